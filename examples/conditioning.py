"""A digital option on a stock's monthly average, smoothed by integrating out one month."""

import numpy as np
from scipy import special, stats

from qmc_ci import expect

SPOT, STRIKE, RATE, VOLATILITY, MONTHS = 100, 105, 0.05, 0.2, 12
DRIFT = (RATE - VOLATILITY**2 / 2) / MONTHS
SHOCK = VOLATILITY / MONTHS**0.5


def average(z):
    return SPOT * np.exp(np.cumsum(DRIFT + SHOCK * z, axis=1)).mean(axis=1)


def digital(z):
    return np.exp(-RATE) * (average(z) > STRIKE)


def given_the_later_months(later):
    """Return the mean of `digital` over the first month, whose shock scales the whole path."""
    without_it = average(np.insert(later, 0, 0, axis=1))
    least_shock = np.log(STRIKE / without_it) / SHOCK
    return np.exp(-RATE) * special.ndtr(-least_shock)


rough = expect(digital, [stats.norm()] * MONTHS, budget=2**16, rng=1)
smooth = expect(given_the_later_months, [stats.norm()] * (MONTHS - 1), budget=2**16, rng=1)
print("With its jump:", rough)
print("Smoothed:", smooth)
