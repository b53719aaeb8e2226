"""A stack of boxes, each with its order of variables and its tilt.

The separation of variables and their order are those of Genz (1992). The tilt is that of Botev,
"The normal law under linear restrictions" (2017).
"""

import numpy as np
from scipy import special

from .._base import Floats, Ints, Value
from ._common_factor import common_loadings
from ._inside import Inside

#: A variable with less of its variance left is a combination of the earlier ones.
_SINGULAR = 1e-12
#: Nearly equal variables take many short steps, and an unfinished tilt can be far off.
_MOST_NEWTON_STEPS = 300
#: Any tilt is unbiased, so it need not be exact.
_TOLERANCE = 0.01
#: But a chance is smooth in its limits only if the tilt is.
_SMOOTH_TOLERANCE = 1e-9
_RADIUS_STEPS = 5
_NEARLY_DETERMINED = 10
#: With fewer variables, a common factor gains nothing; a t law also has its radius to draw.
_LEAST_FOR_A_FACTOR = 5
_LEAST_FOR_T = 10


def _moments(low: Floats, high: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the log chance of an interval, its ends' densities over that, and its variance."""
    is_right = low > 0
    near = special.log_ndtr(np.where(is_right, -low, high))
    far = special.log_ndtr(np.where(is_right, -high, low))
    logs = near + np.log(np.maximum(-np.expm1(far - near), 1e-300))
    at_low, at_high = np.exp(-(np.array([low, high]) ** 2) / 2 - np.log(2 * np.pi) / 2 - logs)
    variances = 1 + _times(low, at_low) - _times(high, at_high) - (at_low - at_high) ** 2
    return logs, at_low, at_high, variances.clip(1e-12, 1)


def _times(limits: Floats, densities: Floats) -> Floats:
    return np.where(densities > 0, limits, 0) * densities


def _ordered(
    correlation: Floats, lower: Floats, upper: Floats, has_factor: bool, adapts: bool
) -> tuple[Floats, Ints, Ints, Floats]:
    """Return Cholesky factors that take the least likely variable next, their pivots and owners.

    With them come the variables' means, each given that the earlier ones are at theirs.
    """
    count, d = lower.shape
    boxes = np.arange(count)
    factor = np.zeros((count, d, d))
    left = np.ones((count, d))
    centres = np.zeros((count, d))
    owners = np.zeros((count, d), np.int64)
    pivots = []
    means = []
    for j in range(d):
        is_open = left > _SINGULAR * d
        if not is_open.any():
            break
        roots = np.sqrt(np.where(is_open, left, 1))
        low = (lower - centres) / roots
        high = (upper - centres) / roots
        logs, at_low, at_high, _ = _moments(low, high)
        # A tiny pivot would blow up the rounding, so it waits for the larger ones.
        is_fit = is_open & (left > 1e-6 * left.max(axis=1, keepdims=True))
        pivot = np.where(is_fit, logs * adapts, np.inf).argmin(axis=1)
        if has_factor and j == 0:
            pivot[:] = 0
        at = boxes, pivot
        column = correlation[pivot] - (factor[:, :, :j] @ factor[*at, :j, None])[..., 0]
        factor[:, :, j] = np.where(is_open, column, 0) / roots[*at, None]
        owners[is_open] = j
        left -= factor[:, :, j] ** 2
        means.append((at_low - at_high)[at].clip(low[at], high[at]))
        centres += factor[:, :, j] * means[-1][:, None]
        pivots.append(pivot)
    return factor[:, :, : len(pivots)], np.transpose(pivots), owners, np.transpose(means)


class _Tilting:
    """Newton's method for the saddle point, in terms of the truncated means."""

    def __init__(self, triangle: Floats, lower: Floats, upper: Floats, means: Floats) -> None:
        diagonal = np.einsum("bjj->bj", triangle)
        diagonal = np.where(diagonal > 0, diagonal, 1)
        identity = np.eye(triangle.shape[1])
        self._strict = np.tril(triangle / diagonal[..., None], -1)
        whole = self._strict + identity
        self._coupling = whole @ whole.transpose(0, 2, 1) - identity
        self._limits = np.array([lower, upper]) / diagonal
        # A variable that nearly follows from others starts as if its limits were far away.
        self._means = np.where(np.abs(self._strict).max(axis=2) > _NEARLY_DETERMINED, 0, means)

    def _at(self, means: Floats, radii: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        shifts = (self._coupling @ means[..., None])[..., 0]
        low, high = self._limits * radii[:, None] - shifts
        logs, at_low, at_high, variances = _moments(low, high)
        pulls = _times(self._limits[0], at_low) - _times(self._limits[1], at_high)
        return (at_low - at_high).clip(low, high) - means, variances, logs, pulls

    def solve(self, radii: Floats, tolerance: float) -> tuple[Floats, Floats, Floats]:
        """Return the tilts, the largest log weight, and how fast that falls with the log radius."""
        identity = np.eye(self._coupling.shape[-1])
        gaps, variances, logs, pulls = self._at(self._means, radii)
        shares = np.ones((len(radii), 1))
        for _ in range(_MOST_NEWTON_STEPS):
            # Where a variable nearly follows from others, a small gap is a large tilt of those.
            if np.abs([gaps, (gaps[:, None] @ self._strict)[:, 0]]).max() < tolerance:
                break
            jacobian = identity + (1 - variances)[..., None] * self._coupling
            tried = self._means + shares * np.linalg.solve(jacobian, gaps[..., None])[..., 0]
            found = self._at(tried, radii)
            is_better = ((found[0] ** 2).sum(axis=1) <= (gaps**2).sum(axis=1))[:, None]
            shares = np.where(is_better, 1, shares / 3)
            self._means = np.where(is_better, tried, self._means)
            gaps, variances, logs, pulls = np.where(
                is_better, found, [gaps, variances, logs, pulls]
            )
        tilts = (self._means[:, None] @ self._strict)[:, 0]
        log_units = (logs - tilts * (tilts / 2 + self._means)).sum(axis=1)
        return tilts, log_units, radii * pulls.sum(axis=1)


class _Bracket:
    """The search for the radius of a t law at which a box's weight is largest."""

    def __init__(self, count: int) -> None:
        #: On each side of it (side, box): the last squared radius, and the slope there.
        self._squares = np.full((2, count), np.nan)
        self._slopes = np.full((2, count), np.nan)

    def next_radii(self, radii: Floats, falls: Floats, df: float) -> Floats:
        """Interpolate once both sides are known, as the first kind of step may swing ever wider."""
        slopes = df * (1 - radii**2) - falls
        at = (slopes < 0).astype(np.int64), np.arange(len(radii))
        self._squares[at] = radii**2
        self._slopes[at] = slopes
        share = self._slopes[0] / (self._slopes[0] - self._slopes[1])
        between = self._squares[0] + share * (self._squares[1] - self._squares[0])
        nearer = radii * np.sqrt(df / (df * radii**2 + falls))
        stepped = np.where(falls > 0, nearer, np.sqrt(1 - falls / df))
        return np.where(between > 0, np.sqrt(between), stepped)


def separated(
    correlation: Floats, lower: Floats, upper: Floats, df: float, *, adapts: bool = True
) -> Inside:
    """Prepare boxes (box, coordinate) that are not empty, for standardized variables.

    Unless it `adapts`, the variables keep their order.
    """
    tolerance = _TOLERANCE if adapts else _SMOOTH_TOLERANCE
    is_worth_a_factor = len(correlation) >= (_LEAST_FOR_A_FACTOR if df == np.inf else _LEAST_FOR_T)
    loadings = common_loadings(correlation) if is_worth_a_factor and adapts else None
    has_factor = loadings is not None
    if loadings is not None:
        correlation = np.block([[1, loadings], [loadings[:, None], correlation]])
        lower = np.insert(lower, 0, -np.inf, axis=1)
        upper = np.insert(upper, 0, np.inf, axis=1)
    with np.errstate(all="ignore"):  # The limits may be infinite.
        radii = np.ones(len(lower))
        if df < np.inf:  # A far box is reached by a small radius, and is then near.
            distances = np.maximum(lower, -upper).max(axis=1).clip(0)
            radii = 1 / np.hypot(1, distances / df**0.5)
        factor, pivots, owners, means = _ordered(
            correlation, lower * radii[:, None], upper * radii[:, None], has_factor, adapts
        )
        at: Value = np.arange(len(lower))[:, None], pivots
        tilting = _Tilting(factor[at], lower[at], upper[at], means)
        tilts, log_units, falls = tilting.solve(radii, tolerance)
        bracket = _Bracket(len(radii))
        for _ in range(_RADIUS_STEPS if df < np.inf else 0):
            better = bracket.next_radii(radii, falls, df)
            if np.abs(better / radii - 1).max() < tolerance:
                break
            radii = better
            tilts, log_units, falls = tilting.solve(radii, tolerance)
        if df < np.inf:
            log_units += df * (np.log(radii) + (1 - radii**2) / 2)
            # A little wider, as the chance falls more slowly at large radii than near the best.
            widening = (1 + 0.2 / df**0.5) / min(df, 1) ** 0.5
            radii = np.where(radii < 1, np.minimum(radii * widening, 1), radii)
    factor = np.ascontiguousarray(factor)
    return Inside(df, log_units, lower, upper, factor, owners, pivots, tilts, radii, has_factor)
