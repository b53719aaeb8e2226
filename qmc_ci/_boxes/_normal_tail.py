"""The upper tail of the standard normal law and its inverse, for kernels."""

import math

from .._base import inline, vector_exp, vector_polynomial

#: Beyond this, a tail's chance is near the smallest float, and logarithms take over.
FAR = 30.0
_LOG_ROOT_2_PI = math.log(2 * math.pi) / 2
# One polynomial serves up to the last score, so that a loop over `above` has no branch.
# tools/fit_normal_tail.py prints it, highest power first.
_MIDDLE = 5.0
_LAST = 37.0
_SCALED_TAIL = (
    2.2610843363286297e-09,
    7.743504547003905e-09,
    -1.0595099071039325e-08,
    -6.693118688613108e-08,
    4.3554157791382335e-08,
    4.346603635191588e-07,
    -3.372205786846447e-07,
    -2.7704036368754986e-06,
    3.981002742618882e-06,
    1.668170759727367e-05,
    -4.9762786437151636e-05,
    -5.937585892572356e-05,
    0.0005448990480840946,
    -0.0007978693774033481,
    -0.002993376767241435,
    0.020795066797928603,
    -0.06911863870660594,
    0.16502036617047777,
    -0.3135331566712932,
    0.4953056159699747,
    -0.6653825028900568,
    0.769193049750063,
)


@inline
def above(x: float) -> float:
    """Return the chance above a score, or 0 if that is below 1e-299."""
    size = min(abs(x), _LAST)
    inverse = 1 / (size + _MIDDLE)
    scaled = vector_polynomial(_SCALED_TAIL, (size - _MIDDLE) * inverse)
    tail = scaled * inverse * vector_exp(-size * size / 2) * (size < _LAST)
    return tail if x > 0 else 1 - tail


@inline
def log_above(x: float) -> float:
    """Return its logarithm, for any finite x."""
    if x < FAR:
        return math.log(above(x))
    inverse = 1 / (x * x)
    series = 1.0
    for k in (9, 7, 5, 3, 1):
        series = 1 - k * inverse * series
    return -x * x / 2 - _LOG_ROOT_2_PI + math.log(series / x)


@inline
def far_quantile(log_chance: float) -> float:
    """Return the score with a small chance above it, by Newton's method."""
    x = math.sqrt(-2 * log_chance - math.log(-4 * math.pi * log_chance))
    for _ in range(3):
        found = log_above(x)
        x += (found - log_chance) * math.exp(found + x * x / 2 + _LOG_ROOT_2_PI)
    return x
