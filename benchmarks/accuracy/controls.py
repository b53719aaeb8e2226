"""Control variates on the Asian call at 2**16 values, beside QMCPy's.

    python -m benchmarks.accuracy.controls [seeds]

It needs the `bench` extra. QMCPy fits its coefficient to one net of 2**16 points, and gives a bound
in place of an interval.
"""

import sys
import warnings
from functools import partial

import numpy as np
import qmcpy

from benchmarks.common import print_header, print_row, with_warning
from benchmarks.problems.asian import GEOMETRIC_PRICE, PATHS, PRICE, arithmetic, geometric
from qmc_ci import expect

BUDGET = 2**16
CONTROLS = {
    "none": None,
    "geometric": (geometric, GEOMETRIC_PRICE),
    "useless": (lambda w: np.sin(50 * (w[..., 5] - w[..., 4])), 0),
}


def by_qmcpy(controls, seed):
    uniform = qmcpy.Uniform(qmcpy.DigitalNetB2(12, seed=seed))

    def wrapped(f):
        return qmcpy.CustomFun(uniform, lambda u: f(PATHS(u)))

    options = {"abs_tol": 1e-9, "n_init": BUDGET, "n_limit": BUDGET}
    if controls:
        options |= {
            "control_variates": [wrapped(controls[0])],
            "control_variate_means": [controls[1]],
        }
    return float(qmcpy.CubQMCNetG(wrapped(arithmetic), **options).integrate()[0])


def error(estimates):
    return np.sqrt(np.mean((np.array(estimates) - PRICE) ** 2))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    print_header("control", "error", "gain", "covers", "warns", "QMCPy's error", "its gain")
    without = None
    for name, controls in CONTROLS.items():
        call = partial(with_warning, expect, arithmetic, PATHS, controls=controls, budget=BUDGET)
        results, warned = zip(*(call(rng=seed) for seed in range(seeds)), strict=True)
        ours = error([result.estimate for result in results])
        theirs = error([by_qmcpy(controls, seed) for seed in range(seeds // 5)])
        without = without or (ours, theirs)
        low, high = np.transpose([result.confidence_interval() for result in results])
        covers = np.mean((low <= PRICE) & (high >= PRICE))
        warns = np.mean(warned)
        print_row(
            name,
            f"{ours:.1e}",
            f"{without[0] / ours:.2f}",
            f"{covers:.1%}",
            f"{warns:.1%}",
            f"{theirs:.1e}",
            f"{without[1] / theirs:.2f}",
        )
