"""Both ends of each interval against its definition, on one side and on two."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from qmc_ci import confidence_interval, intervals
from tests.intervals import reference

SIDES = ["two-sided", "less", "greater"]
each_side = pytest.mark.parametrize("side", SIDES)
# Skewed, so that no two estimators of its mean agree.
SKEWED = np.random.default_rng(1).lognormal(size=201)
BOUNDS = (-1, 3)
SPAN = 4


def tail_of(delta, side):
    return delta / 2 if side == "two-sided" else delta


def assert_ends(interval, low, high, side):
    expected = [-np.inf if side == "less" else low, np.inf if side == "greater" else high]
    assert_allclose(interval, expected, rtol=1e-10)


def centres_and_reaches(y, delta, side, sigma):
    size = len(y)
    tail = tail_of(delta, side)
    log = math.log(1 / delta)
    one_tail = math.log(1 / tail)
    # Cantelli's inequality bounds one tail by 1 / (1 + k**2), and Chebyshev's both by 1 / k**2.
    k_squared = 1 / delta if side == "two-sided" else (1 - delta) / delta
    return {
        "chebyshev": (y.mean(), math.sqrt(k_squared / size)),
        "median-of-means": (reference.median_of_means(y, delta), math.sqrt(32 * log / size)),
        "catoni": (
            reference.catoni(y, 2 * tail, sigma),
            math.sqrt(2 * one_tail / (size - 2 * one_tail)),
        ),
        "huber": (reference.huber(y, delta, sigma), 8 * math.sqrt(2 * math.log(4 / delta) / size)),
        "lee-valiant": (reference.lee_valiant(y, delta), math.sqrt(2 * log / size)),
        "trimmed-mean": (
            reference.trimmed_mean(y, delta),
            19 * math.sqrt(2 * math.log(8 / delta) / size),
        ),
    }


@each_side
@pytest.mark.parametrize(("delta", "sigma"), [(0.05, 0.4), (0.2, 2.0), (0.01, "sample")])
def test_a_robust_interval_lies_around_its_own_estimator(side, delta, sigma):
    scale = SKEWED.std(ddof=1) if sigma == "sample" else sigma
    for method, (centre, reach) in centres_and_reaches(SKEWED, delta, side, scale).items():
        found = confidence_interval(SKEWED, 1 - delta, method=method, alternative=side, sigma=sigma)
        assert_ends(found, centre - scale * reach, centre + scale * reach, side)


def test_a_one_sided_catoni_bound_below_one_half_is_no_tighter_than_that_at_one_half():
    centre, reach = centres_and_reaches(SKEWED, 0.5, "less", 2)["catoni"]
    high = intervals.catoni(SKEWED, 0.3, alternative="less", sigma=2).high
    assert centre + 2 * reach <= high < centre + 2.01 * reach


@each_side
@pytest.mark.parametrize("sigma", [1e-6, 0.3, 1.9])
def test_the_bounds_of_hoeffding_bernstein_and_bennett(side, sigma):
    y = np.random.default_rng(1).uniform(0.5, 1.5, 90)
    log = math.log(1 / tail_of(0.1, side))
    v = (sigma / SPAN) ** 2
    exponents = {
        "hoeffding": lambda e: 2 * e**2,
        "bernstein": lambda e: e**2 / (2 * v + 2 * e / 3),
        "bennett": lambda e: (v + e) * math.log1p(e / v) - e,
    }
    for method, exponent in exponents.items():
        reach = SPAN * optimize.brentq(lambda e, f=exponent: 90 * f(e) - log, 0, 1, xtol=1e-15)
        options = {} if method == "hoeffding" else {"sigma": sigma}
        found = confidence_interval(
            y, 0.9, method=method, alternative=side, bounds=BOUNDS, **options
        )
        assert_ends(found, y.mean() - reach, y.mean() + reach, side)


def test_bennett_uses_no_more_deviation_than_the_range_allows():
    y = np.linspace(0, 2, 90)
    found = intervals.bennett(y, bounds=BOUNDS, sigma=3)
    assert found == intervals.bennett(y, bounds=BOUNDS, sigma=SPAN / 2)


@pytest.mark.parametrize("method", ["hoeffding", "empirical-bernstein", "betting"])
def test_one_replicate_leaves_the_whole_range(method):
    assert_allclose(confidence_interval([1], method=method, bounds=BOUNDS), BOUNDS, atol=1e-12)


def sequential_ends(y, log):
    """Return the empirical Bernstein and the betting interval for values in [0, 1]."""
    means = [0.5]
    variances = [0.25]
    for t in range(1, len(y)):
        means.append((0.5 + y[:t].sum()) / (t + 1))
        variances.append((0.25 + np.sum((y[:t] - means[1:]) ** 2)) / (t + 1))
    bets = np.sqrt(2 * log / (len(y) * np.array(variances)))
    stakes = np.minimum(bets, 0.5)
    centre = np.cumsum(stakes * y) / np.cumsum(stakes)
    penalty = np.cumsum((y - means) ** 2 * (-np.log(1 - stakes) - stakes))
    reach = (log + penalty) / np.cumsum(stakes)

    def above(m):
        return np.log1p(np.minimum(bets, 0.75 / m) * (y - m)).cumsum().max() - log

    def below(m):
        return np.log1p(-np.minimum(bets, 0.75 / (1 - m)) * (y - m)).cumsum().max() - log

    return {
        "empirical-bernstein": [(centre - reach).max(), (centre + reach).min()],
        "betting": [optimize.brentq(f, 1e-9, 1 - 1e-9, xtol=1e-15) for f in (above, below)],
    }


@each_side
@pytest.mark.parametrize("size", [30, 400])  # The caps hold the bets of the first, not the second.
def test_the_sequential_intervals_in_any_range(side, size):
    y = np.random.default_rng(size).beta(0.8, 0.6, size)
    for method, ends in sequential_ends(y, math.log(1 / tail_of(0.1, side))).items():
        found = confidence_interval(
            BOUNDS[0] + SPAN * y, 0.9, method=method, alternative=side, bounds=BOUNDS
        )
        assert_ends(found, *(BOUNDS[0] + SPAN * np.array(ends)), side)


@pytest.mark.filterwarnings("ignore:The replicates look sorted")
def test_sorted_replicates_give_ends_in_order():
    y = np.linspace(0, 1, 200)
    for method, (low, high) in sequential_ends(y, math.log(2 / 0.05)).items():
        found = confidence_interval(y, method=method, bounds=(0, 1))
        assert_allclose(found, sorted([low, high]))


@each_side
@pytest.mark.parametrize("y", [[1, 2, 3, 4, 5, 7], [-7, -5, -4, -3, -2, -1], [1, 1, 1, 2, 2, 30]])
def test_the_arms_of_the_guarded_interval(side, y):
    tail = tail_of(0.1, side)
    z = stats.norm.isf(tail)
    g = stats.skew(y)
    for_kurtosis = z**2 / (12 * 5)
    for_skewness = min(1.5 * g**2 * (2 * z**2 + 1) / (6 * z * math.sqrt(6)), 0.28)
    arm = stats.t.isf(tail, 5) * stats.sem(y)
    low = np.mean(y) - arm * (1 + for_kurtosis + for_skewness * (g < 0))
    high = np.mean(y) + arm * (1 + for_kurtosis + for_skewness * (g > 0))
    assert_ends(intervals.guarded_t(y, 0.9, alternative=side), low, high, side)


@each_side
def test_the_normal_interval(side):
    law = stats.norm(SKEWED.mean(), stats.sem(SKEWED))
    tail = tail_of(0.1, side)
    assert_ends(intervals.normal(SKEWED, 0.9, alternative=side), law.ppf(tail), law.isf(tail), side)


@each_side
@pytest.mark.parametrize("size", [7, 24])
def test_order_statistics_equal_scipys_interval_for_the_median(side, size):
    y = SKEWED[:size]
    expected = stats.quantile_test(y, alternative=side).confidence_interval(0.9)
    assert intervals.order_statistic(y, 0.9, alternative=side) == tuple(expected)


@pytest.mark.parametrize("size", [2, 5, 9])
def test_the_range_has_exactly_the_level_of_the_sign_test(size):
    y = SKEWED[:size]
    assert intervals.order_statistic(y, 1 - 2 / 2**size) == (y.min(), y.max())
