"""The watch on the values of f: its warnings, its interval, and where it reaches."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from qmc_ci import (
    AccuracyWarning,
    ReplicatedEstimator,
    Result,
    Sobol,
    anova,
    array_rqmc,
    confidence_interval,
    integrands,
    plot,
    qmc_quad,
)
from tests.support import FIVE, assert_rate

pytestmark = pytest.mark.filterwarnings("ignore::qmc_ci.AccuracyWarning")
SINGULAR = integrands.PowerSingularity(2, power=0.7)


def run(f, d, seed=1, n=1024, scramble="lms", **options):
    return ReplicatedEstimator(Sobol(d, scramble=scramble), rng=seed, **options).estimate(f, n)


def covers(result, mean, **options):
    low, high = result.confidence_interval(**options)
    return low <= mean <= high


def cut_exponential(u):
    return np.exp(u[:, 0]) * (u[:, 0] < 0.709)


@pytest.mark.parametrize(
    ("f", "d", "mean", "scramble"),
    [
        (SINGULAR, 2, 0.3**-2, "lms"),
        (lambda u: -np.exp(3 * special.ndtri(u[:, 0])), 1, -np.exp(4.5), "nus"),
        (cut_exponential, 1, np.expm1(0.709), "lms"),
        (lambda u: (u[:, 0] < 0.001) + u[:, 1], 2, 0.501, "nus"),
        (lambda u: special.ndtri(u).sum(axis=1) > 6.8, 4, special.ndtr(-3.4), "lms"),
    ],
)
def test_t_does_not_miss_quietly_and_tail_t_covers(f, d, mean, scramble):
    results = [run(f, d, seed, scramble=scramble) for seed in range(200)]
    assert_rate(sum(covers(r, mean) or bool(r.notes) for r in results), 200, 0.95)
    assert_rate(sum(covers(r, mean, method="tail-t") for r in results), 200, 0.95)
    above = sum(covers(r, mean, method="tail-t", alternative="less") for r in results)
    assert_rate(above, 200, 0.93)


@pytest.mark.parametrize("engine", FIVE)
@pytest.mark.parametrize("n", [16, 1024])
def test_light_tails_are_left_alone(engine, n):
    steps = stats.poisson.cdf(np.arange(30), 3)

    def f(u):
        z = special.ndtri(u).sum(axis=1) / 2
        return np.stack(
            [np.maximum(z, 0), z > 0.5, np.exp(u.mean(1)), steps.searchsorted(u[:, 0] * u[:, 1])],
            1,
        )

    results = [ReplicatedEstimator(FIVE[engine](4), rng=s).estimate(f, n) for s in range(20)]
    assert_rate(sum(not r.notes for r in results), 20, 0.98)


@pytest.mark.parametrize("shape", [-0.5, 0, 0.5, 1])
def test_the_shape_of_a_pareto_tail_is_found(shape):
    results = [run(lambda u: stats.genpareto.ppf(u[:, 0], shape), 1, seed) for seed in range(20)]
    found = np.mean([result.diagnose().tail_shape[1] for result in results])
    # Hill's estimate may pull it up by 0.15; the mean of 20 fits has an error under 0.03.
    assert -0.1 < found - shape < 0.15 + 0.1


def test_a_warning_names_the_cause_the_output_the_point_and_the_remedy():
    def f(u):
        return {"calm": u[:, 0], "wild": -SINGULAR(u)}

    estimator = ReplicatedEstimator(Sobol(2, scramble="nus"), rng=1)
    with pytest.warns(AccuracyWarning, match="'wild'.*heavy lower tail.*'tail-t'") as caught:
        result = estimator.estimate(f, 1024)
    points = estimator.sample(1024).reshape(-1, 2)
    x, y = points[SINGULAR(points).argmax()]
    assert f"u = [{x:.4g}, {y:.4g}]" in result.notes[0]
    assert len(caught) == 1
    plain = np.array(result.confidence_interval())
    assert_array_equal(
        np.array(result.confidence_interval(method="tail-t")) != plain, [[0, 1], [0, 0]]
    )


def test_the_point_is_found_in_a_later_stage():
    estimator = ReplicatedEstimator(Sobol(2), rng=1)
    grown = estimator.estimate_to_tolerance(SINGULAR, atol=1e-9, min_n=8, max_n=4096)
    whole = estimator.estimate(SINGULAR, 4096)
    assert grown.notes[1:] == whole.notes
    assert repr(grown.diagnose()) == repr(whole.diagnose())


@pytest.mark.parametrize("f", [SINGULAR, cut_exponential, lambda u: u[:, 0] * u[:, 1] < 1e-4])
def test_the_evidence_does_not_depend_on_blocks_or_workers(f):
    expected = run(f, 2)
    for options in {"workers": 3, "block_size": 64}, {"block_size": 100}, {"block_size": 2**13}:
        result = run(f, 2, **options)
        assert result.notes == expected.notes
        assert_allclose(*(r.confidence_interval(method="tail-t") for r in (result, expected)), 1e-9)


def test_the_diagnosis_of_a_heavy_tail_never_advises_the_median():
    for seed in range(100):
        text = repr(run(SINGULAR, 2, seed).diagnose())
        assert "Pareto shape" in text
        assert "Pareto shape" in text
        assert "median" not in text


def test_the_reach_grows_with_the_level():
    result = run(SINGULAR, 2)
    added = [
        result.confidence_interval(level, method="tail-t").high
        - result.confidence_interval(level).high
        for level in (0.95, 0.995)
    ]
    assert added[1] / added[0] == pytest.approx(np.log(0.0025) / np.log(0.025))
    assert result.confidence_interval(method="tail-t", alternative="less").low == -np.inf


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_evidence_scales_with_f(scale):
    for f in SINGULAR, cut_exponential:
        scaled = run(lambda u, f=f: scale * f(u), 2).confidence_interval(method="tail-t")
        assert_allclose(
            np.divide(scaled, scale), run(f, 2).confidence_interval(method="tail-t"), 1e-8
        )


def test_without_extremes_tail_t_is_t_with_a_warning():
    with pytest.warns(AccuracyWarning, match="No extreme values"):
        ends = Result.from_replicates([1, 2, 4]).confidence_interval(method="tail-t")
    assert ends == confidence_interval([1, 2, 4])


def test_very_many_outputs_are_watched_in_part():
    result = run(lambda u: u + np.arange(300), 1, n=64, scramble="nus")
    assert "first 256 of the 300 outputs" in result.notes[0]


def test_the_evidence_is_saved_and_drawn():
    result = run(lambda u: np.stack([SINGULAR(u), u[:, 0] < 0.3], axis=1), 2)
    result.save("saved")
    for copy in Result.load("saved"), pickle.loads(pickle.dumps(result)):
        assert_array_equal(*(r.confidence_interval(method="tail-t") for r in (copy, result)))
        assert repr(copy.diagnose()) == repr(result.diagnose())
        tails, convergence = plot.evidence(copy)
        assert convergence.lines[0].get_ydata()[-1] == result.standard_error[0]
        early = run(SINGULAR, 2, n=512).standard_error
        assert convergence.lines[0].get_ydata()[-2] == pytest.approx(early)
        assert len(tails.lines[1].get_ydata()) == 128
    with pytest.raises(ValueError, match="kept no extreme values"):
        plot.evidence(result.apply(np.sum))


def test_apply_carries_a_doubt_to_the_side_that_it_moves():
    means = run(lambda u: np.stack([SINGULAR(u), u[:, 0] ** 2], axis=1), 2)
    reach = means.confidence_interval(method="tail-t").high[0] - means.confidence_interval().high[0]
    with pytest.warns(AccuracyWarning, match="heavy upper tail"):
        mixed = means.apply(lambda m: m[1] - 2 * m[0])
    added = np.subtract(mixed.confidence_interval(method="tail-t"), mixed.confidence_interval())
    assert_allclose(added, [-2 * reach, 0])
    with warnings.catch_warnings(action="error"):
        means.apply(lambda m: m[1])


@pytest.mark.parametrize("log", [False, True])
def test_qmc_quad_warns_of_a_peak_that_it_hardly_hits(log):
    def peak(x):
        exponent = -(x**2).sum(axis=0)
        return exponent if log else np.exp(exponent)

    with pytest.warns(AccuracyWarning, match=r"handful of points.*at x = \["):
        qmc_quad(peak, [-100] * 3, [100] * 3, qrng=Sobol(3, rng=1), log=log)


def test_qmc_quad_widens_the_side_of_the_tail_under_reversed_limits():
    result = qmc_quad(lambda x: x[0] ** -0.7, 2, 0, qrng=Sobol(1, rng=1))
    added = np.subtract(result.confidence_interval(method="tail-t"), result.confidence_interval())
    assert added[0] < 0 == added[1]


def test_anova_warns_of_a_rare_event_and_of_rounding():
    with pytest.warns(AccuracyWarning, match="handful|too uncertain"):
        indices = anova.sobol_indices(Sobol(3, rng=1), integrands.RareEvent(3, threshold=3.2), 512)
    assert indices.total.notes
    with pytest.warns(AccuracyWarning, match="rounding of `f`"):
        anova.sobol_indices(Sobol(2, rng=1), lambda u: 1e15 + u @ [1, 2], 1024)


def test_array_rqmc_warns_of_a_heavy_cost():
    def estimate(cost):
        options = {"initial_state": 0.0, "n_steps": 4, "final_cost": cost}
        return array_rqmc.estimate(
            Sobol(1, rng=1), lambda x, u: x + special.ndtri(u[:, 0]), 1024, **options
        )

    with pytest.warns(AccuracyWarning, match="the cost.* have a heavy upper tail"):
        assert covers(estimate(lambda x: np.exp(1.5 * x)), np.exp(4.5), method="tail-t")
    assert not estimate(abs).notes
