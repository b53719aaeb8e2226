"""How much sooner a model that sleeps 0.1 s a point finishes on 64 threads, at a budget of 2,048.

    python -m benchmarks.speed.slow_models

One thread would take the sleep of every point and our own work, which is timed without the sleep.
"""

import functools
import time

import numpy as np

from benchmarks.common import print_header, print_row, seconds
from benchmarks.problems.slow import EVENTS, MEANS
from qmc_ci import expect, probability

SLEEP = 0.1
EVENT = EVENTS["overload-5"]
MEAN = MEANS["smooth: a ratio of lognormals"]
CALLS = {
    "`probability`": (
        functools.partial(probability, inputs=EVENT.inputs, above=EVENT.above),
        EVENT.f,
    ),
    "`expect`": (functools.partial(expect, inputs=MEAN.inputs), MEAN.f),
}


def model(f, sleep, x):
    points = np.atleast_2d(x)
    time.sleep(sleep * len(points))
    return f(points) if x.ndim == 2 else f(points)[0]


if __name__ == "__main__":
    print_header("call", "`vectorized`", "our own work", "on 64 threads", "times as soon")
    for name, (call, f) in CALLS.items():
        for vectorized in True, False:
            run = functools.partial(call, budget=2048, vectorized=vectorized, rng=1)
            quick = functools.partial(run, functools.partial(model, f, 0))
            count = quick().n_evaluations
            own = seconds(quick)
            spread = seconds(functools.partial(run, functools.partial(model, f, SLEEP), workers=64))
            gain = (own + SLEEP * count) / spread
            print_row(name, vectorized, f"{own:.1f} s", f"{spread:.1f} s", f"{gain:.0f}")
