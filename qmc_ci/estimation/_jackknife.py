"""The jackknife for a smooth function of means."""

import numpy as np

from .._base.checks import as_floats, check_callable
from .._base.types import Floats, Function


def _value(g: Function, means: Floats) -> Floats:
    value = as_floats(g(means.copy()[()]), "g(means)", finite=False).copy()
    if not (value.size and np.isfinite(value).all()):
        raise ValueError(
            f"`g` must be finite and smooth near the estimate, but gave {value} at {means}. For a "
            "ratio, use enough points to keep the denominator away from 0."
        )
    return value


def jackknife(g: Function, mean: Floats, replicates: Floats) -> tuple[Floats, Floats, Floats]:
    """Return g of the mean, pseudo-values centred on it, and the estimate of its bias."""
    check_callable(g, "g")
    others = len(replicates) - 1
    estimate = _value(g, mean)
    left_out = [_value(g, np.asarray(mean - (row - mean) / others)) for row in replicates]
    if any(value.shape != estimate.shape for value in left_out):
        raise ValueError("`g` must return the same shape at every call.")
    changes = others * (np.array(left_out) - estimate)
    bias = changes.mean(axis=0)
    return estimate, estimate - (changes - bias), bias
