"""`expect` and `probability` with 50 to 1,000 inputs, beside QMCPy, OpenTURNS and PCA paths.

    python -m benchmarks.accuracy.many_inputs [PATTERN] [--seeds 25] [--peer-seeds 8]

It needs the `bench` extra. All get the same number of values.
"""

import argparse
import warnings

import numpy as np
import qmcpy
from scipy import linalg, special

from benchmarks.accuracy import openturns_peer
from benchmarks.common import Runs, chosen, print_header, print_row, root_mean_square
from benchmarks.problems.wide import EVENTS, FRESH, MEANS, OPTIONS, call_of, pca_steps
from qmc_ci import ReplicatedEstimator, Sobol, transforms

BLOCK = 4096


def to_steps(case):
    """Return the matrix from principal components, those of all paths in turn, to the steps."""
    dates = len(case.inputs) // case.n_paths
    blocks = linalg.block_diag(*[pca_steps(dates)] * case.n_paths)
    return blocks[np.arange(len(blocks)).reshape(case.n_paths, dates).T.ravel()]


def sobol_on_pca_paths(case, seeds):
    """Return the relative error of 16 replicates, from the spread of those of all the seeds."""
    matrix = to_steps(case)
    estimator = ReplicatedEstimator(Sobol(len(matrix), rng=0), 16 * len(seeds))
    normal = transforms.Normal()
    result = estimator.estimate(lambda z: case.f(z @ matrix), case.budget // 16, transform=normal)
    return result.standard_error * len(seeds) ** 0.5 / case.exact


def qmcpy_error(case, seeds):
    """Return that of QMCPy's default net, all in one replicate, on PCA paths if there are any."""
    d = len(case.inputs)
    errors = []
    for seed in seeds:
        net = qmcpy.DigitalNetB2(d, seed=seed, order="GRAY")
        matrix = to_steps(case) if case.n_paths else None
        total = 0.0
        for start in range(0, case.budget, BLOCK):
            u = net.gen_samples(n_min=start, n_max=start + BLOCK, warn=False)
            x = special.ndtri(u) if case.inputs[0].dist.name == "norm" else case.inputs[0].ppf(u)
            total += case.f(x if matrix is None else x @ matrix).sum()
        errors.append(total / case.budget / case.exact - 1)
    return root_mean_square(errors)


def peer_cells(case, seeds):
    if case.above is not None:
        return "", "", f"{openturns_peer.relative_errors(case, case.budget, seeds).min():.1e}"
    on_pca = f"{sobol_on_pca_paths(case, seeds[:4]):.1e}" if case.n_paths else ""
    return on_pca, f"{qmcpy_error(case, seeds):.1e}", ""


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="")
    parser.add_argument("--seeds", type=int, default=25)
    parser.add_argument("--peer-seeds", type=int, default=8)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    peers = "Sobol' on PCA paths", "QMCPy", "OpenTURNS"
    print_header("problem", "budget", *Runs.HEADINGS, *peers)
    covers = []
    for name, case in chosen(MEANS | EVENTS | OPTIONS | FRESH, options.pattern).items():
        runs = Runs(call_of(case), case.exact, range(100, 100 + options.seeds))
        covers.append(runs.covers.mean())
        cells = peer_cells(case, range(options.peer_seeds)) if options.peer_seeds else [""] * 3
        print_row(name, f"{case.budget:,}", *runs.cells(), *cells)
    print(f"\nThe intervals cover {np.mean(covers):.1%}.")
