"""Plain points with a fitted polynomial as a control variate."""

from dataclasses import dataclass

import numpy as np

from .._base import Floats
from .._fits import Polynomial, variables
from ._map import Draw
from ._plain import Plain


@dataclass(frozen=True, eq=False)
class Controlled(Plain, tag="controlled"):
    """The mean of a polynomial is known exactly, so only what it misses adds any error."""

    #: One for each output.
    fits: tuple[Polynomial, ...]

    @property
    def is_weighted(self) -> bool:
        return True

    def draw(self, points: Floats) -> Draw:
        v = variables(points, self.fits[0].is_unbounded)
        return Draw(points, False, 0.0, np.column_stack([fit.mean - fit(v) for fit in self.fits]))

    def describe(self) -> str:
        return "a fitted polynomial as a control variate"
