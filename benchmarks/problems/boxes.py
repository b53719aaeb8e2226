"""Boxes whose chances are known: as integrals over common factors, or along a Markov chain."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special, stats

_FACTOR, _STEP = np.linspace(-64, 64, 12801, retstep=True)


class Box(NamedTuple):
    law: Any
    lower: np.ndarray
    upper: np.ndarray
    log_chance: float


def _log_chance(loadings, lower, upper):
    centres = np.outer(_FACTOR, loadings)
    low, high = ((limit - centres) / np.sqrt(1 - loadings**2) for limit in (lower, upper))
    near = special.log_ndtr(np.where(low > 0, -low, high))
    far = special.log_ndtr(np.where(low > 0, -high, low))
    with np.errstate(divide="ignore"):
        logs = (near + np.log(-np.expm1(far - near))).sum(axis=1) + stats.norm.logpdf(_FACTOR)
    return special.logsumexp(logs) + np.log(_STEP)


def box(loadings, lower=-np.inf, upper=np.inf, df=np.inf):
    """Return the box for the correlations ``loadings[i] * loadings[j]``."""
    loadings, lower, upper = np.broadcast_arrays(*map(np.float64, (loadings, lower, upper)))
    matrix = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    if df == np.inf:
        law = stats.multivariate_normal(cov=matrix)
        return Box(law, lower, upper, _log_chance(loadings, lower, upper))
    # The trapezoidal rule in the logarithm of the radius, around where the mass is.
    distance = max(np.maximum(lower, -upper).max(), 0)
    logs, step = np.linspace(-26 / df - 0.5, 2, 60, retstep=True)
    radii = np.exp(logs) / np.hypot(1, distance / df**0.5)
    given = [_log_chance(loadings, lower * r, upper * r) for r in radii]
    terms = given + stats.chi.logpdf(radii, df, scale=df**-0.5) + np.log(radii * step)
    return Box(stats.multivariate_t(shape=matrix, df=df), lower, upper, special.logsumexp(terms))


def two_factors(d, upper):
    """Return a box under a law with two common factors, by Gauss and Hermite's rule for one."""
    first, second = 0.6 + 0.1 * np.cos(np.arange(d)), 0.6 * np.sin(np.arange(d))
    matrix = np.outer(first, first) + np.outer(second, second)
    np.fill_diagonal(matrix, 1)
    lower, upper = np.full(d, -np.inf), np.full(d, float(upper))
    rest = np.sqrt(1 - second**2)
    nodes, weights = special.roots_hermitenorm(120)
    given = [_log_chance(first / rest, lower, (upper - second * x) / rest) for x in nodes]
    log_chance = special.logsumexp(given, b=weights / weights.sum())
    return Box(stats.multivariate_normal(cov=matrix), lower, upper, log_chance)


def chain(d, correlation, lower, upper):
    """Return a box for a stationary autoregression, by Gauss and Legendre's rule at each step."""
    nodes, weights = special.roots_legendre(400)
    half = (upper - max(lower, -9)) / 2
    x = upper - half * (1 + nodes)
    step = stats.norm.pdf(x[:, None], correlation * x, np.sqrt(1 - correlation**2)) * half * weights
    chance = half * weights @ np.linalg.matrix_power(step, d - 1) @ stats.norm.pdf(x)
    law = stats.multivariate_normal(cov=linalg.toeplitz(correlation ** np.arange(d)))
    return Box(law, np.full(d, float(lower)), np.full(d, float(upper)), np.log(chance))


def walk(d):
    """Return the box in which a random walk stays negative, by Sparre Andersen's theorem."""
    steps = np.arange(1.0, d + 1)
    law = stats.multivariate_normal(cov=np.minimum.outer(steps, steps))
    return Box(law, np.full(d, -np.inf), np.zeros(d), np.log(special.binom(2 * d, d) / 4.0**d))


def even(d, correlation=0.5):
    return np.full(d, correlation**0.5)


def mixed(d):
    return 0.9 * np.sin(np.arange(1, d + 1))


BODY = {
    "orthant, d = 3": lambda: box(even(3), upper=0),
    "mixed signs, d = 5": lambda: box(mixed(5), -1, np.linspace(0.2, 2, 5)),
    "orthant, d = 10": lambda: box(even(10), upper=0),
    "mixed signs, d = 20": lambda: box(mixed(20), upper=np.linspace(0, 2, 20)),
    "central, d = 30": lambda: box(even(30, 0.3), -2, 2),
    "orthant, d = 50": lambda: box(even(50), upper=0),
    "below 2, d = 100": lambda: box(even(100, 0.7), upper=2),
    "orthant, d = 200": lambda: box(even(200), upper=0),
    "t, 5 degrees, d = 4": lambda: box(even(4), upper=1, df=5),
    "t, 10 degrees, d = 20": lambda: box(mixed(20), -2, 3, df=10),
    "two factors, d = 25": lambda: two_factors(25, 1),
    "a walk, d = 4": lambda: walk(4),
    "a chain, d = 7": lambda: chain(7, -0.6, -1, 2),
    "a walk, d = 16": lambda: walk(16),
    "a chain, d = 40": lambda: chain(40, 0.8, -np.inf, 1.5),
}
TAILS = {
    "below -4, d = 20": lambda: box(even(20), upper=-4),
    "above 16, d = 8": lambda: box(even(8), lower=16),
    "between 6 and 7, d = 50": lambda: box(even(50, 0.6), 6, 7),
    "a chain between 4 and 9, d = 30": lambda: chain(30, 0.7, 4, 9),
    "t, 4 degrees, above 1e25, d = 5": lambda: box(even(5), lower=1e25, df=4),
}
