"""Jobs that evaluate a model on replicates, one block of points at a time.

The blocks depend on the problem alone, never on the workers, and each is one call of the model.
That is why the results have the same bits however the work is spread.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base import Floats, Ints, check_storage, suppressed
from .._execution import Job, SavableJob, Stage, State
from .._replication import Replicator
from ..engines import Kronecker, Streams
from ._model import Model, show_point
from ._outputs import Labels, Outputs, check_same_shape, joined
from ._recheck import reproduces
from ._tally import Tally, early_sizes

_BLOCK_COORDINATES = 2**16  # The points and a few temporaries then stay in the cache.
_MOST_ROWS = 4096
_FEW_ROWS = 16
_PROBE_POINTS = 8
_FLOAT32_ADVICE = (
    " In float32 a coordinate of this point rounds to 1, where quantile functions are infinite. "
    "Keep u in float64, and convert after the transform: `ndtri(u).astype(np.float32)`."
)


def block_rows(d: int, model: Model) -> int:
    """Return the default number of points in a block, a power of 2."""
    fitting = _BLOCK_COORDINATES >> (max(d, 1) - 1).bit_length()
    return _FEW_ROWS if model.is_slow else min(max(fitting, _FEW_ROWS), _MOST_ROWS)


class _Batch(NamedTuple):
    """Values of shape (replicates, rows, ...), and where their points came from."""

    outputs: Outputs
    model: Model
    streams: Streams
    replicate: int
    start: int

    def check_finite(self) -> None:
        values = self.outputs.values
        if np.isfinite(values).all():
            return
        where = np.argwhere(~np.isfinite(values))[0]
        # Drawn again, as f may have edited its input.
        point = self.streams.points(self.start + int(where[1]), 1)[where[0]]
        labels = self.outputs.labels
        output = f" for output {labels[where[-1]]!r}" if labels else ""
        is_named = getattr(self.model.transform, "names", None)
        inputs = f" The inputs there are {self.model.describe(point)}." if is_named else ""
        rounds_to_one = (point.astype(np.float32) == 1).any()
        raise ValueError(
            f"`f` returned {values[tuple(where)]}{output} in replicate "
            f"{self.replicate + where[0]}, at point number {self.start + where[1]}: u = "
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
        with suppressed():  # These points need not be good ones.
            replicator = Replicator(Kronecker(self.replicator.d), 0)
        return Values(replicator, self.model, 1, (0, n), n)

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

    def _batches(self, first: int, count: int) -> Iterator[_Batch]:
        unit = first
        end = first + count
        blocks = self.blocks
        labels = None
        while unit < end:
            replicate, first_block = divmod(unit, blocks)
            # Small replicates are drawn together, but the model still sees one at a time.
            together = min(max(self.rows // self.n, 1), end - unit)
            streams = self.replicator.streams(replicate, together, self.cuts)
            for block in range(first_block, min(blocks, first_block + end - unit)):
                start = self.cuts[-2] + block * self.rows
                rows = min(self.rows, self.cuts[-1] - start)
                try:
                    outputs = self._evaluate(
                        streams.points(start, rows), replicate, start, together, labels
                    )
                except Exception as error:
                    error.add_note(_origin(replicate, together, start, rows))
                    raise
                labels = outputs.labels
                yield _Batch(outputs, self.model, streams, replicate, start)
                unit += together

    def _evaluate(
        self, points: Floats, replicate: int, start: int, together: int, labels: Labels
    ) -> Outputs:
        rows = len(points) // together
        model = self.model.for_block(replicate, start)
        first, eps, labels = model(points[:rows]).in_order(labels)
        if together == 1:
            return Outputs(first[None], eps, labels)
        values = np.empty((together, *first.shape))
        values[0] = first
        for i in range(1, together):
            other = self.model.for_block(replicate + i, start)(
                points[i * rows : (i + 1) * rows]
            ).in_order(labels)
            if other.values.shape != first.shape:
                check_same_shape(other.values.shape[1:], first.shape[1:])
            values[i] = other.values
            eps = max(eps, other.eps)
        return Outputs(values, eps, labels)


def _origin(replicate: int, together: int, start: int, rows: int) -> str:
    """Say at which points a call of the model failed."""
    which = f"replicate {replicate}"
    if together > 1:
        which = f"one of the replicates {replicate} to {replicate + together - 1}"
    return f"That was in {which}, among the points numbered {start} to {start + rows - 1}."


class Sums(_Blocks):
    """The `Tally` of each replicate."""

    kind = "sums"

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
            if not tally.record(batch.outputs, row, batch.start, self._sizes):
                batch.check_finite()
            row += len(batch.outputs.values)
        return vars(tally)

    def fold(self, state: State, first: int, part: State) -> State:
        added = Tally(**part)
        if not state:
            tally = Tally.for_replicates(self.n_replicates, len(self._sizes), added)
        else:
            tally = self.tally(state)
        return vars(tally.plus_blocks(added, first, self.blocks, self.rows))

    def reproduces(self, saved: Stage, evaluate: Callable[[Job], Floats]) -> bool:
        return reproduces(self, self.tally(saved.state), evaluate)


class Values(_Blocks):
    """Every value, in shape (replicates * points, ...)."""

    kind = "values"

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
        if not state:
            self.check_size(part["values"][0].size)
            state = part | {"values": np.zeros((self.n_points, *part["values"].shape[1:]))}
        values = Outputs(**part).in_order(state.get("labels")).values
        check_same_shape(values.shape[1:], state["values"].shape[1:])
        state["values"][self.first_place(first) :][: len(values)] = values
        return state

    def reproduces(self, saved: Stage, evaluate: Callable[[Job], Floats]) -> bool:
        known = Outputs(**saved.state)
        tally = Tally.empty(1, 0, known.values.shape[1:])
        tally.labels = known.labels
        values = known.values[None, : self.first_place(saved.done)]
        tally.record(known._replace(values=values))
        return reproduces(self, tally, evaluate)
