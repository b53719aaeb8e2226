"""Evidences of narrow, curved and many-peaked posteriors."""

import warnings

import numpy as np
import pytest
from scipy import special, stats

from benchmarks.problems import posteriors
from benchmarks.problems.integrals import SHAPES
from benchmarks.problems.posteriors import Posterior, boxed, log_normal
from qmc_ci import AccuracyWarning, expect, integrate
from tests.support import Counted, assert_agrees, number_after

NORMAL = stats.norm()


def evidence(posterior, most, budget=2**15):
    f = Counted(posterior.log_likelihood)
    result = expect(f, posterior.priors, log=True, budget=budget, rng=1)
    assert_agrees(result, posterior.log_evidence)
    assert result.standard_error < most
    assert result.n_evaluations == f.count <= budget
    return " ".join(result.plan.split())


def test_one_peak_with_scales_that_differ_by_1e4():
    plan = evidence(posteriors.gaussian(14, 1e-4, 1), 6e-4)
    assert "optimizations found 1 peak" in plan
    assert number_after("A pilot of", plan.replace(",", "")) < 8000


def test_fifty_parameters():
    evidence(posteriors.gaussian(50), 5e-4, 2**16)


def test_a_likelihood_in_single_precision():
    priors, f, exact = posteriors.gaussian(14, 0.02)
    evidence(Posterior(priors, lambda x: f(x).astype(np.float32), exact), 1e-3)


def test_each_peak_gets_a_component():
    plan = evidence(boxed(3, 10, posteriors.permuted([-4, 1, 6], 0.05)), 5e-4)
    assert "found 6 peaks" in plan
    assert "chose a mixture of 6 maps" in plan


def test_peaks_of_unequal_mass_and_width():
    def f(x):
        wide = log_normal(x, -3, 0.2).sum(axis=1) + np.log(0.9)
        return np.logaddexp(wide, log_normal(x, 4, 0.1).sum(axis=1) + np.log(0.1))

    assert "found 2 peaks" in evidence(boxed(5, 10, f), 1e-3)


def test_peaks_on_the_edges_and_in_the_corners():
    assert "found 18 peaks" in evidence(posteriors.eggbox(), 3e-3, 2**16)


def test_a_search_that_ends_while_it_still_finds_peaks_gets_a_warning():
    priors, f, _ = boxed(4, 10, posteriors.permuted([-4, -1, 2, 6], 0.1))
    with pytest.warns(AccuracyWarning, match="when it ended, and more may remain"):
        expect(f, priors, log=True, budget=2**13, rng=1)


def of_normals(d, f, exact):
    return Posterior([NORMAL] * d, f, exact)


@pytest.mark.parametrize(
    ("posterior", "most"),
    [
        # A flat direction, and one that is also curved in normal scores.
        (of_normals(4, lambda z: log_normal(z.sum(axis=1), 1, 1e-3), log_normal(1, 0, 2)), 5e-4),
        (
            Posterior(
                [stats.uniform()] * 2, lambda u: log_normal(u.sum(1), 0.6, 1e-3), np.log(0.6)
            ),
            0.01,
        ),
        # The peak lies on the edge of a region of -inf.
        (
            of_normals(
                3,
                lambda z: np.where(z[:, 0] > 0, log_normal(z, 0, 0.01).sum(axis=1), -np.inf),
                np.log(0.5) + 3 * log_normal(0, 0, 1.0001**0.5),
            ),
            3e-3,
        ),
        # A kink at the top.
        (boxed(4, 5, lambda x: stats.laplace.logpdf(x, 1, 0.05).sum(axis=1)), 5e-3),
    ],
)
def test_awkward_peaks(posterior, most):
    evidence(posterior, most)


@pytest.mark.parametrize(
    ("posterior", "most"),
    [
        (boxed(4, 15, posteriors.bananas), 2e-3),
        (boxed(4, 15, lambda x: posteriors.bananas(x[:, ::-1])), 2e-3),
        (posteriors.funnel(5), 3e-3),
        (posteriors.hierarchy([9, -2, 4, 1], [6, 5, 8, 4], stats.halfcauchy(0, 5)), 5e-3),
    ],
)
def test_a_triangular_map_follows_curves_and_funnels(posterior, most):
    assert "chose a triangular map" in evidence(posterior, most, 2**16)


@pytest.mark.parametrize(
    ("make", "count"),
    [(lambda: posteriors.two_bananas(4, 1, 0.1), 2), (lambda: posteriors.cones(4, 3), 3)],
)
def test_each_of_several_curved_peaks_gets_a_triangular_map(make, count):
    assert f"chose a mixture of {count} maps" in evidence(make(), 1e-3, 2**16)


def test_a_straight_ridge_does_not_hide_a_second_one():
    def log_density(x):
        across = log_normal(x.sum(axis=1, keepdims=True), [-6, 5], 0.002)
        return special.logsumexp(across + log_normal(x[:, :1] - x[:, 1:], 0, 2), axis=1)

    evidence(boxed(2, 10, log_density), 5e-3)


@pytest.mark.parametrize(
    "make", [lambda: posteriors.funnel(10), lambda: posteriors.two_bananas(4, 0.3, 0.1)]
)
def test_a_loose_tolerance_on_curved_peaks_is_met_within_the_default_budget(make):
    priors, f, exact = make()
    result = expect(f, priors, log=True, atol=0.02, budget=2**17, rng=1)
    assert result.converged
    assert abs(result.estimate - exact) < 0.02


def test_the_same_for_an_integral_without_logarithms():
    result = integrate(lambda x: np.exp(posteriors.bananas(x)), [-9] * 4, 9, budget=2**16, rng=1)
    assert_agrees(result, 1)
    assert result.standard_error < 2e-3


def test_a_neck_that_the_map_does_not_reach_is_allowed_for():
    priors, f, exact = posteriors.TUNED["schools-10"]()
    with warnings.catch_warnings(action="ignore"):
        result = expect(f, priors, log=True, budget=2**15, rng=1)
    assert_agrees(result, exact)
    assert 0.1 < number_after("About", " ".join(result.notes)) < 50


def test_a_likelihood_that_fails_far_down_a_neck_still_gets_a_triangular_map():
    priors, f, exact = posteriors.TUNED["schools-10"]()
    n_failed = 0

    def failing(x):
        nonlocal n_failed
        is_failed = x[:, 1] < 2e-4  # The spread; this much of the neck has 5e-5 of the mass.
        n_failed += is_failed.sum()
        return np.where(is_failed, -np.inf, f(x))

    result = expect(failing, priors, log=True, rng=1)
    assert n_failed
    assert "chose a triangular map" in result.plan
    assert_agrees(result, exact, 5e-5)
    assert result.standard_error < 2e-3


def test_the_order_that_reaches_the_neck_wins_although_it_has_more_terms():
    priors, f, exact = posteriors.TUNED["clinics-9"]()
    # With this seed the weighted points alone favour an order that ends with the groups' mean.
    result = expect(f, priors, log=True, rng=110)
    assert_agrees(result, exact)
    assert result.standard_error < 5e-4


def test_a_chain_of_maps_follows_a_curved_ridge():
    ridge = SHAPES["parabola-3"]
    result = integrate(ridge.f, [0] * 3, 1, rng=1)
    assert_agrees(result, ridge.mean)
    assert number_after("chose a mixture of", result.plan) >= 8
    assert result.standard_error < 0.005 * ridge.mean
