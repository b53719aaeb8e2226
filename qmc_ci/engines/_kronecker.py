"""Kronecker sequences: the multiples of an irrational vector, modulo 1."""

from __future__ import annotations

import decimal
import functools
import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Seed, Words, as_choice, as_floats, as_int, warn
from ._additive import AdditiveFamily
from ._engine import Engine, scramble_kind
from ._primes import first_primes
from ._scipy_private import rebuildable

_MAX_D = 100_000
_INDEX_BITS = 62
# Alpha is held to 128 binary digits, so every multiple 2**k alpha is still right to 64.
_ONE = 1 << 128
# In these dimensions Roberts's vector loses to Monte Carlo on a smooth integrand, for some n from
# 2**8 to 2**14; see benchmarks/accuracy/kronecker_alpha.py. Beyond them it gains little, or loses.
_POOR_DIMENSIONS = (
    {13, 20, 26, 28, 29, 32, 43, 47, 51, 54, 66, 73, 79, 85, 102, 115}
    | {126, 138, 147, 179, 187, 189, 201, 220, 226, 232, 248}
)  # fmt: skip
_MOST_GOOD_D = 256


def _roberts(d: int) -> list[int]:
    with decimal.localcontext(decimal.Context(prec=60)):
        # Newton's method falls to the root of x**(d + 1) = x + 1 from a start above it.
        root = 1 + decimal.Decimal(1) / max(d, 1)
        for _ in range(12 if d else 0):
            root -= (root ** (d + 1) - root - 1) / ((d + 1) * root**d - 1)
        return [int(_ONE / root**j) for j in range(1, d + 1)]


def _richtmyer(d: int) -> list[int]:
    return [math.isqrt(prime * _ONE**2) % _ONE for prime in first_primes(d)]


_NAMED = {"roberts": _roberts, "richtmyer": _richtmyer}


class _DefaultName(str):
    """A name that the caller did not choose."""


_DEFAULT_ALPHA = _DefaultName("roberts")


def _warn_of_poor_default(d: int) -> None:
    if d in _POOR_DIMENSIONS or d > _MOST_GOOD_D:
        warn(
            f"In {d} dimensions the default `alpha` spreads the points poorly: they can be little "
            "better than random ones, or worse. Use `alpha='richtmyer'`, or pass "
            "`alpha='roberts'` to keep these points without this warning."
        )


def _doublings(alpha: list[int]) -> Words:
    """Return the fractions 2**k alpha modulo 1, one row for each k."""
    high, low = np.array([divmod(a, 1 << 64) for a in alpha], np.uint64).reshape(-1, 2).T
    k = np.arange(_INDEX_BITS, dtype=np.uint64)[:, None]
    return np.ascontiguousarray(high << k | low >> np.uint64(1) >> (63 - k))


@functools.lru_cache(maxsize=16)
def _named_columns(name: str, d: int) -> Words:
    return _doublings(_NAMED[name](d))


def _exact_components(alpha: Any, d: int) -> list[Fraction]:
    floats = np.atleast_1d(as_floats(alpha, "alpha"))
    if floats.ndim != 1 or len(floats) < d:
        raise ValueError(
            f"`alpha` must be a vector of at least d = {d} numbers; got shape {floats.shape}."
        )
    pairs = zip(np.atleast_1d(alpha), floats, strict=True)
    exact = [given if isinstance(given, Fraction) else Fraction(value) for given, value in pairs]
    if any(value.denominator == 1 for value in exact[:d]):
        raise ValueError("`alpha` holds a whole number, whose coordinate would never change.")
    return exact


class Kronecker(Engine):
    """Randomly shifted Kronecker sequence: point i is ``i * alpha`` modulo 1.

    It is evenly spread for any number of points, not only for powers of 2.

    Parameters
    ----------
    d : int
        Dimension, at most 100,000.
    scramble : bool or {"shift", "baker", "permute"}, default: True
        ``"shift"`` (or True) adds a uniform vector modulo 1. ``"baker"`` then folds each coordinate
        to ``1 - |2u - 1|``. ``"permute"`` puts the components of `alpha` in random order, and then
        shifts.
    alpha : {"roberts", "richtmyer"} or array_like, default: "roberts"
        ``"roberts"`` is ``phi**-j`` for j from 1 to d, where ``phi**(d + 1) = phi + 1`` [1]_.
        ``"richtmyer"`` is the square roots of the first d primes. An array holds floats, or
        `fractions.Fraction` values for more digits; its first d entries are used. If `alpha` is
        left out, there is an `AccuracyWarning` in the dimensions where the default is poor, such
        as 13, 20, 26, 28 and 32. ``"richtmyer"`` is better there.
    optimization : {None, "random-cd", "lloyd"}, optional
        Post-processing of each draw, as in SciPy.
    rng, seed : int, Generator, SeedSequence, BitGenerator or RandomState, optional
        Source of randomness; give at most one. Each means what it does in SciPy.

    Attributes
    ----------
    alpha : ndarray of shape (d,)
        The vector modulo 1, before any permutation.

    See Also
    --------
    Lattice : More accurate, if n is known or a power of 2.

    Notes
    -----
    The arithmetic is fixed-point, so each of the ``2**62`` points has full precision.

    References
    ----------
    .. [1] Roberts, "Efficient methods to estimate accuracy and variance for quasi-Monte Carlo
       integration".

    Examples
    --------
    >>> from qmc_ci import Kronecker
    >>> Kronecker(1, scramble=False).random(4).ravel().round(6)
    array([0.      , 0.618034, 0.236068, 0.854102])
    """

    @rebuildable
    def __init__(
        self,
        d: int,
        *,
        scramble: bool | str = True,
        alpha: str | ArrayLike = _DEFAULT_ALPHA,
        optimization: str | None = None,
        rng: Seed = None,
        seed: Seed = None,
    ) -> None:
        d = as_int(d, "d", 0, _MAX_D)
        kind = scramble_kind(scramble, "Kronecker", ("shift", "baker", "permute"))
        if isinstance(alpha, _DefaultName):
            _warn_of_poor_default(d)
            alpha = "roberts"  # Engines rebuilt from this one then do not warn again.
        kept: Any
        if isinstance(alpha, str):
            kept = as_choice(alpha, "alpha", _NAMED)
            columns = _named_columns(kept, d)
        else:
            kept = _exact_components(alpha, d)
            columns = _doublings([math.ceil(value * _ONE) % _ONE for value in kept[:d]])
        self.alpha = columns[0] * 2.0**-64
        family = AdditiveFamily(
            d=d,
            scramble=kind,
            max_n=2**_INDEX_BITS,
            remedy="Use fewer points.",
            base2=False,
            columns=columns,
        )
        super().__init__(family, scramble, optimization, rng, seed, alpha=kept)
