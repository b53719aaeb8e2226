"""Measure the coverage and width of every interval, and the false alarms of `diagnose`.

python -m benchmarks.coverage.interval_choice
"""

import numpy as np

from benchmarks.common import paper_engines, print_header, print_row
from benchmarks.problems import skewed
from qmc_ci import Result, Sobol, integrands, study
from qmc_ci.intervals._registry import METHODS

CASES = {
    "near normal": (integrands.SmoothGauss(8), Sobol, 256),
    "light tails": (integrands.SmoothGauss(4), paper_engines()["Lat-RSB"], 64),
    "skewed": (
        study.Problem("call", lambda u: np.clip(skewed.ridge(u) - 2, 0, 1), 8, 0.0081085),
        Sobol,
        64,
    ),
}


def print_methods(size, names):
    print_header(f"R = {size}", *CASES)
    pools = [
        study.pools([f], [n], engines={"engine": engine}, n_replicates=50_000, rng=1)[0]
        for f, engine, n in CASES.values()
    ]
    for name in names:
        cells = []
        for pool in pools:
            low = -0.7603 if pool.integrand == "SmoothGauss" else 0  # Each has a range of 1.
            known = {"bounds": (low, low + 1.0001), "sigma": pool.replicates.std()}
            options = {key: known[key] for key in known.keys() & METHODS[name].options}
            settings = {"n_replicates": [size], "n_samples": 10_000, "rng": 1}
            plain, *others = study.coverage([pool], {"t": {}, name: options}, **settings)
            row = others[0] if others else plain
            cells.append(f"{row['coverage']:.1%}, {row['width'] / plain['width']:.3g}")
        print_row(f"`{name}`", *cells)


def print_false_alarms():
    sizes = 5, 10, 16, 32, 100, 1000
    print_header("R", *sizes)
    samples = (np.random.default_rng(0).normal(size=(4000, size)) for size in sizes)
    alarms = [np.mean([bool(Result(y).diagnose().findings) for y in rows]) for rows in samples]
    print_row("false alarms", *(f"{share:.1%}" for share in alarms))


if __name__ == "__main__":
    approximate = [
        "t",
        "guarded-t",
        "normal",
        "bootstrap-t",
        "percentile",
        "bca",
        "order-statistic",
    ]
    print_methods(10, approximate)
    print_methods(128, ["t", *(name for name in METHODS if name not in (*approximate, "tail-t"))])
    print_false_alarms()
