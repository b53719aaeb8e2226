"""The sorts of Array-RQMC: orders of states and points that keep neighbours close."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import Ints, kernel

MAX_HILBERT_DIMENSION = 62


def batch_order(x: NDArray[Any], n: int) -> Ints:
    """Sort by the first column, cut into batches, sort each by the next column, and so on.

    The batches are those of n rows, so that fewer rows still line up with a full set.
    """
    order = np.argsort(x[:, 0])
    bits = n.bit_length() - 1
    for j in range(1, x.shape[1]):
        n_batches = 1 << -(-bits * j // x.shape[1])
        order = order[np.lexsort((x[order, j], np.arange(len(x)) * n_batches // n))]
    return order


@kernel
def _hilbert_indices(cells: Ints, bits: int) -> Ints:
    """Return the place on the Hilbert curve of each column of `cells`, which is overwritten."""
    k, n = cells.shape
    # From the coarsest level down, reflect or swap the finer digits into the subcube's frame.
    for level in range(bits - 1, 0, -1):
        finer = (1 << level) - 1
        for j in range(k):
            for i in range(n):
                reflected = -((cells[j, i] >> level) & 1)
                swap = (cells[0, i] ^ cells[j, i]) & finer & ~reflected
                cells[j, i] ^= swap
                cells[0, i] ^= swap | (finer & reflected)
    # The interleaved digits are now the Gray code of the index.
    out = np.zeros(n, np.int64)
    for level in range(bits - 1, -1, -1):
        for j in range(k):
            for i in range(n):
                out[i] = (out[i] << 1) | ((out[i] ^ (cells[j, i] >> level)) & 1)
    return out


def hilbert_order(x: NDArray[Any]) -> Ints:
    """Sort along a Hilbert curve through the ranks of the columns, so their scale is no matter."""
    n, k = x.shape
    bits = min(max(n - 1, 1).bit_length(), MAX_HILBERT_DIMENSION // k, 24)
    cells = np.empty((k, n), np.int64)
    for j in range(k):
        order = np.argsort(x[:, j])
        ordered = x[order, j]
        first_of_ties = np.where(np.r_[True, ordered[1:] != ordered[:-1]], np.arange(n), 0)
        cells[j, order] = (np.maximum.accumulate(first_of_ties) << bits) // n
    return np.argsort(_hilbert_indices(cells, bits))
