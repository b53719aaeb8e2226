"""Compare our replicates with the pools that the authors of the 2023 study published.

    python -m benchmarks.coverage.published_pools POOLS.npz LATTICE_FILE SOBOLJK_FILE

The arrays in POOLS.npz have names like MC2-8-Sob-LMS-10: integrand, d, point set and log2(n). The
two files hold the vector and the direction numbers with which they were made.
"""

import argparse

import numpy as np
from scipy import special, stats

from benchmarks.common import SIZES, paper_engines, paper_integrands
from qmc_ci import study

LEAST_P_VALUE = 1e-5


def p_value(pool, published):
    samples = pool.replicates, published.astype(float)
    if pool.integrand == "IndSumNormal":  # As counts, so that rounding does not split ties.
        samples = [np.round((x + special.ndtr(-1)) * pool.n) for x in samples]
    return stats.ks_2samp(*samples, method="asymp").pvalue


def failures_of_t(published):
    """Count the tasks that t fails on the authors' own pools."""
    pools = [study.Pool(name, "", 1, 1, 0.0, published[name]) for name in published]
    rows = study.coverage(pools, rng=1)
    return f"{sum(row['covered'] < 927 for row in rows)} of {len(rows):,}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("pools", "lattice_file", "soboljk_file"):
        parser.add_argument(name)
    arguments = parser.parse_args()
    published = np.load(arguments.pools)
    dimensions = sorted({int(name.split("-")[1]) for name in published})
    engines = paper_engines(arguments.soboljk_file, arguments.lattice_file)
    p_values = {}
    for pool in study.pools(
        paper_integrands(dimensions), SIZES, engines=engines, n_replicates=1000, rng=1
    ):
        name = f"{pool.integrand}-{pool.d}-{pool.engine}-{pool.n.bit_length() - 1}"
        p_values[name] = p_value(pool, published[name])
    values = np.array(list(p_values.values()))
    print(f"{len(values)} pools; {np.mean(values < 0.05):.1%} of the p-values are under 0.05")
    for name in sorted(p_values, key=p_values.get)[:5]:
        print(f"{p_values[name]:.2g}  {name}")
    print(f"On the published pools, t fails {failures_of_t(published)} tasks.")
    raise SystemExit(int(values.min() < LEAST_P_VALUE))


if __name__ == "__main__":
    main()
