"""Estimators of the mean of i.i.d. values that resist heavy tails.

With probability ``1 - delta`` their error is of the order ``sigma * sqrt(log(1 / delta) / R)``
for R values, as if the values were Gaussian. The plain mean promises only
``sigma / sqrt(R * delta)``. Each uses every value, and is vectorized over the other axes.

The definitions follow Gobet, Lerasle and Métivier, "The robust quasi Monte Carlo method".
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ._base import (
    EPS,
    Floats,
    Ints,
    Value,
    as_int,
    as_probability,
    as_real,
    as_samples,
    magnitude,
    per_sample,
    publish,
    standardize,
)

__all__ = ["catoni", "huber", "lee_valiant", "median_of_means", "minsker_ndaoud", "trimmed_mean"]

_CHUNK_VALUES = 2**15  # Temporaries of this size stay in the cache.

# The fewest values that each estimator takes. Block methods then have their smallest blocks.
LEAST_SIZE: dict[str, Callable[[float], int]] = {
    "median_of_means": lambda delta: math.ceil(-8 * math.log(delta)),
    "trimmed_mean": lambda delta: 2 * math.floor(32 / 3 * math.log(8 / delta)) + 2,
    "catoni": lambda delta: math.floor(2 * math.log(2 / delta)) + 1,
    "huber": lambda delta: 1,
    "lee_valiant": lambda delta: math.ceil(-math.log(delta)),
    "minsker_ndaoud": lambda delta: 2 * math.ceil(math.log(3 / delta)),
}


class _Samples:
    """Validated samples, one in each row."""

    def __init__(self, x: ArrayLike, delta: float, axis: int | None) -> None:
        self.delta = as_probability(delta, "delta")
        self.rows, self.shape = as_samples(x, "x", axis)
        self.size = self.rows.shape[1]

    def require(self, name: str) -> None:
        least = LEAST_SIZE[name](self.delta)
        if self.size < least:
            raise ValueError(
                f"`{name}` needs at least {least} values at delta = {self.delta:g}; got "
                f"{self.size}. Use more values, or a larger delta."
            )

    def blocks(self, n_blocks: int | None, name: str, least_block: int = 1) -> int:
        if n_blocks is not None:
            return as_int(n_blocks, "n_blocks", 1, self.size // least_block)
        self.require(name)
        return LEAST_SIZE[name](self.delta) // least_block

    def reduce(self, estimator: Callable[..., Floats], *scales: Floats) -> Value:
        """Apply an estimator to rows brought near size 1, so that no square overflows."""
        out = np.empty(len(self.rows))
        step = max(_CHUNK_VALUES // self.size, 1)
        for start in range(0, len(out), step):
            part = slice(start, start + step)
            unit = magnitude(self.rows[part])
            rows = self.rows[part] / unit[:, None]
            with np.errstate(over="ignore"):
                relative = [scale[part] / unit for scale in scales]
            estimate = estimator(rows, *relative)
            # Rounding must not move the estimate of equal values off that value.
            out[part] = np.clip(estimate, rows.min(axis=1), rows.max(axis=1)) * unit
        return out.reshape(self.shape)[()]


def _block_means(rows: Floats, n_blocks: int) -> tuple[Floats, Ints]:
    """Return the means and sizes of consecutive blocks, whose sizes differ by at most 1."""
    size, longer = divmod(rows.shape[1], n_blocks)
    split = longer * (size + 1)
    parts = (
        rows[:, :split].reshape(len(rows), longer, size + 1),
        rows[:, split:].reshape(len(rows), n_blocks - longer, size),
    )
    sizes = size + (np.arange(n_blocks) < longer)
    return np.hstack([np.einsum("ijk->ij", part) for part in parts]) / sizes, sizes


def _median(rows: Floats) -> Floats:
    ordered = np.sort(rows, axis=1)
    size = rows.shape[1]  # Faster than np.median on short rows.
    return (ordered[:, (size - 1) // 2] + ordered[:, size // 2]) / 2


def median_of_means(
    x: ArrayLike, delta: float = 0.05, *, axis: int | None = 0, n_blocks: int | None = None
) -> Value:
    """Return the median of the means of consecutive blocks.

    Parameters
    ----------
    x : array_like
        I.i.d. values, in the order drawn.
    delta : float, default: 0.05
        The probability of a large error that the estimator is tuned for.
    axis : int or None, default: 0
        The axis of the values; None flattens `x`.
    n_blocks : int, optional
        The default, ``ceil(8 log(1 / delta))``, is also the least number of values.

    Returns
    -------
    float or ndarray
        The estimate, with `axis` removed.

    References
    ----------
    Lugosi and Mendelson, "Mean estimation and regression under heavy-tailed distributions: a
    survey".

    Examples
    --------
    >>> from qmc_ci import robust
    >>> print(robust.median_of_means([1, 2, 3, 4, 5, 600], n_blocks=3))
    3.5
    """
    samples = _Samples(x, delta, axis)
    count = samples.blocks(n_blocks, "median_of_means")
    return samples.reduce(lambda rows: _median(_block_means(rows, count)[0]))


def trimmed_mean(x: ArrayLike, delta: float = 0.05, *, axis: int | None = 0) -> Value:
    """Return Lugosi and Mendelson's mean of one half, clipped to quantiles of the other.

    The first half of the values gives the eps and ``1 - eps`` quantiles, where
    ``eps = 32 log(8 / delta) / (3 R)``. This takes 110 values at the default `delta`.

    Parameters
    ----------
    x : array_like
        I.i.d. values, in the order drawn.
    delta : float, default: 0.05
        The probability of a large error that the estimator is tuned for.
    axis : int or None, default: 0
        The axis of the values; None flattens `x`.

    Returns
    -------
    float or ndarray
        The estimate, with `axis` removed.

    References
    ----------
    Lugosi and Mendelson, "Mean estimation and regression under heavy-tailed distributions: a
    survey".

    Examples
    --------
    >>> from qmc_ci import robust
    >>> print(robust.trimmed_mean([1, 3] * 200 + [3, 1e9]).round(2))
    2.0...
    """
    samples = _Samples(x, delta, axis)
    samples.require("trimmed_mean")
    eps = 32 * math.log(8 / samples.delta) / (3 * samples.size)
    half = samples.size // 2
    rank = math.ceil(eps * half) - 1

    def estimator(rows: Floats) -> Floats:
        ordered = np.sort(rows[:, :half], axis=1)
        return np.clip(rows[:, half:], ordered[:, [rank]], ordered[:, [-1 - rank]]).mean(axis=1)

    return samples.reduce(estimator)


_Influence = Callable[[Floats], tuple[Floats, Floats]]


def _catoni_influence(z: Floats) -> tuple[Floats, Floats]:
    size = np.abs(z)
    growth = size * (1 + size / 2)
    return np.copysign(np.log1p(growth), z), (1 + size) / (1 + growth)


def _huber_influence(z: Floats) -> tuple[Floats, Floats]:
    clipped = np.clip(z, -1, 1)
    return clipped, clipped == z


def _root(rows: Floats, width: Floats, influence: _Influence) -> Floats:
    """Solve ``sum(psi((row - m) / width)) = 0`` by Newton's method within a shrinking bracket."""
    # From the median, a flat stretch of Huber's equation yields the middle of that stretch.
    roots = _median(rows)
    low = rows.min(axis=1)
    high = rows.max(axis=1)
    active = np.flatnonzero(low < high)
    rows = rows[active]
    width = width[active]
    low = low[active]
    high = high[active]
    last_move = 2 * (high - low)
    while active.size:
        m = roots[active]
        values, slopes = influence((rows - m[:, None]) / width[:, None])
        total = values.sum(axis=1)
        low = np.where(total >= 0, m, low)
        high = np.where(total <= 0, m, high)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            move = width * total / slopes.sum(axis=1)
        tolerance = 4 * EPS * np.abs(m) + 1e-13 * np.minimum(width, 1)
        close = np.abs(move) <= tolerance
        useful = (low < m + move) & (m + move < high) & (np.abs(move) < last_move / 2)
        move = np.where(close | useful, move, (low + high) / 2 - m)
        roots[active] = m + move
        last_move = np.abs(move)
        keep = last_move > tolerance
        if not keep.all():
            active = active[keep]
            rows = rows[keep]
            width = width[keep]
            low = low[keep]
            high = high[keep]
            last_move = last_move[keep]
    return roots


