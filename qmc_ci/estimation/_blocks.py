"""Jobs that evaluate a model on replicates, one block of points at a time.

The blocks depend on the problem alone, never on the workers, and each is one call of the model.
That is why the results have the same bits however the work is spread.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base import Floats, check_storage
from .._execution import Job, SavableJob
from .._replication import Replicator
from ..engines import Kronecker, Streams
from ._model import Model, check_same_shape
from ._totals import absorb, summarize

_BLOCK_COORDINATES = 2**16  # The points and a few temporaries then stay in the cache.
_MOST_ROWS = 4096
_FEW_ROWS = 16
_PROBE_POINTS = 8


def block_rows(d: int, model: Model) -> int:
    """Return the default number of points in a block, a power of 2."""
    fitting = _BLOCK_COORDINATES >> (max(d, 1) - 1).bit_length()
    return _FEW_ROWS if model.is_slow else min(max(fitting, _FEW_ROWS), _MOST_ROWS)


class _Batch(NamedTuple):
    """Values of shape (replicates, rows, ...), and where their points came from."""

    values: Floats
    streams: Streams
    replicate: int
    start: int

    def check_finite(self) -> None:
        if not np.isfinite(self.values).all():
            where = np.argwhere(~np.isfinite(self.values))[0]
            # Drawn again, as f may have edited its input.
            point = self.streams.points(self.start + int(where[1]), 1)[where[0]]
            shown = np.array2string(point, separator=", ", floatmode="unique", threshold=100)
            raise ValueError(
                f"`f` returned {self.values[tuple(where)]} in replicate "
                f"{self.replicate + where[0]}, at point number {self.start + where[1]}: u = "
                f"{shown}. It must be finite, with no NaN or inf, everywhere inside the unit cube."
            )


@dataclass(frozen=True)
class _Blocks(SavableJob):
    """The points between the last two `cuts` of each replicate; a unit is one block."""

    replicator: Replicator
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
        return self.blocks if self.replicator.whole else 1

    def identity(self) -> dict[str, Any]:
        return {
            "d": self.replicator.d,
            "n_replicates": self.n_replicates,
            "range of points": list(self.cuts[-2:]),
            "seed": self.replicator.seed,
            "engine": self.replicator.fingerprint(self.cuts),
            "block_size": self.rows,
        }

    def probe(self) -> Job:
        n = 2 if self.model.is_slow else _PROBE_POINTS
        return Values(Replicator(Kronecker(self.replicator.d), 0), self.model, 1, (0, n), n)

    def _batches(self, first: int, count: int) -> Iterator[_Batch]:
        unit = first
        end = first + count
        blocks = self.blocks
        shape = None
        while unit < end:
            replicate, first_block = divmod(unit, blocks)
            # Small replicates are drawn together, but the model still sees one at a time.
            together = min(max(self.rows // self.n, 1), end - unit)
            streams = self.replicator.streams(replicate, together, self.cuts)
            for block in range(first_block, min(blocks, first_block + end - unit)):
                start = self.cuts[-2] + block * self.rows
                rows = min(self.rows, self.cuts[-1] - start)
                values = self._evaluate(streams.points(start, rows), together, rows)
                shape = values.shape[2:] if shape is None else shape
                check_same_shape(values.shape[2:], shape)
                yield _Batch(values, streams, replicate, start)
                unit += together

    def _evaluate(self, points: Floats, together: int, rows: int) -> Floats:
        first = self.model(points[:rows])
        if together == 1:
            return first[None]
        values = np.empty((together, *first.shape))
        values[0] = first
        for i in range(1, together):
            other = self.model(points[i * rows : (i + 1) * rows])
            if other.shape != first.shape:
                check_same_shape(other.shape[1:], first.shape[1:])
            values[i] = other
        return values


class Sums(_Blocks):
    """The totals of each replicate, of shape (replicates, 4, ...)."""

    kind = "sums"

    def compute(self, first: int, count: int) -> Floats:
        parts = []
        for batch in self._batches(first, count):
            totals, finite = summarize(batch.values)
            parts.append(totals)
            if not finite:
                batch.check_finite()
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
        for batch in self._batches(first, count):
            batch.check_finite()
            parts.append(batch.values.reshape(-1, *batch.values.shape[2:]).copy())
        return np.concatenate(parts)

    def fold(self, state: Floats | None, first: int, part: Floats) -> Floats:
        if state is None:
            self.check_size(part[0].size)
            state = np.zeros((self.n_points, *part.shape[1:]))
        check_same_shape(part.shape[1:], state.shape[1:])
        replicate, block = divmod(first, self.blocks)
        state[replicate * self.n + block * self.rows :][: len(part)] = part
        return state
