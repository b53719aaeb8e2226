"""The kernel behind nets, extensible lattices and Kronecker sequences.

In all three, point i is an origin combined with one column for each set bit of i. Coordinates
are 64-bit binary fractions, combined by XOR for nets and by addition modulo 1 for the others.
Both are exact, so a point does not depend on where a draw starts.
"""

from dataclasses import dataclass

import numpy as np

from .._base import Floats, Words, inline, kernel, portable_part

_U = np.uint64

#: Digits of a full-precision coordinate. A randomized one gets a last digit 1 after them, which
#: centres it in its cell: its mean is exactly 1/2, and it is never 0 or 1.
FULL_DIGITS = 52
CENTRE = _U(1 << (63 - FULL_DIGITS))
UNCENTRED = _U(0)
_ONE_BITS = _U(0x3FF << 52)

# Points are handled in rows of about this many coordinates, so that a small d fills the vectors.
_ROW_LENGTH = 256


def leading(digits: int) -> np.uint64:
    """Return the mask that keeps the first digits of a fraction."""
    return _U((1 << 64) - (1 << (64 - digits)))


def is_short(keep: np.uint64) -> bool:
    """Tell whether a mask keeps few enough digits for `finish`."""
    return int(keep) % (1 << (64 - FULL_DIGITS)) == 0


@inline
def _combine(a: np.uint64, b: np.uint64, add: bool) -> np.uint64:
    return a + b if add else a ^ b


@inline
def finish(x: np.uint64, fold: bool, keep: np.uint64, centre: np.uint64) -> float:
    """Apply the baker's fold if asked, and return at most 52 digits as a number."""
    if fold:
        x = (x << _U(1)) ^ (_U(0) - (x >> _U(63)))
    # As the digits of a float from 1 to 2 they need no conversion, which most processors lack.
    return _U((x & keep) >> _U(12) | _ONE_BITS).view(np.float64) - (1 - centre * 2.0**-64)


@kernel
def _convert(words: Words, keep: np.uint64, centre: np.uint64) -> None:
    for i in range(words.size):
        words[i] = np.float64(((words[i] & keep) | centre) * 2.0**-64).view(np.uint64)


@_convert.fallback
def _convert_in_numpy(words: Words, keep: np.uint64, centre: np.uint64) -> None:
    words[:] = (((words & keep) | centre) * 2.0**-64).view(np.uint64)


def to_floats(digits: Words, keep: np.uint64, centre: np.uint64) -> Floats:
    """Turn fractions into numbers with any count of digits, in the same memory."""
    _convert(digits.reshape(-1), keep, centre)
    return digits.view(np.float64)


@inline
def stored(x: np.uint64, raw: bool, fold: bool, keep: np.uint64, centre: np.uint64) -> np.uint64:
    """Return the bits of the finished number, or x itself if `raw`."""
    return x if raw else np.float64(finish(x, fold, keep, centre)).view(np.uint64)


@inline
def _first_row(columns: Words, origin: Words, index: np.uint64, add: bool, row: Words) -> None:
    """Fill `row` with the points from `index`, which is a multiple of their number."""
    d = origin.size
    for j in range(d):
        row[j] = origin[j]
    bit = 0
    while index:
        if index & _U(1):
            for j in range(d):
                row[j] = _combine(row[j], columns[bit, j], add)
        index >>= _U(1)
        bit += 1
    filled = d
    bit = 0
    while filled < row.size:
        for point in range(0, filled, d):
            for j in range(d):
                row[_U(filled + point + j)] = _combine(row[_U(point + j)], columns[bit, j], add)
        filled *= 2
        bit += 1


@inline
def _carry_steps(columns: Words, low_bit: int, add: bool, steps: Words) -> None:
    """Fill ``steps[c]`` with the change in a row when its number carries into bit c."""
    d = columns.shape[1]
    for c in range(steps.shape[0]):
        step = steps[c]
        for j in range(d):
            step[j] = columns[low_bit + c, j]
        if c:
            previous = steps[c - 1]
            for j in range(d):
                below = columns[low_bit + c - 1, j]
                # The bit below is now cleared rather than set, which under XOR is the same.
                step[j] = step[j] + previous[j] - below - below if add else step[j] ^ previous[j]
        for j in range(d, step.size):
            step[_U(j)] = step[_U(j - d)]


@inline
def _advance(
    row: Words,
    step: Words,
    keep: np.uint64,
    centre: np.uint64,
    out: Words,
    add: bool,
    raw: bool,
    fold: bool,
) -> None:
    for j in range(out.size):
        row[j] = x = _combine(row[j], step[j], add)
        out[j] = stored(x, raw, fold, keep, centre)


