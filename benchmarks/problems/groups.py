"""Regressions with an effect for each group, with their answers by quadrature.

Given the shared parameters, a normal response has a closed form, and any other takes Gauss and
Hermite's rule for each group. `reference` then integrates over the few shared ones.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

N = stats.norm()
LOG_ROOT = np.log(2 * np.pi) / 2


class Model(NamedTuple):
    """The shared parameters come first, unless `order` says otherwise."""

    priors: list
    #: It takes the parameters, and the module of its array functions.
    formula: Callable
    n_shared: int
    #: From shared parameters to the log marginal likelihood, and the others' means and variances.
    given: Callable
    order: np.ndarray | None = None

    @property
    def inputs(self):
        return self.priors if self.order is None else [self.priors[k] for k in self.order]

    def log_likelihood(self, x):
        return self.formula(x if self.order is None else x[:, self.order.argsort()], np)


def _terms(response, y, eta, noise, xp):
    if response == "normal":
        return -(((y - eta) / noise) ** 2) / 2 - xp.log(noise) - LOG_ROOT
    if response == "counts":
        return y * eta - xp.exp(xp.minimum(eta, 300)) - special.gammaln(y + 1)
    return y * eta - xp.logaddexp(0, eta)


def _observed(response, eta, rng):
    if response == "normal":
        return rng.normal(eta, 0.7)
    return rng.poisson(np.exp(eta)) if response == "counts" else rng.binomial(1, special.expit(eta))


def _linear(y, x, blocks):
    """Return `given` for a normal response, whose effects are standard scores times spreads."""
    design = np.hstack(blocks)
    widths = [each.shape[1] for each in blocks]
    gram = design.T @ design

    def given(shared):
        intercept, slope, *spreads, noise = shared
        scales = np.repeat(spreads, widths) / noise
        residuals = (y - intercept - slope * x) / noise
        precision = np.eye(len(gram)) + gram * np.outer(scales, scales)
        covariance = np.linalg.inv(precision)
        pulls = scales * (residuals @ design)
        means = covariance @ pulls
        log_volume = np.linalg.slogdet(precision)[1] / 2 + len(y) * (np.log(noise) + LOG_ROOT)
        return (pulls @ means - residuals @ residuals) / 2 - log_volume, means, np.diag(covariance)

    return given


def one_factor(response, count, spread, size, seed, intercept=0.8):
    """An intercept, a slope, the groups' spread, any spread of the noise, and the scores."""
    rng = np.random.default_rng(seed)
    group = np.arange(count).repeat(rng.geometric(1 / size, count))
    x = rng.normal(size=len(group))
    y = _observed(response, intercept - 0.6 * x + spread * rng.normal(size=count)[group], rng)
    shared = [stats.norm(0, 5)] * 2 + [stats.halfnorm()]
    shared += [stats.halfnorm(0, 2)] * (response == "normal")
    k = len(shared)
    starts = np.searchsorted(group, np.arange(count))
    nodes = np.linspace(-6, 6, 97)

    def formula(p, xp):
        eta = p[:, :1] + p[:, 1:2] * x + p[:, 2:3] * p[:, k:][:, group]
        return _terms(response, y, eta, p[:, 3:4], xp).sum(axis=1)

    def given(p):
        if response == "normal":  # The groups are independent, so the precision is diagonal.
            residuals = (y - p[0] - p[1] * x) / p[3]
            variances = 1 / (1 + np.bincount(group) * (p[2] / p[3]) ** 2)
            pulls = p[2] / p[3] * np.bincount(group, residuals)
            total = pulls**2 @ variances + np.log(variances).sum() - residuals @ residuals
            return total / 2 - len(y) * (np.log(p[3]) + LOG_ROOT), pulls * variances, variances
        terms = _terms(response, y, p[0] + p[1] * x + p[2] * nodes[:, None], 1, np)
        logs = np.add.reduceat(terms, starts, axis=1) - nodes[:, None] ** 2 / 2 - LOG_ROOT
        weights = special.softmax(logs, axis=0)
        means = nodes @ weights
        return special.logsumexp(logs, 0, b=1 / 8).sum(), means, nodes**2 @ weights - means**2

    return Model(shared + [N] * count, formula, k, given)


def centred(count, spread, size, seed):
    """The same normal model in the groups' own intercepts, which have wide priors to divide by."""
    model = one_factor("normal", count, spread, size, seed)

    def formula(p, xp):
        scores = (p[:, 4:] - p[:, :1]) / p[:, 2:3]
        ratios = (p[:, 4:] / 10) ** 2 / 2 - scores**2 / 2 + xp.log(10 / p[:, 2:3])
        return model.formula(xp.hstack([p[:, :4], scores]), xp) + ratios.sum(axis=1)

    def given(p):
        log_marginal, means, variances = model.given(p)
        return log_marginal, p[0] + p[2] * means, p[2] ** 2 * variances

    return Model(model.priors[:4] + [stats.norm(0, 10)] * count, formula, 4, given)


