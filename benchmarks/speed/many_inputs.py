"""The time and the memory of `expect` from 50 to 1,000 inputs, beside a loop by hand over SciPy.

    python -m benchmarks.speed.many_inputs

The loop takes SciPy's Sobol' points, `ndtri` and f, in blocks of 1,024. Each row is a process.
"""

import functools
import resource
import subprocess
import sys

import numpy as np
from scipy import special, stats

from benchmarks.common import duration, print_header, print_row, race
from benchmarks.problems.wide import asian_call
from qmc_ci import expect

FUNCTIONS = {
    "an Asian call": functools.partial(asian_call, strike=100),
    "a cheap ridge": lambda z: np.exp(z.sum(axis=1) / z.shape[1] ** 0.5),
}


def by_hand(f, d):
    engine = stats.qmc.Sobol(d, rng=1)
    return np.mean([f(special.ndtri(engine.random(1024))).mean() for _ in range(128)])


def row(name, d):
    f = FUNCTIONS[name]
    ours = functools.partial(expect, f, [stats.norm() for _ in range(d)], rng=1)
    contenders = functools.partial(by_hand, f, d), ours, functools.partial(ours, adapt=False)
    loop, adapted, plain = race(*contenders, budget=0, least_rounds=1 + 2 * (d < 1000))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    ratios = f"{adapted / loop:.2f}", f"{plain / loop:.2f}"
    print_row(name, f"{d:,}", duration(loop), *ratios, f"{megabytes:.0f} MB")


if __name__ == "__main__":
    if sys.argv[1:]:
        row(sys.argv[1], int(sys.argv[2]))
        sys.exit()
    print_header("f", "d", "the loop", "a call over that", "with `adapt=False`", "peak memory")
    for name in FUNCTIONS:
        for d in 50, 256, 1000:
            subprocess.run([sys.executable, "-m", __spec__.name, name, str(d)], check=True)
