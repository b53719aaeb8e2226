"""Values that are not finite: let pass, allowed for with a warning, or refused."""

import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import special, stats

from benchmarks.problems.generated import generate
from qmc_ci import AccuracyWarning, Result, expect, integrate, probability
from tests.support import Counted, assert_agrees, covers, number_after

INF = np.inf
NORMAL = stats.norm()
SMALL = {"budget": 2**15, "rng": 1}


def logistic(x):
    return np.exp(x) / (1 + np.exp(x)) ** 2


def cosine_pole(power):
    """Return a function that is inf below 1e-8, and its integral from 0 to pi."""
    return lambda x: (1 - np.cos(x)) ** -power, 2**-power * special.beta(0.5 - power, 0.5)


@pytest.mark.parametrize(
    ("f", "a", "b", "exact", "options"),
    [
        (lambda x: x**3 / (np.exp(x) - 1), 0, INF, np.pi**4 / 15, {"budget": None}),
        (lambda x: x**3 / (math.exp(x) - 1), 0, INF, np.pi**4 / 15, {"vectorized": False}),
        (lambda x: x**4 * np.exp(x) / (np.exp(x) - 1) ** 2, 0, INF, 4 * np.pi**4 / 15, {}),
        (lambda x: x**20 * np.exp(-x), 0, INF, math.factorial(20), {"budget": None}),
        (lambda x: np.exp(x) * np.exp(-x * x), -INF, INF, np.pi**0.5 * np.exp(0.25), {}),
        (logistic, -INF, INF, 1, {"adapt": False}),
        (logistic, -1000, 1000, 1, {}),
        (lambda x: logistic(x).prod(axis=1), [-INF] * 4, INF, 1, {}),
        (lambda x: np.exp(x - 50) * stats.norm.pdf(x, 50, 0.1), -INF, INF, np.exp(0.005), {}),
    ],
)
def test_a_failure_where_there_is_no_mass_is_let_pass(f, a, b, exact, options):
    result = integrate(f, a, b, **SMALL | options)
    assert_agrees(result, exact)
    assert np.ptp(result.confidence_interval()) < 1e-2 * exact
    assert not result.notes


def test_an_overflow_of_one_point_is_a_failure_of_all_its_outputs():
    def f(x):
        return {"mean": x / math.exp(x), "mass": 1 / math.exp(x)}

    assert_agrees(integrate(f, 0, INF, vectorized=False, budget=2**12, rng=1), np.ones(2))
    with pytest.raises(OverflowError):
        integrate(f, 1000, INF, vectorized=False)


@pytest.mark.parametrize("power", [0.4, 0.3])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_singularity_that_rounding_hides_widens_the_interval(power, sign):
    f, exact = cosine_pole(power)
    with pytest.warns(
        AccuracyWarning, match="returned inf at x = .*may lie where it fails"
    ) as caught:
        result = integrate(f, *[0, np.pi][::sign], rng=1)
    message = str(caught[0].message)
    lost = exact - abs(result.estimate)
    assert lost / 4 < number_after(r"answer \(", message) < 4 * lost
    assert number_after("there, about", message) == pytest.approx(
        100 * number_after(r"answer \(", message) / exact, rel=0.1
    )
    assert 1e-9 < number_after("not finite on about", message) < 1e-8
    near, far = (sign * end for end in result.confidence_interval()[::sign])
    assert exact - 1.1 * lost < near < exact < far < exact + 12 * lost
    assert "np.expm1" in message


@pytest.mark.parametrize(
    "call",
    [
        lambda **o: integrate(lambda x: 1 / (2 - np.cos(x).sum(1)), [0, 0], np.pi, **o),
        lambda **o: integrate(lambda x: 1 / (np.exp(x) - 1), 0, 1, **o),
        lambda **o: expect(lambda z: np.exp(0.6 * z**2), NORMAL, **o),
        lambda **o: expect(lambda z: -np.cosh(2 * z**2), NORMAL, **o),
    ],
)
def test_a_divergent_integral_warns_and_never_converges(call):
    with pytest.warns(AccuracyWarning, match="if the integral diverges"):
        assert call(rng=1).converged is None
    with pytest.warns(AccuracyWarning, match="not converged.*if the integral diverges"):
        result = call(rtol=0.5, rng=1)
    assert not result.converged
    assert result.n_evaluations < 2**17  # More points would not help.
    result.save("saved")
    assert repr(Result.load("saved")) == repr(result)


