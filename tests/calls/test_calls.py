"""`integrate`, `expect` and `probability` against exact values."""

import math
import pickle
import re
import threading
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from qmc_ci import (
    AccuracyWarning,
    ReplicatedEstimator,
    Result,
    Sobol,
    expect,
    integrands,
    integrate,
    probability,
    qmc_quad,
    transforms,
)
from tests.support import Counted, assert_agrees

INF = np.inf
NORMAL = stats.norm()
PEAK = integrands.Evidence(3, width=0.2, correlation=0.5)
BELL = stats.multivariate_normal([3, -2, 0], 3.6 + 0.4 * np.eye(3))


def two_peaks(u):
    return sum(
        mass * stats.norm.pdf(u, at, 0.03).prod(axis=1) for mass, at in [(0.9, 0.3), (0.1, 0.7)]
    )


def of_peak(f=PEAK, **options):
    return integrate(f, [0] * 3, [1] * 3, **{"rng": 1, "budget": 2**14} | options)


@pytest.mark.parametrize(
    ("f", "a", "b", "exact", "accuracy", "plan"),
    [
        (np.sin, np.pi, 0, -2, 1e-14, "lattice"),
        (np.exp, -INF, 0, 1, 1e-12, "lattice"),
        (lambda x: x**-1.2, 1, INF, 5, 1e-4, "map"),
        (lambda x: x**-0.9, 0, 1, 10, 1e-4, "map"),
        (lambda x: NORMAL.pdf(x - 100), -INF, INF, 1, 1e-4, "map"),
        (lambda u: np.exp(u.sum(axis=1)), [0] * 3, 1, np.expm1(1) ** 3, 1e-10, "polynomial"),
        (lambda u: (1 + u.sum(axis=1)) ** -4, [0] * 3, 1, 1 / 24, 1e-7, "lattice"),
        (lambda x: (1 + x**2).prod(1) ** -1, [-2] * 3, 3, (0.75 * np.pi) ** 3, 1e-5, "separable"),
        (BELL.pdf, [-INF] * 3, INF, 1, 1e-3, "of the inputs"),
        (two_peaks, [0] * 4, [1] * 4, 1, 1e-3, "mixture"),
        (
            lambda u: np.exp(u.mean(axis=1)),
            [0] * 8,
            1,
            (8 * np.expm1(1 / 8)) ** 8,
            1e-8,
            "polynomial",
        ),
        (lambda u: 1e300 * (1 + 1e10 * u[:, 0]), [0] * 40, 1e-10, 1.5e-100, 1e-6, "polynomial"),
        (lambda u: u.max(axis=1), [0] * 8, 1, 8 / 9, 1e-4, "plain"),
    ],
)
def test_integrals(f, a, b, exact, accuracy, plan):
    result = integrate(f, a, b, rng=1)
    assert_agrees(result, exact)
    assert result.standard_error < accuracy * abs(exact)
    assert plan in " ".join(result.plan.split()).split(". ")[0]
    assert 0.9 * 2**17 < result.n_evaluations <= 2**17


@pytest.mark.parametrize(
    ("g", "inputs", "limits", "exact"),
    [
        (lambda z: z.sum(axis=1) / 2, [NORMAL] * 4, {"below": -11}, special.ndtr(-11)),
        (lambda x: x, stats.expon(), {"above": 60}, np.exp(-60)),
        (
            lambda z: z.sum(1) / 4,
            [NORMAL] * 16,
            {"above": 4.5, "below": -5},
            special.ndtr([-4.5, -5]).sum(),
        ),
        (lambda z: z.max(axis=1), [NORMAL] * 4, {"above": 4.5}, 1 - special.ndtr(4.5) ** 4),
        (
            lambda z: np.maximum(z[:, 0] - 4.5, 10 * (z[:, 1] - 4.5)),
            [NORMAL] * 3,
            {"above": 0},
            1 - special.ndtr(4.5) ** 2,
        ),
        (lambda w: w[:, -1], transforms.BrownianMotion([1, 2, 4]), {"above": 18}, special.ndtr(-9)),
        (lambda z: z * [1, 2], [NORMAL] * 2, {"above": 5}, special.ndtr([-5, -2.5])),
    ],
)
def test_probabilities(g, inputs, limits, exact):
    result = probability(g, inputs, rng=1, **limits)
    assert_agrees(result, exact)
    assert np.all(result.standard_error < 0.01 * exact)
    assert result.confidence_interval(alternative="less").low.min() == 0


