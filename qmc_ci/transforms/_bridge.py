"""The times of a path, and the order in which a bridge draws them."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .._base import Floats, Ints, as_floats


def as_times(times: ArrayLike) -> Floats:
    """Return increasing times, from 0 on."""
    times = np.atleast_1d(as_floats(times, "times"))
    if times.ndim != 1 or not times.size:
        raise ValueError(f"`times` must be a non-empty vector; got shape {times.shape}.")
    if times[0] < 0 or (np.diff(times) <= 0).any():
        raise ValueError(
            "`times` must be non-negative and strictly increasing. Sort them and drop "
            "repeats, as `np.unique` does."
        )
    return times


def halvings(n_times: int) -> Iterator[Ints]:
    """Yield for each round the places that it draws, and their known left and right neighbours.

    Place 0 is time 0. That and the last place are known before the first round.
    """
    known = np.array([0, n_times])
    while len(known) <= n_times:
        is_open = np.diff(known) > 1
        left = known[:-1][is_open]
        right = known[1:][is_open]
        middle = (left + right) // 2
        yield np.array([middle, left, right])
        known = np.union1d(known, middle)
