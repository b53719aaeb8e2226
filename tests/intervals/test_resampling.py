"""The resamples of the bootstrap intervals: their number, their seed, ties, and many outputs."""

import math
from fractions import Fraction

import numpy as np
import pytest
from arch.bootstrap import IIDBootstrap
from numpy.testing import assert_allclose

from qmc_ci import AccuracyWarning, confidence_interval, intervals

Y = np.random.default_rng(1).lognormal(size=9)
each = pytest.mark.parametrize("method", ["percentile", "bootstrap-t", "bca"])


@pytest.mark.parametrize(
    ("level", "side", "count"), [(0.996, "two-sided", 2500), (0.003, "less", 1667)]
)
def test_by_default_five_resamples_lie_in_a_tail(level, side, count):
    options = {"alternative": side, "rng": 1}
    found = intervals.percentile(Y, level, **options)
    assert found == intervals.percentile(Y, level, n_resamples=count, **options)


@each
def test_one_resample_in_a_tail_is_the_least(method):
    assert np.isfinite(confidence_interval(Y, 0.9, method=method, n_resamples=20, rng=1)).all()
    with pytest.raises(ValueError, match="at least 20 at this confidence level; got 19"):
        confidence_interval(Y, 0.9, method=method, n_resamples=19)


@pytest.mark.parametrize(
    ("size", "count", "message"),
    [
        (9, 0, "`n_resamples` must be an integer of at least 1"),
        (9, 10**7 + 1, "`n_resamples` must be at most 10,000,000"),
        (108, 10**7, "The resamples would hold 2,160,000,000 values.*Lower `n_resamples`"),
    ],
)
def test_a_bad_number_of_resamples(size, count, message):
    with pytest.raises(ValueError, match=message):
        intervals.percentile(np.arange(size), n_resamples=count)


@pytest.mark.parametrize("method", ["percentile", "bca"])
@pytest.mark.parametrize("y", [Y, np.array([0.0, 1, 1, 2, 3, 5])])
def test_a_random_state_and_ties_give_archs_interval(method, y):
    bootstrap = IIDBootstrap(y, seed=np.random.RandomState(3))
    expected = bootstrap.conf_int(np.mean, 100, method, size=0.8).ravel()
    rng = np.random.RandomState(3)
    assert_allclose(confidence_interval(y, 0.8, method=method, n_resamples=100, rng=rng), expected)


@each
def test_a_thousand_outputs_get_the_interval_of_each(method):
    factors = np.arange(1, 1001)
    options = {"method": method, "n_resamples": 100, "rng": 1}
    expected = np.outer(confidence_interval(Y, **options), factors)
    assert_allclose(confidence_interval(np.outer(Y, factors), **options), expected)


def exact_pivots(y, count):
    """Return the sorted t statistics of arch's resamples of integers, over the root of the size."""
    mean = Fraction(int(y.sum()), len(y))
    pivots = []
    for (resample,), _ in IIDBootstrap(y, seed=3).bootstrap(count):
        gap = Fraction(int(resample.sum()), len(y)) - mean
        if np.ptp(resample):
            pivots.append(gap / resample.std(ddof=1))
        else:
            pivots.append(math.copysign(math.inf, gap) if gap else 0)
    return np.sort(np.array(pivots, float))


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (0.1, 0.7), (1e-9, 1), (1e9, 0.1)])
def test_a_constant_resample_at_the_mean_has_a_t_statistic_of_0(scale, shift):
    y = np.array([-3, 0, 0, 0, 0, 0, 1, 2])
    pivots = exact_pivots(y, 200)
    for in_tail in (2, 30):
        level = 1 - in_tail / 100
        expected = -y.std(ddof=1) * pivots[[199 - in_tail, in_tail - 1]]
        found = intervals.bootstrap_t(shift + scale * y, level, n_resamples=200, rng=3)
        assert_allclose((np.array(found) - shift) / scale, expected, atol=1e-5)


def test_values_that_differ_by_rounding_count_as_tied():
    y = [0.3] * 5 + [0.1 + 0.2] * 4 + [0.4]
    with pytest.warns(AccuracyWarning, match="'bootstrap-t' interval has an infinite end"):
        assert intervals.bootstrap_t(y, n_resamples=100, rng=1).high == np.inf


def test_only_an_infinite_end_that_was_asked_for_warns():
    y = np.array([0.3] * 9 + [0.4])
    options = {"n_resamples": 100, "rng": 1}
    assert np.isfinite(intervals.bootstrap_t(y, alternative="greater", **options).low)
    assert np.isfinite(intervals.bootstrap_t(-y, alternative="less", **options).high)
    with pytest.warns(AccuracyWarning, match="infinite end"):
        low, _ = intervals.bootstrap_t(np.column_stack([-y, np.arange(10)]), **options)
    assert np.isinf(low).tolist() == [True, False]


def test_the_ends_are_infinite_once_a_constant_resample_outweighs_the_tail():
    # Each constant resample of 3 values has the chance 1/27, and 28 resamples may lack it.
    for seed in range(5):
        with pytest.warns(AccuracyWarning, match="infinite end"):
            found = intervals.bootstrap_t([1, 2, 4], 1 - 2 / 28, n_resamples=28, rng=seed)
        assert found == (-np.inf, np.inf)
    assert np.isfinite(intervals.bootstrap_t([1, 2, 4], 0.5, n_resamples=200, rng=1)).all()
