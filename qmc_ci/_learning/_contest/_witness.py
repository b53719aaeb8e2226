"""A few values of the user's function, by which a checkpoint tells that it has changed."""

from dataclasses import dataclass

import numpy as np

from ..._base import Floats, Tagged
from ..._problems import Problem

_SLACK = 1e-6  # A value may depend a little on the block that its point is in.


def is_unchanged(problem: Problem, before: Floats, now: Floats, eps: float) -> bool:
    """Compare the values at the same points, apart from those that had failed."""
    if now.shape != before.shape:
        return False
    is_compared = ~problem.is_failed(before)
    slack = max(_SLACK, 16 * eps)
    sizes = np.abs(np.where(np.isfinite(before), before, 0))
    floor = slack * np.sort(sizes, axis=0)[len(sizes) // 2]
    return bool(np.isclose(now, before, slack, floor)[is_compared].all())


@dataclass(frozen=True, eq=False)
class Witness(Tagged, tag="witness"):
    """Points of the unit cube, with the values as the function gave them.

    The sums of a run may hide a change: those of an event have only its indicator.
    """

    points: Floats
    values: Floats
    eps: float
