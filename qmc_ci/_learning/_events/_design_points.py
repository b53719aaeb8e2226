"""For an event: find each region, and shift the points there.

A design point is the likeliest point of a region. See Der Kiureghian and Dakessian, "Multiple
design points in first and second-order reliability".
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from ..._maps import HalfSpaces, Map, Mixture
from .._contest import Allowance, Candidate, Learner, Pool, Survey, effective_size
from .._tools import adapted_maps
from ._boundary import Boundary
from ._corners import OneLimit, doubts_of, unreached_shares
from ._search import Search
from ._tilting import tilted

#: Plain points see a nearer region often enough.
_LEAST_DISTANCE = 1
#: A shift to a plane leaves a smaller relative variance, which no other map beats.
_GOOD_SPREAD = 5
#: A narrower component would leave large weights where the boundary curves.
_LEAST_SCALE = 0.55
_SPARE_SCALE = 1.3
#: Each region keeps so much of its first share, as the few points in it may have been unlucky.
_KEPT_SHARE = 0.25


class DesignPoints(Learner):
    """Proposes a component for each region, and other maps where those do not fit."""

    searches = True

    def suits(self, survey: Survey) -> bool:
        return survey.is_event

    def propose(self, allowance: Allowance) -> Iterator[Candidate]:
        if allowance.rounds_left < 2:
            return
        share = 1 / 4 if allowance.survey.is_resolved else 1
        search = Search(allowance, share * (allowance.points_left - 1.5 * allowance.size))
        hits = search.run()
        boundary = search.boundary
        shifts = _shifts(boundary)
        is_aimed_at = boundary.nearest <= _LEAST_DISTANCE
        if shifts and allowance.rounds_left > 1.5:
            allowance.sample(Mixture((shifts,), (15,), allowance.d), allowance.size // 2)
            is_aimed_at[:] = True
        unreached = unreached_shares(allowance, boundary, is_aimed_at)
        corner = _for_a_corner(allowance, int(unreached.argmax())) if unreached.any() else None
        for each in _maps(allowance, shifts, corner):
            doubts = hits.doubts(each, allowance.pool.log_masses)
            unreached = unreached_shares(allowance, boundary, is_aimed_at)
            doubts += doubts_of(unreached, len(allowance.pool.log_masses))
            yield Candidate(each, doubts, regions=boundary.regions())


def _for_a_corner(allowance: Allowance, state: int) -> Map | None:
    """Follow one limit state by itself, and return a map if that reaches it."""
    own = OneLimit(allowance, state)
    maps = adapted_maps(own, is_separable=True)
    return maps[0].maps[0] if maps and own.pool.heights.max() > 0 else None


def _maps(allowance: Allowance, shifts: HalfSpaces | None, corner: Map | None) -> Iterator[Map]:
    d = allowance.d
    if shifts:
        if corner:
            mixture = Mixture((shifts, corner), (8, 8), d)
        else:
            mixture = Mixture.of(_refitted(allowance.pool, shifts), d)
        yield mixture
        if allowance.pool.spread(mixture) < _GOOD_SPREAD * len(allowance.pool.log_masses):
            return
    yield from tilted(allowance.pool)
    if allowance.survey.has_few_inputs or not shifts:
        yield from adapted_maps(allowance, is_separable=not allowance.survey.has_few_inputs)


def _shifts(boundary: Boundary) -> HalfSpaces | None:
    """Give each limit state as many points, and each of its regions the root of its chance."""
    is_far = (boundary.sides > 0) & (boundary.nearest > _LEAST_DISTANCE)
    distances = boundary.distances[:, is_far & np.isfinite(boundary.nearest)]
    if not distances.size:
        return None
    shares = special.softmax(special.log_ndtr(-distances) / 2, axis=0) / distances.shape[1]
    rows, states = np.nonzero(shares)
    return HalfSpaces(
        boundary.directions[rows], distances[rows, states], np.ones(len(rows)), shares[rows, states]
    )


def _refitted(pool: Pool, shifts: HalfSpaces) -> HalfSpaces:
    """Take a step of the EM algorithm, with one offset and one scale for all the components."""
    support = effective_size(pool.log_weights)
    if support < _GOOD_SPREAD:
        return shifts
    rows = pool.log_weights > -np.inf
    z = pool.z[rows]
    weights = special.softmax(pool.log_weights[rows])[:, None]
    weights = weights * special.softmax(shifts.log_parts(z), axis=1)
    beyond = z @ shifts.directions.T - shifts.centres
    offset = (weights * beyond).sum()
    scale = _SPARE_SCALE * np.sqrt((weights * (beyond - offset) ** 2).sum())
    kept = max(_KEPT_SHARE, min(_GOOD_SPREAD * len(shifts.shares) / support, 1))
    return replace(
        shifts,
        centres=shifts.centres + offset,
        scales=np.full(len(shifts.scales), max(scale, _LEAST_SCALE)),
        shares=(1 - kept) * weights.sum(axis=0) + kept * shifts.shares,
    )
