"""Replicates that deal their points to several independent sequences in turn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from .._base import Floats, put_rows
from ..engines import Streams
from ._replicator import Replicator
from ._seeds import child_seed


@dataclass(frozen=True)
class _Dealt:
    parts: list[Streams]
    shares: tuple[int, ...]
    count: int
    d: int

    def points(self, start: int, n: int) -> Floats:
        turns = np.repeat(np.arange(len(self.shares)), self.shares)
        rounds, offset = divmod(start, len(turns))
        owners = turns[(offset + np.arange(n)) % len(turns)]
        out = np.empty((self.count, n, self.d))
        out[..., -1] = (owners + 0.5) / len(self.shares)
        for owner, part in enumerate(self.parts):
            rows = np.flatnonzero(owners == owner)
            if len(rows):
                first = rounds * self.shares[owner] + int(np.count_nonzero(turns[:offset] == owner))
                points = part.points(first, len(rows)).reshape(self.count, len(rows), -1)
                put_rows(out[..., :-1], rows, points)
        return out.reshape(-1, self.d)


class Interleaved(Replicator):
    """In every `period` points, sequence k has ``shares[k]``. A last coordinate tells which.

    Where the shares are powers of 2, so is each sequence's number of points after ``period *
    2**m``.
    """

    def __init__(self, engine: qmc.QMCEngine, seed: int, shares: tuple[int, ...]) -> None:
        super().__init__(engine, seed)
        self._parts = [Replicator(engine, child_seed(seed, k)) for k in range(len(shares))]
        self._shares = shares
        self.period = sum(shares)
        self.d += 1

    def streams(self, first: int, count: int, cuts: Sequence[int]) -> Streams:
        parts = [part.streams(first, count, cuts) for part in self._parts]
        return _Dealt(parts, self._shares, count, self.d)
