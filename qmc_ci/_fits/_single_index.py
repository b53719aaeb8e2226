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


def _lines(y: Floats, knots: Floats) -> Floats:
    """Return y, and how far it lies beyond each knot, as rows."""
    lines = y - np.append(0, knots)[:, None]
    np.maximum(lines[1:], 0, out=lines[1:])
    return lines


def _splines(y: Floats, knots: Floats) -> tuple[Floats, Floats]:
    """Return a basis (function, point) of quadratic splines, and its derivatives."""
    lines = _lines(y, knots)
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
        y = np.ascontiguousarray(z[:, 0])
        constant, slope = self.of_spline[:2]
        lines = _lines(y, self.knots)
        slopes = slope + 2 * (self.of_spline[2:] @ lines)
        heights = constant + slope * y + self.of_spline[2:] @ np.square(lines, out=lines)
        return heights + slopes * self._quadratic(z[:, 1:])

    def _quadratic(self, rest: Floats) -> Floats:
        """Return q as a quadratic form, which is far quicker than by its terms."""
        count = rest.shape[1]
        curved = rest[:, :_CURVED]
        form = np.zeros((curved.shape[1],) * 2)
        form[np.triu_indices(len(form))] = self.of_quadratic[count:]
        squares = np.einsum("ij,ij->i", curved @ form, curved)
        return rest @ self.of_quadratic[:count] + squares - np.trace(form)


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
