"""The map for a whole distribution: its rotation, and the components along its tails."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from qmc_ci._learning import for_a_distribution
from qmc_ci._maps import Plain
from tests.learning.pilots import best_map, maps_of, pilot_of


def levels_for(f, d, lower=None, upper=None, **options):
    learners, loss = for_a_distribution(lower, upper)
    pilot = pilot_of(f, d, loss=loss, **options)
    return pilot, maps_of(learners[-1], pilot)


def tail_means(chances):
    return stats.truncnorm.mean(stats.norm.isf(chances), np.inf)


@pytest.mark.parametrize("d", [1, 40, 41])
@pytest.mark.parametrize("sign", [-1, 1])
def test_each_decade_of_a_tail_gets_a_component_at_its_mean(d, sign):
    tails = {"lower" if sign < 0 else "upper": 1e-5}
    pilot, (mixture, *_) = levels_for(lambda z: z.sum(axis=1), d, budget=2**15, **tails)
    points = Plain().sample(d, 1, 1024).points
    sums = [each.scores(points).sum(axis=1).mean() / d**0.5 for each in mixture.maps]
    assert_allclose(sorted(sign * np.array(sums))[-4:], tail_means(10.0 ** -np.arange(2, 6)), 0.05)
    assert pilot.winner > 0


def test_the_body_keeps_most_of_the_points_however_many_tails_there_are():
    _, (mixture, _) = levels_for(lambda z: z[:, :2], 5, 1e-6, 1e-4, budget=2**15)
    assert mixture.plain_rate > 1 / 2


def test_the_walk_along_a_tail_ends_with_the_allowance():
    pilot, _ = levels_for(lambda z: z[:, 0], 2, upper=1e-200, budget=2**12)
    assert pilot.evaluate.spent <= 2**11
    assert 5 < pilot.pool.z[:, 0].max() < 30


def test_the_body_is_turned_only_where_that_helps():
    pilot, _ = levels_for(lambda z: z.sum(axis=1), 9)
    assert_allclose(abs(best_map(pilot).around(Plain(), 1).axes), 1 / 3, 1e-3)
    assert not levels_for(lambda z: 0 * z[:, 0], 3)[1]


@pytest.mark.parametrize(
    ("d", "options", "count"), [(3, {}, 24), (63, {}, 16), (3, {"is_stochastic": True}, 0)]
)
def test_the_gradients_of_a_law_take_a_small_share_of_the_budget(d, options, count):
    pilot, _ = levels_for(lambda z, rng=None: z[:, 0], d, **options)
    assert 0 <= pilot.evaluate.spent - len(pilot.pool.z) - count * (d + 1) < 8
