"""Maps with a learned density for each coordinate, whose logarithm is piecewise linear.

Such a density is continuous, which keeps RQMC's rate, and its exponential tails outweigh any power
singularity in the cube. The knots lie at the quantiles of a fixed grid of normal scores.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from .._base import Floats, Ints, Words, inline, kernel, vector_log, vector_log1p
from ._map import Map

_STEP = 0.1
_GRID = _STEP * np.arange(-63, 64)  # `_find_pieces` counts on its 128 pieces.
_GAPS = _GRID[:, None] - _STEP * np.arange(-63.5, 64)
#: A normal kernel, with a faint wide one so that a piece without points still has neighbours.
_SMOOTHER = np.exp(-((_GAPS / 0.25) ** 2) / 2) + 1e-4 * np.exp(-2 * np.abs(_GAPS))
_CHUNK = 256  # So many rows stay in the cache.
_LOG_ROOT_2_PI = math.log(2 * math.pi) / 2


class _Pieces(NamedTuple):
    """Arrays (coordinate, piece); the first and the last piece are the tails."""

    #: A knot of the piece, and there the logarithm of the density and the distribution function.
    anchors: Floats
    logs: Floats
    shares: Floats
    slopes: Floats


@inline
def _find_pieces(knots: Floats, x: Floats, pieces: Words) -> None:
    """Count every eighth knot below each value, in vector instructions, and then halve thrice."""
    for i in range(len(x)):
        count = np.uint64(0)
        for k in range(15):
            count += np.uint64(knots[8 * k + 7] <= x[i])
        pieces[i] = np.uint64(8) * count
    for i in range(len(x)):
        piece = pieces[i]
        piece += np.uint64(4) * np.uint64(knots[piece + np.uint64(3)] <= x[i])
        piece += np.uint64(2) * np.uint64(knots[piece + np.uint64(1)] <= x[i])
        pieces[i] = piece + np.uint64(knots[piece] <= x[i])


@kernel
def _log_ratio(z: Floats, anchors: Floats, logs: Floats, slopes: Floats, pieces: Ints) -> Floats:
    """Return the log ratios; also fill in `pieces`, if it has room."""
    out = np.zeros(len(z))
    found = np.empty(_CHUNK, np.uint64)
    for start in range(0, len(z), _CHUNK):
        sums = out[start : start + _CHUNK]
        for j in range(len(anchors)):
            column = z[start : start + _CHUNK, j].copy()
            _find_pieces(anchors[j, 1:], column, found)
            for i in range(len(column)):
                x = column[i]
                k = found[i]
                log_density = logs[j, k] + slopes[j, k] * (x - anchors[j, k])
                sums[i] += log_density + x * x / 2 + _LOG_ROOT_2_PI
            for i in range(len(column) if pieces.size else 0):
                pieces[j, start + i] = found[i]
    return out


@_log_ratio.fallback
def _log_ratio_in_numpy(
    z: Floats, anchors: Floats, logs: Floats, slopes: Floats, pieces: Ints
) -> Floats:
    out = np.zeros(len(z))
    for j, x in enumerate(z.T):
        k = np.searchsorted(anchors[j, 1:], x, "right")
        out += logs[j][k] + slopes[j][k] * (x - anchors[j][k]) + x * x / 2 + _LOG_ROOT_2_PI
        if pieces.size:
            pieces[j] = k
    return out


@kernel
def _quantiles(
    points: Floats, anchors: Floats, densities: Floats, shares: Floats, slopes: Floats
) -> Floats:
    out = np.empty(points.shape)
    last = anchors.shape[1] - 1
    found = np.empty(_CHUNK, np.uint64)
    # Each is the distance from the anchor if the density were flat, and then with its slope.
    distances = np.empty(_CHUNK)
    own_slopes = np.empty(_CHUNK)
    for start in range(0, len(points), _CHUNK):
        for j in range(len(anchors)):
            u = points[start : start + _CHUNK, j].copy()
            _find_pieces(shares[j, 1:], u, found)
            for i in range(len(u)):
                distances[i] = (u[i] - shares[j, found[i]]) / densities[j, found[i]]
                own_slopes[i] = slopes[j, found[i]]
            for i in range(len(u)):
                slope = own_slopes[i]
                curved = vector_log1p(max(slope * distances[i], 1e-15 - 1)) / slope
                distances[i] = curved if slope else distances[i]
            for i in range(len(u)):
                k = found[i]
                if k == 0 or k == last:
                    tail = u[i] if k == 0 else 1 - u[i]
                    slope = own_slopes[i]
                    distances[i] = vector_log(tail * abs(slope) / densities[j, k]) / slope
                out[start + i, j] = anchors[j, k] + distances[i]
    return out


@_quantiles.fallback
def _quantiles_in_numpy(
    points: Floats, anchors: Floats, densities: Floats, shares: Floats, slopes: Floats
) -> Floats:
    out = np.empty(points.shape)
    for j, u in enumerate(points.T):
        k = np.searchsorted(shares[j, 1:], u, "right")
        slope = slopes[j][k]
        flat = (u - shares[j][k]) / densities[j][k]
        curved = vector_log1p(np.maximum(slope * flat, 1e-15 - 1)) / slope
        distances = np.where(slope != 0, curved, flat)
        far = np.flatnonzero((k == 0) | (k == anchors.shape[1] - 1))
        tails = np.where(k[far] == 0, u[far], 1 - u[far])
        distances[far] = vector_log(tails * abs(slope[far]) / densities[j][k[far]]) / slope[far]
        out[:, j] = anchors[j][k] + distances
    return out


@kernel
def _sums_by_piece(pieces: Ints, weights: Floats) -> Floats:
    """Return the sums (kind, coordinate, piece) of three kinds of weights (kind, point)."""
    sums = np.zeros((3, len(pieces), len(_GRID) + 1))
    for j in range(len(pieces)):
        for i in range(pieces.shape[1]):
            piece = np.uint64(pieces[j, i])
            for kind in range(3):
                sums[kind, j, piece] += weights[kind, i]
    return sums


@_sums_by_piece.fallback
def _sums_by_piece_in_numpy(pieces: Ints, weights: Floats) -> Floats:
    return np.array(
        [[np.bincount(row, each, len(_GRID) + 1) for row in pieces] for each in weights]
    )


@dataclass(frozen=True, eq=False)
class Separable(Map, tag="separable"):
    """Independent scores, from the logarithms of their densities at knots, up to constants."""

    #: Both of shape (coordinate, knot).
    knots: Floats
    logs: Floats

    n_knots = len(_GRID)

    @classmethod
    def plain(cls, d: int) -> "Separable":
        """Return the map that changes next to nothing."""
        return cls(np.tile(_GRID, (d, 1)), np.tile(-(_GRID**2) / 2, (d, 1)))

    @cached_property
    def _pieces(self) -> _Pieces:
        logs = self.logs - self.logs.max(axis=1, keepdims=True)
        widths = np.diff(self.knots)
        inner = np.diff(logs) / widths
        # A tail falls as the last ten pieces do, but not so slowly that it outweighs them.
        left, right = (
            np.maximum(logs[:, near] - logs[:, far], 1)
            / np.abs(self.knots[:, near] - self.knots[:, far])
            for near, far in ((10, 0), (-11, -1))
        )
        densities = np.exp(logs)
        between = densities[:, :-1] * widths * special.exprel(np.diff(logs))
        masses = np.column_stack([densities[:, 0] / left, between, densities[:, -1] / right])
        total = masses.sum(axis=1, keepdims=True)
        at_knots = self.knots, logs - np.log(total), masses[:, :-1].cumsum(axis=1) / total
        anchors, logs, shares = (np.column_stack([array[:, 0], array]) for array in at_knots)
        return _Pieces(anchors, logs, shares, np.column_stack([left, inner, -right]))

    def scores(self, points: Floats) -> Floats:
        anchors, logs, shares, slopes = self._pieces
        return _quantiles(np.ascontiguousarray(points), anchors, np.exp(logs), shares, slopes)

    def log_ratio(self, z: Floats, pieces: Ints | None = None) -> Floats:
        anchors, logs, _, slopes = self._pieces
        pieces = np.empty((0, 0), np.int64) if pieces is None else pieces
        return _log_ratio(np.ascontiguousarray(z), anchors, logs, slopes, pieces)

    def describe(self) -> str:
        return "a separable map"

    def _times(self, factors: Floats) -> "Separable":
        """Return the map with its density at the knots multiplied, and new knots to suit it."""
        changed = Separable(self.knots, self.logs + np.log(factors))
        anchors, logs, _, slopes = changed._pieces
        knots = changed.scores(np.tile(special.ndtr(_GRID)[:, None], len(self.knots))).T
        least_gap = 1e-13 * np.arange(len(_GRID))
        knots = np.maximum.accumulate(knots - least_gap, axis=1) + least_gap
        pieces = np.array(
            [np.searchsorted(old, new) for old, new in zip(self.knots, knots, strict=True)]
        )
        anchors, logs, slopes = (np.take_along_axis(a, pieces, 1) for a in (anchors, logs, slopes))
        return Separable(np.ascontiguousarray(knots), logs + slopes * (knots - anchors))

    def widened(self, share: float) -> "Separable":
        """Return the map with about this share of each coordinate spread twice as far."""
        return self._times(1 + share / 2 * np.exp(3 / 8 * _GRID**2))

    def improved(self, z: Floats, log_base: Floats, log_weights: Floats) -> "Separable":
        """Return a map nearer to weighted scores, which `log_base` would make standard normal.

        Each density is multiplied by a smooth estimate of the conditional mean of the weight under
        this map. That is exactly 1, without noise, where the map is right.
        """
        pieces = np.empty(z.shape[::-1], np.int64)
        here = _normalized(log_base + self.log_ratio(z, pieces))
        wanted = _normalized(log_weights)
        weights = np.array([here, wanted, here**2 + wanted**2])
        has, wants, squares = (sums @ _SMOOTHER.T for sums in _sums_by_piece(pieces, weights))
        # Two points' worth of agreement keeps a few points from making holes or spikes.
        prior = 2 * squares / (has + wants)
        return self._times(((wants + prior) / (has + prior)).clip(1e-12))


def _normalized(logs: Floats) -> Floats:
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()
