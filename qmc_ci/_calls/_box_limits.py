"""The limits of a stack of boxes, as the user gives them."""

import numpy as np
from numpy.typing import ArrayLike

from .._base import Floats, Value, as_floats
from .._problems import matched_limits


def _refuse(is_wrong: Value, fault: str, remedy: str) -> None:
    if is_wrong.any():
        *box, coordinate = np.argwhere(is_wrong)[0].tolist()
        where = f" of box {', '.join(map(str, box))}" if box else ""
        raise ValueError(f"{fault} in coordinate {coordinate}{where}. {remedy}")


def as_box_limits(lower: ArrayLike, upper: ArrayLike, d: int) -> Floats:
    """Return the two, of shape (side, ..., coordinate)."""
    both = []
    for name, given in matched_limits(lower=lower, upper=upper).items():
        limits = np.atleast_1d(as_floats(given, name, finite=False))
        if d == 1 and limits.shape[-1] != 1:
            limits = limits[..., None]
        if limits.shape[-1] not in (1, d):
            raise ValueError(
                f"`{name}` must have an entry for each of the {d} coordinates along its last axis, "
                f"or one for all; got shape {limits.shape}."
            )
        _refuse(np.isnan(limits), f"`{name}` is NaN", "For no limit, use `np.inf` or `-np.inf`.")
        both.append(limits)
    try:
        *both, _ = np.broadcast_arrays(*both, np.empty(d))
    except ValueError:
        shapes = " and ".join(str(each.shape) for each in both)
        raise ValueError(f"`lower` and `upper` must broadcast; got shapes {shapes}.") from None
    if not both[0].size:
        raise ValueError("`lower` and `upper` hold no box.")
    _refuse(both[0] > both[1], "`lower` is above `upper`", "Give the lower limits first.")
    return np.array(both)
