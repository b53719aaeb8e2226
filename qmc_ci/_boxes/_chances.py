"""From limits to chances: each box is standardized, and measured from inside or from outside."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base import EPS, Floats, Ints, Value
from .._execution import Scheduler
from ._bivariate import bivariate_chances
from ._integrand import chance_above
from ._outside import Outside, is_near_one
from ._sampling import N_REPLICATES, Goal, Means, sampled
from ._separation import separated

#: The boxes that are prepared together hold about so many numbers in their matrices.
_MOST_TOGETHER = 2**21
#: Over a side of this width the density is flat, and the difference of two tails still has digits.
_NARROW = 1e-6
_SINGULAR = 1e-10
#: A formula serves where its rounding is below this share of the chance, and of its complement.
_EXACT = 1e-7
#: A relative tolerance below this takes thousands of plain points.
_TIGHT = 3e-4


class Chances(NamedTuple):
    """The chances of a stack of boxes, each in its own unit."""

    log_units: Floats
    estimates: Floats
    #: As in `Means`.
    replicates: Floats
    allowance: Floats
    sizes: Ints
    is_met: Value


class Standardized(NamedTuple):
    """Boxes in the units of those variables that vary."""

    correlation: Floats
    #: The lower and the upper limits and the widths, of shape (3, box, variable).
    limits: Floats
    is_possible: Value
    varies: Value
    units: Floats

    @classmethod
    def of(cls, locations: Floats, matrix: Floats, limits: Floats) -> "Standardized":
        """Return them for limits (side, box, coordinate)."""
        low, high = limits - locations
        deviations = np.sqrt(np.diag(matrix).clip(0))
        varies = deviations > 0
        is_possible = np.where(varies, limits[0] < limits[1], (low <= 0) & (high >= 0)).all(axis=1)
        units = deviations[varies]
        correlation = matrix[np.ix_(varies, varies)] / np.outer(units, units)
        with np.errstate(invalid="ignore", over="ignore"):  # A narrow side keeps its own digits.
            standardized = np.array([low, high, limits[1] - limits[0]])[..., varies] / units
        return cls(correlation, standardized, is_possible, varies, units)


def _tolerances(goal: Goal, boxes: Ints, log_chances: Floats, log_units: Floats) -> Floats:
    """Return them for boxes with these chances, in these units."""
    with np.errstate(divide="ignore"):
        logs = np.maximum(np.log(goal.atol[boxes]), np.log(goal.rtol[boxes]) + log_chances)
        if goal.rtol_outside:
            outside = -np.expm1(log_chances.clip(max=0))
            logs = np.minimum(logs, np.log(goal.rtol_outside * outside))
    return np.exp(np.minimum(logs - log_units, 700))


def widened(
    correlation: Floats, lower: Floats, upper: Floats, widths: Floats, df: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Widen the sides that are too narrow for the difference of two tails.

    Return the limits, the logarithm of the factor that undoes that, and its relative error.
    """
    sizes = 1 + np.minimum(np.abs(lower), np.abs(upper)).clip(max=1e100)
    scales = sizes if df < np.inf else np.ones(sizes.shape)  # Over which a density may change.
    is_narrow = widths < _NARROW * scales
    least = np.linalg.eigvalsh(correlation)[0] if is_narrow.any() else 1
    if least < _SINGULAR:  # Two sides may then be one and the same.
        is_narrow &= is_narrow.sum(axis=1, keepdims=True) == 1
        least = 1
    with np.errstate(invalid="ignore"):  # The other sides may be infinite.
        margins = np.where(is_narrow, (_NARROW * scales - widths) / 2, 0)
        lower = lower - margins
        upper = upper + margins
        log_factors = np.log(np.where(is_narrow, widths / (upper - lower), 1)).sum(axis=1)
    curvatures = is_narrow * (_NARROW * sizes / scales / least) ** 2
    lost_digits = 8 * EPS * sizes / np.maximum(upper - lower, EPS * sizes)
    return lower, upper, log_factors, (curvatures + lost_digits).sum(axis=1)


