"""Jumps of f close to the edge of a cell, found from the values on its two sides.

If a jump lies a sliver away from a multiple of 1/8, say, no point need ever fall into the sliver.
Then no sum shows the jump, and all replicates share its error. The means of f over neighbouring
slabs do show it. A jump that is exactly on the edge does no harm, and four more values of f tell
which kind it is.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base import Floats, kernel

#: The first values of a run that are kept for this.
N_FIRST_VALUES = 1024
POINTS_OF_AN_EDGE_TEST = 4
MOST_EDGE_TESTS = 8
_MOST_COORDINATES = 32
#: Wide slabs average out the other coordinates, and narrow ones have the finer edges.
_SLABS = (32, 64, 256)
_LEAST_SLABS = 8
#: A kink bends the slope as much as it seems to jump, and so does noise.
_SEPARATION = 5
_BESIDE = 2.0**-40
#: There may be fewer points than cubics have terms.
_RIDGE = 1e-10


class _Jump(NamedTuple):
    size: float
    coordinate: int
    #: It lies between the slab that ends here and the next.
    place: float
    slab_width: float


def _without_trends(columns: Floats, values: Floats) -> Floats:
    """Subtract a cubic in each coordinate, which the few points of a slab average out poorly."""
    basis = np.ones((1 + 3 * len(columns), len(values)))
    x, squares, cubes = basis[1:].reshape(3, *columns.shape)
    np.subtract(columns, 0.5, out=x)
    np.multiply(x, x, out=squares)
    np.multiply(squares, x, out=cubes)
    gram = basis @ basis.T + _RIDGE * np.eye(len(basis))
    return values - np.linalg.solve(gram, basis @ values) @ basis


@kernel
def _slab_sums(columns: Floats, values: Floats, n_slabs: int) -> Floats:
    """Return the counts of the points, and the sums of their places and of their values.

    Each has the shape (coordinate, slab).
    """
    sums = np.zeros((3, len(columns), n_slabs))
    for j in range(len(columns)):
        for i in range(len(values)):
            slab = np.uint64(min(int(columns[j, i] * n_slabs), n_slabs - 1))
            sums[0, j, slab] += 1
            sums[1, j, slab] += columns[j, i]
            sums[2, j, slab] += values[i]
    return sums


@_slab_sums.fallback
def _slab_sums_in_numpy(columns: Floats, values: Floats, n_slabs: int) -> Floats:
    d = len(columns)
    slabs = np.minimum((columns * n_slabs).astype(int), n_slabs - 1)
    slabs += n_slabs * np.arange(d)[:, None]
    terms = None, columns.ravel(), np.tile(values, d)
    sums = [np.bincount(slabs.ravel(), each, d * n_slabs) for each in terms]
    return np.reshape(sums, (3, d, n_slabs))


@np.errstate(divide="ignore", invalid="ignore")  # An empty slab gives NaN, which is no jump.
def _steps(slab_sums: Floats, noise: float) -> Floats:
    """Return the jumps (coordinate, edge) between slabs; 0 where the means fit a smooth curve."""
    means = slab_sums[1:] / slab_sums[0]
    widths, rises = means[..., 1:] - means[..., :-1]
    slopes = rises / widths
    padded = np.concatenate([slopes[:, 3:1:-1], slopes, slopes[:, -3:-5:-1]], axis=1)
    around = np.array([padded[:, :-4], padded[:, 1:-3], padded[:, 3:-1], padded[:, 4:]])
    steps = np.abs(slopes - around.sum(axis=0) / 4) * widths
    bends = (around.max(axis=0) - around.min(axis=0)) * widths
    roughness = np.maximum(bends, np.sort(bends)[:, means.shape[2] // 2, None]) + noise
    steps[:, 0] = steps[:, -1] = 0  # There a singularity would pass for a jump.
    return np.where(steps > _SEPARATION * roughness, steps, 0)


class EdgeSearch:
    """The first values (point, output) of a run whose replicates have n points.

    `points` returns their points, and `evaluate` the values at others.
    """

    def __init__(
        self,
        values: Floats,
        points: Callable[[], Floats],
        evaluate: Callable[[Floats], Floats],
        *,
        n: int,
        d: int,
        eps: float,
        most_tests: int = MOST_EDGE_TESTS,
    ) -> None:
        self._values = values
        self._draw_points = points
        self._evaluate = evaluate
        self._n = n
        self._d = d
        self._eps = eps
        self._most_tests = most_tests
        self._jumps: dict[int, list[_Jump]] = {}
        #: By coordinate and edge, how much each output jumps beside that edge.
        self._changes: dict[tuple[int, float], Floats] = {}

    @property
    def n_evaluations(self) -> int:
        """The further points that f was given."""
        return POINTS_OF_AN_EDGE_TEST * len(self._changes)

    @functools.cached_property
    def _points(self) -> Floats:
        return self._draw_points()

    def _jumps_of(self, output: int) -> list[_Jump]:
        """Return what seem to be jumps along any coordinate, the largest first."""
        unit = float(np.abs(self._values[:, output]).max()) or 1.0
        values = self._values[:, output] / unit
        columns = np.ascontiguousarray(self._points.T)
        if self._d > 1:
            values = _without_trends(columns, values)
        jumps = []
        for n_slabs in {min(n, self._n) for n in (_SLABS if self._d > 1 else (64, len(values)))}:
            steps = _steps(_slab_sums(columns, values, n_slabs), 4 * self._eps)
            jumps += [
                _Jump(unit * steps[coordinate, k], coordinate, (k + 1) / n_slabs, 1 / n_slabs)
                for coordinate, k in np.argwhere(steps).tolist()
            ]
        return sorted(jumps, reverse=True)

    def _change_beside_the_edge(self, jump: _Jump, output: int) -> float:
        """Return how much f jumps between the edge and the nearest point on one of its sides."""
        places = self._points[:, jump.coordinate]
        left = places[places < jump.place].max()
        right = places[places >= jump.place].min()
        edges = np.arange(math.ceil(left * self._n), math.floor(right * self._n) + 1)
        if not len(edges):
            return 0.0
        edge = edges[np.gcd(edges, self._n).argmax()] / self._n
        key = jump.coordinate, edge
        if key not in self._changes and len(self._changes) < self._most_tests:
            # The jump may run through only a part of the cube; the most extreme value is there.
            rows = np.flatnonzero(np.abs(places - jump.place) < jump.slab_width)
            values = self._values[rows, output]
            row = rows[np.abs(values - np.median(values)).argmax()]
            points = self._points[[row] * POINTS_OF_AN_EDGE_TEST]
            points[:, jump.coordinate] = left, edge - _BESIDE, edge + _BESIDE, right
            found = self._evaluate(points).reshape(len(points), -1)
            changes = found[1::2] - found[::2]
            gaps = np.maximum([[edge - left], [right - edge]], _BESIDE)
            slopes = changes / gaps
            smooth = np.where(np.abs(slopes[0]) < np.abs(slopes[1]), *slopes)
            self._changes[key] = np.abs(changes - smooth * gaps).max(axis=0)
        return self._changes[key][output] if key in self._changes else 0.0

    def largest_jump(self, output: int, least: float) -> float:
        """Return the size of the largest jump above `least` that is beside an edge, or 0."""
        if self._d > _MOST_COORDINATES or min(self._n, len(self._values)) < _LEAST_SLABS:
            return 0.0
        if output not in self._jumps:
            self._jumps[output] = self._jumps_of(output)
        for jump in self._jumps[output]:
            if jump.size > least and self._change_beside_the_edge(jump, output) > jump.size / 4:
                return float(jump.size)
        return 0.0
