"""Plain and robust means of Monte Carlo and RQMC replicates, on a smooth and a singular integrand.

This repeats the comparison in Gobet, Lerasle and Métivier, "The robust quasi Monte Carlo method",
with fewer points, so that it runs in seconds. It writes robust_means.png.
"""

import numpy as np
from matplotlib import pyplot as plt

from qmc_ci import ReplicatedEstimator, Sobol, integrands, robust

D, N, N_REPLICATES, DELTA = 4, 2**7, 56, 0.001
POOL, TRIALS = 20_000, 10_000
MEANS = {
    "plain mean": lambda x, delta: x.mean(axis=0),
    "median of means": robust.median_of_means,
    "Catoni": robust.catoni,
    "Huber": robust.huber,
    "Lee-Valiant": robust.lee_valiant,
    "Minsker-Ndaoud": robust.minsker_ndaoud,
}
INTEGRANDS = {
    "smooth (nu = 2.5)": integrands.OwenProduct(D, nu=2.5),
    "singular (nu = 0.1)": integrands.OwenProduct(D, nu=0.1),
}


def error_quantiles(errors, rng):
    """Return the 1 - delta quantile of each mean's error, over samples from a pool."""
    samples = rng.choice(errors, (N_REPLICATES, TRIALS))
    return [np.quantile(np.abs(mean(samples, DELTA)), 1 - DELTA) for mean in MEANS.values()]


rng = np.random.default_rng(1)
estimator = ReplicatedEstimator(Sobol(D, scramble="nus", rng=1), POOL, workers=-1)
figure, axes = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True, layout="constrained")
for ax, (name, f) in zip(axes, INTEGRANDS.items(), strict=True):
    pools = {
        "Monte Carlo": np.hstack([f(rng.random((100, N, D))).mean(1) for _ in range(POOL // 100)]),
        "RQMC": estimator.estimate(f, N).replicates,
    }
    for points, pool in pools.items():
        quantiles = error_quantiles(pool - f.mean, rng)
        ax.plot(quantiles, list(MEANS), "o", label=points)
        print(
            f"{name}, {points}:", *(f"{m} {q:.2g};" for m, q in zip(MEANS, quantiles, strict=True))
        )
    ax.set(title=name, xscale="log", xlabel=f"{1 - DELTA:.1%} quantile of the error")
    ax.grid(axis="y", color="0.9")
axes[0].invert_yaxis()
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
figure.savefig("robust_means.png", dpi=100)
