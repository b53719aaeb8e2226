"""How much of a mean may lie beyond the most extreme values that a run has seen.

The shape of a tail is that of a generalized Pareto law, fitted as by Zhang and Stephens, "A new and
efficient estimation method for the generalized Pareto distribution". The variance is infinite from
shape 1/2, and the mean from 1. `benchmarks/coverage/hard_coverage.py` measures what the
constants do.
"""

import math
from typing import NamedTuple

import numpy as np

from .._base import Floats, inline, interpretable_kernel

#: The values on each side that a run keeps.
N_EXTREMES = 128
_LEAST_FITTED = 24
_GRID = 24
_LIGHT_SHAPE = 0.26
_LARGEST_SHAPE = 0.9
_HOPELESS_SHAPE = 0.85
_HEAVY_ALLOWANCE = 20
_HANDFUL = 30
_VERY_FEW = 8


class Tail(NamedTuple):
    """The verdict on one tail of one output."""

    shape: float
    #: How many points carry it, in effect.
    effective_size: float
    allowance: float
    is_heavy: bool
    is_handful: bool
    is_unresolved: bool


@inline
def _mean_log(excesses: Floats, slope: float) -> float:
    """Return the mean of ``log(1 - slope * excesses)``, with one logarithm for eight terms."""
    total = 0.0
    for start in range(0, len(excesses), 8):
        product = 1.0
        for i in range(start, min(start + 8, len(excesses))):
            product *= 1 - slope * excesses[i]
        total += math.log(product)
    return total / len(excesses)


@inline
def _pareto_fit(excesses: Floats) -> tuple[float, float]:
    """Return the shape and the scale for positive excesses that fall from 1."""
    n = len(excesses)
    quartile = excesses[n - int(n / 4 + 0.5)]
    best = -np.inf
    weight = weighted_slope = 0.0
    for j in range(_GRID):
        slope = 1 + (1 - math.sqrt(_GRID / (j + 0.5))) / (3 * quartile)
        shape = _mean_log(excesses, slope)
        if not shape:
            continue
        likelihood = n * (math.log(-slope / shape) - shape - 1)
        top = max(best, likelihood)
        weight = weight * math.exp(best - top) + math.exp(likelihood - top)
        weighted_slope = weighted_slope * math.exp(best - top) + slope * math.exp(likelihood - top)
        best = top
    slope = weighted_slope / weight
    shape = _mean_log(excesses, slope)
    return shape, -shape / slope


@interpretable_kernel
def _fit(values: Floats, centre: float) -> tuple[float, float, float, float]:
    """Describe falling values by their excesses over the last, in units of the largest excess.

    Return the Pareto shape, the fitted gap from the first to the 17th, and the sums of the
    excesses and of their squares.
    """
    threshold = values[-1]
    excesses = np.empty(len(values))
    n = 0
    total = squares = hill = 0.0
    while values[n] > threshold:
        excesses[n] = max((values[n] - threshold) / (values[0] - threshold), 1e-30)
        total += excesses[n]
        squares += excesses[n] ** 2
        n += 1
    if n < _LEAST_FITTED:
        return np.nan, 0.0, total, squares
    if n < len(values) - 8:  # The values are discrete: the true threshold is half a step higher.
        half_step = excesses[n - 1] / 2
        for i in range(n):
            excesses[i] = (excesses[i] - half_step) / (1 - half_step)
    shape, scale = _pareto_fit(excesses[:n])
    gap = scale * n**shape * (1 - 17.0**-shape) / shape if shape < _LARGEST_SHAPE else 0.0
    if threshold > centre:
        # Hill's estimate is far steadier, but is off where the tail does not start at the centre.
        for i in range(len(values) - 1):
            hill += math.log((values[i] - centre) / (threshold - centre)) / (len(values) - 1)
    return shape + min(max(0.6 * (hill - shape), -0.03), 0.15), gap, total, squares


def judge_tail(
    values: Floats, centre: float, error: float, spread: float, n_outputs: int, notable: float
) -> Tail:
    """Judge the most extreme values of one side, signed so that they fall.

    `error` is the standard error of the sum of all values, `spread` the root of the sum of their
    squared deviations, and the allowance is for their sum too. The tail is heavy if that is more
    than `notable` standard errors.
    """
    top = float(values[0] - values[-1])
    if not 0 < top < math.inf:
        return Tail(math.nan, math.nan, 0, False, False, False)
    shape, fitted_gap, total, squares = _fit(values, centre)
    # Fewer values, or more outputs, show a heavy tail by chance more often.
    light = _LIGHT_SHAPE + 2.5 * (len(values) ** -0.5 - N_EXTREMES**-0.5) + math.log(n_outputs) / 40
    allowance = 0.0
    if shape > light:
        gap = max(float(values[0] - values[min(16, len(values) - 1)]), fitted_gap * top)
        # A tail that adds little to the error cannot skew it.
        weight = gap / error if gap < error else 1
        capped = min(shape, _LARGEST_SHAPE)
        allowance = _HEAVY_ALLOWANCE * max(capped - light, 0) / math.sqrt(1 - capped) * gap * weight
    is_heavy = allowance > notable * error

    effective_size = total**2 / squares
    scaled = effective_size * N_EXTREMES / len(values)
    dominates = math.sqrt(2 * squares) * top > spread
    is_handful = scaled < (_HANDFUL if dominates else _VERY_FEW) and top > error / 10
    if is_handful:
        allowance = max(
            allowance, 2 * top
        )  # The exact bound for a Poisson count is that much above t's.
    is_tied = math.isnan(shape)
    is_unresolved = is_handful and dominates if is_tied else is_heavy and shape > _HOPELESS_SHAPE
    return Tail(shape, effective_size, allowance, is_heavy, is_handful, is_unresolved)
