"""`anova.sensitivity` beside SciPy and SALib, at equal numbers of values of f.

    python -m benchmarks.accuracy.sensitivity [seeds] [peer_seeds]

It needs the `bench` extra. The peers take a power of 2 of pairs, so all get the most such pairs
that fit in the budget. The error is the root mean square over all first-order and total indices.
"""

import sys
import warnings

import numpy as np
from SALib.analyze import sobol as analyzer
from SALib.sample import sobol as sampler
from scipy import stats

from benchmarks.common import print_header, print_row
from benchmarks.problems.sensitivity import MODELS
from qmc_ci import anova

CHECKS = 7  # The points that we evaluate again, to check the model.
PEER_INTERVALS = 20  # Their bootstraps take longer than all else.


def ours(problem, f, pairs, seed):
    budget = pairs * (problem["num_vars"] + 2) + CHECKS
    found = anova.sensitivity(f, problem, budget=budget, rng=seed)
    return np.hstack(
        [[r.estimate, *r.confidence_interval()] for r in (found.first_order, found.total)]
    )


def by_scipy(problem, f, pairs, seed):
    laws = [stats.uniform(low, high - low) for low, high in problem["bounds"]]
    found = stats.sobol_indices(func=lambda x: f(x.T), n=pairs, dists=laws, rng=seed)
    estimates = np.hstack([found.first_order, found.total_order])
    if seed >= PEER_INTERVALS // 4 or pairs > 2**11:
        return [estimates, estimates * np.nan, estimates * np.nan]
    ends = found.bootstrap(n_resamples=199)
    return [
        estimates,
        *np.hstack([ends.first_order.confidence_interval, ends.total_order.confidence_interval]),
    ]


def by_salib(problem, f, pairs, seed):
    x = sampler.sample(problem, pairs, calc_second_order=False, seed=seed)
    resamples = 100 if seed < PEER_INTERVALS else 2
    found = analyzer.analyze(
        problem, f(x), calc_second_order=False, num_resamples=resamples, seed=seed + 1
    )
    estimates = np.hstack([found["S1"], found["ST"]])
    reach = np.hstack([found["S1_conf"], found["ST_conf"]]) * (
        1 if seed < PEER_INTERVALS else np.nan
    )
    return [estimates, estimates - reach, estimates + reach]


def score(method, seeds, problem, f, pairs, exact):
    """Return the error, the coverage of each index, and the mean width."""
    estimates, low, high = np.moveaxis(
        [method(problem, f, pairs, seed) for seed in range(seeds)], 1, 0
    )
    error = np.sqrt(np.mean((estimates - exact) ** 2))
    has = ~np.isnan(low).all(axis=1)
    if not has.any():
        return error, np.full(len(exact), np.nan), np.nan
    return (
        error,
        ((low <= exact) & (exact <= high))[has].mean(axis=0),
        np.nanmean((high - low)[has]),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    seeds, peer_seeds = [*map(int, sys.argv[1:]), *[200, 100][len(sys.argv) - 1 :]]
    print_header(
        "model",
        "values",
        "error",
        "SciPy",
        "SALib",
        "covers",
        "worst index",
        "width",
        "SciPy covers, width",
        "SALib covers, width",
    )
    gains, coverages = [], []
    for name, make in MODELS.items():
        bounds, f, first, total = make()
        d = len(bounds)
        problem = {"num_vars": d, "names": [f"x{j}" for j in range(d)], "bounds": bounds}
        for budget in 2**13, 2**16:
            pairs = 1 << ((budget // (d + 2)).bit_length() - 1)
            setting = problem, f, pairs, np.hstack([first, total])
            error, covers, width = score(ours, seeds, *setting)
            peers = [score(peer, peer_seeds, *setting) for peer in (by_scipy, by_salib)]
            gains.append(min(peer[0] for peer in peers) / error)
            coverages.extend(covers)
            theirs = [f"{c.mean():.0%}, {w:.1e}" if w == w else "" for _, c, w in peers]
            errors = [f"{e:.1e}" for e in (error, peers[0][0], peers[1][0])]
            print_row(
                name,
                f"{pairs * (d + 2):,}",
                *errors,
                f"{covers.mean():.1%}",
                f"{covers.min():.1%}",
                f"{width:.1e}",
                *theirs,
            )
    print(
        f"\nGain over the better peer: {stats.gmean(gains):.1f} in geometric mean, "
        f"{np.median(gains):.1f} at the median,",
        end=" ",
    )
    print(f"and at least {min(gains):.2f}. Coverage over all indices: {np.mean(coverages):.1%}.")
