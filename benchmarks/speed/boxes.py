"""`box_probability` beside the `cdf` of SciPy's normal and t laws, on boxes with known chances.

    python -m benchmarks.speed.boxes [--seeds 40] [--peer-seeds 3]

SciPy runs with its defaults, but with at most a million points, as one normal box in 100 dimensions
would take it many minutes. We get the least budget, a power of 2, whose error is no larger.
"""

import argparse
import functools
import time
import warnings

import numpy as np
from scipy import stats

from benchmarks.common import Runs, duration, print_header, print_row, root_mean_square
from benchmarks.problems.boxes import BODY, TAILS
from qmc_ci import box_probability


def by_scipy(box, least_seeds):
    """Return its relative error, its time and the number of seeds; a quick box gets more."""
    is_t = hasattr(box.law, "df")
    law = box.law if is_t else stats.multivariate_normal(cov=box.law.cov, maxpts=10**6)
    seed_name = "random_state" if is_t else "rng"
    started = time.process_time()
    found = []
    while len(found) < least_seeds or (len(found) < 40 and time.process_time() - started < 3):
        found.append(law.cdf(box.upper, lower_limit=box.lower, **{seed_name: len(found)}))
    spent = (time.process_time() - started) / len(found)
    return root_mean_square(np.array(found) / np.exp(box.log_chance) - 1), spent, len(found)


def time_to_reach(call, exact, error, seeds):
    budget = 128
    while True:
        # The standard error says which budget to try, and the true error must confirm it.
        if call(budget=budget, rng=0).standard_error < 1.5 * error * exact:
            runs = Runs(functools.partial(call, budget=budget), exact, seeds)
            if runs.error <= error:
                return runs.seconds.mean()
        budget *= 2


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--peer-seeds", type=int, default=3)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print_header(
        "box", "chance", "our error", "covers", "SciPy's error", "its time", "our speed-up"
    )
    gains = []
    covers = []
    for name, make in (BODY | TAILS).items():
        box = make()
        exact = np.exp(box.log_chance)
        call = functools.partial(box_probability, *box[:3])
        runs = Runs(call, exact, range(options.seeds))
        error, spent, count = by_scipy(box, options.peer_seeds)
        gain = spent / time_to_reach(call, exact, error, range(count))
        gains += [gain] * (name in BODY)
        covers.append(runs.covers.mean())
        ours = f"{exact:.1e}", f"{runs.error:.1e}", f"{runs.covers.mean():.0%}"
        print_row(name, *ours, f"{error:.1e}", duration(spent), f"{gain:,.{int(gain < 10)}f}")
    print(f"\nIn the body, the speed-up is {stats.gmean(gains):.1f} in geometric mean.")
    print(f"The intervals cover {np.mean(covers):.1%}.")