def _m_estimate(
    samples: _Samples, sigma: ArrayLike | None, rate: float, influence: _Influence
) -> Value:
    def estimator(rows: Floats, scale: Floats | None = None) -> Floats:
        scale = standardize(rows).deviation if scale is None else scale
        # Beyond these limits squares overflow, and the root no longer moves.
        return _root(rows, np.clip(scale, 1e-150, 1e150) / rate, influence)

    if sigma is None:
        return samples.reduce(estimator)
    scales = per_sample(sigma, "sigma", samples.shape)
    if (scales <= 0).any():
        raise ValueError("`sigma` must be positive, or None for the sample's deviation.")
    return samples.reduce(estimator, scales)


def catoni(
    x: ArrayLike, delta: float = 0.05, *, axis: int | None = 0, sigma: ArrayLike | None = None
) -> Value:
    """Return Catoni's M-estimate, which gives far values a logarithmic influence.

    It is the root m of ``sum(psi(a (x - m)))``, with ``psi(z) = sign(z) log(1 + |z| + z**2 / 2)``,
    ``a = sqrt(2 L (R - 2 L)) / (R sigma)`` and ``L = log(2 / delta)``. R must exceed 2 L.

    Parameters
    ----------
    x : array_like
        I.i.d. values, in the order drawn.
    delta : float, default: 0.05
        The probability of a large error that the estimator is tuned for.
    axis : int or None, default: 0
        The axis of the values; None flattens `x`.
    sigma : float or array_like, optional
        The standard deviation of one value, or a bound on it. The default is the sample's.

    Returns
    -------
    float or ndarray
        The estimate, with `axis` removed.

    References
    ----------
    Catoni, "Challenging the empirical mean and empirical variance: a deviation study".

    Examples
    --------
    >>> from qmc_ci import robust
    >>> print(robust.catoni([1] * 19 + [101], sigma=1).round(1))  # the mean is 6
    1.8
    """
    samples = _Samples(x, delta, axis)
    spent = 2 * math.log(2 / samples.delta)
    samples.require("catoni")
    rate = math.sqrt(spent * (samples.size - spent)) / samples.size
    return _m_estimate(samples, sigma, rate, _catoni_influence)


