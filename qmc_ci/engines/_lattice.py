"""Rank-1 lattices."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from importlib import resources

import numpy as np
from numpy.typing import ArrayLike

from .._base import (
    Floats,
    Ints,
    PathLike,
    Seed,
    Words,
    as_int,
    is_power_of_two,
    kernel,
    portable_part,
    show_count,
)
from ._additive import AdditiveFamily, random_shifts
from ._cbc import cbc_vector
from ._engine import Engine, scramble_kind
from ._family import Family, Streams, index_bits
from ._flaws import LatticeInspector
from ._formats import MAX_MODULUS, Vector, load_vector
from ._linear import UNCENTRED, finish
from ._scipy_private import rebuildable

_U = np.uint64
_MAX_FIXED_N = 2**32  # Products of two residues then fit in 64 bits.


@functools.cache
def _default_vector() -> Vector:
    with resources.as_file(resources.files(__package__) / "default_lattice.txt") as path:
        return replace(load_vector(path), source="The default generating vector")


@functools.lru_cache(maxsize=32)
def _searched_vector(d: int, n: int) -> Vector:
    return Vector("The vector found by search", cbc_vector(d, n), n)


@kernel
def _fill_fixed(
    vector: Words,
    modulus: np.uint64,
    shifts: Words,
    start: int,
    fold: bool,
    keep: np.uint64,
    centre: np.uint64,
    out: Floats,
) -> None:
    n_streams, d = shifts.shape
    size = out.size // n_streams
    randomized = centre != UNCENTRED
    row_points = min(max(256 // d, 1), size // d)
    width = row_points * d
    scratch = np.empty((3, width), np.uint64)
    residues = scratch[0]
    steps = scratch[1]
    offsets = scratch[2]
    flat = out.reshape(out.size)
    for stream in range(n_streams):
        for j in range(width):
            residues[j] = _U(start + j // d) * vector[j % d] % modulus
            steps[j] = _U(row_points) * vector[j % d] % modulus
            offsets[j] = shifts[stream, j % d]
        end = (stream + 1) * size
        for position in range(stream * size, end, width):
            for j in range(min(width, end - position)):
                u = np.int64(residues[j]) / np.int64(modulus)
                if randomized:
                    shifted = (_U(np.int64(u * 2.0**63)) << _U(1)) + offsets[j]
                    u = finish(shifted, fold, keep, centre)
                flat[_U(position + j)] = u
                moved = residues[j] + steps[j]
                residues[j] = min(moved, moved - modulus)


@_fill_fixed.fallback
def _fill_fixed_in_numpy(
    vector: Words,
    modulus: np.uint64,
    shifts: Words,
    start: int,
    fold: bool,
    keep: np.uint64,
    centre: np.uint64,
    out: Floats,
) -> None:
    indices = np.arange(start, start + len(out) // len(shifts), dtype=np.uint64)
    u = indices[:, None] * vector % modulus / modulus
    if centre != UNCENTRED:
        shifted = ((u * 2.0**63).astype(np.uint64) << _U(1)) + shifts[:, None]
        u = finish(shifted, fold, keep, centre)
    out.reshape(len(shifts), -1, len(vector))[:] = u


@portable_part("fixed streams")
@dataclass(frozen=True, eq=False)
class _FixedStreams:
    vector: Words
    modulus: int
    shifts: Words
    fold: bool
    keep: np.uint64
    centre: np.uint64

    def points(self, start: int, n: int) -> Floats:
        out = np.empty((len(self.shifts) * n, len(self.vector)))
        if out.size:
            masks = self.fold, self.keep, self.centre
            _fill_fixed(self.vector, _U(self.modulus), self.shifts, start, *masks, out)
        return out


@portable_part("fixed family")
@dataclass(frozen=True, eq=False, kw_only=True)
class _FixedFamily(Family):
    vector: Words

    def streams(self, keys: Words, n: int) -> Streams:
        return _FixedStreams(self.vector, self.max_n, *random_shifts(self, keys))


def _rule_size(n: int | None, modulus: int | None, source: str) -> int | None:
    """Return the number of points of a fixed rule, or None for an extensible one."""
    if modulus is None:
        return n
    if n is None:
        return None if is_power_of_two(modulus) else as_int(modulus, "n", 1, _MAX_FIXED_N)
    if n != modulus and not (is_power_of_two(modulus) and modulus % n == 0):
        allowed = "a power of 2 up to " if is_power_of_two(modulus) else ""
        raise ValueError(
            f"{source} was made for n = {allowed}{show_count(modulus)}, not for n = {n}. Leave "
            "out `n`, or leave out `generating_vector` to search for a vector."
        )
    return n


def _family(components: Words, kind: str | None, n: int | None, modulus: int) -> Family:
    if n is not None:
        return _FixedFamily(
            d=len(components),
            scramble=kind,
            max_n=n,
            remedy="Make the lattice with a larger `n`, or without `n` for an extensible one.",
            base2=False,
            extensible=False,
            vector=components % _U(n),
        )
    return AdditiveFamily(
        d=len(components),
        scramble=kind,
        max_n=modulus,
        remedy="Pass a `generating_vector` made for more points, or use `Sobol`.",
        base2=True,
        columns=components << (63 - np.arange(index_bits(modulus), dtype=np.uint64))[:, None],
    )


class Lattice(Engine):
    """Randomly shifted rank-1 lattice, as an extensible sequence or a rule of fixed size.

    Parameters
    ----------
    d : int
        Dimension; at most 4,096 with the default vector.
    scramble : bool or {"shift", "baker"}, default: True
        ``"shift"`` (or True) adds a uniform vector modulo 1. ``"baker"`` then folds each
        coordinate to ``1 - |2u - 1|``, which suits smooth integrands that are not periodic.
    n : int, optional
        If given, the points are ``(i * a mod n) / n`` for i from 0 to n - 1, for any n up to
        ``2**32``. By default they form a base-2 sequence in radical-inverse order, whose first
        ``2**m`` points are a lattice for each m.
    generating_vector : path or array_like of int, optional
        The vector a, or a ``lattice`` or ``.npy`` file. A file whose modulus is a power of 2 is
        extensible up to it; any other modulus fixes n. The default is a vector made for ``2**6`` to
        ``2**24`` points or, with `n`, the one that `cbc_vector` finds. A vector that gives a
        plainly poor lattice, as a whole or in the part that is drawn, gets an `AccuracyWarning`.
    optimization : {None, "random-cd", "lloyd"}, optional
        Post-processing of each draw, as in SciPy.
    rng, seed : int, Generator, SeedSequence, BitGenerator or RandomState, optional
        Source of randomness; give at most one. Each means what it does in SciPy.

    Attributes
    ----------
    generating_vector : ndarray of shape (d,)
        The vector in use.
    n : int or None
        The size of a fixed rule.

    See Also
    --------
    cbc_vector : Finds a vector for your own weights.
    Kronecker : For any number of points.

    References
    ----------
    .. [1] L'Ecuyer, "A practical view of randomized quasi-Monte Carlo".

    Examples
    --------
    >>> from qmc_ci import Lattice
    >>> Lattice(2, n=5, generating_vector=[1, 2], scramble=False).random(5)
    array([[0. , 0. ],
           [0.2, 0.4],
           [0.4, 0.8],
           [0.6, 0.2],
           [0.8, 0.6]])
    """

    @rebuildable
    def __init__(
        self,
        d: int,
        *,
        scramble: bool | str = True,
        n: int | None = None,
        generating_vector: PathLike | ArrayLike | None = None,
        optimization: str | None = None,
        rng: Seed = None,
        seed: Seed = None,
    ) -> None:
        d = as_int(d, "d")
        kind = scramble_kind(scramble, "Lattice", ("shift", "baker"))
        n = None if n is None else as_int(n, "n", 1, _MAX_FIXED_N)
        given = None if generating_vector is None else load_vector(generating_vector)
        vector = given or (_default_vector() if n is None else _searched_vector(d, n))
        vector.check_dimension(d)
        self.n = _rule_size(n, vector.modulus, vector.source)
        self.generating_vector: Ints = vector.components[:d].copy()
        components = self.generating_vector.astype(np.uint64)
        family = _family(components, kind, self.n, vector.modulus or MAX_MODULUS)
        if given:
            rival = _default_vector().components[:d] if given.is_single else None
            family = family.inspected(
                LatticeInspector(
                    given.source, self.generating_vector.copy(), family.max_n, not self.n, rival
                )
            )
        super().__init__(family, scramble, optimization, rng, seed, n=n, generating_vector=given)
