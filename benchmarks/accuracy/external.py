"""The rounds that an external model takes, and the time of a cheap function at small budgets.

python -m benchmarks.accuracy.external [rounds] [cheap] [--seeds 10]
"""

import argparse
import functools
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.common import covers, duration, print_header, print_row, root_mean_square
from benchmarks.problems.slow import EVENTS, FRESH, MEANS, MISLEADING
from qmc_ci import ExternalModel, RunsNeeded, distribution, expect, probability

BUDGET = 1024


def through_a_table(call, f):
    """Return the answer of a call on a model, and the rounds in which f filled in its table."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "runs.csv"
        rounds = 0
        while True:
            try:
                return call(ExternalModel(path)), rounds
            except RunsNeeded:
                runs = pd.read_csv(path)
                runs.assign(result=f(runs.filter(like="x").to_numpy())).to_csv(path, index=False)
                rounds += 1


def total(x):
    return x.sum(axis=1)


def _quantile(chance, f, **options):
    return distribution(f, [stats.expon()] * 4, **options).isf(chance)


def _problems():
    """Yield a name, a function, a call that takes one, and the answer."""
    for name, case in (EVENTS | MISLEADING | FRESH).items():
        call = functools.partial(probability, inputs=case.inputs, above=case.above)
        yield name, case.f, call, case.exact
    for name, case in MEANS.items():
        yield name, case.f, functools.partial(expect, inputs=case.inputs), case.exact
    for chance, tail in (0.1, None), (1e-4, 1e-4):
        call = functools.partial(_quantile, chance, upper_tail=tail)
        yield f"the quantile with {chance:g} above it", total, call, stats.gamma(4).isf(chance)


def rounds(seeds):
    print_header("problem", "most rounds", "error", "on the function", "ratio", "covers")
    for name, f, call, exact in _problems():
        calls = [functools.partial(call, budget=BUDGET, rng=seed) for seed in seeds]
        results, counts = zip(*(through_a_table(each, f) for each in calls), strict=True)
        ours = root_mean_square(np.float64(results) / exact - 1)
        direct = root_mean_square(np.float64([each(f) for each in calls]) / exact - 1)
        covered = np.mean([covers(each, exact) for each in results])
        errors = f"{ours:.1e}", f"{direct:.1e}", f"{ours / direct:.2f}"
        print_row(name, max(counts), *errors, f"{covered:.0%}")


def cheap(seeds):
    inputs = [stats.norm()] * 5
    calls = {
        "a rough mean": lambda **options: expect(lambda x: x.max(axis=1), inputs, **options),
        "a smooth mean": lambda **options: expect(
            lambda x: np.cos(total(x) / 3), inputs, **options
        ),
        "`adapt=False`": lambda **options: expect(total, inputs, adapt=False, **options),
        "a distribution": lambda **options: distribution(total, inputs, **options),
        "a rare event": lambda **options: probability(total, inputs, above=9, **options),
    }
    powers = 8, 10, 12, 14, 17
    print_header("call", *(f"2^{power}" for power in powers))
    for name, call in calls.items():
        times = np.zeros((len(seeds), len(powers)))
        for k, j in np.ndindex(times.shape):
            started = time.perf_counter()
            call(budget=2 ** powers[j], rng=seeds[k])
            times[k, j] = time.perf_counter() - started
        print_row(name, *map(duration, np.median(times, axis=0)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rounds, cheap)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.parts:
        parts[name](range(100, 100 + options.seeds))
