"""The affine components of a proposal. Each moves to one part of the mass, at its own pace."""

import numpy as np

from .._base import Floats, Ints
from .._maps import Affine, log_sum
from ._affine_fit import fit_affine
from ._pool import Pool

MOST_COMPONENTS = 8
#: In more dimensions, the nearest neighbours of a point say too little.
_MOST_DIMENSIONS_FOR_PEAKS = 10
#: The highest points are compared with so many neighbours for each dimension.
_HIGHEST = 256
_NEIGHBOURS = 12
_ROWS_AT_ONCE = 8  # Their distances then stay in the cache.
#: For an event, this share of the points counts as near to failing.
_NEAR_SHARE = 0.04
#: Sarle's coefficient is 1/3 for a normal law, 5/9 for an exponential one and 1 for two points.
_TWO_LUMPS = 0.7
_LEAST_IN_A_LUMP = 10
#: To save time, a fit leaves out points that are hardly its own, or that hardly count.
_LEAST_LOG_SHARE = -3
_LEAST_LOG_WEIGHT = -14


def _ball_around(pool: Pool, row: int) -> Affine:
    """Return a component for the nearest neighbours of a point."""
    d = pool.z.shape[1]
    distances = np.linalg.norm(pool.z - pool.z[row], axis=1)
    radius = np.partition(distances, 4 + 2 * min(d, 16))[4 + 2 * min(d, 16)]
    return Affine.ball(pool.z[row], max(min(radius / d**0.5, 1), 1e-12))


def _n_nearer_than_a_higher(z: Floats, highest: Ints) -> Ints:
    """Count, for each of some rows, the points that are nearer to it than all the rows before."""
    # The product of these is half the squared distance, less a constant for each row.
    rows = np.column_stack([-z[highest], np.ones(len(highest))])
    columns = np.vstack([z.T, np.einsum("ij,ij->i", z, z) / 2])
    counts = np.empty(len(highest), np.int64)
    for first in range(0, len(highest), _ROWS_AT_ONCE):
        for rank, remoteness in enumerate(rows[first : first + _ROWS_AT_ONCE] @ columns, first):
            nearest = remoteness[highest[:rank]].min(initial=np.inf)
            counts[rank] = np.count_nonzero(remoteness < nearest)
    return counts


def first_components(pool: Pool) -> list[Affine]:
    """Return a component for the whole space, and one for each lesser peak among plain points."""
    n, d = pool.z.shape
    components = [Affine(np.eye(d), *np.empty((3, 0)))]
    if d > _MOST_DIMENSIONS_FOR_PEAKS:
        return components
    # For an event, a peak is the most likely point of a region that is near to failing.
    heights = pool.heights
    if pool.margins is not None:
        is_near = pool.margins >= min(np.quantile(pool.margins, 1 - _NEAR_SHARE, method="lower"), 0)
        heights = np.where(is_near, -(pool.z**2).sum(axis=1), -np.inf)
    highest = np.argsort(-heights, kind="stable")[: min(_HIGHEST, n // 8)]
    highest = highest[heights[highest] > -np.inf]
    is_peak = _n_nearer_than_a_higher(pool.z, highest) >= min(_NEIGHBOURS * d, n // 8)
    return components + [
        _ball_around(pool, row) for row in highest[is_peak][1 : MOST_COMPONENTS // 2 + 1]
    ]


def _is_copy(one: Affine, other: Affine) -> bool:
    """Tell whether two maps are within about a deviation, and of about the same size."""
    is_near = (
        max(one.distance_to(other.mean), other.distance_to(one.mean)) < 1 + len(one.axes) ** 0.5 / 4
    )
    return is_near and abs(np.log(one.deviations).mean() - np.log(other.deviations).mean()) < 0.5


def _fitted(z: Floats, weights: Floats, earlier: Affine, *, may_split: bool) -> list[Affine]:
    """Return a map for weighted points, or two if they lie in two lumps."""
    fitted = fit_affine(z, weights, earlier)
    along = (z - fitted.mean) @ fitted.axes[fitted.deviations.argmax()]
    squares = along * along  # NumPy's higher powers are slow.
    powers = np.array([squares, squares * along, squares * squares])
    second, third, fourth = powers @ weights / weights.sum()
    is_lumpy = third**2 + second**3 > _TWO_LUMPS * fourth * second
    sides = [along < 0, along >= 0]
    if not (may_split and is_lumpy) or min(side.sum() for side in sides) < _LEAST_IN_A_LUMP:
        return [fitted]
    return [fit_affine(z[side], weights[side], fitted) for side in sides]


def advanced(pool: Pool, components: list[Affine], size: float) -> list[Affine]:
    """Fit each component to its share of the points, which are worth `size`; merge and split."""
    log_shares = np.array([each.log_ratio(pool.z) for each in components])
    log_shares -= log_sum(list(log_shares))
    moved: list[Affine] = []
    for k, (component, log_share) in enumerate(zip(components, log_shares, strict=True)):
        rows = np.flatnonzero(log_share > _LEAST_LOG_SHARE)
        if not len(rows):
            continue
        log_weights = pool.target(size / len(components) ** 0.5, rows, log_share[rows]).log_weights
        if log_weights.max() == -np.inf:
            continue
        heavy = log_weights > log_weights.max() + _LEAST_LOG_WEIGHT
        weights = np.exp(log_weights[heavy] - log_weights.max())
        z = pool.z.take(rows[heavy], axis=0)
        has_room = len(moved) + len(components) - k < MOST_COMPONENTS
        for fitted in _fitted(z, weights, component, may_split=has_room):
            if not any(_is_copy(fitted, other) for other in moved):
                moved.append(fitted)
    return moved or components
