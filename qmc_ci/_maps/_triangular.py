"""A map in which the centre and the scale of each score depend smoothly on earlier scores.

It follows funnels, curved ridges and hierarchical models. See Marzouk et al., "Sampling via measure
transport: an introduction".
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._base import Floats, Ints, Tagged, Value
from ..transforms import normal_scores
from ._map import Map

#: In deviations of a score. The splines are linear beyond the edge.
_KNOTS = np.array([-2.5, -1.5, -0.5, 0.5, 1.5, 2.5])
_EDGE = 4.5
N_SPLINES = 4 + len(_KNOTS)
#: A scale stays within this logarithm of 1, so that a far point cannot overflow it.
_MOST_LOG_SCALE = 30
#: A chain of curves can throw a point far out. It stops here, where no mass is, with no weight.
_FARTHEST = 1e6


def splines(y: Floats) -> Floats:
    """Return a basis (function, point) of cubic splines: the powers first."""
    inside = y.clip(-_EDGE, _EDGE)
    beyond = y - inside
    gaps = np.maximum(np.sign(_KNOTS)[:, None] * (inside - _KNOTS[:, None]), 0)
    rows = np.empty((N_SPLINES, len(y)))
    rows[0] = 1
    rows[1] = y
    rows[2] = inside * (inside + 2 * beyond)
    rows[3] = inside * inside * (inside + 3 * beyond)
    rows[4:] = gaps * gaps * (gaps + 3 * np.abs(beyond))
    return rows


class Term(NamedTuple):
    """A smooth function of one earlier score, perhaps times another."""

    curved: int
    factor: int = -1


class Basis:
    """The standardized scores (coordinate, point) of some points, and the terms that they make."""

    def __init__(self, y: Floats) -> None:
        self.y = y
        self._splines: dict[int, Floats] = {}

    def rows(self, curved: int, factor: int = -1) -> Floats:
        """Return the functions of a `Term`, as rows."""
        if curved not in self._splines:
            self._splines[curved] = splines(self.y[curved])
        if factor < 0:
            return self._splines[curved]
        return self._splines[curved] * self.y[factor]

    def design(self, linear: Ints, terms: Ints, scale: Value = 1) -> Floats:
        """Return the rows of a constant, of some scores, and of some terms times a scale."""
        ones = np.ones(self.y.shape[1])
        return np.vstack([ones, self.y[linear], *(scale * self.rows(*term) for term in terms)])


@dataclass(frozen=True, eq=False)
class Regression(Tagged, tag="regression"):
    """A function of earlier scores, with a coefficient for each row of `Basis.design`."""

    linear: Ints
    #: Of shape (term, 2).
    terms: Ints
    coefficients: Floats

    def __call__(self, basis: Basis, scale: Value = 1) -> Floats:
        constant, slopes, rest = np.split(self.coefficients, [1, 1 + len(self.linear)])
        total = constant + slopes @ basis.y[self.linear]
        for (curved, factor), own in zip(self.terms, rest.reshape(-1, N_SPLINES), strict=True):
            total += scale * (own @ basis.rows(curved)) * (1 if factor < 0 else basis.y[factor])
        return total


@dataclass(frozen=True, eq=False)
class Triangular(Map, tag="triangular"):
    """In turn, a standardized score is ``centre + exp(log_scale) x sqrt(1 + tail x^2)``.

    The curved terms of a centre are in units of the scale. So they vanish in the neck of a funnel,
    where a spline could never be precise enough.
    """

    #: The coordinates, in the order in which they are drawn. The rest is in that order too.
    order: Ints
    origins: Floats
    units: Floats
    centres: tuple[Regression, ...]
    log_scales: tuple[Regression, ...]
    tail: float

    @property
    def leading(self) -> list[int]:
        """The positions of the scores that others follow along a curve."""
        terms = [term for each in self.centres + self.log_scales for term in each.terms]
        return sorted({int(term[0]) for term in terms})

    @property
    def roots(self) -> list[int]:
        """The leading scores whose own scale is constant."""
        return [j for j in self.leading if not len(self.log_scales[j].terms)]

    def basis(self, z: Floats) -> Basis:
        """Return that of some scores."""
        return Basis(np.ascontiguousarray(((z[:, self.order] - self.origins) / self.units).T))

    def widened(self, factor: float, tail: float) -> "Triangular":
        """Return the map with other tails, and a wider spread of the scores that others follow."""
        centres = list(self.centres)
        log_scales = list(self.log_scales)
        for j in self.leading:
            log_factor = np.log(factor) / len(self.leading) ** 0.5
            coefficients = log_scales[j].coefficients.copy()
            coefficients[0] += log_factor
            log_scales[j] = replace(log_scales[j], coefficients=coefficients)
            # The centre stays where it is, although its curved terms are in units of the scale.
            coefficients = centres[j].coefficients.copy()
            coefficients[1 + len(centres[j].linear) :] *= np.exp(-log_factor)
            centres[j] = replace(centres[j], coefficients=coefficients)
        return replace(self, centres=tuple(centres), log_scales=tuple(log_scales), tail=tail)

    def _log_scale(self, j: int, basis: Basis) -> Floats:
        return self.log_scales[j](basis).clip(-_MOST_LOG_SCALE, _MOST_LOG_SCALE)

    def scores(self, points: Floats) -> Floats:
        x = np.ascontiguousarray(normal_scores(points).T)
        x *= np.sqrt(1 + self.tail * x**2)
        basis = Basis(x)
        for j, centre in enumerate(self.centres):
            scale = np.exp(self._log_scale(j, basis))
            x[j] = (centre(basis, scale) + scale * x[j]).clip(-_FARTHEST, _FARTHEST)
        z = np.empty(points.shape)
        z[:, self.order] = self.origins + self.units * x.T
        return z

    def log_ratio(self, z: Floats) -> Floats:
        basis = self.basis(z)
        total = np.einsum("ij,ij->i", z, z) / 2 - np.log(self.units).sum()
        for j, centre in enumerate(self.centres):
            log_scale = self._log_scale(j, basis)
            scale = np.exp(log_scale)
            squares = ((basis.y[j] - centre(basis, scale)) / scale) ** 2
            root = np.sqrt(1 + 4 * self.tail * squares)
            total -= squares / (1 + root) + np.log(2 * root**2 / (1 + root)) / 2 + log_scale
        return np.where(np.abs(basis.y).max(axis=0) > _FARTHEST / 2, _FARTHEST, total)

    def describe(self) -> str:
        return "a triangular map"
