"""Tables that stand in for slow quantile functions, wherever they prove accurate.

A table is made once, from fixed points, so a value never depends on the block that it is in. It
gives NaN where it does not apply, and the quantile function itself fills those in.
"""

import warnings
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import stats

from .._base import Floats, Function, fused_kernel, kernel

# The tails on each side are cut at the powers of 2, and each such octave in four.
_OCTAVES = 11
_LEAST_TAIL = 2.0 ** -(_OCTAVES + 1)
_PIECES = 4 * _OCTAVES
_DEGREE = 11
_TOLERANCE = 2e-13
_MOST_VALUES = 2000
_MARGIN = 1e-9
_FAST_ALREADY = {
    "uniform",
    "norm",
    "expon",
    "lognorm",
    "gumbel_r",
    "gumbel_l",
    "Uniform",
    "Normal",
    "StandardNormal",
}

# They include the ends, and have few digits, so that 1 - u is exact.
_NODES = np.round(2**20 * chebyshev.chebpts2(_DEGREE + 1)) / 2**20
_CHECKS = np.array([-0.875, 0.0, 0.875])
_FROM_NODES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, _DEGREE - k)) for k in range(_DEGREE + 1)]
)


@fused_kernel
def _interpolate(u: Floats, powers: Floats) -> Floats:
    out = np.empty(len(u))
    first = np.float64(_LEAST_TAIL).view(np.int64) >> 50
    for i in range(len(u)):
        tail = min(u[i], 1 - u[i])
        if not _LEAST_TAIL <= tail < 0.5:
            out[i] = np.nan
            continue
        bits = np.float64(tail).view(np.int64)
        row = powers[np.uint64((bits >> 50) - first + _PIECES * (u[i] > 0.5))]
        x = (bits & (2**50 - 1)) * 2.0**-49 - 1
        square = x * x
        odd = row[_DEGREE]
        even = row[_DEGREE - 1]
        for k in range(_DEGREE - 2, 1, -2):
            odd = odd * square + row[k]
            even = even * square + row[k - 1]
        # The constant comes last, so that its rounding cannot undo the order of two values.
        out[i] = ((odd * square + row[1]) * x + even * square) + row[0]
    return out


def _polynomials(quantile: Function) -> Floats:
    """Return the powers (piece, degree) of a continuous law; NaN for a piece that fails."""
    octaves, quarters = np.divmod(np.arange(_PIECES)[:, None], 4)
    tails = _LEAST_TAIL * 2.0**octaves * (1 + (quarters + (np.r_[_NODES, _CHECKS] + 1) / 2) / 4)
    values = np.asarray(quantile(np.vstack([tails, 1 - tails])), np.float64)
    middles = values[:, -2:-1]
    series = (values[:, : len(_NODES)] - middles) @ _FROM_NODES.T
    powers = series @ _TO_POWERS
    powers[:, :1] += middles
    errors = np.abs(
        powers @ np.vander(_CHECKS, _DEGREE + 1, increasing=True).T - values[:, len(_NODES) :]
    )
    sizes = np.abs(values).min(axis=1)
    if values.min() < 0 < values.max():  # Near 0 only the scale of the law can count.
        sizes = np.maximum(sizes, abs(values[-4, 0] - values[_PIECES - 4, 0]) / 2)
    is_good = np.maximum(errors.max(axis=1), np.abs(series[:, -1])) <= _TOLERANCE * sizes
    return np.where(is_good[:, None], powers, np.nan)


@kernel
def _look_up(u: Floats, edges: Floats, first: float) -> Floats:
    out = np.empty(len(u))
    for i in range(len(u)):
        cell = np.uint64(0)
        step = np.uint64(len(edges) // 2)
        while step:
            cell += step * np.uint64(edges[cell + step] < u[i])
            step >>= np.uint64(1)
        # At an edge, only the law's own rounding can tell the side.
        is_clear = edges[cell] + _MARGIN < u[i] < edges[cell + np.uint64(1)] - _MARGIN
        out[i] = first + cell if is_clear else np.nan
    return out


def _steps(law: Any, quantile: Function) -> tuple[Floats, float] | None:
    """Return the edges of the cells of a law on whole steps, and the value in the first."""
    first, last = quantile(np.array([_LEAST_TAIL, 1 - _LEAST_TAIL]))
    if not 0 <= last - first < _MOST_VALUES:
        return None
    values = first + np.arange(last - first + 1)
    edges = law.cdf(np.r_[first - 1, values])
    is_wide = np.diff(edges) > 2 * _MARGIN
    near_edges = np.array([edges[:-1] + _MARGIN, edges[1:] - _MARGIN])[:, is_wide]
    if not (quantile(near_edges) == values[is_wide]).all():
        return None
    return np.pad(
        edges, (0, (1 << len(edges).bit_length()) - len(edges)), constant_values=np.nan
    ), float(first)


def is_discrete(law: Any) -> bool:
    """Tell whether this is a discrete distribution of SciPy's, in the old or the new style."""
    family = getattr(law, "dist", law)
    return isinstance(family, stats.rv_discrete) or any(
        kind.__name__ == "DiscreteDistribution" for kind in type(family).__mro__
    )


class Tabulated:
    """A quantile function of SciPy's, with a table in front of it."""

    def __init__(self, quantile: Function) -> None:
        self._quantile = quantile
        self.__self__ = law = getattr(quantile, "__self__", None)
        self._powers = self._steps = None
        family = getattr(law, "dist", law)
        name = getattr(family, "name", type(family).__name__)
        if not type(family).__module__.startswith("scipy.") or name in _FAST_ALREADY:
            return
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            if is_discrete(law):
                self._steps = _steps(law, quantile)
            else:
                self._powers = _polynomials(quantile)

    def __call__(self, u: Floats) -> Floats:
        if self._powers is None and self._steps is None:
            return np.asarray(self._quantile(u), np.float64)
        flat = np.array(u, np.float64).ravel()
        values = _look_up(flat, *self._steps) if self._steps else _interpolate(flat, self._powers)
        left = np.flatnonzero(np.isnan(values))
        if len(left):
            values[left] = self._quantile(flat[left])
        return values.reshape(np.shape(u))
