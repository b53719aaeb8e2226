"""The pilot on all the named problems, to see what a change to a learner does.

    python -m benchmarks.accuracy.pilot before.json [--seeds 8] [--only PATTERN] [--workers 2]
    python -m benchmarks.accuracy.pilot after.json --against before.json

A run's error is the root mean square of its true error and its standard error, which is steadier
than the first alone. A problem's error is the geometric mean of those, and its width the median of
its intervals. Runs that warn, and those that miss their 99.9% interval quietly, are counted apart.
"""

import argparse
import functools
import json
import re
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.common import print_header, print_row, with_warning
from benchmarks.problems import calls, fresh, integrals, posteriors, slow, wide
from qmc_ci import expect


def _integral(problem):
    return calls.on_cube(getattr(problem, "f", problem), problem.d), problem.mean


def _case(case, **options):
    return wide.call_of(case, **options), case.exact


def _posterior(make):
    priors, log_likelihood, exact = make()
    return functools.partial(expect, log_likelihood, priors, log=True), exact


#: For each set, what makes a call and its answer of a problem, and the problems.
SETS = {
    "integrals": (_integral, fresh.FRESH | integrals.HARD | integrals.SHAPES),
    "calls": (tuple, calls.CASES | calls.SMALL_EVENTS | calls.SPECIAL),
    "many inputs": (_case, wide.MEANS | wide.EVENTS | wide.OPTIONS | wide.FRESH),
    "slow models": (
        functools.partial(_case, budget=1024),
        slow.EVENTS | slow.MISLEADING | slow.FRESH | slow.MEANS,
    ),
    "posteriors": (_posterior, posteriors.TUNED | posteriors.FRESH),
}
NAMES = [f"{title}: {name}" for title, (_, problems) in SETS.items() for name in problems]


def score(seeds, full_name):
    warnings.simplefilter("ignore")
    title, name = full_name.split(": ", 1)
    posed, problems = SETS[title]
    call, exact = posed(problems[name])
    least = 1e-15 * abs(exact)
    runs = []
    for seed in seeds:
        started = time.process_time()
        result, warned = with_warning(call, rng=seed)
        error = np.hypot(result.estimate - exact, result.standard_error) / 2**0.5
        low, high = result.confidence_interval(0.999)
        runs.append(
            {
                "error": max(error, least) if error < np.inf else abs(exact),
                "width": max(np.ptp(result.confidence_interval()), least),
                "wrong": not (low <= exact <= high or warned),
                "warned": warned,
                "seconds": time.process_time() - started,
                "plan": f"{result.plan}\n{result.diagnose()}",
            }
        )
    return runs


def _ratios(now, before):
    """Return those of the error, of the width and of the time."""
    summaries = {"error": stats.gmean, "width": np.median, "seconds": np.median}
    return [
        summary([run[key] for run in now]) / summary([run[key] for run in before])
        for key, summary in summaries.items()
    ]


def compare(scores, earlier):
    print_header("set", "error", "width, at the median", "time", "the worst errors", "the best")
    for title in SETS:
        names = [name for name in scores if name.startswith(title)]
        if not names:
            continue
        errors, widths, times = np.transpose([_ratios(scores[k], earlier[k]) for k in names])
        ranked = [f"{errors[k]:.2f} on {names[k].split(': ', 1)[1]}" for k in np.argsort(-errors)]
        means = stats.gmean(errors), np.median(widths), stats.gmean(times)
        print_row(title, *(f"{each:.2f}" for each in means), "; ".join(ranked[:5]), ranked[-1])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, help="where to write the scores")
    parser.add_argument("--against", type=Path, help="earlier scores")
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a pattern for the names of the problems")
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    names = [name for name in NAMES if re.search(options.only, name)]
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with ProcessPoolExecutor(options.workers) as pool:
        scores = dict(zip(names, pool.map(functools.partial(score, seeds), names), strict=True))
    options.path.write_text(json.dumps(scores, indent=1))
    for key, title in ("wrong", "Quietly wrong"), ("warned", "Warned"):
        counts = {name: sum(run[key] for run in runs) for name, runs in scores.items()}
        print(f"{title}:", {name: count for name, count in counts.items() if count})
    if options.against:
        compare(scores, json.loads(options.against.read_text()))
