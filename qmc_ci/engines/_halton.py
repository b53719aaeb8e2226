"""Halton sequences, with the same sums in the same order as SciPy's, and so the same bits."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.stats import qmc

from .._base import Floats, Ints, Words, as_int, check_storage, inline, interpretable_kernel, kernel
from . import _scipy_private, _threads
from ._hashing import random_word

MAX_N = 2**62
_LONGEST_PERIOD = 2048


@inline
def _add_in_turn(values: Floats, terms: Floats) -> None:
    """Add each term to all the values, rounding after each; their number is a multiple of 4."""
    for k in range(0, len(terms), 4):
        a, b, c, d = terms[k : k + 4]
        for i in range(len(values)):
            values[i] = values[i] + a + b + c + d


@inline
def _digit(permutations: Ints, base: int, place: int, plain: int) -> int:
    return permutations[place * base + plain] if len(permutations) else plain


@inline
def _fill_coordinate(base: int, places: int, permutations: Ints, start: int, out: Floats) -> None:
    # The sums over the first digits repeat with a period, within which the other digits stay.
    table = np.empty(_LONGEST_PERIOD)
    table[0] = 0
    period = 1
    weight = 1 / base
    tabled = 0
    while tabled < places and period * base <= min(_LONGEST_PERIOD, len(out)):
        for digit in range(base - 1, -1, -1):
            term = _digit(permutations, base, tabled, digit) * weight
            for i in range(period):
                table[digit * period + i] = table[i] + term
        period *= base
        weight /= base
        tabled += 1
    weights = np.empty(places - tabled)
    for k in range(len(weights)):
        weights[k] = weight
        weight /= base
    terms = np.zeros((len(weights) + 3) // 4 * 4)
    done = 0
    while done < len(out):
        rest, offset = divmod(start + done, period)
        run = out[done : done + period - offset]
        for k in range(len(weights)):
            digit = 0
            if rest:
                rest, digit = divmod(rest, base)
            terms[k] = _digit(permutations, base, tabled + k, digit) * weights[k]
        for i in range(len(run)):
            run[i] = table[np.uint64(offset + i)]
        _add_in_turn(run, terms)
        done += len(run)


@kernel
def _fill(bases: Ints, places: Ints, permutations: Ints, start: int, out: Floats) -> None:
    first = 0
    for j in range(len(bases)):
        own = permutations[first : first + bases[j] * places[j]]
        _fill_coordinate(bases[j], places[j], own, start, out[j])
        first += len(own)


@_fill.fallback
def _fill_in_numpy(bases: Ints, places: Ints, permutations: Ints, start: int, out: Floats) -> None:
    out[:] = 0
    by_coordinate = np.split(permutations, np.cumsum(bases * places)[:-1])
    for row, base, count, own in zip(out, bases, places, by_coordinate, strict=False):
        rest = start + np.arange(len(row))
        weight = 1 / base
        for place in range(count):
            rest, digits = np.divmod(rest, base)
            row += _digit(own, base, place, digits) * weight
            weight /= base


@interpretable_kernel
def _shuffled(key: Words, bases: Ints, places: Ints) -> Ints:
    out = np.zeros((bases * places).sum(), np.int64)
    first = 0
    for j in range(len(bases)):
        for _ in range(places[j]):
            for i in range(bases[j]):
                other = first + np.int64(
                    random_word(key[0], np.uint64(first + i)) % np.uint64(i + 1)
                )
                out[first + i] = out[other]
                out[other] = i
            first += bases[j]
    return out


@functools.lru_cache(maxsize=16)
def _bases_and_places(d: int) -> tuple[Ints, Ints]:
    """Return the primes, and how many digits of each SciPy scrambles."""
    bases = _scipy_private.primes(d)
    return np.array(bases, np.int64), np.array(
        [math.ceil(54 / math.log2(b)) - 1 for b in bases], np.int64
    )


@dataclass(frozen=True)
class HaltonStream:
    """One Halton sequence, with random access."""

    d: int
    #: For each coordinate and digit, the image of each value; empty without a scramble.
    permutations: Ints

    @classmethod
    def of_key(cls, d: int, key: Words) -> HaltonStream:
        """Return a scramble like SciPy's, which is quicker to make but is not that of any seed."""
        return cls(d, _shuffled(key, *_bases_and_places(d)))

    def columns(self, start: int, n: int) -> Floats:
        """Return points with each coordinate contiguous, as SciPy has them."""
        bases, places = _bases_and_places(self.d)
        if not self.permutations.size:
            places = (math.log2(start + n + 1) / np.log2(bases)).astype(np.int64) + 2
        out = np.empty((self.d, n))
        _fill(bases, places, self.permutations, start, out)
        return out.T

    def points(self, start: int, n: int) -> Floats:
        return np.ascontiguousarray(self.columns(start, n))