def test_a_peak_that_the_pilot_never_saw_is_found_or_warned_of():
    def f(u):
        # The second peak appears only after the pilot, so that the plain points alone can find it.
        f.count += len(u)
        return PEAK(u) / PEAK.mean + (f.count > spent) * stats.norm.pdf(
            u, [0.8, 0.2, 0.2], 0.03
        ).prod(1)

    for seed in range(5):
        plain = of_peak(rng=seed, budget=2**16)
        f.count, spent = 0, plain.n_evaluations - plain.n * plain.n_replicates
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = of_peak(f, rng=seed, budget=2**16)
        low, high = result.confidence_interval(0.9999)
        said = " ".join(str(each.message) for each in caught)
        assert low < 2 < high or re.search("heavy upper tail|A handful of points", said)
        assert result.estimate > 1.1


@pytest.mark.parametrize("adapt", [True, False])
def test_logarithms(adapt):
    result = expect(
        lambda x, c: x / 2 - c, NORMAL, args=(2000,), log=True, adapt=adapt, atol=1e-3, rng=1
    )
    assert result.converged
    assert_agrees(result, 0.125 - 2000)
    linear = np.exp(result.replicates + 2000)
    assert result.estimate == pytest.approx(np.log(linear.mean()) - 2000, abs=1e-10)
    assert result.standard_error == pytest.approx(stats.sem(linear) / linear.mean(), rel=1e-4)
    assert result.apply(lambda m: 2 * m).estimate == pytest.approx(2 * result.estimate)


def test_a_result_keeps_its_defaults_when_saved():
    result = of_peak(lambda u: np.log(PEAK(u) + 1e-300), log=True, confidence_level=0.99)
    assert result.confidence_interval() == result.confidence_interval(0.99, method="tail-t")
    assert "99% tail-t interval" in repr(result)
    result.save("saved")
    for copy in Result.load("saved"), pickle.loads(pickle.dumps(result)):
        assert (repr(copy), copy.plan) == (repr(result), result.plan)
        assert copy.n_evaluations == result.n_evaluations


@pytest.mark.filterwarnings("ignore::qmc_ci.AccuracyWarning")
@pytest.mark.parametrize(
    "options", [{"budget": 128}, {"budget": 3000}, {"rtol": 1e-9}, {"adapt": False}]
)
def test_the_budget_counts_every_point(options):
    result = of_peak(f := Counted(PEAK), **options)
    assert result.n_evaluations == f.count <= options.get("budget", 2**14)


def test_refining_repeats_no_work():
    rough = of_peak(f := Counted(PEAK))
    finer = rough.refine(budget=2**16)
    assert 2**15 < finer.n_evaluations == f.count <= 2**16
    finest = finer.refine(rtol=5e-5)
    assert finest.converged
    assert finest.n_evaluations == f.count
    assert_agrees(finest, PEAK.mean)
    with pytest.raises(ValueError, match="larger `budget`"):
        rough.refine()


def test_the_same_bits_on_any_workers():
    with ProcessPoolExecutor(2) as processes:
        for workers in 2, processes:
            assert_array_equal(of_peak(workers=workers).replicates, of_peak().replicates)


