"""Functions for kernels, which compile to vector instructions as the C library's do not."""

import math

import numpy as np

from ._jit import inline

_ATANH_SERIES = tuple(2 / (2 * k + 1) for k in reversed(range(10)))
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_EXP_SERIES = tuple(1 / math.factorial(k) for k in reversed(range(14)))
#: The logarithm of 2 in two parts. Whole multiples of the first are exact.
_LOG_2_HIGH = 0.6931471803691238
_LOG_2_LOW = 1.9082149292705877e-10
_ONE_BITS = 1023 << 52
_TWO_52_BITS = (1023 + 52) << 52
#: Added to a power of 2, this puts its biased exponent into the last digits of a float.
_EXPONENT_OFFSET = 2.0**52 + 1023


@inline
def vector_polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Evaluate the odd and the even powers apart, which halves the chain of dependent steps.

    The coefficients are even in number, and begin with that of the highest power.
    """
    square = x * x
    odd = coefficients[0]
    even = coefficients[1]
    for k in range(2, len(coefficients), 2):
        odd = odd * square + coefficients[k]
        even = even * square + coefficients[k + 1]
    return odd * x + even


@inline
def vector_log(y: float) -> float:
    """Return the logarithm of a normal positive number."""
    bits = np.float64(y).view(np.int64)
    moved = np.uint64(bits + (_ONE_BITS - _ROOT_HALF_BITS))
    mantissa = np.int64((np.int64(moved) & (2**52 - 1)) + _ROOT_HALF_BITS).view(np.float64)
    # Written into the digits of 2**52, the exponent needs no conversion to a float.
    exponent = np.int64(np.int64(moved >> np.uint64(52)) | _TWO_52_BITS).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    return (exponent - _EXPONENT_OFFSET) * math.log(2) + s * vector_polynomial(_ATANH_SERIES, s * s)


@inline
def vector_log1p(x: float) -> float:
    """Return the logarithm of 1 + x, for x above -1."""
    y = 1 + x
    return vector_log(y) + (x - (y - 1)) / y  # The second term restores what the sum rounded off.


@inline
def vector_exp(x: float) -> float:
    """Return the exponential of a number between -708 and 709."""
    moved = x * (1 / math.log(2)) + _EXPONENT_OFFSET  # The sum also rounds the power.
    power = moved - _EXPONENT_OFFSET
    scale = np.int64(np.float64(moved).view(np.int64) << 52).view(np.float64)
    return scale * vector_polynomial(_EXP_SERIES, x - power * _LOG_2_HIGH - power * _LOG_2_LOW)
