"""The 99% value at risk of three correlated lognormal assets."""

import numpy as np

from qmc_ci import ReplicatedEstimator, Sobol, transforms

HOLDINGS = np.array([50, 30, 20])
VOLATILITIES = np.array([0.1, 0.2, 0.3])
CORRELATIONS = np.array([[1, 0.5, 0.2], [0.5, 1, 0.4], [0.2, 0.4, 1]])

log_returns = transforms.Normal(0, CORRELATIONS * np.outer(VOLATILITIES, VOLATILITIES))
estimator = ReplicatedEstimator(Sobol(3, rng=1))
risk = estimator.quantile(lambda x: -np.expm1(x) @ HOLDINGS, 0.99, 2**14, transform=log_returns)
print(risk)
print(
    f"With 99% confidence it is under {risk.confidence_interval(0.99, alternative='less').high:.2f}"
)
