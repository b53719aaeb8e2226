"""A European call by Milstein steps, to within 0.002 of the price in continuous time."""

import numpy as np

from qmc_ci import multilevel, transforms

RATE, VOLATILITY = 0.05, 0.2


def payoff(w):
    h, dw = 1 / w.shape[1], np.diff(w, prepend=0)
    growth = 1 + RATE * h + VOLATILITY * dw + VOLATILITY**2 * (dw**2 - h) / 2
    return np.exp(-RATE) * np.maximum(100 * growth.prod(axis=1) - 100, 0)


def correction(level, u):
    steps = 2**level
    w = transforms.BrownianMotion(np.arange(1, steps + 1) / steps, method="bridge")(u)
    # The coarse path is the fine one at every second time.
    return payoff(w) - payoff(w[:, 1::2]) if level else payoff(w)


result = multilevel.estimate(correction, lambda level: 2**level, atol=2e-3, rng=1)
print(result)
print("Black and Scholes give 10.450584")
