"""Searches for the points of an event's boundary that are nearest to the origin."""

import numpy as np
from scipy.optimize import elementwise

from .._base import Floats, Value
from ..transforms import FARTHEST_SCORE
from ._findings import Region
from ._gradients import unit, unit_gradients
from ._pilot import Pilot

#: A ray is followed so far in any case, and further only while it gets nearer to the event.
_BLIND_DISTANCE = 8
_GROWTH = 1.5
_TOLERANCE = 1e-3
_MOST_ROOT_STEPS = 12
#: About the values that a ray takes.
POINTS_OF_A_RAY = 8
_MOST_STEPS = 6
#: A direction has converged once its cosine with the gradient is this close to 1.
_CONVERGED = 1e-4


class Boundary:
    """That of one output's event. It spends about `allowed` values at most."""

    def __init__(self, pilot: Pilot, output: int, allowed: int) -> None:
        self._pilot = pilot
        self._output = output
        self._last = pilot.evaluate.spent + allowed
        at_origin = pilot.values_at(np.zeros((1, pilot.width))).surface[0, output]
        #: -1 if the origin is in the event, so that the search is for the way out.
        self.side = -1 if at_origin > 0 else 1
        self._at_origin = self.side * at_origin

    def affords(self, n_points: int) -> bool:
        return self._pilot.evaluate.spent + n_points <= self._last

    def margins(self, z: Floats) -> Floats:
        """Return what is positive across the boundary from the origin."""
        return self.side * self._pilot.values_at(z).surface[:, self._output]

    def normals(self, z: Floats) -> Floats:
        """Return the unit gradients of those."""
        return self.side * unit_gradients(self._pilot, z)[:, self._output]

    def distances(self, directions: Floats, first: Value = 3.0) -> Floats:
        """Return how far along each unit row the boundary lies, trying `first`; inf if nowhere."""
        near = np.zeros(len(directions))
        far = np.broadcast_to(np.maximum(first, 1.0), len(directions)).copy()
        last = np.full(len(directions), self._at_origin)
        is_hit = np.zeros(len(directions), bool)
        rows = np.flatnonzero(directions.any(axis=1))
        while len(rows):
            margins = self.margins(far[rows, None] * directions[rows])
            is_hit[rows] = margins > 0
            is_promising = (margins > last[rows]) | (far[rows] < _BLIND_DISTANCE)
            last[rows] = margins
            rows = rows[~is_hit[rows] & is_promising & (far[rows] < FARTHEST_SCORE)]
            near[rows] = far[rows]
            far[rows] = np.minimum(_GROWTH * far[rows], FARTHEST_SCORE)
        distances = np.full(len(directions), np.inf)
        if is_hit.any():
            distances[is_hit] = self._roots(directions[is_hit], near[is_hit], far[is_hit])
        return distances

    def _roots(self, directions: Floats, near: Floats, far: Floats) -> Floats:
        def along(distances: Floats, rows: Floats) -> Floats:
            margins = self.margins(distances[:, None] * directions[rows.astype(int)])
            # A plateau at the limit is outside the event, and huge values must not overflow.
            return np.where(margins == 0, -1e-300, margins.clip(-1e100, 1e100))

        found = elementwise.find_root(
            along,
            (near, far),
            args=(np.arange(len(near)),),
            tolerances={"xatol": _TOLERANCE, "fatol": 0},
            maxiter=_MOST_ROOT_STEPS,
        )
        return np.where(np.isnan(found.x), far, found.bracket[1])

    def descended(self, directions: Floats, distances: Floats) -> tuple[Floats, Floats]:
        """Turn rays towards the gradient at their ends, for as long as that shortens them.

        This is the iteration of Hasofer and Lind, with a step that is halved where it fails.
        """
        directions = directions.copy()
        distances = distances.copy()
        rows = np.flatnonzero(distances < np.inf)
        for _ in range(_MOST_STEPS):
            cost = len(rows) * (self._pilot.width + 1 + 2 * POINTS_OF_A_RAY)
            if not len(rows) or not self.affords(cost):
                break
            turned = self.normals(distances[rows, None] * directions[rows])
            is_open = turned.any(axis=1) & ((turned * directions[rows]).sum(1) < 1 - _CONVERGED)
            rows = rows[is_open]
            turned = turned[is_open]
            found = self.distances(turned, 1.02 * distances[rows])
            is_worse = found >= distances[rows]
            turned[is_worse] = unit(turned + directions[rows])[is_worse]
            found[is_worse] = self.distances(turned[is_worse], distances[rows][is_worse])
            is_better = found < distances[rows]
            rows = rows[is_better]
            directions[rows] = turned[is_better]
            distances[rows] = found[is_better]
        return directions, distances

    def region(self, direction: Floats, distance: float) -> Region:
        """Return the half-space at the end of a ray."""
        return Region(self._output, self.side * direction, self.side * float(distance))
