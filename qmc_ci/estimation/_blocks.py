"""Jobs that evaluate a model on replicates, one block of points at a time.

The blocks depend on the problem alone, never on the workers, and so do the calls of the model.
That is why the results have the same bits however the work is spread.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._base import Floats, Ints, check_storage, suppressed
from .._execution import Job, SavableJob, Stage, State
from .._replication import Replicator
from .._watch import N_FIRST_VALUES
from ..engines import Kronecker, Streams
from ._model import Model, show_point
from ._outputs import Labels, Outputs, check_same_shape, joined, with_rows
from ._recheck import reproduces
from ._tally import Tally, early_sizes

_BLOCK_COORDINATES = 2**16  # The points and a few temporaries then stay in the cache.
_MOST_ROWS = 4096
_FEW_ROWS = 16
#: In few dimensions a call costs as much as its block, and threads wait for each other between
#: calls. So a long replicate joins some; more would gain little, and f's memory would grow.
_JOINED = 4
_JOINED_COORDINATES = 2**17
_LONG_REPLICATE = 2**17
_PROBE_POINTS = 8
_FLOAT32_ADVICE = (
    " In float32 a coordinate of this point rounds to 1, where quantile functions are infinite. "
    "Keep u in float64, and convert after the transform: `ndtri(u).astype(np.float32)`."
)


def block_rows(d: int, model: Model) -> int:
    """Return the default number of points in a block, a power of 2."""
    fitting = _BLOCK_COORDINATES >> (max(d, 1) - 1).bit_length()
    return _FEW_ROWS if model.is_slow else min(max(fitting, _FEW_ROWS), _MOST_ROWS)


def replicates_in(size: int, n: int) -> int:
    """Return how many replicates of n points go into a call of some size: a power of 2."""
    return 1 << max((size // n).bit_length() - 1, 0)


class _Batch(NamedTuple):
    """Values of shape (blocks, rows, ...), and where their points came from."""

    outputs: Outputs
    model: Model
    streams: Streams
    #: The replicate and the first point of each block.
    origins: list[tuple[int, int]]

    def check_finite(self) -> None:
        values = self.outputs.values
        if np.isfinite(values).all() or self.model.omits:
            return
        where = np.argwhere(~np.isfinite(values))[0]
        # Drawn again, as f may have edited its input.
        replicate, start = self.origins[where[0]]
        point = self.streams.points(start + int(where[1]), 1)[replicate - self.origins[0][0]]
        labels = self.outputs.labels
        output = f" for output {labels[where[-1]]!r}" if labels else ""
        is_named = getattr(self.model.transform, "names", None)
        inputs = f" The inputs there are {self.model.describe(point)}." if is_named else ""
        rounds_to_one = (point.astype(np.float32) == 1).any()
        raise ValueError(
            f"`f` returned {values[tuple(where)]}{output} in replicate "
            f"{replicate}, at point number {start + where[1]}: u = "
            f"{show_point(point)}. It must be finite, with no NaN or inf, everywhere inside the "
            "unit cube." + inputs + (_FLOAT32_ADVICE if rounds_to_one else "")
        )


@dataclass(frozen=True)
class _Blocks(SavableJob):
    """The points between the last two `cuts` of each replicate; a unit is one block."""

    replicator: Replicator
    model: Model
    n_replicates: int
    cuts: tuple[int, ...]
    rows: int
    #: Whether the model may get several blocks of a long replicate in one call.
    may_join: bool = field(default=False, kw_only=True)
    #: If given, it gets up to so many points in one call: several blocks, or several replicates.
    call_rows: int = field(default=0, kw_only=True)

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
        if self._joined_replicates > 1:
            return self._joined_replicates
        return self.blocks if self.replicator.whole or self.call_rows > self.rows else self._joined

    @property
    def _joined_replicates(self) -> int:
        """The replicates in one call of the model."""
        return replicates_in(self.call_rows, self.n) if self.blocks == 1 else 1

    @property
    def _joined(self) -> int:
        """The blocks of a replicate in one call of the model."""
        if self.call_rows > self.rows:
            return min(self.call_rows // self.rows, self.blocks)
        is_long = self.n >= _LONG_REPLICATE and self.n % (_JOINED * self.rows) == 0
        fits = _JOINED * self.rows * self.replicator.d <= _JOINED_COORDINATES
        return _JOINED if self.may_join and self.rows == _MOST_ROWS and is_long and fits else 1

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
        return probe_of(self.model, self.replicator.d)

    def sample_inputs(self) -> Floats:
        return self.model.sample_inputs(self.replicator.d)

    def first_place(self, unit: int) -> int:
        """Return how many points of this job come before a block."""
        replicate, block = divmod(unit, self.blocks)
        return replicate * self.n + block * self.rows

    def points_at(self, place: int, count: int = 1) -> Floats:
        """Return points of one replicate, from their place among those of this job."""
        replicate, offset = divmod(place, self.n)
        return self.replicator.streams(replicate, 1, self.cuts).points(
            self.cuts[-2] + offset, count
        )

    def first_points(self, count: int) -> Floats:
        """Return the points at the first places."""
        streams = self.replicator.streams(0, -(-count // self.n), self.cuts)
        return streams.points(0, min(count, self.n))[:count]

    def _batches(self, first: int, count: int) -> Iterator[_Batch]:
        """Yield several blocks at a time, which spreads the cost of drawing and summing them."""
        unit = first
        end = first + count
        labels = None
        most_blocks = 1
        per_call = self._joined
        joined_replicates = self._joined_replicates
        is_one_call = per_call > 1 or joined_replicates > 1
        while unit < end:
            replicate, block = divmod(unit, self.blocks)
            together = max(self.rows // self.n, 1)
            if joined_replicates > 1:
                together = joined_replicates - replicate % joined_replicates
            together = min(together, end - unit)
            streams = self.replicator.streams(replicate, together, self.cuts)
            while block < self.blocks and unit < end:
                start = self.cuts[-2] + block * self.rows
                rows = min(self.rows, self.cuts[-1] - start)
                most_blocks = most_blocks if per_call == 1 else per_call - block % per_call
                blocks = min((self.cuts[-1] - start) // rows, end - unit, most_blocks)
                origins = [
                    (replicate + r, start + b * rows)
                    for r in range(together)
                    for b in range(blocks)
                ]
                points = streams.points(start, blocks * rows)
                outputs = self._evaluate(points, origins[:1] if is_one_call else origins, labels)
                values = outputs.values.reshape(len(origins), rows, *outputs.values.shape[2:])
                outputs = Outputs(values, outputs.eps, outputs.labels)
                labels = outputs.labels
                yield _Batch(outputs, self.model, streams, origins)
                width = max(self.replicator.d, outputs.values[0, 0].size)
                if not self.model.omits:  # A block that has failed may have another shape.
                    most_blocks = max(_BLOCK_COORDINATES // 2 // (self.rows * width), 1)
                unit += len(origins)
                block += blocks

    def _whereabouts(self, replicate: int, start: int, rows: int) -> str:
        """Say which points a call had."""
        which = f"replicate {replicate}"
        if rows > self.n:
            which = f"replicates {replicate} to {replicate + rows // self.n - 1}"
        last = start + min(rows, self.n) - 1
        return f"That was in {which}, among the points numbered {start} to {last}."

    def _evaluate(self, points: Floats, origins: list[tuple[int, int]], labels: Labels) -> Outputs:
        """Call the model once for each block, given its replicate and its first point."""
        rows = len(points) // len(origins)
        values = None
        eps = 0.0
        for i, (replicate, start) in enumerate(origins):
            try:
                block = self.model.for_block(replicate, start)(
                    points[i * rows : (i + 1) * rows]
                ).in_order(labels)
            except Exception as error:
                error.add_note(self._whereabouts(replicate, start, rows))
                raise
            if len(origins) == 1:
                return Outputs(block.values[None], block.eps, block.labels)
            if values is None:
                values = np.empty((len(origins), *block.values.shape))
            check_same_shape(block.values.shape[1:], values.shape[2:])
            # An assignment calls memcpy, which on AMD cores is ten times slower at some offsets.
            np.multiply(block.values, 1.0, out=values[i])
            eps = max(eps, block.eps)
            labels = block.labels
        assert values is not None
        return Outputs(values, eps, labels)


class Sums(_Blocks):
    """The `Tally` of each replicate."""

    kind = "sums"
    state_keys = ("totals", "early", "heaps", "offered", "unwatched", "eps", "labels")

    @functools.cached_property
    def _sizes(self) -> Ints:
        return early_sizes(self.cuts[-2], self.cuts[-1], self.replicator.period)

    def tally(self, state: State) -> Tally:
        """Return the tally in a state of this job."""
        return Tally.restored(state, len(self._sizes))

    def compute(self, first: int, count: int) -> State:
        tally = None
        row = 0
        for batch in self._batches(first, count):
            if tally is None:
                tally = Tally.empty(count, len(self._sizes), batch.outputs.values.shape[2:])
                tally.offered = self.first_place(first)
                tally.labels = batch.outputs.labels
            wanted = N_FIRST_VALUES - tally.offered
            if wanted > 0 and self.cuts[-2] == 0:
                values = batch.outputs.values.reshape(-1, math.prod(tally.shape))
                tally = tally.with_first_values(values[:wanted, : len(tally.heaps)])
            starts = np.array([start for _, start in batch.origins], np.int64)
            if not tally.record(batch.outputs, row, starts, self._sizes):
                batch.check_finite()
            row += len(batch.outputs.values)
        return vars(tally)

    def fold(self, state: State, first: int, part: State) -> State:
        added = self.tally(part)
        if not state:
            tally = Tally.for_replicates(self.n_replicates, len(self._sizes), added)
        else:
            tally = self.tally(state)
        return vars(
            tally.plus_blocks(added, first, self.first_place(first), self.blocks, self.rows)
        )

    def reproduces(self, saved: Stage, evaluate: Callable[[Job], Floats]) -> bool:
        return not saved.done or reproduces(self, self.tally(saved.state), evaluate)


class Values(_Blocks):
    """Every value, in shape (replicates * points, ...)."""

    kind = "values"
    state_keys = Outputs._fields

    def check_size(self, outputs: int = 1) -> None:
        """Refuse to keep more values than fit."""
        check_storage(self.n_points * outputs, "This run", "Use fewer points or replicates.")

    def compute(self, first: int, count: int) -> State:
        parts = []
        for batch in self._batches(first, count):
            batch.check_finite()
            values = batch.outputs.values
            parts.append(
                batch.outputs._replace(values=values.reshape(-1, *values.shape[2:]).copy())
            )
        return joined(parts)._asdict()

    def fold(self, state: State, first: int, part: State) -> State:
        self.check_size(part["values"][0].size)
        known = Outputs(**state) if state else None
        return with_rows(known, self.n_points, self.first_place(first), Outputs(**part))._asdict()

    def reproduces(self, saved: Stage, evaluate: Callable[[Job], Floats]) -> bool:
        if not saved.done:
            return True
        known = Outputs(**saved.state)
        tally = Tally.empty(1, 0, known.values.shape[1:])
        tally.labels = known.labels
        values = known.values[None, : self.first_place(saved.done)]
        if not np.isfinite(values).all():  # The probe has to do, as NaN is no extreme.
            return True
        tally.record(known._replace(values=values))
        return reproduces(self, tally, evaluate)


def probe_of(model: Model, d: int) -> Job:
    """Return the job for a few fixed points, by whose values a checkpoint knows a function."""
    n = 2 if model.is_slow else _PROBE_POINTS
    with suppressed():  # These points need not be good ones.
        replicator = Replicator(Kronecker(d), 0)
    return Values(replicator, model, 1, (0, n), n)
