"""How often t misses quietly, and what `tail-t` and tolerance runs do, on hard and easy problems.

    python -m benchmarks.coverage.hard_coverage [fixed] [tolerance] [--seeds 400] [--workers 2]

Each cell is the worst over LMS, NUS and the baker lattice, and for `fixed` also over 16 replicates
of 1,024 and of 8,192 points.
"""

import argparse
import itertools
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.common import print_header, print_row
from benchmarks.problems.integrals import HARD, JUMPS, LIGHT, UNSEEN
from qmc_ci import Lattice, ReplicatedEstimator, Sobol

ENGINES = (Sobol, partial(Sobol, scramble="nus"), partial(Lattice, scramble="baker"))
PROBLEMS = HARD | UNSEEN | JUMPS | LIGHT
MAX_N = 2**14


def runs(name, engine, seeds):
    """Yield an estimator, the integrand and its mean, for each seed."""
    warnings.simplefilter("ignore")
    for seed in range(seeds):
        problem = PROBLEMS[name]
        if not hasattr(problem, "d"):
            problem = problem(np.random.default_rng([seed, 1]))
        estimator = ReplicatedEstimator(engine(problem.d), rng=seed)
        yield estimator, getattr(problem, "f", problem), problem.mean


def fixed_setting(name, engine, n, seeds):
    quiet, warned, covered, widths = ([] for _ in range(4))
    for estimator, f, mean in runs(name, engine, seeds):
        result = estimator.estimate(f, n)
        plain = result.confidence_interval()
        wide = result.confidence_interval(method="tail-t")
        quiet.append(not (plain.low <= mean <= plain.high or result.notes))
        warned.append(bool(result.notes))
        # A run has not reached the mass if it saw under a tenth of the mean; then it must warn.
        if not (result.notes and abs(result.estimate) < abs(mean) / 10):
            covered.append(wide.low <= mean <= wide.high)
        if result.standard_error:
            widths.append(np.ptp(wide) / np.ptp(plain))
    return np.mean(quiet), np.mean(warned), np.mean(covered), np.mean(widths), np.median(widths)


def fixed(name, seeds):
    settings = itertools.product(ENGINES, (1024, 8192))
    quiet, warned, covered, mean_width, median_width = np.transpose(
        [fixed_setting(name, engine, n, seeds) for engine, n in settings]
    )
    width = f"{mean_width.max():.3f} (mean)" if name in LIGHT else f"{median_width.max():.1f}"
    return (
        f"{quiet.max():.1%}",
        f"{warned.min():.1%} to {warned.max():.1%}",
        f"{covered.min():.1%}",
        width,
    )


def tolerance_setting(name, engine, seeds):
    # The tolerance is what t would claim at about 2,048 points, so that every problem takes a few
    # doublings. Jumps get a tighter one, which a collapsed spread would meet too soon.
    errors = [e.estimate(f, 2048).standard_error for e, f, _ in runs(name, engine, 9)]
    atol = max(3 * np.median(errors), 1e-12) / (4 if name in JUMPS else 1)
    wrong, converged, sizes = ([] for _ in range(3))
    for estimator, f, mean in runs(name, engine, seeds):
        result = estimator.estimate_to_tolerance(f, atol=atol, max_n=MAX_N)
        wrong.append(result.converged and abs(result.estimate - mean) > atol)
        converged.append(result.converged)
        sizes.append(result.n)
    return np.mean(wrong), np.mean(converged), np.mean(sizes)


def tolerance(name, seeds):
    wrong, converged, sizes = np.transpose([tolerance_setting(name, e, seeds) for e in ENGINES])
    return f"{wrong.max():.1%}", f"{converged.min():.1%}", f"{sizes.mean():,.0f}"


def singular(seeds):
    results = [
        (estimator.estimate_to_tolerance(f, rtol=0.3), mean)
        for engine in ENGINES
        for estimator, f, mean in runs("singular-.7-2", engine, seeds)
    ]
    met = np.mean(
        [r.converged and abs(r.estimate - mean) <= 0.3 * r.estimate for r, mean in results]
    )
    print(f"\nsingular-.7-2 meets rtol=0.3 in {met:.1%} of runs, at a median n of", end=" ")
    print(f"{np.median([result.n for result, _ in results]):,.0f}.")


COLUMNS = {
    fixed: ("t misses quietly", "runs that warn", "`tail-t` covers", "its median width over t's"),
    tolerance: ("converged outside the tolerance", "converged", "mean n"),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["fixed", "tolerance"])
    parser.add_argument("--seeds", type=int, default=400)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    for part in filter(lambda part: part.__name__ in options.parts, COLUMNS):
        print_header("problem", *COLUMNS[part])
        with ProcessPoolExecutor(options.workers) as pool:
            rows = pool.map(partial(part, seeds=options.seeds), PROBLEMS)
            for name, row in zip(PROBLEMS, rows, strict=True):
                print_row(name, *row)
    if "tolerance" in options.parts:
        singular(options.seeds)
