"""Gamma and beta quantiles at normal scores, with other shapes for each.

A Cornish-Fisher expansion or a power law gives a first guess. The Taylor series of the inverse then
needs one or two values of the cdf. See Gil, Segura and Temme, "Efficient and accurate algorithms
for the computation and inversion of the incomplete gamma function ratios".
"""

import math

import numpy as np

from .._base import Floats, inline, kernel
from ._incomplete import log_norm, log_normal_tail, tail_at

_MOST_STEPS = 200
#: After a step of so many local deviations, the series leaves about the fifth power of that.
_LAST_STEP = 4e-3
#: Further off than this in its logarithm, a tail is followed by Newton's method.
_NEAR = 0.2
#: A beta law is a gamma law to eight digits if one shape is this much the larger.
_GAMMA_LIMIT = 1e8
#: The guess is final once the smaller shape is this many times 1 + z**2.
_LARGE_SHAPE = 1e4


@inline
def _cumulants(a: float) -> tuple[float, float, float, float]:
    """Return about the first four of the logarithm of a gamma value."""
    r = 1 / a
    mean = math.log(a) - r * (1 / 2 + r / 12)
    return mean, r * (1 + r * (1 / 2 + r / 6)), -r * r * (1 + r), r**3 * (2 + 3 * r)


@inline
def _cornish_fisher(a: float, b: float, z: float) -> float:
    mean, variance, third, fourth = _cumulants(a)
    if b < math.inf:
        others = _cumulants(b)
        mean -= others[0]
        variance += others[1]
        third -= others[2]
        fourth += others[3]
    deviation = math.sqrt(variance)
    skewness = third / variance / deviation
    kurtosis = fourth / variance / variance
    second = z * ((z * z - 3) * kurtosis / 24 - (2 * z * z - 5) * skewness**2 / 36)
    return mean + deviation * (z + (z * z - 1) * skewness / 6 + second)


@inline
def _guess(a: float, b: float, norm: float, z: float, log_tail: float) -> float:
    if min(a, b) > max(z * z / 4, 0.7):
        return _cornish_fisher(a, b, z)
    if z > 0 and b < math.inf:
        return -(log_tail + math.log(b) + norm) / b
    log_chance = log_tail if z < 0 else math.log1p(-math.exp(log_tail))
    return (log_chance + math.log(a) + norm) / a


@inline
def _bends(a: float, b: float, y: float) -> tuple[float, float, float]:
    """Return the first three derivatives of minus the log density."""
    if b == math.inf:
        x = math.exp(y)
        return x - a, x, x
    x = 1 / (1 + math.exp(-y))
    rest = 1 / (1 + math.exp(y))
    curvature = (a + b) * x * rest
    return b * x - a * rest, curvature, curvature * (rest - x)


@inline
def _quantile(a: float, b: float, z: float) -> float:
    if min(a, b) > _LARGE_SHAPE * (1 + z * z):
        return _cornish_fisher(a, b, z)
    norm = log_norm(a, b)
    wanted = log_normal_tail(z)
    side = 1 if z < 0 else -1
    # A gamma tail falls so fast that Newton's method would take long to come back from beyond this.
    highest = math.log(a + math.sqrt(-2 * a * wanted) - wanted) if b == math.inf else math.inf
    y = _guess(a, b, norm, z, wanted)
    for _ in range(_MOST_STEPS):
        log_tail, log_density = tail_at(a, b, norm, y, z < 0)
        gap = wanted - log_tail
        reach = side * math.exp(log_tail - log_density)
        step = reach * math.expm1(min(gap, _NEAR))
        slope, curvature, twist = _bends(a, b, y)
        size = abs(step) * (abs(slope) + math.sqrt(curvature) + abs(twist) ** (1 / 3))
        if abs(gap) > _NEAR or size > 2 * _NEAR:
            y = min(y + reach * gap, highest)
            continue
        third = (2 * slope**2 + curvature) / 6
        fourth = (6 * slope**3 + 7 * slope * curvature + twist) / 24
        y += step * (1 + step * (slope / 2 + step * (third + step * fourth)))
        if size < _LAST_STEP:
            break
    return y


@kernel
def logit_quantiles(z: Floats, a: Floats, b: Floats) -> Floats:
    """Return the logits of beta quantiles; where b is inf, the logarithms of gamma quantiles."""
    out = np.empty(len(z))
    for i in range(len(z)):
        is_mirrored = a[i] > b[i]
        small = b[i] if is_mirrored else a[i]
        large = a[i] if is_mirrored else b[i]
        if not (0 < small < math.inf and large > 0):
            out[i] = math.log(a[i]) if b[i] == math.inf else math.nan
            continue
        offset = 0.0
        if _GAMMA_LIMIT * max(small, 1) < large < math.inf:
            offset = math.log(large + (small - 1) / 2)
            large = math.inf
        sign = -1 if is_mirrored else 1
        out[i] = sign * (_quantile(small, large, sign * z[i]) - offset)
    return out
