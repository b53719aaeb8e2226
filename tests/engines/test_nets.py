"""Sobol' points, other digital nets, and their scrambles."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.stats import qmc

from qmc_ci import DigitalNet, ReplicatedEstimator, Sobol
from tests.engines import reference
from tests.support import ALPHA, Z

SCRAMBLES = ["shift", "lms", "nus"]


@pytest.mark.parametrize("bits", [8, 30, 32, 33, 52, 53, 64])
@pytest.mark.parametrize("keyword", ["rng", "seed"])
@pytest.mark.parametrize("scramble", [True, False])
def test_equal_to_scipy_bit_for_bit(bits, keyword, scramble):
    options = {"bits": bits, "scramble": scramble, keyword: 11}
    n = min(2**bits, 512)
    assert_array_equal(Sobol(40, **options).random(n), qmc.Sobol(40, **options).random(n))


@pytest.mark.parametrize("seed", [np.random.default_rng, np.random.RandomState, int])
def test_default_points_extend_scipys_digits(seed):
    ours, theirs = (kind(7, seed=seed(4)).random(1024) for kind in (Sobol, qmc.Sobol))
    assert_array_equal(np.floor(ours * 2**30) / 2**30, theirs)
    assert len(np.unique(ours - theirs)) > 7000


def test_the_last_dimensions_equal_scipys():
    ours, theirs = (kind(21201, scramble=False).random(64) for kind in (Sobol, qmc.Sobol))
    assert_array_equal(ours, theirs)


def test_skips_that_scipy_refuses():
    whole = Sobol(2, bits=64, rng=1).random(8)
    assert_array_equal(Sobol(2, bits=64, rng=1).fast_forward(4).random(4), whole[4:])
    assert Sobol(1, scramble=False).fast_forward(2**40).random()[0, 0] == 2.0**-41 + 2.0**-40


def _t_value(points):
    """Return the least t for which the points form a (t, m, d)-net."""
    m, d = len(points).bit_length() - 1, points.shape[1]
    for t in range(m + 1):
        shapes = [k for k in itertools.product(range(m - t + 1), repeat=d) if sum(k) == m - t]
        boxes = (np.floor(points * 2.0 ** np.array(k)) for k in shapes)
        if all((np.unique(box, axis=0, return_counts=True)[1] == 2**t).all() for box in boxes):
            return t


@pytest.mark.parametrize("scramble", SCRAMBLES)
@pytest.mark.parametrize(("d", "t"), [(2, 0), (3, 1)])
def test_scrambles_keep_the_net(scramble, d, t):
    engine = Sobol(d, scramble=scramble, rng=2)
    replicate = ReplicatedEstimator(engine, 2).sample(256)[1]
    assert [_t_value(x) for x in (engine.random(256), engine.random(256), replicate)] == [t] * 3


@pytest.mark.filterwarnings("ignore:.* gives a poor net")
@given(seed=st.integers(0, 1000), start=st.integers(1, 2**20 - 40))
def test_a_digital_net_is_its_matrices_times_the_index(seed, start):
    matrices = np.random.default_rng(seed).integers(2, size=(3, 25, 20))
    engine = DigitalNet(3, generating_matrices=matrices, scramble=False).fast_forward(start)
    assert_array_equal(engine.random(40), reference.net_points(matrices, range(start, start + 40)))


@pytest.mark.parametrize("scramble", [False, *SCRAMBLES])
@pytest.mark.parametrize("factor", [2, 3])
def test_interlacing_merges_the_digits_of_scrambled_coordinates(scramble, factor):
    wide = Sobol(2 * factor, scramble=scramble, rng=1).random(32).reshape(32, 2, factor)
    merged = Sobol(2, scramble=scramble, interlacing=factor, rng=1).random(32)
    assert_allclose(merged, np.apply_along_axis(reference.interlace, 2, wide), atol=2**-52, rtol=0)


@pytest.mark.parametrize("start", [0, 2**16 - 8, 2**25 + 3, 2**51])
def test_the_nested_scramble_is_a_function_of_each_prefix(start):
    engine = Sobol(3, scramble="nus", rng=1).fast_forward(start)
    plain, keys = Sobol(3, scramble=False).fast_forward(start).random(16), engine._stream.keys[0]
    expected = [
        [
            reference.nested_scramble(int(x * 2**64), int(k)) >> 12
            for x, k in zip(row, keys, strict=True)
        ]
        for row in plain
    ]
    assert_array_equal(engine.random(16), (np.array(expected) + 0.5) / 2**52)


def _net_on_digits(digits):
    """Return the one-dimensional net whose index bits go to the given digits."""
    return np.eye(48, dtype=int)[None][:, :, digits]


@pytest.mark.filterwarnings("ignore:.* gives a poor net")
@pytest.mark.parametrize("depth", [0, 4, 7, 9, 12, 14, 16, 30])
def test_the_nested_scramble_has_the_joint_law_of_independent_nodes(depth):
    # Eight points fill a subtree of three levels, whose 7 nodes must give 128 equal outcomes.
    matrices = _net_on_digits([depth, depth + 1, depth + 2])
    engine = DigitalNet(1, generating_matrices=matrices, scramble="nus", rng=depth)
    points = ReplicatedEstimator(engine, 20_000).sample(8)[..., 0]
    assert (np.ptp(np.floor(points * 2**depth), axis=1) == 0).all()
    orders = np.unique(points.argsort(axis=1), axis=0, return_counts=True)[1]
    assert len(orders) == 128
    assert stats.chisquare(orders).pvalue > ALPHA
    # Below the subtree, each point has digits of its own: no XOR of them is biased.
    for below in (3, 4, 9, 20):
        digits = np.floor(points * 2.0 ** (depth + below + 1)) % 2
        subsets = np.array(list(itertools.product((0, 1), repeat=8))[1:])
        bias = np.abs((digits @ subsets.T % 2).mean(axis=0) - 0.5).max()
        assert bias < stats.norm.isf(ALPHA / 510) * 0.5 / np.sqrt(len(points))


def test_a_linear_scramble_has_fewer_outcomes_than_a_nested_one():
    points = ReplicatedEstimator(Sobol(1, rng=1), 20_000).sample(8)[..., 0]
    assert len(np.unique(points.argsort(axis=1), axis=0)) == 64


@pytest.mark.parametrize("scramble", ["lms", "nus"])
def test_scrambled_variance_is_that_of_stratified_sampling(scramble):
    # For f(u) = u on n strata, the variance is exactly 1 / (12 n**3).
    means = ReplicatedEstimator(Sobol(1, scramble=scramble, rng=1), 50_000).sample(8).mean(axis=1)
    squares = (means - 0.5) ** 2 * 12 * 8**3
    assert abs(squares.mean() - 1) < Z * stats.sem(squares)


def test_own_direction_numbers():
    rows = [[2, 1, 0, 1], [3, 2, 1, 1, 3], [4, 3, 1, 1, 3, 1]]
    assert_array_equal(
        Sobol(4, direction_numbers=rows, rng=1).random(64), Sobol(4, rng=1).random(64)
    )
    rows[2][-1] = 5
    assert (Sobol(4, direction_numbers=rows, rng=1).random(64) != Sobol(4, rng=1).random(64)).any()
    with pytest.raises(ValueError, match="has 4 dimensions, but 5 are needed"):
        Sobol(5, direction_numbers=rows)
