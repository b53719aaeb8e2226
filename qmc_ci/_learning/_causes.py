"""The design point of an event, and each input's share in causing it."""

from typing import Any

import numpy as np
from scipy import special

from .._base import Floats
from .._problems import Inputs
from ._boundary import Boundary
from ._findings import Region
from ._gradients import has_gradients, unit
from ._pilot import Pilot

#: The values that a last search along a ray may take.
_POINTS_OF_A_SEARCH = 96
#: Half-spaces whose normals have this cosine touch the same region.
_OVERLAPPING = 0.6


def regions_of(pilot: Pilot, output: int) -> list[Region]:
    """Return the known ones, and that of the likeliest point in the event if they miss it.

    They do so where g is flat or has a corner. The mean of the points then shows the direction.
    """
    known = [each for each in pilot.findings.regions if each.output == output]
    if pilot.findings.guessed_regions and not known:
        return pilot.findings.guessed_regions
    pool = pilot.pool
    is_hit = pool.log_sizes[:, output] > -np.inf
    z = pool.z[is_hit]
    lengths = np.linalg.norm(z, axis=1)
    if lengths.min(initial=np.inf) >= min((each.distance for each in known), default=np.inf):
        return known
    likeliest = z[lengths.argmin()]
    is_near = z @ likeliest >= 0
    direction = unit(special.softmax(pool.log_base[is_hit][is_near]) @ z[is_near])
    found = [Region(output, unit(likeliest), lengths.min())]
    if pilot.points_left > _POINTS_OF_A_SEARCH:
        boundary = Boundary(pilot, output, _POINTS_OF_A_SEARCH)
        directions = boundary.side * direction[None]
        distances = boundary.distances(directions, lengths.min())
        if has_gradients(pilot):
            directions, distances = boundary.descended(directions, distances)
        # The mean is the steadier direction, even if a lucky point lies a little nearer.
        if distances[0] < 1.1 * lengths.min() or (boundary.side < 0 and distances[0] < np.inf):
            found = [boundary.region(directions[0], distances[0])]
    return found + [each for each in known if each.direction @ found[0].direction < _OVERLAPPING]


def _of_regions(inputs: Inputs, regions: list[Region]) -> tuple[Floats | None, Floats | None]:
    """Return the inputs at the nearest design point, and the shares by the regions' chances."""
    listed = sorted(regions, key=lambda each: each.distance)
    regions = []
    for each in listed:
        if all(each.direction @ other.direction < _OVERLAPPING for other in regions):
            regions.append(each)
    nearest = regions[0]
    points = inputs.as_numbers(max(nearest.distance, 0) * nearest.direction[None])
    chances = special.softmax(special.log_ndtr([-each.distance for each in regions]))
    shares: Any = [
        inputs.shares(each.distance * each.direction, each.direction) for each in regions
    ]
    if points is None or any(each is None for each in shares):
        return None if points is None else points[0], None
    return points[0], (chances @ shares).reshape(points.shape[1:])


def causes_of(pilot: Pilot) -> dict[str, Any] | None:
    """Return them as `Interpretation.causes`; None if no point of the event is known."""
    inputs = pilot.problem.space
    assert isinstance(inputs, Inputs)
    count = int(np.prod(pilot.evaluate.shape))
    points: list[Any] = [None] * count
    shares: list[Any] = [None] * count
    for k, output in enumerate(pilot.followed):
        regions = regions_of(pilot, k)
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
    }
