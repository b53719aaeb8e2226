"""The value at risk and the expected shortfall of three correlated lognormal assets."""

import numpy as np

from qmc_ci import distribution, transforms

HOLDINGS = np.array([50, 30, 20])
VOLATILITIES = np.array([0.1, 0.2, 0.3])
CORRELATIONS = np.array([[1, 0.5, 0.2], [0.5, 1, 0.4], [0.2, 0.4, 1]])

log_returns = transforms.Normal(0, CORRELATIONS * np.outer(VOLATILITIES, VOLATILITIES))
loss = distribution(lambda x: -np.expm1(x) @ HOLDINGS, log_returns, upper_tail=1e-4, rng=1)
print(loss.isf([1e-2, 1e-4]), loss.shortfall([1e-2, 1e-4]), sep="\n")
