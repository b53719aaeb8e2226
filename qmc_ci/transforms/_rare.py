"""The values that a law singles out: those of a discrete one, or the components of a mixture."""

import warnings
from typing import Any

import numpy as np
from scipy import special, stats

from .._base import Floats, Function
from ._tables import is_discrete

_STEPS_FROM_THE_MEDIAN = 2048
_TAIL_OF_A_COMPONENT = 1e-3


def _of_discrete(law: Any, median: float) -> tuple[Floats, Floats]:
    listed = getattr(getattr(law, "dist", law), "xk", None)
    if listed is None:
        values = median + np.arange(-_STEPS_FROM_THE_MEDIAN, _STEPS_FROM_THE_MEDIAN + 1)
        chances = law.pmf(values)
    else:
        values = listed + (law.support()[0] - listed[0])
        chances = getattr(law, "dist", law).pk
    survival = getattr(law, "ccdf", None) or law.sf
    before = 0.0 if listed is not None else law.cdf(values[0] - 1)
    # Each side is summed from its own end, which keeps the digits of its tail.
    below = np.cumsum([before, *chances])
    above = np.cumsum([max(survival(values[-1]), 0), *chances[::-1]])[::-1]
    return below, above


def _of_mixture(law: Any) -> tuple[Floats, Floats]:
    tails = np.array([_TAIL_OF_A_COMPONENT, 1 - _TAIL_OF_A_COMPONENT])
    ends = np.sort(np.concatenate([component.icdf(tails) for component in law.components]))
    return law.cdf(ends), law.ccdf(ends)


def breaks(quantile: Function) -> Floats:
    """Return the rising normal scores at which a law passes from one such value to the next."""
    law: Any = getattr(quantile, "__self__", None)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        if is_discrete(law):
            below, above = _of_discrete(law, float(quantile(0.5)))
        elif isinstance(law, stats.Mixture):
            below, above = _of_mixture(law)
        else:
            return np.empty(0)
        scores = np.where(below < above, special.ndtri(below), -special.ndtri(above))
    return np.unique(scores[np.isfinite(scores)])
