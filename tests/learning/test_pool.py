"""The weights of a pilot's points, and the easier targets on the way to the mass."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from qmc_ci._learning._contest._pool import Pool, Round, effective_size, finite, tempered
from qmc_ci._maps import Plain, Shift
from tests.learning.pilots import normal_points, pool_of

SHIFTS = Plain(), Shift(np.array([1.0])), Shift(np.array([-2.0]))


def test_the_effective_size_is_that_of_kish():
    assert effective_size(np.log([1, 1, 2]) - 900) == pytest.approx(16 / 6)
    assert effective_size(np.array([0, -np.inf])) == 1
    assert effective_size(np.full(3, -np.inf)) == effective_size(np.empty(0)) == 0
    assert_array_equal(finite(np.array([-np.inf, -3, 2])), [0, -3, 2])


def test_the_weights_are_those_of_the_mixture_of_all_rounds():
    pool = pool_of(np.exp, 1, SHIFTS, 64)
    z = pool.z[:, 0]
    densities = 64 * stats.norm.pdf(z[:, None], [0, 1, -2]).sum(axis=1)
    assert_allclose(np.exp(pool.log_base), stats.norm.pdf(z) / densities)


def test_the_masses_and_the_means_of_signed_outputs():
    pool = pool_of(lambda z: np.hstack([-np.exp(z), 5 * z, 0 * z]), 1, SHIFTS)
    assert_allclose(np.exp(pool.log_masses), [np.exp(0.5), 5 * np.sqrt(2 / np.pi), 0], 0.01)
    assert_allclose(pool.relative_means, [-1, 0, 0], atol=0.01)
    assert_allclose(pool.relative[:, 0], -np.exp(pool.z[:, 0] - 0.5), 0.01)
    assert_allclose(np.exp(pool.log_strength), np.linalg.norm(pool.relative, axis=1))
    assert_allclose(pool.log_weights, pool.log_base + pool.log_strength)


def test_joined_pools_count_their_common_round_once():
    whole = pool_of(np.exp, 1, SHIFTS, 64)
    plain, right, left = (
        Round(*(a[k : k + 64] for a in whole.points[:3]), None) for k in (0, 64, 128)
    )
    first = Pool(plain, SHIFTS[0])
    joined = Pool(right, SHIFTS[1], first).joined(Pool(left, SHIFTS[2], first))
    assert_allclose(joined.log_base, whole.log_base)
    assert len(joined.joined(first).z) == 3 * 64


def test_a_projection_keeps_the_values_and_leaves_the_pool_alone():
    pool = pool_of(lambda z: np.exp(z[:, 0]), 2, n=16)
    seen = pool.projected(np.array([[0.6, 0.8]]))
    assert_allclose(seen.z[:, 0], 0.6 * pool.z[:, 0] + 0.8 * pool.z[:, 1])
    assert_array_equal(seen.log_weights, pool.log_weights)


@pytest.mark.parametrize(
    ("f", "is_event", "expected"),
    [
        (lambda z: 0 * z, False, False),
        (lambda z: 1e-9 * (z > 1), False, True),
        (lambda z: 0 * z, True, False),
        (lambda z: 0 * z - 1, True, False),
        (lambda z: 0 * z + 0.5, True, True),
        (lambda z: z - 9, True, True),
    ],
)
def test_whether_the_points_show_the_way(f, is_event, expected):
    assert pool_of(f, 1, n=16, is_event=is_event).shows_the_way is expected


def test_an_event_is_approached_by_its_rarest_output():
    pool = pool_of(lambda z: z - [0, 2, 1], 1, is_event=True)
    assert_array_equal(pool.heights, pool.z[:, 0] - 2)
    assert_array_equal(pool.points.surface, pool.z - [0, 2, 1])


@pytest.mark.parametrize(("limit", "size", "count"), [(0, 100, 512), (9, 100, 50), (9, 4000, 512)])
def test_the_target_of_an_event_is_the_highest_level_with_enough_points(limit, size, count):
    pool = pool_of(lambda z: z - limit, 1, is_event=True)
    target = pool.target(size)
    is_inside = target.log_weights > -np.inf
    assert target.is_final is (limit == 0)
    assert abs(is_inside.sum() - count) <= 1
    assert pool.z[is_inside].min() > pool.z[~is_inside].max()
    assert np.ptp(target.log_weights[is_inside]) < 1e-12


def test_a_target_keeps_every_hit_and_a_plateau_that_is_all_that_is_known():
    hits = pool_of(lambda z: z - 1.5, 1, is_event=True)
    assert_array_equal(hits.target(80).log_weights > -np.inf, hits.margins > 0)
    flat = pool_of(lambda z: np.minimum(z, 0) - 1, 1, is_event=True)
    assert_array_equal(flat.target(80).log_weights > -np.inf, flat.z[:, 0] > 0)


@pytest.mark.parametrize("steepness", [30, 1e9])
def test_a_narrow_function_is_tempered_to_the_size_that_is_asked_for(steepness):
    z = normal_points(1024, 4)
    strength = -steepness * (z**2).sum(axis=1)
    pool = Pool(Round(z, np.ones((1024, 1)), strength[:, None], None), Plain())
    target = pool.target(100)
    assert not target.is_final
    assert 100 <= effective_size(target.log_weights) < 125
    assert np.corrcoef(target.log_weights, strength)[0, 1] == pytest.approx(1)
    assert 512 <= effective_size(pool.target(1000).log_weights) < 570


def test_a_wide_function_is_its_own_target_on_any_share_of_the_rows():
    pool = pool_of(lambda z: np.exp(z / 4), 1, n=64)
    rows, log_shares = np.arange(0, 64, 2), np.linspace(-1, 0, 32)
    target = pool.target(20, rows, log_shares)
    assert target.is_final
    assert_allclose(
        special.softmax(target.log_weights), special.softmax(pool.z[rows, 0] / 4 + log_shares)
    )
    assert_allclose(tempered(pool.log_base, pool.z[:, 0], 1) - pool.log_base, pool.z[:, 0], 0.1)