def _from_inside(
    correlation: Floats, limits: Floats, df: float, goal: Goal, scheduler: Scheduler
) -> Chances:
    lower, upper, widths = limits
    lower, upper, log_factors, rounding = widened(correlation, lower, upper, widths, df)
    inside = separated(correlation, lower, upper, df, adapts=goal.adapts)
    log_units = inside.log_units + log_factors

    def tolerances(boxes: Ints, means: Floats) -> Floats:
        return _tolerances(
            goal, boxes, np.log(means.clip(1e-300)) + log_units[boxes], log_units[boxes]
        )

    is_tight = tolerances(np.arange(len(lower)), np.ones(len(lower))).max() < _TIGHT
    if goal.adapts and inside.gains_by_periodizing(goal.budget, is_tight=is_tight):
        inside = replace(inside, is_periodized=True)
    means = sampled(inside, goal, tolerances, scheduler)
    estimates = means.replicates.mean(axis=0)
    # Each factor of a weight is rounded, and so is the logarithm of its unit.
    rounding += EPS * (256 + 8 * np.abs(log_units))
    return Chances(
        log_units, estimates, *means._replace(allowance=means.allowance + rounding * estimates)
    )


def _from_outside(
    correlation: Floats, limits: Floats, df: float, goal: Goal, scheduler: Scheduler
) -> Chances:
    """Make each estimate its own unit, so that its logarithm keeps the digits of its complement."""
    outside = Outside.of(correlation, limits[0], limits[1], df)
    totals = np.exp(outside.log_units)

    def tolerances(boxes: Ints, means: Floats) -> Floats:
        return _tolerances(goal, boxes, np.log1p(-means * totals[boxes]), outside.log_units[boxes])

    means = sampled(outside, goal, tolerances, scheduler)
    complements = totals * means.replicates.mean(axis=0)
    replicates = 1 + (complements - totals * means.replicates) / (1 - complements)
    allowance = totals * (means.allowance + 1e-12) / (1 - complements) + 2 * EPS
    means = Means(replicates, allowance, means.sizes, means.is_met)
    return Chances(np.log1p(-complements), np.ones(len(totals)), *means)


def box_chances(
    locations: Floats,
    matrix: Floats,
    df: float,
    limits: Floats,
    goal: Goal,
    scheduler: Scheduler,
) -> Chances:
    """Return those of limits (side, box, coordinate), under a normal law if `df` is infinite."""
    correlation, standardized, is_possible, *_ = Standardized.of(locations, matrix, limits)
    lower, upper, _ = standardized
    is_open = is_possible & chance_above(np.hstack([-lower, upper]), df).any(axis=1)
    count = len(lower)
    found = Chances(
        np.zeros(count),
        1.0 * is_possible,
        np.ones((N_REPLICATES, count)) * is_possible,
        np.zeros(count),
        np.zeros(count, np.int64),
        np.ones(count, bool),
    )
    if not is_open.any():
        return found
    if len(correlation) == 2 and df == np.inf and goal.adapts and abs(correlation[0, 1]) < 1:
        chances, rounding = bivariate_chances(correlation[0, 1], lower, upper)
        is_exact = is_open & (rounding < _EXACT * np.minimum(chances, 1 - chances))
        is_exact &= rounding < np.maximum(goal.atol, goal.rtol * chances) + goal.has_no_tolerance
        found.log_units[is_exact] = np.log(chances[is_exact])
        found.allowance[is_exact] = rounding[is_exact] / chances[is_exact]
        is_open &= ~is_exact
        if not is_open.any():
            return found
    is_outside = is_near_one(lower, upper, df) & goal.adapts
    step = max(_MOST_TOGETHER // correlation.size, 1)
    for measure, is_suited in (_from_inside, ~is_outside), (_from_outside, is_outside):
        numbers = np.flatnonzero(is_open & is_suited)
        for start in range(0, len(numbers), step):
            boxes = numbers[start : start + step]
            part = measure(correlation, standardized[:, boxes], df, goal.of_boxes(boxes), scheduler)
            for whole, values in zip(found, part, strict=True):
                whole[..., boxes] = values
    return found
