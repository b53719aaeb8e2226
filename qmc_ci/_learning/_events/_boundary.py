"""The known regions of an event, as half-spaces, and the rays and gradients that find them.

A *limit state* is one output with one of its limits. Each has regions of its own.
"""

import numpy as np

from ..._base import Floats, Value
from ...transforms import FARTHEST_SCORE
from .._contest import Allowance, Region
from .._tools import unit, unit_gradients

#: A ray is followed so far in any case, and further only while it gets nearer to the event.
_BLIND_DISTANCE = 8
_GROWTH = 1.5
#: About the values that a ray takes for one limit state.
POINTS_OF_A_RAY = 8
_MOST_STEPS = 6
#: Normals with such a cosine are those of one region.
SAME = 0.97
#: A region that is so much further than the nearest has under a thousandth of its chance.
FURTHER = 1.5


class Boundary:
    """It spends about `allowed` values at most, and finds distances to within `accuracy`."""

    def __init__(self, allowance: Allowance, allowed: float, accuracy: float) -> None:
        self._allowance = allowance
        self._last = allowance.spent + allowed
        self._accuracy = accuracy
        at_origin = allowance.values_at(np.zeros((1, allowance.d))).surface[0]
        #: -1 where the origin is in the event, so that the search is for the way out.
        self.sides = np.where(at_origin > 0, -1, 1)
        self._at_origin = self.sides * at_origin
        #: Unit normals as rows, and their distances (normal, limit state); inf for no region.
        self.directions = np.empty((0, allowance.d))
        self.distances = np.empty((0, len(at_origin)))

    @property
    def points_left(self) -> float:
        return self._last - self._allowance.spent

    @property
    def affords_a_gradient(self) -> bool:
        return self.points_left > self._allowance.d + POINTS_OF_A_RAY

    @property
    def nearest(self) -> Floats:
        """The least distance of each limit state."""
        return self.distances.min(axis=0, initial=np.inf)

    def margins(self, z: Floats) -> Floats:
        """Return what is positive across each boundary from the origin."""
        return self.sides * self._allowance.values_at(z).surface

    def normal(self, z: Floats, state: int) -> Floats:
        """Return the unit gradient of one of those, or 0."""
        if not self._allowance.survey.has_gradients:
            return np.zeros(len(z))
        return self.sides[state] * unit_gradients(self._allowance, z[None])[0, state]

    def along(self, directions: Floats, first: float) -> Floats:
        """Return how far along each unit row each boundary lies, trying `first`; inf if nowhere."""
        shape = len(directions), len(self.sides)
        near = np.zeros(shape)
        far = np.full(shape, np.inf)
        at_near = np.zeros(shape) + self._at_origin
        at_far = np.ones(shape)
        start = max(first, 1.0) + np.where(directions.any(axis=1, keepdims=True), near, np.nan)
        pair = [start, _GROWTH * start]
        while not np.isnan(pair).all():
            is_promising = np.zeros(shape, bool)
            for tried, margins in zip(pair, self._on_rays(directions, pair), strict=True):
                is_between = tried < far
                is_promising |= margins > at_near
                far, at_far = np.where(is_between & (margins > 0), [tried, margins], [far, at_far])
                is_outside = is_between & (margins <= 0)
                near, at_near = np.where(is_outside, [tried, margins], [near, at_near])
            is_promising |= near < _BLIND_DISTANCE
            further = np.where(is_promising & (near > 0) & (near < FARTHEST_SCORE), near, np.nan)
            third = np.where(far - near > self._accuracy, (far - near) / 3, np.nan)
            pair = [np.where(far < np.inf, near + k * third, _GROWTH**k * further) for k in (1, 2)]
        return near + (far - near) * (at_near / (at_near - at_far)).clip(1 / 100)

    def _on_rays(self, directions: Floats, distances: Value) -> Floats:
        """Return the margins at distances (..., ray, limit state), which may be NaN for none."""
        where = np.nonzero(~np.isnan(distances))
        *_, rays, states = where
        # Limit states that have the same bracket share its points.
        places, owners = np.unique(rays + 1j * np.array(distances)[where], return_inverse=True)
        margins = np.full(np.shape(distances), np.nan)
        z = places.imag[:, None] * directions[places.real.astype(int)]
        margins[where] = self.margins(z)[owners, states]
        return margins

    def add(self, directions: Floats, distances: Floats) -> None:
        """Keep the nearest of each group of like regions, and none that is too far to matter."""
        directions = np.vstack([self.directions, directions])
        distances = np.vstack([self.distances, distances])
        distances[distances > distances.min(axis=0, initial=np.inf) + FURTHER] = np.inf
        are_alike = directions @ directions.T > SAME
        np.fill_diagonal(are_alike, False)
        for column in distances.T:
            for k in np.argsort(column, kind="stable")[: np.isfinite(column).sum()]:
                if column[k] < np.inf:
                    column[are_alike[k]] = np.inf
        is_kept = np.isfinite(distances).any(axis=1)
        self.directions = directions[is_kept]
        self.distances = distances[is_kept]

    def descend(self, direction: Floats, distance: float, state: int) -> Floats:
        """Turn a ray towards the gradient at its end, for as long as that shortens it.

        This is the iteration of Hasofer and Lind, with a step that is halved where it fails.
        """
        for _ in range(_MOST_STEPS):
            if not self.affords_a_gradient:
                break
            normal = self.normal(distance * direction, state)
            if not normal.any() or normal @ direction > 1 - (self._accuracy / distance / 8) ** 2:
                break
            turned = unit(np.array([normal, normal + direction]))
            found = self.along(turned, distance + self._accuracy)
            best = found[:, state].argmin()
            if not found[best, state] < distance:
                break
            direction = turned[best]
            distance = found[best, state]
            self.add(turned[best : best + 1], found[best])
        return direction

    def gaps(self, z: Floats) -> Value:
        """Return how far each point is outside all the half-spaces of each limit state."""
        along = z @ self.directions.T
        gaps = [(column - along).min(axis=1, initial=np.inf) for column in self.distances.T]
        return np.column_stack(gaps)

    def regions(self) -> tuple[Region, ...]:
        """Return the half-spaces by output."""
        count = self._allowance.pool.log_sizes.shape[1]
        return tuple(
            Region(
                state % count,
                self.sides[state] * self.directions[k],
                float(self.sides[state] * self.distances[k, state]),
            )
            for k, state in np.argwhere(np.isfinite(self.distances)).tolist()
        )