@pytest.mark.parametrize("limit", [1500, 12_000])
def test_a_checkpoint_supplies_the_seed_and_the_map(limit, small_tasks):
    with pytest.raises(KeyboardInterrupt):
        of_peak(Counted(PEAK, limit), checkpoint="run")
    result = of_peak(rest := Counted(PEAK), checkpoint="run", rng=None)
    assert_array_equal(result.replicates, of_peak().replicates)
    assert rest.count < result.n_evaluations - 1000
    assert of_peak(checkpoint="run", rng=None, budget=2**15).n == 2 * result.n
    with pytest.raises(ValueError, match="another integrand"):
        of_peak(lambda u: 2 * PEAK(u), checkpoint="run")


def test_a_function_of_one_point_with_named_outputs():
    result = integrate(
        lambda x: {"sin": math.sin(x), "x": x}, 0, np.pi, vectorized=False, budget=2048, rng=1
    )
    assert_allclose(result.estimate, [2, np.pi**2 / 2], 1e-6)


@pytest.mark.parametrize(
    ("f", "a", "b"),
    [
        (lambda x: 1 / x, 0, 1),
        (lambda x: 1 / (1 - x), 0, 1),
        (lambda x: 1 / x, 1, INF),
        (lambda x: -1 / x / np.log(x), 0, 0.5),
    ],
)
def test_a_divergent_integral_never_converges(f, a, b):
    with pytest.warns(AccuracyWarning, match="may diverge|heavy upper tail"):
        assert not integrate(f, a, b, rtol=0.3, budget=2**16, rng=1).converged


@pytest.mark.filterwarnings("ignore:The values of `f` have a heavy")
def test_bounds_need_plain_points():
    with pytest.raises(ValueError, match="adapt=False"):
        of_peak().confidence_interval(method="hoeffding", bounds=(0, 1))
    low, high = of_peak(adapt=False).confidence_interval(method="hoeffding", bounds=(0, 1))
    assert low < PEAK.mean < high


def test_an_empty_range_gives_0():
    result = integrate(pytest.fail, 1, 1)
    assert (result.confidence_interval(), result.converged, result.n_evaluations) == (
        (0, 0),
        True,
        0,
    )
    assert "empty" in result.plan
    assert integrate(pytest.fail, 1, 1, log=True).estimate == -INF


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        (
            (0, 1),
            (0, 2),
            r"Coordinate 0 .* from 0 to 0.* \(0, 1\) and \(0, 2\).*f, \[0, 0\], \[1, 2\]",
        ),
        (
            (-3, 5),
            (2, 5),
            r"Coordinate 1 .* from 5 to 5.* \(-3, 5\) and \(2, 5\).*f, \[-3, 2\], \[5, 5\]",
        ),
        ([0, 0, 4], [1, 1, 4], "Coordinate 2 has no width.*upper ones.$"),
    ],
)
def test_limits_that_were_meant_as_ranges_get_a_warning(a, b, message):
    with pytest.warns(AccuracyWarning, match=message):
        assert integrate(pytest.fail, a, b).estimate == 0


def test_labelled_arguments_are_matched_by_label():
    low = pd.Series({"a": 0, "b": 10})
    high = pd.Series({"b": 11, "a": 1})
    assert_agrees(integrate(lambda x: x[:, 0], low, high, budget=2048, rng=1), 0.5)
    assert_agrees(integrate(lambda x: x[:, 1], low, [1, 11], budget=2048, rng=1), 10.5)
    assert_agrees(integrate(lambda x: x[:, 1], low, pd.Series([1, 11]), budget=2048, rng=1), 10.5)
    assert qmc_quad(lambda x: x[0], low, high).integral == pytest.approx(0.5, abs=0.01)
    assert_allclose(transforms.Box(low, high)([[1, 1]]), [[1, 11]])
    cov = pd.DataFrame([[4, 0], [0, 1]], ["b", "a"], ["b", "a"])
    normal = transforms.Normal(low, cov, method="cholesky")
    assert_allclose(normal(special.ndtr([[1, 1]])), [[1, 12]])
    with pytest.raises(ValueError, match=r"`b` is matched to `a` by label.*'c'"):
        integrate(pytest.fail, low, pd.Series({"a": 1, "c": 11}))


