"""Owen's nested uniform scramble.

Every node of the binary tree of digits has a fair bit of its own. Down to level 18, one hash holds
the 63 nodes of a six-level subtree. Below, one hash covers the path of zeros, and each digit 1
mixes a new hash into all later flips.
"""

from dataclasses import dataclass

import numpy as np

from .._base.jit import inline, kernel
from .._base.types import Floats, Words
from ._family import index_bits
from ._hashing import random_word
from ._linear import LinearStreams, to_floats
from ._scrambles import depth_of, interlace

_U, _H = np.uint64, np.uint32
_TREE_DIGITS = 18
_TAIL_SALT = _U(0xD1B54A32D192ED03)
_CHUNK = 512


@inline
def _subtree_flips(low: np.uint32, high: np.uint32, digits: np.uint32) -> np.uint32:
    """Follow six digits down a subtree whose node i holds bit i of the word (high, low).

    On halves of words, a vector instruction serves twice as many coordinates.
    """
    leaf = _H(_H(digits & _H(63)) | _H(64))
    flips = _H(_H(high >> _H(_H(leaf >> _H(1)) & _H(31))) & _H(1))
    for height in range(1, 6):
        flip = _H(_H(low >> _H(leaf >> _H(height + 1))) & _H(1))
        flips = _H(flips | _H(flip << _H(height)))
    return flips


@inline
def _tail_flips(key: np.uint64, prefix: np.uint64) -> np.uint64:
    """Return the flips along the run of zeros that follows a prefix."""
    rotated = (prefix << _U(_TREE_DIGITS)) | (prefix >> _U(64 - _TREE_DIGITS))
    return random_word(key ^ _TAIL_SALT, rotated)


@inline
def _scramble_chunk(x: Words, keys: Words, depth: int, tails: Words, halves: Words) -> None:
    """Scramble a chunk in place; rows 0 and 1 of `halves` hold the halves of its keys."""
    for j in range(x.size):
        second = random_word(keys[j], (x[j] >> _U(58)) | _U(1 << 6))
        halves[2, j], halves[3, j] = second, second >> _U(32)
    for j in range(x.size):
        third = random_word(keys[j], (x[j] >> _U(52)) | _U(1 << 12))
        halves[4, j], halves[5, j], halves[6, j] = third, third >> _U(32), x[j] >> _U(46)
    for j in range(x.size):
        top = halves[6, j]
        halves[6, j] = (
            _subtree_flips(halves[0, j], halves[1, j], _H(top >> _H(12))) << _H(12)
            | _subtree_flips(halves[2, j], halves[3, j], _H(top >> _H(6))) << _H(6)
            | _subtree_flips(halves[4, j], halves[5, j], top)
        )
    for j in range(x.size):
        tails[j] = _tail_flips(keys[j], x[j] >> _U(46) << _U(46)) >> _U(_TREE_DIGITS)
    for digit in range(_TREE_DIGITS + 1, min(depth, 63) + 1):
        place = _U(64 - digit)
        for j in range(x.size):
            prefix = x[j] >> place
            flips = _tail_flips(keys[j], prefix << place) >> _U(digit)
            tails[j] ^= flips & (_U(0) - (prefix & _U(1)))
    for j in range(x.size):
        x[j] ^= (_U(halves[6, j]) << _U(46)) | tails[j]


@kernel
def _scramble(digits: Words, keys: Words, depth: int) -> None:
    """Scramble in place. Digits after `depth` must be zero, so it has no effect on the result."""
    n_streams, d = keys.shape
    size = digits.size // n_streams
    width = min(d * max(_CHUNK // d // 32 * 32, min(_CHUNK // d, 16), 1), size)
    scratch, halves = np.empty((2, width), np.uint64), np.empty((7, width), np.uint32)
    row_keys, flat = scratch[0], digits.reshape(digits.size)
    for stream in range(n_streams):
        for j in range(width):
            row_keys[j] = keys[stream, j] if j < d else row_keys[_U(j - d)]
            halves[0, j], halves[1, j] = row_keys[j], row_keys[j] >> _U(32)
        end = (stream + 1) * size
        for position in range(stream * size, end, width):
            chunk = flat[position : min(position + width, end)]
            _scramble_chunk(chunk, row_keys, depth, scratch[1], halves)


@dataclass(frozen=True, eq=False)
class NestedStreams:
    """One or more nested scrambles of a net."""

    plain: LinearStreams
    keys: Words
    interlacing: int
    keep: np.uint64
    centre: np.uint64

    def points(self, start: int, n: int) -> Floats:
        """Return n points of each stream, one stream after the other."""
        digits = self.plain.digits(start, n)
        if digits.size:
            _scramble(digits, self.keys, depth_of(self.plain.columns[:, : index_bits(start + n)]))
        return to_floats(interlace(digits, self.interlacing), self.keep, self.centre)
