"""Sobol' sequences."""

from __future__ import annotations

import functools
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._base import Ints, PathLike, Seed, Words, as_int
from ._engine import Engine
from ._flaws import NetInspector
from ._formats import load_direction_numbers
from ._linear import FULL_DIGITS
from ._net import net_family, net_options
from ._scipy_private import joe_kuo_table, rebuildable

_U = np.uint64


def _columns(polynomials: Ints, initial: Ints, count: int) -> Words:
    """Return the 64 columns of each coordinate, by Sobol's recurrence."""
    polynomials = polynomials[:count]
    degrees = np.frexp(polynomials)[1].astype(np.int64) - 1
    most = int(degrees.max(initial=1))
    lags = np.arange(most, 0, -1)[:, None]
    is_term = (lags <= degrees) & (polynomials >> (degrees - lags).clip(0) & 1 == 1)
    masks = np.where(is_term, ~_U(0), _U(0))
    given = np.ones((64, count), np.uint64)
    given[:most, degrees > 0] = initial[:count, :most][degrees > 0].T
    given <<= np.arange(64, dtype=np.uint64)[::-1, None]
    is_given = (np.arange(64)[:, None] < degrees) | (degrees == 0)
    # Rows of zeros come first, so that every lag has a row.
    out = np.zeros((most + 64, count), np.uint64)
    for c in range(64):
        column = out[most + c - degrees, np.arange(count)] >> degrees.astype(np.uint64)
        column ^= np.bitwise_xor.reduce(out[c : c + most] & masks, axis=0)
        out[most + c] = np.where(is_given[c], given[c], column)
    return out[most:]


@functools.lru_cache(maxsize=16)
def _joe_kuo_columns(count: int) -> Words:
    return _columns(*joe_kuo_table(), count)


class Sobol(Engine):
    """Scrambled Sobol' sequence; a drop-in for `scipy.stats.qmc.Sobol`.

    Parameters
    ----------
    d : int
        Dimension. With the default direction numbers, ``d * interlacing`` is at most 21,201.
    scramble : bool or {"lms", "shift", "nus"}, default: True
        ``"lms"`` (or True) is a left matrix scramble followed by a digital shift, ``"shift"`` a
        digital shift alone, and ``"nus"`` the nested uniform scramble [2]_.
    bits : int, optional
        Binary digits of each coordinate, at most 64. If given, ``"lms"`` and False yield SciPy's
        points bit for bit. By default the first 30 digits are SciPy's, and the scramble goes on
        to double precision and keeps the points strictly inside (0, 1).
    interlacing : int, optional
        Number of scrambled coordinates whose digits make up each output coordinate [3]_. With k,
        the error for a smooth enough integrand falls like ``n**-(k + 1/2)``. The default is the
        factor that a file of direction numbers states, or else 1.
    direction_numbers : path or sequence of rows, optional
        A ``soboljk`` or ``sobol`` file, or rows ``(j, degree, polynomial, m_1, ..., m_degree)``
        from j = 2. The default is Joe and Kuo's table [1]_.
    optimization : {None, "random-cd", "lloyd"}, optional
        Post-processing of each draw, as in SciPy.
    rng, seed : int, Generator, SeedSequence, BitGenerator or RandomState, optional
        Source of randomness; give at most one. Each means what it does in SciPy.

    See Also
    --------
    DigitalNet : For matrices of your own.
    scipy.stats.qmc.Sobol : The engine that this one stands in for.

    Notes
    -----
    Points come in Gray-code order, and are balanced when their number is a power of 2.

    References
    ----------
    .. [1] Joe and Kuo, "Constructing Sobol sequences with better two-dimensional projections".
    .. [2] Owen, "Randomly permuted (t,m,s)-nets and (t,s)-sequences".
    .. [3] Dick, "Higher order scrambled digital nets achieve the optimal rate of the root mean
       square error for smooth integrands".

    Examples
    --------
    >>> import numpy as np
    >>> from qmc_ci import Sobol
    >>> points = Sobol(2, scramble="nus", rng=1).random(8)
    >>> np.sort((8 * points[:, 0]).astype(int))  # one point in each eighth
    array([0, 1, 2, 3, 4, 5, 6, 7])
    """

    MAXDIM: ClassVar[int] = 21201

    @rebuildable
    def __init__(
        self,
        d: int,
        *,
        scramble: bool | str = True,
        bits: int | None = None,
        interlacing: int | None = None,
        direction_numbers: PathLike | ArrayLike | None = None,
        optimization: str | None = None,
        rng: Seed = None,
        seed: Seed = None,
    ) -> None:
        table = None if direction_numbers is None else load_direction_numbers(direction_numbers)
        bits, interlacing = net_options(bits, interlacing, table.interlacing if table else 1)
        count = as_int(d, "d") * interlacing
        if table:
            table.check_dimension(count)
            columns = _columns(table.polynomials, table.initial, count)
        elif count > self.MAXDIM:
            raise ValueError(
                f"Maximum supported dimensionality is {self.MAXDIM}, and d * interlacing is "
                f"{count}. Pass your own `direction_numbers`, or use `Kronecker`."
            )
        else:
            columns = _joe_kuo_columns(count)
        self.bits = bits or FULL_DIGITS
        self.interlacing = interlacing
        family = net_family("Sobol", columns, scramble, bits, interlacing)
        if table:
            family = family.inspected(NetInspector(table.source, columns.T[:, :FULL_DIGITS]))
        super().__init__(
            family,
            scramble,
            optimization,
            rng,
            seed,
            bits=bits,
            interlacing=interlacing,
            direction_numbers=table,
        )
