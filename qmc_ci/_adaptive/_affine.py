"""Affine maps of normal scores, with exponential tails along the axes that matter."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._base import Floats, reordering_kernel
from ..transforms import inverse_normal

_NARROW = 0.5  # A variance.
_LEAST_BEND = 0.04
_LEAST_NARROW_BEND = 0.15
_MOST_BEND = 0.4
_EXPLORING_BEND = 0.25
_SPARE_VARIANCE = 1.1


@reordering_kernel
def _log_ratio(along: Floats, centre: Floats, scales: Floats, bends: Floats) -> Floats:
    """Return the log ratio, given the coordinates (axis, point) along the changed axes."""
    n = along.shape[1]
    out = np.zeros(n)
    squared_slopes = np.ones(n)
    for j in range(len(along)):
        for i in range(n):
            y = (along[j, i] - centre[j]) / scales[j]
            root = math.sqrt(1 + 4 * bends[j] * y * y)
            out[i] += along[j, i] ** 2 / 2 - y * y / (1 + root)
            squared_slopes[i] *= 2 * root * root / (1 + root)
        if j % 8 == 7 or j == len(along) - 1:  # One logarithm serves several axes.
            for i in range(n):
                out[i] -= math.log(squared_slopes[i]) / 2
                squared_slopes[i] = 1
    return out


@dataclass(frozen=True, eq=False)
class Affine:
    """Along each leading axis, a standard normal x goes to ``centre + scale x sqrt(1 + bend x^2)``.

    The other axes stay standard normal. The first coordinates of a point go to the first axes.
    """

    #: Orthonormal rows.
    axes: Floats
    centre: Floats
    scales: Floats
    bends: Floats

    @classmethod
    def ball(cls, mean: Floats, deviation: float) -> "Affine":
        """Return a map with the same spread in all directions."""
        ones = np.ones(len(mean))
        return cls(np.eye(len(mean)), mean, deviation * ones, _LEAST_BEND * ones)

    @property
    def mean(self) -> Floats:
        return self.centre @ self.axes[: len(self.centre)]

    @property
    def deviations(self) -> Floats:
        """The standard deviation along each axis."""
        deviations = np.ones(len(self.axes))
        deviations[: len(self.scales)] = self.scales * np.sqrt(1 + 3 * self.bends)
        return deviations

    def scores(self, points: Floats) -> Floats:
        """Map points of the unit cube."""
        x = inverse_normal(np.ascontiguousarray(points))
        changed = x[:, : len(self.centre)]
        changed *= self.scales * np.sqrt(1 + self.bends * changed**2)
        changed += self.centre
        return x @ self.axes

    def log_ratio(self, z: Floats) -> Floats:
        along = self.axes[: len(self.centre)] @ z.T
        return _log_ratio(along, self.centre, self.scales, self.bends) - np.log(self.scales).sum()

    def distance_to(self, point: Floats) -> float:
        """Return how many standard deviations a point is from the mean."""
        return float(np.linalg.norm(self.axes @ (point - self.mean) / self.deviations))

    def with_tails(self) -> "Affine":
        """Return the map with exponential tails along all axes."""
        added = len(self.axes) - len(self.centre)
        bends = np.maximum(
            np.append(self.bends, np.zeros(added)), min(_LEAST_NARROW_BEND, 1 / len(self.axes))
        )
        return Affine(
            self.axes,
            np.append(self.centre, np.zeros(added)),
            np.append(self.scales, np.full(added, 0.9)),
            bends,
        )

    def for_exploring(self) -> "Affine":
        """Return the map with heavier tails."""
        return replace(
            self, bends=np.maximum(self.bends, _EXPLORING_BEND / max(len(self.bends) / 4, 1) ** 0.5)
        )

    def one_step_out(self) -> "Affine":
        """Return the standard normal law, moved a little beyond this mean."""
        return Affine.ball(self.mean * (1 + 1.5 / max(float(np.linalg.norm(self.mean)), 1)), 1)

    def halves(self) -> list["Affine"]:
        """Return two maps that share out the widest of the changed axes."""
        if not len(self.scales):
            return [self]
        is_widest = np.arange(len(self.scales)) == self.scales.argmax()
        step = 0.8 * self.deviations[: len(self.scales)] * is_widest
        scales = self.scales * np.where(is_widest, 0.6, 1)
        return [replace(self, centre=self.centre + sign * step, scales=scales) for sign in (-1, 1)]


def _noise(d: int, count: float) -> float:
    """Return how far from 1 the roots of eigenvalues go by chance (Marchenko and Pastur)."""
    return min(1.3 * math.sqrt(d / count), 0.7)


def _principal_axes(mean: Floats, cov: Floats, count: float) -> tuple[Floats, Floats, bool]:
    """Return axes as rows, the variances along them, and whether the first is along the mean."""
    variances = np.diag(cov)
    if variances.min() > 0 and np.median(variances) < _NARROW:
        # The skirts of an uncorrelated peak run along the coordinates, and so should the tails.
        spreads = np.sqrt(np.linalg.eigvalsh(cov / np.sqrt(np.outer(variances, variances))).clip(0))
        if np.abs(spreads - 1).max() < max(0.15, _noise(len(mean), count)):
            return np.eye(len(mean)), variances, False
    length = np.linalg.norm(mean)
    if length**2 > 2 * np.trace(cov) / count:
        # The direction of the mean is known better than any eigenvector, so it is kept if it fits.
        frame = np.linalg.qr(mean[:, None], "complete").Q.T
        turned = frame @ cov @ frame.T
        if (turned[0, 1:] ** 2).sum() <= 3 * turned[0, 0] * np.trace(turned[1:, 1:]) / count:
            variances, vectors = np.linalg.eigh(turned[1:, 1:])
            return (
                np.vstack([frame[0], vectors.T @ frame[1:]]),
                np.r_[turned[0, 0], variances],
                True,
            )
    variances, vectors = np.linalg.eigh(cov)
    return vectors.T, variances, False


def fit_affine(z: Floats, weights: Floats, earlier: Affine) -> Affine:
    """Fit a map to weighted scores. Where they are few, it keeps some of the earlier spread."""
    weights = weights / weights.sum()
    count = 1 / (weights @ weights)
    d = z.shape[1]
    mean = weights @ z
    centred = z - mean
    root = earlier.axes * earlier.deviations[:, None]
    trust = count / (count + 2 + d / 4)
    cov = trust * (centred.T * weights) @ centred + (1 - trust) * root.T @ root
    axes, variances, is_along_mean = _principal_axes(mean, cov, count)
    variances = np.maximum(variances, 1e-15 * variances.max() + 1e-30)
    centre = axes @ mean
    is_scaled = np.abs(np.sqrt(variances) - 1) > _noise(d, count)
    variances = np.where(is_scaled, variances, 1)
    is_changed = is_scaled | (centre**2 > (2 + 2 * math.log(d)) / count)
    is_changed[0] |= is_along_mean
    importance = np.abs(np.log(variances)) + np.abs(centre)
    order = np.lexsort((-importance, ~is_changed))
    changed = order[: np.count_nonzero(is_changed)]
    squares = (centred @ axes[changed].T) ** 2
    kurtosis = weights @ squares**2 / np.maximum(weights @ squares, 1e-150) ** 2 - 3
    # A narrow peak often has skirts as wide as the plain density, which its few points do not show.
    least = np.where(variances[changed] < _NARROW, _LEAST_NARROW_BEND, _LEAST_BEND)
    bends = np.clip(_LEAST_BEND + kurtosis / 12, least, _MOST_BEND)
    scales = np.sqrt(_SPARE_VARIANCE * variances[changed] / (1 + 3 * bends))
    return Affine(axes[order], centre[changed], scales, bends)
