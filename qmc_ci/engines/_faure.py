"""Faure sequences: powers of Pascal's matrix, in a prime base."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._base import Floats, Ints, Seed, Words, as_int, inline, kernel, portable_part
from ._engine import Engine, scramble_kind
from ._family import Family, Streams
from ._hashing import random_word, random_words
from ._scipy_private import rebuildable

_U = np.uint64
_MAX_BASE = 1021
_PLAIN, _SHIFT, _LINEAR, _NESTED = range(4)
_KINDS = {None: _PLAIN, "shift": _SHIFT, "lms": _LINEAR, "nus": _NESTED}


@inline
def _below(limit: int, key: np.uint64, counter: int) -> int:
    return np.int64(random_word(key, _U(counter + 1)) % _U(limit))  # type: ignore[return-value]


@inline
def _columns(base: int, power: int, places: int, key: np.uint64, is_linear: bool) -> Ints:
    """Return a power of Pascal's matrix (column, digit), perhaps times a random triangular one."""
    columns = np.zeros((places, places), np.int64)
    columns[0, 0] = 1
    for c in range(1, places):
        for r in range(c + 1):
            columns[c, r] = (power * columns[c - 1, r] + (columns[c - 1, r - 1] if r else 0)) % base
    if not is_linear:
        return columns
    mixed = np.zeros((places, places), np.int64)
    for r in range(places):
        for k in range(r + 1):
            counter = places * (r + 1) + k
            entry = 1 + _below(base - 1, key, counter) if k == r else _below(base, key, counter)
            for c in range(k, places):
                mixed[c, r] += entry * columns[c, k]
    return mixed % base


@inline
def _nested(digits: Ints, base: int, key: np.uint64, deck: Ints, swaps: Ints) -> int:
    """Return the number whose digits are each permuted by a shuffle that those before it key."""
    number = 0
    for digit in digits:
        # A shuffle from the front settles card k at its step k, so the rest is not needed.
        for k in range(digit + 1):
            swaps[k] = k + _below(base - k, key, k)
            card = deck[swaps[k]]
            deck[swaps[k]] = deck[k]
            deck[k] = card
        number = number * base + deck[digit]
        for k in range(digit + 1):
            deck[k] = k
            deck[swaps[k]] = swaps[k]
        key = random_word(key, _U(base + 1 + digit))
    return number


@kernel
def _fill(keys: Words, base: int, places: int, kind: int, start: int, out: Floats) -> None:
    deck = np.arange(base)
    swaps = np.empty(base, np.int64)
    centre = 0.0 if kind == _PLAIN else 0.5
    cells = float(base**places)
    for stream in range(len(keys)):
        for j in range(keys.shape[1]):
            key = keys[stream, j]
            columns = _columns(base, j, places, key, kind == _LINEAR)
            index = np.zeros(places + 1, np.int64)
            digits = np.zeros(places, np.int64)
            rest = start
            for c in range(places):
                index[c] = rest % base
                rest //= base
                digits[c] += _below(base, key, c) if kind in (_SHIFT, _LINEAR) else 0
                for r in range(places):
                    digits[r] += index[c] * columns[c, r]
            digits %= base
            for i in range(out.shape[1]):
                number = 0
                if kind == _NESTED:
                    number = _nested(digits, base, key, deck, swaps)
                else:
                    for digit in digits:
                        number = number * base + int(digit)
                out[stream, i, j] = (number + centre) / cells
                # Each digit of the index that changes goes up by 1, modulo the base.
                for c in range(places):
                    for r in range(places):
                        digits[r] += columns[c, r]
                        digits[r] -= base if digits[r] >= base else 0
                    index[c] = index[c] + 1 if index[c] + 1 < base else 0
                    if index[c]:
                        break


def _places(base: int) -> int:
    """Return the digits that fit in a float, with room to centre a point in its cell."""
    return max(places for places in range(1, 52) if base**places <= 2**51)


@portable_part("Faure streams")
@dataclass(frozen=True)
class _FaureStreams:
    keys: Words  # (streams, d)
    base: int
    kind: int

    def points(self, start: int, n: int) -> Floats:
        count, d = self.keys.shape
        out = np.empty((count, n, d))
        _fill(self.keys, self.base, _places(self.base), self.kind, start, out)
        return out.reshape(count * n, d)


@portable_part("Faure family")
@dataclass(frozen=True, eq=False, kw_only=True)
class _FaureFamily(Family):
    base: int

    def streams(self, keys: Words, n: int) -> Streams:
        return _FaureStreams(random_words(keys, self.d), self.base, _KINDS[self.scramble])


def _is_prime(number: int) -> bool:
    return number > 1 and all(number % divisor for divisor in range(2, math.isqrt(number) + 1))


class Faure(Engine):
    """Faure's (0, d)-sequence in a prime base [1]_.

    Every run of ``base**m`` points that starts at a multiple of that number is a (0, m, d)-net: it
    has one point in each box of volume ``base**-m`` whose sides are powers of ``1 / base``.

    Parameters
    ----------
    d : int
        Dimension, at most 1,021.
    base : int, optional
        A prime from d to 1,021; by default the least.
    scramble : bool or {"lms", "shift", "nus"}, default: True
        ``"lms"`` (or True) is a left matrix scramble followed by a digital shift, ``"shift"`` a
        digital shift alone, and ``"nus"`` the nested uniform scramble.
    optimization : {None, "random-cd", "lloyd"}, optional
        Post-processing of each draw, as in SciPy.
    rng, seed : int, Generator, SeedSequence, BitGenerator or RandomState, optional
        Source of randomness; give at most one.

    Attributes
    ----------
    base : int
        Take n as a power of it, or a small multiple of one.

    See Also
    --------
    Sobol, Halton

    References
    ----------
    .. [1] Faure, "Discrépance de suites associées à un système de numération (en dimension s)".

    Examples
    --------
    >>> from qmc_ci import Faure
    >>> (9 * Faure(3, scramble=False).random(5)[3:]).round()
    array([[1., 4., 7.],
           [4., 7., 1.]])
    """

    @rebuildable
    def __init__(
        self,
        d: int,
        *,
        base: int | None = None,
        scramble: bool | str = True,
        optimization: str | None = None,
        rng: Seed = None,
        seed: Seed = None,
    ) -> None:
        d = as_int(d, "d", 0, _MAX_BASE)
        least = next(filter(_is_prime, range(d, _MAX_BASE + 1)))
        self.base = least if base is None else as_int(base, "base", 2, _MAX_BASE)
        if self.base < d or not _is_prime(self.base):
            raise ValueError(
                f"`base` must be a prime of at least d = {d}, such as {least}; got {base}."
            )
        family = _FaureFamily(
            d=d,
            scramble=scramble_kind(scramble, "Faure", ("lms", "shift", "nus")),
            max_n=self.base ** _places(self.base),
            remedy="Double precision has no digits for more.",
            base2=False,
            base=self.base,
        )
        super().__init__(family, scramble, optimization, rng, seed, base=base)
