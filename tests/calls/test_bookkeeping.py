"""What a run counts, repeats and keeps, besides its answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qmc_ci import AccuracyWarning, distribution, expect, integrate, probability
from tests.support import Counted, assert_agrees

NORMAL = stats.norm()


def words(result):
    return " ".join(result.plan.split())


@pytest.mark.parametrize("adapt", [False, True])
def test_the_searches_for_a_failure_are_counted(adapt):
    counted = Counted(lambda x: x**3 / np.expm1(x) * np.where(x > 200, np.nan, 1))
    result = integrate(counted, 0, np.inf, budget=2**13, adapt=adapt, rng=1)
    assert result.n_evaluations == counted.count <= 2**13
    assert_agrees(result, np.pi**4 / 15)


@pytest.mark.parametrize(
    "call", [expect, lambda *given, **options: probability(*given, above=0.7, **options)]
)
@pytest.mark.parametrize("options", [{"adapt": False}, {"rtol": 3e-3}])
def test_every_omitted_run_is_counted_once(call, options):
    failed = []

    def f(u):
        failed.extend(u[u[:, 0] < 0.25])
        return np.column_stack([np.where(u[:, 0] < 0.25, np.nan, 2 * u[:, 1])] * 2)

    result = call(f, [stats.uniform()] * 2, nan_policy="omit", budget=2**15 + 1, rng=1, **options)
    # The few points that only check the function or an edge are no part of any mean.
    assert len(failed) - 23 <= result.n_failed <= len(failed)


def test_without_a_pilot_only_a_few_points_check_the_function():
    for log, budget, checked in (False, 4096, 16), (True, 4096, 64), (True, 2**17, 1024):
        result = expect(np.tanh, NORMAL, log=log, adapt=False, budget=budget, rng=1)
        assert result.n_evaluations - result.n * result.n_replicates == checked + 7


def test_a_plan_gives_the_pilots_cost_its_choice_and_its_defence():
    result = probability(lambda z: z[:, 0], [NORMAL] * 2, above=3, rtol=0.1, rng=1)
    spent = result.n_evaluations - result.n * result.n_replicates
    first, second = words(result).split(". ")
    assert first == f"A pilot of {spent:,} points chose a shift to the design point"
    assert second.startswith("6% of the points are plain")
    assert max(map(len, result.plan.splitlines())) <= 88


def test_a_plan_says_what_became_of_the_controls():
    options = {"adapt": False, "budget": 2048, "rng": 1}
    helped = expect(
        lambda z: 3 * np.exp(z) + np.sin(z) / 1e5, NORMAL, controls=(np.exp, np.exp(0.5)), **options
    )
    assert words(helped).endswith(
        "It only fitted the controls. The controls get the coefficients [3]."
    )
    assert helped.plan.startswith("A pilot of 263 points chose plain Sobol' points.\n")
    useless = expect(np.tanh, NORMAL, controls=(np.ones_like, 1), **options)
    assert words(useless).endswith("The controls did not help.")


def test_a_checkpoint_is_checked_on_a_few_points_only():
    def f(z):
        return np.exp(z[:, 0] - z[:, 1] ** 2)

    with pytest.raises(KeyboardInterrupt):
        expect(Counted(f, 600), [NORMAL] * 2, budget=2**14, rng=1, checkpoint="run")
    resumed = expect(counted := Counted(f), [NORMAL] * 2, budget=2**14, checkpoint="run")
    assert counted.count < resumed.n_evaluations - 400
    assert_array_equal(resumed.replicates, expect(f, [NORMAL] * 2, budget=2**14, rng=1).replicates)


@pytest.mark.parametrize(("change", "is_same"), [(1e-7, True), (1e-5, False)])
def test_a_stopped_pilot_allows_a_function_to_differ_by_rounding(change, is_same):
    with pytest.raises(KeyboardInterrupt):
        expect(Counted(np.cosh, 600), NORMAL, budget=2**14, rng=1, checkpoint="run")

    def resume():
        return expect(lambda z: np.cosh(z) * (1 + change), NORMAL, budget=2**14, checkpoint="run")

    if is_same:
        assert_agrees(resume(), np.exp(0.5), 1e-6)
    else:
        with pytest.raises(ValueError, match="another integrand"):
            resume()


def test_a_complex_matrix_and_its_tolerances_keep_their_shape():
    rates = np.array([[1, 2, 3], [4, 5, 6]])
    result = integrate(
        lambda x: np.exp(1j * x[:, None, None] * rates), 0, 1, rtol=1e-3 * rates, rng=1
    )
    assert_allclose(result.estimate, (np.exp(1j * rates) - 1) / (1j * rates), 1e-2)
    assert result.converged


def test_the_values_of_an_event_are_exact_whatever_the_precision_of_g():
    def g(u):
        return np.float16(u[:, 0] > 0.3)

    with pytest.warns(AccuracyWarning, match="below the rounding|not converged"):
        assert not expect(
            lambda u: np.float16(u), stats.uniform(), rtol=1e-6, budget=2**13, rng=1
        ).converged
    result = probability(g, [stats.uniform()], above=0.5, adapt=False, budget=2**16, rng=1)
    assert np.ptp(result.confidence_interval()) < 2e-4


def test_a_function_under_a_posterior_may_overflow_where_there_is_no_mass():
    def f(x):
        return {"b": float(x) ** (999 if x > 2.5 else 1), "a": 1.0}

    options = {"budget": 2048, "vectorized": False, "rng": 1}
    law = distribution(f, NORMAL, log_likelihood=lambda x: -20 * x * x, **options)
    assert_agrees(law["b"].cdf(0), 0.5)


def test_a_tail_of_plain_values_names_its_point_and_our_remedy():
    with pytest.warns(
        AccuracyWarning, match=r"of `f` have a heavy upper .* at x = .*Use `adapt=True`"
    ):
        integrate(lambda x: x**-0.9, 0, 1, adapt=False, budget=2**13, rng=1)
    with pytest.warns(AccuracyWarning, match=r"of `exp\(f\)` have a heavy upper"):
        integrate(lambda x: -0.9 * np.log(x), 0, 1, log=True, adapt=False, budget=2**13, rng=1)


@pytest.mark.parametrize("seed", range(4))
def test_a_map_is_chosen_with_the_error_of_the_omitted_share_in_mind(seed):
    def g(u):
        return np.where(u[:, 0] < 0.25, np.nan, u[:, 1])

    options = {"above": 0.35, "nan_policy": "omit", "budget": 2**16, "rng": seed}
    inputs = [stats.uniform()] * 2
    plain, chosen = (probability(g, inputs, adapt=adapt, **options) for adapt in (False, True))
    assert_agrees(chosen, 0.65)
    assert chosen.standard_error < 3 * plain.standard_error


@pytest.mark.parametrize("name", ["atol", "rtol"])
def test_a_tolerance_of_the_wrong_shape_is_named_before_the_pilot_goes_on(name):
    with pytest.raises(ValueError, match=f"`{name}`"):
        expect(counted := Counted(lambda z: z), [NORMAL] * 2, rng=1, **{name: [0.1] * 3})
    assert counted.count < 2**13


def test_an_event_whose_margins_are_all_infinite_has_its_chance_at_a_small_budget():
    result = probability(
        lambda z: np.where(z[:, 0] > 1, np.inf, -np.inf), [NORMAL] * 2, above=0, budget=512, rng=1
    )
    assert_agrees(result, NORMAL.sf(1))
