"""Where a function lives: from the unit cube, or from normal scores, to its inputs."""

import functools
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

from .._base import Floats, Value
from .._programs import Layout
from ..transforms import LAST_SCORE

#: Scores within this distance of the last one count as lying at the limit.
_MARGIN = 0.5


class Space(ABC):
    """The inputs of a function, as the image of the unit cube."""

    d: int
    #: The scores beyond which the inputs no longer change.
    lowest: Value
    highest: Value
    #: That of the Jacobian, where it is the same everywhere.
    sign = 1
    names: tuple[str, ...] | None = None
    is_unbounded = False
    is_random = False
    #: Whether each input is an integration variable without any limit.
    is_line: Value = False
    #: Whether each input is uniform, and so a linear function of its coordinate.
    is_uniform: Value = False
    #: That of the finite sides.
    log_volume = 0.0
    #: A block needs so many points for the cost of its calls not to count.
    least_rows = 1
    #: Its `Inputs`, if there are any.
    inputs: Any = None
    #: Those of the functions that draw from the points, and the runs that tracing them took.
    layouts: tuple[Layout, ...] = ()
    n_traced = 0
    _is_scalar: bool

    @property
    def is_noisy(self) -> bool:
        """Whether an ordinary point comes with pseudo-random draws."""
        return any(each.is_noisy for each in self.layouts)

    def _shaped(self, x: Any) -> Any:
        return x[:, 0].copy() if self._is_scalar else x

    @abstractmethod
    def from_cube(self, u: Floats) -> Any:
        """Return the inputs for points."""

    @abstractmethod
    def from_scores(self, z: Floats) -> Any:
        """Return the inputs for the normal scores of points."""

    def shown(self, points: Floats, *, are_scores: bool) -> Any:
        """Return the inputs of a point for a message."""
        return self.from_scores(points) if are_scores else self.from_cube(points)

    def log_jacobian(self, points: Floats, *, are_scores: bool) -> Value:
        """Return the logarithm of the volume that a unit of the cube stands for."""
        return 0.0

    def signs(self, points: Floats, *, are_scores: bool) -> Value:
        """Return those of the Jacobian."""
        return self.sign

    @property
    def is_normal_like(self) -> Value:
        """Whether a function is likelier to be smooth in each normal score than in its uniform."""
        return False

    @functools.cached_property
    def breaks(self) -> tuple[list[Floats], Floats | None]:
        """The scores at which each input jumps, as `Transform._breaks` gives them."""
        return [], None

    def limit_zones(self, z: Floats) -> tuple[Value, Value]:
        """Tell which rows of scores are about as far out as they can go, and which just before."""
        is_near = self._is_within(z, 2 * _MARGIN)
        is_at_limit = self._is_within(z, _MARGIN) if is_near.any() else is_near
        return is_at_limit, is_near & ~is_at_limit

    def _is_within(self, z: Floats, margin: float) -> Value:
        lowest, highest = (np.broadcast_to(end, self.d) for end in (self.lowest, self.highest))
        if lowest.max() + margin < z.min() and z.max() < highest.min() - margin:
            return np.zeros(len(z), bool)
        is_high = z > highest - margin
        for j, breaks in enumerate(self.breaks[0]):
            if len(breaks) and highest[j] <= LAST_SCORE:
                # A discrete law that keeps its value out there loses nothing at the limit.
                is_high[:, j] &= (np.abs(breaks - highest[j]) < _MARGIN).any()
        return ((z < lowest + margin) | is_high).any(axis=1)


class Cube(Space):
    """Stands in where a model finds its own inputs and weights, as for a stack."""

    lowest = -LAST_SCORE
    highest = LAST_SCORE

    def __init__(self, d: int, is_random: bool) -> None:
        self.d = d
        self.is_random = is_random

    def from_cube(self, u: Floats) -> Floats:
        return u

    def from_scores(self, z: Floats) -> Floats:
        return special.ndtr(z)

    def shown(self, points: Floats, *, are_scores: bool) -> str:
        return ""
