"""Affine maps of normal scores, with exponential tails along the axes that matter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base import Floats, kernel
from ..transforms import normal_scores
from ._map import Map

#: Even these light tails keep the weights bounded where f falls a little slower than the fit.
LIGHT_TAILS = 0.04
_LARGEST = np.finfo(float).max


@kernel
def _exponents_and_slopes(
    along: Floats, centre: Floats, scales: Floats, tails: Floats
) -> tuple[Floats, Floats]:
    """Invert the map along each axis (row) of some scores y, to standard normals x.

    Return the sum of ``(y^2 - x^2) / 2``, and the product of the squared slopes of the tails.
    """
    exponents = np.zeros(along.shape[1])
    slopes = np.ones(along.shape[1])
    for j in range(len(along)):
        inverse = 1 / scales[j]
        for i in range(along.shape[1]):
            y = along[j, i]
            standard = (y - centre[j]) * inverse
            square = standard * standard
            squared_root = 1 + 4 * tails[j] * square
            half = 1 / (1 + np.sqrt(squared_root))
            exponents[i] += y * y / 2 - square * half
            slopes[i] *= 2 * squared_root * half
    return exponents, slopes


@_exponents_and_slopes.fallback
def _exponents_and_slopes_in_numpy(
    along: Floats, centre: Floats, scales: Floats, tails: Floats
) -> tuple[Floats, Floats]:
    exponents = np.zeros(along.shape[1])
    slopes = np.ones(along.shape[1])
    for j, y in enumerate(along):
        squares = np.square((y - centre[j]) * (1 / scales[j]))
        squared_roots = 1 + 4 * tails[j] * squares
        halves = 1 / (1 + np.sqrt(squared_roots))
        exponents += y * y / 2 - squares * halves
        slopes *= 2 * squared_roots * halves
    return exponents, slopes


@dataclass(frozen=True, eq=False)
class Affine(Map, tag="affine"):
    """Along each leading axis, a standard normal x goes to ``centre + scale x sqrt(1 + tail x^2)``.

    The other axes stay standard normal. The first coordinates of a point go to the first axes.
    """

    #: Orthonormal rows.
    axes: Floats
    centre: Floats
    scales: Floats
    #: How soon the normal tails turn into exponential ones; 0 for never.
    tails: Floats

    @classmethod
    def ball(cls, mean: Floats, deviation: float) -> "Affine":
        """Return a map with the same spread in all directions."""
        ones = np.ones(len(mean))
        return cls(np.eye(len(mean)), mean, deviation * ones, LIGHT_TAILS * ones)

    @property
    def mean(self) -> Floats:
        return self.centre @ self.axes[: len(self.centre)]

    @cached_property
    def deviations(self) -> Floats:
        """The standard deviation along each axis."""
        deviations = np.ones(len(self.axes))
        deviations[: len(self.scales)] = self.scales * np.sqrt(1 + 3 * self.tails)
        return deviations

    def scores(self, points: Floats) -> Floats:
        x = normal_scores(points)
        changed = x[:, : len(self.centre)]
        changed *= self.scales * np.sqrt(1 + self.tails * changed**2)
        changed += self.centre
        if len(self.axes) == x.shape[1]:
            return x @ self.axes
        x[:, : len(self.axes)] = x[:, : len(self.axes)] @ self.axes
        return x

    def log_ratio(self, z: Floats) -> Floats:
        along = self.axes[: len(self.centre)] @ z.T
        parameters = map(np.ascontiguousarray, (self.centre, self.scales, self.tails))
        exponents, slopes = _exponents_and_slopes(along, *parameters)
        # Where the product overflows, the exponent has made the density 0 already.
        return exponents - np.log(np.minimum(slopes, _LARGEST)) / 2 - np.log(self.scales).sum()

    def distance_to(self, point: Floats) -> float:
        """Return how many standard deviations a point is from the mean."""
        return float(np.linalg.norm(self.axes @ (point - self.mean) / self.deviations))

    def describe(self) -> str:
        return "an affine map"
