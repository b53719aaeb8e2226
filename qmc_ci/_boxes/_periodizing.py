"""Sidi's transformation ``u - sin(2 pi u) / (2 pi)``, which makes a smooth integrand periodic."""

import math

import numpy as np

from .._base import Floats, inline, kernel, vector_polynomial

# Series in the square of the angle x, up to pi: for (x - sin x) / x^3, and for (1 - cos x) / x^2.
_RISE = tuple((-1) ** k / math.factorial(2 * k + 3) for k in reversed(range(14)))
_SLOPE = tuple((-1) ** k / math.factorial(2 * k + 2) for k in reversed(range(14)))


@inline
def _rise_and_slope(depth: float) -> tuple[float, float]:
    """Return both at some distance from an end. Unlike a sine, a series compiles to vectors."""
    square = (2 * math.pi * depth) * (2 * math.pi * depth)
    rise = depth * square * vector_polynomial(_RISE, square)
    return rise, square * vector_polynomial(_SLOPE, square)


@kernel
def periodize(u: Floats) -> Floats:
    """Transform points (coordinate, point) in place, and return their weights."""
    weights = np.ones(u.shape[1])
    for j in range(len(u)):
        row = u[j]
        for i in range(len(row)):
            rise, slope = _rise_and_slope(min(row[i], 1 - row[i]))
            row[i] = max(rise, 2.0**-60) if row[i] < 0.5 else 1 - max(rise, 2.0**-53)
            weights[i] *= slope
    return weights


@periodize.fallback
def _periodize_in_numpy(u: Floats) -> Floats:
    rises, slopes = _rise_and_slope(np.minimum(u, 1 - u))  # type: ignore[arg-type]
    u[:] = np.where(u < 0.5, np.maximum(rises, 2.0**-60), 1 - np.maximum(rises, 2.0**-53))
    return np.prod(slopes, axis=0)
