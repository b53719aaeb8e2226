"""Three error estimates for golden-ratio points, after Martin Roberts.

See his "Efficient methods to estimate accuracy and variance for quasi-Monte Carlo integration".
"""

import numpy as np

from qmc_ci import Kronecker, ReplicatedEstimator, sliding_window


def bell(u):
    """Return exp(-u**2 / 2), whose integral over [0, 1] is 0.8556243919."""
    return np.exp(-(u[:, 0] ** 2) / 2)


shifts = ReplicatedEstimator(Kronecker(1, rng=1), n_replicates=10_000).estimate(bell, 1000)
true_error = shifts.replicates.std(ddof=1)
print(f"Deviation over random shifts: {true_error:.6f}")

golden = Kronecker(1, scramble=False).fast_forward(1)
few, many = (sliding_window(bell, golden, 1000, n_windows) for n_windows in (40, 200))

# Resampling the values treats them as independent, which is what they are built not to be.
resampled = bell(golden.random(1000)).std() / np.sqrt(1000)
print(f"Resampling the values claims: {resampled:.4f}, {resampled / true_error:.0f} times too much")
print(few, many, sep="\n")
