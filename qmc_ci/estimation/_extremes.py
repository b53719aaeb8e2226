"""The largest values of a stream, kept in a heap with the place of each.

The weakest entry is at the root. Of equal values the earlier is the stronger, so the entries depend
on the stream alone, however it is cut.
"""

import numpy as np

from .._base import Floats, Value, inline, kernel
from .._watch import N_EXTREMES

VALUE, PLACE = range(2)
_CHUNK = 128  # Most chunks hold no extreme value, which a vectorized count shows quickly.


def no_extremes(outputs: int) -> Floats:
    """Return empty heaps of shape (outputs, side, entry, 2). The low side holds negated values."""
    return np.full((outputs, 2, N_EXTREMES, 2), -np.inf)


@inline
def _is_weaker(value: float, place: float, other_value: float, other_place: float) -> bool:
    return (value < other_value) | ((value == other_value) & (place > other_place))


@inline
def _replace_weakest(heap: Floats, value: float, place: float) -> None:
    # Unsigned indices spare the test for negative ones.
    one = np.uint64(1)
    at = np.uint64(0)
    child = one
    while child < N_EXTREMES:
        other = min(child + one, np.uint64(N_EXTREMES - 1))
        child += np.uint64(
            _is_weaker(
                heap[other, VALUE], heap[other, PLACE], heap[child, VALUE], heap[child, PLACE]
            )
        )
        if not _is_weaker(heap[child, VALUE], heap[child, PLACE], value, place):
            break
        heap[at, VALUE] = heap[child, VALUE]
        heap[at, PLACE] = heap[child, PLACE]
        at = child
        child = at + at + one
    heap[at, VALUE] = value
    heap[at, PLACE] = place


@inline
def offer(heap: Floats, values: Floats, sign: float, first_place: float) -> None:
    """Put those of ``sign * values`` into the heap that belong there."""
    for start in range(0, len(values), _CHUNK):
        chunk = values[start : start + _CHUNK]
        bar = heap[0, VALUE]
        beyond = 0
        for i in range(len(chunk)):
            beyond += sign * chunk[i] > bar
        for i in range(len(chunk) if beyond else 0):
            if sign * chunk[i] > heap[0, VALUE]:
                _replace_weakest(heap, sign * chunk[i], first_place + start + i)


@kernel
def _merge(heaps: Floats, others: Floats, first_place: float, shift: float) -> None:
    for k in range(len(heaps)):
        heap = heaps[k]
        for i in range(others.shape[1]):
            value = others[k, i, VALUE]
            place = others[k, i, PLACE] + shift
            if place >= first_place and _is_weaker(heap[0, VALUE], heap[0, PLACE], value, place):
                _replace_weakest(heap, value, place)


def _keep_strongest(heap: Floats, values: Floats, places: Value) -> None:
    """Put entries into a heap by sorting; from the weakest up, they are a heap too."""
    entries = np.vstack([heap, np.column_stack([values, places])[values >= heap[0, VALUE]]])
    heap[:] = entries[np.lexsort((-entries[:, PLACE], entries[:, VALUE]))[-N_EXTREMES:]]


def offer_in_numpy(heaps: Floats, values: Floats, first_place: float) -> None:
    """Do what `offer` does, for both sides of values (output, point)."""
    for own, row in zip(heaps, values, strict=True):
        for heap, signed in zip(own, (-row, row), strict=True):
            rows = np.flatnonzero(signed > heap[0, VALUE])
            _keep_strongest(heap, signed[rows], first_place + rows)


@_merge.fallback
def _merge_in_numpy(heaps: Floats, others: Floats, first_place: float, shift: float) -> None:
    for heap, entries in zip(heaps, others, strict=True):
        values, places = entries[entries[:, PLACE] + shift >= first_place].T
        _keep_strongest(heap, values, places + shift)


def merged(heaps: Floats, others: Floats, *, first_place: int = 0, shift: int = 0) -> Floats:
    """Return new heaps that also hold the others' entries, shifted, from `first_place` on."""
    out = heaps.copy()
    shape = -1, N_EXTREMES, 2
    _merge(
        out.reshape(shape),
        np.array(others, order="C").reshape(shape),
        float(first_place),
        float(shift),
    )
    return out


def ranked(heaps: Floats) -> tuple[Floats, Floats]:
    """Return the values and their places, the most extreme first."""
    order = np.lexsort((heaps[..., PLACE], -heaps[..., VALUE]))
    entries = np.take_along_axis(heaps, order[..., None], axis=-2)
    return entries[..., VALUE], entries[..., PLACE]
