"""Means and events with many inputs, and the causes of an event."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from benchmarks.problems import wide
from qmc_ci import Result, expect, plot, probability, transforms
from tests.support import Counted, assert_agrees

NORMAL = stats.norm()
# Beyond this budget no fit guides the run.
BUDGET = 2**15 + 1


_BEST = optimize.minimize_scalar(lambda y: (5 - np.exp(y / 2)) ** 2 + y**2, (2, 3)).x
CURVED = np.array([5 - np.exp(_BEST / 2), _BEST, 0])


def words(result):
    return " ".join(result.plan.split())


def error_of(case, budget=2**15):
    """Return a result, after a check against the exact value, and its relative standard error."""
    if case.above is None:
        result = expect(case.f, case.inputs, budget=budget, rng=1)
    else:
        result = probability(case.f, case.inputs, above=case.above, budget=budget, rng=1)
    assert_agrees(result, case.exact, slack=1e-3 * case.exact * (case.above is not None))
    return result, result.standard_error / case.exact


# Plain points have at least five times these errors.
@pytest.mark.parametrize(
    ("case", "most"),
    [
        (wide.MEANS["asian-64"], 1e-4),
        (wide.three_ridges(100), 2e-4),
        (
            wide.Case([NORMAL] * 64, lambda z: np.exp(3 * z[:, ::7].mean(1) * 10**0.5), np.e**4.5),
            2e-4,
        ),
        (
            wide.Case([NORMAL] * 64, lambda z: np.maximum(wide.total(z) / 8 - 3, 0), 3.8215432e-4),
            5e-4,
        ),
    ],
)
def test_the_directions_of_a_mean_are_found(case, most):
    result, error = error_of(case)
    assert error < most
    assert "direction" in words(result).split(". ")[0]


def test_a_spline_along_the_first_direction_beats_one_net_on_principal_components():
    result, error = error_of(wide.MEANS["asian-64"], 2**17)
    assert "chose a fitted spline as a control variate" in words(result)
    assert error < 1e-5


def test_a_regression_finds_the_direction_of_a_jump():
    case = wide.digital(64)
    plain = expect(case.f, case.inputs, budget=2**15, adapt=False, rng=1)
    assert error_of(case)[0].standard_error < plain.standard_error / 2


def test_a_rare_jump_is_approached_without_gradients():
    case = wide.Case(
        [NORMAL] * 48, lambda z: 1.0 * (wide.total(z) > 2.6 * 48**0.5), special.ndtr(-2.6)
    )
    assert error_of(case)[1] < 0.02


def test_each_output_gets_its_direction():
    def f(z):
        return np.exp([z[:, :32].sum(axis=1) / 8, z[:, 32:] @ np.resize([1, -1], 32) / 8]).T

    result = expect(f, [NORMAL] * 64, budget=2**15, rng=1)
    assert_agrees(result, np.exp([0.25, 0.25]))
    assert result.standard_error.max() < 2e-4


def test_inputs_that_each_have_a_peak_get_a_density_each():
    result = expect(
        lambda u: (3 * u[:, :12] ** 2).prod(1), [stats.uniform()] * 48, budget=2**16, rng=1
    )
    assert_agrees(result, 1)
    assert result.standard_error < 0.01


def test_a_product_of_unlike_factors_gets_a_density_each():
    result, error = error_of(wide.portfolio_loss(48))
    assert error < 2e-3  # Plain points have 0.04.
    assert "chose a separable map." in words(result)


def test_a_sum_of_light_tails_is_tilted():
    result, error = error_of(wide.EVENTS["waiting-50"], BUDGET)
    assert error < 0.03
    assert "chose a separable map." in words(result)


def test_no_coordinate_is_ignored():
    result = probability(lambda z: z[:, -1], [NORMAL] * 600, above=5, budget=2**12, rng=1)
    assert_agrees(result, special.ndtr(-5))
    assert result.standard_error < 0.01 * result.estimate
    assert_allclose(result.design_point, 5 * np.eye(600)[-1], atol=0.01)


@pytest.mark.parametrize(
    ("case", "most", "regions"),
    [
        (wide.plane(100, 5), 0.002, "a shift to the design point"),
        (wide.EVENTS["heavy-sum-50"], 0.05, "shifts to 5"),
        (wide.first_passage(80, 4), 0.015, "design points"),
        (wide.two_systems(80), 0.003, "shifts to 2 design points"),
        (wide.curved_plane(80), 0.02, "design point"),
    ],
)
def test_the_regions_of_an_event_are_found(case, most, regions):
    result, error = error_of(case, BUDGET)
    assert error < most
    assert regions in words(result)


def test_a_pilot_that_saw_no_hit_predicts_nothing():
    with pytest.warns(match="No point of the run"):
        result = probability(lambda z: 0 * z[:, 0], [NORMAL] * 100, above=1, budget=2**13, rng=1)
    assert "nothing to learn from" in words(result)
    assert result.design_point is result.importance is None


@pytest.mark.parametrize("budget", [512, BUDGET])
def test_the_causes_of_a_plane_are_those_of_form(budget):
    laws = {"a": stats.norm(10, 2), "fixed": 3, "b": stats.lognorm(0.5), "idle": stats.expon()}
    g = Counted(lambda x: 1.5 * x["a"] - 8 * np.log(x["b"]))
    result = probability(g, laws, above=35, budget=budget, rng=1)
    point = {"a": 10 + 2 * 2.4, "fixed": 3, "b": np.exp(-1.6), "idle": np.log(2)}
    assert result.design_point == pytest.approx(point, rel=2e-3)
    assert result.importance == pytest.approx(
        {"a": 0.36, "fixed": 0, "b": 0.64, "idle": 0}, abs=1e-3
    )
    assert result.n_evaluations == g.count <= budget
    result.save("saved")
    assert Result.load("saved").importance == result.importance
    bars = plot.importance(result)
    assert [label.get_text() for label in bars.get_yticklabels()][:2] == ["b", "a"]
    assert bars.patches[0].get_width() == result.importance["b"]


@pytest.mark.parametrize(
    ("g", "above", "point", "shares", "slack"),
    [
        # Two regions count by their chances.
        (lambda z: (z[:, :2] - [4, 4.2]).max(1), 0, [4, 0, 0], [0.7036, 0.2964, 0], 0.01),
        # The design point of a curved boundary takes several steps.
        (
            lambda z: z[:, 0] + np.exp(z[:, 1] / 2),
            5,
            CURVED,
            CURVED**2 / (CURVED @ CURVED),
            0.05,
        ),
        # A corner, and a g without any slope.
        (lambda z: z[:, :2].min(axis=1), 2.5, [2.5, 2.5, 0], [0.5, 0.5, 0], 0.12),
        (lambda z: 1.0 * (z @ [0.6, 0, 0.8] > 3), 0.5, [1.8, 0, 2.4], [0.36, 0, 0.64], 0.12),
        # The origin is in the event.
        (lambda z: z @ [0.6, 0, 0.8], -1, [0, 0, 0], [0.36, 0, 0.64], 0.01),
    ],
)
def test_the_causes_of_other_events(g, above, point, shares, slack):
    result = probability(g, [NORMAL] * 3, above=above, budget=BUDGET, rng=1)
    assert_allclose(result.design_point, point, atol=slack)
    assert_allclose(result.importance, shares, atol=slack)


@pytest.mark.parametrize(
    "inputs",
    [
        transforms.Normal([0, 0, 0], [[4, 1, 0], [1, 1, 0], [0, 0, 1]]),
        transforms.Marginals([stats.norm(0, 2), NORMAL, NORMAL], correlation=0.4 + 0.6 * np.eye(3)),
        transforms.Normal([0, 0, 0], [4, 1, 1]),
    ],
)
def test_an_input_that_g_ignores_has_no_share_however_it_is_correlated(inputs):
    result = probability(lambda x: x[:, 0] + x[:, 2], inputs, above=9, budget=BUDGET, rng=1)
    assert_allclose(result.importance, [0.8, 0, 0.2], atol=1e-3)
    assert result.design_point @ [1, 0, 1] == pytest.approx(9, abs=0.01)


def test_each_output_has_its_causes():
    result = probability(lambda z: z * [1, 2], [NORMAL] * 2, above=4, budget=2**14, rng=1)
    assert_allclose(result.design_point, [[4, 0], [0, 2]], atol=0.01)
    assert_allclose(result[1].importance, [0, 1], atol=1e-6)
    assert plot.importance(result, output=1).get_yticklabels()[0].get_text() == "input 1"


def test_many_small_shares_are_drawn_together():
    result = probability(wide.total, [NORMAL] * 100, above=40, budget=2**12, rng=1)
    bars = plot.importance(result)
    assert bars.get_yticklabels()[-1].get_text() == "the other 81"
    assert bars.patches[-1].get_width() == pytest.approx(0.81)


def test_other_results_have_no_causes():
    result = expect(np.sin, NORMAL, budget=128, adapt=False, rng=1)
    assert result.design_point is result.importance is None
    with pytest.raises(ValueError, match="result of `probability`"):
        plot.importance(result)


def test_laws_of_one_family_share_a_call():
    laws = [stats.gamma(2, loc=j, scale=1 + j) for j in range(3)] + [stats.gamma(a=3), 7]
    laws += [stats.lognorm(s, 1, 2) for s in (0.1, 0.5)] + [stats.Normal(mu=1, sigma=3), NORMAL]
    laws += [stats.expon(scale=2), stats.uniform(1, 2), stats.poisson(3), stats.t(4, scale=2)]
    u = np.random.default_rng(1).random((50, len(laws) - 1))
    quantiles = [getattr(law, "icdf", None) or law.ppf for law in laws if law != 7]
    exact = np.column_stack([quantile(u[:, j]) for j, quantile in enumerate(quantiles)])
    marginals = transforms.Marginals(laws)
    assert_allclose(marginals(u), np.insert(exact, 4, 7, axis=1), 1e-11)
    assert_allclose(marginals._from_scores(special.ndtri(u)), marginals(u), 1e-9)
    assert marginals._n_calls == 8


def test_an_event_with_one_flat_region_costs_one_search():
    case = wide.plane(200, 5)
    near_duplicates = []

    def g(z):
        near_duplicates.append(np.sum(np.count_nonzero(np.diff(z, axis=0), axis=1) <= 2))
        return case.f(z)

    result = probability(g, case.inputs, above=case.above, budget=2**14, rng=1)
    assert_agrees(result, case.exact)
    # Neighbouring points of a gradient differ in two inputs, and a search takes one or two.
    assert 199 <= sum(near_duplicates) < 3 * 200
