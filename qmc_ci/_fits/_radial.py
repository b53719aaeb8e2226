"""Cubic radial basis functions with a polynomial trend, in a metric that follows the function.

SciPy's `RBFInterpolator` has neither a sparse trend nor leave-one-out errors, and cannot be saved.
The errors are by Rippa, "An algorithm for selecting a good value for the parameter c in radial
basis function interpolation".
"""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._base import Floats, Ints, Tagged, fused_kernel
from ._expansion import Term
from ._polynomial import Polynomial

_ROWS = 256  # So many points' distances stay in the cache.
#: Relative to the typical value of the kernel: next to none, and enough for steps or noise.
_SMOOTHINGS = (1e-10, 1e-3)
#: A trend may have a term for so many points.
_POINTS_OF_A_TERM = 2.5
_ADDITIVE_DEGREE = 4
#: No direction shrinks to less than the root of this, as the gradients are only those of a fit.
_LEAST_WEIGHT = 1e-3
_STEP = 1e-3
_MOST_GRADIENTS = 100


@fused_kernel
def _sums_of_cubes(products: Floats, own: Floats, others: Floats, weights: Floats) -> Floats:
    out = np.empty(len(products))
    cubes = np.empty(len(weights))
    for i in range(len(products)):
        for k in range(len(weights)):
            square = max(own[i] + others[k] - 2 * products[i, k], 0.0)
            cubes[k] = square * np.sqrt(square)
        out[i] = np.dot(cubes, weights)
    return out


@dataclass(frozen=True, eq=False)
class Radial(Tagged, tag="radial"):
    """The trend, plus a weighted sum of the cubed distances from ``z @ metric`` to the centres."""

    trend: Polynomial
    metric: Floats
    centres: Floats
    weights: Floats

    def __call__(self, z: Floats) -> Floats:
        out = self.trend(z)
        others = (self.centres**2).sum(axis=1)
        for start in range(0, len(z) if len(others) else 0, _ROWS):
            y = z[start : start + _ROWS] @ self.metric
            sums = _sums_of_cubes(y @ self.centres.T, (y**2).sum(axis=1), others, self.weights)
            out[start : start + _ROWS] += sums
        return out


class Form(NamedTuple):
    """The choices that make a fit."""

    terms: list[Term]
    metric: Floats
    smoothing: float = _SMOOTHINGS[0]


class RadialFit(NamedTuple):
    """A function, its form, and its errors at the points when each is left out in turn."""

    function: Radial
    form: Form
    errors: Floats


def _trends(d: int, n: int) -> list[list[Term]]:
    """Return the linear one, and the additive and the quadratic one if n points can fit them."""
    linear: list[Term] = [(), *(((j, 1),) for j in range(d))]
    degrees = range(2, min(_ADDITIVE_DEGREE, int(n / _POINTS_OF_A_TERM / d)) + 1)
    additive = linear + [((j, degree),) for degree in degrees for j in range(d)]
    pairs: list[Term] = [((i, 1), (j, 1)) for i, j in itertools.combinations(range(d), 2)]
    quadratic = linear + [((j, 2),) for j in range(d)] + pairs
    richer = [each for each in (additive, quadratic) if d + 1 < len(each) < n / _POINTS_OF_A_TERM]
    return [linear, *richer]


def fit_of_form(z: Floats, values: Floats, form: Form) -> RadialFit:
    """Return the fit that passes through the values, but for its smoothing."""
    n, d = z.shape
    trend = Polynomial.of(form.terms, np.zeros(len(form.terms)), np.ones(d, bool))
    basis = trend.basis(z)
    sizes = np.abs(basis).max(axis=1, keepdims=True).clip(1e-300)
    centres = z @ form.metric
    squares = (centres**2).sum(axis=1)
    distances = (squares[:, None] + squares - 2 * centres @ centres.T).clip(0)
    kernel = distances * np.sqrt(distances)
    unit = kernel.mean() or 1
    corner = -1e-14 * np.eye(len(basis))
    system = np.block(
        [[kernel / unit + form.smoothing * np.eye(n), (basis / sizes).T], [basis / sizes, corner]]
    )
    inverse = linalg.lu_solve(linalg.lu_factor(system), np.eye(len(system), n))
    weights, coefficients = np.split(inverse @ values, [n])
    errors = weights / np.diag(inverse)
    trend = replace(trend, coefficients=coefficients / sizes[:, 0])
    # Where the trend is exact, the rest would only cost time.
    kept = n if np.abs(errors).max() > 1e-7 * np.abs(values).max() else 0
    if not kept:
        trend = replace(trend, coefficients=linalg.lstsq(basis.T, values)[0])
    return RadialFit(
        Radial(trend, form.metric, centres[:kept], weights[:kept] / unit), form, errors
    )


def _metric(function: Radial, z: Floats) -> Floats:
    """Return the root of the mean outer product of unit gradients; it shrinks flat directions."""
    n, d = z.shape
    values = function((z[:, None] + _STEP * np.eye(d + 1, d)).reshape(-1, d)).reshape(n, d + 1)
    gradients = values[:, :d] - values[:, d:]
    gradients /= np.linalg.norm(gradients, axis=1, keepdims=True).clip(1e-300)
    weights, axes = np.linalg.eigh(gradients.T @ gradients)
    return axes * np.sqrt(weights.clip(0) / max(weights[-1], 1e-300) + _LEAST_WEIGHT)


def fit_radial(z: Floats, values: Floats, judged: Ints, form: Form | None = None) -> RadialFit:
    """Improve a form, one choice at a time, by the mean error at some of the points."""
    n, d = z.shape
    trends = _trends(d, n)
    best = fit_of_form(z, values, form or Form(trends[0], np.eye(d)))

    def better(tried: Form) -> RadialFit:
        if not len(best.function.weights):
            return best
        other = fit_of_form(z, values, tried)
        return min(best, other, key=lambda fit: np.abs(fit.errors[judged]).mean())

    for terms in [each for each in trends if each != best.form.terms]:
        best = better(best.form._replace(terms=terms))
    for _ in range(2):
        earlier = best
        metric = _metric(best.function, z[judged[:_MOST_GRADIENTS]])
        best = better(best.form._replace(metric=metric))
        if best is earlier:
            break
    (other,) = set(_SMOOTHINGS) - {best.form.smoothing}
    return better(best.form._replace(smoothing=other))


@dataclass(frozen=True, eq=False)
class Guide(Tagged, tag="guide"):
    """Fits that are all positive about where an event holds, and their errors near 0."""

    fits: tuple[Radial, ...]
    errors: tuple[float, ...]

    @property
    def d(self) -> int:
        return len(self.fits[0].metric)

    def __call__(self, z: Floats) -> Floats:
        return np.min([fit(z) for fit in self.fits], axis=0)

    def in_errors(self, z: Floats) -> Floats:
        """Return by how many of their errors the fits put each point inside the event."""
        pairs = zip(self.fits, self.errors, strict=True)
        return np.min([fit(z) / error for fit, error in pairs], axis=0)
