"""Priors and log-likelihoods, each with its log evidence from a closed form or another method."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import integrate, special, stats


class Posterior(NamedTuple):
    priors: list
    log_likelihood: Callable
    log_evidence: float


def log_normal(x, mean, deviation):
    return -(((x - mean) / deviation) ** 2) / 2 - np.log(deviation * np.sqrt(2 * np.pi))


def gaussian(d, narrowest=0.003, widest=0.3):
    """Return a normal likelihood whose axes have many lengths, under standard normal priors."""
    rng = np.random.default_rng(d)
    axes = stats.ortho_group.rvs(d, random_state=rng)
    lengths = np.geomspace(narrowest, widest, d)
    centre = rng.normal(size=d)
    exact = log_normal(centre @ axes, 0, np.hypot(lengths, 1)).sum()
    return Posterior(
        [stats.norm()] * d, lambda x: log_normal((x - centre) @ axes, 0, lengths).sum(-1), exact
    )


def boxed(d, half_width, log_density):
    """Return a density that has next to no mass outside a box, under uniform priors on that."""
    priors = [stats.uniform(-half_width, 2 * half_width)] * d
    return Posterior(priors, log_density, -d * np.log(2 * half_width))


def permuted(means, deviation):
    """Return a density with a peak for each order of some means, as a mixture model has."""
    centres = np.array(list(itertools.permutations(means)))

    def log_density(x):
        logs = log_normal(x[:, None, :], centres, deviation).sum(axis=2)
        return special.logsumexp(logs, axis=1) - np.log(len(centres))

    return log_density


def bananas(x):
    along = x[:, 0::2]
    return (log_normal(along, 0.5, 0.5) + log_normal(x[:, 1::2], along**2, 0.05)).sum(axis=1)


def eggbox():
    def log_likelihood(x):
        return (2 + np.cos(x[:, 0] / 2) * np.cos(x[:, 1] / 2)) ** 5

    # By symmetry the mean over one period, where the midpoint rule converges very fast.
    side = (np.arange(1000) + 0.5) * 2 * np.pi / 1000
    grid = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    exact = special.logsumexp(log_likelihood(grid)) - np.log(len(grid))
    return Posterior([stats.uniform(0, 10 * np.pi)] * 2, log_likelihood, exact)


def funnel(d):
    """Return Neal's funnel as the posterior under wide priors, so that the evidence is 1."""
    first = stats.norm(0, 4)
    others = stats.t(3, 0, 10)

    def log_likelihood(x):
        own = log_normal(x[:, 1:], 0, np.exp(x[:, :1] / 2)) - others.logpdf(x[:, 1:])
        return log_normal(x[:, 0], 0, 1.5) - log_normal(x[:, 0], 0, 4) + own.sum(axis=1)

    return Posterior([first] + [others] * (d - 1), log_likelihood, 0.0)


def hierarchy(effects, errors, spread_prior, *, groups_first=False):
    """Return a centred normal model of groups: their mean, their spread, and each one's effect."""
    effects = np.array(effects, float)
    errors = np.array(errors, float)
    shift = len(effects) * groups_first

    def log_likelihood(x):
        mean, spread, own = np.split(np.roll(x, -shift, axis=1), [1, 2], axis=1)
        logs = log_normal(effects, own, errors) + log_normal(own, mean, spread)
        return (logs - log_normal(own, 0, 30)).sum(axis=1)

    def given(share):
        cov = 25 + np.diag(errors**2 + spread_prior.ppf(share) ** 2)
        return stats.multivariate_normal.pdf(effects, cov=cov)

    priors = [stats.norm(0, 5), spread_prior] + [stats.norm(0, 30)] * len(effects)
    exact = np.log(integrate.quad(given, 0, 1, epsabs=0, epsrel=1e-8)[0])
    return Posterior(priors[2:] + priors[:2] if groups_first else priors, log_likelihood, exact)


