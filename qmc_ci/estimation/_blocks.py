"""Jobs that evaluate a model on replicates, one block of points at a time.

The blocks depend on the problem alone, never on the workers, and each is one call of the model.
That is why the results have the same bits however the work is spread.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import check_storage
from .._base.types import Floats
from ..engines import Kronecker
from ..engines._family import Streams
from ..engines._replicates import Source
from ._job import Job, SavableJob
from ._model import Model, check_same_shape
from ._sums import absorb, summarize

_BLOCK_COORDINATES = 2**16  # The points and a few temporaries then stay in the cache.
_MOST_ROWS = 4096
_FEW_ROWS = 16
_PROBE_POINTS = 8


def block_rows(d: int, model: Model) -> int:
    """Return the default number of points in a block, a power of 2."""
    fitting = _BLOCK_COORDINATES >> (max(d, 1) - 1).bit_length()
    return _FEW_ROWS if model.is_slow else min(max(fitting, _FEW_ROWS), _MOST_ROWS)


def fingerprint(source: Source, cuts: tuple[int, ...]) -> str:
    """Return a digest of the first and the last points of the first replicate."""
    streams, n = source.streams(0, 1, cuts), min(cuts[-1] - cuts[-2], 64)
    points = np.vstack([streams.points(start, n) for start in (cuts[-2], cuts[-1] - n)])
    return hashlib.sha256(points.astype("<f8").tobytes()).hexdigest()[:16]


@dataclass(frozen=True)
class _Blocks(SavableJob):
    """The points between the last two `cuts` of each replicate; a unit is one block."""

    source: Source
    model: Model
    n_replicates: int
    cuts: tuple[int, ...]
    rows: int

    @property
    def n(self) -> int:
        return self.cuts[-1] - self.cuts[-2]

    @property
    def blocks(self) -> int:
        return -(-self.n // self.rows)

    @property
    def n_units(self) -> int:
        return self.n_replicates * self.blocks

    @property
    def n_points(self) -> int:
        return self.n_replicates * self.n

    @property
    def grain(self) -> int:
        return self.blocks if self.source.whole else 1

    def identity(self) -> dict[str, Any]:
        return {
            "d": self.source.d,
            "n_replicates": self.n_replicates,
            "range of points": list(self.cuts[-2:]),
            "seed": self.source.seed,
            "engine": fingerprint(self.source, self.cuts),
            "block_size": self.rows,
        }

    def probe(self) -> Job:
        n = 2 if self.model.is_slow else _PROBE_POINTS
        return Values(Source(Kronecker(self.source.d), 0), self.model, 1, (0, n), n)

    def _batches(self, first: int, count: int) -> Iterator[tuple[Floats, Streams, int, int]]:
        """Yield values of shape (replicates, rows, ...), with where their points came from."""
        unit, end, blocks = first, first + count, self.blocks
        shape = None
        while unit < end:
            replicate, first_block = divmod(unit, blocks)
            # Small replicates are drawn together, but the model still sees one at a time.
            together = min(max(self.rows // self.n, 1), end - unit)
            streams = self.source.streams(replicate, together, self.cuts)
            for block in range(first_block, min(blocks, first_block + end - unit)):
                start = self.cuts[-2] + block * self.rows
                rows = min(self.rows, self.cuts[-1] - start)
                values = self._evaluate(streams.points(start, rows), together, rows)
                shape = values.shape[2:] if shape is None else shape
                check_same_shape(values.shape[2:], shape)
                yield values, streams, replicate, start
                unit += together

    def _evaluate(self, points: Floats, together: int, rows: int) -> Floats:
        first = self.model(points[:rows])
        if together == 1:
            return first[None]
        values = np.empty((together, *first.shape))
        values[0] = first
        for i in range(1, together):
            if (other := self.model(points[i * rows : (i + 1) * rows])).shape != first.shape:
                check_same_shape(other.shape[1:], first.shape[1:])
            values[i] = other
        return values

    def _check_finite(self, values: Floats, streams: Streams, replicate: int, start: int) -> None:
        if not np.isfinite(values).all():
            where = np.argwhere(~np.isfinite(values))[0]
            # Drawn again, as f may have edited its input.
            point = streams.points(start + int(where[1]), 1)[where[0]]
            shown = np.array2string(point, separator=", ", floatmode="unique", threshold=100)
            raise ValueError(
                f"`f` returned {values[tuple(where)]} in replicate {replicate + where[0]}, at "
                f"point number {start + where[1]}: u = {shown}. It must be finite, with no NaN or "
                "inf, everywhere inside the unit cube."
            )


class Sums(_Blocks):
    """The totals of each replicate, of shape (replicates, 4, ...)."""

    kind = "sums"

    def compute(self, first: int, count: int) -> Floats:
        parts = []
        for values, *origin in self._batches(first, count):
            totals, finite = summarize(values)
            parts.append(totals)
            if not finite:
                self._check_finite(values, *origin)  # type: ignore[arg-type]
        return np.concatenate(parts)

    def fold(self, state: Floats | None, first: int, part: Floats) -> Floats:
        if state is None:
            remedy = "Use fewer replicates or outputs."
            check_storage(self.n_replicates * part[0].size, "The totals", remedy)
            state = np.zeros((self.n_replicates, *part.shape[1:]))
        check_same_shape(part.shape[2:], state.shape[2:])
        absorb(state, part, first, self.blocks, self.rows)
        return state


class Values(_Blocks):
    """Every value, in shape (replicates * points, ...)."""

    kind = "values"

    def check_size(self, outputs: int = 1) -> None:
        """Refuse to keep more values than fit."""
        check_storage(self.n_points * outputs, "This run", "Use fewer points or replicates.")

    def compute(self, first: int, count: int) -> Floats:
        parts = []
        for values, *origin in self._batches(first, count):
            self._check_finite(values, *origin)  # type: ignore[arg-type]
            parts.append(values.reshape(-1, *values.shape[2:]).copy())
        return np.concatenate(parts)

    def fold(self, state: Floats | None, first: int, part: Floats) -> Floats:
        if state is None:
            self.check_size(part[0].size)
            state = np.zeros((self.n_points, *part.shape[1:]))
        check_same_shape(part.shape[1:], state.shape[1:])
        replicate, block = divmod(first, self.blocks)
        state[replicate * self.n + block * self.rows :][: len(part)] = part
        return state
