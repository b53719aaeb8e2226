"""Arrays of points: the check of those that a caller hands in, and a quick way to place rows."""

from typing import Any

import numpy as np

from ._checks import as_floats
from ._types import Floats, Ints


def as_points(points: Any, d: int | None, owner: object) -> Floats:
    """Return contiguous points of shape (n, d), or one of shape (d,); None allows any d."""
    array = as_floats(points, "points", finite=False)
    if d is not None and (array.ndim == 0 or array.shape[-1] != d):
        raise ValueError(
            f"{type(owner).__name__} has dimension {d}, but the points have shape {array.shape}. "
            f"Use an engine with d={d}, and points of shape (n, {d})."
        )
    return np.asarray(array, order="C")


def check_in_cube(points: Floats) -> None:
    """Refuse coordinates outside [0, 1], and NaN."""
    if points.size and not (points.min() >= 0 and points.max() <= 1):
        outside = points[~((points >= 0) & (points <= 1))][0]
        raise ValueError(f"Points must lie in the unit cube [0, 1]; got the coordinate {outside}.")


def put_rows(target: Floats, rows: Ints, source: Floats) -> None:
    """Do ``target[..., rows, :] = source``, several times faster where the rows are short."""
    if source.size:
        source = np.ascontiguousarray(source, target.dtype)
        whole_row = np.dtype((np.void, source.shape[-1] * source.itemsize))
        target.view(whole_row)[..., rows, 0] = source.view(whole_row)[..., 0]
