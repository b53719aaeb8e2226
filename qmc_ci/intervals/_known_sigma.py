"""Intervals for replicates with a known bound on their standard deviation.

All but Chebyshev's are centred on the estimator of the same name in `qmc_ci.robust`. Only
Chebyshev's and Catoni's have a one-sided bound of their own; the others keep their two-sided end.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import robust
from .._base import Floats
from ..robust import LEAST_SIZE
from ._registry import ConfidenceInterval, Level, method
from ._request import Request

_KNOWN_SIGMA = "`sigma` bounds the standard deviation of a replicate"


def _around(request: Request, centre: Floats, scale: Floats, reach: float) -> ConfidenceInterval:
    return request.interval(centre - scale * reach, centre + scale * reach)


def _positive(scale: Floats) -> Floats:
    """Stand in for the deviation 0 of equal replicates, whose estimate does not depend on it."""
    return np.where(scale > 0, scale, 1)


def _catoni_delta(level: Level) -> float:
    return min(2 * level.tail, 0.999)


@method(assumes=_KNOWN_SIGMA, guaranteed=True, least=lambda level: 1)
def chebyshev(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    alternative: str = "two-sided",
    axis: int | None = 0,
    sigma: ArrayLike | str,
) -> ConfidenceInterval:
    """Return Chebyshev's interval around the mean, or Cantelli's if it is one-sided.

    The half-width is ``sigma / sqrt(R delta)``, with ``delta = 1 - confidence_level``.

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
    >>> low, high = intervals.chebyshev([0.48, 0.52] * 60, sigma=0.02)
    >>> print(f"{low:.3f} {high:.3f}")
    0.492 0.508
    """
    request = Request("chebyshev", replicates, confidence_level, alternative, axis)
    delta = request.level.delta
    odds = 1 / delta if alternative == "two-sided" else 1 / delta - 1
    return _around(request, request.mean, request.sigma(sigma), math.sqrt(odds / request.size))


@method(
    assumes=_KNOWN_SIGMA,
    guaranteed=True,
    least=lambda level: LEAST_SIZE["median_of_means"](level.delta),
)
def median_of_means(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    alternative: str = "two-sided",
    axis: int | None = 0,
    sigma: ArrayLike | str,
) -> ConfidenceInterval:
    """Return the interval around the median of means.

    The half-width is ``sigma sqrt(32 log(1 / delta) / R)``. It takes 24 replicates at 95%.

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
    sigma : float, array_like or "sample"
        The standard deviation of one replicate, not of the integrand, or a bound on it.
        ``"sample"`` estimates it, and gives up the guarantee.

    Returns
    -------
    ConfidenceInterval

    References
    ----------
    Lugosi and Mendelson, "Mean estimation and regression under heavy-tailed distributions: a
    survey".

    Examples
    --------
    >>> from qmc_ci import intervals
    >>> low, high = intervals.median_of_means([0.48, 0.52] * 60, sigma=0.02)
    >>> print(f"{low:.3f} {high:.3f}")
    0.482 0.518
    """
    request = Request("median-of-means", replicates, confidence_level, alternative, axis)
    delta = request.level.delta
    centre = robust.median_of_means(request.rows, delta, axis=1)
    reach = math.sqrt(-32 * math.log(delta) / request.size)
    return _around(request, centre, request.sigma(sigma), reach)


@method(
    assumes=_KNOWN_SIGMA,
    guaranteed=True,
    least=lambda level: LEAST_SIZE["catoni"](_catoni_delta(level)),
)
def catoni(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    alternative: str = "two-sided",
    axis: int | None = 0,
    sigma: ArrayLike | str,
) -> ConfidenceInterval:
    """Return the interval around Catoni's estimate.

    The half-width is ``sigma sqrt(2 L / (R - 2 L))``, with ``L = log(2 / delta)``: the shortest
    guarantee from `sigma` alone. It takes 8 replicates at 95%.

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
    sigma : float, array_like or "sample"
        The standard deviation of one replicate, not of the integrand, or a bound on it.
        ``"sample"`` estimates it, and gives up the guarantee.

    Returns
    -------
    ConfidenceInterval

    References
    ----------
    Catoni, "Challenging the empirical mean and empirical variance: a deviation study".

    Examples
    --------
    >>> from qmc_ci import intervals
    >>> low, high = intervals.catoni([0.48, 0.52] * 60, sigma=0.02)
    >>> print(f"{low:.3f} {high:.3f}")
    0.495 0.505
    """
    request = Request("catoni", replicates, confidence_level, alternative, axis)
    delta = _catoni_delta(request.level)
    scale = request.sigma(sigma)
    centre = robust.catoni(request.rows, delta, axis=1, sigma=_positive(scale))
    spent = 2 * math.log(2 / delta)
    return _around(request, centre, scale, math.sqrt(spent / (request.size - spent)))


@method(
    assumes=_KNOWN_SIGMA,
    guaranteed=True,
    least=lambda level: math.ceil(0.75 * math.log(2 / level.delta)),
)
def huber(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    alternative: str = "two-sided",
    axis: int | None = 0,
    sigma: ArrayLike | str,
) -> ConfidenceInterval:
    """Return the interval around Huber's estimate.

    The half-width is ``8 sigma sqrt(2 log(4 / delta) / R)``. It takes 3 replicates at 95%.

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
    sigma : float, array_like or "sample"
        The standard deviation of one replicate, not of the integrand, or a bound on it.
        ``"sample"`` estimates it, and gives up the guarantee.

    Returns
    -------
    ConfidenceInterval

    References
    ----------
    Huber, "Robust estimation of a location parameter".

    Examples
    --------
    >>> from qmc_ci import intervals
    >>> low, high = intervals.huber([0.48, 0.52] * 60, sigma=0.02)
    >>> print(f"{low:.3f} {high:.3f}")
    0.457 0.543
    """
    request = Request("huber", replicates, confidence_level, alternative, axis)
    delta = request.level.delta
    scale = request.sigma(sigma)
    centre = robust.huber(request.rows, delta, axis=1, sigma=_positive(scale))
    return _around(request, centre, scale, 8 * math.sqrt(2 * math.log(4 / delta) / request.size))


@method(
    assumes=f"{_KNOWN_SIGMA}, and that the replicates are many",
    least=lambda level: max(LEAST_SIZE["lee_valiant"](level.delta), 2),
)
def lee_valiant(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    alternative: str = "two-sided",
    axis: int | None = 0,
    sigma: ArrayLike | str,
) -> ConfidenceInterval:
    """Return the interval around Lee and Valiant's estimate.

    The half-width is ``sigma sqrt(2 log(1 / delta) / R)``. The theorem behind it has a further
    factor that tends to 1 but is not known for a finite R. So it warns of fewer than 10
    replicates, or fewer than ``3 log(1 / delta)``.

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
    sigma : float, array_like or "sample"
        The standard deviation of one replicate, not of the integrand, or a bound on it.
        ``"sample"`` estimates it, and gives up the guarantee.

    Returns
    -------
    ConfidenceInterval

    References
    ----------
    Lee and Valiant, "Optimal sub-Gaussian mean estimation in R".

    Examples
    --------
    >>> from qmc_ci import intervals
    >>> low, high = intervals.lee_valiant([0.48, 0.52] * 60, sigma=0.02)
    >>> print(f"{low:.3f} {high:.3f}")
    0.496 0.504
    """
    request = Request("lee-valiant", replicates, confidence_level, alternative, axis)
    delta = request.level.delta
    # The estimator discounts log(1 / delta) / 3 values, which must be a small share of them.
    request.expect_at_least(max(10, math.ceil(-3 * math.log(delta))))
    centre = robust.lee_valiant(request.rows, delta, axis=1)
    reach = math.sqrt(-2 * math.log(delta) / request.size)
    return _around(request, centre, request.sigma(sigma), reach)


@method(
    assumes=_KNOWN_SIGMA,
    guaranteed=True,
    least=lambda level: LEAST_SIZE["trimmed_mean"](level.delta),
)
def trimmed_mean(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    alternative: str = "two-sided",
    axis: int | None = 0,
    sigma: ArrayLike | str,
) -> ConfidenceInterval:
    """Return the interval around Lugosi and Mendelson's trimmed mean.

    The half-width is ``19 sigma sqrt(2 log(8 / delta) / R)``. It takes 110 replicates at 95%.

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
    sigma : float, array_like or "sample"
        The standard deviation of one replicate, not of the integrand, or a bound on it.
        ``"sample"`` estimates it, and gives up the guarantee.

    Returns
    -------
    ConfidenceInterval

    References
    ----------
    Lugosi and Mendelson, "Mean estimation and regression under heavy-tailed distributions: a
    survey".

    Examples
    --------
    >>> from qmc_ci import intervals
    >>> low, high = intervals.trimmed_mean([0.48, 0.52] * 60, sigma=0.02)
    >>> print(f"{low:.3f} {high:.3f}")
    0.389 0.611
    """
    request = Request("trimmed-mean", replicates, confidence_level, alternative, axis)
    delta = request.level.delta
    centre = robust.trimmed_mean(request.rows, delta, axis=1)
    reach = 19 * math.sqrt(2 * math.log(8 / delta) / request.size)
    return _around(request, centre, request.sigma(sigma), reach)
