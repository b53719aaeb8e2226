"""The searches for the boundary of an event, on boundaries with known design points."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

from qmc_ci._learning._contest import Region
from qmc_ci._learning._events import DesignPoints, FittedGuide, causes_of
from qmc_ci._learning._events._boundary import Boundary
from qmc_ci._learning._events._search import Search
from qmc_ci._learning._events._tilting import tilted
from qmc_ci._maps import Plain, Shift
from tests.learning.pilots import allowance_of, best_error, best_map, maps_of, pilot_of, proposed

AXES = np.eye(3)
SLANT = np.array([0.6, 0.8, 0])


def boundary_of(g, above, allowed=10**4, **options):
    return Boundary(allowance_of(g, 3, above=above, **options), allowed, 1e-3)


@pytest.mark.parametrize("first", [0.1, 3, 30])
def test_a_ray_ends_at_the_boundary(first):
    rays = np.vstack([AXES, -SLANT, SLANT, 0 * SLANT])
    found = boundary_of(lambda z: z @ SLANT, 12).along(rays, first)
    assert_allclose(found[:, 0], [20, 15, np.inf, np.inf, 12, np.inf], atol=1e-3)


def test_two_limits_have_a_boundary_each():
    found = boundary_of(lambda z: z[:, 0], 4, below=-3).along(np.array([AXES[0], -AXES[0]]), 1)
    assert_allclose(np.sort(found), [[4, np.inf], [3, np.inf]], atol=1e-3)
    assert found[0].argmin() != found[1].argmin()


def test_a_ray_is_followed_blindly_for_a_while_and_no_further():
    def g(z):
        return 1.0 * ((z[:, 0] > 7) | (z[:, 1] > 20))

    assert_allclose(boundary_of(g, 0).along(AXES, 1)[:, 0], [7, np.inf, np.inf], atol=2e-3)


def test_an_infinite_value_is_across_the_boundary():
    found = boundary_of(lambda z: np.where(z[:, 0] > 4, np.inf, -np.inf), 0).along(AXES[:1], 1)
    assert found == pytest.approx(4, abs=2e-3)


def test_from_within_an_event_the_search_is_for_the_way_out():
    boundary = boundary_of(lambda z: z @ SLANT, -2)
    assert_allclose(boundary.normal(AXES[0], 0), -SLANT, atol=1e-9)
    boundary.add(-SLANT[None], boundary.along(-SLANT[None], 1))
    (region,) = boundary.regions()
    assert_allclose([*region.direction, region.distance], [*SLANT, -2], atol=1e-3)


@pytest.mark.parametrize("bend", [-0.25, 0.05])
def test_the_descent_reaches_the_design_point(bend):
    def height(y):
        return 3 - bend * (y - 1) ** 2

    nearest = optimize.minimize_scalar(lambda y: np.hypot(y, height(y)))
    boundary = boundary_of(lambda z: z[:, 0] - height(z[:, 1]), 0)
    direction = boundary.descend(AXES[0], height(0), 0)
    assert boundary.nearest == pytest.approx(nearest.fun, abs=3e-3)
    assert direction[1] == pytest.approx(nearest.x / nearest.fun, abs=0.03)


def test_a_descent_that_cannot_pay_for_a_gradient_stays_where_it_is():
    assert_array_equal(boundary_of(lambda z: z @ SLANT, 3, 10).descend(AXES[0], 5, 0), AXES[0])


def shifts_for(g, d, above, **options):
    pilot = pilot_of(g, d, above=above, **options)
    return pilot, maps_of(DesignPoints(), pilot)[0].maps[0]


def test_a_plane_gets_a_shift_to_the_mean_of_its_event():
    pilot, shifts = shifts_for(lambda z: z @ SLANT, 3, 4)
    assert_allclose(shifts.directions, [SLANT], atol=1e-6)
    assert shifts.centres == pytest.approx(stats.truncnorm.mean(4, np.inf), abs=0.02)
    assert 0.4 < shifts.scales[0] < 0.7
    assert pilot.evaluate.spent < 2**14 / 6
    assert best_map(pilot).describe() == "a shift to the design point"


def test_regions_get_points_by_their_chances_and_a_far_one_gets_none():
    limits = np.array([4, 4.5, 6.5])
    pilot, shifts = shifts_for(lambda z: (z - limits).max(axis=1), 3, 0)
    order = np.argsort(-shifts.shares)
    assert_allclose(shifts.directions[order], AXES[:2], atol=1e-6)
    chances = stats.norm.sf(limits[:2])
    expected = 0.75 * chances / chances.sum() + 0.25 * chances**0.5 / (chances**0.5).sum()
    assert_allclose(shifts.shares[order], expected, atol=0.015)
    causes = causes_of(pilot)
    assert_allclose(causes["design_point"], [[4, 0, 0]], atol=2e-3)
    assert_allclose(causes["importance"], [[*chances / chances.sum(), 0]], atol=2e-3)


def test_each_output_gets_a_region_but_for_one_that_plain_points_see():
    _, shifts = shifts_for(lambda z: z - [3, 5, 0.5], 3, 0)
    assert_allclose(sorted(shifts.directions.tolist()), AXES[[1, 0]], atol=1e-6)
    assert shifts.shares.min() > 0.3


def test_a_steep_region_is_found_although_g_is_low_on_the_way():
    diagonal = np.ones(16) / 4

    def g(z):
        return np.maximum(z[:, 0] - 4, 2 * (-z @ diagonal - 4.2))

    _, shifts = shifts_for(g, 16, 0)
    assert_allclose(sorted(shifts.directions.tolist()), [-diagonal, np.eye(16)[0]], atol=1e-6)


def test_a_first_passage_gets_planes_for_earlier_times():
    pilot, shifts = shifts_for(lambda z: z.cumsum(axis=1).max(axis=1), 30, 22, budget=2**15)
    times = np.count_nonzero(shifts.directions.round(6), axis=1)
    assert len(set(times)) == len(times) >= 2
    found = np.array([each.distance for each in pilot.candidates[1].regions])
    assert (found < 22 / np.sqrt(times) + 0.01).all()
    assert pilot.pool.spread(best_map(pilot)) < 12


def test_a_sum_of_heavy_tails_gets_a_shift_along_each_axis():
    _, shifts = shifts_for(lambda z: np.exp(2 * z).sum(axis=1), 8, 3000)
    assert_allclose(shifts.directions.max(axis=0), 1, 1e-3)
    assert_allclose(shifts.shares, 1 / 8, 0.2)


def test_both_sides_of_an_event_are_found():
    _, shifts = shifts_for(lambda z: abs(z @ SLANT - 0.1), 3, 4)
    assert_allclose(sorted(shifts.directions.tolist()), [-SLANT, SLANT], atol=1e-6)


def test_hits_that_the_search_cannot_follow_are_a_doubt_of_the_map_that_neglects_them():
    turn = stats.ortho_group.rvs(100, random_state=1)
    allowance = allowance_of(lambda z: (z @ turn[:20].T).max(axis=1), 100, above=4)
    search = Search(allowance, 1000)
    hits = search.run()
    count = len(search.boundary.directions)
    log_chance = np.log([count * stats.norm.sf(4)])
    (doubt,) = hits.doubts(Shift(4 * search.boundary.directions[0]), log_chance)
    assert 0 < count < 10
    assert 1 / 3 < doubt.share / (20 / count - 1) < 3
    assert not hits.doubts(Plain(), np.zeros(1))


@pytest.mark.parametrize(("d", "budget"), [(30, 2**13), (200, 2**13), (30, 2**11)])
def test_the_search_for_many_regions_leaves_room_for_a_trial(d, budget):
    pilot = pilot_of(lambda z: z.cumsum(axis=1).max(axis=1), d, above=4 * d**0.5, budget=budget)
    assert maps_of(DesignPoints(), pilot)
    assert pilot.evaluate.spent <= budget / 2


def test_the_causes_come_from_the_points_where_g_has_no_slope():
    assert causes_of(pilot_of(lambda z: 0 * z[:, 0], 3, above=0.5)) is None
    pilot = pilot_of(lambda z: 1.0 * (z @ SLANT > 3), 3, above=0.5)
    allowance = pilot.allowance("test")
    allowance.sample(Shift(3 * SLANT))
    pilot.pool = allowance.pool
    assert_allclose(causes_of(pilot)["design_point"], [3 * SLANT], atol=0.1)
    regions = Region(0, AXES[2], 3.2), Region(0, AXES[1], 3.75)
    pilot.candidates[0] = pilot.candidates[0]._replace(regions=regions)
    chances = special.softmax(special.log_ndtr([-3, -3.2]))
    assert_allclose(causes_of(pilot)["importance"], [chances @ [SLANT**2, AXES[2]]], atol=0.03)


def test_the_design_point_of_an_event_that_holds_the_origin_is_the_origin():
    pilot = pilot_of(lambda z: z @ SLANT, 3, above=-3)
    pilot.run([DesignPoints()])
    assert pilot.winner == 0
    assert_allclose(causes_of(pilot)["design_point"], [[0, 0, 0]])


def test_the_design_point_of_each_output_is_its_own():
    pilot = pilot_of(lambda z: np.floor(z[:, :2]), 2, above=0.5, budget=128)
    assert_array_equal(np.argmax(causes_of(pilot)["design_point"], axis=1), [0, 1])


def test_tilting_moves_the_mean_of_a_sum_to_its_limit():
    pilot = pilot_of(lambda x: x.sum(axis=1), [stats.expon()] * 10, above=30)
    (mixture,) = tilted(pilot.pool)
    x = stats.expon.isf(special.ndtr(-mixture.maps[0].sample(10, 1, 4096).scores))
    # A tilted exponential law is an exponential one again.
    assert_allclose([x.mean(), x.std()], 3, 0.1)


@pytest.mark.parametrize(
    "g", [lambda z: z[:, 0] * z[:, 1], lambda z: 0 * z[:, 0], lambda z: -(z**2).sum(axis=1)]
)
def test_tilting_leaves_what_is_no_sum_or_cannot_reach_the_limit(g):
    assert not list(tilted(pilot_of(g, 3, above=15).pool))


def test_a_guide_finds_the_design_point_of_its_fit_and_predicts_a_small_error():
    pilot = pilot_of(lambda z: z @ SLANT, 3, above=4, budget=512)
    (found,) = proposed(FittedGuide(), pilot)
    assert pilot.evaluate.spent <= 512 / 2
    (region,) = found.regions
    assert_allclose([*region.direction, region.distance], [*SLANT, 4], atol=0.01)
    # The fit is exact, which leaves the few values that its interval must allow for.
    assert 1 < best_error(pilot) * (512 - pilot.evaluate.spent) < 12
    assert 2**16 < found.map.size * (512 - pilot.evaluate.spent) <= 2**18
    assert 1 < found.map.usual_weight / stats.norm.sf(4) < 5


def test_a_guide_asks_for_values_near_the_boundary():
    seen = []

    def g(z):
        seen.extend(z[:, 0] - 0.2 * z[:, 1] ** 2 - 4)
        return z[:, 0] - 0.2 * z[:, 1] ** 2

    next(FittedGuide().propose(allowance_of(g, 3, above=4, budget=512)))
    assert np.mean(np.abs(seen[-24:]) < 0.3) > 0.6


def test_a_guide_looks_further_out_while_g_is_flat_and_then_gives_up():
    radii = []

    def g(z):
        radii.extend(np.linalg.norm(z, axis=1))
        return 0 * z[:, 0]

    assert not proposed(FittedGuide(), pilot_of(g, 3, above=4, budget=512))
    batches = np.reshape(radii[-5 * 28 :], (5, 28)).mean(axis=1)
    assert_allclose(batches / stats.chi(3).mean(), [2.9, 2.9, 3.4, 3.9, 4.3], 0.12)


def test_a_guide_leaves_a_maximum_of_many_inputs_to_the_search_for_regions():
    allowance = allowance_of(lambda z: z.max(axis=1), 20, above=5, budget=512)
    spent = allowance.spent
    assert not list(FittedGuide().propose(allowance))
    assert allowance.spent - spent == 4


@pytest.mark.parametrize(
    ("d", "outputs", "options", "expected"),
    [
        (64, 0, {"budget": 2**15}, True),
        (65, 0, {}, False),
        (3, 0, {"budget": 2**15 + 1}, False),
        (3, [0, 1], {}, False),
        (3, 0, {"below": -4}, False),
        (3, 0, {"above": None}, False),
    ],
)
def test_a_guide_is_for_one_limit_of_few_inputs_at_a_small_budget(d, outputs, options, expected):
    pilot = pilot_of(lambda z: z[:, outputs], d, **{"above": 4} | options)
    assert FittedGuide().suits(pilot.survey) is expected


def test_the_error_that_a_guide_predicts_is_about_that_of_its_replicates():
    def g(z):
        return z[:, 0] + 0.05 * np.sin(9 * z[:, 1] * z[:, 2])

    pilot = pilot_of(g, 3, above=3, budget=512)
    (guided,) = maps_of(FittedGuide(), pilot)
    draw = guided.sample(3, 1, 16, 32)
    terms = (g(draw.scores) > 3) * np.exp(draw.log_weights) + draw.corrections[:, 0]
    n = 512 - pilot.evaluate.spent
    error = np.hypot(terms.std() / n**0.5, pilot.forecast(1).floor(n) * terms.mean()) / terms.mean()
    usual_log_error_of_a_forecast = 0.65
    assert abs(np.log(best_error(pilot) / error)) < 2 * usual_log_error_of_a_forecast


def test_a_guide_learns_where_g_fails_and_keeps_plain_points_to_measure_that():
    def g(z):
        return np.where(z[:, 1] > 0.5, np.nan, z[:, 0])

    (guided,) = maps_of(FittedGuide(), pilot_of(g, 3, above=3, budget=512, omits=True))
    assert_array_equal(guided.guide(np.array([[4.0, -1, 0], [4, 2, 0], [2, -1, 0]])) > 0, [1, 0, 0])
    assert guided.plain_share == 0.3


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_guide_copes_with_any_scale_of_g_and_with_infinite_values(scale):
    pilot = pilot_of(
        lambda z: np.where(z[:, 0] > 7, np.inf, scale * z[:, 0]), 3, above=3 * scale, budget=512
    )
    assert proposed(FittedGuide(), pilot)[0].regions[0].distance == pytest.approx(3, abs=0.1)


def test_a_guide_stops_at_the_points_that_its_fit_can_take():
    allowance = allowance_of(lambda z: z[:, 0], 3, above=3, budget=2**13)
    before = allowance.spent
    next(FittedGuide().propose(allowance))
    assert allowance.spent - before == 384 + 12 * 3
