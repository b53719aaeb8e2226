"""Measure variance reductions on the worked models, and Sobol' intervals beside SciPy's.

python benchmarks/model_accuracy.py
"""

import numpy as np
from common import print_header, print_row
from scipy import stats

from qmc_ci import ReplicatedEstimator, Sobol, anova, array_rqmc, integrands, transforms

SETTINGS = {"n_replicates": 1000, "workers": -1, "rng": 1}
NOISE = transforms.Normal(cov=0.1)
ISHIGAMI = np.array([0.313905, 0.442411, 0, 0.557589, 0.442411, 0.243684])


def queue(load, d):
    def step(x, u):
        if d == 2:
            return np.maximum(x - load * np.log(u[:, 1]) + np.log(u[:, 0]), 0)
        below, above = u[:, 0] * (1 + load), (1 - u[:, 0]) * (1 + 1 / load)
        return np.maximum(x + np.where(below < 1, np.log(below), -load * np.log(above)), 0)

    chain = {"initial_state": 0, "n_steps": 99, "cost": lambda x: x / 100}
    return array_rqmc.estimate(Sobol(d), step, 2**14, **chain, **SETTINGS)


def results():
    for method in ("sequential", "bridge", "pca"):
        f = integrands.AsianCall(method=method)
        yield f"Asian call, {method}", ReplicatedEstimator(Sobol(12), **SETTINGS).estimate(f, 2**14)
    walk = {"initial_state": 0, "n_steps": 20, "final_cost": np.abs} | SETTINGS
    yield (
        "random walk",
        array_rqmc.estimate(Sobol(1), lambda x, u: x + NOISE(u[:, 0]), 2**12, **walk),
    )
    for load in (0.5, 0.8):
        yield f"queue at load {load}, one uniform a step", queue(load, 1)
        yield f"queue at load {load}, two uniforms", queue(load, 2)


def our_intervals(seed):
    found = anova.sobol_indices(Sobol(3, rng=seed), integrands.Ishigami(), 2**10)
    return np.hstack([found.first_order.confidence_interval(), found.total.confidence_interval()])


def scipy_intervals(seed):
    f, inputs = integrands.Ishigami(), [stats.uniform()] * 3
    found = stats.sobol_indices(func=lambda x: f(x.T), n=2**14, dists=inputs, rng=seed).bootstrap(
        n_resamples=199
    )
    return np.hstack([found.first_order.confidence_interval, found.total_order.confidence_interval])


def main():
    print_header("model", "n", "estimate", "variance reduction")
    for name, result in results():
        estimate = f"{result.estimate:.5f}"
        print_row(
            name,
            f"2^{result.n.bit_length() - 1}",
            estimate,
            f"{float(f'{result.variance_reduction:.2g}'):,.0f}",
        )
    print_header("Ishigami, 81,920 values", "mean width, first order", "total", "coverage")
    for name, intervals, seeds in [("qmc_ci", our_intervals, 200), ("SciPy", scipy_intervals, 3)]:
        low, high = np.stack([intervals(seed) for seed in range(seeds)], axis=1)
        widths = [f"{part.mean():.4f}" for part in np.hsplit(high - low, 2)]
        print_row(
            f"{name}, {seeds} seeds",
            *widths,
            f"{np.mean((low <= ISHIGAMI) & (high >= ISHIGAMI)):.1%}",
        )


if __name__ == "__main__":
    main()
