"""Boxes whose chances are known: as integrals over common factors, or along a Markov chain."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special, stats


class Box(NamedTuple):
    law: Any
    lower: np.ndarray
    upper: np.ndarray
    log_chance: float


def _log_sum_of_chances(inside, outside, log_weights):
    """Mix some chances by their logarithms and their complements, keeping the digits near 1."""
    complement = np.exp(log_weights) @ outside
    return np.log1p(-complement) if complement < 0.1 else special.logsumexp(inside + log_weights)


def _log_chance(loadings, lower, upper):
    """Integrate over the common factor by the trapezoidal rule."""
    rest = np.sqrt(1 - loadings**2)
    step = 0.6 / np.sqrt(1 + ((loadings / rest) ** 2).sum())
    depth = np.maximum(lower, -upper).max()  # Negative if the centre is in the box.
    reach = 10 + min(max(3 * depth, -depth), 54 if depth > 0 else 14)
    factor = np.arange(-reach, reach, step)
    low, high = ((limit - np.outer(factor, loadings)) / rest for limit in (lower, upper))
    near = special.log_ndtr(np.where(low > 0, -low, high))
    gaps = (special.log_ndtr(np.where(low > 0, -high, low)) - near).clip(max=0)
    with np.errstate(divide="ignore"):
        rests = np.where(gaps < -1, np.log1p(-np.exp(gaps)), np.log(-np.expm1(gaps)))
    logs = (near + rests).sum(axis=1)
    return _log_sum_of_chances(logs, -np.expm1(logs), stats.norm.logpdf(factor) + np.log(step))


def log_chance_of_groups(groups, lower, upper, df=np.inf):
    """Return that of a box whose variables fall into uncorrelated groups, given their loadings."""
    ends = np.cumsum([len(each) for each in groups])
    lower, upper = (np.broadcast_to(np.float64(each), ends[-1]) for each in (lower, upper))

    def given(radius):
        limits = (np.split(radius * each, ends[:-1]) for each in (lower, upper))
        return sum(map(_log_chance, groups, *limits))

    if df == np.inf:
        return given(1)
    # The trapezoidal rule in the logarithm of the radius, with longer steps far below the mass.
    sizes = np.abs([lower, upper])
    start = -np.log(sizes[np.isfinite(sizes)].max(initial=1)) - 2
    step = min(0.45 / (df + ends[-1]) ** 0.5, 0.15)
    t = np.arange(-np.log(1 + 40 / df), 3.5 - start, step)
    radii = np.exp(start + t - np.exp(-t))
    log_weights = stats.chi.logpdf(radii, df, scale=df**-0.5) + np.log(radii * step)
    logs = np.array(list(map(given, radii)))
    return _log_sum_of_chances(logs, -np.expm1(logs), log_weights + np.log1p(np.exp(-t)))


def box(loadings, lower=-np.inf, upper=np.inf, df=np.inf):
    """Return the box for the correlations ``loadings[i] * loadings[j]``."""
    loadings, lower, upper = np.broadcast_arrays(*map(np.float64, (loadings, lower, upper)))
    matrix = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    law = stats.multivariate_normal(cov=matrix)
    if df < np.inf:
        law = stats.multivariate_t(shape=matrix, df=df)
    return Box(law, lower, upper, log_chance_of_groups([loadings], lower, upper, df))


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
