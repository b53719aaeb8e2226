"""Sums in twice the working precision, with the spread of their terms.

A total is the four numbers (count, high part, low part, root of the sum of squared deviations).
The root is kept, not the sum, so that values of size 1e200 or 1e-200 do not overflow or vanish.
"""

import math

import numpy as np

from .._base import (
    Floats,
    Ints,
    inline,
    interpretable_kernel,
    kernel,
    standardize,
)
from ._extremes import VALUE, offer, offer_in_numpy

COUNT, HIGH, LOW, ROOT = range(4)
_LANES = 32


@inline
def _two_sum(a: float, b: float) -> tuple[float, float]:
    """Return the rounded sum, and what the rounding lost."""
    total = a + b
    b_part = total - a
    return total, (a - (total - b_part)) + (b - b_part)


@inline
def _in_whole_lanes(n: int) -> int:
    return n // _LANES * _LANES if n >= 4 * _LANES else 0


@inline
def _sum(values: Floats, highs: Floats, lows: Floats) -> tuple[float, float]:
    """Return the high and the low part of the sum; `highs` and `lows` are room for its lanes."""
    high = low = 0.0
    whole = _in_whole_lanes(len(values))
    if whole:
        # Each lane sums every `_LANES`-th value, which lets the loop vectorize.
        for j in range(_LANES):
            highs[j] = lows[j] = 0.0
        for start in range(0, whole, _LANES):
            chunk = values[start : start + _LANES]
            for j in range(len(chunk)):
                highs[j], lost = _two_sum(highs[j], chunk[j])
                lows[j] += lost
        for j in range(_LANES):
            high, lost = _two_sum(high, highs[j])
            low += lost + lows[j]
    for value in values[whole:]:
        high, lost = _two_sum(high, value)
        low += lost
    return high, low


@inline
def _in_order(bits: int) -> int:
    """Turn the bits of floats into integers of the same order, or back."""
    return bits ^ ((bits >> 63) & (2**63 - 1))


@inline
def _range(values: Floats) -> tuple[float, float]:
    """Return the least and the largest value. Only as integers do their comparisons vectorize."""
    bits = values.view(np.int64)
    least = most = _in_order(bits[0])
    for i in range(len(bits)):
        least = min(least, _in_order(bits[i]))
        most = max(most, _in_order(bits[i]))
    return np.int64(_in_order(least)).view(np.float64), np.int64(_in_order(most)).view(np.float64)


@inline
def _root_of_squares(values: Floats, mean: float, unit: float, lanes: Floats) -> float:
    """Return the root of the sum of squared deviations, given the width of the values' range."""
    if not unit > 1e-300:
        return 0.0
    scale = 1 / unit
    total = 0.0
    whole = _in_whole_lanes(len(values))
    if whole:
        for j in range(_LANES):
            lanes[j] = 0.0
        for start in range(0, whole, _LANES):
            chunk = values[start : start + _LANES]
            for j in range(len(chunk)):
                gap = (chunk[j] - mean) * scale
                lanes[j] += gap * gap
        for j in range(_LANES):
            total += lanes[j]
    for value in values[whole:]:
        gap = (value - mean) * scale
        total += gap * gap
    return math.sqrt(total) * unit


@kernel
def summarize(
    values: Floats,
    starts: Ints,
    sizes: Ints,
    place: float,
    row: int,
    totals: Floats,
    early: Floats,
    heaps: Floats,
) -> bool:
    """Put the totals of values (blocks, outputs, points) from `row` on; tell if they are finite.

    The blocks begin at the points `starts`. For the outputs that have heaps, offer the values to
    them, numbered from `place`, and put the sums up to each of the `sizes` in `early`.
    """
    blocks, outputs, n = values.shape
    highs = np.empty(_LANES)
    lows = np.empty(_LANES)
    finite = True
    for block in range(blocks):
        start = starts[min(block, len(starts) - 1)]
        for k in range(outputs):
            column = values[block, k]
            high, low = _sum(column, highs, lows)
            totals[row + block, COUNT, k] = n
            totals[row + block, HIGH, k] = high
            totals[row + block, LOW, k] = low
            least, most = _range(column)
            totals[row + block, ROOT, k] = _root_of_squares(
                column, (high + low) / n, most - least, highs
            )
            finite &= math.isfinite(high)
            if k >= len(heaps):
                continue
            for level, size in enumerate(sizes):
                if size > start:
                    head = (
                        (high, low)
                        if size >= start + n
                        else _sum(column[: size - start], highs, lows)
                    )
                    early[row + block, level, k] = head[0] + head[1]
            for side in range(2):
                if (most if side else -least) > heaps[k, side, 0, VALUE]:
                    offer(heaps[k, side], column, 2.0 * side - 1, place + block * n)
    return finite


