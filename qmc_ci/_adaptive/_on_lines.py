"""Maps that are affine in the inputs themselves, where those range over the whole line.

Normal scores bend such inputs so much that a correlated peak becomes a curved ridge.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._base import Floats
from ._affine import Affine


def onto_line(below: Floats, above: Floats) -> Floats:
    """Return the input that has these probabilities below and above it."""
    return (1 / above - 1 / below) / 4


def _scores_of(x: Floats) -> Floats:
    """Invert `onto_line`."""
    root = np.hypot(1, 2 * x)
    tails = (1 + 1 / (root + 2 * np.abs(x))) / (2 + 2 * root)
    return np.copysign(special.ndtri(tails), x)


@dataclass(frozen=True, eq=False)
class Straightening:
    """From scores to standardized inputs, in the coordinates whose `units` are not 0."""

    origins: Floats
    units: Floats

    @classmethod
    def fitted(cls, z: Floats, weights: Floats, is_line: Floats) -> "Straightening":
        """Return the one that gives weighted scores mean 0 and variance 1."""
        x = cls(np.zeros(len(is_line)), is_line * 1.0).forward(z)[0].clip(-1e100, 1e100)
        origins = weights @ x
        return cls(origins, is_line * np.maximum(np.sqrt(weights @ (x - origins) ** 2), 1e-100))

    def forward(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the new coordinates, and the log Jacobian times a normal density's constant."""
        lines = self.units > 0
        below = special.ndtr(z[:, lines].clip(-15, 15))
        above = special.ndtr(-z[:, lines].clip(-15, 15))
        y = z.copy()
        y[:, lines] = (onto_line(below, above) - self.origins[lines]) / self.units[lines]
        slopes = (below**-2 + above**-2) / 4 / self.units[lines] / math.sqrt(2 * math.pi)
        return y, np.log(slopes).sum(axis=1)

    def backward(self, y: Floats) -> Floats:
        return np.where(self.units > 0, _scores_of(self.origins + self.units * y), y)


@dataclass(frozen=True, eq=False)
class OnLines:
    """An affine map of the straightened coordinates."""

    straightening: Straightening
    affine: Affine

    def scores(self, points: Floats) -> Floats:
        """Map points of the unit cube."""
        return self.straightening.backward(self.affine.scores(points))

    def log_ratio(self, z: Floats) -> Floats:
        y, log_slope = self.straightening.forward(z)
        y = y.clip(-1e4, 1e4)  # There the density is nothing, and the next line would cancel.
        return (
            self.affine.log_ratio(y)
            - (y[:, self.straightening.units > 0] ** 2).sum(1) / 2
            + log_slope
        )
