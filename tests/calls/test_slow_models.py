"""Small budgets: fitted models as guides and controls, many workers, and runs that fail."""

import io
import sys
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import special, stats

from benchmarks.problems.slow import EVENTS, MEANS, MISLEADING
from qmc_ci import AccuracyWarning, Result, expect, integrate, probability
from tests.support import Counted, assert_agrees, assert_rate, covers

NORMAL = stats.norm()


def chance(case, budget=1024, **options):
    g = Counted(case.f)
    result = probability(g, case.inputs, above=case.above, budget=budget, rng=1, **options)
    assert result.n_evaluations == g.count <= budget
    return result


@pytest.mark.parametrize(
    ("name", "budget", "most"),
    [
        ("plane-5", 128, 0.003),
        ("bowl-2", 256, 0.01),
        ("overload-5", 512, 0.01),
        ("all-of-3", 1024, 0.04),
    ],
)
def test_a_fit_guides_an_event(name, budget, most):
    result = chance(EVENTS[name], budget)
    assert_agrees(result, EVENTS[name].exact)
    assert result.standard_error < most * result.estimate
    assert "fitted model of g as a guide" in " ".join(result.plan.split())


def test_the_interval_allows_for_what_no_fresh_point_saw():
    result = chance(EVENTS["plane-5"], 512)
    low, high = result.confidence_interval()
    # A region with a tenth of the mass could escape the 120 or so points that ignore the fit.
    assert 0.03 < high / result.estimate - 1 < 0.2
    assert 0.03 < 1 - low / result.estimate < 0.2


@pytest.mark.parametrize("name", MISLEADING)
def test_a_misled_fit_leaves_no_bias(name):
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        result = chance(MISLEADING[name])
    assert_agrees(result, MISLEADING[name].exact)
    assert abs(result.estimate / MISLEADING[name].exact - 1) < 0.3


def test_a_guided_run_resumes_and_refines(small_tasks):
    case = EVENTS["plane-5"]
    stopped = Counted(case.f, 200)
    with pytest.raises(KeyboardInterrupt):
        probability(stopped, case.inputs, above=case.above, budget=256, rng=1, checkpoint="run")
    rest = Counted(case.f)
    result = probability(
        rest, case.inputs, above=case.above, budget=256, checkpoint="run", workers=2
    )
    assert_array_equal(result.replicates, chance(case, 256).replicates)
    assert rest.count < 150
    assert result.refine(budget=512).n == 2 * result.n


@pytest.mark.parametrize("name", MEANS)
def test_a_polynomial_serves_a_smooth_mean_and_spares_a_rough_one(name):
    case = MEANS[name]
    result = expect(case.f, case.inputs, budget=1024, rng=1)
    assert_agrees(result, case.exact)
    if "smooth" in name:
        plain = expect(case.f, case.inputs, budget=1024, adapt=False, rng=1)
        assert result.standard_error < plain.standard_error / 5
    else:
        assert result.n * result.n_replicates > 0.8 * 1024


def test_a_polynomial_for_each_output_of_an_integral():
    result = integrate(
        lambda x: {"a": 1e9 * x.prod(axis=1), "b": x[:, 0] ** 2},
        [2] * 4,
        [0, 3, 3, 3],
        budget=512,
        rng=1,
    )
    assert_agrees(result, [-2e9 * 2.5**3, -8 / 3])
    assert (result.standard_error < 1e-5 * abs(result.estimate)).all()


@pytest.mark.parametrize("budget", [256, 1024, 8192])
@pytest.mark.parametrize("f", [lambda x: x.max(axis=1), lambda x: np.exp(x.sum(axis=1) / 4)])
def test_one_worker_gets_few_calls_and_the_same_bits(f, budget):
    def counted(x):
        calls.append(len(x))
        return f(x)

    calls = []
    alone = expect(counted, [stats.norm()] * 3, budget=budget, rng=1)
    assert len(calls) < 40
    spread = expect(f, [stats.norm()] * 3, budget=budget, rng=1, workers=2)
    assert (alone.replicates == spread.replicates).all()


