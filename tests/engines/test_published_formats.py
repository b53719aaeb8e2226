"""The layouts of LatNet Builder and the Magic Point Shop, against points from their definitions."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.stats import qmc

from qmc_ci import AccuracyWarning, DigitalNet, Lattice, Sobol
from tests.engines.test_formats import WAYS_TO_SAVE


def saved(text, name="saved.txt"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return name


def lines(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def sobol_columns(d, k, digits):
    """Return SciPy's generating matrices, with the first digit as the highest bit."""
    points = (qmc.Sobol(d, scramble=False).random(2**k) * 2**k).astype(int).astype(object)
    # In Gray-code order, point 2**(c + 1) - 1 is column c.
    return (points[2 ** np.arange(1, k + 1) - 1].T << (digits - k)).tolist()


def mirrored(columns, digits):
    return [[int(f"{column:0{digits}b}"[::-1], 2) for column in row] for row in columns]


def net(source, d=4, n=64, **options):
    return DigitalNet(d, generating_matrices=source, scramble=False, **options).random(n)


def as_set(points):
    return sorted(map(tuple, points))


SOBOL = qmc.Sobol(4, scramble=False).random(64)
COLUMNS = sobol_columns(4, 6, 31)
INITIAL = "1\n1 3\n1 3 1\n"
JOE_KUO = "2  1  0  1\n3  2  1  1 3\n4  3  1  1 3 1\n"
PLAIN = "4    # 4 dimensions\n"
INTERLACED = "2    # 2 dimensions\n2  // Interlacing factor\n4  // Number of components\n"
NET = "# Parameters for a digital net in base 2\n{}6   # k = 6\n31   # r = 31\n" + lines(COLUMNS)
FILES = {
    "net": (DigitalNet, "generating_matrices", NET),
    "soboljk": (Sobol, "direction_numbers", "# Parameters for Sobol points, in JK\n{}" + JOE_KUO),
    "sobol": (Sobol, "direction_numbers", "# Parameters m_{{j,c}} for Sobol points\n{}" + INITIAL),
}


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
@pytest.mark.parametrize("kind", FILES)
def test_latnet_builders_layouts_give_scipys_points(kind, way):
    engine, option, text = FILES[kind]
    source = {option: saved(WAYS_TO_SAVE[way](text.format(PLAIN)))}
    assert_array_equal(engine(4, scramble=False, **source).random(64), SOBOL)


def test_a_sobol_file_needs_no_dimension():
    assert_array_equal(Sobol(4, direction_numbers=saved(INITIAL), scramble=False).random(64), SOBOL)


@pytest.mark.parametrize("kind", FILES)
def test_an_interlaced_file_sets_the_factor(kind):
    engine, option, text = FILES[kind]
    options = {option: saved(text.format(INTERLACED)), "scramble": False}
    expected = Sobol(2, interlacing=2, scramble=False).random(64)
    assert_array_equal(engine(2, **options).random(64), expected)
    assert_array_equal(engine(2, interlacing=2, **options).random(64), expected)
    assert_array_equal(engine(4, interlacing=1, **options).random(64), SOBOL)
    assert engine(2, **options).spawn(1)[0].interlacing == 2
    with pytest.raises(ValueError, match="interlacing factor of 2, not 3"):
        engine(1, interlacing=3, **options)


def times(a, b):
    product = 0
    for shift in range(b.bit_length()):
        product ^= (b >> shift & 1) * a << shift
    return product


def quotient(a, b):
    result = 0
    while a.bit_length() >= b.bit_length():
        shift = a.bit_length() - b.bit_length()
        result |= 1 << shift
        a ^= b << shift
    return result


def polynomial_points(vector, modulus):
    """Return the first k digits after the point of h a / modulus, for each polynomial h."""
    k = modulus.bit_length() - 1
    return [
        [quotient(times(h, a) << k, modulus) % 2**k / 2**k for a in vector] for h in range(2**k)
    ]


VECTOR = [1, 41, 54, 19]
RULE = "6   # k = 6\n67   # polynomial modulus\n" + lines([a] for a in VECTOR)


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
@pytest.mark.parametrize(
    "header", ["# plattice\n2\n4\n", "# Parameters for a polynomial lattice rule in base 2\n4\n"]
)
def test_a_polynomial_lattice_rule_follows_its_definition(header, way):
    points = net(saved(WAYS_TO_SAVE[way](header + RULE)))
    assert as_set(points) == as_set(polynomial_points(VECTOR, 67))


@pytest.mark.filterwarnings("ignore:.* poor net")
@given(modulus=st.integers(8, 255), data=st.data())
def test_any_modulus_and_vector_follow_the_definition(modulus, data):
    k = modulus.bit_length() - 1
    vector = data.draw(st.lists(st.integers(1, 2**k - 1), min_size=1, max_size=5))
    path = saved(lines([x] for x in [len(vector), k, modulus, *vector]))
    assert as_set(net(path, len(vector), 2**k)) == as_set(polynomial_points(vector, modulus))


