"""Intervals with a guarantee for replicates in a known range.

Empirical Bernstein and betting follow Waudby-Smith and Ramdas, "Estimating means of bounded
random variables by betting".
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._base import Floats, kernel
from ._randomness import plainly_ordered
from ._registry import ConfidenceInterval, method
from ._request import Request

_IN_RANGE = "every replicate lies within `bounds`"
_MAX_STAKE = 0.75  # The share of the capital that one bet may lose.

_given_range = method(assumes=_IN_RANGE, guaranteed=True, least=lambda level: 1)
_given_range_and_sigma = method(
    assumes=f"{_IN_RANGE}, and that `sigma` bounds their standard deviation",
    guaranteed=True,
    least=lambda level: 1,
)


def _symmetric(
    request: Request, bounds: object, half_width: Callable[[Floats], Floats]
) -> ConfidenceInterval:
    """Return the interval around the mean, given its half-width as a function of the range."""
    low, high = request.bounds(bounds)
    reach = half_width(high - low)
    return request.interval(*np.clip([request.mean - reach, request.mean + reach], low, high))


def _bernstein_reach(request: Request, relative_sigma: Floats) -> Floats:
    rate = -math.log(request.tail) / request.size
    return rate / 3 + np.hypot(rate / 3, relative_sigma * math.sqrt(2 * rate))


def _order_message(ordered: np.ndarray) -> str:
    where = f" for {ordered.sum()} of {ordered.size} outputs" if ordered.size > 1 else ""
    return (
        f"The replicates look sorted or grouped{where}. This interval depends on their order, and "
        "can then miss almost always. Keep the order in which they were drawn, or shuffle them."
    )


def _sequential(
    request: Request, bounds: object, lower_end: Callable[[Floats, Floats, Floats, float], Floats]
) -> ConfidenceInterval:
    """Return an interval from bets that depend on the earlier replicates alone."""
    low, high = request.bounds(bounds)
    y = np.clip((request.rows - low[:, None]) / (high - low)[:, None], 0, 1)
    ordered = plainly_ordered(y)
    if ordered.any():
        request.doubt(_order_message(ordered))
    steps = np.arange(2, request.size + 2)
    threshold = -math.log(request.tail)
    means = (0.5 + y.cumsum(axis=1)) / steps
    variances = (0.25 + ((y - means) ** 2).cumsum(axis=1)) / steps
    surprises = (y - np.insert(means[:, :-1], 0, 0.5, axis=1)) ** 2
    bets = np.sqrt(2 * threshold / (request.size * np.insert(variances[:, :-1], 0, 0.25, axis=1)))
    ends = [
        low + (high - low) * lower_end(y, bets, surprises, threshold),
        high - (high - low) * lower_end(1 - y, bets, surprises, threshold),
    ]
    # The ends cross only if the guarantee has already failed, or if the replicates are not i.i.d.
    return request.interval(*np.sort(np.clip(ends, low, high), axis=0))


def _bernstein_lower_end(y: Floats, bets: Floats, surprises: Floats, threshold: float) -> Floats:
    bets = np.minimum(bets, 0.5)
    gains = bets * y + surprises * (np.log1p(-bets) + bets)
    return ((gains.cumsum(axis=1) - threshold) / bets.cumsum(axis=1)).max(axis=1)


@kernel
def _betting_lower_end(y: Floats, bets: Floats, surprises: Floats, threshold: float) -> Floats:
    """Bisect for the greatest mean against which the capital ever reaches its goal."""
    out = np.empty(len(y))
    goal = math.exp(threshold)
    for r in range(len(y)):
        rejected = 0.0
        kept = 1.0
        for _ in range(52):
            mean = (rejected + kept) / 2
            capital = 1.0
            most = _MAX_STAKE / mean
            for t in range(y.shape[1]):
                capital *= 1 + min(bets[r, t], most) * (y[r, t] - mean)
                if capital >= goal:
                    break
            rejected, kept = (mean, kept) if capital >= goal else (rejected, mean)
        out[r] = rejected
    return out


@_given_range
def hoeffding(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    alternative: str = "two-sided",
    axis: int | None = 0,
    bounds: tuple[ArrayLike, ArrayLike],
) -> ConfidenceInterval:
    """Return Hoeffding's interval.

    Its width depends on the range alone, so it gains nothing from the small variance of RQMC.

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
    bounds : (low, high)
        The least and the greatest value that the integrand can take: numbers, or arrays of the
        shape of the estimate. The interval is cut to them.

    Returns
    -------
    ConfidenceInterval

    See Also
    --------
    betting : The same guarantee, and as a rule narrower.

    References
    ----------
    Hoeffding, "Probability inequalities for sums of bounded random variables".

    Examples
    --------
    >>> from qmc_ci import intervals
    >>> low, high = intervals.hoeffding([0.48, 0.52] * 60, bounds=(0, 1))
    >>> print(f"{low:.3f} {high:.3f}")
    0.376 0.624
    """
    request = Request("hoeffding", replicates, confidence_level, alternative, axis)
    share = math.sqrt(-math.log(request.tail) / (2 * request.size))
    return _symmetric(request, bounds, lambda span: span * share)


@_given_range_and_sigma
def bernstein(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    alternative: str = "two-sided",
    axis: int | None = 0,
    bounds: tuple[ArrayLike, ArrayLike],
    sigma: ArrayLike | str,
) -> ConfidenceInterval:
    """Return Bernstein's interval.

    It is a closed form, and a little wider than `bennett`.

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
    bounds : (low, high)
        The least and the greatest value that the integrand can take: numbers, or arrays of the
        shape of the estimate. The interval is cut to them.
    sigma : float, array_like or "sample"
        The standard deviation of one replicate, not of the integrand, or a bound on it.
        ``"sample"`` estimates it, and gives up the guarantee.

    Returns
    -------
    ConfidenceInterval

    References
    ----------
    Boucheron, Lugosi and Massart, "Concentration inequalities: a nonasymptotic theory of
    independence".

    Examples
    --------
    >>> from qmc_ci import intervals
    >>> low, high = intervals.bernstein([0.48, 0.52] * 60, bounds=(0, 1), sigma=0.02)
    >>> print(f"{low:.3f} {high:.3f}")
    0.478 0.522
    """
    request = Request("bernstein", replicates, confidence_level, alternative, axis)
    scale = request.sigma(sigma)
    return _symmetric(request, bounds, lambda span: span * _bernstein_reach(request, scale / span))


@_given_range_and_sigma
def bennett(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    alternative: str = "two-sided",
    axis: int | None = 0,
    bounds: tuple[ArrayLike, ArrayLike],
    sigma: ArrayLike | str,
) -> ConfidenceInterval:
    """Return Bennett's interval.

    The half-width e solves ``R v h(e / v) = log(2 / delta)``, where v is the variance in units of
    the range and ``h(x) = (1 + x) log(1 + x) - x``.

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
    bounds : (low, high)
        The least and the greatest value that the integrand can take: numbers, or arrays of the
        shape of the estimate. The interval is cut to them.
    sigma : float, array_like or "sample"
        The standard deviation of one replicate, not of the integrand, or a bound on it.
        ``"sample"`` estimates it, and gives up the guarantee.

    Returns
    -------
    ConfidenceInterval

    References
    ----------
    Boucheron, Lugosi and Massart, "Concentration inequalities: a nonasymptotic theory of
    independence".

    Examples
    --------
    >>> from qmc_ci import intervals
    >>> low, high = intervals.bennett([0.48, 0.52] * 60, bounds=(0, 1), sigma=0.02)
    >>> print(f"{low:.3f} {high:.3f}")
    0.488 0.512
    """
    request = Request("bennett", replicates, confidence_level, alternative, axis)
    scale = request.sigma(sigma)

    def half_width(span: Floats) -> Floats:
        # No law in the range has a larger deviation than 1/2, and the floor keeps logs finite.
        relative = np.clip(scale / span, 1e-100, 0.5)
        reach = _bernstein_reach(request, relative)
        variance = relative**2
        for _ in range(30):  # Each of Newton's steps is a valid bound, as h is convex.
            slope = np.log1p(reach / variance)
            reach = (reach - math.log(request.tail) / request.size) / slope - variance
        return span * reach

    return _symmetric(request, bounds, half_width)


@_given_range
def empirical_bernstein(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    alternative: str = "two-sided",
    axis: int | None = 0,
    bounds: tuple[ArrayLike, ArrayLike],
) -> ConfidenceInterval:
    """Return the empirical Bernstein interval with predictable weights.

    It learns the variance as it goes, so order matters: keep the replicates in the order drawn,
    or shuffle them. An order that is plainly not random gets an `AccuracyWarning`.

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
    bounds : (low, high)
        The least and the greatest value that the integrand can take: numbers, or arrays of the
        shape of the estimate. The interval is cut to them.

    Returns
    -------
    ConfidenceInterval

    References
    ----------
    Waudby-Smith and Ramdas, "Estimating means of bounded random variables by betting".

    Examples
    --------
    >>> from qmc_ci import intervals
    >>> low, high = intervals.empirical_bernstein([0.48, 0.52] * 60, bounds=(0, 1))
    >>> print(f"{low:.3f} {high:.3f}")
    0.438 0.562
    """
    request = Request("empirical-bernstein", replicates, confidence_level, alternative, axis)
    return _sequential(request, bounds, _bernstein_lower_end)


@_given_range
def betting(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    alternative: str = "two-sided",
    axis: int | None = 0,
    bounds: tuple[ArrayLike, ArrayLike],
) -> ConfidenceInterval:
    """Return the means against which a gambler could not have grown rich.

    It is usually the shortest interval with a guarantee. It needs many replicates with few points
    each; see `split_budget`. Order matters: keep them in the order drawn, or shuffle them. An
    order that is plainly not random gets an `AccuracyWarning`.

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
    bounds : (low, high)
        The least and the greatest value that the integrand can take: numbers, or arrays of the
        shape of the estimate. The interval is cut to them.

    Returns
    -------
    ConfidenceInterval

    References
    ----------
    Waudby-Smith and Ramdas, "Estimating means of bounded random variables by betting".

    Examples
    --------
    >>> from qmc_ci import intervals
    >>> low, high = intervals.betting([0.48, 0.52] * 60, bounds=(0, 1))
    >>> print(f"{low:.3f} {high:.3f}")
    0.479 0.521
    """
    request = Request("betting", replicates, confidence_level, alternative, axis)
    return _sequential(request, bounds, _betting_lower_end)