# The eight schools are those of Rubin, "Estimation in parallel randomized experiments".
TUNED = {
    "gaussian-20": functools.partial(gaussian, 20),
    "gaussian-50": functools.partial(gaussian, 50),
    "labels-4": functools.partial(boxed, 4, 10, permuted([-4, -1, 2, 6], 0.1)),
    "eggbox": eggbox,
    "funnel-10": functools.partial(funnel, 10),
    "bananas-10": functools.partial(boxed, 10, 15, bananas),
    "schools-10": lambda: hierarchy(
        [28, 8, -3, 7, -1, 1, 18, 12], [15, 10, 16, 11, 9, 11, 10, 18], stats.halfcauchy(0, 5)
    ),
}


def logistic_regression():
    """Return one of malignancy on ten means in the Wisconsin diagnostic breast cancer data.

    The data are by Wolberg, Street and Mangasarian, and come with scikit-learn. The evidence is by
    plain importance sampling from a t law at the mode, and is good to about 1e-4.
    """
    from sklearn.datasets import load_breast_cancer

    features, is_benign = load_breast_cancer(return_X_y=True)
    x = np.column_stack([np.ones(len(features)), stats.zscore(features[:, :10])])
    signed = x * (1 - 2 * is_benign)[:, None]

    def log_likelihood(beta):
        return special.log_expit(beta @ signed.T).sum(axis=1)

    mode = np.zeros(11)
    for _ in range(30):
        misses = special.expit(-signed @ mode)
        precision = (x.T * misses * (1 - misses)) @ x + np.eye(11) / 2.5**2
        mode += np.linalg.solve(precision, misses @ signed - mode / 2.5**2)
    proposal = stats.multivariate_t(mode, np.linalg.inv(precision), df=12)
    means = []
    for seed in range(32):
        u = stats.qmc.Sobol(12, bits=52, rng=seed).random(2**15)
        radii = np.sqrt(12 / stats.chi2.ppf(u[:, :1], 12))
        beta = mode + radii * special.ndtri(u[:, 1:]) @ np.linalg.cholesky(proposal.shape).T
        logs = log_likelihood(beta) + log_normal(beta, 0, 2.5).sum(1) - proposal.logpdf(beta)
        means.append(special.logsumexp(logs) - np.log(len(logs)))
    exact = special.logsumexp(means) - np.log(len(means))
    return Posterior([stats.norm(0, 2.5)] * 11, log_likelihood, exact)


def regression_with_unknown_noise(d=12, n=25):
    """Return a conjugate linear model: the variance, and then the coefficients over its root."""
    rng = np.random.default_rng(11)
    x = rng.normal(size=(n, d)) * np.geomspace(0.1, 30, d)
    y = x @ rng.normal(size=d) + rng.normal(size=n)

    def log_likelihood(theta):
        deviation = np.sqrt(theta[:, :1])
        return log_normal(y, deviation * theta[:, 1:] @ x.T, deviation).sum(axis=1)

    exact = stats.multivariate_t(shape=(np.eye(n) + 4 * x @ x.T) * 2 / 3, df=6).logpdf(y)
    return Posterior([stats.invgamma(3, scale=2)] + [stats.norm(0, 2)] * d, log_likelihood, exact)


def rates_near_zero():
    """Return Poisson counts under uniform priors, so that some peaks lie on a prior's edge."""
    counts = np.array([0, 0, 1, 3, 40, 900])
    exposures = np.array([50, 2000, 300, 100, 20, 400])

    def log_likelihood(rates):
        return stats.poisson.logpmf(counts, rates * exposures).sum(axis=1)

    exact = np.log(special.gammainc(counts + 1, 10 * exposures) / (10 * exposures)).sum()
    return Posterior([stats.uniform(0, 10)] * 6, log_likelihood, exact)


#: These had no part in the tuning.
FRESH = {
    "logistic-11": logistic_regression,
    "regression-13": regression_with_unknown_noise,
    "rates-6": rates_near_zero,
    "groups-first-8": lambda: hierarchy(
        [4, -9, 15, 2, 11, -1], [3, 6, 5, 2, 8, 4], stats.expon(0, 6), groups_first=True
    ),
}
