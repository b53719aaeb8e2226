"""The sums of the weights of some boxes, over a range of points of each replicate."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from .._base import Floats, Ints
from .._execution import Job, State
from .._replication import Replicator
from ..transforms import Marginals
from ._kernel import weights
from ._separation import Boxes

#: A block has about so many coordinates, which stay in the cache, and a bounded number of points.
_COORDINATES = 2**15
_LEAST_ROWS = 256
_MOST_ROWS = 2048
_MOST_BOXES = 64


@functools.lru_cache(maxsize=8)
def _radius(df: float) -> Marginals:
    return Marginals([stats.chi(df, scale=df**-0.5)])


@dataclass(frozen=True)
class BoxSums(Job):
    """A unit is a block of points for a group of boxes. Short replicates share a block."""

    boxes: Boxes
    df: float
    #: The numbers of the boxes that take part.
    chosen: Ints
    replicator: Replicator
    n_replicates: int
    #: The first point and the end; the number between is a power of 2.
    cuts: tuple[int, int]

    @functools.cached_property
    def _block_size(self) -> int:
        fitting = _COORDINATES >> (self.boxes.factor.shape[2] - 1).bit_length()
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

    def _sums(self, numbers: Ints, points: Floats) -> Floats:
        """Return those (box, replicate) of one block."""
        boxes = self.boxes
        u = np.ascontiguousarray(points.T)
        usual = np.ones(len(points))
        if self.df < np.inf:
            usual = _radius(self.df)(points[:, :1])[:, 0].clip(1e-300)
            u = u[1:]
        sums = np.empty((len(numbers), self._together))
        for row, k in enumerate(numbers):
            radii = boxes.radii[k] * usual
            logs = np.full(len(points), -boxes.log_units[k])
            if self.df < np.inf:
                logs += self.df * (np.log(boxes.radii[k]) + (usual**2 - radii**2) / 2)
            own = boxes.lower[k], boxes.upper[k], boxes.factor[k], boxes.owners[k], boxes.tilts[k]
            sums[row] = weights(u, radii, logs, *own).reshape(self._together, -1).sum(axis=1)
        return sums

    def compute(self, first: int, count: int) -> State:
        sums = np.zeros((count, min(len(self.chosen), _MOST_BOXES), self._together))
        streams = functools.cache(
            lambda k: self.replicator.streams(k * self._together, self._together, self.cuts)
        )
        for row in range(count):
            group, replicates, block = map(int, np.unravel_index(first + row, self._grid))
            points = streams(replicates).points(self.cuts[0] + block * self._rows, self._rows)
            numbers = self.chosen[group * _MOST_BOXES :][:_MOST_BOXES]
            sums[row, : len(numbers)] = self._sums(numbers, points)
        return {"sums": sums}

    def totals(self, state: State) -> Floats:
        """Return the sums (replicate, chosen box) in a final state."""
        sums = state["sums"].reshape(*self._grid, -1, self._together).sum(axis=2)
        return sums.transpose(1, 3, 0, 2).reshape(self.n_replicates, -1)[:, : len(self.chosen)]
