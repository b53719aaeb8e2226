"""Sums in twice the working precision, with the spread of their terms.

A total is the four numbers (count, high part, low part, root of the sum of squared deviations).
The root is kept, not the sum, so that values of size 1e200 or 1e-200 do not overflow or vanish.
"""

import math

import numpy as np

from .._base import Floats, inline, kernel, standardize

COUNT, HIGH, LOW, ROOT = range(4)


@inline
def _two_sum(a: float, b: float) -> tuple[float, float]:
    """Return the rounded sum, and what the rounding lost."""
    total = a + b
    b_part = total - a
    return total, (a - (total - b_part)) + (b - b_part)


@kernel
def _summarize(values: Floats, out: Floats) -> bool:
    n = values.shape[1]
    finite = True
    for block in range(len(values)):
        for k in range(values.shape[2]):
            first = values[block, 0, k]
            high = 0.0
            low = 0.0
            reach = 1e-300
            for i in range(n):
                high, lost = _two_sum(high, values[block, i, k])
                low += lost
                reach = max(reach, abs(values[block, i, k] - first))
            mean = (high + low) / n
            scale = 1 / reach
            squares = 0.0
            if reach > 1e-300:
                for i in range(n):
                    squares += ((values[block, i, k] - mean) * scale) ** 2
            out[block, COUNT, k] = n
            out[block, ROOT, k] = math.sqrt(squares) * reach
            out[block, HIGH, k] = high
            out[block, LOW, k] = low
            finite &= math.isfinite(high)
    return finite


def _in_three_axes(array: Floats) -> Floats:
    """Return the one kind of array that the kernels are compiled for."""
    plain = array if array.flags.carray else array.copy()
    return plain.reshape(len(array), array.shape[1], -1)


def summarize(values: Floats) -> tuple[Floats, bool]:
    """Return the totals (blocks, 4, ...) of values (blocks, rows, ...), and if they are finite."""
    out = np.empty((len(values), 4, *values.shape[2:]))
    return out, _summarize(_in_three_axes(values), out.reshape(len(out), 4, -1))


@kernel
def _absorb(totals: Floats, parts: Floats, first: int, blocks: int, rows: int) -> None:
    for i in range(len(parts)):
        total = totals[(first + i) // blocks]
        part = parts[i]
        had = total[COUNT, 0]
        added = part[COUNT, 0]
        if rows and had != (first + i) % blocks * rows:
            continue  # It is in already: the run was stopped before it could note that.
        for k in range(totals.shape[2]):
            root = math.hypot(total[ROOT, k], part[ROOT, k])
            if had:
                earlier = (total[HIGH, k] + total[LOW, k]) / had
                gap = (part[HIGH, k] + part[LOW, k]) / added - earlier
                root = math.hypot(root, gap * math.sqrt(had * added / (had + added)))
            high, lost = _two_sum(total[HIGH, k], part[HIGH, k])
            total[HIGH, k], total[LOW, k] = _two_sum(high, lost + total[LOW, k] + part[LOW, k])
            total[COUNT, k] = had + added
            total[ROOT, k] = root


def absorb(totals: Floats, parts: Floats, first: int = 0, blocks: int = 1, rows: int = 0) -> None:
    """Add the totals of consecutive blocks, from number `first`, to those of their replicates.

    A replicate has `blocks` blocks. If their `rows` are given, none is added twice.
    """
    _absorb(totals.reshape(len(totals), 4, -1), _in_three_axes(parts), first, blocks, rows)


def rescaled(totals: Floats, factors: Floats) -> Floats:
    """Return the totals of the values times a positive factor for each replicate and output."""
    scaled = totals * factors[:, None]
    scaled[:, COUNT] = totals[:, COUNT]
    return scaled


def means_and_deviation(totals: Floats) -> tuple[Floats, Floats]:
    """Return the mean of each replicate, and the standard deviation of a single value."""
    if not np.isfinite(totals).all():
        raise ValueError("The sum of the values of `f` overflows. Scale `f` down.")
    means = (totals[:, HIGH] + totals[:, LOW]) / totals[:, COUNT]
    within = np.hypot.reduce(totals[:, ROOT], axis=0) / np.sqrt(totals[:, COUNT].sum(axis=0))
    return means, np.hypot(within, standardize(np.moveaxis(means, 0, -1)).deviation)