@kernel
def _fill(
    columns: Words,
    origins: Words,
    start: np.uint64,
    add: bool,
    raw: bool,
    fold: bool,
    keep: np.uint64,
    centre: np.uint64,
    out: Words,
) -> None:
    n_streams, d = origins.shape
    n = out.shape[0] // n_streams
    low_bits = 0
    while d << low_bits < _ROW_LENGTH and 16 << low_bits <= n:
        low_bits += 1
    width = d << low_bits
    first = start >> _U(low_bits)
    changing = first ^ ((start + _U(n - 1)) >> _U(low_bits))
    n_carries = 0
    while changing:
        changing >>= _U(1)
        n_carries += 1
    scratch = np.empty((n_carries + 1, width), np.uint64)
    row = scratch[0]
    steps = scratch[1:]
    flat = out.reshape(out.size)

    for stream in range(n_streams):
        own = columns[min(stream, columns.shape[0] - 1)]
        _first_row(own, origins[stream], first << _U(low_bits), add, row)
        _carry_steps(own, low_bits, add, steps)
        skipped = np.int64(start - (first << _U(low_bits))) * d
        position = stream * n * d
        end = (stream + 1) * n * d
        count = min(width - skipped, end - position)
        for j in range(count):
            flat[_U(position + j)] = stored(row[_U(skipped + j)], raw, fold, keep, centre)
        position += count
        number = first
        while position < end:
            number += _U(1)
            carry = 0
            while not (number >> _U(carry)) & _U(1):
                carry += 1
            target = flat[position : min(position + width, end)]
            step = steps[carry]
            # With constant flags, each of these loops is compiled without branches.
            if raw:
                _advance(row, step, keep, centre, target, add=add, raw=True, fold=False)
            elif fold:
                _advance(row, step, keep, centre, target, add=True, raw=False, fold=True)
            elif add:
                _advance(row, step, keep, centre, target, add=True, raw=False, fold=False)
            else:
                _advance(row, step, keep, centre, target, add=False, raw=False, fold=False)
            position += width


def _fill_by_doubling(
    columns: Words, origins: Words, start: int, combine: np.ufunc, out: Words
) -> None:
    """Fill (stream, index, coordinate) from a start that has none of the bits that vary."""
    out[:, 0] = origins
    for bit in range(start.bit_length()):
        if start >> bit & 1:
            combine(out[:, 0], columns[:, bit], out=out[:, 0])
    for bit in range((out.shape[1] - 1).bit_length()):
        later = out[:, 1 << bit : 2 << bit]
        combine(out[:, : later.shape[1]], columns[:, bit, None], out=later)


@_fill.fallback
def _fill_in_numpy(
    columns: Words,
    origins: Words,
    start: np.uint64,
    add: bool,
    raw: bool,
    fold: bool,
    keep: np.uint64,
    centre: np.uint64,
    out: Words,
) -> None:
    by_stream = out.reshape(len(origins), -1, out.shape[1])
    combine = np.add if add else np.bitwise_xor
    done = 0
    while done < by_stream.shape[1]:
        first = int(start) + done
        run = by_stream[:, done : done + (first & -first)] if first else by_stream
        _fill_by_doubling(columns, origins, first, combine, run)
        done += run.shape[1]
    if fold and not raw:
        out[:] = stored(out, raw, fold, keep, centre)
    elif not raw:  # The steps of `finish`, without temporaries.
        out &= keep
        out >>= _U(12)
        out |= _ONE_BITS
        numbers = out.view(np.float64)
        numbers -= 1 - centre * 2.0**-64


@portable_part("linear streams")
@dataclass(frozen=True, slots=True, eq=False)
class LinearStreams:
    """One or more randomizations of a sequence that is linear in the bits of the index."""

    columns: Words  # (streams or 1, index bits, d)
    origins: Words  # (streams, d)
    add: bool
    fold: bool
    keep: np.uint64
    centre: np.uint64

    def points(self, start: int, n: int) -> Floats:
        """Return n points of each stream, one stream after the other."""
        if not is_short(self.keep):
            return to_floats(self.digits(start, n), self.keep, self.centre)
        return self._draw(start, n, raw=False).view(np.float64)

    def digits(self, start: int, n: int) -> Words:
        """Return the same points as 64-bit fractions, neither folded nor cut."""
        return self._draw(start, n, raw=True)

    def _draw(self, start: int, n: int, *, raw: bool) -> Words:
        n_streams, d = self.origins.shape
        out = np.empty((n_streams * n, d), np.uint64)
        if n and d:
            finishing = self.fold, self.keep, self.centre
            _fill(self.columns, self.origins, _U(start), self.add, raw, *finishing, out)
        return out
