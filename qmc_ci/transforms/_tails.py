"""Quantiles of a SciPy distribution at normal scores, with all their digits in both tails."""

import warnings
from typing import Any

import numpy as np
from scipy import special

from .._base import Floats, Function
from ._transform import FARTHEST_SCORE, LAST_SCORE

_TRIED_SCORES = (FARTHEST_SCORE, 20.0, 12.0)


def _upper_quantile(quantile: Function) -> Function | None:
    """Return the inverse of the survival function that goes with a quantile function."""
    distribution = getattr(quantile, "__self__", None)
    return getattr(distribution, "iccdf", None) or getattr(distribution, "isf", None)


def at_scores(quantile: Function, z: Floats) -> Floats:
    """Return the quantiles at the probabilities ``ndtr(z)``."""
    upper = _upper_quantile(quantile)
    z = np.asarray(z)
    tails = np.asarray(special.ndtr(-np.abs(z)))
    out = np.empty(z.shape)
    is_far = np.asarray(z > 3) if upper else np.zeros(z.shape, bool)
    if not is_far.all():
        out[~is_far] = quantile(np.where(z > 0, 1 - tails, tails)[~is_far])
    if upper and is_far.any():
        out[is_far] = upper(tails[is_far])
    return out


def highest_score(quantile: Function) -> float:
    """Return the score up to which the quantiles are finite and still grow."""
    upper: Any = _upper_quantile(quantile)
    for score in _TRIED_SCORES if upper else ():
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                near, far = upper(special.ndtr(-np.array([score - 2, score])))
        except (ArithmeticError, RuntimeError, ValueError):
            continue
        if near < far < 1e150:
            return score
    return LAST_SCORE
