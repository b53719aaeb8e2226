"""Point sets, their rates of convergence, and the replicates of a result.

This writes point_sets.png, convergence.png and replicates.png.
"""

from matplotlib import pyplot as plt

from qmc_ci import Kronecker, Lattice, ReplicatedEstimator, Sobol, integrands, plot, study

engines = {
    "Sobol', linear scramble": Sobol(2, rng=1),
    "Sobol', nested scramble": Sobol(2, scramble="nus", rng=1),
    "lattice with baker": Lattice(2, scramble="baker", rng=1),
    "Kronecker": Kronecker(2, rng=1),
}
figure, axes = plt.subplots(1, 4, figsize=(9, 2.5), layout="constrained")
for ax, (name, engine) in zip(axes, engines.items(), strict=True):
    plot.projection(engine.random(256), ax=ax).set(xlabel="", ylabel="", xticks=[], yticks=[])
    ax.set_title(name, fontsize="medium")
figure.savefig("point_sets.png", dpi=100)

figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for ax, f in zip(axes, [integrands.SumUeU(4), integrands.IndSumNormal(4)], strict=True):
    plot.convergence(
        study.pools([f], [2**m for m in range(4, 13, 2)], n_replicates=1000, rng=1), ax=ax
    )
figure.savefig("convergence.png", dpi=100)

figure, axes = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
for ax, scramble in zip(axes, ["nus", "lms"], strict=True):
    estimator = ReplicatedEstimator(Sobol(4, scramble=scramble, rng=1), 100)
    result = estimator.estimate(integrands.SumUeU(4), 256)
    result.plot(ax).set_xlabel(f"replicate, with scramble={scramble!r}")
    print(f"{scramble}: {result.diagnose()}")
figure.savefig("replicates.png", dpi=100)
