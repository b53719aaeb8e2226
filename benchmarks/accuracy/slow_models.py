"""Events, means and Sobol' indices from about a thousand values, beside OpenTURNS.

    python -m benchmarks.accuracy.slow_models [events] [budgets] [means] [indices] [--seeds 25]

It needs the `bench` extra.
"""

import argparse
import warnings

import numpy as np

from benchmarks.accuracy import openturns_peer
from benchmarks.common import Runs, chosen, print_header, print_row, root_mean_square
from benchmarks.problems.slow import EVENTS, FRESH, INDICES, MEANS, MISLEADING
from benchmarks.problems.wide import call_of
from qmc_ci import anova

BUDGET = 1024


def events(seeds, pattern):
    peers = "FORM with sampling", "subset sampling"
    print_header("problem", *Runs.HEADINGS, "our own time", "error at 256", *peers)
    for name, case in chosen(EVENTS | MISLEADING | FRESH, pattern).items():
        runs = Runs(call_of(case, budget=BUDGET), case.exact, seeds)
        few = Runs(call_of(case, budget=256), case.exact, seeds[:10])
        errors = few.error, *openturns_peer.relative_errors(case, BUDGET, seeds)
        print_row(
            name, *runs.cells(), f"{runs.seconds.mean():.1f} s", *(f"{e:.1e}" for e in errors)
        )


def budgets(seeds, _):
    """Show that twice the budget is never clearly worse. The standard error is the steadier."""
    powers = range(7, 18)
    print_header("problem", *(f"2^{power}" for power in powers))
    problems = chosen(EVENTS, "overload|all-of") | chosen(MEANS, "cosine|jump")
    for name, case in problems.items():
        calls = [call_of(case, budget=2**power) for power in powers]
        errors = [[call(rng=seed).standard_error for seed in seeds[:3]] for call in calls]
        print_row(name, *(f"{root_mean_square(each) / abs(case.exact):.0e}" for each in errors))


def means(seeds, pattern):
    print_header("problem", *Runs.HEADINGS, "error with `adapt=False`")
    for name, case in chosen(MEANS, pattern).items():
        # Where the two are close, only many runs can tell them apart.
        many = range(seeds[0], seeds[0] + len(seeds) * (4 if "rough" in name else 1))
        runs = Runs(call_of(case, budget=BUDGET), case.exact, many)
        plain = Runs(call_of(case, budget=BUDGET, adapt=False), case.exact, many)
        print_row(name, *runs.cells(), f"{plain.error:.1e}")


def indices(seeds, pattern):
    print_header("model", "error", "OpenTURNS's chaos", "covers", "half-width")
    for name, (inputs, f, exact) in chosen(INDICES, pattern).items():
        found = [anova.sensitivity(f, inputs, budget=BUDGET, rng=seed) for seed in seeds]
        pairs = [(each.first_order, each.total) for each in found]
        ours = np.array([[result.estimate for result in pair] for pair in pairs])
        ends = np.array([[result.confidence_interval() for result in pair] for pair in pairs])
        low, high = np.moveaxis(ends, 2, 0)
        theirs = [openturns_peer.chaos_indices(f, len(inputs), BUDGET, seed) for seed in seeds[:3]]
        errors = (f"{root_mean_square(each - exact):.1e}" for each in (ours, np.array(theirs)))
        covers = np.mean((low <= exact) & (exact <= high))
        print_row(name, *errors, f"{covers:.1%}", f"{np.mean(high - low) / 2:.1e}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (events, budgets, means, indices)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seeds", type=int, default=25)
    parser.add_argument("--only", default="", help="a pattern for the names of the problems")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.parts:
        parts[name](range(100, 100 + options.seeds), options.only)
