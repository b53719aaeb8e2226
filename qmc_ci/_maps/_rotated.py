"""A map in turned coordinates, so that given directions get the first and best ones."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from .._base import Floats, Value
from .._replication import Replicator
from ._map import Draw, Map
from ._plain import Plain


@dataclass(frozen=True, eq=False)
class Rotated(Map, tag="rotated"):
    """The scores x of an inner map go to ``x - x @ left @ right``.

    That is a product of k Householder reflections, which costs 4 d k operations for a point. See
    Schreiber and Van Loan, "A storage-efficient WY representation for products of Householder
    transformations".
    """

    #: Of shapes (d, k) and (k, d).
    left: Floats
    right: Floats
    inner: Map
    #: The number of leading scores whose density the inner map changes.
    width: int

    @classmethod
    def onto(cls, directions: Floats) -> "Rotated":
        """Return plain points whose first j axes span the first j rows, for each j."""
        (packed, _), _ = linalg.qr(directions.T, mode="raw")
        left = np.tril(packed, -1) + np.eye(*packed.shape)
        gram = left.T @ left
        triangle = np.triu(gram) - np.diag(np.diag(gram)) / 2
        right = linalg.solve_triangular(triangle, left.T, trans="T")
        return cls(np.ascontiguousarray(left), np.ascontiguousarray(right), Plain(), 0)

    def around(self, inner: Map, width: int) -> "Rotated":
        """Return the same rotation of another map."""
        return replace(self, inner=inner, width=width)

    @functools.cached_property
    def axes(self) -> Floats:
        """The directions of the leading scores, as rows."""
        return self._turned(np.eye(self.width, len(self.left)))

    def _turned(self, x: Floats) -> Floats:
        change = x @ self.left @ self.right
        return np.subtract(x, change, out=change)

    @property
    def period(self) -> int:
        return self.inner.period

    @property
    def is_weighted(self) -> bool:
        return self.inner.is_weighted

    @property
    def is_defensive(self) -> bool:
        return self.inner.is_defensive

    @property
    def plain_rate(self) -> float:
        return self.inner.plain_rate

    def replicator(self, d: int, seed: int, scramble: str = "lms") -> Replicator:
        return self.inner.replicator(d, seed, scramble)

    def scores(self, points: Floats) -> Floats:
        return self._turned(self.inner.scores(points))

    def draw(self, points: Floats) -> Draw:
        inner = self.inner.draw(points)
        return inner._replace(points=self._turned(inner.scores), are_scores=True)

    def log_ratio(self, z: Floats) -> Floats:
        return self.inner.log_ratio(z @ self.axes.T)

    def log_mean_weight(self, z: Floats) -> Floats:
        return self.inner.log_mean_weight(z @ self.axes.T)

    def explained(self, z: Floats) -> Value:
        return self.inner.explained(z @ self.axes.T)

    def diluted(self, factor: int) -> "Rotated":
        return replace(self, inner=self.inner.diluted(factor))

    def describe(self) -> str:
        if not self.width:
            return "Sobol' points turned onto the directions that matter"
        directions = f"{self.width} directions" if self.width > 1 else "one direction"
        return f"{self.inner.describe()} along {directions}"
