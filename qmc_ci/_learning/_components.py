"""The affine components of a proposal. Each moves to one part of the mass, at its own pace."""

from typing import NamedTuple

import numpy as np

from .._base import Floats
from .._maps import Affine, log_sum
from ._affine_fit import fit_affine, for_exploring
from ._pool import Pool

MOST_COMPONENTS = 8
_MOST_DIMENSIONS_FOR_PEAKS = 10
_CANDIDATES = 256
_TOO_WIDE = 1.5
_TWO_LUMPS = 0.7
_LEAST_MASS = 0.03


class Component(NamedTuple):
    """A map, and whether it has arrived at the integrand itself."""

    map: Affine
    has_arrived: bool = False
    #: Its share of the mass.
    mass: float = 0


def _ball_around(pool: Pool, row: int) -> Component:
    """Return a component for the nearest neighbours of a point."""
    d = pool.z.shape[1]
    distances = np.linalg.norm(pool.z - pool.z[row], axis=1)
    radius = np.partition(distances, 4 + 2 * min(d, 16))[4 + 2 * min(d, 16)]
    return Component(Affine.ball(pool.z[row], max(min(radius / d**0.5, 1), 1e-12)))


def first_components(pool: Pool) -> list[Component]:
    """Return a component for the whole space, and one for each lesser peak among plain points."""
    n, d = pool.z.shape
    components = [Component(Affine(np.eye(d), *np.empty((3, 0))))]
    if d > _MOST_DIMENSIONS_FOR_PEAKS:  # There distances say too little.
        return components
    # For an event, a peak is the most likely point of a region that is near to failing.
    heights = pool.heights
    if pool.margins is not None:
        is_near = pool.margins >= min(np.quantile(pool.margins, 0.96, method="lower"), 0)
        heights = np.where(is_near, -(pool.z**2).sum(axis=1), -np.inf)
    highest = np.argsort(-heights, kind="stable")[: min(_CANDIDATES, n // 8)]
    highest = highest[heights[highest] > -np.inf]
    squares = (pool.z**2).sum(axis=1) - 2 * pool.z[highest] @ pool.z.T
    ranks = np.full(n, n)
    ranks[highest] = np.arange(len(highest))
    count = min(12 * d, n // 8)
    neighbours = np.argpartition(squares, count, axis=1)[:, :count]
    is_peak = ranks[neighbours].min(axis=1) >= np.arange(len(highest))
    return components + [
        _ball_around(pool, row) for row in highest[is_peak][1 : MOST_COMPONENTS // 2 + 1]
    ]


def _is_copy(one: Affine, other: Affine) -> bool:
    is_near = (
        max(one.distance_to(other.mean), other.distance_to(one.mean)) < 1 + len(one.axes) ** 0.5 / 4
    )
    return is_near and abs(np.log(one.deviations).mean() - np.log(other.deviations).mean()) < 0.5


def _neglected(pool: Pool, components: list[Component]) -> list[Component]:
    """Return a component for the point that those at hand cover worst, if it holds any mass."""
    covered = log_sum([for_exploring(component.map).log_ratio(pool.z) for component in components])
    log_values = pool.log_strength - covered
    row = int(np.argmax(log_values + pool.log_weights))
    is_neglected = log_values[row] > np.log(100) and log_values[row] + pool.log_weights[
        row
    ] > np.log(0.3)
    return [_ball_around(pool, row)] if is_neglected else []


def _fitted(
    z: Floats, weights: Floats, earlier: Affine, *, may_split: bool
) -> list[tuple[Affine, float]]:
    """Return a map for weighted points, or two if they lie in two lumps; each with its share."""
    fitted = fit_affine(z, weights, earlier)
    deviations = np.sort(fitted.deviations)
    along = (z - fitted.mean) @ fitted.axes[fitted.deviations.argmax()]
    second, third, fourth = (np.average(along**power, weights=weights) for power in (2, 3, 4))
    # Sarle's coefficient is 1/3 for a normal law, 5/9 for an exponential one and 1 for two points.
    is_lumpy = third**2 + second**3 > _TWO_LUMPS * fourth * second
    is_wide = deviations[-1] > _TOO_WIDE * max(deviations[(len(deviations) - 1) // 2], 1)
    sides = [along < 0, along >= 0]
    if not (may_split and (is_lumpy or is_wide)) or min(side.sum() for side in sides) < 10:
        return [(fitted, 1)]
    return [
        (fit_affine(z[side], weights[side], fitted), weights[side].sum() / weights.sum())
        for side in sides
    ]


def advanced(
    pool: Pool, components: list[Component], size: float, *, may_add: bool
) -> list[Component]:
    """Fit each component to its share of the points; merge, split and perhaps add some."""
    log_shares = np.array(
        [
            for_exploring(s.map).log_ratio(pool.z) + np.log(max(s.mass, _LEAST_MASS))
            for s in components
        ]
    )
    log_shares -= log_sum(list(log_shares))
    masses = np.exp(log_shares + pool.log_weights).sum(axis=1) / max(
        np.exp(pool.log_weights).sum(), 1
    )
    moved: list[Component] = []
    for k, (component, log_share) in enumerate(zip(components, log_shares, strict=True)):
        rows = np.flatnonzero(log_share > -3)
        if not len(rows):
            continue
        log_weights, is_final = pool.target(size / len(components) ** 0.5, rows, log_share[rows])
        if log_weights.max() == -np.inf:
            continue
        heavy = log_weights > log_weights.max() - 14
        weights = np.exp(log_weights[heavy] - log_weights.max())
        has_room = len(moved) + len(components) - k < MOST_COMPONENTS
        for fitted, share in _fitted(
            pool.z[rows[heavy]], weights, component.map, may_split=has_room
        ):
            if not any(_is_copy(fitted, other.map) for other in moved):
                moved.append(Component(fitted, is_final, share * masses[k]))
    if (
        may_add
        and any(component.has_arrived for component in moved)
        and len(moved) < MOST_COMPONENTS
    ):
        moved += _neglected(pool, moved)
    return moved or components
