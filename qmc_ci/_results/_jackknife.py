"""The jackknife for a smooth function of means."""

from typing import NamedTuple

import numpy as np

from .._base import Floats, Function, as_floats, check_callable
from ._measurement import Measurement


def _value(g: Function, means: Floats) -> Floats:
    value = as_floats(g(means.copy()[()]), "g(means)", finite=False).copy()
    if not (value.size and np.isfinite(value).all()):
        raise ValueError(
            f"`g` must be finite and smooth near the estimate, but gave {value} at {means}. For a "
            "ratio, use enough points to keep the denominator away from 0."
        )
    return value


class Jackknifed(NamedTuple):
    """Pseudo-values centred on g of the means, and the estimate of the bias of that centre."""

    measured: Measurement
    bias: Floats


def jackknife(g: Function, means: Measurement) -> Jackknifed:
    """Measure a function of the means by leaving out one replicate at a time."""
    check_callable(g, "g")
    mean = np.asarray(means.estimate)
    others = len(means.replicates) - 1
    estimate = _value(g, mean)
    left_out = [_value(g, np.asarray(mean - (row - mean) / others)) for row in means.replicates]
    if any(value.shape != estimate.shape for value in left_out):
        raise ValueError("`g` must return the same shape at every call.")
    changes = others * (np.array(left_out) - estimate)
    bias = changes.mean(axis=0)
    pseudo_values = estimate - (changes - bias)
    return Jackknifed(Measurement(pseudo_values, means.n, centre=estimate, jackknifed=True), bias)
