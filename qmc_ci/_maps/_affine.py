"""Affine maps of normal scores, with exponential tails along the axes that matter."""

from dataclasses import dataclass

import numpy as np

from .._base import Floats
from ..transforms import normal_scores
from ._map import Map

#: Even these light tails keep the weights bounded where f falls a little slower than the fit.
LIGHT_TAILS = 0.04
_MOST_AT_ONCE = 2**13  # The temporaries then stay in the cache.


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
        x = normal_scores(points)
        changed = x[:, : len(self.centre)]
        changed *= self.scales * np.sqrt(1 + self.tails * changed**2)
        changed += self.centre
        return x @ self.axes

    def log_ratio(self, z: Floats) -> Floats:
        along = self.axes[: len(self.centre)] @ z.T
        total = np.einsum("ji,ji->i", along, along) / 2 - np.log(self.scales).sum()
        step = max(_MOST_AT_ONCE // max(len(z), 1), 1)
        for first in range(0, len(along), step):
            some = np.s_[first : first + step, None]
            squares = ((along[some[0]] - self.centre[some]) / self.scales[some]) ** 2
            squared_roots = 1 + 4 * self.tails[some] * squares
            halves = 1 / (1 + np.sqrt(squared_roots))
            total -= (squares * halves + np.log(2 * squared_roots * halves) / 2).sum(axis=0)
        return total

    def distance_to(self, point: Floats) -> float:
        """Return how many standard deviations a point is from the mean."""
        return float(np.linalg.norm(self.axes @ (point - self.mean) / self.deviations))

    def describe(self) -> str:
        return "an affine map"