class Halton(qmc.Halton):
    """Halton sequence; a faster subclass of `scipy.stats.qmc.Halton`, with the same points.

    Parameters
    ----------
    d : int
        Dimension. Coordinate j is in the base of the j-th prime.
    scramble : bool, default: True
        Whether each digit of each coordinate gets a random permutation.
    optimization : {None, "random-cd", "lloyd"}, optional
        Post-processing of each draw, as in SciPy.
    rng, seed : int, Generator or RandomState, optional
        Source of randomness; give at most one. Each means what it does in SciPy.

    See Also
    --------
    scipy.stats.qmc.Halton : The engine that this one stands in for.
    Faure : One base for all coordinates.

    Notes
    -----
    Skipping points is instant, and the estimator draws them in blocks.

    References
    ----------
    Owen, "A randomized Halton algorithm in R".

    Examples
    --------
    >>> from qmc_ci import Halton
    >>> Halton(2, scramble=False).fast_forward(3).random(1).round(3)
    array([[0.75 , 0.111]])
    """

    num_generated: int

    def _initialize_permutations(self) -> None:
        if not self.scramble:
            self._digits = np.empty(0, np.int64)
            return
        parts = [np.empty(0, np.int64)]
        for base, places in zip(*_bases_and_places(int(self.d)), strict=True):
            rows = np.arange(base, dtype=np.int64)[None].repeat(places, axis=0)
            if isinstance(self.rng, np.random.Generator):
                self.rng.permuted(rows, axis=1, out=rows)
            else:
                for row in rows:
                    self.rng.shuffle(row)
            parts.append(rows.ravel())
        self._digits = np.concatenate(parts)

    @property
    def _stream(self) -> HaltonStream:
        return HaltonStream(int(self.d), self._digits)

    def _checked(self, n: Any) -> int:
        return as_int(n, "n", 0, MAX_N - self.num_generated)

    def _random(self, n: int = 1, *, workers: int = 1) -> Floats:
        check_storage(n * self.d, "This draw", "Draw the points in several calls.")
        if _scipy_private.thread_count(workers) == 1:
            return self._stream.columns(self.num_generated, n)
        return _threads.draw(self._stream, self.num_generated, n, self.d, workers)

    def random(self, n: int = 1, *, workers: int = 1) -> Floats:
        """Draw the next `n` points.

        Parameters
        ----------
        n : int, default: 1
            Number of points.
        workers : int, default: 1
            Threads for a large draw, or -1 for all cores. The points are the same.

        Returns
        -------
        ndarray of shape (n, d)

        Examples
        --------
        >>> from qmc_ci import Halton
        >>> Halton(3, rng=1).random(100).shape
        (100, 3)
        """
        return super().random(self._checked(n), workers=workers)

    def fast_forward(self, n: int) -> Self:
        """Skip `n` points without generating them.

        Parameters
        ----------
        n : int
            Number of points to skip.

        Returns
        -------
        Halton
            This engine.

        Examples
        --------
        >>> from qmc_ci import Halton
        >>> Halton(1, scramble=False).fast_forward(2**40).random()[0, 0] == 2**-41
        np.True_
        """
        self.num_generated += self._checked(n)
        return self