def test_a_labelled_tolerance_goes_to_its_output():
    def f(u):
        return {"rough": u.sum(axis=1) > 2.1, "smooth": u.sum(axis=1)}

    atol = pd.Series({"smooth": 1e-5, "rough": 1e-2})
    result = integrate(f, [0] * 4, 1, atol=atol, budget=2**18, rng=1)
    assert result.converged
    assert np.ptp(result["smooth"].confidence_interval()) < 2e-5


@pytest.mark.parametrize("d", [1, 5])
def test_a_relative_tolerance_on_an_integral_of_0_asks_for_atol(d):
    def run(offset, **options):
        return integrate(
            lambda x: offset + np.sin(x.sum(1)), [-1] * d, 1, budget=2**13, rng=1, **options
        )

    with pytest.warns(AccuracyWarning, match="may be 0.*give `atol`"):
        assert not run(0, rtol=1e-3).converged
    assert run(0, rtol=1e-3, atol=0.5).converged
    with pytest.warns(AccuracyWarning, match="not converged") as caught:
        run(1, rtol=1e-16)
    assert "atol" not in str(caught[0].message)


@pytest.mark.parametrize("impossible", [-1e300, -1e100, -1e30, -np.finfo(float).max])
def test_a_huge_negative_logarithm_means_impossible(impossible):
    def run(value):
        def f(z):
            return np.where(z[:, 0] > 1, -((z - 1.5) ** 2).sum(axis=1) / 0.02, value)

        return expect(f, [NORMAL] * 2, log=True, budget=2**14, rng=1)

    assert_array_equal(run(impossible).replicates, run(-INF).replicates)
    assert_agrees(run(impossible), np.log(0.01 / 1.01) - 1.5**2 / 1.01, slack=1e-6)


@pytest.mark.parametrize("scale", [1e-30, 1e-12, 1e30])
def test_a_far_scale_gets_no_false_warning(scale):
    result = integrate(lambda x: np.exp(-x / scale), 0, INF, rng=1)
    assert_agrees(result, scale)
    assert not result.notes


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize("table", [np.arange(11.0), list(range(11))])
def test_a_discrete_input_as_an_index_is_explained(table, vectorized):
    with pytest.raises((IndexError, TypeError)) as caught:
        expect(lambda k: table[k], stats.binom(10, 0.3), vectorized=vectorized)
    assert "astype(int)" in " ".join(caught.value.__notes__)


@pytest.mark.parametrize(
    "call",
    [
        lambda: integrate(lambda x, y: x * y, [0, 0], [1, 1]),
        lambda: integrate(lambda x, y, c: x * y, [0, 0], [1, 1], args=3, vectorized=False),
        lambda: probability(np.hypot, [NORMAL] * 2, above=1),
    ],
)
def test_a_function_of_several_arguments_is_shown_our_form(call):
    with pytest.raises(TypeError, match=r"lambda x: f\(\*x.T\)"):
        call()


def test_a_wrong_call_within_the_function_is_left_as_it_is():
    with pytest.raises(TypeError, match="required positional") as caught:
        integrate(lambda x: (lambda a, b: a)(x), 0, 1)
    assert "*x.T" not in str(caught.value)


