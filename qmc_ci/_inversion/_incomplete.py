"""The tails of the logarithm of a gamma value, and of the logit of a beta value, for kernels.

Both have the shapes a and b, and the gamma law has ``b = inf``. On these scales both densities are
log-concave, and no value underflows. The series and the continued fractions are those of sections
8.7, 8.9 and 8.17 of the NIST Digital Library of Mathematical Functions.
"""

import math

from .._base import inline

_ACCURACY = 1e-15
_MOST_TERMS = 100_000
#: From this shape on, two terms of Stirling's series keep more digits than a difference of logs.
_LARGE = 1e4
_TINY = 1e-300
#: Subtracting from 1 cannot show a smaller tail.
_LEAST_DIFFERENCE = 1e-17


@inline
def log_norm(a: float, b: float) -> float:
    """Return the logarithm of the gamma function or of the beta function."""
    if b == math.inf:
        return math.lgamma(a)
    small = min(a, b)
    large = max(a, b)
    if large < _LARGE:
        return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    growth = (large - 0.5) * math.log1p(small / large) + small * (math.log(a + b) - 1)
    return math.lgamma(small) - growth + (1 / large - 1 / (a + b)) / 12


@inline
def _gamma_series(a: float, x: float) -> float:
    """Return the lower tail over the density."""
    term = total = 1 / a
    for k in range(1, _MOST_TERMS):
        term *= x / (a + k)
        total += term
        if term < _ACCURACY * total:
            break
    return total


@inline
def _gamma_fraction(a: float, x: float) -> float:
    """Return the upper tail over the density, by Lentz's method."""
    part = x + 1 - a
    above = 1 / _TINY
    below = total = 1 / part
    for k in range(1, _MOST_TERMS):
        part += 2
        below = 1 / (part + k * (a - k) * below)
        above = part + k * (a - k) / above
        total *= above * below
        if abs(above * below - 1) < _ACCURACY:
            break
    return total


@inline
def _beta_fraction(a: float, b: float, x: float) -> float:
    """Return the lower tail over the density, by Lentz's method."""
    above = 1.0
    below = total = 1 / (1 - (a + b) * x / (a + 1))
    for k in range(1, _MOST_TERMS):
        even = k * (b - k) * x / ((a + 2 * k - 1) * (a + 2 * k))
        odd = -(a + k) * (a + b + k) * x / ((a + 2 * k) * (a + 2 * k + 1))
        for part in (even, odd):
            below = 1 / (1 + part * below)
            above = 1 + part / above
            total *= above * below
        if abs(above * below - 1) < _ACCURACY:
            break
    return total / a


@inline
def tail_at(a: float, b: float, norm: float, y: float, is_lower: bool) -> tuple[float, float]:
    """Return the logarithms of one tail and of the density at y, given the `log_norm`."""
    if b == math.inf:
        x = math.exp(y)
        log_density = a * y - x - norm
        is_left = x < a + 1
        ratio = _gamma_series(a, x) if is_left else _gamma_fraction(a, x)
    else:
        odds = math.exp(-abs(y))
        log_density = a * min(y, 0) - b * max(y, 0) - (a + b) * math.log1p(odds) - norm
        x = (odds if y < 0 else 1) / (1 + odds)
        rest = (1 if y < 0 else odds) / (1 + odds)
        is_left = x * (b + 1) < rest * (a + 1)
        ratio = _beta_fraction(a, b, x) if is_left else _beta_fraction(b, a, rest)
    log_tail = log_density + math.log(ratio)
    if is_left != is_lower:
        log_tail = math.log(max(-math.expm1(log_tail), _LEAST_DIFFERENCE))
    return log_tail, log_density


@inline
def log_normal_tail(z: float) -> float:
    """Return the logarithm of the smaller tail at a normal score."""
    return math.log(math.erfc(abs(z) * math.sqrt(0.5)) / 2)
