"""Quantiles of a SciPy distribution at normal scores, with all their digits in both tails."""

import functools
import warnings
from typing import Any

import numpy as np
from scipy import special

from .._base import Floats, Function
from ._small_shapes import inverted, logit_beta_quantile
from ._tables import Tabulated, is_discrete
from ._transform import FARTHEST_SCORE, LAST_SCORE

_TRIED_SCORES = (FARTHEST_SCORE, 20.0, 12.0)
#: From this score on, the upper tail's own inverse has more digits.
_UPPER_TAIL = 3
#: An inverse that goes by way of 1 - p has lost half its digits here.
_HALF_THE_DIGITS = 5.5
#: Beyond this score SciPy's inverse of the beta function may fail, with a warning.
_FAR_FOR_BETA = 12
_LAST_IN_A_TABLE = 20.0
#: The logarithms of the distances from the median at which a tail is tabulated.
_DISTANCES = np.sinh(np.arange(-0.2, 6.3, 0.005))


def _quietly(function: Any, x: Any) -> Floats:
    """Return NaN where a law cannot give its values."""
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return np.asarray(function(x), np.float64)
    except (ArithmeticError, RuntimeError, TypeError, ValueError):
        return np.full(np.shape(x), np.nan)


def _sound_inverses(quantile: Function) -> tuple[Function, Function | None]:
    """Return the inverses of the cdf and of the survival function, or None for the second.

    In a law that `stats.truncate` has cut far out, only one of SciPy's two has any digits.
    """
    law: Any = getattr(quantile, "__self__", None)
    upper = getattr(law, "iccdf", None)
    if upper is None:
        return quantile, getattr(law, "isf", None)
    if is_discrete(law):
        return quantile, upper if np.isfinite(_quietly(upper, np.array([1e-12]))).all() else None
    chances = np.array([0.3, 0.5, 0.7])
    from_below = _quietly(quantile, chances)
    from_above = _quietly(upper, 1 - chances)
    size = np.abs(from_above).max()
    if size < np.inf and np.allclose(from_below, from_above, 0, 1e-13 * size):
        return quantile, upper
    errors = [np.abs(_quietly(law.cdf, x) - chances).max() for x in (from_below, from_above)]
    lower_error, upper_error = np.nan_to_num(errors, nan=1).clip(1e-13)
    if lower_error > 100 * upper_error:
        return lambda p: upper(np.minimum(1 - p, 1 - 2.0**-53)), upper
    return quantile, None if upper_error > 100 * lower_error else upper


class Quantiles:
    """The quantiles of one law, for probabilities and for normal scores."""

    def __init__(self, quantile: Function) -> None:
        self._quantile = quantile
        self._law: Any = getattr(quantile, "__self__", None)
        self._lower, self._upper = _sound_inverses(quantile)

    def __reduce__(self) -> tuple[type, tuple[Function]]:
        return Quantiles, (self._quantile,)

    @functools.cached_property
    def at_chances(self) -> Function:
        return Tabulated(self._lower)

    @functools.cached_property
    def _last_of_its_own(self) -> float:
        """The score up to which the law's own quantiles are finite and still grow."""
        for score in _TRIED_SCORES if self._upper else ():
            near, far = _quietly(self._upper, special.ndtr(-np.array([score - 2, score])))
            if near < far < 1e150:
                return score
        return LAST_SCORE

    @functools.cached_property
    def _beta(self) -> Function | None:
        """The far quantiles of a standard beta law."""
        if getattr(getattr(self._law, "dist", None), "name", None) != "beta":
            return None
        given = dict(zip("ab", self._law.args, strict=False)) | self._law.kwds
        logits = logit_beta_quantile(*(float(np.ravel(given[name])[0]) for name in "ab"))
        return lambda z: special.expit(logits(z))

    @functools.cached_property
    def _far_tail(self) -> Function | None:
        """The inverse of a survival function that reaches further than the law's own inverse."""
        survival = getattr(self._law, "sf", None)
        if self._last_of_its_own > LAST_SCORE or survival is None or is_discrete(self._law):
            return None
        median, start = _quietly(self._lower, special.ndtr(np.array([0, _HALF_THE_DIGITS])))

        def place(logs: Floats) -> Floats:
            return median + (start - median) * np.exp(logs)

        # A few values tell whether the rest is worth its time, which may be that of a quadrature.
        tails = _quietly(survival, place(np.array([0.7, 2, 10])))
        if not ((tails > 0) & (tails < 1e-17)).any():
            return None
        scores = -special.ndtri(_quietly(survival, place(_DISTANCES)))
        if not ((scores > _LAST_IN_A_TABLE) & (scores < FARTHEST_SCORE)).any():
            return None
        logs = inverted(_DISTANCES, scores)
        return lambda z: place(logs(z))

    @functools.cached_property
    def highest_score(self) -> float:
        """The score up to which the quantiles can be trusted."""
        return _LAST_IN_A_TABLE if self._far_tail else self._last_of_its_own

    def at_scores(self, z: Floats) -> Floats:
        """Return the quantiles at the probabilities ``ndtr(z)``."""
        z = np.asarray(z)
        tails = np.asarray(special.ndtr(-np.abs(z)))
        out = np.empty(z.shape)
        is_left = np.ones(z.shape, bool)

        def fill(is_chosen: Any, function: Function | None, arguments: Floats) -> None:
            if function:
                out[is_chosen] = function(arguments[is_chosen])
                is_left[is_chosen] = False

        if (np.abs(z) > _FAR_FOR_BETA).any():
            fill(np.abs(z) > _FAR_FOR_BETA, self._beta, z)
        if (z > _HALF_THE_DIGITS).any():
            fill(z > _HALF_THE_DIGITS, self._far_tail, z)
        if (is_left & (z > _UPPER_TAIL)).any():
            fill(is_left & (z > _UPPER_TAIL), self._upper, tails)
        if is_left.any():
            fill(is_left.copy(), self.at_chances, np.where(z > 0, 1 - tails, tails))
        return out
