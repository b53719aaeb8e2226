"""A density for each input, from the integrand along each axis through its highest point.

That is exact for a product, however many inputs it has. A slice also has no noise from the other
inputs, so it shows the faint flank of a narrow line that plain points do not hit.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import interpolate, special

from ..._base import Floats
from ..._maps import Mixture, Separable
from .._contest import Allowance, Candidate, Learner, Survey

#: The slices take at most this share of the budget, if that pays for so many points on each.
_SHARE = 1 / 16
_LEAST_POINTS = 12
#: Costly slices, and those of a peak, are taken only if so many pairs behave as in a product.
_PAIRS = 4
#: In normal scores.
_FARTHEST = 6
#: Each step halves some intervals of each slice, until all of them are this accurate.
_STEPS = 20
_ACCURATE = 1e-6
#: The share of the points that stay plain in one input, in case its slice is not typical.
_PLAIN_SHARE = 0.02


def _count(survey: Survey) -> int:
    # The slices see one peak, so they must leave the search for others most of the budget.
    share = _SHARE * (1 if survey.is_resolved or survey.is_narrow else 4)
    return min(int(share * survey.request.scale / survey.d), Separable.n_knots)


class Slices(Learner):
    """Proposes a separable map."""

    searches = True

    def suits(self, survey: Survey) -> bool:
        has_slices = survey.has_gradients and survey.pool.shows_the_way and not survey.is_event
        return has_slices and _count(survey) >= _LEAST_POINTS

    def propose(self, allowance: Allowance) -> Iterator[Candidate]:
        d = allowance.d
        pool = allowance.pool
        count = min(_count(allowance.survey), (allowance.points_left - allowance.size // 2) // d)
        if count < _LEAST_POINTS:
            return
        highest = pool.z[np.argsort((pool.z**2).sum(axis=1) / 2 - pool.log_strength)[: _PAIRS * 2]]
        needs_a_product = allowance.survey.is_narrow or d * count > allowance.size / 2
        if needs_a_product and not _is_a_product(allowance, highest):
            return
        centre = highest[0]

        def along_the_axes(places: Floats) -> Floats:
            z = np.tile(centre, (places.size, 1))
            z[np.arange(len(z)), np.arange(d).repeat(places.shape[1])] = places.ravel()
            return pool.log_strength_at(allowance.values_at(z)).reshape(places.shape)

        n_failed = allowance.n_failed
        knots, logs = _refined(along_the_axes, centre, count)
        # A map that ends where f fails would keep the run from measuring what is lost there.
        if np.ptp(logs, axis=1).any() and allowance.n_failed == n_failed:
            yield Candidate(Mixture.of(_separable(knots, logs), d))


def _is_a_product(allowance: Allowance, z: Floats) -> bool:
    """Tell whether pairs of points keep the product of their values when they exchange scores."""
    is_exchanged = np.tile(allowance.rng().random((_PAIRS, allowance.d)) < 1 / 2, (2, 1))
    both = np.vstack([z, np.where(is_exchanged, np.roll(z, _PAIRS, axis=0), z)])
    logs = allowance.pool.log_strength_at(allowance.values_at(both)).reshape(2, 2, -1).sum(axis=1)
    return bool(np.median(np.abs(logs[0].clip(-1e100) - logs[1])) < 1 / 2)


def _without_zeros(logs: Floats) -> Floats:
    """Return logarithms with a very small value in the place of each 0."""
    least = np.where(logs > -np.inf, logs, np.inf).min(axis=1, keepdims=True)
    return np.maximum(logs, np.nan_to_num(least, posinf=0) - _FARTHEST**2)


def _priorities(knots: Floats, logs: Floats) -> Floats:
    """Return for each interval the error of the interpolation, times the root of its mass."""
    widths = np.diff(knots)
    curvatures = np.diff(np.diff(logs) / widths) / (widths[:, 1:] + widths[:, :-1])
    padded = np.pad(curvatures, ((0, 0), (1, 1)), mode="edge")
    before = padded[:, :-1] * widths**2 / 4
    after = padded[:, 1:] * widths**2 / 4
    # A change of the curvature stands out far sooner than the curvature itself.
    errors = np.abs(after - before) + np.abs(after + before) / _STEPS
    densities = logs - knots**2 / 2
    log_masses = np.maximum(densities[:, 1:], densities[:, :-1]) + np.log(widths)
    log_masses += np.minimum(-before, -after).clip(0)
    return special.softmax(log_masses / 2, axis=1) * np.minimum(errors, 1)


def _with_halves(
    knots: Floats, logs: Floats, priorities: Floats, count: int, at: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """Add the midpoints of some intervals of each slice."""
    middles = np.take_along_axis(
        (knots[:, 1:] + knots[:, :-1]) / 2, np.argsort(-priorities)[:, :count], axis=1
    )
    knots = np.hstack([knots, middles])
    order = np.argsort(knots)
    return (
        np.take_along_axis(knots, order, axis=1),
        np.take_along_axis(np.hstack([logs, at(middles)]), order, axis=1),
    )


def _refined(at: Callable[[Floats], Floats], centre: Floats, count: int) -> tuple[Floats, Floats]:
    """Return up to `count` knots on each axis, and the logarithms of the integrand there."""
    added = max(2 * count // 3 // _STEPS, 1)
    first = max(count - added * _STEPS, count // 2)
    grid = np.sinh(np.linspace(-2, 2, first - 1)) / np.sinh(2) * _FARTHEST
    knots = np.sort(np.column_stack([np.tile(grid, (len(centre), 1)), centre]))
    logs = at(knots)
    while knots.shape[1] + added <= count:
        priorities = _priorities(knots, _without_zeros(logs))
        if priorities.max() < _ACCURATE:
            break
        knots, logs = _with_halves(knots, logs, priorities, added, at)
    return knots, _without_zeros(logs)


def _separable(knots: Floats, logs: Floats) -> Separable:
    """Return the map for the slices, with knots between theirs where the mass is."""
    curves = [interpolate.PchipInterpolator(*pair) for pair in zip(knots, logs, strict=True)]

    def interpolated(places: Floats) -> Floats:
        return np.array([curve(row) for curve, row in zip(curves, places, strict=True)])

    while knots.shape[1] < Separable.n_knots:
        count = min(knots.shape[1] // 2, Separable.n_knots - knots.shape[1])
        priorities = (
            np.diff(knots) ** 2 * special.softmax(logs - knots**2 / 2, axis=1)[:, 1:] ** 0.25
        )
        knots, logs = _with_halves(knots, logs, priorities, count, interpolated)
    densities = logs - knots**2 / 2
    top = densities.max(axis=1, keepdims=True)
    logs = logs - top - np.log(np.trapezoid(np.exp(densities - top), knots))[:, None]
    return Separable(knots, np.logaddexp(logs, np.log(_PLAIN_SHARE / len(knots))) - knots**2 / 2)
