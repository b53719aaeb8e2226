"""Measure variance reductions on the worked models, and what interlacing gains.

python -m benchmarks.accuracy.model_accuracy
"""

import itertools

import numpy as np

from benchmarks.common import print_header, print_row
from qmc_ci import ReplicatedEstimator, Sobol, array_rqmc, integrands, transforms

SETTINGS = {"n_replicates": 1000, "workers": -1, "rng": 1}
NOISE = transforms.Normal(cov=0.1)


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


SMOOTH = {
    "`exp(sum(u))`": lambda u: np.exp(u.sum(axis=1)),
    "`exp(-9 sum((u - 0.3)**2))`": lambda u: np.exp(-9 * ((u - 0.3) ** 2).sum(axis=1)),
}


def two_digits(x):
    return f"{float(f'{x:.2g}'):,g}"


def interlacing_gains(f, d, n):
    """Return the error of plain Sobol' points over that of interlaced ones, of orders 2 and 3."""

    def error(order):
        estimator = ReplicatedEstimator(Sobol(d, interlacing=order), **SETTINGS)
        return estimator.estimate(f, n).standard_error

    return error(1) / error(2), error(1) / error(3)


def reported_over_true(scramble):
    """Return quantiles of the variance reduction from 16 replicates, over that from all runs."""
    f = integrands.ExpMean(8)
    runs = [
        ReplicatedEstimator(Sobol(8, scramble=scramble), rng=seed).estimate(f, 2**12)
        for seed in range(1000)
    ]
    reported = np.array([run.variance_reduction for run in runs])
    return np.quantile(reported * np.mean(1 / reported), [0.05, 0.5, 0.95])


def main():
    print_header("model", "n", "estimate", "variance reduction")
    for name, result in results():
        estimate = f"{result.estimate:.5f}"
        print_row(
            name, f"2^{result.n.bit_length() - 1}", estimate, two_digits(result.variance_reduction)
        )
    print_header("reported over true", "5% of runs are below", "median", "5% are above")
    for scramble in "nus", "lms":
        print_row(scramble.upper(), *(f"{ratio:.2g}" for ratio in reported_over_true(scramble)))
    dimensions = 1, 2, 3, 4, 8
    print_header("f", "n", *(f"d = {d}" for d in dimensions))
    for (name, f), m in itertools.product(SMOOTH.items(), (10, 13)):
        gains = [interlacing_gains(f, d, 2**m) for d in dimensions]
        print_row(name, f"2^{m}", *("; ".join(map(two_digits, pair)) for pair in gains))


if __name__ == "__main__":
    main()