@pytest.mark.parametrize("options", [{}, {"log": True}])
def test_many_outputs_take_about_the_memory_of_the_estimator(options):
    rates = np.linspace(0.1, 2, 1000)

    def f(z):
        exponents = z.sum(axis=1)[:, None] / 2 * rates
        return exponents if options else np.exp(exponents)

    def peak_bytes(work):
        tracemalloc.start()
        result = work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return result, peak

    estimator = ReplicatedEstimator(Sobol(4), 2, rng=1)
    with warnings.catch_warnings(action="ignore"):
        _, usual = peak_bytes(lambda: estimator.estimate(f, 4096, transform=transforms.Normal()))
    with warnings.catch_warnings(action="ignore"):
        result, ours = peak_bytes(lambda: expect(f, [NORMAL] * 4, budget=2**16, rng=1, **options))
    assert ours < 2 * usual
    assert_agrees(result, rates**2 / 2 if options else np.exp(rates**2 / 2))
    assert np.max(result.standard_error / (1 if options else result.estimate)) < 1e-3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: integrate(abs, np.nan, 1), "must not be NaN"),
        (lambda: integrate(abs, [0, 0], [1, 1, 1]), "one length"),
        (lambda: integrate(abs, 0, 1, budget=50), "at least 128"),
        (lambda: integrate(abs, 1, 0, log=True), "`a` below `b`"),
        (lambda: integrate(np.log, -1, 1), "nan at x = "),
        (lambda: of_peak(lambda u: u[:, 0] * np.linalg.norm(u)), "lacks its axis"),
        (lambda: of_peak(lambda u: u[:, 0] - u.mean(), adapt=False), "lacks its axis"),
        (
            lambda: of_peak(lambda u: u.prod(1) + np.random.default_rng(0).normal(size=len(u))),
            "stochastic=True",
        ),
        (lambda: integrate(abs, 0, 1, atol=-1), "may be negative"),
        (lambda: integrate(abs, 0, 1, rtol=[1, -1e-9]), "may be negative"),
        (lambda: integrate(abs, 0, 1, budget=127), "at least 128"),
        (lambda: integrate(abs, 0, 1, budget=2**50 + 1), "`budget` must be at most 2..50"),
        (lambda: integrate(abs, 0, 1, confidence_level=95), "`confidence_level`"),
        (lambda: integrate(abs, 0, np.nan), "must not be NaN"),
        (lambda: integrate(abs, [[0, 0]], 1), "one length"),
        (lambda: integrate(abs, [], 1), "one length"),
        (lambda: integrate(abs, -1e308, 1e308), "too long for a float"),
        (lambda: integrate(lambda x: 1e300 + 0 * x, 0, 1e20, budget=128), "Use `log=True`"),
        (lambda: expect(abs, NORMAL, controls=(abs, 1), budget=2047), "at least 2,048"),
        (lambda: probability(abs, NORMAL, above=1, below=1), "between a and b"),
        (lambda: expect(abs, transforms.Normal()), "must have a dimension"),
        (lambda: probability(abs, NORMAL), "between a and b"),
        (lambda: probability(abs, NORMAL, above=1, below=2), "between a and b"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: integrate(1, 0, 1), "`f` must be callable"),
        (lambda: probability(1, NORMAL, above=1), "`g` must be callable"),
        (lambda: integrate(abs, "0", 1), "`a` must hold"),
        (lambda: integrate(abs, 0, "1"), "`b` must hold"),
        (lambda: integrate(abs, 0, 1, atol="1"), "`atol` must hold"),
        (lambda: integrate(abs, 0, 1, rtol="1"), "`rtol` must hold"),
        (lambda: integrate(abs, 0, 1, log=1), "`log` must be True"),
        (lambda: expect(abs, NORMAL, log=1), "`log` must be True"),
        (lambda: integrate(abs, 0, 1, adapt=1), "`adapt` must be True"),
        (lambda: integrate(abs, 0, 1, vectorized=1), "`vectorized` must be True"),
        (lambda: expect(abs, NORMAL, stochastic=1), "`stochastic` must be True"),
        (lambda: expect(abs, 3), "`inputs` must be a SciPy distribution.*got 3"),
        (lambda: expect(abs, transforms.Normal), "`inputs` must be a SciPy distribution"),
        (lambda: expect(abs, np.exp), "as `inputs` is called as `draw"),
        (lambda: expect(abs, NORMAL, controls=abs), "must be a pair.*abs"),
        (lambda: expect(abs, NORMAL, controls=(1, 1)), r"`controls\[0\]` must be callable"),
        (lambda: probability(abs, NORMAL, above="1"), "`above` must be a real"),
        (lambda: probability(abs, NORMAL, below="1"), "`below` must be a real"),
        (lambda: of_peak().refine(max_n=5), "does not take `max_n`"),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(call, message):
    with pytest.raises(TypeError, match=message):
        call()


