"""Weighted points for many small blocks at once, as a map costs about as much for one as for 64."""

import functools
import threading

import numpy as np

from .._base import Value
from .._maps import Draw, Map
from .._replication import Replicator

ROWS = 64
_MOST_KEPT = 64


class Chunks:
    """The draws of a run, in chunks at fixed places, so that no bit depends on the workers."""

    def __init__(self, chosen: Map, replicator: Replicator, rows: int) -> None:
        self._map = chosen
        self._replicator = replicator
        self._rows = min(rows, chosen.most_rows)
        self._chunk = functools.lru_cache(_MOST_KEPT)(self._drawn)
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[Map, Replicator, int]]:
        return Chunks, (self._map, self._replicator, self._rows)

    def _drawn(self, replicate: int, number: int) -> Draw:
        end = (number + 1) * self._rows
        streams = self._replicator.streams(replicate, 1, (0, end))
        return self._map.draw(streams.points(end - self._rows, self._rows))

    def draw(self, replicate: int, start: int, n: int) -> Draw:
        """Return n points of a replicate."""
        first, offset = divmod(start, self._rows)
        with self._lock:  # Else each thread would draw the same chunk.
            last = (start + n - 1) // self._rows
            chunks = [self._chunk(replicate, number) for number in range(first, last + 1)]

        def cut(parts: tuple[Value, ...]) -> Value:
            return np.concatenate(parts)[offset : offset + n] if np.ndim(parts[0]) else parts[0]

        return Draw(*map(cut, zip(*chunks, strict=True)))
