"""The log evidence of narrow, curved and many-peaked posteriors.

python -m benchmarks.accuracy.evidences [PATTERN] [--seeds 25] [--atol 0.02]
"""

import argparse
import functools
import time
import warnings

import numpy as np

from benchmarks.common import Runs, chosen, print_header, print_row
from benchmarks.problems.posteriors import FRESH, TUNED
from qmc_ci import expect

BUDGET_FOR_A_TOLERANCE = 2**19


class Timed:
    """A function that adds up its own time."""

    def __init__(self, f):
        self.f = f
        self.seconds = 0.0

    def __call__(self, x):
        started = time.process_time()
        values = self.f(x)
        self.seconds += time.process_time() - started
        return values


def ours(problems, n_seeds, atol):
    options = {"atol": atol, "budget": BUDGET_FOR_A_TOLERANCE} if atol else {}
    print_header("problem", *Runs.HEADINGS, "our own time")
    covers = []
    for name, make in problems.items():
        priors, log_likelihood, exact = make()
        timed = Timed(log_likelihood)
        call = functools.partial(expect, timed, priors, log=True, **options)
        runs = Runs(call, exact, range(100, 100 + n_seeds), relative=False)
        covers.append(runs.covers.mean())
        print_row(name, *runs.cells(), f"{(runs.seconds.sum() - timed.seconds) / n_seeds:.1f} s")
    print(f"\nThe intervals cover {np.mean(covers):.1%}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="")
    parser.add_argument("--atol", type=float, default=0)
    parser.add_argument("--seeds", type=int, default=25)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    ours(chosen(TUNED | FRESH, options.pattern), options.seeds, options.atol)
