"""Bootstrap intervals, on the resamples of ``arch.bootstrap.IIDBootstrap``."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._base import (
    EPS,
    Floats,
    Ints,
    Seed,
    as_generator,
    as_int,
    check_storage,
    kernel,
    magnitude,
    needed,
    skewness_and_kurtosis,
)
from ._registry import ConfidenceInterval, method
from ._request import LEAST_FOR_KNOWN_SPREAD, Request

_MAX_RESAMPLES = 10**7
_CHUNK_VALUES = 2**16


def _resamples(request: Request, n_resamples: int | None, rng: Seed) -> Ints:
    """Return a row of indices for each resample; all samples share them."""
    tail = min(request.tail, 1 - request.tail) * (1 + 1e-9)
    count = max(1000, math.ceil(5 / tail)) if n_resamples is None else n_resamples
    count = as_int(count, "n_resamples", 1, _MAX_RESAMPLES)
    if count * tail < 1:
        raise ValueError(
            f"`n_resamples` must be at least {math.ceil(1 / tail)} at this confidence level; "
            f"got {count}."
        )
    check_storage(2 * count * request.size, "The resamples", "Lower `n_resamples`, or use 't'.")
    seed = rng if isinstance(rng, np.random.RandomState) else as_generator(rng)

    arch = needed("arch.bootstrap", "A bootstrap interval")  # Loading it takes over a second.
    bootstrap = arch.IIDBootstrap(np.arange(request.size), seed=seed)
    return np.array([bootstrap.update_indices() for _ in range(count)], np.int64)


@kernel
def _resampled(rows: Floats, counts: Floats, first: Ints, noise: Floats, pivot: bool) -> Floats:
    """Return the mean or the t statistic of each resample of each centred row."""
    size, n_resamples = counts.shape
    out = np.empty((len(rows), n_resamples))
    scratch = np.empty((3, n_resamples))
    origins = scratch[0]
    sums = scratch[1]
    squares = scratch[2]
    for r in range(len(rows)):
        # Measured from one of its own values, a resample's spread does not cancel.
        for b in range(n_resamples):
            origins[b] = rows[r, first[b]]
            sums[b] = 0.0
            squares[b] = 0.0
        for i in range(size):
            value = rows[r, i]
            for b in range(n_resamples):
                gap = value - origins[b]
                sums[b] += counts[i, b] * gap
                squares[b] += counts[i, b] * gap * gap
        for b in range(n_resamples):
            out[r, b] = origins[b] + sums[b] / size
        if pivot:
            floor = noise[r]
            for b in range(n_resamples):
                mean = out[r, b]
                deviation = math.sqrt((squares[b] - sums[b] * sums[b] / size) / (size - 1))
                constant = 0.0 if abs(mean) <= floor else mean * np.inf
                out[r, b] = math.sqrt(size) * mean / deviation if deviation > floor else constant
    return out


def _in_chunks(request: Request, cost: int, ends: Callable[[slice], Floats]) -> Floats:
    """Return the two ends for every row, holding few resampled values at a time."""
    out = np.empty((len(request.rows), 2))
    step = max(_CHUNK_VALUES // cost, 1)
    for start in range(0, len(out), step):
        out[start : start + step] = ends(slice(start, start + step))
    return out.T


def _sorted_statistics(request: Request, indices: Ints, pivot: bool) -> Callable[[slice], Floats]:
    counts = np.zeros((request.size, len(indices)))
    np.add.at(counts, (indices, np.arange(len(indices))[:, None]), 1)
    first = indices[:, 0].copy()
    _, deviation, standardized = request.moments
    # Values that differ by no more than their rounding count as equal.
    noise = 4 * EPS * (magnitude(request.rows) / np.where(deviation > 0, deviation, np.inf))
    return lambda part: np.sort(_resampled(standardized[part], counts, first, noise[part], pivot))


def _interpolate(ordered: Floats, levels: Floats) -> Floats:
    """Return quantiles as `numpy.percentile` does, at levels that may differ between rows."""
    position = levels * (ordered.shape[1] - 1)
    index = np.minimum(position.astype(np.int64), ordered.shape[1] - 2)
    left, right = (np.take_along_axis(ordered, index + k, axis=1) for k in (0, 1))
    return left + (position - index) * (right - left)


@method(assumes="the replicates are many")
def percentile(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    alternative: str = "two-sided",
    axis: int | None = 0,
    n_resamples: int | None = None,
    rng: Seed = None,
) -> ConfidenceInterval:
    """Return the interval between quantiles of the resampled means.

    It equals arch's for the same seed, and is much too short for few replicates. It warns of
    fewer than 5.

    Parameters
    ----------
    replicates : array_like
        Independent estimates, not the values at the points of one QMC set.
    confidence_level : float, default: 0.95
        Strictly between 0 and 1.
    alternative : {"two-sided", "less", "greater"}, default: "two-sided"
        ``"less"`` gives only an upper bound, and ``"greater"`` only a lower one.
    axis : int or None, default: 0
        The axis of the replicates; None flattens them.
    n_resamples : int, optional
        At most 10 million. The default is 1,000, or at levels above 99% as many as leave 5 in a
        tail.
    rng : int or Generator, optional
        Source of the resamples.

    Returns
    -------
    ConfidenceInterval

    See Also
    --------
    bootstrap_t : Covers better with few replicates.
    scipy.stats.bootstrap

    References
    ----------
    Efron and Tibshirani, "An introduction to the bootstrap".

    L'Ecuyer, Nakayama, Owen and Tuffin, "Confidence intervals for randomized quasi-Monte Carlo
    estimators".

    Examples
    --------
    >>> from qmc_ci import intervals
    >>> low, high = intervals.percentile([0.52, 0.47, 0.51, 0.49, 0.53], rng=1)
    >>> print(f"{low:.3f} {high:.3f}")
    0.486 0.522
    """
    request = Request("percentile", replicates, confidence_level, alternative, axis)
    request.expect_at_least(LEAST_FOR_KNOWN_SPREAD)
    indices = _resamples(request, n_resamples, rng)
    means = _sorted_statistics(request, indices, pivot=False)
    levels = np.array([[request.tail, 1 - request.tail]])
    low, high = _in_chunks(request, len(indices), lambda part: _interpolate(means(part), levels))
    return request.around_mean(-low * math.sqrt(request.size), high * math.sqrt(request.size))


@method(assumes="the replicates have few ties and no extreme kurtosis")
def bootstrap_t(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    alternative: str = "two-sided",
    axis: int | None = 0,
    n_resamples: int | None = None,
    rng: Seed = None,
) -> ConfidenceInterval:
    """Return the interval from the resampled distribution of the t statistic.

    It adapts to skewness, but is long for few replicates. If too many resamples are constant, as
    with ties or fewer than 4 replicates, an end is infinite. Unlike arch's studentized interval,
    it scales by the standard error of the sample itself.

    Parameters
    ----------
    replicates : array_like
        Independent estimates, not the values at the points of one QMC set.
    confidence_level : float, default: 0.95
        Strictly between 0 and 1.
    alternative : {"two-sided", "less", "greater"}, default: "two-sided"
        ``"less"`` gives only an upper bound, and ``"greater"`` only a lower one.
    axis : int or None, default: 0
        The axis of the replicates; None flattens them.
    n_resamples : int, optional
        At most 10 million. The default is 1,000, or at levels above 99% as many as leave 5 in a
        tail.
    rng : int or Generator, optional
        Source of the resamples.

    Returns
    -------
    ConfidenceInterval

    References
    ----------
    Efron and Tibshirani, "An introduction to the bootstrap".

    L'Ecuyer, Nakayama, Owen and Tuffin, "Confidence intervals for randomized quasi-Monte Carlo
    estimators".

    Examples
    --------
    >>> from qmc_ci import intervals
    >>> low, high = intervals.bootstrap_t([0.52, 0.47, 0.51, 0.49, 0.53], rng=1)
    >>> print(f"{low:.3f} {high:.3f}")
    0.451 0.530
    """
    request = Request("bootstrap-t", replicates, confidence_level, alternative, axis)
    indices = _resamples(request, n_resamples, rng)
    pivots = _sorted_statistics(request, indices, pivot=True)
    in_tail = math.floor(round(len(indices) * request.tail, 6))
    ranks = [in_tail - 1, len(indices) - in_tail - 1]
    low, high = _in_chunks(request, len(indices), lambda part: pivots(part)[:, ranks])
    if float(request.size) ** -request.size > request.tail:
        # One constant resample outweighs the tail, even if these resamples hold too few of it.
        low[:] = -np.inf
        high[:] = np.inf
    return request.around_mean(high, -low)


@method(assumes="the replicates are many")
def bca(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    alternative: str = "two-sided",
    axis: int | None = 0,
    n_resamples: int | None = None,
    rng: Seed = None,
) -> ConfidenceInterval:
    """Return the bias-corrected and accelerated bootstrap interval.

    It equals arch's for the same seed, and is much too short for few replicates. It warns of
    fewer than 5.

    Parameters
    ----------
    replicates : array_like
        Independent estimates, not the values at the points of one QMC set.
    confidence_level : float, default: 0.95
        Strictly between 0 and 1.
    alternative : {"two-sided", "less", "greater"}, default: "two-sided"
        ``"less"`` gives only an upper bound, and ``"greater"`` only a lower one.
    axis : int or None, default: 0
        The axis of the replicates; None flattens them.
    n_resamples : int, optional
        At most 10 million. The default is 1,000, or at levels above 99% as many as leave 5 in a
        tail.
    rng : int or Generator, optional
        Source of the resamples.

    Returns
    -------
    ConfidenceInterval

    References
    ----------
    Efron and Tibshirani, "An introduction to the bootstrap".

    Examples
    --------
    >>> from qmc_ci import intervals
    >>> low, high = intervals.bca([0.52, 0.47, 0.51, 0.49, 0.53], rng=1)
    >>> print(f"{low:.3f} {high:.3f}")
    0.482 0.520
    """
    request = Request("bca", replicates, confidence_level, alternative, axis)
    request.expect_at_least(LEAST_FOR_KNOWN_SPREAD)
    indices = _resamples(request, n_resamples, rng)
    unit = magnitude(request.rows)
    rows = request.rows / unit[:, None]
    # For a mean, the jackknife's acceleration has this closed form.
    acceleration = skewness_and_kurtosis(request.moments.standardized)[0] / (
        6 * math.sqrt(request.size)
    )
    quantiles = special.ndtri(request.tail) * np.array([1, -1])

    def ends(part: slice) -> Floats:
        # Summed in arch's order, since rounding decides which resamples tie with the sample.
        means = np.sort(rows[part].take(indices, axis=1).mean(axis=2))
        below = (means < rows[part].mean(axis=1, keepdims=True)).sum(axis=1, keepdims=True)
        bias = special.ndtri(np.clip(below, 0.5, len(indices) - 0.5) / len(indices))
        stretch = np.maximum(1 - acceleration[part, None] * (bias + quantiles), EPS)
        return _interpolate(means, special.ndtr(bias + (bias + quantiles) / stretch))

    low, high = _in_chunks(request, indices.size, ends) * unit
    equal = request.moments.deviation == 0
    return request.interval(np.where(equal, request.mean, low), np.where(equal, request.mean, high))
