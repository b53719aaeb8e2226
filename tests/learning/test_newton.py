"""Climbs on surfaces whose peaks and curvatures are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qmc_ci._learning._tools._newton import Climb, points_of_a_step, take_a_step
from tests.support import Counted

EPS = np.finfo(float).eps
COV = np.array([[1, 0.02, 0], [0.02, 1e-3, 1e-3], [0, 1e-3, 0.3]])
PEAK = stats.multivariate_normal([0.5, -1, 0.2], COV)


def climbed(height, start, steps, eps=EPS):
    climb = Climb.starting(np.array(start, float), np.eye(len(start)))
    for _ in range(steps):
        take_a_step([climb], height, eps)
    return climb


def test_one_step_finds_a_normal_peak_and_its_curvature():
    climb = climbed(counted := Counted(PEAK.logpdf), [0, 0, 0], 1)
    assert counted.count == points_of_a_step(3) == 14
    assert_allclose(climb.z, PEAK.mean, atol=1e-5)
    assert_allclose(climb.deviations**2, np.linalg.eigvalsh(COV), 1e-5)
    assert_allclose(climb.axes.T * climb.deviations**2 @ climb.axes, COV, atol=1e-5)
    assert climb.log_mass == pytest.approx(-1.5 * np.log(2 * np.pi), 1e-5)
    z = np.eye(3)
    assert_allclose(climb.distance_to(z) ** 2, 2 * (climb.height - PEAK.logpdf(z)), 1e-4)


def test_a_climb_has_arrived_after_two_steps_that_gain_nothing():
    states = [climbed(PEAK.logpdf, [0, 0, 0], steps) for steps in (1, 2, 3)]
    assert [each.is_over for each in states] == [False, False, True]
    assert [each.has_arrived for each in states] == [False, False, True]
    assert states[-1].failures == 0


@pytest.mark.parametrize(("gain", "idle_steps"), [(0.008, 1), (0.012, 0)])
def test_a_step_is_idle_if_it_gains_under_a_hundredth(gain, idle_steps):
    climb = climbed(lambda z: -50 * z[:, 0] ** 2, [np.sqrt(gain / 50)], 1)
    assert climb.idle_steps == idle_steps


def test_a_saddle_is_no_peak():
    climb = climbed(lambda z: z[:, 0] ** 2 / 2 - 8 * z[:, 1] ** 2, [0, 0], 3)
    assert_allclose(climb.deviations, [0.25, 1])
    assert (climb.is_over, climb.has_arrived) == (True, False)


def test_a_slope_is_climbed_in_steps_of_a_limited_length():
    climb = climbed(lambda z: z @ [30, 40], [0, 0], 1)
    assert_allclose(climb.z, [3.6, 4.8], 1e-5)
    assert_allclose(climb.deviations, 2)
    assert climb.height == pytest.approx(300)


def test_a_step_that_overshoots_is_shortened():
    for start, share in (1.5, 1 / 3), (0.1, 1):
        newton = min(start * (1 + start**2) / 1, 3)
        climb = climbed(lambda z: -9 * np.hypot(1, z[:, 0]), [start], 1)
        assert climb.z == pytest.approx(start - share * newton, abs=1e-4)


def test_a_climb_beside_an_edge_shortens_its_differences_and_then_gives_up():
    def height(z):
        return np.where(z[:, 0] < 0, -np.inf, -50 * (z[:, 0] - 1) ** 2)

    assert climbed(height, [5e-4], 2).z == pytest.approx(1)
    assert [climbed(height, [0], steps).is_over for steps in (2, 3)] == [False, True]


def test_climbs_in_one_batch_do_not_disturb_each_other():
    def height(z):
        return np.where(z[:, 0] < -5, -np.inf, np.cos(z[:, 0]))

    climbs = [Climb.starting(np.array([start]), np.eye(1)) for start in (-5, 0.3, 6)]
    for _ in range(2):
        take_a_step(climbs, height, EPS)
    assert_allclose([each.z[0] for each in climbs], [-5, 0, 2 * np.pi], atol=1e-3)


def test_heights_in_single_precision_get_longer_differences():
    def height(z):
        return np.float32(-2000 - 50 * z[:, 0] ** 2).astype(float)

    climb = climbed(height, [0.3], 4, np.finfo(np.float32).eps)
    assert climb.deviations == pytest.approx(0.1, 2e-3)


def test_a_climb_down_a_funnel_ends_and_remembers_where_the_mass_was():
    def height(z):
        return -(z[:, 0] ** 2) / 50 - z[:, 0] / 2 - z[:, 1] ** 2 * np.exp(-4 * z[:, 0]) / 2

    climb = Climb.starting(np.zeros(2), np.eye(2))
    log_masses = []
    while not climb.is_over:
        take_a_step([climb], height, EPS)
        log_masses.append(climb.log_mass)
    assert not climb.has_arrived
    assert_array_equal(climb.widest.z, [0, 0])
    assert log_masses[-1] < climb.widest.log_mass - 8 < min(log_masses[:-1])


def test_a_flat_direction_does_not_keep_a_climb_from_arriving():
    climb = climbed(lambda z: -50 * z[:, 0] ** 2, [0.3, 0], 3)
    assert climb.has_arrived
    assert_allclose(climb.deviations, [0.1, 2])