@pytest.mark.parametrize(
    ("g", "law", "limits", "found", "failed"),
    [
        (np.log, stats.norm(10, 1.8), {"below": -2}, 7.385e-9, special.ndtr(-10 / 1.8)),
        (
            lambda z: np.where(z > 6.1, np.nan, z),
            NORMAL,
            {"above": 6},
            4.562e-10,
            special.ndtr(-6.1),
        ),
        (
            lambda z: np.where(z.sum(1) > 10, np.nan, z.sum(1)),
            [NORMAL] * 4,
            {"above": 11},
            0,
            special.ndtr(-5),
        ),
    ],
)
def test_the_chance_of_a_failed_event_is_given(g, law, limits, found, failed):
    with pytest.warns(AccuracyWarning, match="`g` returned nan at x = ") as caught:
        result = probability(counted := Counted(g), law, **limits, **SMALL)
    # Without a hit the run is plain, and the chance rests on some dozens of the pilot's points.
    chance = number_after("a chance of about", str(caught[0].message))
    assert chance == pytest.approx(failed, 0.05 if found else 0.3)
    assert result.estimate == pytest.approx(found, rel=1e-2)
    assert result.n_evaluations == counted.count
    if found:
        low, high = result.confidence_interval()
        assert found - 5 * result.standard_error < low
        assert found + failed < high < found + 1.1 * failed


def test_a_failure_that_is_far_rarer_than_the_event_is_let_pass():
    result = probability(lambda z: np.where(z > 7, np.nan, z), NORMAL, above=4, **SMALL)
    assert_agrees(result, special.ndtr(-4))


@pytest.mark.parametrize(("dtype", "rate"), [(np.float32, 9), (np.float16, 2.2)])
def test_an_overflow_of_a_short_float_is_named(dtype, rate):
    with pytest.warns(AccuracyWarning, match=f"a chance of about.*overflow of {dtype.__name__}"):
        result = expect(lambda z: np.exp((rate * z).astype(dtype)), NORMAL, rng=1)
    assert covers(result.confidence_interval(), np.exp(rate**2 / 2))


def test_only_the_output_that_fails_is_widened():
    def f(z):
        return {"good": np.exp(5 * z), "bad": np.where(z > 6, np.nan, np.exp(5 * z))}

    with pytest.warns(AccuracyWarning, match="nan for output 'bad' at x"):
        result = expect(counted := Counted(f), NORMAL, **SMALL)
    assert np.ptp(result["good"].confidence_interval()) < 1e-2 * np.exp(12.5)
    assert covers(result["bad"].confidence_interval(), np.exp(12.5))
    assert result.n_evaluations == counted.count <= 2**15
    with pytest.warns(AccuracyWarning, match="nan for output 'bad'"):
        assert result.refine(budget=2**16).n_evaluations == counted.count <= 2**16


def test_a_failed_logarithm_is_allowed_for_on_any_workers_and_after_a_resume():
    def run(**options):
        def f(z):
            return np.where(z > 6, INF, 5 * z - 1000)

        with pytest.warns(AccuracyWarning, match=r"% of the answer may.*With `log=True`"):
            return expect(f, NORMAL, log=True, **SMALL, **options)

    result = run(checkpoint="run")
    low, high = result.confidence_interval()
    assert result.estimate - 0.01 < low < 12.5 - 1000 < high < result.estimate + 1
    for other in run(workers=2), run(checkpoint="run"):
        assert_array_equal(other.replicates, result.replicates)
        assert other.confidence_interval() == pytest.approx((low, high))
        assert other.notes == result.notes