def test_an_interlaced_polynomial_lattice_rule():
    components = DigitalNet(2, generating_matrices=saved("4\n" + RULE), interlacing=2, rng=1)
    rule = DigitalNet(2, generating_matrices=saved(INTERLACED + RULE), rng=1)
    assert_array_equal(rule.random(64), components.random(64))


@pytest.mark.parametrize("name", ["net.col", "net.txt"])
@pytest.mark.parametrize("digits", [6, 32, 64, 96])
@pytest.mark.parametrize("order", ["high", "low"])
def test_a_file_without_a_header_is_read_in_either_bit_order(order, digits, name):
    columns = sobol_columns(4, 6, digits)
    path = saved(lines(columns if order == "high" else mirrored(columns, digits)), name)
    assert_array_equal(net(path), SOBOL)
    assert_array_equal(net(path, bit_order=order), SOBOL)


def test_the_bit_order_of_dense_matrices_is_told_too():
    # Interlacing and a left matrix scramble leave neither zeros nor perfect strata to go by.
    points = Sobol(8, interlacing=2, bits=32, rng=1).random(2**16)[2 ** np.arange(17) - 1]
    words = (points * 2**32).astype(np.int64)
    columns = (words[1:] ^ words[0]).T.tolist()
    assert_array_equal(net(saved(lines(mirrored(columns, 32)), "net.col"), 8), net(columns, 8))


def test_where_the_bit_order_cannot_be_told():
    text = "8 4 2 1\n1 2 4 8\n"  # Each matrix is the other in reverse.
    with pytest.raises(ValueError, match="do not show their bit order.*bit_order="):
        net(saved(text, "net.col"), 2, 16)
    with pytest.warns(AccuracyWarning, match='taken as "high".*bit_order='):
        high = net(saved(text), 2, 16)
    assert_array_equal(net("net.col", 2, 16, bit_order="low"), high[:, ::-1])


def test_an_array_keeps_its_order_and_is_told_of_the_other():
    low = mirrored(COLUMNS, 31)
    assert_array_equal(net(low, bit_order="low"), SOBOL)
    with pytest.warns(AccuracyWarning, match='poor net.*pass `bit_order="low"`'):
        assert net(low)[1, 0] == 2**-6


def test_npy_files_and_the_home_folder(monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(Path.cwd()))
    np.save("low.npy", np.array(mirrored(COLUMNS, 31), ">u4"))
    np.save("bits.npy", np.array(COLUMNS)[:, None] >> np.arange(30, -1, -1)[:, None] & 1)
    np.save("vector.npy", [1.0, 19.0, 27.0])
    np.save("rows.npy", [[2, 1, 0, 1, 0], [3, 2, 1, 1, 3]])
    for name in ("low.npy", "bits.npy", saved(NET.format(PLAIN))):
        assert_array_equal(net(f"~/{name}"), SOBOL)
    assert Lattice(3, generating_vector="~/vector.npy").generating_vector.tolist() == [1, 19, 27]
    sobol = Sobol(3, direction_numbers="~/rows.npy", scramble=False)
    assert_array_equal(sobol.random(64), SOBOL[:, :3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NET.format("5\n"), "ends after 4 matrices, but line 2 promises 5"),
        (NET.format("2\n3\n4\n"), "4 components are not 2 dimensions times"),
        ("# plattice\n2\n5\n" + RULE, "ends after 4 polynomials"),
        ("# plattice\n3\n4\n" + RULE, "the base is 3"),
        ("# plattice\n2\n4\n" + RULE.replace("67", "47"), "47 has degree 5, but line 4 promises 6"),
        ("# plattice\n2\n4\n" + RULE.replace("41", "64"), "64 is no polynomial of degree 0 to 5"),
        ("# Parameters for a lattice rule\n2\n64\n1\n19\n", r"Lattice\(d, generating_vector"),
        ("# dshift\n2\n1\n31\n77\n", "holds a randomization"),
        ("1\n" * (2**20 + 1), "past the limits"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_of_matrices(text, message):
    with pytest.raises(ValueError, match=f"saved.txt.*{message}"):
        net(saved(text))


def test_other_mistakes():
    with pytest.raises(ValueError, match=r"DigitalNet\(d, generating_matrices"):
        Lattice(2, generating_vector=saved("4\n" + RULE))
    with pytest.raises(ValueError, match="no meaning for a polynomial lattice"):
        net("saved.txt", bit_order="low")
    with pytest.raises(ValueError, match="`bit_order` cannot be 'lsb'"):
        net(COLUMNS, bit_order="lsb")
    with pytest.raises(ValueError, match="ends after 3 coordinates"):
        Sobol(2, direction_numbers=saved("5\n" + INITIAL))
    np.save("objects.npy", np.array([1, None]))
    with pytest.raises(ValueError, match="objects.npy is damaged, or holds Python objects"):
        Lattice(2, generating_vector="objects.npy")
