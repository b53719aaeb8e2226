"""`distribution` at 2**16 values on laws with known answers, beside Monte Carlo.

python -m benchmarks.accuracy.distributions [--seeds 25]
"""

import argparse
import collections
import warnings

import numpy as np
from scipy import special, stats

from benchmarks.common import print_header, print_row, root_mean_square
from qmc_ci import distribution

BUDGET = 2**16
BODY = np.linspace(0.05, 0.95, 19)
TAIL = 10.0 ** -np.arange(1, 8)
SHAPES = (0.8, 1.5, 2, 3.7)
SPREADS = np.array([0.2, 0.3, 0.4, 0.5])
SPREAD = np.linalg.norm(SPREADS)
#: The inputs, the function, its law, and its mean above a value times the chance of that.
LAWS = {
    "a sum of 4 gammas": (
        list(map(stats.gamma, SHAPES)),
        lambda x: x.sum(axis=1),
        stats.gamma(8),
        lambda x: 8 * stats.gamma(9).sf(x),
    ),
    "a product of 4 lognormals": (
        list(map(stats.lognorm, SPREADS)),
        lambda x: x.prod(axis=1),
        stats.lognorm(SPREAD),
        lambda x: np.exp(SPREAD**2 / 2) * special.ndtr(SPREAD - np.log(x) / SPREAD),
    ),
}


class Record:
    """The errors of each kind of answer, and whether its intervals covered."""

    def __init__(self):
        self.errors = collections.defaultdict(list)
        self.covers = collections.defaultdict(list)

    def add(self, kind, result, exact, unit=1):
        low, high = result.confidence_interval()
        self.errors[kind].append((result.estimate - exact) / unit)
        self.covers[kind].append(np.mean((low <= exact) & (exact <= high)))
        if np.ndim(exact):
            low, high = result.confidence_interval(simultaneous=True)
            self.covers[kind, "band"].append(((low <= exact) & (exact <= high)).all())

    def show(self, name, peers):
        for kind, errors in self.errors.items():
            error = root_mean_square(errors)
            gain = f"{root_mean_square(peers[kind]) / error:.1f}" if kind in peers else ""
            band = f"{np.mean(self.covers[kind, 'band']):.0%}" if np.ndim(errors[0]) else ""
            covers = f"{np.mean(self.covers[kind]):.1%}"
            print_row(name, kind, f"{error:.1e}", f"{np.abs(errors).max():.1e}", gain, covers, band)


def of_a_law(name, seeds):
    inputs, f, exact, partial_mean = LAWS[name]
    record = Record()
    peers = collections.defaultdict(list)
    x = exact.ppf(BODY)
    far = exact.isf(TAIL)
    for seed in seeds:
        law = distribution(f, inputs, budget=BUDGET, rng=seed)
        record.add("`mean`", law.mean(), exact.mean(), exact.std())
        record.add("`std`", law.std(), exact.std(), exact.std())
        record.add("`cdf`", law.cdf(x), BODY)
        record.add("`ppf`", law.ppf(BODY), x, exact.std())
        record.add("`pdf`", law.pdf(x), exact.pdf(x), 1 / exact.std())
        draws = exact.rvs(BUDGET, random_state=seed)
        peers["`cdf`"].append(stats.ecdf(draws).cdf.evaluate(x) - BODY)
        peers["`ppf`"].append((np.quantile(draws, BODY) - x) / exact.std())
        peers["`pdf`"].append((stats.gaussian_kde(draws)(x) - exact.pdf(x)) * exact.std())
        law = distribution(f, inputs, upper_tail=TAIL[-1], budget=BUDGET, rng=seed)
        record.add("`sf` in the tail", law.sf(far), TAIL, TAIL)
        record.add("`isf` in the tail", law.isf(TAIL), far, far)
        shortfalls = partial_mean(far) / TAIL
        record.add("`shortfall` in the tail", law.shortfall(TAIL), shortfalls, shortfalls)
    record.show(name, peers)


def of_a_regression(seeds, d=15, n=60):
    rng = np.random.default_rng(15)
    x = rng.normal(size=(n, d)) + rng.normal(size=(n, 1))
    y = x @ rng.normal(size=d) + 0.5 * rng.normal(size=n)
    cov = np.linalg.inv(x.T @ x / 0.25 + np.eye(d))
    mean = cov @ x.T @ y / 0.25
    deviations = np.sqrt(np.diag(cov))

    def log_likelihood(beta):
        return stats.norm.logpdf(y, beta @ x.T, 0.5).sum(axis=1)

    record = Record()
    for seed in seeds:
        priors = [stats.norm()] * d
        law = distribution(None, priors, log_likelihood=log_likelihood, budget=BUDGET, rng=seed)
        record.add("`mean`", law.mean(), mean, deviations)
        record.add("`std`", law.std(), deviations, deviations)
        record.add(
            "`ppf`", law[0].ppf(BODY), stats.norm.ppf(BODY, mean[0], deviations[0]), deviations[0]
        )
    record.show(f"a posterior of {d} parameters", {})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=25)
    seeds = range(100, 100 + parser.parse_args().seeds)
    warnings.simplefilter("ignore")
    print_header("law", "answer", "error", "the worst", "gain", "covers", "the band covers")
    for name in LAWS:
        of_a_law(name, seeds)
    of_a_regression(seeds)
