"""Parameter files, as people save them."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from qmc_ci import DigitalNet, Lattice, Sobol, cbc_vector, save_lattice

TEXTS = {
    "lattice": "# lattice\n# Écrit à la main\n3 # dimensions\n64 # modulus\n1\n19\n27\n",
    "dnet": "# dnet\n2 # base\n3 # dimensions\n8 # points\n4 # digits\n8 4 2\n8 12 10\n8 12 6\n",
    "soboljk": "# soboljk\n2 1 0 1\n3 2 1 1 3\n",
}
ENGINES = {
    "lattice": lambda source: Lattice(3, generating_vector=source, rng=1),
    "dnet": lambda source: DigitalNet(3, generating_matrices=source, rng=1),
    "soboljk": lambda source: Sobol(3, direction_numbers=source, rng=1),
}
ARRAYS = {
    "lattice": [1, 19, 27],
    "dnet": [[8, 4, 2], [8, 12, 10], [8, 12, 6]],
    "soboljk": np.array([[2, 1, 0, 1, 0], [3, 2, 1, 1, 3]]),
}
WAYS_TO_SAVE = {
    "plain": str.encode,
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "commas": lambda text: text.replace(" ", ",").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "trailing comments": lambda text: text.replace("\n", " # note 5\n").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "no first line": lambda text: text.partition("\n")[2].encode(),
}


def load(kind, data):
    Path("saved.txt").write_bytes(data if isinstance(data, bytes) else data.encode())
    return ENGINES[kind]("saved.txt")


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
@pytest.mark.parametrize("kind", TEXTS)
def test_every_way_to_save_gives_the_same_points(kind, way):
    engine = load(kind, WAYS_TO_SAVE[way](TEXTS[kind]))
    assert_array_equal(engine.random(8), ENGINES[kind](ARRAYS[kind]).random(8))


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("dnet", TEXTS["dnet"].replace("8 # points", "3 # columns")),
        ("dnet", "8 4 2\n8 12 10\n8 12 6\n"),
        ("soboljk", "d       s       a       m_i\n2\t1\t0\t1 \n3\t2\t1\t1 3 \n"),
        ("lattice", "1 1\n2 19\n3 27\n"),
        ("lattice", "1\n19\n27\n5\n"),
        ("lattice", "1.000000000000000000e+00\n1.900000000000000000e+01\n27.0\n5\n"),
    ],
)
def test_other_layouts(kind, text):
    assert_array_equal(load(kind, text).random(8), ENGINES[kind](ARRAYS[kind]).random(8))


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("lattice", TEXTS["lattice"][:-3], "line 6: the file ends after 2"),
        ("lattice", TEXTS["lattice"] + "5\n", "line 8: there are more"),
        ("lattice", TEXTS["dnet"], "line 1: this is a `dnet` file"),
        ("lattice", "1\n19\n27\n", "line 1: three numbers can be"),
        ("lattice", f"{10**20}\n64\n1\n", "line 3: the file ends after 1"),
        ("lattice", f"2\n{2**70}\n1\n3\n", "line 2: the modulus"),
        ("lattice", "3\n64\n1\n1.5\n27\n", "line 4: expected a non-negative integer"),
        ("lattice", "", "line 1: the file ends without"),
        ("lattice", b"\x89PNG\r\n\x1a\n\x00\x00", "line 1"),
        ("dnet", TEXTS["dnet"][:-3], "line 8: this matrix has 2 columns"),
        ("dnet", TEXTS["dnet"][:-7], "line 7: the file ends after 2"),
        ("dnet", TEXTS["dnet"].replace("2 # base", "3"), "line 2: the base is 3"),
        (
            "dnet",
            TEXTS["dnet"].replace("4 # digits", "99999999999"),
            "line 5: the number of digits",
        ),
        ("dnet", TEXTS["dnet"].replace("8 # points", "9" * 25), "line 4"),
        ("soboljk", TEXTS["soboljk"][:-3], "line 3: expected 2 direction numbers"),
        ("soboljk", "2 1 0 1\n3 2 1 1 2\n", "line 2: m_2 = 2 must be odd"),
        ("soboljk", "3\n64\n1\n19\n27\n", "line 1: expected the whole"),
    ],
)
def test_a_bad_file_is_named_with_its_line(kind, text, message):
    with pytest.raises(ValueError, match=f"saved.txt, {message}"):
        load(kind, text)


@pytest.mark.parametrize(("n", "fixed"), [(64, None), (101, 101)])
def test_a_saved_vector_reads_back_with_its_size(n, fixed):
    save_lattice("rule.txt", vector := cbc_vector(4, n), n, comment="two\nlines")
    engine = Lattice(4, generating_vector=Path("rule.txt"))
    assert (engine.n, engine.maxn, engine.generating_vector.tolist()) == (fixed, n, vector.tolist())
    with pytest.raises(ValueError, match="not for n = 100"):
        Lattice(4, generating_vector="rule.txt", n=100)
