"""`box_probability` where the chance p is near 1: its coverage, and its error in 1 - p.

    python -m benchmarks.coverage.boxes_near_one [--seeds 20] [--workers 2]

Each row has boxes of 2, 10 and 50 variables with equal correlations of 0.1, 0.5, 0.9 and 0.99,
limited on one side and on both. The call has its default tolerance and `log=True`.
"""

import argparse
import functools
import itertools
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import optimize, stats

from benchmarks.common import Runs, duration, print_header, print_row
from benchmarks.problems.boxes import box, even
from qmc_ci import box_probability

SHAPES = list(itertools.product((2, 10, 50), (0.1, 0.5, 0.9, 0.99), (False, True)))


def box_with_outside(chance, df, d, correlation, is_two_sided):
    """Return the box whose outside has about a chance."""

    def at(level):
        return box(even(d, correlation), -level if is_two_sided else -np.inf, level, df)

    marginal = stats.t(df) if df < np.inf else stats.norm()
    ends = marginal.isf([2 * chance, chance / 4 / d])
    return at(optimize.brentq(lambda x: np.log(-at(x).log_chance / chance), *ends, rtol=1e-2))


def measure(chance, df, seeds, shape):
    law, lower, upper, exact = box_with_outside(chance, df, *shape)
    return Runs(functools.partial(box_probability, law, lower, upper, log=True), exact, seeds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    print_header("law", "1 - p", "error", "the worst", "covers", "warns", "time (worst)")
    with ProcessPoolExecutor(options.workers) as pool:
        for row, (df, chance) in enumerate(itertools.product((np.inf, 5), (1e-2, 1e-4, 1e-10))):
            seeds = range(row * options.seeds, (row + 1) * options.seeds)
            runs = list(pool.map(functools.partial(measure, chance, df, seeds), SHAPES))
            errors, covers, warns, seconds = (
                np.array([getattr(each, name) for each in runs])
                for name in ("errors", "covers", "warns", "seconds")
            )
            print_row(
                "normal" if df == np.inf else f"t, {df} degrees",
                f"{chance:.0e}",
                f"{np.sqrt(np.mean(errors**2)):.2%}",
                f"{abs(errors).max():.2%}",
                f"{covers.mean():.1%}",
                f"{warns.mean():.1%}",
                f"{duration(np.median(seconds))} ({duration(seconds.mean(axis=1).max())})",
            )
