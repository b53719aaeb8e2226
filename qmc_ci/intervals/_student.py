"""Intervals from the mean and the standard error."""

from __future__ import annotations

from numpy.typing import ArrayLike
from scipy import special

from .._base import warn
from ._registry import ConfidenceInterval, method
from ._request import LEAST_FOR_KNOWN_SPREAD, Request


def t_quantile(size: int, tail: float) -> float:
    """Return the value that the t statistic of a normal sample exceeds with chance `tail`."""
    return -float(special.stdtrit(size - 1, tail))


@method(assumes="the replicates are roughly normal, or many")
def t(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    alternative: str = "two-sided",
    axis: int | None = 0,
) -> ConfidenceInterval:
    """Return Student's t interval.

    It is exact for normal replicates, and covers too little when they are skewed.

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

    Returns
    -------
    ConfidenceInterval

    See Also
    --------
    guarded_t, tail_t : Wider on the side of a long tail.

    References
    ----------
    L'Ecuyer, Nakayama, Owen and Tuffin, "Confidence intervals for randomized quasi-Monte Carlo
    estimators".

    Examples
    --------
    >>> from qmc_ci import intervals
    >>> low, high = intervals.t([0.52, 0.47, 0.51, 0.49, 0.53])
    >>> print(f"{low:.3f} {high:.3f}")
    0.474 0.534
    """
    request = Request("t", replicates, confidence_level, alternative, axis)
    quantile = t_quantile(request.size, request.tail)
    return request.around_mean(quantile, quantile)


@method(assumes="the run kept the extreme values of f, and its points reached the mass of f")
def tail_t(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    alternative: str = "two-sided",
    axis: int | None = 0,
) -> ConfidenceInterval:
    """Return the t interval, widened on the side where the values of f have a tail or a jump.

    Only a `qmc_ci.Result` has those values, so use its ``confidence_interval(method="tail-t")``.
    On bare replicates this is `t`, with a warning.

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

    Returns
    -------
    ConfidenceInterval

    References
    ----------
    Zhang and Stephens, "A new and efficient estimation method for the generalized Pareto
    distribution".

    Examples
    --------
    >>> import warnings
    >>> from qmc_ci import ReplicatedEstimator, Sobol
    >>> with warnings.catch_warnings(action="ignore"):
    ...     result = ReplicatedEstimator(Sobol(1, rng=1)).estimate(lambda u: u[:, 0] ** -0.6, 1024)
    >>> bool(result.confidence_interval(method="tail-t").high > result.confidence_interval().high)
    True
    """
    ends = t(replicates, confidence_level, alternative=alternative, axis=axis)
    warn(
        "No extreme values of the integrand were kept with these replicates, so the 'tail-t' "
        "interval is the plain t interval. Take it from the `Result` of a run."
    )
    return ends


@method(assumes="the replicates are many, so that their deviation is as good as known")
def normal(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    alternative: str = "two-sided",
    axis: int | None = 0,
) -> ConfidenceInterval:
    """Return the interval from normal quantiles.

    It is too short for few replicates, where `t` is better, and warns of fewer than 5.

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

    Returns
    -------
    ConfidenceInterval

    References
    ----------
    L'Ecuyer, Nakayama, Owen and Tuffin, "Confidence intervals for randomized quasi-Monte Carlo
    estimators".

    Examples
    --------
    >>> from qmc_ci import intervals
    >>> low, high = intervals.normal([0.52, 0.47, 0.51, 0.49, 0.53])
    >>> print(f"{low:.3f} {high:.3f}")
    0.483 0.525
    """
    request = Request("normal", replicates, confidence_level, alternative, axis)
    request.expect_at_least(LEAST_FOR_KNOWN_SPREAD)
    quantile = -special.ndtri(request.tail)
    return request.around_mean(quantile, quantile)
