"""Measure lattice variances on the six integrands, to choose the weights of the default vector.

    python tools/choose_weights.py KUO_FILE            # the default vector against Kuo's
    python tools/choose_weights.py KUO_FILE --search   # candidate weights against Kuo's

KUO_FILE is kuo.lattice-33002-1024-1048576.9125.txt from the LDData collection. Each figure is a
geometric mean of variance ratios over d from 4 to 64 and n from 2**6 to 2**16; below 1 is better.
"""

import argparse
import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from qmc_ci import integrands
from qmc_ci.engines import Lattice, cbc_vector

DIMENSIONS = (4, 8, 16, 32, 64)
SIZES = 2 ** np.arange(6, 17)
RIDGES = ("PieceLinGauss", "IndSumNormal", "SmoothGauss", "RidgeJohnsonSU")


def log_variances(vector, scramble, n_shifts, seed):
    """Return the mean log variance of the six integrands, and of the sparse ridge functions."""
    table = []
    for d in DIMENSIONS:
        functions = [integrands.SumUeU(d), integrands.MC2(d)] + [
            getattr(integrands, name)(d, sparse=sparse)
            for sparse in (False, True)
            for name in RIDGES
        ]
        errors = []
        lattice = Lattice(d, scramble=scramble, generating_vector=vector, rng=seed + d)
        for engine in lattice.spawn(n_shifts):
            blocks = np.split(engine.random(SIZES[-1]), 32)
            values = np.hstack([[f(block) for f in functions] for block in blocks])
            errors.append(values.cumsum(axis=1)[:, SIZES - 1] / SIZES)
        table.append(np.log(np.mean(np.square(errors), axis=0)))
    return np.array([np.mean(np.array(table)[:, part]) for part in (slice(6), slice(6, None))])


def measure(vector, n_shifts, seed):
    return np.hstack([log_variances(vector, kind, n_shifts, seed) for kind in ("shift", "baker")])


def candidate(first, decay):
    return cbc_vector(64, 2**24, weights=first / np.arange(1, 65) ** decay, min_n=2**6)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kuo_file")
    parser.add_argument("--search", action="store_true")
    arguments = parser.parse_args()
    # The winner of a search is judged on other shifts than those that chose it.
    effort = {"n_shifts": 40, "seed": 1000} if arguments.search else {"n_shifts": 200, "seed": 0}
    grid = list(itertools.product((0.003, 0.01, 0.03, 0.1), (0.5, 1))) if arguments.search else []
    with ThreadPoolExecutor(2) as pool:
        kuo = pool.submit(measure, arguments.kuo_file, **effort)
        rows = {
            f"{first} / j**{decay}": pool.submit(
                lambda *shape: measure(candidate(*shape), **effort), first, decay
            )
            for first, decay in grid
        } or {"default": pool.submit(measure, None, **effort)}
        print("vector                 shift  sparse   baker  sparse")
        for name, row in rows.items():
            ratios = np.exp(row.result() - kuo.result())
            print(f"{name:20}" + "".join(f"{ratio:8.3f}" for ratio in ratios), flush=True)


if __name__ == "__main__":
    main()
