"""What every transform shares."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._base import Floats, Value, as_points

#: The normal score of the least probability that we use, and that of the last float below 1.
FARTHEST_SCORE = 37.0
LAST_SCORE = 8.2


class Transform(ABC):
    """A map from the unit cube to a model's inputs."""

    #: The number of coordinates that it takes, or None for any.
    d: int | None = None
    #: The names of the inputs, if they have any.
    names: tuple[str, ...] | None = None

    def __call__(self, points: ArrayLike) -> Any:
        """Map points of shape (n, d) to a new array with a row for each, or a dict of columns."""
        return self._map(as_points(points, self.d, self))

    @abstractmethod
    def _map(self, u: Floats) -> Floats:
        """Return the inputs for contiguous points of the right dimension."""

    def _from_scores(self, z: Floats) -> Floats:
        """Return the inputs for the normal quantiles of the points, which reach further than u."""
        return self._map(special.ndtr(z))

    @property
    def _highest_scores(self) -> Floats:
        """How far `_from_scores` can go in each coordinate."""
        return np.array(LAST_SCORE)

    @property
    def _n_calls(self) -> int:
        """The calls of a quantile function that a block of points takes."""
        return 1

    @property
    def _mixing(self) -> str | None:
        """What the coordinates stand for, or None if coordinate j is input j."""
        return None

    def _breaks(self) -> tuple[list[Floats], Floats | None]:
        """Return for each input the normal scores at which it jumps to another value.

        With them comes the matrix whose columns turn the coordinates' scores into the inputs', or
        None if they are the same.
        """
        return [], None

    def _in_order(self) -> tuple[Transform, Value] | None:
        """Return a transform of the same law whose input j needs no coordinate after the j-th.

        With it comes a matrix that tells which coordinates (rows) act on which inputs, or None if
        each has its own. The result is None if there is no such transform.
        """
        return None if self._mixing else (self, None)

    @property
    def _is_unbounded(self) -> Value:
        """Whether each coordinate stands for a continuous input without a bound on some side."""
        return False

    def _options(self) -> dict[str, object]:
        """Return what the repr shows besides the dimension and the names."""
        return {}

    def __repr__(self) -> str:
        options = {"d": self.d, "names": self.names} | self._options()
        shown = [f"{name}={value!r}" for name, value in options.items() if value is not None]
        return f"{type(self).__name__}({', '.join(shown)})"
