"""What each learner and each rule of the pilot is worth, on generated problems.

    python -m benchmarks.accuracy.ablation FIRST LAST [--workers 2] [--only PART ...]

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
from qmc_ci._learning._events import _design_points, _search
from qmc_ci._learning._means import _directions
from qmc_ci._learning._peaks import _peaks, _triangular_refit
from qmc_ci._learning._peaks._search import Search
from qmc_ci._learning._tools import _adaptive_mixture


def _nothing(*_):
    return ()


#: For each part, the function that it is, and what takes its place.
PARTS = {type(each).__name__: (type(each), "propose", _nothing) for each in LEARNERS} | {
    "the race": (Pilot, "_race", _nothing),
    "diluting the leader": (Pilot, "_broaden", _nothing),
    "stopping early": (Pilot, "_has_enough", _nothing),
    "preferring the simplest": (_selection, "_CLEARLY", 0),
    "straight ridges": (_peaks, "straight_ridges", _nothing),
    "refitting Laplace's map": (_peaks, "refitted", lambda pool, laplace: laplace),
    "polishing a triangular map": (_triangular_refit, "polished", lambda start, *_: start),
    "starts that are too high": (Search, "_too_high", lambda _: np.arange(0)),
    "tilting": (_design_points, "tilted", _nothing),
    "refitting the shifts": (_design_points, "_refitted", lambda pool, shifts: shifts),
    "probing the axes": (_search.Search, "_probe_the_axes", _nothing),
    "dropping idle scores": (_search.Search, "_without_idle_scores", lambda _, z, state: z),
    "controls along directions": (_directions, "controls_along", _nothing),
    "approaching far mass": (_directions, "_approach", lambda *_: 0),
    "searching further out": (_adaptive_mixture, "_search_further_out", _nothing),
}


@contextlib.contextmanager
def _noting_the_parts(names):
    """Add to a set the name of each part that takes a turn."""

    def noted(name, function):
        def call(*arguments):
            names.add(name)
            return function(*arguments)

        return call

    with contextlib.ExitStack() as patches:
        for name, (owner, attribute, _) in PARTS.items():
            part = getattr(owner, attribute)
            if callable(part):
                patches.enter_context(mock.patch.object(owner, attribute, noted(name, part)))
            else:
                names.add(name)
        yield


@np.errstate(all="ignore")
def ratios(seed, names):
    """Return for each part that matters the error without it, over that with it."""
    problem = generate(seed)
    took_part = set()
    with _noting_the_parts(took_part):
        whole = mean_squares(problem, 1)
    found = {}
    for name in names:
        if name in took_part:
            with mock.patch.object(*PARTS[name]):
                each = np.sqrt(mean_squares(problem, 1) / whole)
            each = each[np.isfinite(each) & (each > 0)]
            if np.any(each != 1):
                found[name] = stats.gmean(each)
    return found


def _ratios_if_answered(seed, names):
    try:
        return ratios(seed, names)
    except ValueError as error:
        print(f"Seed {seed} is refused: {str(error)[:60]}")
        return {}


def _is_taken(problem):
    has_tolerance = {"atol", "rtol"} & problem.options.keys()
    return problem.pose != "box" and problem.d <= 64 and not has_tolerance


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs=2)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    options = parser.parse_args()
    seeds = [seed for seed in range(*options.seeds) if _is_taken(generate(seed))]
    with ProcessPoolExecutor(options.workers) as pool:
        rows = list(pool.map(functools.partial(_ratios_if_answered, names=options.only), seeds))
    print_header(
        "without", f"problems changed, of {len(seeds)}", "error", "the largest", "the least"
    )
    for name in options.only:
        own = [row[name] for row in rows if name in row] or [np.nan]
        figures = (f"{summary(own):.3g}" for summary in (stats.gmean, max, min))
        print_row(name, sum(name in row for row in rows), *figures)
