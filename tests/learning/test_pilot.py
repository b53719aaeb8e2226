"""How a pilot divides its budget, judges its plain points, and knows when to stop."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qmc_ci._learning import Learner, Request
from qmc_ci._learning._choice import choose
from qmc_ci._learning._trial import Forecast
from qmc_ci._maps import Affine, Mixture, Periodized, Plain, Shift
from tests.learning.pilots import bump, pilot_of
from tests.support import Counted


def request_of(budget, rtol=0):
    return Request.checked(0, rtol, budget, True)


def growth(z):
    return np.exp(z[:, 0])


@pytest.mark.parametrize(
    ("budget", "round_size", "most_rows"),
    [
        (128, 16, 1),
        (1000, 64, 1),
        (2048, 128, 1),
        (2049, 128, 4),
        (2**13, 256, 16),
        (None, 4096, 4096),
        (2**30, 2**14, 2**38),
    ],
)
def test_the_rounds_and_the_blocks_of_a_budget(budget, round_size, most_rows):
    request = request_of(budget)
    assert (request.round_size, request.most_rows) == (round_size, most_rows)
    assert request.fewest_points == request.scale == request.budget


def test_a_tolerance_is_planned_as_a_run_of_the_default_size():
    request = request_of(None, 0.1)
    assert (request.budget, request.scale, request.fewest_points) == (2**26, 2**17, 4096)
    assert (request.sizes(0, 1), request.sizes(0, 17)) == ((16, 256), (16, 136))
    assert request.sizes(0, 300) == (16, 300)
    assert request_of(1000, 0.1).sizes(400, 1) == (16, 16)
    assert request_of(1000, 0.1).sizes(500, 17) == (14, 34)


@pytest.mark.parametrize(
    ("budget", "edge_tests", "searches"), [(1023, 1, 0), (4096, 3, 4), (2**20, 8, 32)]
)
def test_some_of_the_budget_is_kept_for_jumps_and_failures(budget, edge_tests, searches):
    request = request_of(budget)
    assert (request.most_edge_tests, request.most_searches) == (edge_tests, searches)
    assert request.usable_budget == budget - 4 * edge_tests - 16 * searches


@given(st.integers(512, 10**7), st.floats(0, 0.5), st.sampled_from([1, 17]))
def test_the_replicates_are_whole_nets_that_fill_the_budget(budget, share, period):
    request, spent = request_of(budget), int(share * budget)
    count, n = request.sizes(spent, period)
    assert 0 <= request.usable_budget - spent - count * n < n
    assert n % period == 0
    assert (n // period).bit_count() == 1
    assert 10 <= count < 20


@pytest.mark.parametrize(
    ("budget", "most", "n_points"), [(2**14, 2**13, 3 * 2**12), (2**21, 24 * 2**14, 15 * 2**17)]
)
def test_a_pilot_may_spend_half_the_budget_or_24_rounds(budget, most, n_points):
    pilot = pilot_of(counted := Counted(growth), 1, budget=budget)
    assert pilot.size < pilot.evaluate.spent == counted.count < pilot.size + 16
    assert (pilot.points_left, pilot.n_points) == (most - counted.count, n_points)
    assert pilot.rounds_left == pilot.points_left / pilot.size
    assert not pilot.is_short_of_rounds
    assert pilot_of(growth, 1, budget=1024).n_points == 512


@pytest.mark.parametrize(("period", "n"), [(1, 64), (3, 48), (17, 68), (21, 42), (200, 200)])
def test_a_trial_is_whole_periods_of_about_one_round(period, n):
    pilot = pilot_of(growth, 1)
    candidate = Mixture((Shift(np.ones(1)),), (period - 1,), 1) if period > 1 else Plain()
    assert pilot.try_out(candidate).values.shape == (8, n, 1)
    assert len(pilot.pool.z) == 512 + 8 * n
    pilot.evaluate.spent += pilot.points_left - 8 * n
    assert pilot.has_room_for(candidate)
    pilot.evaluate.spent += 1
    assert not pilot.has_room_for(candidate)


def test_values_at_chosen_points_are_in_order_and_stay_out_of_the_pool():
    pilot = pilot_of(lambda z: z * [1, -2], 2)
    z = np.arange(1.0, 11).reshape(5, 2) / 4
    spent = pilot.evaluate.spent
    found = pilot.values_at(z)
    assert_allclose(found.signs * np.exp(found.log_sizes), z * [1, -2])
    assert (pilot.evaluate.spent - spent, len(pilot.pool.z)) == (8, 512)


def test_a_pilots_random_numbers_change_only_as_it_spends_points():
    pilot = pilot_of(growth, 1)
    first = pilot.rng().random()
    assert pilot.rng().random() == first
    pilot.sample(Plain(), 16)
    assert (pilot.rng().random() != first, len(pilot.pool.z)) == (True, 528)


@pytest.mark.parametrize(
    ("f", "above", "is_resolved", "is_narrow"),
    [
        (growth, None, True, False),
        (lambda z: np.column_stack([growth(z), 0 * z[:, 0]]), None, True, False),
        (lambda z: np.column_stack([growth(z), z[:, 0] > 2]), None, False, False),
        (lambda z: 1.0 * (z[:, 0] > 1.5), None, True, False),
        (lambda z: 1.0 * (z[:, 0] > 2.5), None, False, False),
        (bump(0, 0.12), None, False, False),
        (bump(0, 0.04), None, False, True),
        (lambda z: z - [0, 9], 0, False, False),
    ],
)
def test_what_plain_points_resolve(f, above, is_resolved, is_narrow):
    pilot = pilot_of(f, 2, above=above)
    assert (pilot.is_resolved, pilot.is_narrow) == (is_resolved, is_narrow)


@pytest.mark.parametrize(
    ("above", "chance", "expected"),
    [(None, 1 / 4, False), (None, 1 / 8, True), (0.5, 1 / 16, False), (0.5, 1 / 64, True)],
)
def test_the_values_of_an_event_may_be_more_uneven_than_those_of_a_mean(above, chance, expected):
    pilot = pilot_of(lambda z: 1.0 * (z[:, 0] > stats.norm.isf(chance)), 1, above=above)
    assert pilot.best.spread(pilot.pool) == pytest.approx(1 / chance - 1)
    assert pilot.is_uneven == expected


@pytest.mark.parametrize(
    ("d", "ratio", "is_plain"),
    [(40, 0.8, True), (40, 0.7, False), (41, 1.3, False), (41, 1.5, True)],
)
def test_a_map_must_beat_plain_points_clearly_unless_the_inputs_are_many(d, ratio, is_plain):
    pilot = pilot_of(growth, d)
    pilot.trials.append(Forecast.of(Shift(np.ones(1)), ratio * pilot.error(pilot.best), 1))
    assert (pilot.best is pilot.trials[0]) is is_plain


@pytest.mark.parametrize(
    ("f", "inputs", "expected"),
    [
        (lambda u: u[:, 0], [stats.uniform()] * 40, True),
        (lambda u: u[:, 0], [stats.uniform()] * 41, False),
        (lambda u: 1 + 0 * u[:, 0], [stats.uniform()] * 41, True),
        (lambda u: 0 * u[:, 0], [stats.uniform()] * 2, False),
        (growth, 2, False),
    ],
)
def test_plain_points_leave_little_to_gain_where_they_do_very_well(f, inputs, expected):
    assert pilot_of(f, inputs, budget=2**15).has_little_to_gain == expected


@pytest.mark.parametrize(("scale", "expected"), [(0.3, True), (3, False)])
def test_a_map_leaves_little_to_gain_once_its_error_is_that_of_a_few_values(scale, expected):
    pilot = pilot_of(bump(1, 0.3), 2)
    pilot.trials = [pilot.try_out(Mixture.of(Affine.ball(np.ones(2), scale), 2))]
    assert pilot.has_little_to_gain == expected


@pytest.mark.parametrize("kind", ["atol", "rtol"])
@pytest.mark.parametrize(("times", "expected"), [(3.2, True), (2.8, False)])
def test_a_tolerance_is_cheap_if_eight_rounds_meet_it(kind, times, expected):
    def f(z):
        return -1e4 * np.exp(z[:, 0] / 2)

    plain = pilot_of(f, 1)
    assert not plain.meets_tolerance_cheaply()
    tolerance = times * plain.error(plain.best, 8 * 512) * (1e4 * np.exp(1 / 8)) ** (kind == "atol")
    assert pilot_of(f, 1, **{kind: tolerance}).meets_tolerance_cheaply() == expected


def test_no_tolerance_is_cheap_for_uneven_values():
    assert not pilot_of(lambda z: 1.0 * (z[:, 0] > 1.3), 1, rtol=10).meets_tolerance_cheaply()
    assert not pilot_of(lambda z: z[:, 0], 1, above=1.8, rtol=10).meets_tolerance_cheaply()


@pytest.mark.parametrize(
    ("d", "options", "size"),
    [
        (2, {"rtol": 0.1}, 1024),
        (2, {"rtol": 1 / 1500}, 2048),
        (2, {"rtol": 1e-9}, 4096),
        (2, {"rtol": 0.1, "above": 3}, 4096),
        (41, {"rtol": 0.1}, 4096),
        (300, {}, 2048),
    ],
)
def test_rounds_are_shorter_for_a_loose_tolerance_or_very_many_inputs(d, options, size):
    pilot = pilot_of(growth, d, budget=2**17, **options)
    assert (pilot.size, pilot.has_short_rounds) == (size, size < 4096 and d == 2)


def test_an_output_with_a_loose_tolerance_counts_less():
    rough = pilot_of(growth, 1)
    both = pilot_of(lambda z: np.column_stack([z[:, 0] ** 0, growth(z)]), 1, rtol=[1e-9, 1e-7])
    assert both.error(both.best) == pytest.approx(rough.error(rough.best) / 100)


def test_of_many_outputs_the_hardest_are_followed_and_all_are_measured():
    rates = np.full(200, 0.1)
    rates[[7, 101]] = 2
    pilot = pilot_of(lambda z: np.exp(z * rates) * (np.arange(200) % 2), 1)
    assert {0, 7, 101, 199} < set(pilot.followed)
    assert 32 < len(pilot.followed) <= 64
    assert_allclose(pilot.log_masses()[9:101:2], 0.005, atol=1e-3)
    assert_array_equal(pilot_of(lambda z: z + rates[:64], 1).followed, np.arange(64))


def test_the_centre_of_the_mass_weights_each_output_alike():
    seen = pilot_of(lambda z: np.exp(z / 2) * [1, -1e30], 2).evaluate.seen()
    assert_allclose(seen.log_sizes, [1 / 8, 1 / 8 + np.log(1e30)], atol=0.02)
    assert seen.centre[0] == pytest.approx(seen.centre[1], abs=0.03)
    assert_allclose(
        pilot_of(lambda z: growth(z / 2), 2).evaluate.seen().centre, [0.5, 0], atol=0.03
    )


@pytest.mark.parametrize(("sharpness", "n"), [(0, 64), (30, 256)])
def test_a_lattice_that_is_behind_but_gaining_fast_gets_a_longer_trial(sharpness, n):
    pilot = pilot_of(lambda u: np.cos(u[:, 0]) + sharpness, [stats.uniform()])
    assert pilot.try_out(Periodized()).rate > 2.5
    if sharpness:
        pilot.trials.append(Forecast.of(Plain(), 0, 0))
    pilot.prolong_promising_trials()
    assert [each.values.shape[1] for each in pilot.trials[:2]] == [64, n]


class Shifts(Learner):
    def __init__(self, *means):
        self.means = means

    def suits(self, pilot):
        return bool(self.means)

    def propose(self, pilot):
        return (Shift(np.array([mean])) for mean in self.means)


def test_the_best_candidate_is_chosen_and_the_budget_is_kept():
    pilot = pilot_of(growth, 1)
    learners = [Shifts(), Shifts(0.5, 1), Shifts(*itertools.repeat(2, 30))]
    assert choose(pilot, learners).map.mean == 1
    assert 0 <= pilot.points_left < pilot.size


@pytest.mark.parametrize(("options", "good_spread", "count"), [({}, 9, 3), ({"rtol": 1e-9}, 0, 2)])
def test_the_choice_ends_once_a_map_is_good_enough(options, good_spread, count):
    pilot = pilot_of(growth, 1, **options)
    choose(pilot, [Shifts(1, 0.5), Shifts(2)], good_spread)
    assert len(pilot.trials) == count
    assert len(pilot.findings.remarks) == len(options)


@pytest.mark.parametrize(("second", "rtol"), [(growth, [0, 1]), (lambda z: z[:, 0] > 2, [1e-9, 1])])
def test_all_outputs_count_alike_unless_each_has_a_tolerance_and_is_resolved(second, rtol):
    def f(z):
        return np.column_stack([np.cosh(z[:, 0]), second(z)])

    plain, tolerant = pilot_of(f, 1), pilot_of(f, 1, rtol=rtol)
    assert tolerant.error(tolerant.best) == plain.error(plain.best)


def test_the_rounds_of_a_pilot_are_shorter_for_very_many_outputs(monkeypatch):
    monkeypatch.setattr("qmc_ci._learning._pilot._MOST_VALUES", 2**12)
    assert pilot_of(lambda z: np.tile(z, 16), 1).size == 256
    assert pilot_of(lambda z: np.tile(z, 8), 1).size == 512


@pytest.mark.parametrize(
    ("gain", "spread", "wins"), [(1.5, 0.9, True), (2.5, 1.1, False), (2.7, 1.1, True)]
)
def test_a_map_that_evens_nothing_out_must_win_by_more(gain, spread, wins):
    pilot = pilot_of(lambda z: np.cos(z.sum(axis=1)), 2)
    plain = pilot.best
    error, spread = pilot.error(plain) / gain, spread * plain.spread(pilot.pool)
    pilot.trials.append(Forecast.of(Mixture.of(Shift(np.zeros(2)), 2), error, spread))
    assert (pilot.best is not plain) == wins
