"""Runs to a tolerance on integrands that can fool the replicates."""

import numpy as np
import pytest
from scipy import stats

from qmc_ci import AccuracyWarning, ReplicatedEstimator, Sobol, integrands
from tests.support import assert_rate

pytestmark = pytest.mark.filterwarnings("ignore::qmc_ci.AccuracyWarning")


def to_tolerance(f, d, seed=1, **options):
    return ReplicatedEstimator(Sobol(d), rng=seed).estimate_to_tolerance(f, **options)


@pytest.mark.parametrize(
    ("f", "d", "mean", "atol"),
    [
        (lambda u: np.exp(u[:, 0]) * (u[:, 0] < 0.709), 1, np.expm1(0.709), 1e-5),
        (lambda u: u[:, 0] < 0.5 + 2**-14, 1, 0.5 + 2**-14, 3e-5),
        (integrands.PowerSingularity(2, power=0.55), 2, 0.45**-2, 0.5),
    ],
)
def test_a_run_converges_within_its_tolerance(f, d, mean, atol):
    results = [to_tolerance(f, d, seed, atol=atol) for seed in range(60)]
    assert_rate(sum(r.converged and abs(r.estimate - mean) <= atol for r in results), 60, 0.95)


@pytest.mark.parametrize(
    ("f", "d", "tolerance"),
    [
        (lambda u: stats.norm.pdf(u, 0.5, 0.01).prod(axis=1), 4, {"atol": 1e-3}),
        (lambda u: 1e-6 / u[:, 0], 1, {"atol": 1e-3}),
    ],
)
def test_a_run_that_has_not_reached_the_mass_never_converges(f, d, tolerance):
    assert not any(
        to_tolerance(f, d, seed, max_n=2**12, **tolerance).converged for seed in range(10)
    )


def test_rounding_is_judged_in_the_type_that_f_returned():
    with pytest.warns(AccuracyWarning, match="rounding of float32"):
        result = to_tolerance(lambda u: (u[:, 0] / 3 + 0.1).astype(np.float32), 1, atol=1e-10)
    assert not result.converged
    assert result.n <= 2**10


def test_a_constant_output_ends_the_run_early_and_is_named():
    with pytest.warns(AccuracyWarning, match="for output 1, though the other outputs have.*rare"):
        result = to_tolerance(lambda u: np.stack([u.max(1), np.ones(len(u))], 1), 2, atol=1e-3)
    assert (result.converged, result.n) == (False, 2**14)


def test_a_lone_rare_event_is_searched_for():
    result = to_tolerance(lambda u: u[:, 0] * u[:, 1] < 1e-7, 2, rtol=0.5)
    assert result.converged
    assert result.estimate == pytest.approx(1e-7 * (1 + np.log(1e7)), rel=0.5)


def test_an_exact_integral_converges_at_once():
    result = ReplicatedEstimator(Sobol(3, rng=2)).estimate_to_tolerance(
        lambda u: u.sum(1), atol=1e-3
    )
    assert (result.converged, result.n) == (True, 512)
