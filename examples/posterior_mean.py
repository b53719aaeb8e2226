"""The posterior of a line with standard normal priors, seen through standard normal noise."""

import numpy as np
from scipy import stats

from qmc_ci import distribution

DESIGN = np.array([[1, -1], [1, 0], [1, 1], [1, 2]])
OBSERVED = np.array([-0.4, 0.3, 1.1, 1.6])


def log_likelihood(theta):
    return stats.norm.logpdf(OBSERVED, theta @ DESIGN.T).sum(axis=1)


posterior = distribution(None, [stats.norm()] * 2, log_likelihood=log_likelihood, rng=1)
exact = np.linalg.solve(DESIGN.T @ DESIGN + np.eye(2), DESIGN.T @ OBSERVED)
print(posterior, f"The exact means are {exact.round(6)}", sep="\n")
