"""The size of a jump of f, from the sums of the replicates over their first points.

A cell that a jump cuts has one point in each replicate, so the sums take two values that differ by
the size of the jump, whatever the number of points. When the cut comes near the edge of a cell,
all the points fall on one side. The spread then collapses, but the error stays.
"""

import math

import numpy as np

from .._base import EPS, Floats, inline, interpretable_kernel

_SEPARATION = 8
_SAME_SIZE = 0.15


@inline
def _two_groups(ordered: Floats) -> tuple[float, float, int]:
    """Cut at the widest gap; return the groups' distance, their spread, and the lesser count."""
    n = len(ordered)
    cut = 1
    for i in range(2, n):
        if ordered[i] - ordered[i - 1] > ordered[cut] - ordered[cut - 1]:
            cut = i
    lower = upper = squares = 0.0
    for i in range(n):
        if i < cut:
            lower += ordered[i] / cut
        else:
            upper += ordered[i] / (n - cut)
    for i in range(n):
        squares += ((ordered[i] - (lower if i < cut else upper)) / (upper - lower)) ** 2
    return upper - lower, math.sqrt(squares / (n - 2)) * (upper - lower), min(cut, n - cut)


@interpretable_kernel
def _largest_jump(ordered_sums: Floats, least_sizes: Floats) -> float:
    n_replicates = ordered_sums.shape[1]
    separation = _SEPARATION * max(16 / n_replicates, 1) ** 0.8
    jump = earlier = 0.0
    for level in range(len(ordered_sums)):
        size, spread, count = _two_groups(ordered_sums[level])
        # Smooth functions give two groups too, but not at the same distance twice in a row.
        is_repeated = abs(earlier - size) < _SAME_SIZE * size
        is_even = count >= max(n_replicates // 5, 2)
        if is_repeated and is_even and size > max(separation * spread, least_sizes[level]):
            jump = max(jump, size)
        earlier = size if size > 0.75 * separation * spread else 0.0
    return jump


def jump_size(sums: Floats, sizes: Floats, least: float, most: float) -> float:
    """Return the size of a jump, or 0, from sums (size, replicate) of values in [least, most]."""
    if len(sizes) < 2 or sums.shape[1] < 4:
        return 0.0
    # A smooth function changes this much within a cell, and rounding makes groups of its own.
    least_sizes = 2 * (most - least) / sizes + 16 * EPS * max(most, -least) * sizes
    return _largest_jump(np.sort(np.array(sums, order="C")), least_sizes)
