"""Boxes under laws with one common factor, whose chances are integrals over that factor."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

_FACTOR = np.linspace(-64, 64, 12801)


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
    return special.logsumexp(logs) + np.log(_FACTOR[1] - _FACTOR[0])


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
}
TAILS = {
    "below -4, d = 20": lambda: box(even(20), upper=-4),
    "above 16, d = 8": lambda: box(even(8), lower=16),
    "between 6 and 7, d = 50": lambda: box(even(50, 0.6), 6, 7),
    "t, 4 degrees, above 1e25, d = 5": lambda: box(even(5), lower=1e25, df=4),
}
