"""The log evidence of narrow, curved and many-peaked posteriors, beside nautilus's.

    python -m benchmarks.accuracy.evidences [PATTERN] [--seeds 25] [--atol 0.02]
    python -m benchmarks.accuracy.evidences [PATTERN] --nautilus

It needs the `bench` extra. nautilus runs once, and is stopped after 10 minutes. It has 500 live
points and one network, as its defaults take longer than that even in two dimensions. It discards
its exploration, which it needs for an unbiased evidence.
"""

import argparse
import functools
import time
import warnings

import nautilus
import numpy as np

from benchmarks.common import Runs, chosen, print_header, print_row
from benchmarks.problems.posteriors import FRESH, TUNED
from qmc_ci import expect

MOST_SECONDS = 600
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


def by_nautilus(problems):
    print_header("problem", "its error", "its own estimate of that", "likelihood values", "time")
    for name, make in problems.items():
        priors, log_likelihood, exact = make()

        def to_parameters(u, priors=priors):
            return np.stack([law.ppf(u[..., j]) for j, law in enumerate(priors)], axis=-1)

        started = time.process_time()
        sampler = nautilus.Sampler(
            to_parameters,
            log_likelihood,
            len(priors),
            n_live=500,
            n_networks=1,
            vectorized=True,
            seed=0,
        )
        is_finished = False
        # Its own timeout goes by the wall clock, which other jobs would use up.
        while not is_finished and time.process_time() - started < MOST_SECONDS:
            is_finished = sampler.run(discard_exploration=True, timeout=10)
        errors = "did not finish", ""
        if is_finished:
            errors = f"{abs(sampler.log_z - exact):.1e}", f"{sampler.n_eff**-0.5:.1e}"
        print_row(name, *errors, f"{sampler.n_like:,}", f"{time.process_time() - started:.0f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="")
    parser.add_argument("--atol", type=float, default=0)
    parser.add_argument("--seeds", type=int, default=25)
    parser.add_argument("--nautilus", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.nautilus:
        by_nautilus(chosen(TUNED, options.pattern))
    else:
        ours(chosen(TUNED | FRESH, options.pattern), options.seeds, options.atol)
