"""`integrate` beside vegas and plain Sobol' points, all at 2**17 values of f.

    python -m benchmarks.accuracy.versus_vegas [fresh] [hard] [shapes] [--seeds 200]

It needs the `bench` extra. vegas trains on 8 iterations of 4,096 points and estimates from 6 of
16,384.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import vegas

from benchmarks.common import print_header, print_row, with_warning
from benchmarks.problems.fresh import FRESH
from benchmarks.problems.integrals import HARD, SHAPES
from qmc_ci import ReplicatedEstimator, Sobol, integrate

PROBLEMS = FRESH | HARD | SHAPES
SETS = {"fresh": FRESH, "hard": HARD, "shapes": SHAPES}


def by_vegas(f, d, seed):
    integrator = vegas.Integrator(
        [[0, 1]] * d, ran_array_generator=np.random.default_rng(seed).random
    )
    batch = vegas.lbatchintegrand(lambda u: 1.0 * f(np.clip(u, 1e-300, 1 - 2**-53)))
    integrator(batch, nitn=8, neval=4096)
    return integrator(batch, nitn=6, neval=16384).mean


def measure(name, seeds, vegas_seeds):
    warnings.simplefilter("ignore")
    problem = PROBLEMS[name]
    f = getattr(problem, "f", problem)

    def error(estimates):
        return np.sqrt(np.mean((np.array(estimates) / problem.mean - 1) ** 2))

    call = partial(with_warning, integrate, f, [0] * problem.d, [1] * problem.d)
    ours, warned = zip(*(call(rng=seed) for seed in range(seeds)), strict=True)
    plain = [
        ReplicatedEstimator(Sobol(problem.d), rng=seed).estimate(f, 2**13) for seed in range(seeds)
    ]
    ends = np.array([result.confidence_interval() for result in ours])
    return {
        "ours": error([result.estimate for result in ours]),
        "vegas": error([by_vegas(f, problem.d, seed) for seed in range(vegas_seeds)]),
        "plain": error([result.estimate for result in plain]),
        "covers": np.mean((ends[:, 0] <= problem.mean) & (problem.mean <= ends[:, 1])),
        "warns": np.mean(warned),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--vegas-seeds", type=int, default=30)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("sets", nargs="*", default=list(SETS))
    options = parser.parse_args()
    names = [name for title in options.sets for name in SETS[title]]
    print_header("problem", "relative error", "vegas", "plain Sobol'", "covers", "warns")
    rows = {}
    with ProcessPoolExecutor(options.workers) as pool:
        found = pool.map(
            partial(measure, seeds=options.seeds, vegas_seeds=options.vegas_seeds), names
        )
        for name, row in zip(names, found, strict=True):
            rows[name] = row
            errors = (f"{row[key]:.1e}" for key in ("ours", "vegas", "plain"))
            print_row(name, *errors, f"{row['covers']:.1%}", f"{row['warns']:.1%}")
    for title in options.sets:
        names = SETS[title]
        gain = np.exp(np.mean([np.log(rows[name]["vegas"] / rows[name]["ours"]) for name in names]))
        covers = np.mean([rows[name]["covers"] for name in names])
        print(
            f"\nOver the set {title!r}: {gain:.0f} times as accurate as vegas; covers {covers:.1%}."
        )
