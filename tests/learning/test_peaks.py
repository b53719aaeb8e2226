"""The search for peaks, on likelihoods whose posteriors are normal."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from qmc_ci._learning._peaks import Peaks
from qmc_ci._learning._peaks._search import Peak, Search
from qmc_ci._learning._peaks._triangular import _divided, triangular_map
from qmc_ci._learning._peaks._triangular_refit import PeakMap, missed_share, refitted
from qmc_ci._learning._tools._newton import Climb
from qmc_ci._learning._tools._triangular_fit import fit_triangular
from qmc_ci._maps import Affine, Mixture, Plain, Truncated
from tests.learning.pilots import allowance_of, law_of, normal_points, pilot_of, pool_of, proposed


def posterior(means, masses=1, deviation=0.02):
    """Return the log-likelihood whose posterior is a mixture of round normal laws."""

    def log_likelihood(z):
        squares = (((z[:, None] - np.array(means)) / deviation) ** 2).sum(axis=2)
        return special.logsumexp(np.log(masses) - squares / 2, axis=1) + (z**2).sum(axis=1) / 2

    return log_likelihood


def first_candidate(f, inputs=2, **options):
    return next(Peaks().propose(allowance_of(f, inputs, log=True, **options)))


def searched(f, inputs=2, **options):
    search = Search(allowance_of(f, inputs, log=True, **options))
    search.run()
    return search


def test_a_lone_peak_gets_laplaces_law_for_a_small_part_of_the_budget():
    allowance = allowance_of(posterior([[1, -0.5]], deviation=[0.01, 0.04]), 2, log=True)
    found = next(Peaks().propose(allowance))
    law = law_of(found.map.maps[0])
    assert_allclose(law.mean, [1, -0.5], atol=1e-6)
    assert_allclose(law.cov, 1.1 * np.diag([0.01, 0.04]) ** 2, atol=1e-8)
    assert found.remark.endswith("optimizations found 1 peak.")
    assert not found.doubts
    assert allowance.spent < 0.1 * 2**14


def test_peaks_get_points_by_their_mass_and_a_negligible_one_gets_none():
    means = [[1, 1], [-1, 1], [1, -1], [-1, -1]]
    found = first_candidate(posterior(means, [1, 0.25, 1e-4, 1e-6]), budget=2**15)
    assert_allclose([each.mean for each in found.map.maps], means[:3], atol=1e-6)
    assert found.map.shares == (16, 4, 1)
    assert found.remark.endswith("found 2 peaks.")


def comb(count):
    return posterior(np.linspace(-1.5, 1.5, count)[:, None], deviation=1e-6)


def test_the_search_goes_on_while_it_finds_new_peaks():
    search = searched(comb(29), 1, budget=2**16)
    assert (len(search.notable()), search.doubts()) == (29, ())


def test_a_search_that_the_budget_ends_has_a_doubt():
    search = searched(comb(100), 1, budget=2**11)
    (doubt,) = search.doubts()
    assert len(search.notable()) < 100
    assert (doubt.cause, doubt.share > 0.1) == ("peaks", True)


def test_more_peaks_than_a_map_covers_are_put_down_to_a_symmetry(monkeypatch):
    monkeypatch.setattr("qmc_ci._learning._peaks._search._MOST_PEAKS", 4)
    found = first_candidate(comb(40), 1)
    assert (len(found.map.maps), found.doubts[0].cause) == (4, "symmetry")


def test_each_output_gets_its_peak():
    first, second = posterior([[1, 1]]), posterior([[-1, 0]])
    mixture = first_candidate(lambda z: np.column_stack([first(z), second(z) - 500])).map
    assert_allclose(
        sorted(each.mean.tolist() for each in mixture.maps), [[-1, 0], [1, 1]], atol=1e-6
    )


def test_each_value_of_a_discrete_input_is_searched():
    def log_likelihood(x):
        return -(((x[:, 1] - x[:, 0] + 1) / 0.002) ** 2) / 2

    search = searched(log_likelihood, [stats.randint(0, 3), stats.norm()])
    assert_allclose(sorted(each.top.z[1] for each in search.notable()), [-1, 0, 1], atol=1e-4)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_kink_is_no_peak_but_still_a_start(sign):
    def log_likelihood(z):
        return -2000 * z[:, 0] ** 2 - np.maximum(300 * sign * z[:, 1], -100 * sign * z[:, 1])

    search = searched(log_likelihood)
    (top,) = search.tops()
    assert not search.peaks
    assert abs(top.z[0]) < 0.05


def test_a_skewed_peak_gets_a_second_fit_to_its_points():
    def log_likelihood(z):
        return (2 * 30 * z - np.exp(30 * z.clip(max=1))).sum(axis=1)

    laplace, refit, *_ = proposed(Peaks(), pilot_of(log_likelihood, 2, log=True))
    assert_allclose(30 * laplace.map.maps[0].mean, np.log(2), 0.01)
    assert_allclose(30 * refit.map.maps[0].mean, special.digamma(2), atol=0.08)


def test_a_ridge_that_is_straight_in_uniform_inputs_gets_one_map():
    inputs = [stats.uniform(), stats.uniform(), stats.norm()]

    def log_likelihood(x):
        return -(((x[:, 0] + x[:, 1] - 0.9) / 0.002) ** 2) / 2 - ((x[:, 2] - 1) / 0.1) ** 2 / 2

    (found,) = proposed(Peaks(), pilot_of(log_likelihood, inputs, log=True, budget=2**15))
    (ridge,) = found.map.maps
    assert isinstance(ridge, Truncated)
    assert not found.doubts
    z = ridge.sample(3, 1, 1024).scores
    width = stats.iqr(special.ndtr(z[:, :2]).sum(axis=1), scale="normal")
    assert width == pytest.approx(0.0022, 0.3)
    assert z[:, 2].std() == pytest.approx(0.11, 0.02)


@pytest.mark.parametrize(("d", "options"), [(40, {}), (2, {"is_stochastic": True})])
def test_optimizations_need_slopes_and_room(d, options):
    f = posterior([[0] * d])
    assert not searched(lambda z, rng=None: f(z), d, **options).tops()


def banana(z):
    return -(((z[:, 1] - z[:, 0] ** 2 + 1) / 0.01) ** 2) / 2 - (z[:, 2] / 0.1) ** 2 / 2


def test_a_triangular_map_evens_out_a_banana_in_the_right_order():
    allowance = allowance_of(lambda z: banana(z[:, ::-1]), 3, log=True, budget=2**15)
    mixture, (doubt,) = triangular_map(allowance, [Plain()])
    (fitted,) = mixture.maps
    assert fitted.order[fitted.leading].tolist() == [2]
    assert doubt.share < 1e-4
    assert allowance.rounds_left > 2
    # Heavy tails add a spread of their own, so the fit is judged with light ones.
    assert allowance.pool.spread(Mixture.of(fitted.widened(1, 0.1), 3)) < 0.5


def funnel(z):
    scales = np.exp(2 * z[:, :1])
    return (stats.norm.logpdf(z[:, 1:], 0, 0.05 * scales) + z[:, 1:] ** 2 / 2).sum(axis=1)


def test_a_triangular_map_goes_on_until_it_has_the_neck_of_a_funnel():
    allowance = allowance_of(
        lambda z: funnel(z) - 2 * (z[:, 0] + 1) ** 2, 5, log=True, budget=2**16
    )
    mixture, (doubt,) = triangular_map(allowance, [Plain()])
    (fitted,) = mixture.maps
    assert (fitted.order[fitted.roots].tolist(), fitted.tail) == ([0], 0.8 / 5)
    assert allowance.pool.spread(mixture) < 0.5
    assert doubt.share < 1e-4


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

    monkeypatch.setattr("qmc_ci._learning._peaks._triangular_refit.polished", polished_badly)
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
    search = Search(allowance_of(posterior([[0, 0]]), 2, log=True, budget=128))
    search.peaks = [Peak(top, is_curved) for top in tops]
    assert [each.top.z.tolist() for each in search.ridges()] == [places[k] for k in kept]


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

    assert len(searched(log_likelihood, inputs, budget=2**16).ridges()) == 1
    assert isinstance(first_candidate(log_likelihood, inputs, budget=2**16).map.maps[0], Affine)


def test_a_peak_at_an_edge_counts_by_its_fall_on_the_other_side():
    search = searched(lambda z: np.where(z[:, 0] > 1.01, -np.inf, posterior([[1, 0]])(z)))
    assert len(search.peaks) == 1
