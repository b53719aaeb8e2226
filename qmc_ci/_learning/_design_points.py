"""For an event: follow the slope of g to each region, and shift the points there.

A design point is the likeliest point of a region. See Der Kiureghian and Dakessian, "Multiple
design points in first and second-order reliability".
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special, stats

from .._base import Floats
from .._maps import HalfSpaces, Map, Mixture
from ._boundary import POINTS_OF_A_RAY, Boundary
from ._findings import Region
from ._gradients import has_gradients, unit
from ._learner import Learner
from ._pilot import Pilot
from ._pool import effective_size

#: The search takes at most this share of the budget, or else one gradient.
_SHARE = 1 / 7
_MOST_OUTPUTS = 8
#: The starts of searches for further regions.
_MOST_STARTS = 12
_MOST_IN_VAIN = 3
#: A point must rank this much higher than expected, in normal scores, to start a search.
_SURPRISING = 0.5
#: Normals with such a cosine are those of one region.
_SAME = 0.97
#: Points this far outside all half-spaces call for more, unless their mass is below this share.
_UNCOVERED = 0.3
_NEGLIGIBLE = 0.003
_MOST_ROUNDS = 3
#: For a round of the components, and their trial.
_KEPT_ROUNDS = 2.5
#: A region that is so much further than the nearest has under a thousandth of its chance.
_FURTHER = 1.5
#: Plain points see a nearer region often enough.
_LEAST_DISTANCE = 1
#: A narrower component would leave large weights where the boundary curves.
_LEAST_SCALE = 0.55
_SPARE_SCALE = 1.3
#: Each region keeps so much of an even share, as the few points in it may have been unlucky.
_EVEN_SHARE = 0.25


class DesignPoints(Learner):
    """Finds the regions of an event, and proposes a component for each."""

    def suits(self, pilot: Pilot) -> bool:
        has_room = pilot.points_left > pilot.width + _KEPT_ROUNDS * pilot.size
        is_event = pilot.pool.margins is not None and pilot.pool.shows_the_way
        return is_event and has_room and has_gradients(pilot) and not pilot.is_guided_well

    def propose(self, pilot: Pilot) -> Iterator[Map]:
        outputs = np.argsort(pilot.pool.log_masses)[:_MOST_OUTPUTS].tolist()
        allowed = max(int(_SHARE * pilot.request.scale) // len(outputs), pilot.width + 64)
        for output in outputs:
            if pilot.points_left > pilot.width + _KEPT_ROUNDS * pilot.size:
                most = min(allowed, pilot.points_left - 2 * pilot.size)
                pilot.findings.regions += _regions(pilot, output, most)
        last = pilot.evaluate.spent + allowed // 2 + _MOST_ROUNDS * pilot.size
        for rounds in range(1, _MOST_ROUNDS + 1):
            regions = [each for each in pilot.findings.regions if each.distance > _LEAST_DISTANCE]
            if not regions or pilot.rounds_left < 1:
                return
            directions = np.array([each.direction for each in regions])
            distances = np.array([each.distance for each in regions])
            shifts = HalfSpaces(directions, distances, np.ones(len(regions)), _shares(regions))
            pilot.sample(Mixture((shifts,), (15,), pilot.width))
            may_go_on = rounds < _MOST_ROUNDS and pilot.rounds_left > 4
            further = _uncovered(pilot, shifts, outputs[0], last) if may_go_on else []
            if not further:
                break
            pilot.findings.regions += further
        yield Mixture.of(_refitted(pilot, shifts), pilot.width)


def _uncovered(pilot: Pilot, shifts: HalfSpaces, output: int, last: int) -> list[Region]:
    """Return the planes that touch the event at points which lie far outside all the known ones.

    A first passage has one for each time. They are no design points, as a later time is likelier.
    """
    pool = pilot.pool
    z = pool.z[pool.log_sizes[:, output] > -np.inf]
    weights = special.softmax(pool.log_base[pool.log_sizes[:, output] > -np.inf]) if len(z) else z
    gaps = (shifts.centres - z @ shifts.directions.T).min(axis=1)
    room = min(last - pilot.evaluate.spent, pilot.points_left - 4 * pilot.size)
    count = min(room // (pilot.width + 1 + POINTS_OF_A_RAY), _MOST_STARTS // 2)
    rows = np.flatnonzero(gaps > _UNCOVERED)
    if count < 1 or not len(rows) or weights[rows].sum() < _NEGLIGIBLE:
        return []
    boundary = Boundary(pilot, output, room)
    normals = boundary.normals(z[rows[np.argsort(-weights[rows] * gaps[rows])[:count]]])
    normals = normals[(normals @ shifts.directions.T).max(axis=1) < _SAME]
    distances = boundary.distances(normals, shifts.centres.min() + _UNCOVERED)
    found = _distinct(normals[:0], distances[:0], normals, distances)
    return [boundary.region(*pair) for pair in zip(*found, strict=True)]


def _shares(regions: list[Region]) -> Floats:
    """Give each output as much, and each of its regions the root of its chance."""
    outputs = np.array([each.output for each in regions])
    logs = special.log_ndtr([-each.distance for each in regions]) / 2
    shares = np.zeros(len(regions))
    for output in set(outputs):
        shares[outputs == output] = special.softmax(logs[outputs == output])
    return shares / shares.sum()


def _regions(pilot: Pilot, output: int, allowed: int) -> list[Region]:
    """Search from the highest point of the pool, along the axes, and from other high points."""
    boundary = Boundary(pilot, output, allowed)
    d = pilot.width
    z = pilot.pool.z[: pilot.size]
    heights = boundary.side * pilot.pool.points.surface[: pilot.size, output]
    highest = z[heights.argmax()][None]
    directions = np.empty((0, d))
    distances = np.empty(0)

    def add(starts: Floats, first: float) -> None:
        nonlocal directions, distances
        found, lengths = _distinct(directions, distances, starts, boundary.distances(starts, first))
        is_new = np.array([not (directions == row).all(axis=1).any() for row in found], bool)
        found[is_new], lengths[is_new] = boundary.descended(found[is_new], lengths[is_new])
        directions, distances = _distinct(found[:0], lengths[:0], found, lengths)

    add(boundary.normals(highest), 3)
    # A sum of heavy tails fails by one large term, and nothing near the origin points there.
    if boundary.side > 0 and boundary.affords(2 * d * (1 + POINTS_OF_A_RAY // 2)) and d <= 1024:
        radius = min(distances.min(initial=np.inf), 8) + _FURTHER / 2
        axes = np.vstack([np.eye(d), -np.eye(d)])
        add(axes[boundary.margins(radius * axes) > 0], radius)
    if pilot.findings.hits is not None and boundary.side > 0:
        hits = pilot.findings.hits
        hits = hits[(hits @ directions.T - distances).max(axis=1, initial=-np.inf) < -_UNCOVERED]
        add(unit(hits[np.argsort((hits**2).sum(axis=1))[:_MOST_STARTS]]), 3)
    known = len(directions)
    # A steep region shows only further out.
    far = 2 * z[: pilot.size // 4]
    if boundary.side > 0 and boundary.affords(len(far) + d + 1 + POINTS_OF_A_RAY):
        heights = np.append(heights, boundary.margins(far))
        z = np.vstack([z, far])
    for tries in range(_MOST_STARTS if boundary.side > 0 else 0):
        surprises = _surprises(z, heights, directions, distances)
        row = surprises.argmax()
        is_in_vain = tries - (len(directions) - known) >= _MOST_IN_VAIN
        if surprises[row] <= 0 or is_in_vain or not boundary.affords(d + 1 + POINTS_OF_A_RAY):
            break
        add(boundary.normals(z[row][None]), distances.min(initial=3))
        z = np.delete(z, row, axis=0)
        heights = np.delete(heights, row)
    return [boundary.region(*pair) for pair in zip(directions, distances, strict=True)]


def _surprises(z: Floats, heights: Floats, directions: Floats, distances: Floats) -> Floats:
    """Return by how much each point ranks higher than by its nearness to the known regions."""
    ranks = special.ndtri(stats.rankdata(heights) / (len(z) + 1))
    if not len(directions):
        return ranks
    nearness = (z @ directions.T - distances).max(axis=1)
    return ranks - special.ndtri(stats.rankdata(nearness) / (len(z) + 1)) - _SURPRISING


def _distinct(
    known: Floats, their_distances: Floats, directions: Floats, distances: Floats
) -> tuple[Floats, Floats]:
    """Return the nearest of each group of like rays, and none that is too far to matter."""
    directions = np.vstack([known, directions])
    distances = np.append(their_distances, distances)
    kept: list[int] = []
    for k in np.argsort(distances, kind="stable"):
        if distances[k] < np.inf and distances[k] <= distances.min() + _FURTHER:
            kept += [] if (directions[kept] @ directions[k] > _SAME).any() else [int(k)]
    return directions[kept], distances[kept]


def _refitted(pilot: Pilot, shifts: HalfSpaces) -> HalfSpaces:
    """Take a step of the EM algorithm, with one offset and one scale for all the components."""
    pool = pilot.pool
    if effective_size(pool.log_weights) < 5:
        return shifts
    rows = pool.log_weights > -np.inf
    z = pool.z[rows]
    weights = special.softmax(pool.log_weights[rows])[:, None]
    weights = weights * special.softmax(shifts.log_parts(z), axis=1)
    beyond = z @ shifts.directions.T - shifts.centres
    offset = (weights * beyond).sum()
    scale = _SPARE_SCALE * np.sqrt((weights * (beyond - offset) ** 2).sum())
    return replace(
        shifts,
        centres=shifts.centres + offset,
        scales=np.full(len(shifts.scales), max(scale, _LEAST_SCALE)),
        shares=(1 - _EVEN_SHARE) * weights.sum(axis=0) + _EVEN_SHARE * shifts.shares,
    )
