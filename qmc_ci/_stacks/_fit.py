"""A normal law for each member, fitted to its values at the same points.

Where a quadratic fits the logarithm of the integrand, that gives the law, as in Richard and Zhang,
"Efficient high-dimensional importance sampling". Elsewhere the weighted moments do. Both work in
the member's own units, in which the points are about standard normal.
"""

from typing import NamedTuple

import numpy as np

from .._base import Floats, Value

_BISECTIONS = 12
#: The least power that tempering tries is 2 to the minus this.
_MOST_HALVINGS = 60
#: The moments are pulled towards those of the points by so many points' worth.
_PULL = 2
_WIDENING_OF_MOMENTS = 1.15
#: A quadratic fits if it leaves so little of the tempered logarithms, and is this concave.
_MOST_RESIDUAL = 0.5
_LEAST_CURVATURE = 0.1
#: A law moves by at most so many of its deviations, and widens while it is on its way.
_LONGEST_STEP = 4
_GROWTH_ON_THE_WAY = 1.5


class Normals(NamedTuple):
    """The means (member, d), and factors of the covariances, in the form of a `Placement`'s."""

    means: Floats
    factors: Floats


def n_terms(d: int, has_correlations: bool) -> int:
    """Return those of a quadratic."""
    return (d + 1) * (d + 2) // 2 if has_correlations else 2 * d + 1


def _relative(logs: Floats) -> Floats:
    return logs - logs.max(axis=1, keepdims=True).clip(-1e300)


def _effective(weights: Floats) -> Floats:
    return weights.sum(axis=1) ** 2 / np.einsum("mn,mn->m", weights, weights).clip(1e-300)


def effective_sizes(logs: Floats) -> Floats:
    """Return how many points the log weights (member, point) are worth."""
    return _effective(np.exp(_relative(logs)))


def _tempered(logs: Floats, least: float) -> tuple[Floats, Floats]:
    """Return weights that are worth so many points, and the powers that this took."""
    logs = _relative(logs)
    powers = np.ones(len(logs))
    is_uneven = _effective(np.exp(logs)) < least
    uneven = logs[is_uneven]
    halvings = np.full(len(uneven), _MOST_HALVINGS / 2)
    for k in range(2, _BISECTIONS):
        is_enough = _effective(np.exp(uneven * 2 ** -halvings[:, None])) >= least
        halvings += np.where(is_enough, -1, 1) * _MOST_HALVINGS / 2**k
    powers[is_uneven] = 2**-halvings
    weights = np.exp(logs * powers[:, None])
    return weights / weights.sum(axis=1, keepdims=True).clip(1e-300), powers


def _by_moments(s: Floats, logs: Floats, has_correlations: bool) -> Normals:
    n, d = s.shape
    weights, _ = _tempered(logs, max(n / 8, min(d, 8) + 3))
    means = weights @ s
    pull = _PULL / (_effective(weights) + _PULL)
    if not has_correlations:
        variances = (weights @ s**2 - means**2).clip(0) * (1 - pull[:, None]) + pull[:, None]
        return Normals(means, _WIDENING_OF_MOMENTS * np.sqrt(variances))
    squares = (weights @ (s[:, :, None] * s[:, None]).reshape(n, -1)).reshape(-1, d, d)
    covariances = squares - means[:, :, None] * means[:, None]
    covariances += pull[:, None, None] * (np.eye(d) - covariances)
    return Normals(means, _WIDENING_OF_MOMENTS * np.linalg.cholesky(covariances))


def _by_regression(
    s: Floats, logs: Floats, log_density: Floats, has_correlations: bool
) -> tuple[Normals, Value]:
    """Return the laws, and whether each one fits. All the logarithms are finite."""
    n, d = s.shape
    first, second = np.triu_indices(d) if has_correlations else np.diag_indices(d)
    terms = np.column_stack([np.ones(n), s, s[:, first] * s[:, second]])
    k = terms.shape[1]
    weights, powers = _tempered(logs, min(2 * k, n / 2))
    targets = _relative(logs) + log_density
    products = (weights @ (terms[:, :, None] * terms[:, None]).reshape(n, -1)).reshape(-1, k, k)
    sums = (weights * targets) @ terms
    fits = np.linalg.solve(products + 1e-12 * np.eye(k), sums[..., None])[..., 0]
    residuals = np.sqrt(np.einsum("mn,mn->m", weights, (targets - fits @ terms.T) ** 2))
    curvatures = -2 * fits[:, d + 1 :]
    slopes = fits[:, 1 : d + 1]
    if has_correlations:
        upper = np.zeros((len(fits), d, d))
        upper[:, first, second] = fits[:, d + 1 :]
        curvatures, axes = np.linalg.eigh(-(upper + upper.mT))
        slopes = (slopes[:, None] @ axes)[:, 0]
    is_good = (powers * residuals < _MOST_RESIDUAL) & (curvatures.min(axis=1) > _LEAST_CURVATURE)
    variances = 1 / curvatures.clip(_LEAST_CURVATURE)
    means = slopes * variances
    # What the quadratic misses leaves its peak this uncertain, and far away it says nothing.
    scales = np.sqrt(variances * (1 + residuals[:, None])).clip(max=_LONGEST_STEP)
    excesses = np.abs(means).max(axis=1, keepdims=True) / _LONGEST_STEP
    means /= excesses.clip(1)
    scales = np.where(excesses > 1, np.maximum(scales, _GROWTH_ON_THE_WAY), scales)
    if has_correlations:
        return Normals((axes @ means[..., None])[..., 0], _root(axes, scales)), is_good
    return Normals(means, scales), is_good


def _root(axes: Floats, scales: Floats) -> Floats:
    """Return the symmetric factor, which turns the coordinates of the points the least."""
    return (axes * scales[:, None]) @ axes.mT


def fitted(
    s: Floats, logs: Floats, log_density: Floats, has_correlations: bool
) -> tuple[Normals, Value]:
    """Return the laws for log weights (member, point) at points s, and where a quadratic fits.

    Each member has some weight.
    """
    normals = _by_moments(s, logs, has_correlations)
    rows = np.flatnonzero(np.ptp(logs, axis=1) < 1e100)
    is_quadratic = np.zeros(len(logs), bool)
    if len(s) >= 2 * n_terms(s.shape[1], has_correlations) and len(rows):
        quadratic, fits = _by_regression(s, logs[rows], log_density, has_correlations)
        normals.means[rows[fits]] = quadratic.means[fits]
        normals.factors[rows[fits]] = quadratic.factors[fits]
        is_quadratic[rows] = fits
    return normals, is_quadratic
