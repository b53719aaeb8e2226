"""The simplest map with weights."""

from dataclasses import dataclass

from .._base import Floats
from ..transforms import normal_scores
from ._map import Map


@dataclass(frozen=True, eq=False)
class Shift(Map, tag="shift"):
    """Moves the leading scores. For a short move the weights are mild, and need no defence."""

    mean: Floats

    def scores(self, points: Floats) -> Floats:
        z = normal_scores(points)
        z[:, : len(self.mean)] += self.mean
        return z

    def log_ratio(self, z: Floats) -> Floats:
        return z[:, : len(self.mean)] @ self.mean - self.mean @ self.mean / 2

    def describe(self) -> str:
        return "a shift"