def huber(
    x: ArrayLike, delta: float = 0.05, *, axis: int | None = 0, sigma: ArrayLike | None = None
) -> Value:
    """Return Huber's M-estimate, which caps the influence of far values.

    It is the root m of ``sum(clip(a (x - m), -1, 1))``, with
    ``a = sqrt(2 log(4 / delta) / R) / sigma``. If the roots form an interval, it is the median.

    Parameters
    ----------
    x : array_like
        I.i.d. values, in the order drawn.
    delta : float, default: 0.05
        The probability of a large error that the estimator is tuned for.
    axis : int or None, default: 0
        The axis of the values; None flattens `x`.
    sigma : float or array_like, optional
        The standard deviation of one value, or a bound on it. The default is the sample's.

    Returns
    -------
    float or ndarray
        The estimate, with `axis` removed.

    References
    ----------
    Huber, "Robust estimation of a location parameter".

    Examples
    --------
    >>> from qmc_ci import robust
    >>> print(robust.huber([1] * 19 + [101], sigma=1).round(2))  # the mean is 6
    1.08
    """
    samples = _Samples(x, delta, axis)
    samples.require("huber")
    rate = math.sqrt(2 * math.log(4 / samples.delta) / samples.size)
    return _m_estimate(samples, sigma, rate, _huber_influence)


