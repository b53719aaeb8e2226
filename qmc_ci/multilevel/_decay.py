"""How fast the corrections fall, and the bias that those beyond the last level add up to."""

from typing import NamedTuple

import numpy as np

from .._base import Floats

_RATES = np.arange(0.1, 3.01, 0.05)
_SLOWEST_USUAL = 0.5
_FASTEST_TRUSTED = 1  # A faster fall often ends, when a term of first order takes over.
#: A last correction that is so many times smaller than the one before says nothing of the next.
_SUDDEN_FALL = 16
_FITTED_LEVELS = 4
SIGNIFICANT = 3


class Decay(NamedTuple):
    """Corrections that fall as ``2**(-rate * level)``, and a cautious sum of those to come."""

    rate: float
    bias: float


def fit_decay(means: Floats, errors: Floats) -> Decay:
    """Fit the means of the corrections, from level 1 on, given their standard errors."""
    sizes = np.abs(means)
    if not sizes.any():
        return Decay(np.nan, 0)
    errors = errors / sizes.max()
    unit = sizes.max()
    sizes = sizes / unit
    steps_back = np.arange(len(sizes))[::-1]
    # The coarser a level, the further it is from the rate of the limit.
    clear = np.flatnonzero(sizes > SIGNIFICANT * errors)
    age = (clear[-1] if len(clear) else 0) - np.arange(len(sizes))
    misfit = 0.04 * 2.0 ** np.clip(age, 0, 8)
    # A correction may be small by chance, where it changes sign.
    typical = np.maximum(sizes, np.r_[0, sizes[:-1] / 8])
    weights = 1 / (errors**2 + (misfit * typical) ** 2 + 1e-30)
    shapes = 2.0 ** np.outer(_RATES, steps_back)
    precisions = shapes**2 @ weights
    last = shapes @ (weights * sizes) / precisions
    squares = (sizes - last[:, None] * shapes) ** 2 @ weights
    squares += (np.maximum(_SLOWEST_USUAL - _RATES, 0) / 0.1) ** 2
    is_plausible = squares <= squares.min() + 1
    # The level before the last has a say, in case the last is small by chance.
    seen = np.maximum(sizes - 2 * errors, 0)[-2:]
    at_least = (seen / shapes[:, -2:]).max(axis=1)
    trusted = np.minimum(_RATES, _FASTEST_TRUSTED)
    if sizes[-1] + 2 * errors[-1] < seen[0] / _SUDDEN_FALL:
        at_least = np.maximum(at_least, seen[0] * 2**-trusted)
    if len(clear):
        onwards = sizes[clear[-1]] * 2 ** (-trusted * steps_back[clear[-1]])
        at_least = np.maximum(at_least, np.minimum(onwards, sizes[-1] + 2 * errors[-1]))
    biases = np.maximum(last + precisions**-0.5, at_least) / (2**trusted - 1)
    return Decay(float(_RATES[squares.argmin()]), float(biases[is_plausible].max() * unit))


def slope(values: Floats) -> float:
    """Return the rate at which the last few positive values fall, in halvings for each level."""
    levels = np.flatnonzero(values > 0)[-_FITTED_LEVELS:]
    if len(levels) < 2:
        return np.nan
    return float(-np.polyfit(levels, np.log2(values[levels]), 1)[0])
