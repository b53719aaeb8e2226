"""A put that may be exercised on 50 dates, by least-squares Monte Carlo.

The method is that of Longstaff and Schwartz, "Valuing American options by simulation" (2001).
"""

import numpy as np
from numpy.polynomial import Polynomial

from qmc_ci import Sobol, expect, transforms

SPOT, STRIKE, RATE, VOLATILITY = 36, 40, 0.06, 0.2
TIMES = np.arange(1, 51) / 50
paths = transforms.BrownianMotion(TIMES)


def discounted_gains(motion):
    """Return what exercise would pay, with a row for each date and a column for each path."""
    prices = SPOT * np.exp((RATE - VOLATILITY**2 / 2) * TIMES + VOLATILITY * motion)
    return np.ascontiguousarray((np.exp(-RATE * TIMES) * np.maximum(STRIKE - prices, 0)).T)


def is_exercised(gain, waiting):
    return (gain > 0) & (gain > waiting(gain))


def fitted_policy(motion):
    """Return for each date but the last the value of waiting, as a polynomial in the gain."""
    gains = discounted_gains(motion)
    cash = gains[-1]
    policy = []
    for gain in gains[-2::-1]:
        waiting = Polynomial.fit(gain[gain > 0], cash[gain > 0], 5)
        cash = np.where(is_exercised(gain, waiting), gain, cash)
        policy.insert(0, waiting)
    return policy


def payoff(motion, policy):
    gains = discounted_gains(motion)
    cash = gains[-1]
    for gain, waiting in zip(gains[-2::-1], policy[::-1], strict=True):
        cash = np.where(is_exercised(gain, waiting), gain, cash)
    return cash


policy = fitted_policy(paths(Sobol(paths.d, rng=1).random(2**16)))
# The paths that fitted the policy would flatter it, so fresh ones price it. The interval is for
# the value of this policy. The best policy is worth a little more, so that is a lower bound.
result = expect(payoff, paths, args=(policy,), budget=2**18, rng=2)
print(result)
