"""The map that changes nothing."""

from dataclasses import dataclass

import numpy as np

from .._base import Floats
from ..transforms import normal_scores
from ._map import Draw, Map


@dataclass(frozen=True)
class Plain(Map, tag="plain"):
    """Sobol' points as they are."""

    @property
    def is_weighted(self) -> bool:
        return False

    def scores(self, points: Floats) -> Floats:
        return normal_scores(points)

    def log_ratio(self, z: Floats) -> Floats:
        return np.zeros(len(z))

    def draw(self, points: Floats) -> Draw:
        return Draw(points, are_scores=False)

    def describe(self) -> str:
        return "plain Sobol' points"
