"""Randomizations of the binary digits of a net, and Dick's interlacing of them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.jit import inline, kernel
from .._base.types import Words
from ._hashing import random_word, random_words
from ._linear import leading

_U = np.uint64
_SCIPY_BITS = 30

# The nested scramble handles this many digits as three subtrees of six levels.
_TREE_DIGITS = 18
_TAIL_SALT = _U(0xD1B54A32D192ED03)
_CHUNK = 512


@kernel
def _multiply_lower(lower: Words, columns: Words, out: Words) -> None:
    for stream in range(out.shape[0]):
        for digit in range(lower.shape[2]):
            place = _U(63 - digit)
            diagonal = _U(1) << place
            for j in range(out.shape[1]):
                word = (lower[stream, j, digit] & (diagonal - _U(1))) | diagonal
                for c in range(out.shape[2]):
                    out[stream, j, c] ^= word & (_U(0) - ((columns[j, c] >> place) & _U(1)))


def left_multiply(lower: Words, columns: Words) -> Words:
    """Multiply each generating matrix by a unit lower triangular one, for each stream.

    ``lower[stream, j, digit]`` is a column of the triangular matrix for coordinate j; its
    entries on and above the diagonal are ignored.
    """
    out = np.zeros((len(lower), *columns.T.shape), np.uint64)
    _multiply_lower(np.ascontiguousarray(lower), columns.T.copy(), out)
    return np.ascontiguousarray(out.transpose(0, 2, 1))


@kernel
def _pack_columns(matrices: NDArray[Any], out: Words) -> None:
    for j in range(matrices.shape[0]):
        for row in range(matrices.shape[1]):
            for c in range(matrices.shape[2]):
                out[j, c] |= _U(matrices[j, row, c]) << _U(63 - row)


def pack_columns(matrices: NDArray[Any]) -> Words:
    """Turn binary matrices (d, rows, columns) into fractions (d, columns)."""
    out = np.zeros((matrices.shape[0], matrices.shape[2]), np.uint64)
    _pack_columns(matrices, out)
    return out


def scipy_scramble_words(
    rng: np.random.Generator | np.random.RandomState, d: int, bits: int | None
) -> Words:
    """Draw a shift and 64 triangular columns for each coordinate, exactly as SciPy does.

    With ``bits=None`` the digits after SciPy's 30 are keyed by entries above the diagonal,
    which SciPy draws and discards. The generator so ends in the same state as SciPy's.
    """
    drawn = bits or _SCIPY_BITS
    integers: Any = rng.integers if isinstance(rng, np.random.Generator) else rng.randint
    dtype = np.uint32 if drawn <= 32 else np.uint64
    shift_bits = integers(2, size=(d, drawn, 1), dtype=dtype)
    words = np.zeros((d, 65), np.uint64)
    words[:, :1] = pack_columns(np.ascontiguousarray(shift_bits[:, ::-1]))
    words[:, 1 : drawn + 1] = pack_columns(integers(2, size=(d, drawn, drawn), dtype=dtype))
    if bits is None:
        spare = words[:, drawn - 2 : drawn + 1] & leading(22)
        rest = random_words(spare[:, 0] | spare[:, 1] >> _U(22) | spare[:, 2] >> _U(44), 65)
        rest[:, : drawn + 1] &= ~leading(drawn)
        words |= rest
    return words


@inline
def _subtree_flips(tree: np.uint64, digits: np.uint64) -> np.uint64:
    """Follow six digits down a subtree whose node i holds bit i of `tree`."""
    leaf = (digits & _U(63)) | _U(64)
    flips = _U(0)
    for height in range(6):
        flips |= ((tree >> (leaf >> _U(height + 1))) & _U(1)) << _U(height)
    return flips


@inline
def _tail_flips(key: np.uint64, prefix: np.uint64) -> np.uint64:
    """Return the flips along the run of zeros that follows a prefix."""
    rotated = (prefix << _U(_TREE_DIGITS)) | (prefix >> _U(64 - _TREE_DIGITS))
    return random_word(key ^ _TAIL_SALT, rotated)


@kernel
def nested_scramble(
    digits: Words,
    keys: Words,
    depth: int,
    keep: np.uint64,
    centre: np.uint64,
    scale: Any,
    out: NDArray[Any],
) -> None:
    """Apply Owen's nested uniform scramble; `out` may share memory with `digits`.

    Every node of the binary tree of digits has a fair bit of its own. Down to level 18, one
    hash holds the 63 nodes of a six-level subtree. Below, one hash covers the path of zeros, and
    each digit 1 mixes a new hash into all later flips. Digits after `depth` must be zero; they
    add nothing, so the result does not depend on `depth`.
    """
    n_streams, d = keys.shape
    size = digits.size // n_streams
    width = min(d * max(_CHUNK // d // 32 * 32, min(_CHUNK // d, 16), 1), size)
    scratch = np.empty((3, width), np.uint64)
    row_keys, plain, mixed = scratch[0], scratch[1], scratch[2]
    source, target = digits.reshape(digits.size), out.reshape(out.size)
    for stream in range(n_streams):
        for j in range(width):
            row_keys[j] = keys[stream, j] if j < d else row_keys[_U(j - d)]
        end = (stream + 1) * size
        for position in range(stream * size, end, width):
            count = min(width, end - position)
            for j in range(count):
                x, key = source[_U(position + j)], row_keys[j]
                second = random_word(key, (x >> _U(58)) | _U(1 << 6))
                third = random_word(key, (x >> _U(52)) | _U(1 << 12))
                flips = (
                    _subtree_flips(key, x >> _U(58)) << _U(58)
                    | _subtree_flips(second, x >> _U(52)) << _U(52)
                    | _subtree_flips(third, x >> _U(46)) << _U(46)
                    | _tail_flips(key, x >> _U(46) << _U(46)) >> _U(_TREE_DIGITS)
                )
                plain[j], mixed[j] = x, x ^ flips
            for digit in range(_TREE_DIGITS + 1, min(depth, 63) + 1):
                place = _U(64 - digit)
                for j in range(count):
                    prefix = plain[j] >> place
                    flips = _tail_flips(row_keys[j], prefix << place) >> _U(digit)
                    mixed[j] ^= flips & (_U(0) - (prefix & _U(1)))
            for j in range(count):
                target[_U(position + j)] = ((mixed[j] & keep) | centre) * scale


@kernel
def _interlace(groups: Words, out: Words) -> None:
    factor = groups.shape[0]
    for position in range(0, out.size, _CHUNK):
        target = out[position : position + _CHUNK]
        for digit in range(64):
            source = groups[digit % factor, position : position + _CHUNK]
            place = _U(63 - digit // factor)
            for j in range(target.size):
                target[j] |= ((source[j] >> place) & _U(1)) << _U(63 - digit)


def interlace(fractions: Words, factor: int) -> Words:
    """Merge each `factor` neighbours on the last axis, taking their digits in turn."""
    if factor == 1:
        return fractions
    out = np.zeros(fractions.size // factor, np.uint64)
    _interlace(fractions.reshape(-1, factor).T.copy(), out)
    return out.reshape(*fractions.shape[:-1], fractions.shape[-1] // factor)
