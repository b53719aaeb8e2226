"""The search for peaks, on likelihoods whose posteriors are normal."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from qmc_ci._learning._adaptive_mixture import AdaptiveMixture, search_further_out, support
from qmc_ci._learning._newton import Climb
from qmc_ci._learning._peaks import Peaks, _one_for_each_ridge, _Peak
from qmc_ci._learning._product import ProductOfDensities
from qmc_ci._learning._triangular import TriangularMap, _divided
from qmc_ci._learning._triangular_fit import fit_triangular
from qmc_ci._learning._triangular_refit import PeakMap, missed_share, refitted
from qmc_ci._maps import Affine, Mixture, Truncated
from tests.learning.pilots import bump, law_of, normal_points, pilot_of, pool_of, tried
from tests.support import number_after


def posterior(means, masses=1, deviation=0.02):
    """Return the log-likelihood whose posterior is a mixture of round normal laws."""

    def log_likelihood(z):
        squares = (((z[:, None] - np.array(means)) / deviation) ** 2).sum(axis=2)
        return special.logsumexp(np.log(masses) - squares / 2, axis=1) + (z**2).sum(axis=1) / 2

    return log_likelihood


def searched(f, inputs=2, **options):
    pilot = pilot_of(f, inputs, log=True, **options)
    return pilot, [trial.map for trial in tried(Peaks(), pilot)]


def test_a_lone_peak_gets_laplaces_law_for_a_small_part_of_the_budget():
    pilot, (mixture, *others) = searched(posterior([[1, -0.5]], deviation=[0.01, 0.04]))
    law = law_of(mixture.maps[0])
    assert_allclose(law.mean, [1, -0.5], atol=1e-6)
    assert_allclose(law.cov, 1.1 * np.diag([0.01, 0.04]) ** 2, atol=1e-8)
    (remark,) = pilot.findings.remarks
    assert remark == "32 climbs from different starts found 1 peak, which 32 of them reached."
    assert (pilot.findings.n_peaks, pilot.findings.doubts) == (1, [])
    assert pilot.evaluate.spent - (2.1 + 1.1 * len(others)) * pilot.size < 0.06 * 2**14


def test_peaks_get_points_by_their_mass_and_a_negligible_one_gets_none():
    means = [[1, 1], [-1, 1], [1, -1], [-1, -1]]
    pilot, (mixture, *_) = searched(posterior(means, [1, 0.25, 1e-4, 1e-6]), budget=2**15)
    assert_allclose([each.mean for each in mixture.maps], means[:3], atol=1e-6)
    assert (mixture.shares, pilot.findings.n_peaks) == ((16, 4, 1), 2)
    (remark,) = pilot.findings.remarks
    assert number_after("2 peaks, met", remark) >= number_after(r"\d,", remark) >= 6


def comb(count):
    return posterior(np.linspace(-1.5, 1.5, count)[:, None], deviation=1e-6)


def test_many_peaks_are_counted():
    pilot, _ = searched(comb(13), 1, budget=2**16)
    (remark,) = pilot.findings.remarks
    assert 6 <= number_after("13 peaks, each met", remark) < number_after(" to", remark)
    assert not pilot.findings.doubts


def test_more_peaks_than_a_map_covers_get_a_warning(monkeypatch):
    monkeypatch.setattr("qmc_ci._learning._peaks._MOST_PEAKS", 4)
    pilot, (mixture, *_) = searched(comb(5), 1)
    assert len(mixture.maps) == 4
    assert "found 5 peaks, and a map covers at most 4" in pilot.findings.doubts[0]


def test_each_output_gets_its_peak():
    first, second = posterior([[1, 1]]), posterior([[-1, 0]])
    _, (mixture, *_) = searched(lambda z: np.column_stack([first(z), second(z) - 500]))
    assert_allclose(
        sorted(each.mean.tolist() for each in mixture.maps), [[-1, 0], [1, 1]], atol=1e-6
    )


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_kink_is_no_peak_but_still_a_start(sign):
    def log_likelihood(z):
        return -2000 * z[:, 0] ** 2 - np.maximum(300 * sign * z[:, 1], -100 * sign * z[:, 1])

    pilot, (mixture, *_) = searched(log_likelihood)
    assert (pilot.findings.n_peaks, len(mixture.maps)) == (0, 1)
    assert abs(mixture.maps[0].mean[0]) < 0.05


def test_a_skewed_peak_gets_a_second_fit_to_its_points():
    def log_likelihood(z):
        return (2 * 30 * z - np.exp(30 * z.clip(max=1))).sum(axis=1)

    _, (laplace, refit) = searched(log_likelihood)
    assert_allclose(30 * laplace.maps[0].mean, np.log(2), 0.01)
    assert_allclose(30 * refit.maps[0].mean, special.digamma(2), atol=0.08)


def test_a_ridge_that_is_straight_in_uniform_inputs_gets_one_map():
    inputs = [stats.uniform(), stats.uniform(), stats.norm()]

    def log_likelihood(x):
        return -(((x[:, 0] + x[:, 1] - 0.9) / 0.002) ** 2) / 2 - ((x[:, 2] - 1) / 0.1) ** 2 / 2

    pilot, (mixture,) = searched(log_likelihood, inputs, budget=2**15)
    assert isinstance(mixture.maps[0], Truncated)
    assert (pilot.findings.is_curved, pilot.findings.n_peaks, pilot.findings.doubts) == (
        True,
        1,
        [],
    )
    z = mixture.maps[0].sample(3, 1, 1024).scores
    assert stats.iqr(special.ndtr(z[:, :2]).sum(axis=1), scale="normal") == pytest.approx(
        0.0022, 0.3
    )
    assert z[:, 2].std() == pytest.approx(0.11, 0.02)
    assert not TriangularMap().suits(pilot)


@pytest.mark.parametrize(
    ("d", "deviation", "options"),
    [
        (2, 0.5, {}),
        (40, 0.02, {}),
        (2, 0.02, {"is_stochastic": True}),
        (41, 0.65, {"budget": 2**16}),
    ],
)
def test_climbs_need_a_narrow_peak_with_slopes_and_room(d, deviation, options):
    f = posterior([[0] * d], deviation=deviation)
    assert not Peaks().suits(pilot_of(lambda z, rng=None: f(z), d, log=True, **options))


def banana(z):
    return -(((z[:, 1] - z[:, 0] ** 2 + 1) / 0.01) ** 2) / 2 - (z[:, 2] / 0.1) ** 2 / 2


def test_a_triangular_map_evens_out_a_banana_in_the_right_order():
    pilot = pilot_of(lambda z: banana(z[:, ::-1]), 3, log=True, budget=2**15)
    (trial,) = tried(TriangularMap(), pilot)
    fitted = trial.map.maps[0]
    assert fitted.order[fitted.leading].tolist() == [2]
    assert pilot.findings.is_curved
    assert pilot.findings.missed_share < 1e-4
    assert pilot.rounds_left > 2
    assert not TriangularMap().suits(pilot)
    # Heavy tails add a spread of their own, so the fit is judged with light ones.
    assert pilot.try_out(Mixture.of(fitted.widened(1, 0.1), 3)).spread(pilot.pool) < 0.5


@pytest.mark.parametrize(
    ("f", "d", "n_peaks", "expected"),
    [
        (banana, 3, 1, True),
        (banana, 3, 6, True),
        (banana, 3, 7, False),
        (banana, 41, 0, False),
        (lambda z: np.where(z[:, 0] > 2, -np.inf, banana(z)), 3, 0, False),
        (lambda z: np.where(z[:, 0] > 2, -np.inf, banana(z)), 3, 1, True),
        (lambda z: -1e6 * z[:, 0] ** 2, 1, 1, False),
        (lambda z: -3 * (z**2).sum(axis=1), 2, 1, False),
    ],
)
def test_a_triangular_map_is_for_a_few_narrow_peaks(f, d, n_peaks, expected):
    pilot = pilot_of(f, d, log=True)
    pilot.findings.n_peaks = n_peaks
    assert TriangularMap().suits(pilot) == expected


def test_weights_alone_lead_to_a_peak_and_the_pilot_then_stops():
    pilot = pilot_of(bump([2.5, -1, 0], 0.15), 3, budget=2**15)
    affine, separable = sorted(tried(AdaptiveMixture(), pilot), key=lambda t: t.map.describe())[
        ::-1
    ]
    assert_allclose(affine.map.maps[0].mean, [2.5, -1, 0], atol=0.02)
    assert max(affine.spread(pilot.pool), separable.spread(pilot.pool)) < 0.6
    assert 6 < len(pilot.pool.z) / pilot.size < 11


def test_weights_alone_lead_to_both_sides_of_a_far_event():
    pilot = pilot_of(lambda z: abs(z[:, 0]), 2, above=6, budget=2**15)
    tried(AdaptiveMixture(), pilot)
    assert np.exp(pilot.pool.log_masses) == pytest.approx(2 * stats.norm.sf(6), 0.06)
    assert pilot.best.spread(pilot.pool) < 2


@pytest.mark.parametrize(("limit", "rounds"), [(1, 1), (4.2, 2), (30, 5)])
def test_the_points_spread_out_until_the_function_shows_something(limit, rounds):
    pilot = pilot_of(lambda z: 1.0 * (z[:, 0] > limit), 4)
    search_further_out(pilot)
    deviations = [part.std() for part in np.split(pilot.pool.z, rounds)]
    expected = np.sqrt((1 + 1.12 * np.array([1.5, 2, 2.5, 3]) ** 2) / 2)
    assert_allclose(deviations, [1, *expected][:rounds], 0.03)


@pytest.mark.parametrize(
    ("f", "d", "findings", "expected"),
    [
        (bump(0, 0.3), 40, {}, True),
        (bump(0, 0.3), 41, {}, False),
        (bump(0, 0.3), 3, {"n_peaks": 8}, True),
        (bump(0, 0.3), 3, {"n_peaks": 9}, False),
        (lambda z: 1 + 0 * z[:, 0], 3, {}, False),
    ],
)
def test_weights_alone_serve_few_inputs_and_few_peaks(f, d, findings, expected):
    pilot = pilot_of(f, d)
    vars(pilot.findings).update(findings)
    assert AdaptiveMixture().suits(pilot) == expected


@pytest.mark.parametrize(
    ("f", "d", "expected"),
    [
        (bump(0, 0.9), 41, True),
        (bump(0, 0.9), 40, False),
        (bump(0, 0.99), 41, False),
        (lambda z: 1.0 * (z[:, 0] > 0.1), 41, False),
        (lambda z: 1.0 * (z[:, 0] > 2), 41, True),
        (lambda z: 0 * z[:, 0], 41, False),
    ],
)
def test_a_product_of_densities_is_for_many_inputs_that_may_each_matter(f, d, expected):
    assert ProductOfDensities().suits(pilot_of(f, d)) == expected


def test_a_product_of_densities_stops_after_three_rounds_at_the_mass():
    pilot = pilot_of(lambda z: bump(0.5, 0.8)(z[:, :2]), 41, budget=2**16)
    (trial,) = tried(ProductOfDensities(), pilot)
    assert round(len(pilot.pool.z) / pilot.size) == 4
    z = trial.map.maps[0].sample(41, 1, 1024).scores
    assert_allclose(z.mean(axis=0)[:4], [0.5, 0.5, 0, 0], atol=0.1)
    assert_allclose(z.std(axis=0)[:4], [0.8, 0.8, 1, 1], atol=0.1)


def funnel(z):
    scales = np.exp(2 * z[:, :1])
    return (stats.norm.logpdf(z[:, 1:], 0, 0.05 * scales) + z[:, 1:] ** 2 / 2).sum(axis=1)


def test_a_triangular_map_goes_on_until_it_has_the_neck_of_a_funnel():
    pilot = pilot_of(lambda z: funnel(z) - 50 * (z[:, 0] + 1) ** 2 / 25, 5, log=True, budget=2**16)
    pilot.findings.doubts.append("The peaks may be many.")
    (trial,) = tried(TriangularMap(), pilot)
    fitted = trial.map.maps[0]
    assert (fitted.order[fitted.roots].tolist(), fitted.tail) == ([0], 0.8 / 5)
    assert trial.spread(pilot.pool) < 0.5
    assert pilot.findings.missed_share < 1e-4
    assert not pilot.findings.doubts


def test_each_point_goes_to_its_own_peak_and_a_map_without_points_is_dropped():
    maps = [Affine.ball(np.array(mean), 0.1) for mean in ([-1.0, 0], [9.0, 9], [1.0, 0])]
    pool = pool_of(lambda z: np.exp(z[:, 1]), 2)
    (left, first), (right, second) = _divided(pool, list(map(PeakMap, maps)))
    assert (first.map, second.map) == (maps[0], maps[2])
    for part, is_own in (left, pool.z[:, 0] < 0), (right, pool.z[:, 0] > 0):
        assert_allclose(part.log_weights, np.where(is_own, pool.log_weights, -np.inf))
        assert_allclose(part.log_strength, np.where(is_own, pool.log_strength, -np.inf))


def fitted_to_a_parabola(order):
    """Return a map in some order, and a pool for the right one."""
    z = normal_points(2048, 3)
    z[:, 1] = z[:, 0] ** 2 / 2 + z[:, 1] / 5
    fits = [fit_triangular(z, np.full(2048, 1 / 2048), np.array(o)).map for o in (order, [0, 1, 2])]
    return fits[0], pool_of(lambda z: np.exp(fits[1].log_ratio(z)), 3, fits[1:], 2048)


@pytest.mark.parametrize("rounds", range(3))
def test_all_orders_are_compared_before_one_is_kept(rounds):
    wrong, pool = fitted_to_a_parabola([2, 1, 0])
    fit = refitted(pool, PeakMap(wrong), rounds, 2048, 512)
    assert fit.is_settled
    assert fit.map.order[fit.map.leading].tolist() == [0]


def test_small_losses_of_the_polish_do_not_add_up(monkeypatch):
    def polished_badly(start, *_):
        return replace(start, origins=start.origins + 0.1 * (start.order == 2))

    monkeypatch.setattr("qmc_ci._learning._triangular_refit.polished", polished_badly)
    right, pool = fitted_to_a_parabola([0, 1, 2])
    fit = PeakMap(right, is_settled=True)
    for rounds in range(8):
        fit = refitted(pool, fit, rounds, 2048, 512)
    # A shift by s deviations costs s**2 / 2, so the fifth step would pass 0.1.
    assert fit.map.origins[2] - right.origins[2] == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("places", "is_curved", "kept"),
    [
        ([[0, 0], [0.39, 0]], True, [0]),
        ([[0, 0], [0.41, 0]], True, [0, 1]),
        ([[0, 0], [0.39, 0]], False, [0, 1]),
        ([[0, 0], [0, 0.05]], True, [0, 1]),
        ([[0, 0], [2, 0], [0.6, 0], [0.3, 0], [2.2, 0]], True, [0, 1]),
    ],
)
def test_curved_tops_within_reach_of_each_other_are_one_ridge(places, is_curved, kept):
    tops = [Climb(np.array(z, float), 0, np.eye(2), np.array([0.1, 0.01])) for z in places]
    peaks = _one_for_each_ridge([_Peak(top, is_curved) for top in tops])
    assert [each.top.z.tolist() for each in peaks] == [places[k] for k in kept]


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_mass_beyond_where_a_map_fits_is_extrapolated(sign):
    z = normal_points(4096, 2)
    curved = np.column_stack([z[:, 0], z[:, 0] ** 2 + z[:, 1]])
    fitted = fit_triangular(curved, np.full(4096, 1 / 4096), np.arange(2)).map

    def f(z):
        scatter = 20 * np.sin(1e6 * z[:, 1]) ** 2 * (sign * z[:, 0] > 1.5)
        return np.exp(fitted.log_ratio(z) - scatter)

    missed = missed_share(pool_of(f, 2, [fitted], 4096), fitted, 4096)
    # The two slabs before the edge, each half a deviation wide, begin a geometric series.
    inner, outer = np.diff(stats.norm.cdf([0.5, 1, 1.5]))
    assert missed == pytest.approx(outer**2 / (inner - outer), 0.15)
    assert not missed_share(
        pool_of(lambda z: np.exp(fitted.log_ratio(z)), 2, [fitted]), fitted, 1024
    )


@pytest.mark.parametrize("inputs", [2, [stats.uniform(-3, 6)] * 2])
def test_a_curved_ridge_is_one_peak_and_gets_no_straight_map(inputs):
    def log_likelihood(x):
        return -(((x[:, 1] - x[:, 0] ** 2) / 0.003) ** 2) / 2 - x[:, 0] ** 2 / 2

    pilot, maps = searched(log_likelihood, inputs, budget=2**16)
    assert (pilot.findings.n_peaks, pilot.findings.is_curved) == (1, False)
    assert not any(isinstance(each.maps[0], Truncated) for each in maps)


def test_a_peak_at_an_edge_counts_by_its_fall_on_the_other_side():
    pilot, _ = searched(lambda z: np.where(z[:, 0] > 1.01, -np.inf, posterior([[1, 0]])(z)))
    assert pilot.findings.n_peaks == 1


def test_a_chain_grows_along_a_ridge_for_some_rounds():
    def parabola(z):
        return np.exp(-(((z[:, 1] - z[:, 0] ** 2 + 1) / 0.02) ** 2))

    pilot = pilot_of(parabola, 2, budget=2**15)
    chain, *others = tried(AdaptiveMixture(), pilot)
    assert (len(chain.map.maps), len(others)) == (16, 2)
    assert chain.spread(pilot.pool) < min(each.spread(pilot.pool) for each in others)
    assert pilot.points_left >= 0


@pytest.mark.parametrize(
    ("d", "budget", "expected"), [(2, 2**14, 38), (2, 2**17, 4096 / 24), (30, 2**13, 64)]
)
def test_a_fit_rests_on_enough_points_for_its_dimension_but_on_a_part_of_a_round(
    d, budget, expected
):
    assert support(pilot_of(lambda z: z[:, 0], d, budget=budget)) == expected


def test_a_loose_tolerance_takes_the_first_fit_that_reaches_the_mass():
    pilot = pilot_of(bump([1, 0], 0.2), 2, rtol=0.05, budget=2**17)
    assert len(tried(AdaptiveMixture(), pilot)) == 1
    assert pilot.meets_tolerance_cheaply()
    assert len(pilot.pool.z) < 4096 + 2 * 1024
