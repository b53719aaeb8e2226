"""Measure how often tolerance runs, ratios and quantiles are right, over 1,000 seeds.

python -m benchmarks.coverage.model_coverage
"""

import itertools
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import stats

from benchmarks.common import INTEGRANDS, paper_engines, print_header, print_row
from qmc_ci import Lattice, ReplicatedEstimator, integrands, transforms
from qmc_ci.estimation import _stopping

SEEDS = range(1000)
ENGINES = paper_engines(generating_vector=Lattice(32).generating_vector)
RULES = {"confirmed": _stopping._CREDIBLE_GAIN, "stop at once": np.inf}


def tolerance_runs(name, engine, n_replicates, credible_gain):
    """Return how often the error is within the tolerance and the interval, and the mean n."""
    _stopping._CREDIBLE_GAIN = credible_gain
    f, points = getattr(integrands, name)(8), ENGINES[engine](8)
    # The true half-width at 1,024 points, so that runs take a few doublings and stop narrowly.
    deviation = ReplicatedEstimator(points, 400, rng=len(SEEDS)).estimate(f, 1024).replicates.std()
    atol = stats.t.isf(0.025, n_replicates - 1) * deviation / np.sqrt(n_replicates)
    estimators = (ReplicatedEstimator(points, n_replicates, rng=seed) for seed in SEEDS)
    runs = [estimator.estimate_to_tolerance(f, atol=atol) for estimator in estimators]
    figures = [(abs(r.estimate) <= atol, np.prod(r.confidence_interval()) <= 0, r.n) for r in runs]
    return np.mean(figures, axis=0)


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
        print_header(
            "replicates",
            "rule",
            "within tolerance: worst",
            "mean",
            "interval covers: worst",
            "mean",
            "mean n",
        )
        for size, (rule, gain) in itertools.product((16, 5), RULES.items()):
            cases = itertools.product(INTEGRANDS, ENGINES)
            runs = [pool.submit(tolerance_runs, *case, size, gain) for case in cases]
            within, covered, n = np.transpose([run.result() for run in runs])
            shares = within.min(), within.mean(), covered.min(), covered.mean()
            print_row(size, rule, *(f"{share:.1%}" for share in shares), f"{n.mean():,.0f}")
        print_header("coverage at 95%", *ENGINES)
        for problem in PROBLEMS:
            shares = pool.map(interval_coverage, [problem] * len(ENGINES), ENGINES)
            print_row(problem, *(f"{share:.1%}" for share in shares))


if __name__ == "__main__":
    main()
