"""`integrate`, `expect` and `probability` on smooth, rare and wide problems, and what a call costs.

    python -m benchmarks.accuracy.three_calls [accuracy] [cost] [--seeds 200] [--workers 2]

It needs the `bench` extra.
"""

import argparse
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.accuracy.versus_vegas import by_vegas
from benchmarks.common import duration, print_header, print_row, race, with_warning
from benchmarks.problems.calls import CASES, SMALL_EVENTS, on_cube
from benchmarks.problems.integrals import HARD
from qmc_ci import integrands

BUDGET = 2**17
PROBLEMS = CASES | {f"{name}, `budget=2**13`": case for name, case in SMALL_EVENTS.items()}


def measure(name, seeds):
    warnings.simplefilter("ignore")
    call, exact = PROBLEMS[name]
    results, warned = zip(*(with_warning(call, rng=seed) for seed in range(seeds)), strict=True)
    errors = np.array([result.estimate for result in results]) - exact
    errors /= 1 if call.keywords.get("log") else abs(exact)
    low, high = np.transpose([result.confidence_interval() for result in results])
    is_covered = (low <= exact) & (exact <= high)
    return (
        f"{np.sqrt(np.mean(errors**2)):.1e}",
        f"{abs(errors).max():.1e}",
        f"{np.mean(is_covered):.1%}",
        f"{np.mean(warned):.1%}",
        f"{np.mean(~is_covered & ~np.array(warned)):.1%}",
    )


def accuracy(options):
    print_header("problem", "relative error", "the worst", "covers", "warns", "misses quietly")
    with ProcessPoolExecutor(options.workers) as pool:
        rows = pool.map(partial(measure, seeds=options.seeds), PROBLEMS)
        for name, row in zip(PROBLEMS, rows, strict=True):
            print_row(name, *row)


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def cost_of(name):
    warnings.simplefilter("ignore")
    f = HARD.get(name) or integrands.ExpMean(1000)
    call = on_cube(f, f.d, rng=1)
    tenfold = partial(call, budget=10 * BUDGET)
    ours, theirs = race(call, partial(by_vegas, f, f.d, 1), least_rounds=3)
    (longer,) = race(tenfold, budget=0, least_rounds=1)
    return (
        name,
        duration(ours),
        f"{theirs / ours:.2f}",
        f"{longer / ours:.1f}",
        f"{peak_bytes(tenfold) / peak_bytes(call):.1f}",
    )


def cost(_):
    print_header("problem", "time", "vegas's over ours", "time at 10 budgets", "memory at 10")
    names = ["singular-.7-2", "discontinuous-3", "evidence-4", "gaussian-8", "exp-mean-8"]
    names += ["lognormal-3-8", "rare-3.7-8", "call-3-16", "exp-mean-1000"]
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for row in pool.map(cost_of, names):
            print_row(*row)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["accuracy", "cost"])
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    for part in accuracy, cost:
        if part.__name__ in options.parts:
            part(options)