@pytest.mark.parametrize(("vectorized", "rows"), [(True, 2), (False, 1)])
def test_a_small_budget_is_split_among_many_workers(vectorized, rows):
    # It opens only while 16 blocks are under way at once, in the pilot and in the run.
    barrier = threading.Barrier(16)
    met = []

    def f(x):
        if len(met) < 16 or (len(calls) > 300 / rows and len(met) < 32):
            try:
                barrier.wait(0.3)
                met.append(len(calls))
            except threading.BrokenBarrierError:
                barrier.reset()
        calls.append(np.size(x) // 3)
        return np.max(x, axis=-1)

    calls = []
    expect(f, [NORMAL] * 3, budget=512, vectorized=vectorized, workers=16, rng=1)
    assert len(met) >= 32
    assert np.median(calls) == rows


def test_one_bar_opens_before_the_first_value_and_knows_the_budget(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr("qmc_ci._execution._progress._DELAY_SECONDS", 0)
    seen = []

    def f(x):
        deadline = time.monotonic() + 20
        while not screen.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
        seen.append(screen.getvalue())
        return x.max(axis=1)

    expect(f, [NORMAL] * 4, budget=256, rng=1)
    assert "0.00/256" in seen[0]
    assert screen.getvalue().count("\n") == 1


def failing(z):
    return np.where(z[:, 0] > 1, np.nan, z[:, 0] + z[:, 1])


def test_the_default_error_points_to_omit():
    with pytest.raises(ValueError, match='nan_policy="omit"'):
        expect(failing, [NORMAL] * 2, budget=1024, rng=1)
    with pytest.raises(ValueError, match='nan_policy="omit"'):
        probability(failing, [NORMAL] * 2, above=3, budget=1024, rng=1)
    with pytest.raises(ValueError, match="`nan_policy` must be"):
        expect(failing, [NORMAL] * 2, nan_policy="propagate")
    with pytest.raises(ValueError, match="`controls` cannot be used"):
        expect(failing, [NORMAL] * 2, nan_policy="omit", controls=(abs, 1))


SURVIVORS = stats.truncnorm(-np.inf, 1)


@pytest.mark.parametrize("budget", [1024, 2**16])
@pytest.mark.parametrize(
    ("call", "options", "exact"),
    [
        (expect, {}, SURVIVORS.mean()),
        (expect, {"log": True}, 0.5 + np.log(SURVIVORS.expect(np.exp))),
        (probability, {"above": 4}, SURVIVORS.expect(lambda x: special.ndtr(x - 4), epsabs=0)),
    ],
)
def test_failed_runs_are_left_out(call, options, exact, budget):
    failures = []

    def f(z):
        failures.append((z[:, 0] > 1).sum())
        return failing(z)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The values of `exp.f.` have a heavy upper tail")
        result = call(f, [NORMAL] * 2, nan_policy="omit", budget=budget, rng=1, **options)
    assert_agrees(result, exact)
    assert result.standard_error < 3 * abs(exact) / budget**0.5
    assert result.n_failed == sum(failures)
    (note,) = (note for note in result.notes if "left out" in note)
    share = float(note.split("about ")[1].split("%")[0])
    assert share == pytest.approx(15.9, abs=300 / budget**0.5)
    result.save("saved")
    assert Result.load("saved").n_failed == result.n_failed


def test_each_output_leaves_out_its_own_failures():
    def f(z):
        return {"fails": failing(z), "sound": z[:, 0] ** 2}

    options = {"nan_policy": "omit", "budget": 2**12, "rng": 1, "checkpoint": "run"}
    result = expect(f, [NORMAL] * 2, **options)
    assert_agrees(result["fails"], SURVIVORS.mean())
    assert_agrees(result["sound"], 1)
    again = expect(rest := Counted(f), [NORMAL] * 2, **options)
    assert (again.n_failed, again.estimate.tolist()) == (result.n_failed, result.estimate.tolist())
    assert rest.count < 100
    assert Path("run").exists()


def test_omit_changes_nothing_without_failures_and_spares_no_infinity():
    def run(f, **options):
        return expect(f, [NORMAL] * 4, budget=512, rng=1, **options)

    result = run(lambda z: z.max(axis=1), nan_policy="omit")
    assert_array_equal(result.replicates, run(lambda z: z.max(axis=1)).replicates)
    assert (result.n_failed, result.notes) == (0, ())
    with pytest.raises(ValueError, match="returned inf"):
        run(lambda z: np.where(z[:, 0] > 1, np.inf, 1), nan_policy="omit")
    with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match="nearly every"):
        run(lambda z: np.nan * z[:, 0], nan_policy="omit")


@pytest.mark.parametrize("law", [stats.gumbel_r(), stats.beta(3, 3)], ids=["gumbel", "beta"])
def test_what_a_polynomial_misses_in_the_tails_is_sampled(law):
    results = [expect(lambda x: x, law, budget=256, rng=seed) for seed in range(60)]
    assert all("polynomial" in result.plan for result in results)
    assert_rate(sum(covers(each.confidence_interval(), law.mean()) for each in results), 60, 0.95)
