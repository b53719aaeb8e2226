"""Student's interval, guarded against skewed and light-tailed replicates."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._base import Floats, skewness_and_kurtosis
from ._registry import ConfidenceInterval, method
from ._request import Request
from ._student import t_quantile

# The three tuned constants; benchmarks/coverage/guarded_t.py judges them.
_ASSUMED_KURTOSIS = -1
_TRUSTED_SKEWNESS = 2 / 3
_MOST_WIDENING = 0.28


@method(assumes="the sample shows some of the skewness of the replicates")
def guarded_t(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    alternative: str = "two-sided",
    axis: int | None = 0,
) -> ConfidenceInterval:
    """Return Student's t interval, widened where it tends to miss.

    It always contains the t interval, and tends to it as the replicates grow in number.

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
    tail_t : Also uses the extreme values of the integrand.

    Notes
    -----
    Let z be the normal quantile of one tail, and R the number of replicates. The Edgeworth
    expansion of the t statistic has two leading terms, and each lengthens an arm by a fraction.

    An excess kurtosis k calls for about ``-k z**2 / (12 (R - 1))``, for a large z. A few
    replicates cannot estimate k, so both arms allow for k = -1, about that of a uniform law.

    A skewness s calls for ``s (2 z**2 + 1) / (6 z sqrt(R))`` on the side that it points to. A
    small sample skewness g is mostly noise, but a large one understates s, as the samples that
    miss are those short of tail values. So s is taken as ``1.5 g**2``. The fraction is capped
    at 0.28, since the expansion is of no use once its terms are large.

    References
    ----------
    L'Ecuyer, Nakayama, Owen and Tuffin, "Confidence intervals for randomized quasi-Monte Carlo
    estimators".

    Examples
    --------
    >>> from qmc_ci import intervals
    >>> for interval in intervals.t, intervals.guarded_t:
    ...     print("{:.2f} {:.2f}".format(*interval([1, 1, 2, 2, 3, 4, 8])))
    0.73 5.27
    0.61 6.02
    """
    request = Request("guarded-t", replicates, confidence_level, alternative, axis)
    size = request.size
    quantile = t_quantile(request.size, request.tail)
    z = max(abs(special.ndtri(request.tail)), 1e-100)
    for_kurtosis = -_ASSUMED_KURTOSIS * z * z / (12 * (size - 1))
    per_skewness = (2 * z * z + 1) / (6 * z * math.sqrt(size))

    def arm(skewness: Floats) -> Floats:
        assumed = np.maximum(skewness, 0) ** 2 / _TRUSTED_SKEWNESS
        widening = for_kurtosis + np.minimum(assumed * per_skewness, _MOST_WIDENING)
        return quantile + abs(quantile) * widening

    skewness = skewness_and_kurtosis(request.moments.standardized)[0]
    return request.around_mean(arm(-skewness), arm(skewness))
