"""What each learner and each rule of the pilot is worth, on generated problems.

    python -m benchmarks.accuracy.ablation FIRST LAST [--workers 2]

It switches off one part at a time, and compares the errors on the problems where that changes the
answer. It takes the problems that have no tolerance and up to 64 inputs.
"""

import argparse
import contextlib
import functools
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np
from scipy import stats

from benchmarks.common import print_header, print_row
from benchmarks.coverage.generated import mean_squares
from benchmarks.problems.generated import generate
from qmc_ci._learning import LEARNERS
from qmc_ci._learning._contest import Pilot, _selection


def _returning(owner, name, value=None):
    return functools.partial(mock.patch.object, owner, name, return_value=value)


PARTS = {type(each).__name__: _returning(type(each), "suits", False) for each in LEARNERS} | {
    "the race": _returning(Pilot, "_race"),
    "diluting the leader": _returning(Pilot, "_broaden"),
    "stopping early": _returning(Pilot, "_has_enough", False),
    "preferring the simplest": functools.partial(mock.patch.object, _selection, "_CLEARLY", 0),
}


@contextlib.contextmanager
def _noting_learners(names):
    allowance = Pilot.allowance

    def noted(pilot, name, **options):
        names.add(name)
        return allowance(pilot, name, **options)

    with mock.patch.object(Pilot, "allowance", noted):
        yield


@np.errstate(all="ignore")
def ratios(seed):
    """Return for each part that matters the error without it, over that with it."""
    problem = generate(seed)
    took_part = set()
    with _noting_learners(took_part):
        whole = mean_squares(problem, 1)
    found = {}
    for name, switched_off in PARTS.items():
        if " " in name or name in took_part:
            with switched_off():
                each = np.sqrt(mean_squares(problem, 1) / whole)
            each = each[np.isfinite(each) & (each > 0)]
            if np.any(each != 1):
                found[name] = stats.gmean(each)
    return found


def _is_taken(problem):
    has_tolerance = {"atol", "rtol"} & problem.options.keys()
    return problem.pose != "box" and problem.d <= 64 and not has_tolerance


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs=2)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    seeds = [seed for seed in range(*options.seeds) if _is_taken(generate(seed))]
    with ProcessPoolExecutor(options.workers) as pool:
        rows = list(pool.map(ratios, seeds))
    print_header(
        "without", f"problems changed, of {len(seeds)}", "error", "the largest", "the least"
    )
    for name in PARTS:
        own = [row[name] for row in rows if name in row] or [np.nan]
        figures = (f"{summary(own):.3g}" for summary in (stats.gmean, max, min))
        print_row(name, sum(name in row for row in rows), *figures)
