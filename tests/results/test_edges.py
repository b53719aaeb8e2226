"""A jump a sliver away from the edge of a cell, which no sum of a replicate shows."""

import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc

from qmc_ci import AccuracyWarning, ReplicatedEstimator, Sobol, qmc_quad, transforms
from tests.support import FIVE, Counted, assert_rate, covers


def cut(d, edge):
    return lambda u: np.exp(u.sum(axis=1)) * (u[:, 0] < edge), np.expm1(edge) * np.expm1(1) ** (
        d - 1
    )


def step(d, edge):
    return lambda u: np.cos(u).sum(axis=1) + 0.3 * (u[:, -1] > edge), d * np.sin(1) + 0.3 * (
        1 - edge
    )


def near_an_edge(seed, cells):
    rng = np.random.default_rng(seed)
    return rng.integers(1, cells) / cells + rng.choice([-2e-5, 2e-5])


@pytest.mark.filterwarnings("ignore::qmc_ci.AccuracyWarning")
@pytest.mark.parametrize("engine", ["Sob-LMS", "Sob-NUS", "Lat-RSB"])
@pytest.mark.parametrize(
    ("make", "d", "cells"), [(cut, 1, 8), (cut, 2, 8), (step, 1, 512), (step, 4, 64)]
)
def test_it_is_allowed_for_and_seldom_missed_in_silence(engine, make, d, cells):
    quiet = covered = 0
    for seed in range(30):
        f, mean = make(d, near_an_edge(seed, cells))
        result = ReplicatedEstimator(FIVE[engine](d), rng=seed).estimate(f, 1024)
        quiet += not (
            covers(result.confidence_interval(), mean) or "collapsed" in str(result.notes)
        )
        covered += covers(result.confidence_interval(method="tail-t"), mean)
    assert_rate(quiet, 30, 0, 0.05)
    assert_rate(covered, 30, 0.95)


@pytest.mark.filterwarnings("ignore::qmc_ci.AccuracyWarning")
def test_a_tolerance_run_does_not_converge_too_soon():
    wrong = 0
    for seed in range(20):
        f, mean = cut(1, near_an_edge(seed, 8))
        result = ReplicatedEstimator(Sobol(1), rng=seed).estimate_to_tolerance(f, atol=5e-6)
        assert result.converged
        wrong += abs(result.estimate - mean) > 5e-6
    assert_rate(wrong, 20, 0, 0.05)


def test_other_engines_and_qmc_quad_see_it_too():
    f, _ = cut(1, 0.3 + 1e-7)
    with pytest.warns(AccuracyWarning, match="collapsed.*size 1.3"):
        ReplicatedEstimator(qmc.LatinHypercube(1), rng=1).estimate(f, 1000)
    f, _ = cut(1, 0.25 - 1e-7)
    with pytest.warns(AccuracyWarning, match="collapsed.*size 1.3"):
        qmc_quad(lambda x: f(x.reshape(-1, 1)), 0, 1, qrng=Sobol(1, rng=1))


@pytest.mark.parametrize(
    ("f", "d", "n_tests"),
    [
        (cut(1, 0.375)[0], 1, 1),
        (step(3, 0.5)[0], 3, 1),
        (lambda u: np.floor(16 * u[:, 0]) + np.sin(u[:, 0]), 1, 8),
        (
            lambda u: (
                transforms.Marginals([stats.bernoulli(0.5), stats.uniform()])(u) ** 2 @ [1, 1]
            ),
            2,
            1,
        ),
        (lambda u: np.abs(u[:, 0] - 0.5), 1, 0),
        (lambda u: np.tanh(50 * (u[:, 0] - 0.25)), 1, 0),
        (lambda u: np.sqrt(u).sum(axis=1), 2, 0),
    ],
)
def test_a_jump_on_the_edge_itself_or_a_steep_slope_is_harmless(f, d, n_tests):
    with warnings.catch_warnings(action="error"):
        result = ReplicatedEstimator(Sobol(d, scramble="nus"), rng=1).estimate(
            counted := Counted(f), 1024
        )
    assert result.confidence_interval(method="tail-t") == result.confidence_interval()
    assert result.n_evaluations == counted.count == 2**14 + 4 * n_tests


def test_the_first_values_are_the_same_in_any_blocks_and_after_a_resume():
    def two(u):
        return {"smooth": u[:, 0] ** 2, "cut": cut(1, 0.5 + 1e-7)[0](u)}

    def run(f=two, **options):
        estimator = ReplicatedEstimator(Sobol(1), rng=1, block_size=48, workers=2)
        with pytest.warns(AccuracyWarning, match="jump of output 'cut'.*size 1.6"):
            return estimator.estimate(f, 256, **options).confidence_interval(method="tail-t").high

    assert (run(checkpoint="run") == run(checkpoint="run")).all()
