"""Weighted points inside boxes, by the same separation of variables that gives their chances."""

import numpy as np
from scipy import special

from .._base import Floats
from ._chances import Standardized, widened
from ._inside import Inside
from ._separation import separated


def _between(low: Floats, high: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Return standard normal quantiles within intervals, and the log chances of those."""
    is_right = low + high > 0  # On the left, chances keep their digits.
    near = special.log_ndtr(np.where(is_right, -low, high))
    ratios = np.exp(np.minimum(special.log_ndtr(np.where(is_right, -high, low)) - near, 0))
    shares = np.where(is_right, 1 - shares, shares)
    x = special.ndtri_exp(near + np.log(shares + (1 - shares) * ratios))
    return np.where(is_right, -x, x), near + np.log1p(-ratios)


def _drawn(inside: Inside, u: Floats) -> tuple[Floats, Floats]:
    """Return standardized points (box, point, row), and the logarithms of their weights."""
    count, _, rank = inside.factor.shape
    radii, logs = inside.radii_at(np.arange(count)[:, None], u)
    u = u[:, int(inside.df < np.inf) :]
    x = np.zeros((count, len(u), rank))
    for j in range(rank):
        low = np.full((count, len(u)), -np.inf)
        high = -low
        for row in np.flatnonzero((inside.owners == j).any(axis=0)):
            own = inside.owners[:, row] == j
            factor = inside.factor[own, row]
            centres = (x[own, :, :j] @ factor[:, :j, None])[..., 0]
            limits = np.array([inside.lower[own, row], inside.upper[own, row]])[..., None]
            ends = (limits * radii[own] - centres) / factor[:, j, None]
            low[own] = np.maximum(low[own], ends.min(axis=0))
            high[own] = np.minimum(high[own], ends.max(axis=0))
        tilts = inside.tilts[:, j, None]
        drawn, log_chances = _between(low - tilts, high - tilts, u[:, j])
        x[..., j] = np.where(log_chances > -np.inf, tilts + drawn, 0)
        logs = logs + np.nan_to_num(log_chances, nan=-np.inf, neginf=-np.inf)
        logs += tilts * (tilts / 2 - x[..., j])
    return (x @ inside.factor.mT / radii[..., None])[..., inside.has_factor :], logs


def points_inside(
    locations: Floats, matrix: Floats, df: float, limits: Floats, u: Floats
) -> tuple[Floats, Floats]:
    """Return points (box, point, coordinate) within limits (side, box, coordinate), weighted.

    The weights are logarithms. The points u of the cube have two more coordinates than the law.
    """
    boxes = Standardized.of(locations, matrix, limits)
    points = np.repeat(locations[:, None], len(u), axis=1)
    logs = np.where(boxes.is_possible[:, None], np.zeros(len(u)), -np.inf)
    chosen = np.flatnonzero(boxes.is_possible & boxes.varies.any())
    if len(chosen):
        lower, upper, widths = boxes.limits[:, chosen]
        lower, upper, log_factors, _ = widened(boxes.correlation, lower, upper, widths, df)
        with np.errstate(all="ignore"):  # The limits may be infinite.
            standard, own = _drawn(separated(boxes.correlation, lower, upper, df), u)
        points[np.ix_(chosen, np.arange(len(u)), boxes.varies)] += standard * boxes.units
        logs[chosen] = own + log_factors[:, None]
    return points.clip(limits[0, :, None], limits[1, :, None]), logs
