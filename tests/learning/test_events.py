"""The searches for the boundary of an event, on boundaries with known design points."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

from qmc_ci._learning._boundary import Boundary
from qmc_ci._learning._causes import causes_of, regions_of
from qmc_ci._learning._design_points import DesignPoints
from qmc_ci._learning._findings import Region
from qmc_ci._learning._guide import FittedGuide
from qmc_ci._learning._tilting import Tilting
from qmc_ci._maps import Shift
from tests.learning.pilots import pilot_of, tried

AXES = np.eye(3)
SLANT = np.array([0.6, 0.8, 0])


def boundary_of(g, above, allowed=10**4):
    return Boundary(pilot_of(g, 3, above=above), 0, allowed)


@pytest.mark.parametrize("first", [0.1, 3, 30])
def test_a_ray_ends_just_across_the_boundary(first):
    rays = np.vstack([AXES, -SLANT, SLANT, 0 * SLANT])
    found = boundary_of(lambda z: z @ SLANT, 12).distances(rays, first)
    exact = [20, 15, np.inf, np.inf, 12, np.inf]
    assert_allclose(found, exact, atol=1e-3)
    assert (found >= exact).all()


def test_a_ray_is_followed_blindly_for_a_while_and_no_further():
    def g(z):
        return 1.0 * ((z[:, 0] > 7) | (z[:, 1] > 20))

    assert_allclose(boundary_of(g, 0).distances(AXES), [7, np.inf, np.inf], atol=2e-3)


def test_an_infinite_value_is_across_the_boundary():
    found = boundary_of(lambda z: np.where(z[:, 0] > 4, np.inf, -np.inf), 0).distances(AXES[:1])
    assert found == pytest.approx(4, abs=2e-3)


def test_from_within_an_event_the_search_is_for_the_way_out():
    boundary = boundary_of(lambda z: z @ SLANT, -2)
    assert_allclose(boundary.normals(AXES[:1]), [-SLANT], atol=1e-9)
    region = boundary.region(-SLANT, boundary.distances(-SLANT[None])[0])
    assert_allclose([*region.direction, region.distance], [*SLANT, -2], atol=1e-3)


@pytest.mark.parametrize("bend", [-0.25, 0.05])
def test_the_descent_reaches_the_design_point(bend):
    def height(y):
        return 3 - bend * (y - 1) ** 2

    nearest = optimize.minimize_scalar(lambda y: np.hypot(y, height(y)))
    boundary = boundary_of(lambda z: z[:, 0] - height(z[:, 1]), 0)
    starts = np.array([[1.0, 0, 0], [-1, 0, 0]])
    directions, distances = boundary.descended(starts, boundary.distances(starts))
    assert_allclose(distances, [nearest.fun, np.inf], atol=3e-3)
    assert directions[0, 1] == pytest.approx(nearest.x / nearest.fun, abs=0.03)
    assert_array_equal(starts[0], AXES[0])


def test_a_search_keeps_to_its_allowance():
    pilot = pilot_of(lambda z: z @ SLANT, 3, above=3)
    before = pilot.evaluate.spent
    boundary = Boundary(pilot, 0, 20)
    left = 20 - (pilot.evaluate.spent - before)
    assert (boundary.affords(left), boundary.affords(left + 1)) == (True, False)
    assert boundary.descended(AXES[:1], np.array([5.0]))[1] == 5


def shifts_for(g, d, above, **options):
    pilot = pilot_of(g, d, above=above, **options)
    (trial,) = tried(DesignPoints(), pilot)
    return pilot, trial.map.maps[0]


def test_a_plane_gets_a_shift_to_the_mean_of_its_event():
    pilot, shifts = shifts_for(lambda z: z @ SLANT, 3, 4)
    assert_allclose(shifts.directions, [SLANT], atol=1e-6)
    assert shifts.centres == pytest.approx(stats.truncnorm.mean(4, np.inf), abs=0.02)
    assert 0.4 < shifts.scales[0] < 0.7
    assert pilot.evaluate.spent < 3.5 * pilot.size
    assert pilot.best.map.describe() == "a shift to the design point"


def test_regions_get_points_by_their_chances_and_a_far_one_gets_none():
    limits = np.array([4, 4.5, 6.5])
    pilot, shifts = shifts_for(lambda z: (z - limits).max(axis=1), 3, 0)
    assert_allclose(shifts.directions, AXES[:2], atol=1e-6)
    chances = stats.norm.sf(limits[:2])
    expected = 0.75 * chances / chances.sum() + 0.25 * chances**0.5 / (chances**0.5).sum()
    assert_allclose(shifts.shares, expected, atol=0.015)
    assert pilot.best.map.describe() == "shifts to 2 design points"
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
    assert_allclose(shifts.directions[:2], [np.eye(16)[0], -diagonal], atol=1e-6)


def test_a_first_passage_gets_planes_for_earlier_times():
    pilot, shifts = shifts_for(lambda z: z.cumsum(axis=1).max(axis=1), 30, 22, budget=2**15)
    times = np.count_nonzero(shifts.directions.round(6), axis=1)
    assert len(set(times)) == len(times) >= 3
    found = np.array([each.distance for each in pilot.findings.regions])
    assert (found < 22 / np.sqrt(times) + 0.01).all()
    assert pilot.best.spread(pilot.pool) < 12


@pytest.mark.parametrize(
    "options", [{"above": None}, {"is_stochastic": True}, {"budget": 128}, {"scale": 0}]
)
def test_design_points_need_an_event_with_slopes_and_room(options):
    options = {"above": 4} | options
    scale = options.pop("scale", 1)
    pilot = pilot_of(lambda z, rng=None: scale * z[:, 0], 20, **options)
    assert not DesignPoints().suits(pilot)


def test_an_event_that_plain_points_see_gets_no_shift():
    assert not tried(DesignPoints(), pilot_of(lambda z: z[:, 0], 3, above=0.5))


def test_the_causes_come_from_the_points_where_g_has_no_slope():
    assert causes_of(pilot_of(lambda z: 0 * z[:, 0], 3, above=0.5)) is None
    pilot = pilot_of(lambda z: 1.0 * (z @ SLANT > 3), 3, above=0.5)
    pilot.sample(Shift(3 * SLANT))
    assert_allclose(causes_of(pilot)["design_point"], [3 * SLANT], atol=0.1)
    pilot.findings.regions = [Region(0, AXES[2], 3.2), Region(0, AXES[1], 3.75)]
    chances = special.softmax(special.log_ndtr([-3, -3.2]))
    expected = chances @ [SLANT**2, AXES[2]]
    assert_allclose(causes_of(pilot)["importance"], [expected], atol=0.03)


def test_tilting_moves_the_mean_of_a_sum_to_its_limit():
    pilot = pilot_of(lambda x: x.sum(axis=1), [stats.expon()] * 10, above=30)
    (trial,) = tried(Tilting(), pilot)
    x = stats.expon.isf(special.ndtr(-trial.map.maps[0].sample(10, 1, 4096).scores))
    # A tilted exponential law is an exponential one again.
    assert_allclose([x.mean(), x.std()], 3, 0.1)


@pytest.mark.parametrize(
    "g", [lambda z: z[:, 0] * z[:, 1], lambda z: 0 * z[:, 0], lambda z: -(z**2).sum(axis=1)]
)
def test_tilting_leaves_what_is_no_sum_or_cannot_reach_the_limit(g):
    assert not tried(Tilting(), pilot_of(g, 3, above=15))


@pytest.mark.parametrize(
    ("d", "above", "budget"), [(2, 5, 2**14), (3, None, 2**14), (3, 0, 2**14), (30, 5, 2**12)]
)
def test_tilting_needs_a_rare_event_of_several_inputs_and_enough_points(d, above, budget):
    assert not Tilting().suits(pilot_of(lambda z: z[:, 0], d, above=above, budget=budget))


def test_a_guide_finds_the_design_point_of_its_fit_and_predicts_a_small_error():
    pilot = pilot_of(lambda z: z @ SLANT, 3, above=4, budget=512)
    assert not tried(FittedGuide([DesignPoints()]), pilot)
    assert 0.35 * 512 < pilot.evaluate.spent <= 0.42 * 512
    (region,) = pilot.findings.guessed_regions
    assert_allclose([*region.direction, region.distance], [*SLANT, 4], atol=0.01)
    assert (pilot.is_guided_well, pilot.has_little_to_gain) == (True, True)
    assert 1e-4 < pilot.error(pilot.best) < 1e-2
    guided = pilot.best.map
    assert 2**15 < guided.size * (512 - pilot.evaluate.spent) <= 2**17
    assert 1 < guided.usual_weight / stats.norm.sf(4) < 5


def test_a_guide_asks_for_values_near_the_boundary():
    seen = []

    def g(z):
        seen.extend(z[:, 0] - 0.2 * z[:, 1] ** 2 - 4)
        return z[:, 0] - 0.2 * z[:, 1] ** 2

    tried(FittedGuide([DesignPoints()]), pilot_of(g, 3, above=4, budget=512))
    assert np.mean(np.abs(seen[-24:]) < 0.3) > 0.6


def test_a_guide_looks_further_out_while_g_is_flat_and_then_gives_up():
    radii = []

    def g(z):
        radii.extend(np.linalg.norm(z, axis=1))
        return 0 * z[:, 0]

    pilot = pilot_of(g, 3, above=4, budget=512)
    tried(FittedGuide([DesignPoints()]), pilot)
    assert len(pilot.trials) == 1
    batches = np.reshape(radii[-5 * 24 :], (5, 24)).mean(axis=1)
    assert_allclose(batches / stats.chi(3).mean(), [2.9, 2.9, 3.4, 3.9, 4.3], 0.12)


@pytest.mark.parametrize(
    ("d", "outputs", "options", "expected"),
    [
        (64, 0, {"budget": 2**15}, True),
        (65, 0, {}, False),
        (3, 0, {"budget": 2**15 + 1}, False),
        (3, [0, 1], {}, False),
        (3, 0, {"above": None}, False),
    ],
)
def test_a_guide_is_for_one_event_of_few_inputs_at_a_small_budget(d, outputs, options, expected):
    pilot = pilot_of(lambda z: z[:, outputs], d, **{"above": 4} | options)
    assert FittedGuide([]).suits(pilot) is expected


def test_a_sum_of_heavy_tails_gets_a_shift_along_each_axis():
    _, shifts = shifts_for(lambda z: np.exp(2 * z).sum(axis=1), 8, 3000)
    assert_allclose(shifts.directions.max(axis=0), 1, 1e-3)
    assert_allclose(shifts.shares, 1 / 8, 0.2)


def test_both_sides_of_an_event_are_found():
    _, shifts = shifts_for(lambda z: abs(z @ SLANT - 0.1), 3, 4)
    assert_allclose(shifts.directions, [-SLANT, SLANT], atol=1e-6)


def test_a_hit_that_is_known_from_elsewhere_leads_to_its_region():
    hidden = np.ones(9) / 3

    def g(z):
        return np.maximum(
            -z[:, 0] - 4,
            np.where(z @ hidden > 0.99 * np.linalg.norm(z, axis=1), z @ hidden - 4.5, -9),
        )

    pilot = pilot_of(g, 9, above=0)
    pilot.findings.hits = np.array([-5 * np.eye(9)[0], 5 * hidden])
    tried(DesignPoints(), pilot)
    assert_allclose([each.distance for each in pilot.findings.regions], [4, 4.5], atol=2e-3)


@pytest.mark.parametrize(("d", "budget"), [(30, 2**13), (200, 2**13), (30, 2**11)])
def test_the_search_for_many_regions_keeps_to_its_share_and_leaves_room_for_a_trial(d, budget):
    pilot = pilot_of(lambda z: z.cumsum(axis=1).max(axis=1), d, above=4 * d**0.5, budget=budget)
    tried(DesignPoints(), pilot)
    assert pilot.points_left >= 0
    assert pilot.evaluate.spent - len(pilot.pool.z) < 1.5 * budget / 7 + 2 * d


def test_from_within_an_event_its_nearest_edge_is_the_region():
    pilot = pilot_of(lambda z: z @ SLANT, 3, above=-3)
    assert not tried(DesignPoints(), pilot)
    (region,) = pilot.findings.regions
    assert_allclose([*region.direction, region.distance], [*SLANT, -3], atol=2e-3)
    assert pilot.evaluate.spent < pilot.size + 100
    assert_allclose(causes_of(pilot)["design_point"], [[0, 0, 0]])


def test_a_lucky_point_is_the_design_point_where_the_mean_of_the_hits_leads_far_out():
    def g(z):
        return 1.0 * ((z[:, :2] > 2.5).any(axis=1) & (z[:, :2] > -1).all(axis=1))

    pilot = pilot_of(g, 3, above=0.5)
    pilot.sample(Shift(np.array([2.0, 2.0])), 1024)
    assert 2.5 < np.linalg.norm(causes_of(pilot)["design_point"]) < 2.9


def test_the_error_that_a_guide_predicts_is_about_that_of_its_replicates():
    def g(z):
        return z[:, 0] + 0.05 * np.sin(9 * z[:, 1] * z[:, 2])

    pilot = pilot_of(g, 3, above=3, budget=512)
    tried(FittedGuide([DesignPoints()]), pilot)
    draw = pilot.best.map.sample(3, 1, 16, 32)
    terms = (g(draw.scores) > 3) * np.exp(draw.log_weights) + draw.corrections[:, 0]
    error = terms.std() / terms.mean() / (512 - pilot.evaluate.spent) ** 0.5
    assert 1 / 3 < pilot.error(pilot.best) / error < 3


def test_a_guide_learns_where_g_fails_and_keeps_plain_points_to_measure_that():
    def g(z):
        return np.where(z[:, 1] > 0.5, np.nan, z[:, 0])

    pilot = pilot_of(g, 3, above=3, budget=512, omits=True)
    tried(FittedGuide([DesignPoints()]), pilot)
    guided = pilot.best.map
    assert_array_equal(guided.guide(np.array([[4.0, -1, 0], [4, 2, 0], [2, -1, 0]])) > 0, [1, 0, 0])
    assert guided.plain_share == 0.3


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_guide_copes_with_any_scale_of_g_and_with_infinite_values(scale):
    pilot = pilot_of(
        lambda z: np.where(z[:, 0] > 7, np.inf, scale * z[:, 0]), 3, above=3 * scale, budget=512
    )
    tried(FittedGuide([DesignPoints()]), pilot)
    assert pilot.findings.guessed_regions[0].distance == pytest.approx(3, abs=0.1)


def test_a_guide_stops_at_the_points_that_its_fit_can_take():
    pilot = pilot_of(lambda z: z[:, 0], 3, above=3, budget=2**13)
    before = pilot.evaluate.spent
    tried(FittedGuide([DesignPoints()]), pilot)
    assert pilot.evaluate.spent - before == 384 + 12 * 3


def test_the_region_of_the_likeliest_hit_belongs_to_its_output():
    pilot = pilot_of(lambda z: np.floor(z[:, :2]), 2, above=0.5, budget=128)
    for output in range(2):
        (region,) = regions_of(pilot, output)
        assert region.output == output
        assert region.direction.argmax() == output
