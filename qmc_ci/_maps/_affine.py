"""Affine maps of normal scores, with exponential tails along the axes that matter."""

import math
from dataclasses import dataclass

import numpy as np

from .._base import Floats, reordering_kernel
from ..transforms import inverse_normal
from ._map import Map

#: Even these light tails keep the weights bounded where f falls a little slower than the fit.
LIGHT_TAILS = 0.04


@reordering_kernel
def _log_ratio(along: Floats, centre: Floats, scales: Floats, tails: Floats) -> Floats:
    """Return the log ratio, given the coordinates (axis, point) along the changed axes."""
    n = along.shape[1]
    out = np.zeros(n)
    squared_slopes = np.ones(n)
    for j in range(len(along)):
        for i in range(n):
            y = (along[j, i] - centre[j]) / scales[j]
            root = math.sqrt(1 + 4 * tails[j] * y * y)
            out[i] += along[j, i] ** 2 / 2 - y * y / (1 + root)
            squared_slopes[i] *= 2 * root * root / (1 + root)
        if j % 8 == 7 or j == len(along) - 1:  # One logarithm serves several axes.
            for i in range(n):
                out[i] -= math.log(squared_slopes[i]) / 2
                squared_slopes[i] = 1
    return out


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

    @property
    def deviations(self) -> Floats:
        """The standard deviation along each axis."""
        deviations = np.ones(len(self.axes))
        deviations[: len(self.scales)] = self.scales * np.sqrt(1 + 3 * self.tails)
        return deviations

    def scores(self, points: Floats) -> Floats:
        x = inverse_normal(np.ascontiguousarray(points))
        changed = x[:, : len(self.centre)]
        changed *= self.scales * np.sqrt(1 + self.tails * changed**2)
        changed += self.centre
        return x @ self.axes

    def log_ratio(self, z: Floats) -> Floats:
        along = self.axes[: len(self.centre)] @ z.T
        return _log_ratio(along, self.centre, self.scales, self.tails) - np.log(self.scales).sum()

    def distance_to(self, point: Floats) -> float:
        """Return how many standard deviations a point is from the mean."""
        return float(np.linalg.norm(self.axes @ (point - self.mean) / self.deviations))

    def describe(self) -> str:
        return "an affine map"
