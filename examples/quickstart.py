"""An integral over the unit cube in 8 dimensions, with a confidence interval."""

import numpy as np

from qmc_ci import ReplicatedEstimator, Sobol

estimator = ReplicatedEstimator(Sobol(8, scramble="nus", rng=1), n_replicates=16)
result = estimator.estimate(lambda u: np.exp(u.mean(axis=1)), 2**12)
print(result)

low, high = result.confidence_interval(0.99)
exact = (8 * np.expm1(1 / 8)) ** 8
print(f"99% interval: [{low:.8f}, {high:.8f}]; the exact value is {exact:.8f}")
