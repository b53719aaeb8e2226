"""Problems on which a plan could leave out mass, and the values that a tolerance takes.

python -m benchmarks.coverage.whole_mass [--seeds 20] [--first-seed 1000]
"""

import argparse
import functools

import numpy as np
from scipy import special, stats

from benchmarks.accuracy.versus_vegas import by_vegas
from benchmarks.common import print_header, print_row, with_warning
from benchmarks.problems import integrals
from qmc_ci import expect, integrate, probability

N = stats.norm()
LINE = stats.cauchy(0.36, 1.08e-5)
OF_THE_LINE = 1 + 0.05 * (LINE.cdf(1) - LINE.cdf(0))
PEAKS = ["product-peak-8", "corner-peak-8", "gaussian-8", "evidence-4", "evidence-8"]
PEAKS += ["two-peaks-3", "two-peaks-8", "three-peaks-4"]


def line(x):
    return (1 + 0.05 * LINE.pdf(x[:, 0])) * 12 * x[:, 1] ** 2 * x[:, 2] * x[:, 3]


def _any_of(count, law, limit, budget, d=None):
    call = functools.partial(probability, lambda x: x[:, :count].max(axis=1), [law] * (d or count))
    return functools.partial(call, above=limit, budget=budget), 1 - law.cdf(limit) ** count


def _evidence(log_likelihood, priors, exact):
    return functools.partial(expect, log_likelihood, priors, log=True), exact


def _switched(x):
    return stats.norm.logpdf(np.where(x[:, :1] > 0, 1, -0.5), x[:, 1:], 0.01).sum(axis=1)


def _two_modes(x):
    wide = stats.multivariate_t.logpdf(x, np.full(7, 2), 0.1, 10)
    narrow = stats.multivariate_t.logpdf(x, np.full(7, -1), 0.005, 10)
    return np.logaddexp(wide, narrow) - stats.norm.logpdf(x, 0, 4).sum(axis=1)


CASES = {
    "two thresholds, 1,000 inputs, 8,192 values": (
        functools.partial(
            probability, lambda x: x.sum(1) / 1000**0.5, [N] * 1000, above=4, below=-4, budget=8192
        ),
        2 * N.sf(4),
    ),
    "any of 100 inputs, 8,192 values": _any_of(100, N, 4, 8192),
    "any of 20 lognormal inputs, 256 values": _any_of(20, stats.lognorm(1), 330, 256),
    "the same, 1,024 values": _any_of(20, stats.lognorm(1), 330, 1024),
    "any of 4 among 8 inputs, 256 values": _any_of(4, N, 4.2, 256, d=8),
    "an evidence with a discrete input": _evidence(
        _switched,
        [stats.bernoulli(0.5)] + [N] * 4,
        special.logsumexp(4 * stats.norm.logpdf([1, -0.5], 0, np.hypot(1, 0.01)), b=0.5),
    ),
    "an evidence with a wide and a narrow mode": _evidence(
        _two_modes, [stats.norm(0, 4)] * 7, np.log(2)
    ),
    "seven angles that peak at both ends": _evidence(
        lambda x: (200 * (np.cos(x) - 1)).sum(axis=1),
        [stats.uniform(0, 2 * np.pi)] * 7,
        7 * np.log(special.i0e(200)),
    ),
    "a narrow line, `rtol=0.01`": (
        functools.partial(integrate, line, [0] * 4, 1, rtol=0.01),
        OF_THE_LINE,
    ),
    "the same, `2**17` values": (functools.partial(integrate, line, [0] * 4, 1), OF_THE_LINE),
}


def _errors(estimates, exact):
    errors = np.abs(np.array(estimates) / exact - 1)
    return f"{np.sqrt(np.mean(errors**2)):.2g}", f"{errors.max():.2g}"


def whole_mass(seeds):
    print_header("problem", "error", "the worst", "covers", "warns", "off by 4 errors, quietly")
    for name, (call, exact) in CASES.items():
        results, warned = zip(*(with_warning(call, rng=seed) for seed in seeds), strict=True)
        estimates = np.array([each.estimate for each in results])
        low, high = np.transpose([each.confidence_interval() for each in results])
        covers = (low <= exact) & (exact <= high)
        is_far = np.abs(estimates - exact) > [4 * each.standard_error for each in results]
        quiet = is_far & ~covers & ~np.array(warned)
        print_row(name, *_errors(estimates, exact), covers.sum(), sum(warned), quiet.sum())
    theirs = [by_vegas(line, 4, seed) for seed in seeds]
    print_row("the same by vegas", *_errors(theirs, OF_THE_LINE), "", "", "")


def values_for_a_tolerance(seeds):
    print_header("peak", "median values", "the most, over that", "converged")
    for name in PEAKS:
        problem = (integrals.HARD | integrals.SHAPES)[name]
        call = functools.partial(integrate, getattr(problem, "f", problem), [0] * problem.d, 1)
        results = [with_warning(call, rtol=1e-3, rng=seed)[0] for seed in seeds]
        counts = [each.n_evaluations for each in results]
        median = np.median(counts)
        converged = sum(each.converged for each in results)
        print_row(name, f"{median:,.0f}", f"{max(counts) / median:.2g}", converged)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    values_for_a_tolerance(seeds)
    whole_mass(seeds)
