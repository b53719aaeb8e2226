"""A fit for a function of normal scores that mostly follows the first of them.

It is ``h(y + q(r))`` to first order in q: a spline h of the first score y, and a quadratic q of the
next scores r that has the mean 0. So its mean is that of the spline, which has a closed form.
Unlike a polynomial, it follows a kink such as that of an option's payoff.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._base import Floats, Tagged, Value

#: It takes so many scores, and q is curved in so many of them.
SCORES_OF_A_SINGLE_INDEX = 24
_CURVED = 6
_KNOTS = np.linspace(-2.2, 2.2, 12)
_SWEEPS = 2


def _splines(y: Floats, knots: Floats) -> tuple[Floats, Floats]:
    """Return a basis (function, point) of quadratic splines, and its derivatives."""
    lines = np.vstack([y, np.maximum(y - knots[:, None], 0)])
    ones = np.ones(len(y))
    return np.vstack([ones, y, lines * lines]), np.vstack([0 * ones, ones, 2 * lines])


def _quadratics(rest: Floats) -> Floats:
    """Return the terms (term, point) of q, for scores (coordinate, point)."""
    first, second = np.triu_indices(min(len(rest), _CURVED))
    return np.vstack([rest, rest[first] * rest[second] - (first == second)[:, None]])


@dataclass(frozen=True, eq=False)
class SingleIndex(Tagged, tag="single index"):
    """``h(y) + h'(y) q(r)``, by the coefficients of h and of q."""

    knots: Floats
    of_spline: Floats
    of_quadratic: Floats

    is_unbounded = True

    @property
    def mean(self) -> float:
        t = self.knots
        beyond = (1 + t * t) * special.ndtr(-t) - t * np.exp(-t * t / 2) / np.sqrt(2 * np.pi)
        return float(self.of_spline @ np.append([1, 0, 1], beyond))

    def __call__(self, z: Floats) -> Floats:
        columns = np.ascontiguousarray(z.T)
        heights, slopes = (self.of_spline @ each for each in _splines(columns[0], self.knots))
        return heights + slopes * (self.of_quadratic @ _quadratics(columns[1:]))


def _least_squares(rows: Floats, values: Floats) -> Value:
    return np.linalg.lstsq(rows @ rows.T, rows @ values)[0]


def fit_single_index(z: Floats, values: Floats) -> SingleIndex:
    """Fit h and q in turn, to values at rows of scores."""
    columns = np.ascontiguousarray(z.T)
    heights, slopes = _splines(columns[0], _KNOTS)
    quadratics = _quadratics(columns[1:])
    unit = values.std() or 1
    values = values / unit
    q = np.zeros(len(z))
    for _ in range(_SWEEPS):
        of_spline = _least_squares(heights + slopes * q, values)
        left = values - of_spline @ heights
        of_quadratic = _least_squares(quadratics * (of_spline @ slopes), left)
        q = of_quadratic @ quadratics
    return SingleIndex(_KNOTS, unit * of_spline, of_quadratic)
