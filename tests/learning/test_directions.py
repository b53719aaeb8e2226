"""The directions that matter among many inputs, and the controls that are fitted along them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft, integrate, stats

from qmc_ci._fits import fit_single_index
from qmc_ci._learning import Candidate
from qmc_ci._learning._means import Directions, FittedControl
from qmc_ci._learning._means._control import controls_along
from qmc_ci._learning._means._directions import _gradients
from qmc_ci._learning._tools import principal_directions, regression, unit_gradients
from qmc_ci._learning._tools._principal import Slope
from qmc_ci._maps import Rotated
from tests.learning.pilots import (
    allowance_of,
    best_error,
    best_map,
    maps_of,
    normal_points,
    pilot_of,
)

D = 60
TURN = stats.ortho_group.rvs(D, random_state=1)
NO_GRADIENTS = np.empty((0, D))


def test_gradients_have_unit_length_or_are_0_where_f_is_flat_or_0():
    def f(z):
        return np.column_stack([1e-200 * np.exp(z @ [3, 4]), z[:, 0] ** 0, z[:, 0].clip(0)])

    found = unit_gradients(allowance_of(f, 2), np.array([[1.0, 0], [-1, 0]]))
    assert_allclose(found, [[[0.6, 0.8], [0, 0], [1, 0]], [[0.6, 0.8], [0, 0], [0, 0]]], 1e-6)


def test_a_regression_has_the_slope_and_knows_its_noise():
    z = np.random.default_rng(1).normal(size=(4000, 400))
    slope = regression(z, 1e200 * (9 + z[:, 0] - 2 * z[:, 1]), np.full(4000, 1 / 4000))
    assert slope.vector[1] / slope.vector[0] == pytest.approx(-2, 0.15)
    assert slope.vector[2:].var() / slope.noise == pytest.approx(1, abs=4 * (2 / 398) ** 0.5)


def test_directions_come_in_the_order_of_the_gradients_shares():
    directions, shares = principal_directions(TURN[[1, 0, 1, 1]], [])
    assert_allclose(abs(directions[:2] @ TURN[:2].T), [[0, 1], [1, 0]], atol=1e-3)
    assert_allclose(shares[:3], [0.75, 0.25, 0], atol=1e-5)
    assert_allclose(directions @ directions.T, np.eye(48), atol=1e-12)


def test_slow_cosines_follow_a_smooth_gradient_and_large_entries_a_sparse_one():
    cosines = fft.idct(np.eye(D), norm="ortho")
    directions, _ = principal_directions(cosines[1:2], [])
    assert_allclose(abs(directions[:4]), abs(cosines[[1, 0, 2, 3]]), atol=1e-9)
    directions, _ = principal_directions(np.eye(D)[[50]], [])
    assert_allclose(abs(directions[:3]), np.eye(D)[[50, 0, 1]], atol=1e-9)


def test_the_noise_of_a_regression_is_removed_where_the_slope_is_sparse():
    noise = np.random.default_rng(1).normal(size=D)
    assert not len(principal_directions(NO_GRADIENTS, [Slope(noise, 1)])[0])
    directions, _ = principal_directions(NO_GRADIENTS, [Slope(noise + 9 * np.eye(D)[7], 1)])
    assert abs(directions[0, 7]) == pytest.approx(1)
    directions, _ = principal_directions(NO_GRADIENTS, [Slope(30 * TURN[0], 1)])
    assert abs(directions[0] @ TURN[0]) > 0.95


@pytest.mark.parametrize(("beyond", "share"), [(2, 0), (40, 0.15)])
def test_a_regression_adds_to_the_gradients_only_what_stands_out(beyond, share):
    slope = Slope(40 * TURN[0] + beyond * TURN[1], 1)
    assert principal_directions(TURN[:1], [slope])[1][1] == pytest.approx(share, abs=0.03)


@pytest.mark.parametrize(("rank", "count"), [(1, 4), (5, 8), (40, 19)])
def test_gradients_are_doubled_while_they_differ_up_to_a_limit(rank, count):
    allowance = allowance_of(lambda z: 99 + np.sin(z @ TURN[:rank].T).sum(axis=1), D)
    assert len(_gradients(allowance, 19)) == count


def descriptions(f, d=D, **options):
    pilot = pilot_of(f, d, **options)
    return pilot, [each.describe() for each in maps_of(Directions(), pilot)]


def test_a_shift_goes_to_the_centre_of_the_mass_along_the_directions_that_hold_it():
    pilot, tries = descriptions(lambda z: 0.5 * z @ TURN[0], log=True)
    assert tries[:2] == [
        "Sobol' points turned onto the directions that matter",
        "a shift along one direction",
    ]
    shift = pilot.candidates[2].map
    assert_allclose(shift.inner.mean @ shift.axes, 0.5 * TURN[0], 0.15, 1e-3)


def test_a_far_mass_is_approached_along_the_gradients():
    pilot, tries = descriptions(lambda z: 5 * z @ TURN[0], log=True, budget=2**15)
    assert all(each.endswith("along one direction") for each in tries)
    assert pilot.pool.log_masses == pytest.approx(12.5, abs=0.03)
    assert pilot.pool.spread(best_map(pilot)) < 0.2


@pytest.mark.parametrize(
    ("d", "slope", "expected"), [(10, 0.1, True), (9, 0.1, False), (40, 5, False), (41, 5, True)]
)
def test_directions_need_ten_inputs_and_more_than_forty_for_a_far_mass(d, slope, expected):
    assert Directions().suits(pilot_of(lambda z: slope * z[:, 0], d, log=True).survey) == expected


def call(z):
    """Return a payoff with a kink, whose index is curved and tilted."""
    return np.maximum(z[:, 0] + 0.02 * z[:, 1] * z[:, 2] + 0.02 * z[:, 3] ** 2 + z[:, 9] / 50, 0.3)


@pytest.mark.parametrize("unit", [1, 1e-120])
def test_a_single_index_follows_a_kink_and_has_the_mean_of_its_values(unit):
    z = normal_points(2048, 12)
    fit = fit_single_index(z, unit * call(z))
    other = normal_points(2**14, 12, seed=2)
    assert (
        np.std(fit(other) / unit - call(other))
        < 0.012
        < np.std(call(other) - call(other * np.eye(12)[0]))
    )
    assert fit(other).mean() / fit.mean == pytest.approx(1, 1e-4)

    def along_the_index(y):
        # The terms of the other scores vanish where each square is 1, and on average over signs.
        signs = np.where(normal_points(256, 11) > 0, 1, -1)
        return fit(np.insert(1.0 * signs, 0, y, axis=1)).mean() * stats.norm.pdf(y) / unit

    exact = integrate.quad(along_the_index, -12, 12, points=fit.knots, epsabs=1e-12)[0]
    assert fit.mean / unit == pytest.approx(exact, 1e-11)


@pytest.mark.parametrize(
    ("f", "kinds"),
    [
        (call, ["spline as a control variate along 24"]),
        (
            lambda z: np.column_stack([call(z), 1e9 * np.cos(z[:, 0])]),
            ["spline as a control variate along 24"],
        ),
        (
            lambda z: 3 + z[:, 0] + z[:, 1] * z[:, 2] ** 2,
            ["polynomial as a control variate along 8"],
        ),
        (lambda z: 3 + z[:, 0] + z[:, 30] / 5, []),
        (lambda z: call(z)[:, None] + np.arange(9), []),
    ],
)
def test_a_control_is_proposed_if_it_explains_nearly_all(f, kinds):
    pilot = pilot_of(f, D)
    allowance = pilot.allowance("test")
    found = list(controls_along(allowance, Rotated.onto(np.eye(24, D))))
    assert [each.describe() for each in found] == [f"a fitted {k} directions" for k in kinds]
    for each in found:
        pilot.enter(Candidate(each), allowance)
        assert best_map(pilot) is each


def test_a_smooth_function_of_few_inputs_gets_a_polynomial_from_1024_points():
    pilot = pilot_of(lambda u: np.exp(u.sum(axis=1)), [stats.uniform()] * 4, budget=2**13)
    assert len(maps_of(FittedControl(), pilot)) == 1
    assert len(pilot.pool.z) == 1024 + 128
    assert best_error(pilot) < pilot.standings[0].error / 10


def test_a_rough_function_gets_no_polynomial_and_costs_no_points():
    pilot = pilot_of(lambda u: 2 + np.sin(99 * u.sum(axis=1)), [stats.uniform()] * 4)
    spent = pilot.evaluate.spent
    assert not maps_of(FittedControl(), pilot)
    assert pilot.evaluate.spent == spent


def test_gradients_come_in_batches_and_none_is_taken_across_an_edge(monkeypatch):
    monkeypatch.setattr("qmc_ci._learning._tools._gradients._MOST_COORDINATES", 8)
    allowance = allowance_of(lambda z: np.exp((z**2).sum(axis=1) / 9) * (z[:, 0] < 5), 2)
    before = allowance.spent
    found = unit_gradients(allowance, np.array([[3.0, 4], [-4, 3], [4.9999, 1], [0, -2]]))[:, 0]
    assert_allclose(found, [[0.6, 0.8], [-0.8, 0.6], [0, 0], [0, -1]], atol=1e-3)
    assert allowance.spent - before == 12


def test_single_precision_gets_a_longer_step():
    allowance = allowance_of(lambda z: np.float32(1000 + z @ [3, 4]), 2)
    assert_allclose(
        unit_gradients(allowance, normal_points(16, 2))[:, 0] - [0.6, 0.8], 0, atol=4e-3
    )


@pytest.mark.parametrize("is_stochastic", [False, True])
def test_the_way_to_a_far_mass_keeps_to_the_share_for_gradients(is_stochastic):
    pilot = pilot_of(
        lambda z, rng=None: 7 * z[:, 3] + np.sin(z).sum(axis=1) / 9,
        D,
        log=True,
        budget=2**15,
        is_stochastic=is_stochastic,
    )
    maps_of(Directions(), pilot)
    assert pilot.evaluate.spent - len(pilot.pool.z) <= 2**15 / 14 * (not is_stochastic) + 30
    assert abs(best_map(pilot).axes[0, 3]) > 0.99
    assert pilot.pool.spread(best_map(pilot)) < 2


@pytest.mark.parametrize(
    ("f", "options"),
    [
        (lambda z: np.column_stack([call(z), 1e200 * call(z)]), {}),
        (call, {"log": True}),
        (call, {"above": 0.5}),
        (lambda z: 1.0 * (z[:, 0] > 2), {}),
    ],
)
def test_a_control_is_for_a_plain_mean_of_usual_size_that_is_resolved(f, options):
    assert FittedControl().suits(pilot_of(call, 40).survey)
    assert not FittedControl().suits(pilot_of(call, 41).survey)
    assert not FittedControl().suits(pilot_of(f, 12, **options).survey)
