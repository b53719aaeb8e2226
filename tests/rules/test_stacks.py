"""Many small integrals at once, and the rules of stacks and of boxes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from benchmarks.problems.rules import truncated_moments
from qmc_ci import AccuracyWarning, Result, Rule, box_probability, expect, integrate
from qmc_ci._rules import _making
from tests.support import assert_agrees, assert_calibrated, assert_rate

N = stats.norm()
PAIR = stats.multivariate_normal([1, 2], [[1, 0.5], [0.5, 2]])
COUNT = 300
DATA = np.random.default_rng(0).normal(size=(COUNT, 3))


def log_likelihood(x, deviation=0.05):
    return stats.norm.logpdf(DATA[:, None], x, deviation).sum(axis=-1)


def log_evidences(deviation=0.05):
    return stats.norm.logpdf(DATA, 0, np.hypot(1, deviation)).sum(axis=1)


def assert_covers(result, exact):
    low, high = result.confidence_interval()
    assert_rate(np.count_nonzero((low <= exact) & (exact <= high)), low.size, 0.95, 1)


@pytest.fixture(scope="module")
def panel():
    return expect(log_likelihood, [N] * 3, stack=COUNT, log=True, budget=1024, rng=1)


def test_each_member_gets_its_own_centre_and_scale(panel):
    assert_covers(panel, log_evidences())
    assert np.abs(panel.estimate - log_evidences()).max() < 0.03
    assert panel.n_evaluations <= 1024
    assert_agrees(panel.apply(np.sum), log_evidences().sum())


@pytest.mark.parametrize(("deviation", "d"), [(1e-5, 3), (0.1, 12)])
def test_very_narrow_peaks_and_many_variables(deviation, d):
    data = np.random.default_rng(1).normal(size=(40, 1, d))

    def f(x):
        return stats.norm.logpdf(data, x, deviation).sum(axis=-1)

    each = expect(f, [N] * d, stack=40, log=True, budget=2048, rng=1)
    assert_covers(each, stats.norm.logpdf(data[:, 0], 0, np.hypot(1, deviation)).sum(axis=1))
    assert each.standard_error.max() < 0.05


def test_the_rule_of_a_stack(panel, monkeypatch):
    rule = panel.rule(budget=256, rng=1)
    assert rule.points.shape == (COUNT, 256, 3)
    each = rule.mean(log_likelihood, args=(0.055,), log=True)
    assert_covers(each, log_evidences(0.055))
    by_hand = (rule.weights * np.exp(log_likelihood(rule.points, 0.055))).sum(axis=1)
    assert_allclose(np.exp(each.estimate), by_hand, rtol=1e-12)
    assert_array_equal(
        rule.mean(log_likelihood(rule.points, 0.055), log=True).estimate, each.estimate
    )
    monkeypatch.setattr(_making, "_MOST_KEPT", 0)
    drawn = panel.rule(budget=256, rng=1)
    assert_allclose(drawn.mean(log_likelihood, args=(0.055,), log=True).estimate, each.estimate)
    assert_allclose(drawn.points, rule.points)


def test_the_interval_of_a_sum_of_logarithms_allows_for_its_bias():
    def f(x):
        return 1.2 * x[..., 0] * x[..., 1:].prod(axis=-1).clip(-1, 1) / 2

    def log_mean(seed):
        return Rule([N] * 6, budget=64, stack=20_000, rng=seed).mean(f, log=True)

    each = log_mean(1)
    total = each.apply(np.sum)
    exact = 20_000 * np.log(np.exp(each.estimate).mean())
    assert total.estimate < exact
    low, high = total.confidence_interval()
    assert high - total.estimate > total.estimate - low + (exact - total.estimate)
    total.save("total.json")
    each.save("each.json")
    assert Result.load("each.json").apply(np.sum).confidence_interval() == (low, high)


def test_the_members_errors_are_calibrated_and_do_not_add_up():
    each = expect(lambda x: np.cos(x.sum(-1) / 2), [N] * 12, stack=200, budget=512, rng=1)
    assert_calibrated(list(each), np.exp(-1.5))
    assert each.apply(np.mean).standard_error < each.standard_error.mean() / 7


def test_each_member_has_its_own_limits():
    ends = np.linspace(-2, 3, 50)[:, None]
    each = integrate(lambda x: np.cos(x[..., 0]), 0, ends, stack=50, budget=1024, rng=1)
    assert_covers(each, np.sin(ends[:, 0]))
    assert "for 0 of the 50" in each.plan
    rule = each.rule(rng=1)
    assert_allclose(rule.weights.sum(axis=1), ends[:, 0], rtol=0.02)
    assert_covers(rule.mean(lambda x: x[..., 0]), ends[:, 0] ** 2 / 2)


def test_infinite_ranges_and_scalar_limits():
    centres = np.linspace(-30, 30, 50)[:, None]
    each = integrate(
        lambda x: N.logpdf(x - centres), -np.inf, np.inf, stack=50, log=True, rng=1, budget=2048
    )
    assert_covers(each, 0)
    assert np.median(each.standard_error) < 0.01


def test_named_inputs_and_outputs():
    rates = np.arange(1, 21)[:, None]

    def f(x):
        assert x["v"].shape == (20, x["t"].shape[1], 2)
        return {"decay": np.exp(-rates * x["t"]), "square": (x["v"] ** 2).sum(axis=-1)}

    each = expect(f, {"t": stats.expon(), "v": stats.norm([0, 0])}, stack=20, budget=2048, rng=1)
    assert_covers(each["decay"], 1 / (1 + rates[:, 0]))
    assert_covers(each.rule(rng=1).mean(f)["square"], 2)


def test_a_tolerance_workers_and_a_checkpoint(panel):
    options = {"stack": COUNT, "log": True, "rng": 1}
    again = expect(log_likelihood, [N] * 3, budget=1024, workers=2, checkpoint="run", **options)
    assert_array_equal(again.replicates, panel.replicates)
    resumed = expect(log_likelihood, [N] * 3, budget=1024, checkpoint="run", **options)
    assert_array_equal(resumed.replicates, panel.replicates)
    with pytest.raises(ValueError, match="checkpoint"):
        expect(log_likelihood, [N] * 3, args=(0.1,), budget=1024, checkpoint="run", **options)
    close = expect(log_likelihood, [N] * 3, atol=5e-3, **options)
    assert close.converged
    assert_covers(close, log_evidences())


def test_a_member_that_the_points_do_not_reach_is_named():
    deviations = np.where(np.arange(COUNT) == 280, 0.001, 2)[:, None, None]
    with pytest.warns(AccuracyWarning, match="output 280"):
        Rule([N] * 3, budget=256, stack=COUNT, rng=1).mean(
            log_likelihood, args=(deviations,), log=True
        )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: expect(lambda x: x.sum(axis=1), [N] * 3, stack=50), r"shape \(50, n\)"),
        (lambda: expect(lambda x: x - x.mean(), N, stack=50), "lacks its axis"),
        (lambda: Rule(N, stack=50).mean(lambda x: x - x.mean()), "lacks its axis"),
        (lambda: expect(np.sqrt, N, stack=50), r"nan for member \d"),
        (lambda: Rule(N, stack=5).mean(np.sqrt), r"of member \d is nan"),
        (lambda: expect(abs, N, stack=0), "`stack`"),
        (lambda: expect(abs, N, stack=5, stochastic=True), "cannot be used with `stochastic"),
        (lambda: integrate(abs, 0, np.ones(50), stack=50), r"b\[:, None\]"),
        (lambda: integrate(abs, 0, np.ones((4, 2)), stack=50), r"of shape \(50, d\)"),
        (lambda: integrate(abs, 1, 0, stack=5, log=True), "`a` below `b`"),
        (lambda: Rule(N, stack=5).distribution(None), "divide two results"),
        (lambda: box_probability([PAIR] * 3, upper=np.zeros((4, 2))), "one for each box"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()


@pytest.mark.parametrize(
    ("law", "lower", "upper"),
    [
        (PAIR, [0, -np.inf], [1, 0]),
        (PAIR, -9, 9),
        (PAIR, [1, 0], [1 + 1e-13, 4]),
        (stats.multivariate_t([1, 2, 0], 1 + np.eye(3), 4), 3, np.inf),
        (
            stats.multivariate_normal(cov=[[1, 1, 0], [1, 1, 0], [0, 0, 0]], allow_singular=True),
            -1,
            [2, 1, 3],
        ),
        (stats.multivariate_normal(cov=0.5 + 0.5 * np.eye(8)), 30, np.inf),
    ],
)
def test_the_rule_of_a_box_has_its_points_inside_and_its_chance_as_their_weight(law, lower, upper):
    result = box_probability(law, lower, upper, log=True, rtol=1e-4, rng=1)
    rule = result.rule(budget=2**13, rng=1)
    assert ((lower <= rule.points) & (rule.points <= upper)).all()
    assert rule.mean(np.zeros(2**13), log=True).estimate == pytest.approx(result.estimate, abs=5e-3)


def test_the_truncated_law_of_a_far_box_agrees_with_quadrature():
    law = stats.multivariate_normal(cov=0.5 + 0.5 * np.eye(20))
    truncated = box_probability(law, lower=4.1, rng=1).rule(budget=2**14, rng=1).distribution(None)
    _, mean, variance, covariance = truncated_moments(20, 0.5, 4.1)
    assert_agrees(truncated.mean(), mean)
    assert_agrees(truncated[[0, 19]].cov(), [[variance, covariance], [covariance, variance]])


def test_each_box_of_a_stack_may_have_its_own_law():
    correlations = np.array([-0.9, 0.5, 0, 0.5])
    laws = [stats.multivariate_normal([k, k], [[1, r], [r, 1]]) for k, r in enumerate(correlations)]
    each = box_probability(laws, upper=np.arange(4)[:, None], rng=1)
    sheppard = 1 / 4 + np.arcsin(correlations) / 2 / np.pi
    assert_agrees(each, sheppard)
    rule = each.rule(budget=1024, rng=1)
    depths = rule.mean(rule.points[..., 0] - np.arange(4)[:, None])
    assert_agrees(depths, -(1 + correlations) / 2 * N.pdf(0))


@pytest.mark.parametrize("df", [np.inf, 5])
def test_without_adapting_a_box_is_smooth_where_its_order_would_change(df):
    def log_chance(step, **options):
        cov = 0.4 + 0.6 * np.eye(5) + step * np.eye(5, k=1) + step * np.eye(5, k=-1)
        law = stats.multivariate_t(None, cov, df)
        upper = np.array([step, -2 * step, 0.3, 0, 1]) - 1
        return box_probability(law, upper=upper, log=True, budget=256, rng=1, **options).estimate

    def curvature(step, **options):
        return np.diff([log_chance(k * step, **options) for k in (-1, 0, 1)], 2)[0] / step**2

    assert curvature(1e-4, adapt=False) == pytest.approx(curvature(1e-2, adapt=False), rel=0.01)
    assert curvature(1e-4) != pytest.approx(curvature(1e-2), rel=0.01)
