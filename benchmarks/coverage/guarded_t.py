"""Measure `guarded-t` beside `t`, with 20,000 samples a task.

    python -m benchmarks.coverage.guarded_t

It uses the pools of paper_study.py, and draws them if they are not there.
"""

import pandas as pd
from matplotlib import pyplot as plt

from benchmarks.common import OUTPUT, paper_pools, print_header, print_row
from benchmarks.problems import skewed
from qmc_ci import plot, study

METHODS = ("t", "guarded-t")


def measure(name, pools, level=0.95, alternative="two-sided"):
    options = {"confidence_level": level, "alternative": alternative, "n_samples": 20_000}
    rows = study.coverage(pools, METHODS, rng=1, **options)
    table = pd.DataFrame(rows)
    plain, guarded = (table[table.method == method].reset_index() for method in METHODS)
    # The paper's line of 92.7% at 95%, which allows 1.46 times the nominal misses.
    line = 1 - 1.46 * (1 - level)
    print_row(
        name,
        f"{level:.0%}" + ("" if alternative == "two-sided" else ", upper bound"),
        f"{len(plain):,}",
        *(f"{part.coverage.min():.2%}" for part in (plain, guarded)),
        *((part.coverage < line).sum() for part in (plain, guarded)),
        f"{(guarded.width / plain.width).mean():.3f}" if alternative == "two-sided" else "",
    )
    return rows


def recheck(pools, rows):
    """Measure the ten worst tasks again: the least of 2,400 noisy figures is biased low."""
    by_labels = {(p.integrand, p.engine, p.d, p.n): p for p in pools}
    guarded = sorted((r for r in rows if r["method"] == "guarded-t"), key=lambda r: r["coverage"])
    shares = [
        study.coverage(
            [by_labels[row["integrand"], row["engine"], row["d"], row["n"]]],
            ["guarded-t"],
            n_replicates=[row["n_replicates"]],
            n_samples=10**6,
            rng=2,
        )[0]["coverage"]
        for row in guarded[:10]
    ]
    print(f"\nWith a million new samples, the study's ten worst cover {min(shares):.2%} or more.")


def main():
    columns = [f"{figure}, `{method}`" for figure in ("worst", "failures") for method in METHODS]
    print_header("integrands", "level", "tasks", *columns, "width")
    paper, kept_back = paper_pools(), skewed.pools(skewed.kept_back)
    study_rows = measure("the 2023 study", paper)
    measure("skewed, used for tuning", skewed.pools(skewed.tuning))
    rows = measure("skewed, kept back", kept_back)
    measure("skewed, kept back", kept_back, 0.99)
    measure("skewed, kept back", kept_back, 0.95, "less")
    recheck(paper, study_rows)
    ax = plot.coverage([row for row in rows if row["n_replicates"] == 10])
    ax.set_title("95% intervals from 10 replicates, on the integrands kept back")
    ax.figure.set_size_inches(7, 4)
    plt.savefig(OUTPUT / "guarded.png", dpi=100)


if __name__ == "__main__":
    main()