@pytest.mark.parametrize("options", [{}, {"adapt": False}, {"budget": 512}])
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda f, **o: integrate(f(np.log), -1, 1, **o),
            r"on about 0.[45]\d? of the inputs' range",
        ),
        (lambda f, **o: integrate(f(lambda x: np.sqrt(1 - x)), 0, 1.05, **o), "nan at x = .1.0"),
        (lambda f, **o: integrate(f(lambda x: np.sqrt(3 - x)), 0, INF, **o), "a part of the range"),
        (lambda f, **o: integrate(f(lambda x: np.nan * x), 0, 1, **o), "all of the answer may"),
        # A stretch of zeros is no sign that f would stay 0.
        (lambda f, **o: expect(f(lambda z: np.where(z > 2, np.nan, z < 1)), NORMAL, **o), "nan at"),
        (lambda f, **o: expect(f(lambda z: np.where(z > 2, np.nan, 0)), NORMAL, **o), "nan at"),
        (lambda f, **o: probability(f(np.sqrt), stats.norm(2), above=2, **o), "`g` returned nan"),
    ],
)
def test_a_failure_at_ordinary_inputs_is_refused_soon(call, message, options):
    functions = []

    def counted(f):
        functions.append(Counted(f))
        return functions[0]

    with pytest.raises(ValueError, match=message):
        call(counted, **SMALL | options)
    assert functions[0].count < 2**13


def test_the_users_own_wish_to_raise_on_overflow_is_kept():
    with np.errstate(over="raise"), pytest.raises(FloatingPointError):
        integrate(logistic, -INF, INF, **SMALL)


def test_a_divergent_integral_warns_where_its_overflow_is_out_of_reach():
    with pytest.warns(AccuracyWarning, match="not converged.*diverge"):
        expect(lambda z: -np.cosh(0.7 * z**2), NORMAL, rtol=0.5, budget=2**17, rng=1)


def test_an_infinite_g_is_outside_an_event_below():
    def g(z):
        return np.where(z[:, 0] > 0, INF, z.sum(axis=1))

    result = probability(g, [NORMAL] * 2, below=-6, **SMALL)
    exact = NORMAL.expect(lambda z: NORMAL.cdf(-6 - z), ub=0, epsabs=0)
    assert_agrees(result, exact)
    assert result.standard_error < 0.005 * exact


def test_the_error_after_omitting_is_that_of_a_ratio():
    def parts(u):
        is_kept = u.sum(axis=1) < 1.2
        return np.column_stack([np.exp(u[:, 0]) * is_kept, is_kept])

    def failing(u):
        return np.where(u.sum(axis=1) < 1.2, np.exp(u[:, 0]), np.nan)

    inputs = [stats.uniform()] * 2
    omitted = expect(failing, inputs, adapt=False, nan_policy="omit", **SMALL)
    ratio = expect(parts, inputs, adapt=False, **SMALL).apply(lambda means: means[0] / means[1])
    assert omitted.standard_error == pytest.approx(ratio.standard_error, rel=0.02)
    assert omitted.replicates.mean() == pytest.approx(ratio.estimate, rel=1e-5)


def test_what_may_lie_where_f_fails_does_not_depend_on_its_unit():
    def share(unit):
        with pytest.raises(ValueError, match="of the answer") as error:
            expect(lambda z: np.where(z[:, 0] > 1, np.nan, unit), [NORMAL] * 2, budget=512, rng=1)
        return number_after("on the way there, about", str(error.value))

    assert share(1e-3) == share(1.0) == share(1e3)


def test_a_failure_far_beyond_the_end_of_the_integrand_is_let_pass():
    def f(x):
        return NORMAL.pdf(x) * (x > -1.1) * np.exp(-x / 10)

    result = integrate(f, -INF, INF, budget=2**16, rng=1)
    assert_agrees(result, np.exp(0.005) * NORMAL.sf(-1))
    assert result.standard_error < 1e-3


@pytest.mark.filterwarnings("ignore::qmc_ci.AccuracyWarning")
def test_an_output_that_first_fails_after_the_last_search_is_judged_by_the_others():
    problem = generate(210522)
    assert_agrees(problem.run(), problem.questions[0].exact)
