"""The design point of an event, and each input's share in causing it."""

from typing import Any

import numpy as np
from scipy import special

from ..._base import Floats
from ..._problems import Inputs
from .._contest import Allowance, Pilot, Pool, Region
from .._tools import unit
from ._boundary import Boundary

#: The values that a last search may take, and its accuracy in normal scores.
_POINTS_OF_A_SEARCH = 96
_ACCURACY = 0.01
#: Half-spaces whose normals have this cosine touch the same region.
_OVERLAPPING = 0.6


def _polished(allowance: Allowance, start: Region, count: int) -> list[Region]:
    """Return the regions that a short and accurate search finds from one, among `count` outputs."""
    if allowance.points_left <= _POINTS_OF_A_SEARCH:
        return []
    boundary = Boundary(allowance, _POINTS_OF_A_SEARCH, _ACCURACY)
    directions = boundary.sides[start.output :: count].min() * start.direction[None]
    boundary.add(directions, boundary.along(directions, abs(start.distance)))
    for state in range(start.output, len(boundary.sides), count):
        if boundary.nearest[state] < np.inf:
            boundary.descend(directions[0], boundary.nearest[state], state)
    return [each for each in boundary.regions() if each.output == start.output]


def _regions_of(allowance: Allowance, pool: Pool, output: int, known: list[Region]) -> list[Region]:
    """Return the known ones, and that of the likeliest point in the event if they miss it.

    They do so where g is flat or has a corner. The mean of the points then shows the direction.
    """
    count = len(pool.log_masses)
    is_hit = pool.log_sizes[:, output] > -np.inf
    z = pool.z[is_hit]
    lengths = np.linalg.norm(z, axis=1)
    nearest = min(known, key=lambda each: each.distance, default=None)
    if nearest and lengths.min(initial=np.inf) >= nearest.distance:
        is_cheap = allowance.d < _POINTS_OF_A_SEARCH / 4 < allowance.size / 16 / count
        found = _polished(allowance, nearest, count) if is_cheap else []
        return found + [each for each in known if not _is_among(each, found)]
    if not len(z):
        return known
    likeliest = z[lengths.argmin()]
    is_near = z @ likeliest >= 0
    direction = unit(special.softmax(pool.log_base[is_hit][is_near]) @ z[is_near])
    own = _polished(allowance, Region(output, direction, lengths.min()), count)
    # The mean is the steadier direction, even if a lucky point lies a little nearer.
    found = [each for each in own if each.distance < 1.1 * lengths.min()]
    found = found or [Region(output, unit(likeliest), lengths.min())]
    return found + [each for each in known if not _is_among(each, found)]


def _is_among(region: Region, others: list[Region]) -> bool:
    return any(region.direction @ other.direction >= _OVERLAPPING for other in others)


def _of_regions(inputs: Inputs, regions: list[Region]) -> tuple[Floats | None, Floats | None]:
    """Return the inputs at the nearest design point, and the shares by the regions' chances."""
    listed = sorted(regions, key=lambda each: each.distance)
    regions = []
    for each in listed:
        if not _is_among(each, regions):
            regions.append(each)
    nearest = regions[0]
    own = slice(inputs.d)  # The draws of a stochastic function follow.
    points = inputs.as_numbers(max(nearest.distance, 0) * nearest.direction[None, own])
    chances = special.softmax(special.log_ndtr([-each.distance for each in regions]))
    shares: Any = [
        inputs.shares(each.distance * each.direction[own], each.direction[own]) for each in regions
    ]
    if points is None or any(each is None for each in shares):
        return None if points is None else points[0], None
    return points[0], (chances @ shares).reshape(-1 if inputs.names else points.shape[1:])


def causes_of(pilot: Pilot) -> dict[str, Any] | None:
    """Return them as `Interpretation.causes`; None if no point of the event is known."""
    inputs = pilot.survey.problem.space.inputs
    if inputs is None:
        return None
    count = int(np.prod(pilot.evaluate.shape))
    points: list[Any] = [None] * count
    shares: list[Any] = [None] * count
    allowance = pilot.allowance("design point")
    # Those that come from true values of g are last, and better than those of a fit.
    known = next((each.regions for each in pilot.candidates[::-1] if each.regions), ())
    for k, output in enumerate(pilot.sampler.followed):
        regions = _regions_of(allowance, pilot.pool, k, [r for r in known if r.output == k])
        if regions:
            points[output], shares[output] = (
                None if each is None else each.tolist() for each in _of_regions(inputs, regions)
            )
    if all(each is None for each in points):
        return None
    return {
        "names": inputs.names and list(inputs.names),
        "design_point": points,
        "importance": shares,
    } | ({"shapes": list(map(list, inputs.shapes))} if inputs.shapes else {})
