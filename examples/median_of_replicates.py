"""On an analytic integrand, the median of linearly scrambled replicates beats their mean.

Most such replicates are far better than their variance suggests, and a few outliers make up for
it. The median ignores those. This writes median_of_replicates.png.
"""

import numpy as np
from matplotlib import pyplot as plt

from qmc_ci import ReplicatedEstimator, Sobol, integrands

N_REPLICATES, TRIALS = 15, 300
f, sizes = integrands.SumUeU(2), 2 ** np.arange(4, 13)
estimator = ReplicatedEstimator(Sobol(f.d, scramble="lms", rng=1), N_REPLICATES * TRIALS)
errors = np.array([estimator.estimate(f, n).replicates - f.mean for n in sizes])
errors = errors.reshape(len(sizes), TRIALS, N_REPLICATES)

figure, ax = plt.subplots(figsize=(6, 3.6), layout="constrained")
for name, average in ("mean", np.mean), ("median", np.median):
    rmse = np.sqrt(np.mean(average(errors, axis=2) ** 2, axis=1))
    ax.loglog(sizes, rmse, "o-", label=f"{name} of {N_REPLICATES} replicates")
    print(f"Error of the {name} at n = {sizes[-1]}: {rmse[-1]:.1e}")
ax.set_xscale("log", base=2)
ax.set(xlabel="points in a replicate", ylabel="root mean square error")
ax.legend(frameon=False)
figure.savefig("median_of_replicates.png", dpi=100)
