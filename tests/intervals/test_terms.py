"""What each method needs and promises, and how a budget is split for it."""

import math

import numpy as np
import pytest

from qmc_ci import AccuracyWarning, confidence_interval, intervals, split_budget

Y = np.random.default_rng(1).uniform(0.2, 0.8, 200)
BOUNDS = {"bounds": (0, 1)}
SIGMA = {"sigma": 0.2}
GUARANTEED = {
    "hoeffding": BOUNDS,
    "empirical-bernstein": BOUNDS,
    "betting": BOUNDS,
    "bernstein": BOUNDS | SIGMA,
    "bennett": BOUNDS | SIGMA,
    "chebyshev": SIGMA,
    "median-of-means": SIGMA,
    "catoni": SIGMA,
    "huber": SIGMA,
    "trimmed-mean": SIGMA,
}
APPROXIMATE = ["t", "guarded-t", "normal", "percentile", "bootstrap-t", "bca", "order-statistic"]
OPTIONS = GUARANTEED | {"lee-valiant": SIGMA} | {method: {} for method in APPROXIMATE}


def test_each_method_says_what_it_promises():
    for method, options in OPTIONS.items():
        text = intervals.describe(method)
        assert ("is then guaranteed" in text) == (method in GUARANTEED)
        assert ("not guaranteed" in text) == (method not in GUARANTEED)
        assert ("unless `sigma`" in text) == (method in GUARANTEED and "sigma" in options)
        assert all(f"`{name}`" in text for name in options)
        assert text.endswith("guaranteed.") or "unless" in text
        assert "None" not in text


def test_the_terms_follow_the_summary_in_a_docstring():
    summary, terms, rest = intervals.t.__doc__.split("\n\n", 2)
    assert summary == "Return Student's t interval."
    assert terms == intervals.describe("t")
    assert "\nParameters\n" in rest