CALLS = {
    "integrate": lambda f, **o: integrate(f, [0, 0], [1, 2], **o),
    "expect": lambda f, **o: expect(f, [stats.uniform(), stats.uniform(0, 2)], **o),
    "probability": lambda f, **o: probability(f, [NORMAL] * 2, above=1, below=-INF, **o),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_every_option_reaches_the_run(call, capsys):
    threads = set()

    def f(x, power=None):
        threads.add(threading.current_thread())
        return np.sin(x[..., 0]) + x[..., 1] ** power

    usual = {"args": 2, "rng": 1, "budget": 2**12}
    plain = call(f, **usual, adapt=False, confidence_level=0.8)
    assert (plain.plan, plain.converged) == ("Plain Sobol' points, without a pilot.", None)
    assert plain.confidence_interval() == plain.confidence_interval(0.8, method="tail-t")
    assert threads == {threading.main_thread()}
    assert not capsys.readouterr().err
    other = call(f, **usual, adapt=False, workers=2.0, progress=True, checkpoint="run")
    assert_array_equal(other.replicates, plain.replicates)
    assert len(threads) > 1
    assert "100%" in capsys.readouterr().err
    assert Path("run").exists()
    assert_allclose(call(f, **usual, adapt=False, vectorized=False).replicates, plain.replicates)
    for tolerance in {"atol": 0.05}, {"rtol": 0.1}:
        result = call(f, args=(2,), rng=1, **tolerance)
        assert (result.converged, result.n_replicates) == (True, 16)
        assert result.n_evaluations < 2**14
        assert result.confidence_interval() == result.confidence_interval(0.95)
    assert 0.9 * 2**17 < call(f, args=2, rng=1).n_evaluations <= 2**17


def test_refining_takes_a_level_and_keeps_a_budget_that_was_a_limit(capsys):
    limited = of_peak(rtol=0.05)
    with pytest.warns(AccuracyWarning, match="the most that `budget` allows"):
        assert limited.refine(rtol=1e-7).n_evaluations <= 2**14
    with pytest.warns(AccuracyWarning, match="the most that `budget` allows"):
        assert limited.refine(rtol=1e-2, budget=2**15).refine(atol=1e-12).n_evaluations <= 2**15
    other = limited.refine(rtol=1e-2, confidence_level=0.5, progress=True, checkpoint="run")
    assert other.confidence_interval() == other.confidence_interval(0.5)
    assert "100%" in capsys.readouterr().err
    assert_array_equal(
        of_peak(rtol=1e-2, confidence_level=0.5, checkpoint="run").replicates, other.replicates
    )
    with pytest.raises(ValueError, match=r"has begun with a `budget` of 1\d,\d\d\d"):
        of_peak().refine(budget=2**13)


def test_a_transform_of_ones_own_and_a_noisy_function():
    class Exponential:
        d = 2

        def __call__(self, u):
            return -np.log(u)

    assert_agrees(probability(lambda x: x.sum(1), Exponential(), above=20, rng=1), 21 * np.exp(-20))
    rng = np.random.default_rng(1)
    noisy = expect(lambda z: z + rng.normal(size=len(z)), NORMAL, budget=2048, rng=1)
    assert_agrees(noisy, 0)
    assert "stochastic=True" in noisy.notes[0]
