"""Component-by-component search for a lattice's generating vector."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._base import Floats, Ints, as_floats, as_int, is_power_of_two, kernel, show_count
from ._primes import is_prime, primitive_root

_MAX_D = 100_000
_MAX_N = 2**26
_MAX_DIRECT_WORK = 2 * 10**10  # About half a minute.
# Sums this close, relative to their rounding error, count as tied.
_TIE = 64 * np.finfo(float).eps


def default_weights(d: int) -> Floats:
    """Return the product weights that `tools/choose_weights.py` found best."""
    return 0.003 / np.sqrt(np.arange(1, d + 1))


def _omega(x: Floats) -> Floats:
    """Return 2 pi^2 B2(x), the kernel of P2."""
    return 2 * np.pi**2 * (x * (x - 1) + 1 / 6)


def _powers(base: int, count: int, modulus: int) -> Ints:
    powers = np.ones(1, np.int64)
    while len(powers) < count:
        powers = np.concatenate([powers, powers * pow(base, len(powers), modulus) % modulus])
    return powers[:count]


@kernel
def _absorb(excess: Floats, one: float, weight: float, omega: Floats, offset: int) -> None:
    """Multiply ``one + excess[i]`` by ``1 + weight * omega[i + offset]``, cyclically."""
    split = excess.size - offset
    for part, values in ((excess[:split], omega[offset:]), (excess[split:], omega[:offset])):
        for i in range(part.size):
            part[i] += weight * values[i] * (one + part[i])


@_absorb.fallback
def _absorb_in_numpy(excess: Floats, one: float, weight: float, omega: Floats, offset: int) -> None:
    excess += weight * np.roll(omega, -offset) * (one + excess)


class _Orbit:
    """The points k / modulus for k = g^i, on which multiplying by g^c is a cyclic shift.

    As omega(x) = omega(1 - x), each stands for its mirror image too. `excess` is the product
    over the chosen components, less its constant term, which would swamp small weights.
    """

    def __init__(self, residues: Ints, modulus: int) -> None:
        self.copies = 2 if modulus > 2 else 1
        self.omega = _omega(residues % modulus / modulus)
        self.spectrum = fft.rfft(self.omega)
        self.excess = np.zeros(len(residues))

    def sums(self) -> Floats:
        """Return ``sum_i excess[i] * omega[i + c]`` for every c, by FFT."""
        product = fft.rfft(self.excess)
        np.conjugate(product, out=product)
        product *= self.spectrum
        return self.copies * fft.irfft(product, len(self.excess), overwrite_x=True)


def _smallest_best(candidates: Ints, scores: Floats, tolerance: float) -> int:
    tied = np.flatnonzero(scores <= scores.min() + tolerance)
    return int(tied[candidates[tied].argmin()])


def _fast_search(weights: Floats, n: int, min_n: int) -> Iterator[int]:
    if is_power_of_two(n):
        residues = _powers(5, n // 4, n)
        moduli = [2**m for m in range(n.bit_length())]
        orbits = [_Orbit(residues[: max(modulus // 4, 1)], modulus) for modulus in moduli]
    else:
        residues = _powers(primitive_root(n), (n - 1) // 2, n)
        moduli = [1, n]
        orbits = [_Orbit(residues[:1], 1), _Orbit(residues, n)]
    candidates = np.minimum(residues, n - residues)
    one = 1.0
    for weight in weights:
        # The orbits up to a modulus make up the lattice with that many points.
        sums = np.zeros(1)
        scores = np.zeros(1)
        before = omega_sum = noise = 0.0
        for modulus, orbit in zip(moduli, orbits, strict=True):
            sums = (orbit.sums().reshape(-1, len(sums)) + sums).ravel()
            before += orbit.copies * orbit.excess.sum()
            omega_sum = np.pi**2 / (3 * modulus)
            noise += _TIE * math.sqrt(np.einsum("i,i", orbit.excess, orbit.excess))
            if modulus >= min_n and min_n < n:
                best = sums.min()
                best_p2 = max(before + weight * (best + one * omega_sum), weight * noise, 1e-300)
                loss = (sums - best) * (weight / best_p2)
                scores = (loss.reshape(-1, len(scores)) + scores).ravel()
        if min_n < n:
            choice = _smallest_best(candidates, scores, weight * noise / best_p2)
        else:
            choice = _smallest_best(candidates, sums, noise)
        for orbit in orbits:
            _absorb(orbit.excess, one, weight, orbit.omega, choice % len(orbit.omega))
        peak = orbits[0].excess[0]
        if peak > 1e50:
            one /= peak
            for orbit in orbits:
                orbit.excess /= peak
        yield int(candidates[choice])


@kernel
def _direct_sums(excess: Floats, omega: Floats, candidates: Ints, out: Floats) -> None:
    n = omega.size
    for c in range(candidates.size):
        total = 0.0
        residue = 0
        for k in range(1, (n + 1) // 2):  # The other points mirror these, or never move.
            residue += candidates[c]
            residue -= n if residue >= n else 0
            total += excess[k] * omega[residue]
        out[c] = total


@_direct_sums.fallback
def _direct_sums_in_numpy(excess: Floats, omega: Floats, candidates: Ints, out: Floats) -> None:
    out[:] = 0
    for k in range(1, (omega.size + 1) // 2):
        out += excess[k] * omega[k * candidates % omega.size]


def _direct_search(weights: Floats, n: int) -> Iterator[int]:
    points = np.arange(n)
    candidates = np.flatnonzero(np.gcd(points[: n // 2 + 1], n) == 1)
    if len(weights) * len(candidates) * (n // 2) > _MAX_DIRECT_WORK:
        prime = next(filter(is_prime, itertools.count(n)))
        raise ValueError(
            f"n = {n} is neither a prime nor a power of 2, and the slow search for such n is "
            f"limited to {_MAX_DIRECT_WORK:.0e} steps. Use the prime {prime}, or "
            f"{show_count(1 << n.bit_length())}."
        )
    omega = _omega(points / n)
    excess = np.zeros(n)
    sums = np.empty(len(candidates))
    one = 1.0
    for weight in weights:
        _direct_sums(excess, omega, candidates, sums)
        noise = _TIE * np.abs(excess[1:]).sum()
        component = int(candidates[_smallest_best(candidates, sums, noise)])
        _absorb(excess, one, weight, omega[points * component % n], 0)
        peak = excess[0]
        if peak > 1e50:
            one = one / peak
            excess = excess / peak
        yield component


def _as_weights(weights: Any, d: int) -> Floats:
    if weights is None:
        return default_weights(d)
    values = as_floats(weights, "weights")
    if values.ndim > 1 or (values.ndim == 1 and len(values) < d):
        raise ValueError(
            f"`weights` must be a number or at least d = {d} numbers; got shape {values.shape}."
        )
    if ((values <= 0) | (values > 1e50)).any():
        raise ValueError("`weights` must be positive, and at most 1e50.")
    return values[:d] if values.ndim else np.full(d, values)


def cbc_vector(
    d: int, n: int, *, weights: ArrayLike | None = None, min_n: int | None = None
) -> Ints:
    """Find a generating vector for a rank-1 lattice, one component at a time.

    Parameters
    ----------
    d : int
        Dimension, at most 100,000.
    n : int
        Number of points, at most ``2**26``. A prime or a power of 2 takes time in proportion to
        ``d n log(n)``. Any other n takes ``d n**2``, and is refused if that means more than
        2e10 steps.
    weights : float or array_like, optional
        Positive product weights, one for each coordinate; larger means more important. The
        default, ``0.003 / sqrt(j)`` for coordinate j, made the default vector of `Lattice`.
    min_n : int, optional
        Make the vector good for every power of 2 from `min_n` to `n`, for an extensible lattice.

    Returns
    -------
    ndarray of shape (d,)
        The vector, which starts with 1.

    See Also
    --------
    Lattice, save_lattice

    Notes
    -----
    Each component minimizes ``P2 = -1 + mean_i prod_j (1 + w_j 2 pi^2 B2({i a_j / n}))``, with
    ``B2(x) = x^2 - x + 1/6``, given the earlier ones [1]_; of tied candidates the smallest wins.
    With `min_n` it minimizes the sum, over the sizes, of P2 relative to the least that this
    component could give at that size, a variant of [2]_.

    References
    ----------
    .. [1] Nuyens and Cools, "Fast algorithms for component-by-component construction of rank-1
       lattice rules in shift-invariant reproducing kernel Hilbert spaces".
    .. [2] Cools, Kuo and Nuyens, "Constructing embedded lattice rules for multivariate
       integration".

    Examples
    --------
    >>> from qmc_ci import cbc_vector
    >>> cbc_vector(4, 2**14, weights=[2 / (2 + j) for j in (1, 2, 3, 4)])
    array([   1, 6229, 2691, 3349])
    """
    d = as_int(d, "d", 0, _MAX_D)
    n = as_int(n, "n", 1, _MAX_N)
    values = _as_weights(weights, d)
    if min_n is not None:
        min_n = as_int(min_n, "min_n", 1, n)
        if not (is_power_of_two(n) and is_power_of_two(min_n)):
            raise ValueError(
                f"With `min_n`, both it and `n` must be powers of 2; got {min_n}, {n}."
            )
    if n <= 4:
        return np.ones(d, np.int64)
    if is_power_of_two(n) or is_prime(n):
        return np.fromiter(_fast_search(values, n, min_n or n), np.int64, d)
    return np.fromiter(_direct_search(values, n), np.int64, d)