@pytest.mark.parametrize(
    ("level", "side", "least"),
    [
        (0.95, "two-sided", dict.fromkeys(["hoeffding", "betting", "bennett", "chebyshev"], 1)),
        (0.95, "two-sided", {"huber": 3, "lee-valiant": 3, "normal": 2}),
        # 2 log(20) = 5.99, 2**-5 < 0.05 < 2**-4, and the others keep their two-sided end.
        (0.95, "less", {"catoni": 6, "order-statistic": 5, "median-of-means": 24}),
        # 8 log(1000) = 55.3, 2 log(2000) = 15.2, log(1000) = 6.9, 32 log(8000) / 3 = 95.9.
        (0.999, "two-sided", {"median-of-means": 56, "catoni": 16, "lee-valiant": 7}),
        (0.999, "two-sided", {"trimmed-mean": 192, "order-statistic": 11, "huber": 6}),
        (0.5, "less", {"order-statistic": 2, "lee-valiant": 2}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*holds only for many replicates")
def test_the_least_number_of_replicates(level, side, least):
    for method, size in least.items():
        options = {"method": method, "alternative": side} | OPTIONS[method]
        assert np.isfinite(confidence_interval(Y[:size], level, **options).high)
        message = f"'{method}' interval needs at least {size} .* level {level}; got {size - 1}"
        with pytest.raises(ValueError, match=message):
            confidence_interval(Y[: size - 1], level, **options)


def test_the_deviation_of_the_sample_takes_two_replicates():
    assert intervals.chebyshev([1, 3], 0.75, sigma="sample") == pytest.approx((0, 4))
    with pytest.raises(ValueError, match="at least 2 replicates"):
        intervals.chebyshev([1], sigma="sample")


def test_equal_replicates_warn_only_where_the_spread_matters():
    for method, options in GUARANTEED.items():
        low, high = confidence_interval(np.full(110, 0.5), method=method, **options)
        assert low < 0.5 < high
    with pytest.warns(AccuracyWarning, match="All replicates are equal, which"):
        assert intervals.huber([2, 2, 2], sigma="sample") == (2, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": "known"}, "`sigma` must be a positive number or 'sample'; got 'known'"),
        ({"sigma": [1, -2]}, "`sigma` must be positive; got -2"),
        ({"sigma": [1, 1, 1]}, "`sigma` must be a number or broadcast"),
        ({"sigma": None}, "needs `sigma`: the standard deviation of one replicate"),
        ({"bounds": None}, "needs `bounds`: the least and greatest"),
        ({"bounds": 1}, r"`bounds` must be a pair \(low, high\); got 1"),
        ({"bounds": (0, [1, 0])}, r"low < high; got \(0, \[1, 0\]\)"),
        ({"bounds": (0, np.inf)}, "`bounds` must be finite"),
        ({"bounds": (0.3, 1)}, r"replicate 0.25 lies outside `bounds` = \(0.3, 1\)"),
        ({"rng": 1}, "does not take `rng`; it takes `bounds`, `sigma`"),
    ],
)
def test_a_bad_option_is_named(options, message):
    y = [[0.25, 0.5], [0.5, 0.75]]
    with pytest.raises(ValueError, match=message):
        confidence_interval(y, method="bernstein", **(BOUNDS | SIGMA | options))


@pytest.mark.parametrize(
    ("name", "value"),
    [("replicates", [1, np.nan]), ("confidence_level", 1), ("alternative", "up"), ("method", "z")],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(ValueError, match=f"`{name}` must"):
        confidence_interval(**({"replicates": [1, 2]} | {name: value}))


@pytest.mark.parametrize("bounds", [(0, 1000), (-1000, 0)])
def test_a_replicate_may_pass_a_bound_by_rounding_alone(bounds):
    low, high = bounds
    ulp = np.spacing(1000.0)
    assert intervals.betting([low - ulp, high + ulp], bounds=bounds) == pytest.approx(bounds)
    for outside in (low - 9 * ulp, high + 9 * ulp):
        with pytest.raises(ValueError, match="lies outside"):
            intervals.betting([outside], bounds=bounds)


@pytest.mark.filterwarnings("ignore:.*holds only for many replicates")
def test_a_level_near_0_gives_a_finite_bound():
    assert -np.inf < intervals.normal([1, 2], 1e-300, alternative="less").high < 0


@pytest.mark.parametrize(
    ("method", "budget", "level", "expected"),
    [
        ("t", 1024, 0.95, (64, 16)),
        ("t", 1023, 0.95, (32, 31)),
        ("t", 2, 0.95, (1, 2)),
        ("hoeffding", 1000, 0.95, (1, 1000)),
        ("betting", 1, 0.95, (1, 1)),
        ("median-of-means", 24 * 64, 0.95, (64, 24)),
        ("median-of-means", 24 * 64 - 1, 0.95, (32, 47)),
        ("catoni", 32 * 64, 0.999, (64, 32)),  # Twice its least, 16.
        ("catoni", 32 * 64 - 1, 0.999, (32, 63)),
    ],
)
def test_a_budget_goes_to_few_replicates(method, budget, level, expected):
    assert split_budget(budget, level, method=method) == expected


@pytest.mark.parametrize(
    ("level", "options"),
    [(0.95, {}), (0.99, {"variance": 0.1, "theta": 3}), (0.8, {"variance": 0.01, "theta": 1.5})],
)
def test_the_points_double_at_the_published_budget(level, options):
    variance = options.get("variance", 0.25)
    theta = options.get("theta", 2)
    # The budget at which the best n is 32.
    budget = 32 ** (theta + 1) * 2 * math.log(2 / (1 - level)) / (9 * (theta - 1) ** 2 * variance)
    assert split_budget(math.floor(budget), level, method="betting", **options).n == 16
    assert split_budget(math.ceil(budget), level, method="betting", **options).n == 32


def test_the_limits_of_a_split():
    assert split_budget(1024, method="betting", theta=1) == (1, 1024)
    assert split_budget(1024, method="betting", variance=0, theta=100) == (1, 1024)
    assert split_budget(32, method="betting") == (2, 16)
    assert split_budget(31, method="betting") == (1, 31)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"budget": 0}, "`budget` must be an integer of at least 1"),
        ({"budget": 2**62 + 1}, r"`budget` must be at most 2\*\*62"),
        ({"budget": 23, "method": "median-of-means"}, "a budget of at least 24; got 23"),
        ({"variance": -0.1}, "`variance` must be at least 0"),
        ({"variance": 0.26}, "at most 0.25"),
        ({"theta": 0.9}, "`theta` must be at least 1"),
        ({"theta": 100.5}, "at most 100"),
    ],
)
def test_a_bad_split_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        split_budget(**({"budget": 100} | arguments))