def lee_valiant(
    x: ArrayLike, delta: float = 0.05, *, axis: int | None = 0, n_blocks: int | None = None
) -> Value:
    """Return Lee and Valiant's mean, which discounts the values far from a first estimate.

    With m the median of the block means, it is ``m + mean((x - m) (1 - w))``. The weights
    ``w = min(a (x - m)**2, 1)`` add up to ``log(1 / delta) / 3``; if too few values differ from m
    for that, the estimate is m.

    Parameters
    ----------
    x : array_like
        I.i.d. values, in the order drawn.
    delta : float, default: 0.05
        The probability of a large error that the estimator is tuned for.
    axis : int or None, default: 0
        The axis of the values; None flattens `x`.
    n_blocks : int, optional
        The default, ``ceil(log(1 / delta))``, is also the least number of values.

    Returns
    -------
    float or ndarray
        The estimate, with `axis` removed.

    References
    ----------
    Lee and Valiant, "Optimal sub-Gaussian mean estimation in R".

    Examples
    --------
    >>> from qmc_ci import robust
    >>> print(robust.lee_valiant([1, 2, 3] * 6 + [1000], delta=0.01).round(1))
    2.0
    """
    samples = _Samples(x, delta, axis)
    count = samples.blocks(n_blocks, "lee_valiant")
    budget = -math.log(samples.delta) / 3
    capped = np.arange(min(math.ceil(budget), samples.size))

    def estimator(rows: Floats) -> Floats:
        first = _median(_block_means(rows, count)[0])
        residuals = rows - first[:, None]
        squares = residuals**2
        # The sum of the weights is the least of linear functions of a, one for each number of
        # capped values. So a is the greatest of their solutions.
        rest = np.sort(squares, axis=1).cumsum(axis=1)[:, -1 - capped]
        with np.errstate(divide="ignore", over="ignore"):
            a = np.minimum(((budget - capped) / rest).max(axis=1), 1e300)
        return first + (residuals * np.maximum(1 - a[:, None] * squares, 0)).mean(axis=1)

    return samples.reduce(estimator)


def minsker_ndaoud(
    x: ArrayLike,
    delta: float = 0.05,
    *,
    axis: int | None = 0,
    n_blocks: int | None = None,
    p: float = 1,
) -> Value:
    """Return Minsker and Ndaoud's mean of block means, weighted by ``deviation**-p``.

    If some blocks are constant, the estimate is the limit: the mean of those blocks.

    Parameters
    ----------
    x : array_like
        I.i.d. values, in the order drawn.
    delta : float, default: 0.05
        The probability of a large error that the estimator is tuned for.
    axis : int or None, default: 0
        The axis of the values; None flattens `x`.
    n_blocks : int, optional
        The default is ``ceil(log(3 / delta))``. Each block needs two values.
    p : float, default: 1
        How strongly a block is discounted for its spread; at least 0.

    Returns
    -------
    float or ndarray
        The estimate, with `axis` removed.

    References
    ----------
    Minsker and Ndaoud, "Robust and efficient mean estimation: an approach based on the properties
    of self-normalized sums".

    Examples
    --------
    >>> from qmc_ci import robust
    >>> print(robust.minsker_ndaoud([1, 3, 1, 3, 1, 1001], n_blocks=3).round(1))
    2.5
    """
    samples = _Samples(x, delta, axis)
    p = as_real(p, "p", 0)
    count = samples.blocks(n_blocks, "minsker_ndaoud", least_block=2)

    def estimator(rows: Floats) -> Floats:
        means, sizes = _block_means(rows, count)
        # Measured from a value of its own, a constant block has a deviation of exactly 0.
        shifted = rows - rows[:, np.repeat(sizes.cumsum() - sizes, sizes)]
        variances = _block_means(shifted**2, count)[0] - _block_means(shifted, count)[0] ** 2
        least = variances.min(axis=1, keepdims=True)
        ratios = np.divide(least, variances, out=np.ones_like(means), where=variances > least)
        return np.average(means, axis=1, weights=ratios ** (p / 2))

    return samples.reduce(estimator)


publish(globals())
