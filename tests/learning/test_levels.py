"""The map for a whole distribution: its rotation, and the components along its tails."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from qmc_ci._learning import for_a_distribution
from qmc_ci._learning._choice import choose
from qmc_ci._maps import Plain
from tests.learning.pilots import pilot_of


def chosen(f, d, lower=None, upper=None, **options):
    pilot = pilot_of(f, d, **options)
    return pilot, choose(pilot, for_a_distribution(lower, upper)).map


def tail_means(chances):
    return stats.truncnorm.mean(stats.norm.isf(chances), np.inf)


@pytest.mark.parametrize(("d", "width"), [(1, 1), (40, 40), (41, 4)])
@pytest.mark.parametrize("sign", [-1, 1])
def test_each_decade_of_a_tail_gets_a_component_at_its_mean(d, width, sign):
    tails = {"lower" if sign < 0 else "upper": 1e-5}
    pilot, mixture = chosen(lambda z: z.sum(axis=1), d, budget=2**15, **tails)
    body, *components = mixture.inner.maps
    along = [each.mean @ mixture.axes.sum(axis=1) / d**0.5 for each in components]
    assert_allclose(along, sign * tail_means(10.0 ** np.arange(-5, 0)), atol=0.1)
    assert (mixture.width, mixture.inner.shares, len(body.centre)) == (width, (4, 2, 2, 2, 2, 2), 0)
    assert min(each.tails.min() for each in components) > 0
    assert pilot.rounds_left > 6


@pytest.mark.parametrize(
    ("outputs", "lower", "upper", "shares"),
    [
        (1, 0.3, None, [2]),
        (1, 1e-4, 1e-4, [2] * 8),
        (2, 1e-6, 1e-2, [1] * 10),
        (5, None, 0.1, [2] * 4),
    ],
)
def test_the_tails_of_a_few_outputs_share_about_a_dozen_components(outputs, lower, upper, shares):
    _, mixture = chosen(lambda z: z[:, :outputs], 5, lower, upper, budget=2**15)
    assert list(mixture.inner.shares) == [4, *shares]


def test_the_walk_along_a_tail_ends_with_the_pilots_rounds():
    pilot, mixture = chosen(lambda z: z[:, 0], 2, upper=1e-200, budget=2**12)
    assert 0 <= pilot.rounds_left < 1.2
    assert 5 < abs(mixture.inner.maps[1].mean[0]) < 30


def test_the_body_is_turned_only_where_that_helps():
    _, turned = chosen(lambda z: z.sum(axis=1), 9)
    assert_allclose(abs(turned.around(Plain(), 1).axes), 1 / 3, 1e-3)
    for f, d in (lambda z: z[:, 0], 1), (lambda z: 0 * z[:, 0], 3):
        assert chosen(f, d)[1] == Plain()


@pytest.mark.parametrize(
    ("d", "options", "count"), [(3, {}, 24), (63, {}, 16), (3, {"is_stochastic": True}, 0)]
)
def test_the_gradients_of_a_law_take_a_small_share_of_the_budget(d, options, count):
    pilot, _ = chosen(lambda z, rng=None: z[:, 0], d, **options)
    assert 0 <= pilot.evaluate.spent - len(pilot.pool.z) - count * (d + 1) < 8
