"""Why the path construction matters: the effective dimension of the Asian call.

This writes effective_dimension.png.
"""

from matplotlib import pyplot as plt

from qmc_ci import Sobol, anova, integrands, plot

engine = Sobol(12, rng=1)
figure, axes = plt.subplots(1, 3, figsize=(9, 3), sharey=True, layout="constrained")
for ax, method in zip(axes, ["sequential", "bridge", "pca"], strict=True):
    f = integrands.AsianCall(method=method)
    indices, truncation = (
        anova.sobol_indices(engine, f, 2**12),
        anova.truncation_dimension(engine, f, 2**12),
    )
    low, high = indices.mean_dimension.confidence_interval()
    print(f"{method}: mean dimension {low:.3f} to {high:.3f}. {truncation}")
    plot.sobol_indices(indices, ax=ax).set_title(method)
    ax.label_outer()
figure.savefig("effective_dimension.png", dpi=100)
