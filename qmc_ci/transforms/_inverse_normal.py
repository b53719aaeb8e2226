"""The standard normal quantile function, in vector instructions."""

import math

import numpy as np
from scipy import special

from .._base import Floats, Ints, check_in_cube, fused_kernel, inline, vector_log

# One polynomial in w = -log(4 u (1 - u)) serves all but a thousandth of the unit interval, so the
# loop has no branch. tools/fit_inverse_normal.py prints it, highest power first.
_WIDTH = 6.25
_QUOTIENT = (
    9.166096396196052e-21,
    -3.1494076975594577e-21,
    -9.89837611118075e-19,
    3.25275413180589e-18,
    4.405082983392989e-17,
    -3.6817432283575694e-16,
    -1.139351379435706e-16,
    1.8657458499696055e-14,
    -1.1317209342491929e-13,
    -2.296230119431586e-13,
    7.440130809216707e-12,
    -3.670417501796957e-11,
    -1.531391677222886e-10,
    2.9732939407438165e-09,
    -1.1632361418234641e-08,
    -8.222345771920401e-08,
    1.1977789738280351e-06,
    -3.86213008102979e-06,
    -3.926570572865955e-05,
    0.0005281640990949132,
    -0.002095023138970764,
    -0.017065798354537514,
    0.6792699174022778,
    4.677241420053186,
)
_LEAST_PRODUCT = math.exp(-_WIDTH)
_CHUNK = 256
_FEW_COORDINATES = 12


@inline
def _horner(total: float, coefficients: tuple[float, ...], x: float) -> float:
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@fused_kernel
def central_quantiles(u: Floats, out: Floats, tails: Ints) -> int:
    """Fill `out`, and list in `tails` the positions at which it is not valid."""
    n_tails = 0
    w = np.empty(_CHUNK)
    for start in range(0, u.size, _CHUNK):
        source = u[start : start + _CHUNK]
        target = out[start : start + _CHUNK]
        missed = 0
        for i in range(source.size):
            product = 4 * source[i] * (1 - source[i])
            missed += not product >= _LEAST_PRODUCT
            w[i] = -vector_log(product) - _WIDTH / 2
        # In three loops, so that the coefficients of each fit in registers.
        for i in range(source.size):
            target[i] = _horner(_QUOTIENT[0], _QUOTIENT[1:9], w[i])
        for i in range(source.size):
            target[i] = _horner(target[i], _QUOTIENT[9:17], w[i])
        for i in range(source.size):
            target[i] = _horner(target[i], _QUOTIENT[17:], w[i]) * (source[i] - 0.5)
        i = 0
        while missed:
            if not 4 * source[i] * (1 - source[i]) >= _LEAST_PRODUCT:
                if n_tails < tails.size:
                    tails[n_tails] = start + i
                n_tails += 1
                missed -= 1
            i += 1
    return n_tails


def inverse_normal(u: Floats) -> Floats:
    """Return the standard normal quantiles of a contiguous array of probabilities."""
    out = np.empty(u.shape)
    source = u.reshape(-1)
    target = out.reshape(-1)
    tails = np.empty(64 + u.size // 256, np.int64)
    n_tails = central_quantiles(source, target, tails)
    if n_tails > len(tails):
        tails = np.empty(n_tails, np.int64)
        central_quantiles(source, target, tails)
    if n_tails:
        extreme = source[tails[:n_tails]]
        check_in_cube(extreme)
        target[tails[:n_tails]] = special.ndtri(extreme)
    return out


def normal_scores(u: Floats) -> Floats:
    """Do the same for points (..., coordinate), by SciPy if too few would repay compiling."""
    if u.shape[-1] > _FEW_COORDINATES:
        return inverse_normal(np.ascontiguousarray(u))
    return special.ndtri(u, order="C")
