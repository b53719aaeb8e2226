"""Poisson and binomial quantiles at normal scores, with other parameters for each.

An expansion of the continuous quantile decides nearly always, and the cdf only near a whole number.
See Giles, "Algorithm 955: approximation of the inverse Poisson cumulative distribution function".
"""

import math

import numpy as np

from .._base import Floats, inline, kernel
from ._incomplete import log_norm, log_normal_tail, tail_at

#: Below this mean, and within this score, it is quickest to add up the chances from 0.
_SMALL_MEAN = 10
_LAST_SUMMED_SCORE = 5
#: An expansion that is this near to the continuous quantile is not checked.
_NEGLIGIBLE = 1e-6


@inline
def _by_summing(z: float, mean: float, p: float) -> float:
    """Here and below, a Poisson law has p = 0."""
    odds = p / (1 - p)
    rate = mean / (1 - p)
    term = math.exp(mean / p * math.log1p(-p) if p else -mean)
    left = math.erfc(-z * math.sqrt(0.5)) / 2 - term
    k = 0.0
    while left > 0 and term > 0:
        term *= (rate - k * odds) / (k + 1)
        left -= term
        k += 1
    return k


@inline
def _is_enough(k: float, z: float, mean: float, p: float, trials: float) -> bool:
    """Tell whether the cdf at k reaches the chance of z."""
    if not 0 <= k < trials:
        return k >= 0
    y = math.log(p / (1 - p) if p else mean)
    log_tail = tail_at(k + 1, trials - k, log_norm(k + 1, trials - k), y, z > 0)[0]
    return log_tail <= log_normal_tail(z) if z > 0 else log_tail >= log_normal_tail(z)


@inline
def _by_searching(guess: float, z: float, mean: float, p: float, trials: float) -> float:
    """Double the steps from a guess until the quantile is bracketed, and then halve them."""
    low = -1.0
    high = math.inf
    k = guess
    step = 1.0
    while high - low > 1 and low < k < high:
        if _is_enough(k, z, mean, p, trials):
            high = k
            k = max(k - step, np.floor((low + high) / 2))
        else:
            low = k
            k = min(k + step, np.floor((low + high) / 2))
        step *= 2
    return high


@inline
def _quantile(z: float, mean: float, p: float, trials: float) -> float:
    if mean < _SMALL_MEAN and z < _LAST_SUMMED_SCORE:
        return _by_summing(z, mean, p)
    variance = mean * (1 - p)
    deviation = math.sqrt(variance)
    square = z * z
    x = mean + deviation * z + (2 + 2 * p + (1 - 2 * p) * square) / 6
    if mean < _SMALL_MEAN or square > variance:
        return _by_searching(np.floor(min(max(x, 0), trials)), z, mean, p, trials)
    both = p * (1 - p)
    x += z * (14 * both - 2 - (1 + 2 * both) * square) / (72 * deviation)
    error = (1 / 20 + square * (1 / 40 + square / 80)) / variance
    k = np.floor(x + error)
    if x - error >= k or error < _NEGLIGIBLE:
        return k
    return _by_searching(max(k, 0), z, mean, p, trials)


@kernel
def count_quantiles(z: Floats, trials: Floats, rates: Floats) -> Floats:
    """Return binomial quantiles for some chances; where `trials` is inf, Poisson ones for means."""
    out = np.zeros(len(z))
    for i in range(len(z)):
        is_poisson = trials[i] == math.inf
        is_mirrored = rates[i] > 0.5 and not is_poisson
        p = 0.0 if is_poisson else min(rates[i], 1 - rates[i])
        mean = rates[i] if is_poisson else trials[i] * p
        if mean > 0:
            out[i] = min(_quantile(-z[i] if is_mirrored else z[i], mean, p, trials[i]), trials[i])
        if is_mirrored:
            out[i] = trials[i] - out[i]
    return out
