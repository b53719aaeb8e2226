"""The sums of the weights of some boxes, over a range of points of each replicate."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from .._base import Ints
from .._execution import Job, State
from .._replication import Replicator
from ._integrand import Integrand

#: A block has about so many coordinates, which stay in the cache, and a bounded number of points.
_COORDINATES = 2**15
_LEAST_ROWS = 256
_MOST_ROWS = 4096
_MOST_BOXES = 64
#: NumPy takes a millisecond or two for so many, and compiling would take seconds.
_FEW_COORDINATES = 2**14


@dataclass(frozen=True)
class BoxSums(Job):
    """A unit is a block of points for a group of boxes. Short replicates share a block.

    Its state has the two results of `Integrand.sums` for the chosen boxes.
    """

    integrand: Integrand
    #: The numbers of the boxes that take part.
    chosen: Ints
    replicator: Replicator
    n_replicates: int
    #: The first point and the end; the number between is a power of 2.
    cuts: tuple[int, int]

    @functools.cached_property
    def _block_size(self) -> int:
        fitting = _COORDINATES >> (self.replicator.d - 1).bit_length()
        return min(max(fitting, _LEAST_ROWS), _MOST_ROWS)

    @functools.cached_property
    def _rows(self) -> int:
        """The points of one replicate in a block."""
        return min(self.cuts[1] - self.cuts[0], self._block_size)

    @functools.cached_property
    def _together(self) -> int:
        return min(self._block_size // self._rows, self.n_replicates)

    @functools.cached_property
    def _grid(self) -> tuple[int, int, int]:
        """The groups of boxes, the groups of replicates, and the blocks of each."""
        blocks = (self.cuts[1] - self.cuts[0]) // self._rows
        return -(-len(self.chosen) // _MOST_BOXES), self.n_replicates // self._together, blocks

    @property
    def n_units(self) -> int:
        return math.prod(self._grid)

    @property
    def n_points(self) -> int:
        return len(self.chosen) * self.n_replicates * (self.cuts[1] - self.cuts[0])

    def _place(self, unit: int) -> tuple[slice, int, int]:
        """Return a unit's chosen boxes, its first replicate and its first point."""
        rest, block = divmod(unit, self._grid[2])
        group, replicates = divmod(rest, self._grid[1])
        boxes = slice(group * _MOST_BOXES, (group + 1) * _MOST_BOXES)
        return boxes, replicates * self._together, self.cuts[0] + block * self._rows

    def compute(self, first: int, count: int) -> State:
        streams = functools.cache(lambda k: self.replicator.streams(k, self._together, self.cuts))
        is_small = self.n_points * self.replicator.d <= _FEW_COORDINATES
        units = []
        for boxes, replicate, start in map(self._place, range(first, first + count)):
            points = streams(replicate).points(start, self._rows)
            chosen = self.chosen[boxes]
            units.append(self.integrand.sums(chosen, points, self._together, is_small=is_small))
        return {"units": units}

    def fold(self, state: State, first: int, part: State) -> State:
        # No checkpoint keeps this job, so a part is never folded in twice.
        for unit, (sums, others) in enumerate(part["units"], first):
            state = state or {
                "sums": np.zeros((len(self.chosen), self.n_replicates)),
                "others": np.zeros((len(self.chosen), *others.shape[1:])),
            }
            boxes, replicate, _ = self._place(unit)
            state["sums"][boxes, replicate : replicate + self._together] += sums
            state["others"][boxes] += others
        return state
