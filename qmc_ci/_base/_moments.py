"""Means and deviations along the last axis that neither overflow nor underflow."""

from typing import NamedTuple

import numpy as np

from ._types import Floats

EPS = np.finfo(float).eps


class Moments(NamedTuple):
    """The mean and the standard deviation of each row, and the rows in those units."""

    mean: Floats
    deviation: Floats
    standardized: Floats


def magnitude(x: Floats) -> Floats:
    """Return a power of 2 near the largest absolute value; dividing by it is exact."""
    return np.ldexp(0.5, np.frexp(np.abs(x).max(axis=-1))[1])


def standardize(x: Floats) -> Moments:
    """Return the mean, the standard deviation (divisor R - 1) and the standardized values.

    Equal values give exactly that value, a deviation of 0 and standardized values of 0.
    """
    unit = magnitude(x)[..., None]
    first = x[..., :1] / unit
    residuals = x / unit - first
    offset = residuals.mean(axis=-1, keepdims=True)
    residuals -= offset
    deviation = np.sqrt((residuals**2).sum(axis=-1, keepdims=True) / max(x.shape[-1] - 1, 1))
    residuals /= np.where(deviation > 0, deviation, 1)
    return Moments(((first + offset) * unit)[..., 0], (deviation * unit)[..., 0], residuals)


def skewness_and_kurtosis(standardized: Floats) -> tuple[Floats, Floats]:
    """Return the moment skewness and excess kurtosis of the values from `standardize`."""
    count = standardized.shape[-1]
    variance = (count - 1) / count
    squares = standardized**2
    return (
        (squares * standardized).mean(axis=-1) / variance**1.5,
        (squares * squares).mean(axis=-1) / variance**2 - 3,
    )
