"""The fit of a triangular map, on points from a law that such a map can match."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from qmc_ci._learning._peaks._triangular_polish import polished, with_shrinkage
from qmc_ci._learning._tools._triangular_fit import (
    fit_triangular,
    order_by_influence,
    with_roots_refitted,
)

N = 2**12
WEIGHTS = np.full(N, 1 / N)


def curved(slope, bend, seed):
    """Return points along a curved ridge, and their log ratios to the standard normal law."""
    x = stats.norm.ppf(stats.qmc.Sobol(3, rng=seed).random(N))
    second = slope * x[:, 0] + 0.3 * x[:, 1]
    z = np.column_stack([x[:, 0], second, bend * second**2 + 0.05 * x[:, 2]])
    return z, ((z**2 - x**2).sum(axis=1)) / 2 - np.log(0.3 * 0.05)


def divergence(fitted, z, log_ratios):
    return np.mean(log_ratios - fitted.log_ratio(z))


@pytest.mark.parametrize("bend", [0, 0.02, 1])
def test_the_fit_finds_the_law(bend):
    fitted = fit_triangular(curved(1, bend, 1)[0], WEIGHTS, np.arange(3)).map
    # With k coefficients, the divergence of a fit is about k / 2N.
    assert abs(divergence(fitted, *curved(1, bend, 2))) < 100 / N


def test_a_refit_follows_a_root_whose_law_has_changed():
    fitted = fit_triangular(curved(1, 1, 1)[0], WEIGHTS, np.arange(3)).map
    assert divergence(fitted, *curved(0.7, 1, 3)) > 0.3
    refitted = with_roots_refitted(fitted, curved(0.7, 1, 2)[0], WEIGHTS)
    assert abs(divergence(refitted, *curved(0.7, 1, 3))) < 100 / N


def funnel(seed, n=N):
    """Return the scores of a hierarchy: a log spread, a mean, and two groups around that mean."""
    x = stats.norm.ppf(stats.qmc.Sobol(4, rng=seed).random(n))
    spreads = 0.2 * np.exp(x[:, :1])
    z = np.hstack([x[:, :1] / 2, x[:, 1:2], x[:, 1:2] + spreads * x[:, 2:]])
    return z, ((z**2 - x**2).sum(axis=1)) / 2 - np.log(spreads[:, 0] ** 2 / 2)


def test_the_fit_finds_a_funnel_and_no_term_beyond_it():
    fitted = fit_triangular(funnel(1)[0], WEIGHTS, np.arange(4)).map
    assert abs(divergence(fitted, *funnel(2))) < 100 / N
    assert fitted.leading == fitted.roots == [0]
    assert [each.terms.tolist() for each in fitted.log_scales] == [[], [], [[0, -1]], [[0, -1]]]
    assert [each.linear.tolist() for each in fitted.centres] == [[], [0], [1], [1, 2]]


@pytest.mark.parametrize("seed", range(4))
def test_a_scale_is_about_right_far_beyond_the_points_of_its_fit(seed):
    fitted = fit_triangular(funnel(seed, 512)[0], np.full(512, 1 / 512), np.arange(4)).map
    neck = fitted.basis(np.array([[-2.5, 0, 0, 0]]))
    scale = fitted.units[2] * np.exp(fitted.log_scales[2](neck)[0])
    # Within this factor, the next round still has points that show the error.
    assert 1 / 3 < scale / (0.2 * np.exp(-5)) < 3


def test_noise_gets_no_curve_and_the_merit_is_the_log_likelihood_less_a_price():
    z = np.random.default_rng(1).normal(size=(N, 3)) @ np.triu(np.ones((3, 3)))
    fit = fit_triangular(z, WEIGHTS, np.arange(3))
    assert fit.map.leading == []
    law = stats.multivariate_normal(cov=np.corrcoef(z.T))
    log_likelihood = (law.logpdf(stats.zscore(z)) + 1.5 * np.log(2 * np.pi)).sum()
    assert fit.merit == pytest.approx(log_likelihood - 2 * 9, abs=0.05)


def test_the_fit_weights_its_points():
    x = stats.norm.ppf(stats.qmc.Sobol(2, rng=1).random(N))
    log_ratios = x @ [0.5, -0.3] - 0.17
    fitted = fit_triangular(x, special.softmax(log_ratios), np.array([1, 0])).map
    assert np.std(fitted.log_ratio(x) - log_ratios) < 0.02


def test_the_scores_that_others_follow_come_first_and_that_order_has_more_merit():
    z = funnel(1)[0][:, [2, 3, 0, 1]]
    assert order_by_influence(z, WEIGHTS)[0] == 2
    assert order_by_influence(curved(1, 1, 1)[0][:, ::-1], WEIGHTS)[-1] == 0
    right, wrong = (fit_triangular(z, WEIGHTS, np.array(k)) for k in ([2, 3, 0, 1], range(4)))
    assert right.merit > wrong.merit + 100


def test_a_wider_map_spreads_only_the_scores_that_others_follow():
    fitted = fit_triangular(funnel(1)[0], WEIGHTS, np.arange(4)).map
    z = fitted.widened(1.5, 0.1).sample(4, 1, N).scores
    assert_allclose(z[:, :2].std(axis=0), np.sqrt(1.3) * np.array([0.75, 1]), 0.01)


def test_a_wider_map_keeps_the_centre_of_a_score_that_follows_and_is_followed():
    x = stats.norm.ppf(stats.qmc.Sobol(3, rng=1).random(N))
    second = x[:, 0] ** 2 + 0.3 * x[:, 1]
    z = np.column_stack([x[:, 0], second, np.sin(second) + 0.05 * x[:, 2]])
    fitted = fit_triangular(z, WEIGHTS, np.arange(3)).map
    assert fitted.leading == [0, 1]
    # Each of the two gets twice the spread, so half the first score leads to the same point.
    wider = fitted.widened(2 ** (2**0.5), 0)
    assert_allclose(
        wider.scores(special.ndtr([[0.7, 0, 0]])), fitted.scores(special.ndtr([[1.4, 0, 0]]))
    )


def test_a_polish_fits_the_values_far_better_than_few_points_do_and_ignores_wild_ones():
    rough = fit_triangular(funnel(1, 256)[0], np.full(256, 1 / 256), np.arange(4)).map
    z, log_ratios = funnel(2, 1024)
    log_densities = log_ratios - (z**2).sum(axis=1) / 2 - 700
    log_densities[:3] -= [10, 1e3, 1e9]
    better = polished(with_shrinkage(rough), z, log_densities)

    def misfit(fitted):
        z, log_ratios = funnel(3)
        # The first score is a root, which a polish leaves as it is.
        left = log_ratios - fitted.log_ratio(z)
        return stats.iqr(left - np.polyval(np.polyfit(z[:, 0], left, 2), z[:, 0]))

    assert misfit(better) < 0.01 < 0.05 < misfit(rough)
    assert polished(rough, z[:100], log_densities[:100]) is rough


def test_a_polish_leaves_a_map_whose_misfits_have_no_bulk():
    rough = fit_triangular(funnel(1)[0], WEIGHTS, np.arange(4)).map
    assert polished(rough, funnel(2)[0], -1e20 * np.arange(N)) is rough


def test_a_group_may_follow_its_mean_more_or_less_as_the_spread_changes():
    fitted = fit_triangular(funnel(1)[0], WEIGHTS, np.arange(4)).map
    freed = with_shrinkage(with_shrinkage(fitted))
    assert [each.terms.tolist() for each in freed.centres] == [[], [], *[[[0, -1], [0, 1]]] * 2]
    assert_allclose(freed.log_ratio(funnel(2)[0]), fitted.log_ratio(funnel(2)[0]))
