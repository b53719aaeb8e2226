"""Lattices, the search for their vectors, and Kronecker sequences."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from qmc_ci import Kronecker, Lattice, cbc_vector
from tests.engines import reference

PAPER_WEIGHTS = 2 / (2 + np.arange(1, 33))


@given(start=st.integers(1, 2**24 - 20))
def test_the_sequence_is_in_radical_inverse_order(start):
    engine = Lattice(5, scramble=False).fast_forward(start)
    expected = reference.lattice_points(engine.generating_vector, range(start, start + 20))
    assert_array_equal(engine.random(20), expected)


@pytest.mark.filterwarnings("ignore:.* gives a poor lattice")
@given(n=st.integers(1, 500), vector=st.lists(st.integers(1, 10**15), min_size=1, max_size=4))
def test_a_fixed_rule_is_in_natural_order(n, vector):
    engine = Lattice(len(vector), n=n, generating_vector=vector, scramble=False)
    assert_array_equal(engine.random(n), [[i * a % n / n for a in vector] for i in range(n)])


@pytest.mark.parametrize(
    ("kind", "options"), [(Lattice, {}), (Lattice, {"n": 256}), (Kronecker, {})]
)
def test_a_shift_keeps_the_structure_and_baker_folds_it(kind, options):
    plain, shifted, folded = (
        kind(4, scramble=s, rng=1, **options).random(256) for s in (False, "shift", "baker")
    )
    assert_allclose((shifted - shifted[0] - plain + 0.5) % 1, 0.5, atol=1e-15)
    assert_allclose(folded, 1 - np.abs(2 * shifted - 1), atol=1e-15, rtol=0)


def test_the_search_finds_the_published_vector():
    vector = cbc_vector(32, 2**14, weights=PAPER_WEIGHTS)
    assert vector[:8].tolist() == [1, 6229, 2691, 3349, 5893, 7643, 7921, 7055]
    found = [reference.p2(vector[:d], 2**14, PAPER_WEIGHTS) for d in (4, 8, 32)]
    assert_allclose(found, [8.714630814e-5, 0.010925831284, 20.269099497], rtol=1e-9)


@pytest.mark.parametrize("n", [5, 8, 16, 64, 101, 127, 100, 105])
def test_each_component_is_the_smallest_best(n):
    vector = cbc_vector(5, n, weights=PAPER_WEIGHTS).tolist()
    candidates = [a for a in range(1, n) if math.gcd(a, n) == 1]
    for j in range(5):
        scores = np.array([reference.p2([*vector[:j], a], n, PAPER_WEIGHTS) for a in candidates])
        assert vector[j] == candidates[np.argmax(scores <= scores.min() * (1 + 1e-10))]


@pytest.mark.parametrize("m", range(6, 17, 2))
def test_the_default_vector_beats_random_ones_at_each_size(m):
    weights = 0.003 / np.sqrt(np.arange(1, 33))
    rivals = 2 * np.random.default_rng(m).integers(2**m, size=(10, 32)) + 1
    best_rival = min(reference.p2(vector, 2**m, weights) for vector in rivals)
    assert reference.p2(Lattice(32).generating_vector, 2**m, weights) < best_rival


def test_the_default_vector_has_no_repeats():
    vector = Lattice(4096).generating_vector
    assert len(set(vector)) == 4096
    assert (vector % 2 == 1).all()


def test_an_extensible_search_beats_a_fixed_one_at_smaller_sizes():
    vectors = [cbc_vector(6, 2**12, weights=0.1, min_n=least) for least in (2**4, None)]
    worst = [
        np.mean([np.log(reference.p2(v, 2**m, np.full(6, 0.1))) for m in range(4, 13)])
        for v in vectors
    ]
    assert worst[0] < worst[1]


def test_a_slow_search_is_refused_with_a_prime_to_use():
    with pytest.raises(ValueError, match="Use the prime 1000003"):
        cbc_vector(10, 10**6)


@pytest.mark.parametrize("index", [1, 2**40, 2**61 + 12345])
def test_kronecker_points_keep_full_precision(index):
    with mpmath.workdps(60):
        root = mpmath.findroot(lambda x: x**4 - x - 1, 1.2)
        vectors = {
            "roberts": [root**-j for j in (1, 2, 3)],
            "richtmyer": [mpmath.sqrt(p) for p in (2, 3, 5)],
        }
        for name, alpha in vectors.items():
            point = Kronecker(3, alpha=name, scramble=False).fast_forward(index).random()[0]
            assert_allclose(point, [float(index * a % 1) for a in alpha], atol=2**-52, rtol=0)


def test_kronecker_takes_floats_and_fractions():
    engine = Kronecker(2, alpha=[0.1, Fraction(1, 7)], scramble=False).fast_forward(2**40 + 1)
    expected = [float((2**40 + 1) * a % 1) for a in (Fraction(0.1), Fraction(1, 7))]
    assert_allclose(engine.random()[0], expected, atol=2**-52, rtol=0)


def test_permute_draws_every_order_of_the_components():
    orders = set()
    for engine in Kronecker(3, scramble="permute", rng=1).spawn(100):
        step = np.diff(engine.random(2), axis=0)[0] % 1
        assert_allclose(np.sort(step), np.sort(engine.alpha))
        orders.add(tuple(step.argsort()))
    assert len(orders) == 6
