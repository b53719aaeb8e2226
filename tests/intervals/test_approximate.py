"""The approximate intervals against SciPy, arch and their definitions."""

import numpy as np
import pytest
from arch.bootstrap import IIDBootstrap
from numpy.testing import assert_allclose
from scipy import stats

from qmc_ci import AccuracyWarning, confidence_interval, intervals
from tests.support import assert_rate, covers

SIDES = ["two-sided", "less", "greater"]


def sample(size):
    return np.random.default_rng(size).lognormal(size=size)


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("level", [0.3, 0.95, 0.999999])
def test_t_equals_scipys(side, level):
    expected = stats.ttest_1samp(sample(7), 0, alternative=side).confidence_interval(level)
    assert_allclose(intervals.t(sample(7), level, alternative=side), expected, rtol=1e-8)


def test_normal_equals_scipys():
    y = sample(7)
    assert_allclose(intervals.normal(y), stats.norm.interval(0.95, y.mean(), stats.sem(y)))


@pytest.mark.parametrize("method", ["percentile", "bca"])
@pytest.mark.parametrize(("side", "tail"), list(zip(SIDES, ["two", "upper", "lower"], strict=True)))
@pytest.mark.parametrize("size", [5, 30])
def test_the_bootstraps_equal_archs(method, side, tail, size):
    y = sample(size)
    expected = IIDBootstrap(y, seed=3).conf_int(np.mean, 1000, method, tail=tail).ravel()
    assert_allclose(confidence_interval(y, method=method, alternative=side, rng=3), expected)


@pytest.mark.parametrize("size", [5, 12])
def test_bootstrap_t_follows_the_paper_on_archs_resamples(size):
    y = sample(size)
    resamples = np.array([data[0] for data, _ in IIDBootstrap(y, seed=3).bootstrap(1000)])
    with np.errstate(divide="ignore"):
        pivots = np.sort((resamples.mean(axis=1) - y.mean()) / resamples.std(axis=1, ddof=1))
    expected = y.mean() - y.std(ddof=1) * pivots[[974, 24]]
    assert_allclose(intervals.bootstrap_t(y, rng=3), expected)


def test_bootstrap_t_on_ties_has_an_infinite_end():
    with pytest.warns(AccuracyWarning, match="infinite end") as caught:
        low, high = intervals.bootstrap_t([0.3] * 9 + [0.4], rng=1)
    assert (len(caught), high) == (1, np.inf)
    assert 0.25 < low < 0.31


@pytest.mark.parametrize("y", [[1, 2], [1, 2, 4]])
def test_bootstrap_t_on_few_replicates_has_infinite_ends(y):
    with pytest.warns(AccuracyWarning, match="infinite end") as caught:
        assert intervals.bootstrap_t(y, rng=1) == (-np.inf, np.inf)
    assert len(caught) == 1


@pytest.mark.parametrize(("size", "rank"), [(6, 1), (9, 2), (10, 2), (20, 6), (30, 10)])
def test_the_ranks_of_the_order_statistics(size, rank):
    y = np.random.default_rng(1).permutation(size) + 1
    assert intervals.order_statistic(y) == (rank, size + 1 - rank)


def test_order_statistics_hold_for_a_symmetric_law_without_a_variance():
    y = np.random.default_rng(1).standard_cauchy((9, 20_000))
    exact = 1 - 2 * stats.binom.cdf(1, 9, 0.5)
    assert_rate(covers(intervals.order_statistic(y), 0).sum(), 20_000, exact, exact)
