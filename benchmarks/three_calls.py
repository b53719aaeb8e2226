"""`integrate`, `expect` and `probability` on smooth, rare and wide problems, and what a call costs.

    python benchmarks/three_calls.py [accuracy] [cost] [--seeds 200] [--workers 2]

It needs the `bench` extra.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import scipy.integrate
from common import duration, print_header, print_row, race
from problems import HARD
from scipy import special, stats
from versus_vegas import by_vegas

from qmc_ci import expect, integrands, integrate, probability

NORMAL = stats.norm()
BUDGET = 2**17


def on_cube(f, d, **options):
    return partial(integrate, f, [0] * d, [1] * d, **options)


def standard_sum(z):
    return z.sum(axis=1) / z.shape[1] ** 0.5


def linear(p, **options):
    return partial(probability, standard_sum, [NORMAL] * 10, above=-special.ndtri(p), **options), p


def four_regions():
    """Return a series system with two curved and two flat limits, and its chance of failure."""

    def margin(z):
        along = (z[:, 0] + z[:, 1]) / 2**0.5
        across = (z[:, 0] - z[:, 1]) / 2**0.5
        return np.minimum(3.85 + 0.2 * across**2 - abs(along), 4.1 - abs(across))

    def beyond_the_curves(across):
        return NORMAL.pdf(across) * 2 * special.ndtr(-3.85 - 0.2 * across**2)

    exact = 2 * special.ndtr(-4.1) + scipy.integrate.quad(beyond_the_curves, -4.1, 4.1)[0]
    return partial(probability, margin, [NORMAL] * 2, below=0), exact


def evidence():
    """Return the log evidence of four normal means, each seen 350 times, and its closed form."""
    data = np.random.default_rng(0).normal([1, -0.5, 0.3, 2], size=(350, 4))
    n, centre = len(data), data.mean(axis=0)
    at_best = NORMAL.logpdf(data - centre).sum()

    def log_likelihood(theta):
        return at_best - n / 2 * ((theta - centre) ** 2).sum(axis=1)

    exact = at_best - 2 * np.log(1 + n) - n / (2 + 2 * n) * (centre**2).sum()
    return partial(expect, log_likelihood, [NORMAL] * 4, log=True), exact


def wide(kind, **options):
    f = kind(200)
    return on_cube(f, f.d, **options), f.mean


#: From a name to a call that takes `rng`, and its exact answer.
CASES = {
    **{
        f"`cos(sum(u))`, d = {d}": (
            on_cube(lambda u: np.cos(u.sum(axis=1)), d),
            np.cos(d / 2) * (2 * np.sin(0.5)) ** d,
        )
        for d in (1, 2, 3)
    },
    "a linear g, d = 10, p = 1e-6, `budget=2**14`": linear(1e-6, budget=2**14),
    "the same at p = 1e-9": linear(1e-9),
    "two opposite tails, d = 10, p = 1e-4": (
        partial(probability, standard_sum, [NORMAL] * 10, above=3.9, below=-3.9),
        2 * special.ndtr(-3.9),
    ),
    "four failure regions, d = 2, p = 1e-4": four_regions(),
    "outside a sphere, d = 5, p = 1e-4": (
        partial(probability, lambda z: (z**2).sum(axis=1), [NORMAL] * 5, above=25.7),
        stats.chi2(5).sf(25.7),
    ),
    "a normal above 9": (partial(probability, lambda z: z, NORMAL, above=9), special.ndtr(-9)),
    "a normal below -9": (partial(probability, lambda z: z, NORMAL, below=-9), special.ndtr(-9)),
    "an evidence near exp(-2000), d = 4, `log=True`": evidence(),
    "`Lognormal`, d = 200": wide(partial(integrands.Lognormal, sigma=1)),
    "`Lognormal`, d = 200, `adapt=False`": wide(
        partial(integrands.Lognormal, sigma=1), adapt=False
    ),
    "`ExpMean`, d = 200": wide(integrands.ExpMean),
    "`ExpMean`, d = 200, `adapt=False`": wide(integrands.ExpMean, adapt=False),
}


def measure(name, seeds):
    warnings.simplefilter("ignore")
    call, exact = CASES[name]
    results = [call(rng=seed) for seed in range(seeds)]
    errors = np.array([result.estimate for result in results]) - exact
    errors /= 1 if call.keywords.get("log") else abs(exact)
    low, high = np.transpose([result.confidence_interval() for result in results])
    return (
        f"{np.sqrt(np.mean(errors**2)):.1e}",
        f"{abs(errors).max():.1e}",
        f"{np.mean((low <= exact) & (exact <= high)):.1%}",
        f"{np.mean([bool(result.notes) for result in results]):.1%}",
    )


def accuracy(options):
    print_header("problem", "relative error", "the worst", "covers", "warns")
    with ProcessPoolExecutor(options.workers) as pool:
        rows = pool.map(partial(measure, seeds=options.seeds), CASES)
        for name, row in zip(CASES, rows, strict=True):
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
