"""The error that a trial predicts, against values whose errors are known."""

import numpy as np
import pytest
from scipy import stats

from qmc_ci._learning._trial import Forecast, Trial
from qmc_ci._maps import Affine, Mixture, Periodized, Shift
from tests.learning.pilots import PLAIN, pool_of

ONES = pool_of(lambda z: np.ones(len(z)), 1, n=16)


def falling(rate, deviation=1e-2):
    """Return 8 replicates of 8 values, whose means of k values have the variance k**-rate."""
    walsh = np.kron(np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]]), [[1, 1], [1, -1]])
    counts = 8 * 2.0 ** np.arange(4)
    squares = (8 / 2.0 ** np.arange(4)) ** -rate * (counts - 1) / counts
    parts = np.sqrt(np.diff(squares, prepend=0))
    within = parts[1:] @ walsh[[4, 2, 1]]
    return 1 + deviation * (parts[0] * walsh[1][:, None] + within)[..., None]


def trial_of(values, chosen=PLAIN, log_unit=0.0):
    return Trial(chosen, values, np.full(values.shape[2], log_unit), values, np.empty((0, 1)))


@pytest.mark.parametrize(("rate", "low", "high"), [(0.01, 1, 1), (1, 1.1, 1.25), (5, 2, 2)])
def test_the_rate_of_a_net_is_pulled_to_the_usual_one(rate, low, high):
    assert low <= trial_of(falling(rate)).rate <= high


@pytest.mark.parametrize(("rate", "expected"), [(0.5, 1), (4, 4), (9, 6)])
def test_the_rate_of_a_lattice_is_taken_as_it_is_within_limits(rate, expected):
    assert trial_of(falling(rate), Periodized()).rate == pytest.approx(expected)


@pytest.mark.parametrize(("chosen", "rate"), [(PLAIN, 1.5), (Periodized(), 4)])
@pytest.mark.parametrize(("n_points", "n"), [(16, 8), (16 * 8, 8), (16 * 512, 512)])
def test_the_error_is_that_of_16_replicates_at_the_rate(chosen, rate, n_points, n):
    error = trial_of(falling(rate), chosen).error(ONES, n_points, 1)
    assert error == pytest.approx(1e-2 * np.sqrt(n**-rate / 16), 1e-6)


def test_errors_are_relative_to_the_pools_masses_and_add_up_by_importance():
    one = trial_of(falling(1.5)).error(ONES, 1024, 1)
    pool = pool_of(lambda z: np.full((len(z), 2), [5, 10]), 1, n=16)
    both = trial_of(falling(1.5).repeat(2, axis=2), log_unit=np.log(10))
    assert both.error(pool, 1024, np.array([1, 0.25])) == pytest.approx(one * np.hypot(2, 0.25))
    assert both.spread(pool) == pytest.approx(4 * falling(1.5).var())


def test_the_gain_on_monte_carlo():
    values = falling(3)
    assert trial_of(values).variance_reduction == pytest.approx(8**2 * 63 / 64)
    assert trial_of(np.ones((8, 8, 1))).variance_reduction == np.inf


def test_no_error_is_predicted_before_anything_is_seen():
    assert trial_of(np.zeros((8, 8, 1))).error(pool_of(np.zeros_like, 1), 1024, 1) == np.inf


def test_a_learned_map_is_never_better_than_half_of_one_value():
    learned = Mixture((Affine.ball(np.zeros(1), 1),), (1,), 1)
    values = np.ones((8, 8, 1))
    assert trial_of(3 * values, learned).error(ONES, 1000, 1) == pytest.approx(3 / 2000)
    assert trial_of(values).error(ONES, 1000, 1) < 1e-15


@pytest.mark.parametrize(("chosen", "shift"), [(PLAIN, 0), (Shift(np.array([0.5])), 0.5)])
def test_mass_that_only_the_pool_has_seen_adds_its_variance(chosen, shift):
    pool = pool_of(lambda z: 1.0 * (z > 4), 1, [Shift(np.array([4.0]))], 4096)
    second_moment = np.exp(shift**2) * stats.norm.sf(4 + shift) / stats.norm.sf(4) ** 2
    blind = trial_of(np.zeros((8, 8, 1)), chosen)
    assert blind.spread(pool) == pytest.approx(second_moment, 0.01)
    assert blind.error(pool, 100, 1) == pytest.approx(np.sqrt(second_moment / 100), 0.01)


def test_a_trial_that_watched_the_pool_grow_agrees_with_a_new_one():
    maps = [PLAIN, Shift(np.array([2.0])), Shift(np.array([4.0]))]
    pools = [pool_of(lambda z: 1.0 * (z > 2), 1, maps[:count]) for count in (1, 2, 3)]
    fields = np.zeros((8, 8, 1)), Shift(np.array([0.5]))
    watching = trial_of(*fields)
    spreads = [watching.spread(pool) for pool in pools]
    assert spreads == pytest.approx([trial_of(*fields).spread(pool) for pool in pools], 1e-12)
    assert len(set(spreads)) == 3


def test_only_what_lies_beyond_twice_the_largest_value_is_unseen():
    pool = pool_of(lambda z: 1.0 * (z > stats.norm.isf(1 / 8)), 1)
    assert trial_of(np.full((8, 8, 1), -1.0), log_unit=-np.log(8)).spread(pool) == pytest.approx(
        (8 - 2) ** 2 / 8
    )


def test_a_forecast_gives_its_own_figures():
    forecast = Forecast.of(PLAIN, 0.25, 3)
    assert (forecast.error(ONES, 1, 1), forecast.spread(ONES)) == (0.25, 3)
    assert not forecast.values.any()
    assert not forecast.coefficients.size


def test_the_longer_nets_count_less_as_they_are_fewer():
    values = falling(1.5)
    means = values.mean(axis=1, keepdims=True)
    trial = trial_of(values + (means - 1))
    counts = 8 * 2.0 ** np.arange(4)
    variances = [(values + means).reshape(int(k), -1).mean(axis=1).var(ddof=1) for k in counts]
    # A weighted regression of their logarithms, with a normal prior on the slope.
    roots = np.append(np.sqrt((counts - 1) / 2) * np.log(2), 1 / 0.3)
    rows = np.array([[1, 0], [1, 1], [1, 2], [1, 3], [0, 1]])
    level, rate = np.linalg.lstsq(
        rows * roots[:, None], np.append(np.log2(variances), 1.5) * roots
    )[0]
    assert trial.rate == pytest.approx(rate)
    assert trial.error(ONES, 128, 1) == pytest.approx(np.sqrt(2**level / 16))
