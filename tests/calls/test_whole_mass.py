"""A plan covers all the mass, or its interval and its warning allow for the rest."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import special, stats

from qmc_ci import AccuracyWarning, Result, expect, integrate, probability
from qmc_ci._calls import _run
from qmc_ci._learning import Strategy, _planning
from tests.support import Counted, assert_agrees, covers

N = stats.norm()


def largest(x):
    return x.max(axis=1)


def assert_right(result, exact, most):
    assert_agrees(result, exact)
    assert result.standard_error < most


def test_two_thresholds_are_two_events():
    result = probability(
        lambda x: x.sum(axis=1) / 1000**0.5, [N] * 1000, above=4, below=-4, budget=8192, rng=1
    )
    assert_right(result, 2 * N.sf(4), 0.02 * N.sf(4))


@pytest.mark.filterwarnings("ignore:.*heavy upper tail")
def test_a_limit_that_all_the_inputs_must_pass_together_is_not_left_out():
    result = probability(largest, [N] * 9, above=5.5, below=-1, budget=2**15, rng=1)
    assert covers(result.confidence_interval(), 9 * N.sf(5.5) + N.cdf(-1) ** 9)


@pytest.mark.parametrize(
    ("law", "d", "chances"), [(N, 13, (2e-4, 1e-4)), (stats.uniform(), 18, (1e-7, 8e-8))]
)
def test_a_corner_near_the_medians_is_not_hidden_by_the_other_limit(law, d, chances):
    limits = {
        "above": law.ppf((1 - chances[0]) ** (1 / d)),
        "below": law.ppf(chances[1] ** (1 / d)),
    }
    result = probability(largest, [law] * d, **limits, rng=1)
    assert_right(result, sum(chances), sum(chances) / 20)


def test_a_hundred_regions():
    result = probability(largest, [N] * 100, above=4, budget=8192, rng=3)
    assert_right(result, 1 - N.cdf(4) ** 100, 1e-4)


@pytest.mark.parametrize("budget", [256, 1024])
def test_too_small_a_budget_for_all_the_regions_gives_no_tight_interval(budget):
    law = stats.lognorm(1)
    with warnings.catch_warnings(action="ignore"):
        result = probability(largest, [law] * 20, above=330, budget=budget, rng=1)
    assert_agrees(result, 20 * law.sf(330))


def test_a_step_hides_no_region():
    inputs = [stats.bernoulli(1e-6), N]
    result = probability(lambda x: x @ [3, 1], inputs, above=8, rng=1)
    assert_right(result, 1e-6 * N.sf(5) + N.sf(8), 1e-15)


def test_every_value_of_a_discrete_input_is_searched():
    def log_likelihood(x):
        return N.logpdf((np.where(x[:, :1] > 0, 1, -0.5) - x[:, 1:]) / 0.01).sum(axis=1)

    result = expect(log_likelihood, [stats.bernoulli(0.5)] + [N] * 4, log=True, rng=1)
    each = 4 * (stats.norm.logpdf([1, -0.5], 0, np.hypot(1, 0.01)) + np.log(0.01))
    assert_right(result, special.logsumexp(each, b=0.5), 0.01)


def test_the_search_goes_on_after_the_first_mode():
    prior = stats.norm(0, 4)
    wide = stats.multivariate_t(np.full(7, 2), 0.1 * np.eye(7), df=10)
    narrow = stats.multivariate_t(np.full(7, -1), 0.005 * np.eye(7), df=10)

    def log_likelihood(x):
        return np.logaddexp(wide.logpdf(x), narrow.logpdf(x)) - prior.logpdf(x).sum(axis=1)

    assert_right(
        expect(log_likelihood, [prior] * 7, log=True, budget=2**16, rng=1), np.log(2), 0.01
    )


def test_a_narrow_line_along_one_axis():
    line = stats.cauchy(0.36, 1.08e-5)

    def f(x):
        return (1 + 0.05 * line.pdf(x[:, 0])) * 12 * x[:, 1] ** 2 * x[:, 2] * x[:, 3]

    result = integrate(f, [0] * 4, 1, rtol=1e-2, rng=1)
    assert_right(result, 1 + 0.05 * (line.cdf(1) - line.cdf(0)), 0.005)
    assert result.n_evaluations < 50_000


def test_angles_that_peak_at_both_ends():
    angles = [stats.uniform(0, 2 * np.pi)] * 7
    result = expect(lambda x: (200 * (np.cos(x) - 1)).sum(axis=1), angles, log=True, rng=1)
    assert_right(result, 7 * np.log(special.i0e(200)), 0.01)


def test_a_neck_that_is_found_late_holds_for_the_earlier_maps():
    def funnel(z):
        return stats.norm.logpdf(10 * z[:, 1:], 0, np.exp(1.5 * z[:, :1])).sum(axis=1)

    x, weights = special.roots_hermitenorm(300)
    given = 9 * stats.norm.logpdf(0, 0, np.hypot(10, np.exp(1.5 * x)))
    with pytest.warns(AccuracyWarning):
        result = expect(funnel, [N] * 10, log=True, budget=2**12, rng=1)
    assert covers(result.confidence_interval(), special.logsumexp(given, b=weights / weights.sum()))


def test_a_rare_output_leaves_the_common_ones_accurate():
    limits = np.array([0, 1, 2, 5])

    def f(z):
        return np.maximum(z.sum(axis=1, keepdims=True) / 2 - limits, 0)

    exact = N.pdf(limits) - limits * N.sf(limits)
    learned = expect(f, [N] * 4, rng=1)
    assert_agrees(learned, exact)
    with pytest.warns(AccuracyWarning):
        plain = expect(f, [N] * 4, adapt=False, rng=1)
    assert np.all(learned.standard_error[:3] < 2.5 * plain.standard_error[:3])
    assert learned.standard_error[3] < 0.05 * exact[3]


def test_a_constant_output_does_not_keep_a_rare_one_from_its_map():
    result = expect(lambda z: {"one": 1 + 0 * z, "rare": np.maximum(z - 5, 0)}, N, rng=1)
    assert_right(result["rare"], N.pdf(5) - 5 * N.sf(5), 1e-9)


def test_the_diagnosis_lists_the_candidates_and_the_allowances():
    result = probability(lambda z: z[:, 0] - (z**2).mean(axis=1) / 4, [N] * 12, above=3, rng=1)
    result.save("saved")
    text = str(Result.load("saved").diagnose())
    assert text == str(result.diagnose())
    allowances, candidates = text.partition("Allowances")[2].split("Candidates")
    sizes = np.array([line.split()[:2] for line in allowances.strip().splitlines()[1:]], float)
    added = np.subtract(result.confidence_interval(), result.confidence_interval(method="t"))
    assert np.all((sizes.sum(axis=0) > 0) & (sizes.sum(axis=0) < 1.1 * np.abs(added)))
    assert "values of the map that no replicate drew. Raise `budget`." in allowances
    errors = {line.split(maxsplit=1)[1]: line.split()[0] for line in candidates.splitlines()[1:]}
    (predicted,) = [float(error) for name, error in errors.items() if "(chosen)" in name]
    assert float(errors["plain Sobol' points"]) > 10 * predicted
    assert 1 / 5 < predicted * result.estimate / result.standard_error < 5


def peak(z):
    return np.exp(-8 * ((z - 1) ** 2).sum(axis=1))


PEAK = (np.exp(-8 / 17) / 17**0.5) ** 4
TOLERANCE = {"rtol": 1e-3, "rng": 1}


@pytest.fixture
def poor_first_pilot(monkeypatch):
    """Leave the first pilot of a run without learners."""

    def make_plan(evaluate, request, size, strategy):
        own = strategy if request.abandoned else Strategy([])
        return _planning.make_plan(evaluate, request, size, own)

    monkeypatch.setattr(f"{_run.__package__}._planned.make_plan", make_plan)


@pytest.mark.usefixtures("poor_first_pilot")
def test_a_run_whose_plan_proves_poor_learns_again():
    result = expect(f := Counted(peak), [N] * 4, **TOLERANCE)
    assert result.converged
    assert_agrees(result, PEAK)
    assert "plain Sobol'" not in result.plan
    assert result.n_evaluations == f.count < 2**19


@pytest.mark.usefixtures("poor_first_pilot", "small_tasks")
@pytest.mark.parametrize("share", [0.1, 0.5, 0.97])
def test_a_run_that_learns_again_resumes_from_any_point(share):
    whole = expect(peak, [N] * 4, **TOLERANCE)
    with pytest.raises(KeyboardInterrupt):
        expect(Counted(peak, share * whole.n_evaluations), [N] * 4, checkpoint="run", **TOLERANCE)
    resumed = expect(rest := Counted(peak), [N] * 4, checkpoint="run", **TOLERANCE)
    assert_array_equal(resumed.replicates, whole.replicates)
    assert resumed.n_evaluations == whole.n_evaluations
    assert rest.count < (1.15 - share) * whole.n_evaluations


def test_a_chance_that_is_clipped_to_zero_has_no_tight_interval(monkeypatch):
    call = _run.WeightedModel.__call__

    def overcorrected(model, points):
        terms = call(model, points)
        return terms._replace(values=terms.values - 2 * N.sf(3))

    monkeypatch.setattr(_run.WeightedModel, "__call__", overcorrected)
    with pytest.warns(AccuracyWarning, match="so the estimate was clipped.*Raise `budget`"):
        result = probability(lambda z: z.sum(axis=1) / 2, [N] * 4, above=3, budget=512, rng=1)
    assert result.estimate == 0
    assert covers(result.confidence_interval(), N.sf(3))
