"""How soon a new process has its first integral, and how soon a call reaches vegas's error.

    python -m benchmarks.speed.first_answers [start] [vegas] [--seeds 12]

It needs the `bench` extra.
"""

import argparse
import functools
import tempfile
import warnings

from scipy import stats

from benchmarks.accuracy.versus_vegas import by_vegas
from benchmarks.common import Runs, duration, print_header, print_row, race, root_mean_square
from benchmarks.problems.integrals import HARD
from benchmarks.speed.peers import python
from qmc_ci import integrate

SCRIPTS = {
    "a cosine over the cube": "lambda x: np.cos(x.sum(1)), [0] * 5, 1",
    "a peak in the cube": "lambda x: np.exp(-100 * ((x - 0.4) ** 2).sum(1)), [0] * 5, 1",
    "a bell over all space": "lambda x: np.exp(-(x**2).sum(1)), [-np.inf] * 5, np.inf",
}


def start(_):
    print_header("five-dimensional integral", "with an empty cache", "with a full one")
    for name, arguments in SCRIPTS.items():
        code = f"import numpy as np, qmc_ci; qmc_ci.integrate({arguments}, rng=1)"

        def with_an_empty_cache(code=code):
            with tempfile.TemporaryDirectory() as cache:
                python(code, NUMBA_CACHE_DIR=cache)()

        *ours, theirs = race(with_an_empty_cache, python(code), python("import scipy.stats"))
        print_row(name, *(f"{each / theirs:.2f}" for each in ours))


def times_beside_vegas(problem, seeds):
    """Time the loosest tolerance, in steps of 2, that leaves an error no larger than vegas's."""
    f = getattr(problem, "f", problem)
    theirs = functools.partial(by_vegas, f, problem.d)
    error = root_mean_square([theirs(seed) / problem.mean - 1 for seed in seeds])
    for factor in 16, 8, 4, 2, 1:
        ours = functools.partial(integrate, f, [0] * problem.d, 1, rtol=factor * error)
        runs = Runs(ours, problem.mean, seeds)
        if runs.error <= error:
            break
    mine, other = race(
        lambda: [ours(rng=seed) for seed in seeds[:4]],
        lambda: [theirs(seed) for seed in seeds[:4]],
        budget=0,
        least_rounds=1,
    )
    return error, runs, mine / 4, other / 4


def vegas(seeds):
    headings = "vegas's error", "ours", "covers", "vegas's time", "our speed-up"
    print_header("problem", *headings)
    gains = []
    for name, problem in HARD.items():
        error, runs, mine, other = times_beside_vegas(problem, seeds)
        gains.append(other / mine)
        cells = f"{error:.1e}", f"{runs.error:.1e}", f"{runs.covers.mean():.0%}"
        print_row(name, *cells, duration(other), f"{gains[-1]:.2f}")
    print(f"\nIn geometric mean, the speed-up is {stats.gmean(gains):.2f}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["start", "vegas"])
    parser.add_argument("--seeds", type=int, default=12)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in options.parts:
        {"start": start, "vegas": vegas}[part](range(options.seeds))
