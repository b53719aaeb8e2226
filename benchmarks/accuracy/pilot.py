"""A quick score of the pilot on many problems, to see what a change to a learner does.

    python -m benchmarks.accuracy.pilot before.json [--seeds 8] [--only PATTERN]
    python -m benchmarks.accuracy.pilot after.json --against before.json

A problem's score is the geometric mean of the half-widths of its intervals, which is far steadier
than its true error; where the error is larger, that counts instead. Runs that warn, and those that
miss their 99.9% interval without a warning, are counted apart.
"""

import argparse
import json
import re
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.common import with_warning
from benchmarks.problems.calls import CASES, SMALL_EVENTS, SPECIAL, on_cube
from benchmarks.problems.integrals import HARD, SHAPES

PROBLEMS = {
    name: (on_cube(getattr(problem, "f", problem), problem.d), problem.mean)
    for name, problem in (HARD | SHAPES).items()
}
PROBLEMS |= {name: case for name, case in CASES.items() if "d = 200" not in name}
PROBLEMS |= SMALL_EVENTS | SPECIAL


def score(call, exact, seeds):
    errors = []
    n_wrong = n_warned = 0
    for seed in range(seeds):
        result, warned = with_warning(call, rng=seed)
        low, high = result.confidence_interval()
        error = max(abs(result.estimate - exact), (high - low) / 2, 1e-15 * abs(exact))
        errors.append(error if error < np.inf else abs(exact))
        low, high = result.confidence_interval(0.999)
        n_wrong += not (low <= exact <= high or warned)
        n_warned += warned
    return {"error": stats.gmean(errors), "wrong": int(n_wrong), "warned": int(n_warned)}


def compare(scores, earlier):
    ratios = {name: scores[name]["error"] / earlier[name]["error"] for name in scores}
    ranked = sorted(ratios, key=ratios.get)
    print(f"Errors are {stats.gmean(list(ratios.values())):.3f} times the earlier ones.")
    for title, names in ("Worst", ranked[:-7:-1]), ("Best", ranked[:4]):
        print(f"{title}:", "; ".join(f"{ratios[name]:.2f} on {name}" for name in names))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, help="where to write the scores")
    parser.add_argument("--against", type=Path, help="earlier scores")
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--only", default="", help="a pattern for the names of the problems")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    started = time.process_time()
    names = [name for name in PROBLEMS if re.search(options.only, name)]
    scores = {name: score(*PROBLEMS[name], options.seeds) for name in names}
    options.path.write_text(json.dumps(scores, indent=1))
    print(f"It took {time.process_time() - started:.0f} s.")
    for key, title in ("wrong", "Quietly wrong"), ("warned", "Warned"):
        print(f"{title}:", {name: each[key] for name, each in scores.items() if each[key]})
    if options.against:
        compare(scores, json.loads(options.against.read_text()))
