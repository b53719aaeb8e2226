"""Owen's nested uniform scramble.

Every node of the binary tree of digits has a fair bit of its own, found by a keyed hash of its
path. The key itself holds the 63 nodes of the first six levels. Down to level 16, one hash holds
the 31 nodes of a five-level subtree. Below, one hash covers the path of zeros, and each digit 1
mixes a new hash into all later flips.

The common work is on 32-bit words, which vector units multiply in a single instruction.
"""

from dataclasses import dataclass

import numpy as np

from .._base import Floats, Words, inline, kernel, portable_part
from ._family import index_bits
from ._hashing import random_word
from ._linear import LinearStreams, is_short, stored, to_floats
from ._scrambles import depth_of, interlace

_U = np.uint64
_H = np.uint32
_TREE_DIGITS = 16
_CHUNK = 512


@inline
def _mix(x: np.uint32, factor: int, shift: int) -> np.uint32:
    x = _H(x * _H(factor))
    return _H(x ^ _H(x >> _H(shift)))


@inline
def _hash(path: np.uint32, first_key: np.uint32, second_key: np.uint32) -> np.uint32:
    """Apply the three rounds of the integer hash triple32, with a key before each of two."""
    x = _mix(_H(path ^ first_key), 0xED5AD4BB, 11)
    return _mix(_mix(_H(x + second_key), 0xAC4C1B51, 15), 0x31848BAB, 14)


@inline
def _subtree_flips(tree: np.uint32, digits: np.uint32) -> np.uint32:
    """Follow five digits down a subtree whose node i holds bit i of `tree`."""
    leaf = _H(_H(digits & _H(31)) | _H(32))
    flips = _H(0)
    for height in range(5):
        flip = _H(_H(tree >> _H(leaf >> _H(height + 1))) & _H(1))
        flips = _H(flips | _H(flip << _H(height)))
    return flips


@inline
def _top_flips(
    top: np.uint32, low: np.uint32, high: np.uint32, a: np.uint32, b: np.uint32
) -> np.uint32:
    """Return the flips of the first 16 digits, given the halves of the key and the hash's keys."""
    second = _hash(_H(_H(top >> _H(10)) | _H(1 << 6)), a, b)
    third = _hash(_H(_H(top >> _H(5)) | _H(1 << 11)), a, b)
    return (
        _subtree_flips(low, _H(top >> _H(11))) << _H(11)
        | _H(_H(high >> _H(top >> _H(11))) & _H(1)) << _H(10)
        | _subtree_flips(second, _H(top >> _H(5))) << _H(5)
        | _subtree_flips(third, top)
    )


@inline
def _later_flips(last: np.uint32, a: np.uint32) -> np.uint32:
    """Return the flips of digits 33 to 64 on a path of zeros, from the hash of the first 16."""
    return last << _H(16) | _mix(_H(last ^ a), 0xED5AD4BB, 11) >> _H(16)


@inline
def _deep_flips(x: np.uint64, key: np.uint64, digit: int) -> np.uint64:
    """Return what a digit below the trees adds to the flips of all the later ones."""
    prefix = x >> _U(64 - digit)
    flips = random_word(key, prefix | _U(1) << _U(digit)) >> _U(digit)
    return flips & (_U(0) - (prefix & _U(1)))


@kernel
def _scramble(
    digits: Words, keys: Words, depth: int, raw: bool, keep: np.uint64, centre: np.uint64
) -> None:
    """Scramble in place. Digits after `depth` must be zero, so it has no effect on the result."""
    n_streams, d = keys.shape
    size = digits.size // n_streams
    width = min(d * max(_CHUNK // d // 32 * 32, min(_CHUNK // d, 16), 1), size)
    words = np.zeros((2, width), np.uint64)
    halves = np.empty((6, width), np.uint32)
    deep_keys = words[0]
    deep_flips = words[1]
    low = halves[0]
    high = halves[1]
    a = halves[2]
    b = halves[3]
    first = halves[4]
    last = halves[5]
    flat = digits.reshape(digits.size)
    for stream in range(n_streams):
        for j in range(width):
            deep_keys[j] = keys[stream, j] if j < d else deep_keys[_U(j - d)]
        for j in range(width):
            key = deep_keys[j]
            pair = random_word(key, _U(1))
            deep_keys[j] = random_word(key, _U(2))
            low[j] = key
            high[j] = key >> _U(32)
            a[j] = pair
            b[j] = pair >> _U(32)
        end = (stream + 1) * size
        for position in range(stream * size, end, width):
            x = flat[position : min(position + width, end)]
            for j in range(x.size):
                first[j] = x[j] >> _U(64 - _TREE_DIGITS)
            for j in range(x.size):
                last[j] = _hash(_H(first[j] | _H(1 << _TREE_DIGITS)), a[j], b[j])
            for j in range(x.size):
                top = _top_flips(first[j], low[j], high[j], a[j], b[j])
                first[j] = top << _H(16) | last[j] >> _H(16)
            for j in range(x.size):
                last[j] = _later_flips(last[j], a[j])
            if depth > _TREE_DIGITS:
                deep_flips[:] = 0
            for digit in range(_TREE_DIGITS + 1, min(depth, 63) + 1):
                for j in range(x.size):
                    deep_flips[j] ^= _deep_flips(x[j], deep_keys[j], digit)
            for j in range(x.size):
                flips = (_U(first[j]) << _U(32) | _U(last[j])) ^ deep_flips[j]
                x[j] = stored(x[j] ^ flips, raw, fold=False, keep=keep, centre=centre)


@_scramble.fallback
def _scramble_in_numpy(
    digits: Words, keys: Words, depth: int, raw: bool, keep: np.uint64, centre: np.uint64
) -> None:
    x = digits.reshape(len(keys), -1, keys.shape[1])
    keys = keys[:, None]
    pairs = random_word(keys, _U(1))
    parts = keys, keys >> _U(32), pairs, pairs >> _U(32)
    low, high, a, b = (each.astype(_H) for each in parts)
    top = (x >> _U(64 - _TREE_DIGITS)).astype(_H)
    last = _hash(top | _H(1 << _TREE_DIGITS), a, b)
    first = _top_flips(top, low, high, a, b) << _H(16) | last >> _H(16)
    flips = first.astype(_U) << _U(32) | _later_flips(last, a)
    for digit in range(_TREE_DIGITS + 1, min(depth, 63) + 1):
        flips ^= _deep_flips(x, random_word(keys, _U(2)), digit)
    x[:] = stored(x ^ flips, raw, fold=False, keep=keep, centre=centre)


@portable_part("nested streams")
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
        raw = self.interlacing > 1 or not is_short(self.keep)
        if digits.size:
            depth = depth_of(self.plain.columns[:, : index_bits(start + n)])
            _scramble(digits, self.keys, depth, raw, self.keep, self.centre)
        if not raw:
            return digits.view(np.float64)
        return to_floats(interlace(digits, self.interlacing), self.keep, self.centre)
