"""Sobol' points with a fitted polynomial as a control variate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from .._base import Floats, Value
from .._fits import Polynomial
from ._affine import Affine
from ._map import Draw, Map

#: The weight of the tails, which is shared among the inputs, and the most for one.
_ALL_TAILS = 1.5
_MOST_TAIL = 0.25


@dataclass(frozen=True, eq=False)
class Controlled(Map, tag="controlled"):
    """The mean of a polynomial is known exactly, so only what it misses adds any error.

    It misses most in the tails of the inputs, beyond the points that it was fitted to. So the
    points go further out there than plain ones, which would all overlook that part.
    """

    #: One for each output.
    fits: tuple[Polynomial, ...]
    #: Whether each input has tails, as any but a uniform one has.
    has_tails: Value

    @cached_property
    def _stretch(self) -> Affine:
        d = len(self.has_tails)
        tails = self.has_tails * min(_ALL_TAILS / max(self.has_tails.sum(), 1), _MOST_TAIL)
        return Affine(np.eye(d), np.zeros(d), np.ones(d), tails)

    def scores(self, points: Floats) -> Floats:
        return self._stretch.scores(points)

    def log_ratio(self, z: Floats) -> Floats:
        return self._stretch.log_ratio(z)

    def draw(self, points: Floats) -> Draw:
        draw = Draw(points, False)
        v = points
        if self.has_tails.any():
            draw = super().draw(points)
            v = np.where(self.fits[0].is_unbounded, draw.points, special.ndtr(draw.points))
        weights = np.exp(draw.log_weights)
        corrections = [fit.mean - weights * fit(v) for fit in self.fits]
        return draw._replace(corrections=np.column_stack(corrections))

    def describe(self) -> str:
        return "a fitted polynomial as a control variate"
