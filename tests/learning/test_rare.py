"""The rare values of discrete inputs, against the chances that their laws state."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qmc_ci import transforms
from qmc_ci._learning._contest import RareValues, Shortfall
from qmc_ci._learning._means import VisitRareValues
from qmc_ci._maps import Plain
from qmc_ci._problems import Inputs
from tests.learning.pilots import NORMAL, best_error, maps_of, pilot_of

COIN = stats.bernoulli


def visited(inputs, n_points=1000):
    space = Inputs(inputs)
    rare = RareValues.of(space, n_points)
    return space, rare, rare.map.sample(space.d, 1, 4096).scores


@pytest.mark.parametrize(
    ("inputs", "is_rare"),
    [
        ([COIN(0.0039), NORMAL], True),
        ([COIN(0.0041), NORMAL], False),
        ([COIN(0.06), COIN(0.5)], True),
        ([COIN(0.07), COIN(0.5)], False),
        ([COIN(1 - 1e-6)], True),
        ([COIN(1e-17)], False),
    ],
)
def test_a_value_is_rare_if_a_run_meets_it_or_a_pair_under_four_times(inputs, is_rare):
    assert (RareValues.of(Inputs(inputs), 1000) is not None) is is_rare


@pytest.mark.parametrize(("count", "share"), [(1, 0.5), (2, 0.5), (4, 0.25)])
def test_about_one_input_of_a_point_is_rare(count, share):
    space, _, z = visited([NORMAL] + [COIN(1e-6)] * count)
    assert_allclose(space.from_scores(z).mean(axis=0), [0] + [share] * count, atol=1e-3)


def test_values_within_a_factor_of_100_share_an_interval_and_the_common_keep_their_odds():
    chances = np.array([0.2, 0.8 - 1.1e-3 - 1e-7, 1e-3, 1e-4, 1e-7])
    space, _, z = visited([stats.rv_discrete(values=(range(5), chances))])
    found = np.bincount(space.from_scores(z)[:, 0].astype(int)) / len(z)
    assert_allclose(found, [0.1, 0.4, 0.25 / 1.1, 0.025 / 1.1, 0.25], atol=2e-3)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_rare_value_is_visited_through_a_correlation(sign):
    ranks = [[1, sign * 0.6], [sign * 0.6, 1]]
    space, _, z = visited(transforms.Marginals([NORMAL, COIN(1e-6)], correlation=ranks))
    assert space.from_scores(z)[:, 1].mean() == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("law", "nearest"), [(COIN(1e-6), [0]), (stats.binom(9, 0.5), range(1, 9))]
)
def test_a_rare_value_moves_to_the_nearest_that_a_run_sees(law, nearest):
    space, rare, z = visited([NORMAL, law])
    before, after = space.from_scores(z), space.from_scores(rare.nearest_seen(z))
    assert_array_equal(after[:, 0], before[:, 0])
    assert_array_equal(after[:, 1], before[:, 1].clip(min(nearest), max(nearest)))


def test_two_values_that_are_only_rare_together_are_moved_only_together():
    space, rare, z = visited([COIN(0.01)] * 2)
    before, after = space.from_scores(z), space.from_scores(rare.nearest_seen(z))
    assert_array_equal(after, before * (before.sum(axis=1) < 2)[:, None])


def test_what_a_run_may_miss_falls_with_its_expected_hits():
    shortfall = Shortfall(np.array([1e-9, 0.05]), np.array([[1.0, 0], [0, 2]]))
    assert_allclose(shortfall.missed(100), [1, 2 * 3 * np.exp(-5)])


@pytest.mark.parametrize(("effect", "matters"), [(-3e6, True), (1e-3, False)])
def test_a_round_measures_what_a_rare_value_adds(effect, matters):
    pilot = pilot_of(lambda x: 1 + x[:, 0] / 9 + effect * x[:, 1], [NORMAL, COIN(1e-6)])
    shortfall = pilot.rare_round.shortfall(Plain(), np.log(2))
    assert shortfall.missed(1000) == pytest.approx(effect * 1e-6 / 2, 0.02)
    assert shortfall.chances[abs(shortfall.terms).argmax()] == pytest.approx(1e-6, 0.3)
    assert VisitRareValues().suits(pilot.survey) == (not pilot.survey.is_resolved) == matters


def test_a_rare_value_gets_points_by_its_mass_and_some_in_any_case():
    inputs = [COIN(1e-6), COIN(1e-7)]
    pilot = pilot_of(lambda x: 1 + 3e6 * x[:, 0], inputs)
    (mixture,) = maps_of(VisitRareValues(), pilot)
    x = Inputs(inputs).from_scores(mixture.maps[0].sample(2, 1, 4096).scores)
    assert_allclose(x.mean(axis=0), np.array([0.75, 0]) * 31 / 32 + 1 / 128, 0.05)
    assert best_error(pilot) < 0.01 < 0.7 < pilot.standings[0].error


def test_rare_values_at_both_ends_move_just_inside_the_nearest_common_one():
    law = stats.rv_discrete(values=(range(5), [1e-6, 0.02, 0.9, 0.08 - 2e-6, 1e-6]))
    space, rare, z = visited([law])
    x = space.from_scores(z)[:, 0]
    assert_allclose(np.bincount(x.astype(int))[[0, 4]], 1024, atol=1)
    chances = stats.norm.cdf(rare.nearest_seen(z)[:, 0])
    assert_allclose(chances[x == 0], 1e-6 + 2 / 1000)
    assert_allclose(1 - chances[x == 4], 1e-6 + 2 / 1000)


def test_each_output_has_its_shortfall_and_a_map_that_goes_there_has_none():
    pilot = pilot_of(lambda x: 1 + np.outer(x[:, 0], [1e6, 0, -3e6]), [COIN(1e-6)])
    (mixture,) = maps_of(VisitRareValues(), pilot)
    assert_allclose(pilot.rare_round.shortfall(Plain(), 0).missed(1000), [1, 0, -3], 0.01)
    assert_allclose(pilot.rare_round.shortfall(mixture, 0).missed(1000), 0, atol=1e-9)
    assert pilot.rare_round.rare.spread.period == 16
