"""How a pilot divides its budget, judges its plain points, and knows when to stop."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from qmc_ci._learning import LEARNERS, Candidate, Doubt, Learner, Request
from qmc_ci._learning._contest._trial import replicate_length
from qmc_ci._maps import Affine, Mixture, Plain, Shift
from tests.learning.pilots import allowance_of, best_map, bump, pilot_of
from tests.support import Counted


def request_of(budget, rtol=0):
    return Request.checked(0, rtol, budget, True)


def of_period(period):
    return Mixture((Shift(np.ones(1)),), (period - 1,), 1) if period > 1 else Plain()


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
    assert (request.sizes(0, Plain()), request.sizes(0, of_period(17))) == ((16, 256), (16, 136))
    assert request.sizes(0, of_period(300)) == (16, 300)
    assert request_of(1000, 0.1).sizes(400, Plain()) == (16, 16)
    assert request_of(1000, 0.1).sizes(500, of_period(17)) == (14, 34)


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
    count, n = request.sizes(spent, of_period(period))
    assert 0 <= request.usable_budget - spent - count * n < n
    assert n % period == 0
    assert (n // period).bit_count() == 1
    assert (7 if period == 1 else 10) <= count < 20


@given(st.integers(2**10, 10**7), st.floats(0, 0.25))
def test_a_modest_pilot_does_not_shorten_the_nets_of_plain_points(budget, share):
    request = request_of(budget)
    assert request.sizes(int(share * budget), Plain())[1] == request.sizes(0, Plain())[1]


@pytest.mark.parametrize(
    ("f", "budget", "most"),
    [(growth, 2**14, 2**12), (bump(0, 0.01), 2**14, 2**13), (bump(0, 0.01), 2**21, 24 * 2**14)],
)
def test_a_pilot_may_spend_a_quarter_or_half_of_the_budget_and_24_rounds_at_most(f, budget, most):
    counted = Counted(f)
    allowance = pilot_of(counted, 1, budget=budget).allowance("test")
    assert allowance.size < allowance.spent == counted.count < allowance.size + 16
    assert allowance.points_left == most - counted.count == allowance.rounds_left * allowance.size


@pytest.mark.parametrize(("period", "n"), [(1, 32), (3, 24), (17, 34), (21, 21), (200, 200)])
def test_a_trial_is_whole_periods_of_about_half_a_round(period, n):
    allowance = allowance_of(growth, 1)
    assert allowance.try_out(of_period(period)).n == n == replicate_length(of_period(period), 256)
    assert len(allowance.pool.z) == 512 + 8 * n


def test_a_trial_that_the_allowance_cannot_pay_for_costs_nothing():
    allowance = allowance_of(growth, 1)
    spent = allowance.spent
    assert (allowance.try_out(of_period(1000)), allowance.spent) == (None, spent)


def test_values_at_chosen_points_are_in_order_and_stay_out_of_the_pool():
    allowance = allowance_of(lambda z: z * [1, -2], 2)
    z = np.arange(1.0, 11).reshape(5, 2) / 4
    spent = allowance.spent
    found = allowance.values_at(z)
    assert_allclose(found.signs * np.exp(found.log_sizes), z * [1, -2])
    assert (allowance.spent - spent, len(allowance.pool.z)) == (8, 512)


def test_a_learner_sees_neither_the_points_nor_the_random_numbers_of_another():
    pilot = pilot_of(growth, 1)
    alone = pilot.allowance("second").rng().random()
    first = pilot.allowance("first")
    first.sample(Plain())
    pilot.enter(Candidate(Shift(np.ones(1))), first)
    second = pilot.allowance("second")
    assert first.rng().random() != second.rng().random() == alone
    assert len(second.pool.z) == 512 < len(pilot.pool.z)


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
    assert (pilot.survey.is_resolved, pilot.survey.is_narrow) == (is_resolved, is_narrow)


def test_of_many_outputs_the_hardest_are_followed_and_all_are_measured():
    rates = np.full(200, 0.1)
    rates[[7, 101]] = 2
    pilot = pilot_of(lambda z: np.exp(z * rates) * (np.arange(200) % 2), 1)
    assert {0, 7, 101, 199} < set(pilot.sampler.followed)
    assert 32 < len(pilot.sampler.followed) <= 64
    assert_allclose(pilot.evaluate.seen().log_sizes[9:101:2], 0.005, atol=1e-3)
    assert_array_equal(pilot_of(lambda z: z + rates[:64], 1).sampler.followed, np.arange(64))


def test_the_centre_of_the_mass_weights_each_output_alike():
    seen = pilot_of(lambda z: np.exp(z / 2) * [1, -1e30], 2).evaluate.seen()
    assert_allclose(seen.log_sizes, [1 / 8, 1 / 8 + np.log(1e30)], atol=0.02)
    assert seen.centre[0] == pytest.approx(seen.centre[1], abs=0.03)
    assert_allclose(
        pilot_of(lambda z: growth(z / 2), 2).evaluate.seen().centre, [0.5, 0], atol=0.03
    )


def test_rounds_are_shorter_for_very_many_inputs_or_outputs(monkeypatch):
    assert allowance_of(growth, 300, budget=2**17).size == 2048
    monkeypatch.setattr("qmc_ci._learning._contest._pilot._MOST_VALUES", 2**12)
    assert allowance_of(lambda z: np.tile(z, 16), 1).size == 256
    assert allowance_of(lambda z: np.tile(z, 8), 1).size == 512


class Shifts(Learner):
    has_floor = False

    def __init__(self, *means, doubts=()):
        self.means = means
        self.doubts = doubts

    def suits(self, survey):
        return bool(self.means)

    def propose(self, allowance):
        return (Candidate(Shift(np.array([mean])), self.doubts) for mean in self.means)


def test_the_best_candidate_is_chosen_and_the_budget_is_kept():
    pilot = pilot_of(growth, 1)
    pilot.run([Shifts(), Shifts(*itertools.repeat(3, 4)), Shifts(0.5, 1), Shifts(2)])
    assert best_map(pilot).mean == 1
    assert len(pilot.candidates) == 7  # After an exact map, no other is tried.
    pilot = pilot_of(growth, 1)
    pilot.run([Shifts(*itertools.repeat(3, 30))])
    assert pilot.winner == 0
    assert 2**12 - 256 < pilot.evaluate.spent <= 2**12


@pytest.mark.parametrize(("chance", "wins"), [(0, False), (0.01, True)])
def test_a_map_answers_for_the_mass_that_its_plain_points_would_not_find(chance, wins):
    pilot = pilot_of(bump(1, 0.1), 1)
    peak = Mixture.of(Affine.ball(np.ones(1), 0.12), 1)
    pilot.enter(Candidate(peak, (Doubt("peaks", "", 0.5, 10 * chance),)), pilot.allowance("test"))
    assert pilot.winner == wins


def test_a_map_that_serves_one_output_at_the_cost_of_another_does_not_win():
    pilot = pilot_of(lambda z: np.hstack([np.exp(z), np.exp(z), np.exp(-z / 9)]), 1)
    pilot.run([Shifts(1)])
    plain, shift = pilot.standings
    assert shift.loss < plain.loss
    assert (shift.is_fair, pilot.winner) == (False, 0)


@pytest.mark.parametrize(("rtol", "mean"), [([1e-6, 1], 1), ([1, 1e-6], -1)])
def test_with_a_tolerance_the_output_that_is_furthest_from_it_decides(rtol, mean):
    pilot = pilot_of(lambda z: np.hstack([np.exp(z), np.exp(-z)]), 1, rtol=rtol)
    pilot.run([Shifts(1, -1)])
    assert best_map(pilot).mean == mean


def test_a_tolerance_that_plain_points_meet_at_once_gets_no_learning():
    pilot = pilot_of(growth, 1, rtol=0.1, budget=2**17)
    pilot.run([Shifts(1)])
    assert len(pilot.candidates) == 1


def test_the_order_of_the_learners_changes_no_candidate_while_the_budget_lasts():
    def candidates(learners):
        pilot = pilot_of(
            lambda z: np.exp(-np.abs(z - 1).sum(axis=1) - np.ptp(z, axis=1)), 3, budget=2**19
        )
        pilot.run(learners)
        return sorted(
            each.map.sample(3, 1, each.map.period).scores.sum() for each in pilot.candidates
        )

    forwards = candidates(LEARNERS)
    assert len(forwards) > 3
    assert forwards == candidates(LEARNERS[::-1])
