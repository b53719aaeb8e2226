"""The points that measure the error of a fit. That lies mostly in the tails, so they go there.

Each has one coordinate whose normal score is spread evenly, and a weight that undoes this.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from .._base import Floats, Value
from .._replication import Replicator
from ..engines import Streams

_FARTHEST_SCORE = 4.2


def weights_of(points: Floats) -> Floats:
    """Return those of held-out points of the unit cube."""
    z = special.ndtri(points)
    ratios = (np.abs(z) < 1.001 * _FARTHEST_SCORE) / (2 * _FARTHEST_SCORE * stats.norm.pdf(z))
    return 1 / ratios.mean(axis=1)


@dataclass(frozen=True)
class _SpreadStreams:
    plain: Streams
    is_held_out: Value

    def points(self, start: int, n: int) -> Floats:
        points = self.plain.points(start, n)
        rows = np.flatnonzero(np.repeat(self.is_held_out, n))
        # The late digits of a scrambled coordinate are random, and choose the one to spread.
        columns = (points[rows, 0] * 2**24 % 1 * points.shape[1]).astype(int)
        points[rows, columns] = special.ndtr(_FARTHEST_SCORE * (2 * points[rows, columns] - 1))
        return points


class WithHeldOut(Replicator):
    """Replicates whose points are spread from the number `first_held_out` on."""

    first_held_out = 24

    def streams(self, first: int, count: int, cuts: Sequence[int]) -> Streams:
        is_held_out = np.arange(first, first + count) >= self.first_held_out
        return _SpreadStreams(super().streams(first, count, cuts), is_held_out)
