"""Sobol' points with a fitted model as a control variate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from .._base import Floats, Value
from .._fits import Polynomial, SingleIndex
from ..transforms import normal_scores
from ._affine import Affine
from ._map import Draw, Map
from ._plain import Plain

#: The weight of the tails, which is shared among the inputs, and the most for one.
_ALL_TAILS = 1.5
_MOST_TAIL = 0.25


@dataclass(frozen=True, eq=False)
class Controlled(Map, tag="controlled"):
    """The mean of the fit is known exactly, so only what it misses adds any error.

    It misses most in the tails of the inputs, beyond the points that it was fitted to. So the
    points go further out there than plain ones, which would all overlook that part.
    """

    #: One for each output.
    fits: tuple[Polynomial | SingleIndex, ...]
    #: For each of the leading scores that the fits take, whether its points go further out.
    has_tails: Value

    @cached_property
    def _tails(self) -> Floats:
        return self.has_tails * min(_ALL_TAILS / max(self.has_tails.sum(), 1), _MOST_TAIL)

    @cached_property
    def _stretch(self) -> Affine:
        """The map of the scores that have tails."""
        tails = self._tails[self._tails > 0]
        return Affine(np.eye(len(tails)), np.zeros(len(tails)), np.ones(len(tails)), tails)

    def scores(self, points: Floats) -> Floats:
        z = normal_scores(points)
        leading = z[:, : len(self.has_tails)]
        leading *= np.sqrt(1 + self._tails * leading**2)
        return z

    def log_ratio(self, z: Floats) -> Floats:
        return self._stretch.log_ratio(z[:, np.flatnonzero(self.has_tails)])

    def _fitted(self, v: Floats) -> Floats:
        return np.column_stack([fit(v) for fit in self.fits])

    def explained(self, z: Floats) -> Floats:
        v = z[:, : len(self.has_tails)]
        is_unbounded = self.fits[0].is_unbounded
        return self._fitted(
            v if np.all(is_unbounded) else np.where(is_unbounded, v, special.ndtr(v))
        )

    def draw(self, points: Floats) -> Draw:
        means = np.array([fit.mean for fit in self.fits])
        if not self.has_tails.any():
            return Draw(points, False, corrections=means - self._fitted(points))
        draw = super().draw(points)
        weights = np.exp(draw.log_weights)[:, None]
        return draw._replace(corrections=means - weights * self.explained(draw.points))

    def for_any_function(self) -> Map:
        return Plain()

    def describe(self) -> str:
        kind = "polynomial" if isinstance(self.fits[0], Polynomial) else "spline"
        return f"a fitted {kind} as a control variate"
