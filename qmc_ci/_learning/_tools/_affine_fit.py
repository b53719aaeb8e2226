"""Affine maps from the moments of weighted points."""

import math
import statistics
from dataclasses import replace

import numpy as np

from ..._base import Floats
from ..._maps import LIGHT_TAILS, Affine

#: The variance below which a peak counts as narrow.
_NARROW = 0.5
_HEAVY_TAILS = 0.15
#: A map that is a little too wide costs less than one that is a little too narrow.
_SPARE_VARIANCE = 1.1
#: Chance alone moves the roots of eigenvalues by about the root of d over the number of points.
_NOISE_FACTOR = 1.3
_MOST_NOISE = 0.7


def with_tails(fitted: Affine) -> Affine:
    """Return the map with exponential tails along all axes."""
    added = len(fitted.axes) - len(fitted.centre)
    tails = np.maximum(
        np.append(fitted.tails, np.zeros(added)), min(_HEAVY_TAILS, 1 / len(fitted.axes))
    )
    return Affine(
        fitted.axes,
        np.append(fitted.centre, np.zeros(added)),
        np.append(fitted.scales, np.full(added, 0.9)),
        tails,
    )


def one_step_out(fitted: Affine) -> Affine:
    """Return the standard normal law, moved a little beyond this mean."""
    return Affine.ball(fitted.mean * (1 + 1.5 / max(float(np.linalg.norm(fitted.mean)), 1)), 1)


def halves(fitted: Affine) -> list[Affine]:
    """Return two maps that share out the widest of the changed axes."""
    if not len(fitted.scales):
        return [fitted]
    is_widest = np.arange(len(fitted.scales)) == fitted.scales.argmax()
    # Together they keep the variance, as 0.8 and 0.6 are the sides of a unit right triangle.
    step = 0.8 * fitted.deviations[: len(fitted.scales)] * is_widest
    scales = fitted.scales * np.where(is_widest, 0.6, 1)
    return [replace(fitted, centre=fitted.centre + sign * step, scales=scales) for sign in (-1, 1)]


def _noise(d: int, count: float) -> float:
    """Return how far from 1 the roots of eigenvalues go by chance (Marchenko and Pastur)."""
    return min(_NOISE_FACTOR * math.sqrt(d / count), _MOST_NOISE)


def _principal_axes(mean: Floats, cov: Floats, count: float) -> tuple[Floats, Floats, bool]:
    """Return axes as rows, the variances along them, and whether the first is along the mean."""
    variances = np.diag(cov)
    # On so few numbers, NumPy's median would take a fifth of the whole fit.
    if variances.min() > 0 and statistics.median(variances.tolist()) < _NARROW:
        # The skirts of an uncorrelated peak run along the coordinates, and so should the tails.
        spreads = np.sqrt(np.linalg.eigvalsh(cov / np.sqrt(np.outer(variances, variances))).clip(0))
        if np.abs(spreads - 1).max() < max(0.15, _noise(len(mean), count)):
            return np.eye(len(mean)), variances, False
    length = np.linalg.norm(mean)
    if length**2 > 2 * np.trace(cov) / count:
        # The direction of the mean is known better than any eigenvector, so it is kept if it fits.
        basis = np.linalg.qr(mean[:, None], "complete").Q.T
        turned = basis @ cov @ basis.T
        if (turned[0, 1:] ** 2).sum() <= 3 * turned[0, 0] * np.trace(turned[1:, 1:]) / count:
            variances, vectors = np.linalg.eigh(turned[1:, 1:])
            return (
                np.vstack([basis[0], vectors.T @ basis[1:]]),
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
    # The largest of d squared errors is about 2 log d times their variance.
    is_changed = is_scaled | (centre**2 > (2 + 2 * math.log(d)) / count)
    is_changed[0] |= is_along_mean
    importance = np.abs(np.log(variances)) + np.abs(centre)
    order = np.lexsort((-importance, ~is_changed))
    changed = order[: np.count_nonzero(is_changed)]
    # A narrow peak often has skirts as wide as the plain density, which its few points do not show.
    tails = np.where(variances[changed] < _NARROW, _HEAVY_TAILS, LIGHT_TAILS)
    scales = np.sqrt(_SPARE_VARIANCE * variances[changed] / (1 + 3 * tails))
    return Affine(axes[order], centre[changed], scales, tails)
