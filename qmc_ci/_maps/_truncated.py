"""A normal law of the inputs themselves where those are uniform, cut off at their limits.

A ridge that is straight in such inputs, as where only their sum matters, is curved in normal
scores. Each coordinate is cut off given the earlier ones.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._base import Floats, Value
from ._map import Map
from ._stepwise import chance_between, score_between

#: A uniform coordinate runs from 0 to this, so that its variance is that of a score.
_LENGTH = 12**0.5
_GAP = 2.0**-53
#: Further outside the limits, the chance of a cut law would underflow.
_MOST_DEVIATIONS = 6


def flattened(z: Floats, is_uniform: Value) -> Floats:
    """Return scores with the uniform inputs in the place of theirs."""
    return np.where(is_uniform, _LENGTH * special.ndtr(z), z)


def unflattened(v: Floats, is_uniform: Value) -> Floats:
    """Undo `flattened`; a point outside the limits goes to the nearest within."""
    return np.where(is_uniform, special.ndtri((v / _LENGTH).clip(_GAP, 1 - _GAP)), v)


@dataclass(frozen=True, eq=False)
class Truncated(Map, tag="truncated"):
    """The `flattened` scores are ``mean + factor @ x``, for normal x that keep them in range."""

    is_uniform: Value
    mean: Floats
    #: Lower triangular.
    factor: Floats

    def _limits(self, j: int, x: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the centre of a coordinate given the earlier ones, and its limits for x."""
        centre = self.mean[j] + x[:, :j] @ self.factor[j, :j]
        scale = self.factor[j, j]
        if not self.is_uniform[j]:
            return centre, np.full(len(x), -np.inf), np.full(len(x), np.inf)
        centre = centre.clip(-_MOST_DEVIATIONS * scale, _LENGTH + _MOST_DEVIATIONS * scale)
        return centre, -centre / scale, (_LENGTH - centre) / scale

    def scores(self, points: Floats) -> Floats:
        x = np.empty(points.shape)
        v = np.empty(points.shape)
        for j, u in enumerate(points.T):
            centre, low, high = self._limits(j, x)
            x[:, j] = score_between(low, high, u)
            v[:, j] = centre + self.factor[j, j] * x[:, j]
        return unflattened(v, self.is_uniform)

    def log_ratio(self, z: Floats) -> Floats:
        v = flattened(z, self.is_uniform)
        x = np.empty(z.shape)
        total = np.where(self.is_uniform, np.log(_LENGTH / np.sqrt(2 * np.pi)), z**2 / 2).sum(
            axis=1
        )
        for j in range(z.shape[1]):
            centre, low, high = self._limits(j, x)
            x[:, j] = (v[:, j] - centre) / self.factor[j, j]
            total -= x[:, j] ** 2 / 2 + np.log(self.factor[j, j] * chance_between(low, high))
        return total

    def describe(self) -> str:
        return "a truncated normal law of the inputs"
