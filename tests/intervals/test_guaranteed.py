"""The intervals with a guarantee: their formulas, and their level on hard cases."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from qmc_ci import ReplicatedEstimator, Sobol, confidence_interval, intervals, split_budget
from qmc_ci.intervals._registry import METHODS
from tests.support import Z, assert_rate, covers

GUARANTEED = [name for name, method in METHODS.items() if method.guaranteed]
LAWS = {
    "rare event": stats.bernoulli(0.004),
    "two points": stats.bernoulli(0.5),
    "bounded Pareto": stats.truncpareto(1.2, 1000, scale=1e-3),
    "Pareto": stats.pareto(2.5),
}
CASES = [
    (method, law)
    for method in GUARANTEED
    for law in LAWS
    if not (law == "Pareto" and "bounds" in METHODS[method].options)
]


@pytest.mark.parametrize(("method", "law"), CASES)
@pytest.mark.parametrize("side", ["two-sided", "less", "greater"])
def test_the_level_holds(method, law, side):
    law, trials = LAWS[law], 4000
    known = {"bounds": (0, 1), "sigma": law.std()}
    options = {name: known[name] for name in METHODS[method].options}
    for size in (8, 30, 120):
        if size >= {"median-of-means": 24, "trimmed-mean": 110}.get(method, 0):
            y = law.rvs((size, trials), random_state=np.random.default_rng(size))
            interval = confidence_interval(y, method=method, alternative=side, **options)
            assert_rate(covers(interval, law.mean()).sum(), trials, 0.95)


@pytest.mark.filterwarnings("ignore::qmc_ci.AccuracyWarning")
def test_the_rare_event_does_defeat_student():
    y = LAWS["rare event"].rvs((120, 4000), random_state=np.random.default_rng(1))
    assert covers(intervals.t(y), 0.004).mean() < 0.5


def test_the_half_widths():
    size, delta, sigma, log = 200, 0.05, 0.1, np.log(2 / 0.05)
    y = np.random.default_rng(1).uniform(0.4, 0.6, size)

    def bennett(e):
        return size * ((sigma**2 + e) * np.log1p(e / sigma**2) - e) - log

    expected = {
        "chebyshev": sigma / np.sqrt(size * delta),
        "median-of-means": sigma * np.sqrt(32 * np.log(1 / delta) / size),
        "catoni": sigma * np.sqrt(2 * log / (size - 2 * log)),
        "huber": sigma * 8 * np.sqrt(2 * np.log(4 / delta) / size),
        "lee-valiant": sigma * np.sqrt(2 * np.log(1 / delta) / size),
        "trimmed-mean": sigma * 19 * np.sqrt(2 * np.log(8 / delta) / size),
        "hoeffding": np.sqrt(log / (2 * size)),
        "bernstein": optimize.brentq(
            lambda e: size * e * e / (2 * sigma**2 + 2 * e / 3) - log, 0, 1
        ),
        "bennett": optimize.brentq(bennett, 0, 1),
    }
    for method, half_width in expected.items():
        options = {
            name: {"bounds": (0, 1), "sigma": sigma}[name] for name in METHODS[method].options
        }
        assert_allclose(np.ptp(confidence_interval(y, method=method, **options)), 2 * half_width)


def test_the_sequential_intervals_follow_their_definitions():
    y, log = np.random.default_rng(1).beta(2, 5, 60), np.log(2 / 0.05)
    means, variances = [0.5], [0.25]
    for t in range(1, 61):
        means.append((0.5 + y[:t].sum()) / (t + 1))
        variances.append((0.25 + ((y[:t] - means[1:]) ** 2).sum()) / (t + 1))
    bets = np.sqrt(2 * log / (60 * np.array(variances[:-1])))
    stakes = np.minimum(bets, 0.5)
    centre = np.cumsum(stakes * y) / np.cumsum(stakes)
    reach = (
        log + np.cumsum((y - means[:-1]) ** 2 * (-np.log1p(-stakes) - stakes))
    ) / stakes.cumsum()
    expected = (centre - reach).max(), (centre + reach).min()
    assert_allclose(intervals.empirical_bernstein(y, bounds=(0, 1)), expected)
    low, high = intervals.betting(y, bounds=(0, 1))
    up = np.cumprod(1 + np.minimum(bets, 0.75 / low) * (y - low))
    down = np.cumprod(1 - np.minimum(bets, 0.75 / (1 - high)) * (y - high))
    assert_allclose([up.max(), down.max()], 2 / 0.05)


@pytest.mark.parametrize(
    ("f", "budget", "n", "published"),
    [
        (lambda u: u * np.exp(u - 1), 1024, 4, 0.0224),
        (lambda u: u * np.exp(u - 1), 16384, 8, 0.0038),
        (lambda u: u < 1 / 3, 1024, 4, 0.0381),
        (lambda u: u < 1 / 3, 16384, 16, 0.0071),
    ],
)
def test_betting_is_no_wider_than_published(f, budget, n, published):
    points = ReplicatedEstimator(Sobol(1, rng=1), 50 * budget // n).sample(n)
    low, high = intervals.betting(f(points).mean(axis=1).reshape(-1, 50), bounds=(0, 1))
    assert np.mean(high - low) < published + 5e-5 + Z * stats.sem(high - low)
    assert_rate(np.count_nonzero((low < f(points).mean()) & (f(points).mean() < high)), 50, 0.95)


def test_the_split_finds_the_published_sizes():
    indicator = {"method": "betting", "variance": 2 / 9, "theta": 2}
    assert [split_budget(budget, **indicator).n for budget in (1024, 16384)] == [4, 16]
