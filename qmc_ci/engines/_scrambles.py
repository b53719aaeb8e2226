"""Linear maps of the binary digits of a net: the left matrix scramble, and Dick's interlacing."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import Words, kernel
from ._hashing import random_words
from ._linear import leading

_U = np.uint64
_SCIPY_BITS = 30
_CHUNK = 512


def depth_of(columns: Words) -> int:
    """Return the position of the last digit 1 in any column."""
    used = int(np.bitwise_or.reduce(columns, axis=None))
    return 65 - (used & -used).bit_length() if used else 0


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


@_multiply_lower.fallback
def _multiply_lower_in_numpy(lower: Words, columns: Words, out: Words) -> None:
    for digit in range(lower.shape[2]):
        diagonal = _U(1 << (63 - digit))
        words = (lower[..., digit, None] & (diagonal - _U(1))) | diagonal
        out ^= words * (columns & diagonal > 0)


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
        words = out[j]
        for row in range(matrices.shape[1]):
            entries = matrices[j, row]
            for c in range(len(entries)):
                words[c] |= _U(entries[c]) << _U(63 - row)


@_pack_columns.fallback
def _pack_columns_in_numpy(matrices: NDArray[Any], out: Words) -> None:
    places = 63 - np.arange(matrices.shape[1], dtype=np.uint64)
    out[:] = np.bitwise_or.reduce(matrices.astype(np.uint64) << places[:, None], axis=1)


def pack_columns(matrices: NDArray[Any]) -> Words:
    """Turn binary matrices (d, rows, columns) into fractions (d, columns)."""
    out = np.zeros((matrices.shape[0], matrices.shape[2]), np.uint64)
    _pack_columns(matrices, out)
    return out


def _coins(
    rng: np.random.Generator | np.random.RandomState, count: int, dtype: type
) -> NDArray[Any]:
    """Return an even number of draws of ``integers(2)``, and leave the generator as those would."""
    integers: Any = rng.integers if isinstance(rng, np.random.Generator) else rng.randint
    bits: Any = getattr(rng, "bit_generator", None)
    is_usual = type(bits) is np.random.PCG64 and dtype is np.uint32 and sys.byteorder == "little"
    if not (is_usual and count) or bits.state["has_uint32"]:
        return integers(2, size=count, dtype=dtype)
    # A coin is the first bit of each half of a raw word. The last two also fill the buffer.
    coins = np.empty(count, np.uint32)
    np.right_shift(bits.random_raw(count // 2 - 1).view(np.uint32), 31, out=coins[:-2])
    coins[-2:] = integers(2, size=2, dtype=dtype)
    return coins


def scipy_scramble_words(
    rng: np.random.Generator | np.random.RandomState, d: int, bits: int | None
) -> Words:
    """Draw a shift and 64 triangular columns for each coordinate, exactly as SciPy does.

    With ``bits=None`` the digits after SciPy's 30 are keyed by entries above the diagonal,
    which SciPy draws and discards. The generator so ends in the same state as SciPy's.
    """
    drawn = bits or _SCIPY_BITS
    coins = _coins(rng, d * drawn * (drawn + 1), np.uint32 if drawn <= 32 else np.uint64)
    words = np.zeros((d, 65), np.uint64)
    words[:, :1] = pack_columns(coins[: d * drawn].reshape(d, drawn, 1)[:, ::-1].copy())
    words[:, 1 : drawn + 1] = pack_columns(coins[d * drawn :].reshape(d, drawn, drawn))
    if bits is None:
        spare = words[:, drawn - 2 : drawn + 1] & leading(22)
        rest = random_words(spare[:, 0] | spare[:, 1] >> _U(22) | spare[:, 2] >> _U(44), 65)
        rest[:, : drawn + 1] &= ~leading(drawn)
        words |= rest
    return words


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
