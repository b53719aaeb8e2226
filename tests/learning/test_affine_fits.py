"""Affine maps and their mixtures, fitted to points from laws that they can match."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from qmc_ci._learning._affine_fit import fit_affine, halves, one_step_out, with_tails
from qmc_ci._learning._candidates import along_a_ridge, candidates, mixture_of, refitted, thinned
from qmc_ci._learning._components import advanced, first_components
from qmc_ci._maps import Affine, AffineInInputs, Mixture, Separable, Shift
from tests.learning.pilots import bump, law_of, normal_points, pool_of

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


def candidates_for(f, components=None, is_line=False):
    pool = pool_of(f, 2, n=N)
    components = components or first_components(pool)[:1]
    return candidates(pool, pool.log_weights, components, Separable.plain(2), is_line)


def test_one_peak_gets_one_map_and_the_best_candidate_comes_first():
    found, is_ridge = candidates_for(bump([1, 0], 0.3), is_line=np.array([True, False]))
    kinds = [type(each.maps[0]) for each in found]
    assert (set(kinds[:2]), kinds[2], is_ridge) == ({Affine, AffineInInputs}, Separable, False)
    for each in found[:2]:
        z = each.maps[0].sample(2, 1, N).scores
        assert each.shares == (16,)
        assert_allclose(np.median(z, axis=0), [1, 0], atol=0.12)
        assert_allclose(stats.iqr(z, axis=0, scale="normal"), 0.3, 0.25)


@pytest.mark.parametrize("known", [[], [[1, 0], [-1, 0.5]]])
def test_two_peaks_get_two_maps_whether_they_were_known_or_not(known):
    found, is_ridge = candidates_for(two_bumps, [Affine.ball(np.array(m), 0.3) for m in known])
    assert (len(found), len(found[0].maps), is_ridge) == (2, 2, False)
    assert_allclose(sorted(each.mean[0] for each in found[0].maps), [-1, 1], atol=0.05)


def ring(z, width=0.05):
    return np.exp(-(((np.linalg.norm(z, axis=1) - 1.5) / width) ** 2))


def around_a_ring(count):
    angles = 2 * np.pi * np.arange(count) / count
    return [Affine.ball(1.5 * np.array([np.cos(a), np.sin(a)]), 0.5) for a in angles]


@pytest.mark.parametrize(("width", "expected"), [(0.005, True), (0.15, False)])
def test_a_ring_counts_as_a_ridge_if_eight_maps_leave_it_uneven(width, expected):
    pool = pool_of(lambda z: ring(z, width), 2, n=4 * N)
    (chain, _), is_ridge = candidates(
        pool, pool.log_weights, around_a_ring(8), Separable.plain(2), False
    )
    assert is_ridge == expected
    assert len(chain.maps) <= 8


def test_the_chain_along_a_ring_grows_and_improves():
    pool = pool_of(ring, 2, n=N)
    chain = Mixture(tuple(around_a_ring(4)), (4,) * 4, 2)
    longer = along_a_ridge(pool, pool.log_weights, list(chain.maps))
    assert len(longer.maps) == len(chain.maps) + 4
    weights = special.softmax(pool.log_weights)
    assert weights @ (longer.log_ratio(pool.z) - chain.log_ratio(pool.z)) > 0
    for _ in range(3):
        longer = along_a_ridge(pool, pool.log_weights, list(longer.maps))
    assert len(longer.maps) == 16


def test_each_lesser_peak_among_plain_points_gets_a_component():
    whole, lesser = first_components(pool_of(two_bumps, 2))
    assert_allclose(law_of(whole).cov, np.eye(2))
    assert_allclose(lesser.mean, [-1, 0.5], atol=0.2)
    assert 0.05 < lesser.deviations[0] < 0.2
    assert len(first_components(pool_of(lambda z: 2 + np.cos(6 * z).prod(axis=1), 2))) == 5
    assert len(first_components(pool_of(lambda z: two_bumps(z[:, :2]), 11))) == 1


def test_the_peak_of_a_second_failure_region_is_its_likeliest_point():
    pool = pool_of(lambda z: np.maximum(z[:, 0], -z[:, 0] - 0.2) - 9, 2, is_event=True)
    _, lesser = first_components(pool)
    assert_allclose(lesser.mean, [-2.2, 0], atol=0.4)


def test_components_split_between_lumps_and_merge_on_one():
    pool = pool_of(two_bumps, 2, n=N)
    split = advanced(pool, first_components(pool)[:1], 50)
    assert_allclose(sorted(each.mean[0] for each in split), [-1, 1], atol=0.3)  # A deviation.
    pool = pool_of(bump([1, 0], 0.3), 2, n=N)
    starts = [Affine.ball(np.array([0.9, side]), 1) for side in (-0.1, 0.1)]
    (merged,) = advanced(pool, [Affine.ball(np.array([40.0, 0]), 0.1), *starts], 50)
    assert_allclose(merged.mean, [1, 0], atol=0.05)


def test_a_narrow_component_within_a_wide_one_is_kept_and_none_is_lost_to_zeros():
    pool = pool_of(lambda z: 1 + bump(0, 0.1)(z), 2, [Shift(np.zeros(2))], N)
    starts = [Affine.ball(np.zeros(2), deviation) for deviation in (1, 0.1)]
    assert len(advanced(pool, starts, 20)) == 2
    assert advanced(pool_of(lambda z: 0 * z[:, 0], 2), starts, 20) == starts


def test_no_more_than_eight_components_are_made():
    def comb(z):
        return np.exp(40 * np.cos(4 * np.pi * z[:, 0]) + z[:, 0] ** 2 / 2) * (abs(z[:, 0]) < 2.2)

    pool = pool_of(comb, 1, n=N)
    starts = [Affine.ball(np.array([place]), 0.2) for place in np.arange(-1.75, 2, 1)]
    for _ in range(3):
        starts = advanced(pool, starts, 20)
        assert 4 < len(starts) <= 8
