"""An integral over all of five-dimensional space, with a confidence interval."""

import numpy as np

from qmc_ci import integrate

result = integrate(lambda x: np.exp(-(x**2).sum(axis=1)), [-np.inf] * 5, [np.inf] * 5, rng=1)
print(result)

low, high = result.confidence_interval(0.99)
exact = np.pi**2.5
print(f"99% interval: [{low:.6f}, {high:.6f}]; the exact value is {exact:.6f}")
