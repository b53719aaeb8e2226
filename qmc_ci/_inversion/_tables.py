"""Polynomials in the normal score, for a quantile function whose shapes all the values share."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._base import Floats, Value, kernel

_REACH = 8
_CELLS_IN_A_UNIT = 32
_NODES = np.arange(-2, 4)
_TO_POWERS = np.linalg.inv(np.vander(_NODES)).T
#: The error in a cell is about this share of the sixth difference.
_ERROR_OF_A_DIFFERENCE = 0.005
_TOLERANCE = 1e-11
#: Fewer values would not repay a table.
_MANY = 64

Quantiles = Callable[..., Floats]


@functools.lru_cache(maxsize=512)
def _powers(quantiles: Quantiles, *shapes: float) -> Floats:
    """Return the coefficients (cell, power), the highest first; NaN where they are not accurate."""
    last = _REACH * _CELLS_IN_A_UNIT
    values = quantiles(np.arange(-last - 2, last + 4) / _CELLS_IN_A_UNIT, *shapes)
    with np.errstate(all="ignore"):
        windows = sliding_window_view(values[:-1], len(_NODES))
        starts = windows[:, 2]
        powers = (windows - starts[:, None]) @ _TO_POWERS
        powers[:, -1] = starts
        errors = _ERROR_OF_A_DIFFERENCE * np.abs(np.diff(values, len(_NODES)))
        powers[~(errors < _TOLERANCE * np.maximum(np.abs(starts), 1))] = np.nan
    return powers


@kernel
def _interpolate(z: Floats, powers: Floats) -> Floats:
    out = np.full(len(z), np.nan)
    for i in range(len(z)):
        place = (z[i] + _REACH) * _CELLS_IN_A_UNIT
        if 0 <= place < len(powers):
            cell = np.uint64(place)
            x = place - cell
            total = 0.0
            for k in range(len(_NODES)):
                total = total * x + powers[cell, k]
            out[i] = total
    return out


def tabulated(quantiles: Quantiles, z: Floats, *shapes: Value) -> Floats:
    """Return ``quantiles(z, *shapes)``, from a table wherever one serves."""
    if z.size < _MANY or any(np.ndim(each) for each in shapes):
        return quantiles(z, *shapes)
    flat = z.ravel()
    values = _interpolate(flat, _powers(quantiles, *map(float, shapes)))
    left = np.flatnonzero(np.isnan(values))
    if len(left):
        values[left] = quantiles(flat[left], *shapes)
    return values.reshape(z.shape)
