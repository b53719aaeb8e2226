"""Maps that are affine in the inputs themselves, where those range over the whole line.

Normal scores distort such inputs so much that a correlated peak becomes a curved ridge.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._base import Floats
from ._affine import Affine
from ._map import Map


def onto_line(below: Floats, above: Floats) -> Floats:
    """Return the input that has these probabilities below and above it."""
    return (1 / above - 1 / below) / 4


def _scores_of(x: Floats) -> Floats:
    """Invert `onto_line`."""
    root = np.hypot(1, 2 * x)
    tails = (1 + 1 / (root + 2 * np.abs(x))) / (2 + 2 * root)
    return np.copysign(special.ndtri(tails), x)


def standardized_inputs(z: Floats, origins: Floats, units: Floats) -> tuple[Floats, Floats]:
    """Return scores with the inputs put in wherever `units` is not 0, in those units.

    With them comes the logarithm of the Jacobian times a normal density's constant.
    """
    lines = units > 0
    # Further out, the square of an input would overflow.
    below = special.ndtr(z[:, lines].clip(-15, 15))
    above = special.ndtr(-z[:, lines].clip(-15, 15))
    y = z.copy()
    y[:, lines] = (onto_line(below, above) - origins[lines]) / units[lines]
    slopes = (below**-2 + above**-2) / 4 / units[lines] / math.sqrt(2 * math.pi)
    return y, np.log(slopes).sum(axis=1)


@dataclass(frozen=True, eq=False)
class AffineInInputs(Map, tag="affine in the inputs"):
    """An affine map of the `standardized_inputs`."""

    affine: Affine
    origins: Floats
    units: Floats

    def scores(self, points: Floats) -> Floats:
        y = self.affine.scores(points)
        return np.where(self.units > 0, _scores_of(self.origins + self.units * y), y)

    def log_ratio(self, z: Floats) -> Floats:
        y, log_slope = standardized_inputs(z, self.origins, self.units)
        y = y.clip(-1e4, 1e4)  # There the density is nothing, and the next line would cancel.
        return self.affine.log_ratio(y) - (y[:, self.units > 0] ** 2).sum(axis=1) / 2 + log_slope

    def describe(self) -> str:
        return "an affine map of the inputs"
