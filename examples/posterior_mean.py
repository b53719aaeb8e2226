"""A Bayesian posterior mean, as the ratio of two integrals over the prior."""

import numpy as np

from qmc_ci import ReplicatedEstimator, Sobol, transforms

# A line with standard normal intercept and slope, seen through standard normal noise.
DESIGN = np.array([[1, -1], [1, 0], [1, 1], [1, 2]])
OBSERVED = np.array([-0.4, 0.3, 1.1, 1.6])


def weighted(theta):
    likelihood = np.exp(-0.5 * ((theta @ DESIGN.T - OBSERVED) ** 2).sum(axis=1))
    return likelihood[:, None] * np.column_stack([np.ones(len(theta)), theta])


estimator = ReplicatedEstimator(Sobol(2, rng=1))
integrals = estimator.estimate(weighted, 2**12, transform=transforms.Normal())
posterior_mean = integrals.apply(lambda means: means[1:] / means[0])
exact = np.linalg.solve(DESIGN.T @ DESIGN + np.eye(2), DESIGN.T @ OBSERVED)
print(posterior_mean, f"Exactly: {exact.round(6)}", sep="\n")