def _running_sums(terms: Floats) -> tuple[Floats, Floats]:
    """Add along the last axis in turn; return the sums, and what each step's rounding lost."""
    running = np.cumsum(terms, axis=-1)
    before = np.concatenate([np.zeros_like(terms[..., :1]), running[..., :-1]], axis=-1)
    return running[..., -1], _two_sum(before, terms)[1]


def _sums_in_numpy(values: Floats) -> tuple[Floats, Floats]:
    """Do what `_sum` does along the last axis, with its additions in the same order."""
    whole = _in_whole_lanes(values.shape[-1])
    rest = values[..., whole:]
    lows = np.zeros((*values.shape[:-1], 0))
    if whole:
        lanes = values[..., :whole].reshape(*values.shape[:-1], -1, _LANES).swapaxes(-1, -2)
        highs, lost = _running_sums(lanes)
        lows = np.cumsum(lost, axis=-1)[..., -1]
        rest = np.concatenate([highs, rest], axis=-1)
    high, lost = _running_sums(rest)
    lost[..., : lows.shape[-1]] += lows
    return high, np.cumsum(lost, axis=-1)[..., -1]


@summarize.fallback
def _summarize_in_numpy(
    values: Floats,
    starts: Ints,
    sizes: Ints,
    place: float,
    row: int,
    totals: Floats,
    early: Floats,
    heaps: Floats,
) -> bool:
    blocks, _, n = values.shape
    high, low = _sums_in_numpy(values)
    units = np.ptp(values, axis=-1)
    gaps = (values - ((high + low) / n)[..., None]) * (1 / units[..., None])
    roots = np.where(units > 1e-300, np.sqrt(_sums_in_numpy(gaps * gaps)[0]) * units, 0)
    totals[row : row + blocks] = np.stack([np.full_like(high, n), high, low, roots], axis=1)
    watched = len(heaps)
    for block in range(blocks):
        for level, count in enumerate(sizes - starts[min(block, len(starts) - 1)]):
            if count >= n:
                early[row + block, level] = (high + low)[block, :watched]
            elif count > 0:
                early[row + block, level] = np.add(*_sums_in_numpy(values[block, :watched, :count]))
    offer_in_numpy(heaps, values[:, :watched].swapaxes(0, 1).reshape(watched, blocks * n), place)
    return bool(np.isfinite(high).all())


@interpretable_kernel
def absorb(
    totals: Floats,
    parts: Floats,
    early: Floats,
    early_parts: Floats,
    first: int,
    blocks: int,
    rows: int,
) -> None:
    """Add the sums of consecutive blocks, from number `first`, to those of their replicates.

    A replicate has `blocks` blocks. If their `rows` are given, none is added twice.
    """
    for i in range(len(parts)):
        replicate = (first + i) // blocks
        total = totals[replicate]
        part = parts[i]
        had = total[COUNT, 0]
        added = part[COUNT, 0]
        if rows and had != (first + i) % blocks * rows:
            continue  # It is in already: the run was stopped before it could note that.
        for k in range(totals.shape[2]):
            root = np.hypot(total[ROOT, k], part[ROOT, k])
            if had:
                earlier = (total[HIGH, k] + total[LOW, k]) / had
                gap = (part[HIGH, k] + part[LOW, k]) / added - earlier
                root = np.hypot(root, gap * math.sqrt(had * added / (had + added)))
            high, lost = _two_sum(total[HIGH, k], part[HIGH, k])
            total[HIGH, k], total[LOW, k] = _two_sum(high, lost + total[LOW, k] + part[LOW, k])
            total[COUNT, k] = had + added
            total[ROOT, k] = root
        for level in range(early.shape[1] if replicate < len(early) else 0):
            for k in range(early.shape[2]):
                early[replicate, level, k] += early_parts[i, level, k]


def sums(totals: Floats) -> Floats:
    """Return the sum of each replicate."""
    return totals[:, HIGH] + totals[:, LOW]


def rescaled(totals: Floats, factors: Floats) -> Floats:
    """Return the totals of the values times a factor, at least 0, for each output."""
    scaled = totals * factors
    scaled[:, COUNT] = totals[:, COUNT]
    return scaled


def means_and_deviation(totals: Floats) -> tuple[Floats, Floats]:
    """Return the mean of each replicate, and the standard deviation of a single value."""
    if not np.isfinite(totals).all():
        raise ValueError("The sum of the values of `f` overflows. Scale `f` down.")
    means = sums(totals) / totals[:, COUNT]
    within = np.hypot.reduce(totals[:, ROOT], axis=0) / np.sqrt(totals[:, COUNT].sum(axis=0))
    return means, np.hypot(within, standardize(np.moveaxis(means, 0, -1)).deviation)
