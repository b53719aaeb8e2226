"""How well generating matrices stratify, by linear algebra modulo 2."""

import itertools

import numpy as np

from .._base import Floats, Ints, Words, kernel

_U = np.uint64
_COMPARED_MATRICES = 12
_COMPARED_COLUMNS = 32
#: This scales the evidence so that for random matrices its standard deviation is below 1.
_NOISE = 2.0


@kernel
def _count_independent(vectors: Words, mask: np.uint64, out: Ints) -> None:
    reduced = np.empty(vectors.shape[1], np.uint64)
    for j in range(len(vectors)):
        count = 0
        while count < len(reduced):
            vector = vectors[j, count] & mask
            for earlier in reduced[:count]:
                vector = min(vector, vector ^ earlier)
            if vector == 0:
                break
            reduced[count] = vector
            count += 1
        out[j] = count


def independent(vectors: Words, bits: int = 64) -> Ints:
    """Return how many leading vectors of each row are independent in their lowest bits."""
    out = np.empty(len(vectors), np.int64)
    _count_independent(np.ascontiguousarray(vectors), _U(2**bits - 1), out)
    return out


def digit_rows(columns: Words, count: int) -> Words:
    """Return the first rows of matrices (matrix, column); bit c of a row is its entry c."""
    rows = np.zeros((len(columns), count), np.uint64)
    shifts = 63 - np.arange(count, dtype=np.uint64)
    for c in range(min(columns.shape[1], 64)):
        rows |= (columns[:, c, None] >> shifts & _U(1)) << _U(c)
    return rows


def strengths(columns: Words, m: int) -> Ints:
    """Return for each coordinate the largest s such that 2**m points fill 2**s cells evenly."""
    return independent(digit_rows(columns[:, :m], m), m)


def _mean_strengths(columns: Words) -> Floats:
    """Return the strength of each coordinate and each pair, averaged over the sizes of net."""
    count, k = columns.shape
    rows = digit_rows(columns, k)
    pairs = list(itertools.combinations_with_replacement(range(count), 2))
    # A pair's cells are halved in its two coordinates by turns.
    stacks = np.array(
        [rows[i] if i == j else np.ravel([rows[i], rows[j]], order="F")[:k] for i, j in pairs]
    )
    means = np.mean([independent(stacks, m) for m in range(1, k + 1)], axis=0)
    table = np.zeros((count, count))
    first, second = np.transpose(pairs)
    table[first, second] = table[second, first] = means
    return table


def _always_stratified(columns: Words) -> bool:
    k = columns.shape[1]
    rows = digit_rows(columns, k)
    return all((independent(rows, m) == m).all() for m in range(1, k + 1))


def evidence_for(one: Words, other: Words) -> float:
    """Return by how many standard deviations one reading of matrices beats another.

    The evidence must hold without any one matrix, as a coordinate i / n looks reversed.
    """
    part = np.s_[:_COMPARED_MATRICES, :_COMPARED_COLUMNS]
    count, k = one[part].shape
    perfect = _always_stratified(one[part])
    if perfect != _always_stratified(other[part]):
        return np.inf if perfect else -np.inf
    if count == 1:
        return 0
    gains = _mean_strengths(one[part]) - _mean_strengths(other[part])
    without = [np.delete(np.delete(gains, j, 0), j, 1).mean() for j in range(count)]
    nearest_to_zero = np.clip(0, min(without), max(without))
    return float(nearest_to_zero * np.sqrt((count - 1) * k) / _NOISE)
