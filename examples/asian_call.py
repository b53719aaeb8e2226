"""The price of an Asian call under three path constructions, and its delta."""

import numpy as np

from qmc_ci import ReplicatedEstimator, Sobol, transforms

STRIKE, RATE, VOLATILITY = 100, 0.05, 0.5
TIMES = np.arange(1, 13) / 12


def payoff(motion, spot=100):
    prices = spot * np.exp((RATE - VOLATILITY**2 / 2) * TIMES + VOLATILITY * motion)
    return np.exp(-RATE) * np.maximum(prices.mean(axis=1) - STRIKE, 0)


estimator = ReplicatedEstimator(Sobol(len(TIMES), rng=1), n_replicates=32)
for method in "sequential", "bridge", "pca":
    paths = transforms.BrownianMotion(TIMES, method=method)
    print(f"{method}:", estimator.estimate(payoff, 2**14, transform=paths))

# Both prices see the same paths, so nearly all of their error cancels in the difference.
delta = estimator.estimate(lambda w: payoff(w, 100.5) - payoff(w, 99.5), 2**14, transform=paths)
print("delta:", delta)
