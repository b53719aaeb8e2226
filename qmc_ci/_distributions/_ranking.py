"""Weighted points in the order of their values, in little more memory than that order takes."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._base import Floats, Value

#: Sums are kept after so many points, and those within a block are added up when they are needed.
_BLOCK = 512
_MOST_AT_ONCE = 256 * _BLOCK


class Points(NamedTuple):
    """Some of them, with each one's replicate."""

    values: Floats
    weights: Floats
    owners: Value


class Ranking:
    """Some of the points (replicate, point), by rising ``sign * value``.

    `order` has their flat positions, and the weights count in units of `total`.
    """

    def __init__(
        self, weights: Floats, values: Floats, order: Value, total: float, sign: int = 1
    ) -> None:
        self._weights = weights
        self._values = values
        self._order = order
        self._total = total
        self._sign = sign

    def __len__(self) -> int:
        return len(self._order)

    def mirrored(self) -> "Ranking":
        """Return that of the negated values. Sums from the left keep only a lower tail's digits."""
        return Ranking(self._weights, self._values, self._order[::-1], self._total, -self._sign)

    def restricted(self, is_kept: Value) -> "Ranking":
        return Ranking(self._weights, self._values, self._order[is_kept], self._total, self._sign)

    def __getitem__(self, ranks: Any) -> Points:
        places = np.divmod(self._order[ranks], self._weights.shape[1])
        values = self._sign * self._values[places]
        return Points(values, self._weights[places] / self._total, places[0])

    def parts(self, start: int = 0, stop: int | None = None) -> Iterator[Points]:
        """Yield the points between two ranks, a bounded number at a time."""
        stop = len(self) if stop is None else stop
        for first in range(start, stop, _MOST_AT_ONCE):
            yield self[first : min(first + _MOST_AT_ONCE, stop)]

    @functools.cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        """The weights (block, replicate) and the squared weights before each block."""
        count = len(self._weights)
        sums: list[Value] = [np.zeros((1, count))]
        squares: list[Value] = [np.zeros(1)]
        for _, weights, owners in self.parts():
            blocks = np.arange(len(weights)) // _BLOCK
            cells = np.bincount(blocks * count + owners, weights, (blocks[-1] + 1) * count)
            sums.append(cells.reshape(-1, count))
            squares.append(np.bincount(blocks, weights**2))
        return np.vstack(sums).cumsum(axis=0), np.concatenate(squares).cumsum()

    @functools.cached_property
    def _chances(self) -> Floats:
        return self._sums[0].sum(axis=1)

    @functools.cached_property
    def _first_values(self) -> Floats:
        return self[::_BLOCK].values

    def first(self, k: int) -> tuple[Floats, float]:
        """Return each replicate's weight among the first k points, and their effective number."""
        block = k // _BLOCK
        _, weights, owners = self[block * _BLOCK : k]
        sums = self._sums[0][block] + np.bincount(owners, weights, len(self._weights))
        squares = self._sums[1][block] + weights @ weights
        return sums, sums.sum() ** 2 / squares if squares else 0

    def count_below(self, x: float, *, or_at: bool) -> int:
        side: Any = "right" if or_at else "left"
        start = max(int(np.searchsorted(self._first_values, x, side)) - 1, 0) * _BLOCK
        return start + int(np.searchsorted(self[start : start + _BLOCK].values, x, side))

    def at_chance(self, q: float) -> float:
        """Return the least value up to which the weights reach q, or else the largest."""
        last = (len(self) - 1) // _BLOCK
        block = min(max(int(np.searchsorted(self._chances, q)) - 1, 0), last)
        values, weights, _ = self[block * _BLOCK : (block + 1) * _BLOCK]
        k = int(np.searchsorted(self._chances[block] + weights.cumsum(), q))
        return values[min(k, len(values) - 1)]

    def least_chance(self, n_points: float) -> float:
        """Return about the smallest chance of a lower tail that is worth so many points."""
        for first in range(0, len(self), _MOST_AT_ONCE):
            weights = self[first : first + _MOST_AT_ONCE].weights
            chances = self._chances[first // _BLOCK] + weights.cumsum()
            squares = self._sums[1][first // _BLOCK] + (weights**2).cumsum()
            is_reached = chances**2 > n_points * squares
            if is_reached.any():
                return chances[is_reached.argmax()]
        return 1.0
