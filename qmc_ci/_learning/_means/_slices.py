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
_HALVES = np.array([1 / 2])
#: For a tolerance: these take half as many steps, but with few knots they lose narrow lines.
_THIRDS = np.array([1, 2]) / 3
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
        cuts = _THIRDS if allowance.goal and count == Separable.n_knots else _HALVES
        knots, logs = _refined(along_the_axes, centre, count, cuts)
        if allowance.goal and allowance.goal.is_met and not _shows_more(allowance, knots, logs):
            return
        # A map that ends where f fails would keep the run from measuring what is lost there.
        if np.ptp(logs, axis=1).any() and allowance.n_failed == n_failed:
            yield Candidate(Mixture.of(_separable(*_filled(knots, logs)), d))


def _is_a_product(allowance: Allowance, z: Floats) -> bool:
    """Tell whether pairs of points keep the product of their values when they exchange scores."""
    is_exchanged = np.tile(allowance.rng().random((_PAIRS, allowance.d)) < 1 / 2, (2, 1))
    both = np.vstack([z, np.where(is_exchanged, np.roll(z, _PAIRS, axis=0), z)])
    logs = allowance.pool.log_strength_at(allowance.values_at(both)).reshape(2, 2, -1).sum(axis=1)
    return bool(np.median(np.abs(logs[0].clip(-1e100) - logs[1])) < 1 / 2)


def _shows_more(allowance: Allowance, knots: Floats, logs: Floats) -> bool:
    """Tell whether a slice has mass that matters at values far beyond those of the survey."""
    masses = special.softmax(logs - knots**2 / 2 + np.log(np.gradient(knots, axis=1)), axis=1)
    is_beyond = logs > allowance.pool.log_strength.max() + np.log(2)
    return bool((masses * is_beyond).sum() > allowance.good_error / 10)


def _without_zeros(logs: Floats) -> Floats:
    """Return logarithms with a very small value in the place of each 0."""
    least = np.where(logs > -np.inf, logs, np.inf).min(axis=1, keepdims=True)
    return np.maximum(logs, np.where(least < np.inf, least, 0) - _FARTHEST**2)


def _priorities(knots: Floats, logs: Floats) -> Floats:
    """Return for each interval the error of the interpolation, times the root of its mass."""
    widths = np.diff(knots)
    curvatures = np.diff(np.diff(logs) / widths) / (widths[:, 1:] + widths[:, :-1])
    padded = np.concatenate([curvatures[:, :1], curvatures, curvatures[:, -1:]], axis=1)
    before = padded[:, :-1] * widths**2 / 4
    after = padded[:, 1:] * widths**2 / 4
    # A change of the curvature stands out far sooner than the curvature itself.
    errors = np.abs(after - before) + np.abs(after + before) / _STEPS
    densities = logs - knots**2 / 2
    log_masses = np.maximum(densities[:, 1:], densities[:, :-1]) + np.log(widths)
    log_masses += np.minimum(-before, -after).clip(0)
    return special.softmax(log_masses / 2, axis=1) * np.minimum(errors, 1)


def _places(knots: Floats, priorities: Floats, count: int, cuts: Floats) -> Floats:
    """Return those at some fractions of the first intervals of each slice."""
    rows = np.arange(len(knots))[:, None]
    first = np.argsort(-priorities)[:, :count]
    lows = knots[rows, first, None]
    return (lows + cuts * (knots[rows, first + 1, None] - lows)).reshape(len(knots), -1)


def _with_knots(
    knots: Floats, logs: Floats, places: Floats, added: Floats
) -> tuple[Floats, Floats]:
    """Put further knots and their logarithms among those of each slice."""
    knots = np.concatenate([knots, places], axis=1)
    order = np.arange(len(knots))[:, None], np.argsort(knots)
    return knots[order], np.concatenate([logs, added], axis=1)[order]


def _refined(
    at: Callable[[Floats], Floats], centre: Floats, count: int, cuts: Floats
) -> tuple[Floats, Floats]:
    """Return up to `count` knots on each axis, and the logarithms of the integrand there."""
    n_cut = max(2 * count // 3 // _STEPS, 1)
    first = max(count - n_cut * _STEPS, count // 2)
    grid = np.sinh(np.linspace(-2, 2, first - 1)) / np.sinh(2) * _FARTHEST
    knots = np.sort(np.column_stack([np.tile(grid, (len(centre), 1)), centre]))
    logs = at(knots)
    while knots.shape[1] + n_cut * len(cuts) <= count:
        priorities = _priorities(knots, _without_zeros(logs))
        if priorities.max() < _ACCURATE:
            break
        places = _places(knots, priorities, n_cut, cuts)
        knots, logs = _with_knots(knots, logs, places, at(places))
    return knots, _without_zeros(logs)


def _filled(knots: Floats, logs: Floats) -> tuple[Floats, Floats]:
    """Return the knots of a map: those of the slices, and more between them where the mass is."""
    if knots.shape[1] == Separable.n_knots:
        return knots, logs
    curves = [interpolate.PchipInterpolator(*pair) for pair in zip(knots, logs, strict=True)]
    while knots.shape[1] < Separable.n_knots:
        count = min(knots.shape[1] // 2, Separable.n_knots - knots.shape[1])
        priorities = (
            np.diff(knots) ** 2 * special.softmax(logs - knots**2 / 2, axis=1)[:, 1:] ** 0.25
        )
        places = _places(knots, priorities, count, _HALVES)
        added = np.array([curve(row) for curve, row in zip(curves, places, strict=True)])
        knots, logs = _with_knots(knots, logs, places, added)
    return knots, logs


def _separable(knots: Floats, logs: Floats) -> Separable:
    densities = logs - knots**2 / 2
    top = densities.max(axis=1, keepdims=True)
    logs = logs - top - np.log(np.trapezoid(np.exp(densities - top), knots))[:, None]
    return Separable(knots, np.logaddexp(logs, np.log(_PLAIN_SHARE / len(knots))) - knots**2 / 2)
