"""Repeat the coverage experiment of L'Ecuyer, Nakayama, Owen and Tuffin, and draw its figures.

    python -m benchmarks.coverage.paper_study           # 600 pools of 10,000; 2,400 tasks
    python -m benchmarks.coverage.paper_study --quick   # 120 pools of 2,000; 480 tasks

A stopped run goes on from the pools in benchmark-output/, where the figures go too.
"""

import argparse
import time

import numpy as np
import pandas as pd
from arch.bootstrap import IIDBootstrap
from matplotlib import pyplot as plt
from scipy import special, stats

from benchmarks.common import (
    DIMENSIONS,
    OUTPUT,
    SIZES,
    paper_engines,
    paper_integrands,
    paper_pools,
    print_header,
    print_row,
    seconds,
)
from qmc_ci import plot, study

METHODS = ("t", "bootstrap-t", "percentile", "guarded-t")
PAPER_FAILURES = {"t": 3, "bootstrap-t": 81, "percentile": 1698}


def print_counts(table):
    print_header(f"of {len(table) // len(METHODS):,} tasks", "paper (of 2,400)", "here")
    for method in METHODS:
        failures = (table[table.method == method].covered < 927).sum()
        print_row(f"`{method}` covers under 92.7%", PAPER_FAILURES.get(method, ""), failures)
    print_row("`t` covers over 97%", 81, (table[table.method == "t"].covered > 970).sum())


def draw_histograms(pools):
    """Draw the kinds of pool that the paper's first figure shows."""
    rules = [
        ("RidgeJohnsonSU", "Sob-DS", lambda row: -abs(row["skewness"] + 0.5)),
        ("SumUeU", "Sob-LMS", lambda row: -abs(row["kurtosis"] - 50)),
        (None, "Lat-RSB", lambda row: -row["kurtosis"]),
        ("IndSumNormal", "Sob-LMS", lambda row: -row["n"] - row["d"]),
        ("SmoothGauss", "Sob-NUS", lambda row: -abs(row["kurtosis"])),
        (None, "Sob-NUS", lambda row: row["kurtosis"]),
    ]
    figure, axes = plt.subplots(3, 2, figsize=(8, 7.5), layout="constrained")
    for ax, (integrand, engine, score) in zip(axes.flat, rules, strict=True):
        fitting = [p for p in pools if p.engine == engine and integrand in (None, p.integrand)]
        plot.histogram(max(fitting, key=lambda pool: score(pool.summary())), ax=ax)
    figure.savefig(OUTPUT / "pools.png", dpi=100)


def draw_coverage(table):
    tasks = table[(table.method == "t") & (table.n_replicates == 10)]
    normal_width = 2 * stats.t.isf(0.025, 9) * tasks.rmse / np.sqrt(10)
    figure, axes = plt.subplots(
        2, 2, figsize=(8, 6), sharex="col", sharey="row", layout="constrained"
    )
    for (top, bottom), shape in zip(axes.T, ("kurtosis", "skewness"), strict=True):
        plot.coverage(tasks.to_dict("records"), ax=top, against=shape).get_legend().remove()
        for level in (0.927, 0.97):
            top.axhline(level, color="0.6", linestyle=":", linewidth=1)
        bottom.plot(tasks[shape], tasks.width / normal_width, "o", ms=3, alpha=0.6, mew=0)
        bottom.set(
            xlabel=top.get_xlabel(), ylabel="mean width, relative to\nthat at the true deviation"
        )
        top.label_outer()
        bottom.label_outer()
    figure.suptitle("Student's t interval at 95% from 10 replicates; a dot for each pool")
    figure.savefig(OUTPUT / "coverage.png", dpi=100)


def plain_loop_seconds():
    """Time a loop over SciPy's Sobol engine and arch on a slice, and scale it to the study."""

    def plain_integrands(d):
        def z(u):
            return special.ndtri(u).sum(axis=1) / np.sqrt(d)

        return [
            lambda u: (u * np.exp(u)).sum(axis=1),
            lambda u: ((d - u) / (d - 0.5)).prod(axis=1),
            lambda u: np.maximum(z(u) - 1, 0),
            lambda u: z(u) >= 1,
            lambda u: special.ndtr(1 + z(u)),
            lambda u: np.sinh(z(u) - 1),
        ]

    def one_replicate_of_each_pool():
        return [
            f(stats.qmc.Sobol(d).random(n)).mean()
            for d in DIMENSIONS
            for n in SIZES
            for f in plain_integrands(d)
        ]

    def one_sample_of_each_size():
        for size in (5, 10, 20, 30):
            y = np.random.default_rng(size).normal(size=size)
            stats.t.interval(0.95, size - 1, y.mean(), stats.sem(y))
            IIDBootstrap(y).conf_int(np.mean, 1000, "percentile")
            with np.errstate(all="ignore"):
                IIDBootstrap(y).conf_int(
                    np.mean,
                    1000,
                    "studentized",
                    std_err_func=lambda _, x: x.std(ddof=1) / len(x) ** 0.5,
                )

    pools, intervals = (
        min(seconds(work) for _ in range(3))
        for work in (one_replicate_of_each_pool, one_sample_of_each_size)
    )
    return pools * 5 * 10_000 + intervals * 600 * 1000


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    OUTPUT.mkdir(exist_ok=True)
    resumed, started = any(OUTPUT.glob("paper-pools.*")), time.perf_counter()
    if quick:
        options = {"engines": paper_engines(), "n_replicates": 2000, "rng": 2023}
        pools = study.pools(paper_integrands(DIMENSIONS[:2]), SIZES[:2], **options)
    else:
        pools = paper_pools()
    table = pd.DataFrame(study.coverage(pools, METHODS, rng=2023))
    elapsed = time.perf_counter() - started
    table.to_csv(OUTPUT / "tasks.csv", index=False)
    print_counts(table)
    draw_histograms(pools)
    draw_coverage(table)
    print(f"\nThe study took {elapsed / 60:.1f} minutes; its figures are in {OUTPUT}/.")
    if not (quick or resumed):
        plain = plain_loop_seconds()
        print(f"A plain loop would take {plain / 3600:.0f} hours: {plain / elapsed:.0f} times.")


if __name__ == "__main__":
    main()
