"""The search for all the regions of an event, by broad points that could contradict the known ones.

A point whose scores are several times too large hits a half-space at 5 deviations in some percent
of cases, whatever the dimension, and however g behaves on the way. Each hit outside the known
regions leads to a new one. See Sun, Li, Liu, Luo and Gu, "Fast statistical analysis of rare circuit
failure events via scaled-sigma sampling for high-dimensional variation space".
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from ..._base import Floats, Value
from ..._maps import Map
from .._contest import Allowance, Doubt
from .._tools import unit
from ._boundary import FURTHER, POINTS_OF_A_RAY, Boundary

_ACCURACY = 0.5
#: The broad points put the nearest region at this many of their deviations.
_DISTANCE = 1.7
_USUAL_DISTANCE = 4
#: A hit so far outside all the half-spaces contradicts them.
_GAP = 0.5
#: The search ends after so many starts in a row that lead to known regions, or so many more than d.
_MOST_IN_VAIN = 3
_MOST_STARTS = 16
#: A shift to one region also covers another whose normal has this cosine with its own.
COVERED = 0.85
#: A map neglects a point of the event if its weight is this many times the event's chance.
NEGLECTED = 30


class Hits(NamedTuple):
    """Broad points in the event that no search has explained."""

    z: Floats
    #: Whether each lies in the event of each output.
    are_inside: Value
    #: For each output, the number that its known regions would have got.
    expected: Floats

    def doubts(self, candidate: Map, log_chances: Floats) -> tuple[Doubt, ...]:
        """Return what a map may miss, by the share of the hits that it neglects."""
        log_weights = candidate.log_mean_weight(self.z)[:, None] if len(self.z) else 0
        counts = (self.are_inside & (log_weights > log_chances + np.log(NEGLECTED))).sum(axis=0)
        if not counts.any():
            return ()
        shares = counts / np.maximum(self.expected, 1)
        finding = "Broad points hit the event in regions that the pilot could not afford to follow."
        return (Doubt("regions", finding, shares, shares * np.exp(log_chances)),)


class Search:
    """It spends about `allowed` values."""

    def __init__(self, allowance: Allowance, allowed: float) -> None:
        self._allowance = allowance
        self.boundary = Boundary(allowance, allowed, _ACCURACY)
        self._probed_sides: set[float] = set()
        self._in_vain = 0
        self._starts_left = _MOST_STARTS + allowance.d

    def run(self) -> Hits:
        """Follow the slope of g, and then broad points; return the hits that are left over."""
        boundary = self.boundary
        size = int(min(self._allowance.size, boundary.points_left / 4))
        plain = self._allowance.pool.points
        heights = boundary.sides * plain.surface
        for state in np.argsort(heights.max(axis=0) > 0, kind="stable")[:_MOST_IN_VAIN]:
            is_needed = boundary.nearest[state] == np.inf and np.ptp(heights[:, state]) > 0
            if is_needed and boundary.points_left > 2 * (self._allowance.d + size):
                self._follow_the_slope(plain.z, heights[:, state], state)
        blind_distance: float = _USUAL_DISTANCE
        while True:
            is_known = np.isfinite(boundary.nearest)
            distance = boundary.nearest[is_known].max(initial=blind_distance * (not is_known.all()))
            deviation = max(distance / _DISTANCE, 1)
            z = self._outside_the_regions(deviation, size)
            are_hits = (boundary.margins(z) > 0) & (boundary.sides > 0)
            has_found = self._follow(z, are_hits)
            blind_distance *= FURTHER
            is_blind = not (is_known.any() or are_hits.any()) and distance < 4 * _USUAL_DISTANCE
            if not (has_found or is_blind) or boundary.points_left < size or self._is_over:
                break
        are_outside = boundary.gaps(z) > _GAP
        are_hits &= are_outside & (self._in_vain < _MOST_IN_VAIN)
        expected = are_outside.sum(axis=0) * special.ndtr(-boundary.distances / deviation).sum(
            axis=0
        )
        count = plain.log_sizes.shape[1]
        are_inside: Value = are_hits.reshape(size, -1, count).any(axis=1)
        rows = are_inside.any(axis=1)
        return Hits(z[rows], are_inside[rows], expected.reshape(-1, count).sum(axis=0))

    @property
    def _is_over(self) -> bool:
        is_spent = self._starts_left <= 0 or not self.boundary.affords_a_gradient
        return is_spent or self._in_vain >= _MOST_IN_VAIN

    def _follow_the_slope(self, z: Floats, heights: Floats, state: int) -> None:
        """Start from the highest plain point. If all inputs must move together, use their trend."""
        highest = z[heights.argmax()]
        if not self._start_from(highest, state, is_hit=False):
            ranks = stats.rankdata(heights)
            self._head_for(unit((ranks - ranks.mean()) @ z), highest, state)

    def _outside_the_regions(self, deviation: float, size: int) -> Floats:
        """Return broad points, moved out of the known regions so that those hide no other."""
        z = deviation * self._allowance.rng().normal(size=(size, self._allowance.d))
        for direction, distances in zip(
            self.boundary.directions, self.boundary.distances, strict=True
        ):
            most = distances[distances < np.inf].max() - 2 * _GAP
            z -= np.outer((z @ direction - most).clip(0), direction)
        return z

    def _follow(self, z: Floats, are_hits: Value) -> bool:
        """Start from the hits that contradict the known regions; tell whether any was new."""
        has_found = False
        while not self._is_over:
            gaps = np.where(are_hits, self.boundary.gaps(z), 0)
            if gaps.max() <= _GAP:
                break
            if self._in_vain % 2:  # The likeliest hit shows where a known boundary curves away.
                gaps = (gaps > _GAP) / np.linalg.norm(z, axis=1, keepdims=True)
            row, state = np.unravel_index(gaps.argmax(), gaps.shape)
            is_new = self._start_from(z[row], int(state), is_hit=True)
            self._in_vain = 0 if is_new else self._in_vain + 1
            has_found |= is_new
            if not is_new:
                are_hits[row] = False
        return has_found

    def _start_from(self, z: Floats, state: int, *, is_hit: bool) -> bool:
        """Add the region that a point leads to, and tell whether that is a new one that matters."""
        self._starts_left -= 1
        is_new = self._head_for(self.boundary.normal(z, state), z, state)
        is_explained = is_new or self.boundary.gaps(z[None])[0, state] <= _GAP
        if is_hit and not is_explained:  # g has a step there, or the region has a corner.
            return self._head_for(unit(self._without_idle_scores(z, state)), z, state)
        return is_new

    def _head_for(self, direction: Floats, z: Floats, state: int) -> bool:
        """Do the same along a ray, for the point that it came from."""
        boundary = self.boundary
        known = boundary.directions[np.isfinite(boundary.distances[:, state])]
        distances = boundary.along(direction[None], min(boundary.nearest[state], _USUAL_DISTANCE))
        if distances[0, state] == np.inf:
            return False
        boundary.add(direction[None], distances)
        if not self._is_flat(z, direction, distances[0, state], state):
            direction = boundary.descend(direction, distances[0, state], state)
        if np.abs(direction).max() > COVERED:
            self._probe_the_axes(np.sign(direction[np.abs(direction).argmax()]), state)
        kept = boundary.directions[np.isfinite(boundary.distances[:, state])]
        is_kept = (kept @ direction).max() > COVERED
        return is_kept and (known @ direction).max(initial=0) < COVERED

    def _without_idle_scores(self, z: Floats, state: int) -> Floats:
        """Return a hit with 0 for each score that it does not need, by halving groups of them."""
        groups = [np.argsort(np.abs(z))]
        z = z.copy()
        while groups and self.boundary.points_left > 2 * POINTS_OF_A_RAY:
            group = groups.pop()
            tried = z.copy()
            tried[group] = 0
            if tried.any() and self.boundary.margins(tried[None])[0, state] > 0:
                z = tried
            elif len(group) > 1:
                groups += np.array_split(group, 2)[::-1]
        return z

    def _is_flat(self, z: Floats, direction: Floats, distance: float, state: int) -> bool:
        """Tell whether the boundary crosses the plane of a region beside another point too."""
        places = distance + np.array([[-1], [1]]) * _ACCURACY / 4
        margins = self.boundary.margins(z + (places - z @ direction) * direction)[:, state]
        return margins[0] <= 0 < margins[1]

    def _probe_the_axes(self, sign: float, state: int) -> None:
        """Where one input alone can cause the event, as in a maximum, others often can."""
        boundary = self.boundary
        d = self._allowance.d
        if sign in self._probed_sides or boundary.points_left < d:
            return
        self._probed_sides.add(sign)
        axes = sign * np.eye(d)
        radius = boundary.nearest[state] + FURTHER / 2
        are_hits = boundary.margins(radius * axes) > 0
        rows = are_hits.any(axis=1)
        # Where the budget does not pay for the rays, the regions are taken to be alike.
        distances = np.where(are_hits[rows], np.minimum(boundary.nearest, radius), np.inf)
        if boundary.points_left > 2 * POINTS_OF_A_RAY * are_hits.sum():
            distances = boundary.along(axes[rows], radius)
        boundary.add(axes[rows], distances)
