"""The bias beyond the last level, for corrections whose sum is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qmc_ci.multilevel._decay import fit_decay, slope

LEVELS = np.arange(1, 7)


@pytest.mark.parametrize("rate", [0.5, 0.75, 1, 2, 3])
@pytest.mark.parametrize("unit", [1e-200, -1e5])
def test_exact_geometric_corrections_give_their_rate_and_a_slightly_larger_sum(rate, unit):
    means = unit * 2.0 ** (-rate * LEVELS)
    decay = fit_decay(means, 0 * means)
    assert decay.rate == pytest.approx(rate)
    assert 1.02 < decay.bias / (abs(means[-1]) / (2 ** min(rate, 1) - 1)) < 1.25


def test_the_finest_levels_set_the_rate():
    decay = fit_decay(np.array([30, 2, 1, 0.5, 0.25, 0.125]), np.zeros(6))
    assert decay.rate == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("last", [0, 1e-9, -1e-3])
def test_a_last_correction_that_is_small_by_chance_does_not_end_the_sum(last):
    means = np.append(2.0 ** -LEVELS[:-1], last)
    assert 1 <= fit_decay(means, np.zeros(6)).bias / 2.0**-6 < 1.25


def test_a_sudden_fall_is_judged_by_the_error_of_the_last_correction():
    # The error of the level before is far larger than a sixteenth of its mean.
    means = np.array([64, 16, 4, 0.0])
    errors = np.array([0.01, 0.01, 0.4, 1e-4])
    assert fit_decay(means, errors).bias >= (4 - 2 * 0.4) / 2


def test_corrections_lost_in_noise_go_on_from_the_last_clear_one():
    means = np.array([8, 4, 0, 0, 0.0])
    errors = np.array([0.01, 0.01, 3, 3, 3])
    assert 1 <= fit_decay(means, errors).bias / 0.5 < 1.6


def test_corrections_that_are_all_noise_leave_a_bias_of_a_few_errors():
    decay = fit_decay(np.array([1e-3, -1e-3, 1e-3]), np.ones(3))
    assert 0.5 < decay.bias < 3
    assert np.isnan(fit_decay(np.zeros(3), np.zeros(3)).rate)
    assert fit_decay(np.zeros(3), np.zeros(3)).bias == 0


@given(st.integers(0, 10**6), st.floats(0.5, 2))
def test_noise_within_its_errors_leaves_the_bias_no_more_than_a_fifth_too_low(seed, rate):
    means = 2.0 ** (-rate * LEVELS)
    noisy = means * (1 + 0.05 * np.random.default_rng(seed).uniform(-1, 1, 6))
    assert fit_decay(noisy, 0.05 * means).bias > 0.8 * means[-1] / (2**rate - 1)


@pytest.mark.parametrize(
    ("values", "rate"),
    [([1, 8, 4, 2, 1], 1), ([1, 0.5, 0.5, 0.5], 0.3), ([0.25, 0, 4, 0], -2), ([0, 1], np.nan)],
)
def test_a_slope_is_that_of_the_last_four_positive_values(values, rate):
    assert slope(np.array(values)) == pytest.approx(rate, nan_ok=True)
