"""Replicates in which each point is several consecutive points of another replicate."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._base import Floats
from ..engines import Streams
from ._replicator import Replicator


@dataclass(frozen=True)
class _Groups:
    inner: Streams
    size: int

    def points(self, start: int, n: int) -> Floats:
        points = self.inner.points(start * self.size, n * self.size)
        return points.reshape(len(points) // self.size, -1)


class Grouped(Replicator):
    """A row has the coordinates of `size` points, which are whole periods of the inner ones."""

    def __init__(self, inner: Replicator, size: int) -> None:
        vars(self).update(vars(inner))
        self._inner = inner
        self._size = size
        self.period = 1
        self.d = inner.d * size
        self.max_n = inner.max_n // size

    def streams(self, first: int, count: int, cuts: Sequence[int]) -> Streams:
        inner_cuts = [cut * self._size for cut in cuts]
        return _Groups(self._inner.streams(first, count, inner_cuts), self._size)
