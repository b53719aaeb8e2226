"""A European and an Asian call on a stock that jumps, under the variance-gamma model."""

import numpy as np

from qmc_ci import expect, transforms

SPOT, STRIKE, RATE = 100, 101, 0.1
THETA, SIGMA, NU = -0.1436, 0.12136, 0.3
TIMES = np.arange(1, 33) / 32
# With this drift, the stock grows at the rate of interest on average.
DRIFT = RATE + np.log(1 - THETA * NU - SIGMA**2 * NU / 2) / NU


def calls(process):
    prices = SPOT * np.exp(DRIFT * TIMES + process)
    gains = {"European": prices[:, -1] - STRIKE, "Asian": prices.mean(axis=1) - STRIKE}
    return {name: np.exp(-RATE) * np.maximum(gain, 0) for name, gain in gains.items()}


paths = transforms.VarianceGamma(TIMES, theta=THETA, sigma=SIGMA, nu=NU)
result = expect(calls, paths, budget=2**16, rng=1)
print(result)
