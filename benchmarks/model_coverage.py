"""Measure how often tolerance runs, ratios and quantiles are right, over 1,000 seeds.

python benchmarks/model_coverage.py
"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import INTEGRANDS, paper_engines, print_header, print_row
from scipy import stats

from qmc_ci import Lattice, ReplicatedEstimator, integrands, transforms
from qmc_ci.estimation import _tolerance

SEEDS = range(1000)
ENGINES = paper_engines(generating_vector=Lattice(32).generating_vector)
CONFIRMED = _tolerance._CREDIBLE_GAIN


def tolerance_runs(name, engine, credible_gain):
    """Return the share of runs that end within their tolerance, and their mean n."""
    _tolerance._CREDIBLE_GAIN = credible_gain
    f, points = getattr(integrands, name)(8), ENGINES[engine](8)
    # The true half-width at 1,024 points, so that runs take a few doublings and stop narrowly.
    pilot = ReplicatedEstimator(points, 400, rng=len(SEEDS)).estimate(f, 1024)
    atol = stats.t.isf(0.025, 15) * pilot.replicates.std() / 4
    runs = [
        ReplicatedEstimator(points, rng=seed).estimate_to_tolerance(f, atol=atol) for seed in SEEDS
    ]
    return np.mean([abs(run.estimate) <= atol for run in runs]), np.mean([run.n for run in runs])


def weighted(u):
    weight = np.exp(u.sum(axis=1))
    return np.column_stack([u[:, 0] * weight, weight])


def ratio(estimator):
    return estimator.estimate(weighted, 256).apply(lambda m: m[0] / m[1])


def sum_of_normals(q):
    return lambda e: e.quantile(lambda x: x.sum(axis=1), q, 256, transform=transforms.Normal())


PROBLEMS = {
    "ratio, d = 4": (4, ratio, 1 / (np.e - 1)),
    "30% quantile, sum of 4 normals": (4, sum_of_normals(0.3), 2 * stats.norm.ppf(0.3)),
    "99% quantile, sum of 4 normals": (4, sum_of_normals(0.99), 2 * stats.norm.ppf(0.99)),
    "95% quantile, one normal": (1, sum_of_normals(0.95), stats.norm.ppf(0.95)),
}


def interval_coverage(problem, engine):
    d, solve, truth = PROBLEMS[problem]
    points = ENGINES[engine](d)
    ends = np.array(
        [solve(ReplicatedEstimator(points, rng=s)).confidence_interval() for s in SEEDS]
    )
    return np.mean((ends[:, 0] <= truth) & (truth <= ends[:, 1]))


def main():
    with ProcessPoolExecutor() as pool:
        print_header("within the tolerance (stopping at once)", *ENGINES)
        costs = []
        for name in INTEGRANDS:
            runs = [
                [pool.submit(tolerance_runs, name, e, gain) for gain in (CONFIRMED, np.inf)]
                for e in ENGINES
            ]
            figures = np.array([[run.result() for run in pair] for pair in runs])
            print_row(name, *(f"{ours:.1%} ({plain:.1%})" for ours, plain in figures[..., 0]))
            costs += list(figures[:, 0, 1] / figures[:, 1, 1])
        print(f"\nConfirming takes {np.mean(costs):.2f} times the points of stopping at once.")
        print_header("coverage at 95%", *ENGINES)
        for problem in PROBLEMS:
            shares = pool.map(interval_coverage, [problem] * len(ENGINES), ENGINES)
            print_row(problem, *(f"{share:.1%}" for share in shares))


if __name__ == "__main__":
    main()
