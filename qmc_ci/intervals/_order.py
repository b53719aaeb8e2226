"""The interval of the sign test."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ._registry import ConfidenceInterval, method
from ._request import Request

_SLACK = 1 + 1e-12  # A level that the sign test attains exactly must not fail by rounding.


@method(
    assumes="the error of a replicate is symmetric, so that their median is their mean",
    least=lambda level: max(math.ceil(-math.log2(level.tail * _SLACK)), 2),
)
def order_statistic(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    alternative: str = "two-sided",
    axis: int | None = 0,
) -> ConfidenceInterval:
    """Return the interval between two ordered replicates.

    The ends are the l-th smallest and the l-th largest replicate, for the largest l at which
    the sign test reaches the level. It suits the median of linearly scrambled nets, whose errors
    become symmetric as n grows. It takes 6 replicates at 95%.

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
    Pan and Owen, "Super-polynomial accuracy of one dimensional randomized nets using the median of
    means".

    Examples
    --------
    >>> from qmc_ci import intervals
    >>> low, high = intervals.order_statistic([0.52, 0.47, 0.51, 0.49, 0.53, 0.5])
    >>> print(f"{low:.3f} {high:.3f}")
    0.470 0.530
    """
    request = Request("order-statistic", replicates, confidence_level, alternative, axis)
    chances = special.bdtr(np.arange(request.size), request.size, 0.5)
    rank = np.count_nonzero(chances <= request.tail * _SLACK) - 1
    ordered = np.sort(request.rows, axis=1)
    return request.interval(ordered[:, rank], ordered[:, -1 - rank])