def _two_blocks(rng, x, first, second, factor, spreads):
    counts = first.max() + 1, second.max() + 1
    effects = [each * rng.normal(size=count) for each, count in zip(spreads, counts, strict=True)]
    y = _observed("normal", 0.8 - 0.6 * x + effects[0][first] + factor * effects[1][second], rng)

    def formula(p, xp):
        eta = p[:, :1] + p[:, 1:2] * x + p[:, 2:3] * p[:, 5 + first]
        eta += p[:, 3:4] * p[:, 5 + counts[0] + second] * factor
        return _terms("normal", y, eta, p[:, 4:5], xp).sum(axis=1)

    shared = [stats.norm(0, 5)] * 2 + [stats.halfnorm()] * 2 + [stats.halfnorm(0, 2)]
    blocks = [np.eye(counts[0])[first], np.eye(counts[1])[second] * np.c_[factor]]
    return Model(shared + [N] * sum(counts), formula, 5, _linear(y, x, blocks))


def two_effects(count, size, seed):
    """An intercept and a slope for each group."""
    rng = np.random.default_rng(seed)
    group = np.arange(count).repeat(1 + rng.poisson(size - 1, count))
    x = rng.normal(0.5, 1, len(group))
    return _two_blocks(rng, x, group, group, x, (0.6, 0.4))


def crossed(rows, columns, seed):
    """Each of some subjects meets about 60% of some items."""
    rng = np.random.default_rng(seed)
    first, second = np.nonzero(rng.random((rows, columns)) < 0.6)
    x = rng.normal(size=len(first))
    return _two_blocks(rng, x, first, second, np.ones(len(x)), (0.5, 0.6))


def shuffled(model, seed):
    return model._replace(order=np.random.default_rng(seed).permutation(len(model.priors)))


def reference(model, log_points=15):
    """Return the log evidence, and the means and the deviations in the order of the inputs."""
    priors = model.priors[: model.n_shared]
    k = len(priors)

    def at(z):
        shared = np.column_stack([law.ppf(N.cdf(z[:, j])) for j, law in enumerate(priors)])
        logs, means, variances = map(np.array, zip(*map(model.given, shared), strict=True))
        logs = np.nan_to_num(logs, nan=-np.inf) + N.logpdf(z).sum(axis=1)
        return logs, np.hstack([shared, means]), np.hstack([0 * shared, variances])

    with np.errstate(all="ignore"):
        # A line search would leap to where a spread underflows, and stay there.
        centre = optimize.minimize(
            lambda z: -at(z[None])[0][0], np.r_[0, 0, [-0.5] * (k - 2)], method="Nelder-Mead"
        ).x
    covariance = 0.05**2 * np.eye(k)
    for size in 9, 9, 9, 10, log_points:
        t = stats.t(5).ppf(stats.qmc.Sobol(k, rng=size).random_base2(size))
        factor = np.linalg.cholesky(covariance)
        z = (centre + t @ factor.T).clip(-8, 8)
        logs, means, variances = at(z)
        logs += np.log(np.diag(factor)).sum() - stats.t(5).logpdf(t).sum(axis=1)
        weights = special.softmax(logs)
        centre = weights @ z
        covariance = np.cov(z.T, aweights=weights)
    assert 1 / (weights @ weights) > len(weights) / 5, "The reference has not converged."
    mean = weights @ means
    deviation = np.sqrt(weights @ (variances + (means - mean) ** 2))
    order = slice(None) if model.order is None else model.order
    return special.logsumexp(logs) - np.log(len(logs)), mean[order], deviation[order]


def models(seed=0):
    """Return them by name; another seed gives other data."""
    make = functools.partial
    return {
        "normal, 20": make(one_factor, "normal", 20, 0.3, 8, seed + 1),
        "normal, 85": make(one_factor, "normal", 85, 0.3, 8, seed + 2),
        "counts, 50": make(one_factor, "counts", 50, 0.5, 4, seed + 3),
        "binary, 60": make(one_factor, "binary", 60, 0.9, 10, seed + 4),
        "a spread near 0, 60": make(one_factor, "normal", 60, 0.05, 6, seed + 5),
        "binary with a spread of 2, 50": make(one_factor, "binary", 50, 2, 8, seed + 6),
        "few counts, 100": make(one_factor, "counts", 100, 0.7, 2, seed + 7, -0.5),
        "centred and shuffled, 60": lambda: shuffled(centred(60, 0.4, 8, seed + 8), seed),
        "two effects, 40": make(two_effects, 40, 8, seed + 9),
        "crossed, 25 by 12": make(crossed, 25, 12, seed + 10),
    }


def cosine_chain(count=6):
    """Return priors and a likelihood whose evidence is 1, as it divides by those priors.

    Each parameter is normal with deviation 0.15 about the cosine of 2.5 times the one before.
    """
    prior = stats.norm(0, 2)

    def log_likelihood(x):
        links = stats.norm.logpdf(x[:, 1:], np.cos(2.5 * x[:, :-1]), 0.15)
        return N.logpdf(x[:, 0]) + links.sum(axis=1) - prior.logpdf(x).sum(axis=1)

    return [prior] * count, log_likelihood, 0.0
