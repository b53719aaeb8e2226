"""All that a run keeps of the values of f, in memory that does not grow with their number."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from .._base import EPS, Floats, Ints, check_storage
from .._execution import State
from .._watch import MOST_WATCHED, Watch
from ._extremes import VALUE, merged, no_extremes, ranked
from ._outputs import Labels, Outputs, check_same_shape, order_of
from ._totals import COUNT, absorb, rescaled, summarize, sums

_LEAST_EARLY_SIZE = 8
_MOST_EARLY_REPLICATES = 256
_AT_THE_START = np.zeros(1, np.int64)
_NO_SIZES = np.empty(0, np.int64)


def early_sizes(start: int, stop: int, period: int = 1) -> Ints:
    """Return the numbers of points in (start, stop] after which a replicate's sum is kept."""
    least = max(start, _LEAST_EARLY_SIZE - 1) // period
    return period << np.arange(least.bit_length(), (stop // period).bit_length(), dtype=np.int64)


def _in_three_axes(array: Floats) -> Floats:
    """Return the one kind of array that the kernels are compiled for."""
    plain = array if array.flags.carray else array.copy()
    return plain.reshape(len(array), array.shape[1], -1)


def _no_totals(rows: int, shape: tuple[int, ...]) -> Floats:
    check_storage(rows * 4 * math.prod(shape), "The totals", "Use fewer replicates or outputs.")
    return np.zeros((rows, 4, *shape))


@dataclass
class Tally:
    """The sums and the extremes of some blocks, or of whole replicates. Its fields are saved."""

    #: Of shape (blocks or replicates, 4, ...).
    totals: Floats
    #: The sums up to each of the early sizes, of shape (blocks or replicates, sizes, watched).
    early: Floats
    #: Heaps for the watched outputs. Places count the values in the order of their blocks.
    heaps: Floats
    #: The values before this place are in the heaps, but for the first `unwatched`.
    offered: int = 0
    unwatched: int = 0
    eps: float = EPS
    labels: Labels = None
    #: The first values (place, watched output) of the run, as far as these blocks hold them.
    first_values: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @classmethod
    def empty(cls, rows: int, n_sizes: int, shape: tuple[int, ...]) -> "Tally":
        """Return a tally with room for so many blocks or replicates, of outputs of this shape."""
        watched = min(math.prod(shape), MOST_WATCHED)
        return cls(
            _no_totals(rows, shape), np.zeros((rows, n_sizes, watched)), no_extremes(watched)
        )

    @classmethod
    def for_replicates(cls, n_replicates: int, n_sizes: int, like: "Tally") -> "Tally":
        """Return a tally with the extremes of the first blocks, but not yet with their sums."""
        early = np.zeros((min(n_replicates, _MOST_EARLY_REPLICATES), n_sizes, len(like.heaps)))
        totals = _no_totals(n_replicates, like.shape)
        return cls(totals, early, like.heaps, like.offered, labels=like.labels)

    @classmethod
    def restored(cls, state: State, n_sizes: int) -> "Tally":
        """Return the tally in a state. Version 1 of the checkpoint kept only the totals."""
        if "heaps" in state:
            return cls(
                **{each.name: state[each.name] for each in fields(cls) if each.name in state}
            )
        totals = state["totals"]
        counts = _in_three_axes(totals)[:, COUNT, 0]
        tally = cls.empty(min(len(totals), _MOST_EARLY_REPLICATES), n_sizes, totals.shape[2:])
        tally.early[counts[: len(tally.early)] > 0] = np.nan
        done = int(counts.sum())
        return replace(tally, totals=totals, offered=done, unwatched=done)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the outputs at one point."""
        return self.totals.shape[2:]

    def record(
        self, blocks: Outputs, row: int = 0, starts: Ints = _AT_THE_START, sizes: Ints = _NO_SIZES
    ) -> bool:
        """Fill the rows from `row` with values (blocks, points, ...); tell if they are finite.

        The blocks begin at the points `starts` of their replicates, whose early sizes are `sizes`.
        """
        count, n, *shape = blocks.values.shape
        check_same_shape(tuple(shape), self.totals.shape[2:])
        columns = blocks.values.reshape(count, n, -1).swapaxes(1, 2)
        columns = columns if columns.flags.carray else columns.copy()
        totals = self.totals.reshape(len(self.totals), 4, -1)
        place = float(self.offered)
        self.offered += count * n
        self.eps = max(self.eps, blocks.eps)
        return summarize(columns, starts, sizes, place, row, totals, self.early, self.heaps)

    def _in_order_of(self, other: "Tally") -> "Tally":
        """Return this tally with its outputs in the order of the other's."""
        if other.labels is None or other.labels == self.labels:
            check_same_shape(self.shape, other.shape)
            return self
        order = order_of(other.labels, self.labels)
        if len(order) > MOST_WATCHED:
            raise ValueError(f"`f` must keep more than {MOST_WATCHED} named outputs in one order.")
        early = np.ascontiguousarray(self.early[..., order])
        return replace(
            self,
            totals=self.totals[..., order],
            early=early,
            heaps=self.heaps[order],
            first_values=self.first_values[:, order if self.first_values.size else []],
        )

    def with_first_values(self, values: Floats) -> "Tally":
        """Return the tally with more of the first values (place, watched output)."""
        earlier = self.first_values.reshape(-1, len(self.heaps))
        return replace(self, first_values=np.concatenate([earlier, values]))

    def plus_blocks(self, part: "Tally", first: int, place: int, blocks: int, rows: int) -> "Tally":
        """Return the tally after the blocks from number `first`, whose values begin at `place`.

        Its sums change in place.
        """
        part = part._in_order_of(self)
        totals = self.totals.reshape(len(self.totals), 4, -1)
        absorb(totals, _in_three_axes(part.totals), self.early, part.early, first, blocks, rows)
        goes_on = part.first_values.size and len(self.first_values) == place
        return replace(
            self.with_first_values(part.first_values) if goes_on else self,
            heaps=merged(self.heaps, part.heaps, first_place=self.offered),
            offered=max(self.offered, part.offered),
            eps=max(self.eps, part.eps),
        )

    def then(self, stage: "Tally") -> "Tally":
        """Return the tally of these replicates with the further points of another stage."""
        stage = stage._in_order_of(self)
        totals = _in_three_axes(self.totals).copy()
        before = sums(totals)[: len(self.early), None, : len(self.heaps)]
        nothing = np.empty((0, 0, 0))
        absorb(totals, _in_three_axes(stage.totals), nothing, nothing, 0, 1, 0)
        return Tally(
            totals.reshape(self.totals.shape),
            np.concatenate([self.early, before + stage.early], axis=1),
            merged(self.heaps, stage.heaps, shift=self.offered),
            self.offered + stage.offered,
            self.unwatched + stage.unwatched,
            max(self.eps, stage.eps),
            self.labels or stage.labels,
            self.first_values,
        )

    def with_zeros(self, count: int) -> "Tally":
        """Return the tally with its outputs flat, and with more after them that were always 0."""
        totals = _in_three_axes(self.totals)
        added = np.zeros((*totals.shape[:2], count))
        added[:, COUNT] = totals[:, COUNT, :1]
        more = min(count, MOST_WATCHED - len(self.heaps))

        def padded(array: Floats) -> Floats:
            return np.concatenate([array, np.zeros((*array.shape[:-1], more))], axis=-1)

        heaps = np.concatenate([self.heaps, np.repeat(self.heaps[:1], more, axis=0)])
        heaps[len(self.heaps) :, ..., VALUE] = np.where(heaps[0, ..., VALUE] > -np.inf, 0, -np.inf)
        first_values = padded(self.first_values.reshape(-1, len(self.heaps)))
        totals = np.concatenate([totals, added], axis=-1)
        return replace(
            self,
            totals=totals,
            early=padded(self.early),
            heaps=heaps,
            labels=None,
            first_values=first_values,
        )

    def scaled(self, factors: Floats) -> "Tally":
        """Return the tally of the values times a factor for each output, from 0 to 1."""
        watched = np.ravel(factors)[: len(self.heaps)]
        heaps = self.heaps.copy()
        values = heaps[..., VALUE]
        np.multiply(values, watched[:, None, None], out=values, where=np.isfinite(values))
        totals = rescaled(self.totals, factors)
        return replace(self, totals=totals, early=self.early * watched, heaps=heaps)

    def watch(self, sizes: Ints, point_at: Callable[[int], str], **watching: Any) -> Watch:
        """Return what the checks look at. `sizes` are the first of the early sizes."""
        early = self.early[:, : len(sizes)].T
        if self.unwatched:
            known = ~np.isnan(early).any(axis=(0, 2))
            early = early[:, known]
            sizes = sizes[known]
        return Watch(
            np.sort(self.heaps[..., VALUE])[..., ::-1].copy(),
            self.offered - self.unwatched,
            self.unwatched,
            sizes.astype(float),
            early,
            lambda output, side: point_at(self.extreme_places(output, side)[0]),
            **watching,
        )

    def extreme_places(self, output: int, side: int) -> list[int]:
        """Return those of the values in a heap, the most extreme first."""
        return [int(place) for place in ranked(self.heaps[output, side])[1] if place >= 0]
