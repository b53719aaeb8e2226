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


def log_mean_on_a_grid(log_f, *laws, count=601):
    """Return the log mean of a smooth function of two inputs, by a grid of their normal scores."""
    scores = np.linspace(-6, 6, count)
    z = np.stack(np.meshgrid(scores, scores), axis=-1).reshape(-1, 2)
    logs = log_f(*(law.ppf(special.ndtr(z[:, [j]])) for j, law in enumerate(laws)))
    return special.logsumexp(logs + special.log_softmax(-(z**2).sum(axis=1) / 2))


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


def logistic_regression(data_set, n_features, outcome):
    """Return one of an outcome on the first features of a data set that comes with scikit-learn.

    The Wisconsin breast cancer data are by Wolberg, Street and Mangasarian, the wine data by Forina
    et al., and the iris data by Anderson and Fisher. The evidence is by plain importance sampling
    from a t law at the mode, and is good to about 1e-4.
    """
    from sklearn import datasets

    features, classes = getattr(datasets, f"load_{data_set}")(return_X_y=True)
    x = np.column_stack([np.ones(len(features)), stats.zscore(features[:, :n_features])])
    signed = x * np.where(classes == outcome, 1, -1)[:, None]
    d = n_features + 1

    def log_likelihood(beta):
        return special.log_expit(beta @ signed.T).sum(axis=1)

    mode = np.zeros(d)
    for _ in range(30):
        misses = special.expit(-signed @ mode)
        precision = (x.T * misses * (1 - misses)) @ x + np.eye(d) / 2.5**2
        mode += np.linalg.solve(precision, misses @ signed - mode / 2.5**2)
    proposal = stats.multivariate_t(mode, np.linalg.inv(precision), df=12)
    means = []
    for seed in range(128):
        u = stats.qmc.Sobol(d + 1, bits=52, rng=seed).random(2**15)
        radii = np.sqrt(12 / stats.chi2.ppf(u[:, :1], 12))
        beta = mode + radii * special.ndtri(u[:, 1:]) @ np.linalg.cholesky(proposal.shape).T
        logs = log_likelihood(beta) + log_normal(beta, 0, 2.5).sum(1) - proposal.logpdf(beta)
        means.append(special.logsumexp(logs) - np.log(len(logs)))
    exact = special.logsumexp(means) - np.log(len(means))
    return Posterior([stats.norm(0, 2.5)] * d, log_likelihood, exact)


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


def pumps():
    """Return a gamma hierarchy of failure rates: its shape and its rate, and then each pump's.

    The data are from Gaver and O'Muircheartaigh, "Robust empirical Bayes analyses of event rates".
    """
    failures = np.array([5, 1, 5, 14, 3, 19, 1, 1, 4, 22])
    times = np.array([94.32, 15.72, 62.88, 125.76, 5.24, 31.44, 1.048, 1.048, 2.096, 10.48])
    wide = stats.lognorm(3)

    def log_likelihood(x):
        shape, rate, own = np.split(x, [1, 2], axis=1)
        logs = stats.gamma.logpdf(own, shape, scale=1 / rate) - wide.logpdf(own)
        return (logs + stats.poisson.logpmf(failures, own * times)).sum(axis=1)

    def given(shape, rate):
        return stats.nbinom.logpmf(failures, shape, rate / (rate + times)).sum(axis=1)

    exact = log_mean_on_a_grid(given, stats.expon(), stats.expon())
    return Posterior([stats.expon()] * 2 + [wide] * 10, log_likelihood, exact)


def two_decays():
    """Return a fit of two exponentials and a constant: the two rates, and then the amplitudes."""
    times = np.linspace(0, 6, 30)
    noise = 0.05
    y = 3 * np.exp(-2.5 * times) + 2 * np.exp(-0.5 * times) + 0.3
    y = y + np.random.default_rng(5).normal(0, noise, len(times))

    def curves(rates):
        return np.exp(-np.pad(rates, [(0, 0), (0, 1)])[:, :, None] * times)

    def log_likelihood(x):
        fitted = (x[:, 2:, None] * curves(x[:, :2])).sum(axis=1)
        return log_normal(y, fitted, noise).sum(axis=1)

    def given(*rates):
        rows = 3 * curves(np.hstack(rates)) / noise
        precisions = rows @ rows.mT + np.eye(3)
        slopes = (rows @ y / noise)[..., None]
        explained = (slopes * np.linalg.solve(precisions, slopes)).sum(axis=(1, 2))
        return log_normal(y, 0, noise).sum() + (explained - np.linalg.slogdet(precisions)[1]) / 2

    rate = stats.lognorm(1)
    exact = log_mean_on_a_grid(given, rate, rate)
    return Posterior([rate] * 2 + [stats.norm(0, 3)] * 3, log_likelihood, exact)


def small_samples():
    """Return four normal samples of 6 values each: their means, and then their deviations."""
    y = np.random.default_rng(4).normal([[3], [-8], [0], [12]], [[0.2], [1], [3], [0.5]], (4, 6))
    laws = stats.norm(0, 10), stats.lognorm(1.5)

    def log_likelihood(x):
        return log_normal(y, x[:, :4, None], x[:, 4:, None]).sum(axis=(1, 2))

    def of_one(sample):
        def given(share):
            cov = 100 + laws[1].ppf(share) ** 2 * np.eye(len(sample))
            return stats.multivariate_normal.pdf(sample, cov=cov, allow_singular=True)

        return np.log(integrate.quad(given, 1e-4, 1, epsabs=0, epsrel=1e-8)[0])

    return Posterior([laws[0]] * 4 + [laws[1]] * 4, log_likelihood, sum(map(of_one, y)))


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
    "groups-first-8": lambda: hierarchy(
        [4, -9, 15, 2, 11, -1], [3, 6, 5, 2, 8, 4], stats.expon(0, 6), groups_first=True
    ),
    "logistic-11": functools.partial(logistic_regression, "breast_cancer", 10, 0),
    "regression-13": regression_with_unknown_noise,
    "wine-9": functools.partial(logistic_regression, "wine", 8, 1),
    "samples-8": small_samples,
}
#: These had no part in the tuning.
FRESH = {
    "rates-6": rates_near_zero,
    "iris-5": functools.partial(logistic_regression, "iris", 4, 2),
    "pumps-12": pumps,
    "decays-5": two_decays,
}
