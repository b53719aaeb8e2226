"""A mixture of normal laws that each differ from the plain one along one half-space's normal."""

import functools
from dataclasses import dataclass

import numpy as np

from .._base import Floats
from ..transforms import normal_scores
from ._map import Map

_GAP = 2.0**-53


@dataclass(frozen=True, eq=False)
class HalfSpaces(Map, tag="half-spaces"):
    """The first coordinate picks a component, and what is left of it goes along its direction.

    So the components may be many: they share one sequence, and each costs d operations a point.
    """

    #: Unit vectors, as rows.
    directions: Floats
    #: For each, the mean and the deviation along it, and its share of the points.
    centres: Floats
    scales: Floats
    shares: Floats

    @functools.cached_property
    def _signs(self) -> Floats:
        return -np.copysign(1, self.directions[:, 0])

    @functools.cached_property
    def _mirrors(self) -> Floats:
        """The normals of the reflections from the first axis to each direction times its sign."""
        normals = self._signs[:, None] * self.directions - np.eye(1, self.directions.shape[1])
        return normals * np.sqrt(2 / (normals**2).sum(axis=1, keepdims=True))

    def scores(self, points: Floats) -> Floats:
        starts = self.shares.cumsum() - self.shares
        k = np.searchsorted(starts, points[:, 0], "right") - 1
        within = ((points[:, 0] - starts[k]) / self.shares[k]).clip(_GAP, 1 - _GAP)
        z = normal_scores(points)
        z[:, 0] = self._signs[k] * (
            self.centres[k] + self.scales[k] * normal_scores(within[:, None])[:, 0]
        )
        mirrors = self._mirrors[k]
        mirrors *= np.einsum("ij,ij->i", z, mirrors)[:, None]
        z -= mirrors
        return z

    def log_parts(self, z: Floats) -> Floats:
        """Return the logarithm of each component's term (point, component) of the ratio."""
        along = z @ self.directions.T
        squares = along**2 - ((along - self.centres) / self.scales) ** 2
        return squares / 2 + np.log(self.shares / self.scales)

    def log_ratio(self, z: Floats) -> Floats:
        parts = self.log_parts(z)
        top = parts.max(axis=1)
        return top + np.log(np.exp(parts - top[:, None]).sum(axis=1))

    def describe(self) -> str:
        count = len(self.shares)
        return f"shifts to {count} design points" if count > 1 else "a shift to the design point"
