"""Affine maps and their mixtures, fitted to points from laws that they can match."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from qmc_ci._learning._tools import adapted_maps, mixture_of, refitted, thinned
from qmc_ci._learning._tools._affine_fit import fit_affine, halves, one_step_out, with_tails
from qmc_ci._learning._tools._mixtures import fit_in_inputs, grown
from qmc_ci._maps import Affine, Mixture, Plain, Separable
from tests.learning.pilots import allowance_of, bump, law_of, normal_points, pool_of

N = 4096
Z = normal_points(N, 4)
EVEN = np.full(N, 3.0)
STANDARD = Affine.ball(np.zeros(4), 1)
TURN = stats.ortho_group.rvs(4, random_state=1)
SOME = Affine(TURN, np.array([1.0, -2.0]), np.array([0.5, 2.0]), np.array([0.3, 0.0]))


def test_the_moments_of_a_map_are_those_of_its_points():
    z = SOME.sample(4, 1, 2**14).scores
    law = law_of(SOME)
    assert_allclose(z.mean(axis=0), law.mean, atol=2e-3)
    assert_allclose(np.cov(z.T), law.cov, atol=1e-2)
    squared = 2 * (law.logpdf(law.mean) - law.logpdf(z[0]))
    assert SOME.distance_to(z[0]) == pytest.approx(np.sqrt(squared))


def test_a_fit_has_the_mean_and_a_tenth_more_than_the_covariance():
    root = np.array([0.1, 3, 0.5, 2])[:, None] * TURN
    fitted = fit_affine([1, 0, -2, 0] + Z @ root, EVEN, STANDARD)
    assert_allclose(fitted.mean, [1, 0, -2, 0], atol=5e-3)
    assert_allclose(np.sort(fitted.deviations), np.sqrt(1.1) * np.array([0.1, 0.5, 2, 3]), 0.05)
    assert_allclose(law_of(fitted).cov, 1.1 * root.T @ root, atol=0.05)
    assert fitted.deviations[0] == fitted.deviations.min()
    assert fitted.tails[fitted.deviations < 0.7].min() > fitted.tails[fitted.deviations > 1].max()


def test_noise_changes_no_axis_and_a_shift_changes_one():
    z = np.random.default_rng(1).normal(size=(1000, 12))
    earlier = Affine.ball(np.zeros(12), 1)
    assert not len(fit_affine(z, np.ones(1000), earlier).centre)
    for length in 0.3, 3:
        shift = np.full(12, length / 12**0.5)
        fitted = fit_affine(z + shift, np.ones(1000), earlier)
        assert len(fitted.centre) == 1
        assert_allclose(fitted.mean, z.mean(axis=0) + shift)
        assert fitted.deviations[0] == pytest.approx(np.sqrt(1.1))


def test_a_fit_weights_its_points():
    fitted = fit_affine(Z, np.exp(0.5 * Z[:, 2]), STANDARD)
    assert_allclose(fitted.mean, [0, 0, 0.5, 0], atol=0.01)


def test_an_uncorrelated_peak_keeps_the_axes_of_the_coordinates():
    fitted = fit_affine(1 + Z * [0.3, 0.1, 0.3, 0.2], EVEN, STANDARD)
    assert_array_equal(fitted.axes[:2], np.eye(4)[[1, 3]])
    skewed = Z * 0.3
    skewed[:, 1] += skewed[:, 0]
    assert_allclose(
        law_of(fit_affine(skewed, EVEN, STANDARD)).cov, 1.1 * np.cov(skewed.T), atol=2e-3
    )


def test_a_fit_to_one_point_keeps_most_of_the_earlier_spread():
    earlier = Affine.ball(np.zeros(4), 0.01)
    fitted = fit_affine(Z[:2], np.array([1.0, 0]), earlier)
    assert_allclose(fitted.mean, Z[0])
    assert_allclose(fitted.deviations**2, 1.1 * 0.75 * earlier.deviations**2)


def test_two_halves_keep_the_mean_and_the_covariance():
    first, second = map(law_of, halves(SOME))
    gap = (first.mean - second.mean) / 2
    assert_allclose((first.mean + second.mean) / 2, SOME.mean)
    assert_allclose(first.cov + np.outer(gap, gap), law_of(SOME).cov)
    assert_allclose(abs(TURN @ gap), [0, 1.6, 0, 0], atol=1e-12)
    plain = Affine(TURN, *np.empty((3, 0)))
    assert halves(plain) == [plain]


@pytest.mark.parametrize("d", [4, 20])
def test_tails_are_added_along_every_axis_and_keep_about_the_spread(d):
    tailed = with_tails(Affine(np.eye(d), SOME.centre, SOME.scales, SOME.tails))
    assert_allclose(tailed.mean[:4], [1, -2, 0, 0])
    assert_allclose(tailed.tails, [0.3] + [min(0.15, 1 / d)] * (d - 1))
    assert_allclose(tailed.deviations[2:], 1, 0.1)


@pytest.mark.parametrize(("mean", "further"), [([3, 4], [3.9, 5.2]), ([0, 0.2], [0, 0.5])])
def test_a_step_out_goes_along_the_mean(mean, further):
    moved = one_step_out(Affine.ball(np.array(mean, float), 0.1))
    assert_allclose(moved.mean, further)
    assert_allclose(moved.deviations, 1, 0.1)


def test_thinning_keeps_the_weighted_law_and_favours_small_parts():
    pool = pool_of(lambda z: np.where(z > 0, 1, 0.01), 1, n=N)
    z, weights = thinned(pool, pool.log_weights - 900, 550)
    assert len(z) == 550
    assert np.sum(z < 0) == pytest.approx(50, abs=20)
    assert weights[z[:, 0] < 0].sum() == pytest.approx(np.sum(z < 0) / 50 / 101, 0.1)
    z, weights = thinned(pool, pool.log_weights, 10**6)
    assert_allclose(weights, special.softmax(pool.log_weights))


@pytest.mark.parametrize(
    ("masses", "shares"),
    [([5], (16,)), ([6, 3, 3], (8, 4, 4)), ([1, 1e-9], (16, 1)), ([1] * 64, (1,) * 64)],
)
def test_shares_are_powers_of_2_near_the_masses(masses, shares):
    assert mixture_of([STANDARD] * len(masses), np.array(masses), 4).shares == shares


def two_bumps(z):
    return 0.8 * bump([1, 0], 0.2)(z) + 0.2 * bump([-1, 0.5], 0.3)(z)


def test_a_refit_moves_each_map_to_its_peak_and_drops_one_without_mass():
    pool = pool_of(two_bumps, 2, n=N)
    starts = [Affine.ball(np.array(mean, float), 0.4) for mean in ([0.7, 0], [9, 9], [-0.5, 0])]
    mixture = refitted(pool, Mixture(tuple(starts), (4, 4, 4), 2))
    assert mixture.shares == (16, 4)
    assert_allclose([each.mean for each in mixture.maps], [[1, 0], [-1, 0.5]], atol=0.02)
    assert_allclose([each.deviations for each in mixture.maps], [[0.21] * 2, [0.315] * 2], 0.1)


def grown_for(f):
    pool = pool_of(f, 2, n=N)
    return grown(pool, pool.log_weights, [Affine.ball(np.zeros(2), 1)])


def test_one_peak_keeps_one_component():
    (component,) = grown_for(bump([1, 0], 0.3)).maps
    assert_allclose(component.mean, [1, 0], atol=0.02)
    assert_allclose(component.deviations, 0.3 * 1.1**0.5, 0.05)


def test_a_component_splits_between_two_peaks():
    mixture = grown_for(two_bumps)
    assert_allclose(sorted(each.mean[0] for each in mixture.maps), [-1, 1], atol=0.05)


def test_a_thin_ring_gets_a_chain_of_at_most_16_components():
    pool = pool_of(lambda z: np.exp(-(((np.linalg.norm(z, axis=1) - 1.5) / 0.02) ** 2)), 2, n=4 * N)
    starts = [Affine.ball(mean, 0.5) for mean in 1.5 * np.vstack([np.eye(2), -np.eye(2)])]
    chain = grown(pool, pool.log_weights, starts)
    assert 4 < len(chain.maps) <= 16
    assert pool.spread(chain) < pool.spread(Plain()) / 4


def test_a_fit_in_the_inputs_has_the_centre_and_the_width_of_the_peak():
    pool = pool_of(bump([1, 0], 0.3), 2, n=N)
    fitted = fit_in_inputs(*thinned(pool, pool.log_weights), np.array([True, False]))
    z = fitted.sample(2, 1, N).scores
    assert_allclose(np.median(z, axis=0), [1, 0], atol=0.12)
    assert_allclose(stats.iqr(z, axis=0, scale="normal"), 0.3, 0.25)


def test_weights_alone_lead_to_a_far_peak_and_then_stop():
    allowance = allowance_of(bump([2.5, -1, 0], 0.15), 3, budget=2**15)
    found = {type(each.maps[0]): each for each in adapted_maps(allowance)}
    assert_allclose(found[Affine].maps[0].mean, [2.5, -1, 0], atol=0.02)
    assert max(map(allowance.pool.spread, (found[Affine], found[Separable]))) < 0.6
    assert allowance.rounds_left > 5


def test_weights_alone_lead_to_both_sides_of_a_far_event():
    allowance = allowance_of(lambda z: abs(z[:, 0]), 2, above=6, budget=2**15)
    best = adapted_maps(allowance)[0]
    assert np.exp(allowance.pool.log_masses) == pytest.approx(2 * stats.norm.sf(6), 0.06)
    assert allowance.pool.spread(best) < 2


def test_the_points_spread_out_while_the_function_shows_nothing():
    allowance = allowance_of(lambda z: 1.0 * (z[:, 0] > 30), 4)
    assert not adapted_maps(allowance)
    deviations = [part.std() for part in np.split(allowance.pool.z, 5)]
    expected = np.sqrt(1.12) * np.array([1.5, 2, 2.5, 3])
    assert_allclose(deviations, [1, *expected], 0.03)


def test_a_separable_map_changes_only_the_inputs_that_matter():
    allowance = allowance_of(lambda z: bump(0.5, 0.8)(z[:, :2]), 41, budget=2**16)
    (mixture,) = adapted_maps(allowance, is_separable=True)
    z = mixture.maps[0].sample(41, 1, 1024).scores
    assert_allclose(z.mean(axis=0)[:4], [0.5, 0.5, 0, 0], atol=0.1)
    assert_allclose(z.std(axis=0)[:4], [0.8, 0.8, 1, 1], atol=0.1)
