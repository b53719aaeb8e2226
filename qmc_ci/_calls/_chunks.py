"""Weighted points for many small blocks at once, as a map costs about as much for one as for 64."""

import functools
import threading
from typing import Any

import numpy as np

from .._base import Floats, Value
from .._learning import MOST_IN_A_BLOCK, Plan
from .._maps import Draw, Map, Plain
from .._problems import Problem
from .._replication import Replicator
from ..estimation import replicates_in

#: The most points in one call of f, when that takes several small blocks.
_MOST_JOINED = 2**12
_LEAST_CHUNK = 64
_MOST_KEPT = 8


def joined_rows(problem: Problem, plan: Plan) -> tuple[int, int]:
    """Return the points that f may get in one call, and those that the map draws at once."""
    if not plan.rows:
        return 0, 0
    most = min(problem.block_rows(_MOST_JOINED), MOST_IN_A_BLOCK // plan.log_unit.size)
    call_rows = plan.rows * max(min(most, plan.map.most_rows) // plan.rows, 1)
    if isinstance(plan.map, Plain):
        return call_rows, 0
    return call_rows, call_rows * max(min(_LEAST_CHUNK, plan.map.most_rows) // call_rows, 1)


class Chunks:
    """The draws of a stage, in chunks at fixed places, so that no bit depends on the workers.

    A chunk has up to `size` points: a part of one replicate, or several whole ones.
    """

    def __init__(
        self,
        chosen: Map,
        replicator: Replicator,
        n_replicates: int,
        cuts: tuple[int, ...],
        size: int,
    ) -> None:
        self._map = chosen
        self._replicator = replicator
        self._n_replicates = n_replicates
        self._cuts = cuts
        self._size = size
        self._together = replicates_in(size, cuts[-1] - cuts[-2])
        self._chunk = functools.lru_cache(_MOST_KEPT)(self._drawn)
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Chunks, (self._map, self._replicator, self._n_replicates, self._cuts, self._size)

    def _drawn(self, replicate: int, count: int, start: int, rows: int) -> Draw:
        streams = self._replicator.streams(replicate, count, self._cuts)
        return self._map.draw(streams.points(start, rows))

    def draw(self, replicate: int, start: int, points: Floats) -> Draw:
        """Return that of some points of one chunk, given the place of the first."""
        first_replicate = replicate - replicate % self._together
        first_point = start - (start - self._cuts[-2]) % self._size
        count = min(self._together, self._n_replicates - first_replicate)
        rows = min(self._size, self._cuts[-1] - first_point)
        if len(points) == count * rows:
            return self._map.draw(points)
        with self._lock:  # Else each thread would draw the same chunk.
            chunk = self._chunk(first_replicate, count, first_point, rows)
        offset = (replicate - first_replicate) * rows + start - first_point
        wanted = slice(offset, offset + len(points))
        parts: tuple[Value, ...] = chunk
        return Draw._make(part[wanted] if np.ndim(part) else part for part in parts)
