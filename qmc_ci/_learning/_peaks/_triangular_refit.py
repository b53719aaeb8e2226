"""The next fit of a triangular map after a round of points, and the mass that it still misses.

Each target lies between the last map and the integrand, as near to that as the weights allow.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from ..._base import Ints
from ..._maps import Map, Triangular
from .._contest import Pool, effective_size, tempered
from .._tools import Fit, fit_triangular, order_by_influence, thinned, with_roots_refitted
from ._triangular_polish import polished, with_shrinkage

#: From so many rounds' worth on, the order and the terms of the map are kept.
_SETTLED_ROUNDS = 1.5
_FITTED_POINTS = 1500
#: In mean log-likelihood.
_TOLERATED_LOSS = 0.1
#: So many neighbours along a score show that the map fails, by such a spread of their log weights.
_GROUP = 24
_SCATTERED = 4
_SLOWEST_FALL = 0.8


class PeakMap(NamedTuple):
    """The map of one peak so far."""

    map: Any
    #: Whether its order was chosen on enough points to be kept.
    is_settled: bool = False
    #: The mean log-likelihood that its polish has cost, over the last rounds together.
    loss: float = 0


def refitted(pool: Pool, last: PeakMap, rounds: int, drawn: int, size: float) -> PeakMap:
    """Return the next map, of which a round has `size` points."""
    d = pool.z.shape[1]
    support = min(100 + 20 * d, size / 3)
    if effective_size(pool.log_weights) <= _SETTLED_ROUNDS * size or not drawn:
        return PeakMap(_fitted(pool, last.map, support, rounds))
    if not last.is_settled:
        # The right order may need more terms, whose worth shows in the values before the weights.
        maps = [each.map for each in _fits(pool, last.map, support, [0, 1, 2])]
        best = min(maps, key=lambda each: _scatter(pool, _polished(pool, each, drawn), drawn))
        last = PeakMap(best, is_settled=True)
    z, weights = thinned(pool, pool.log_weights)
    kept = with_roots_refitted(last.map, z, weights)

    def loss_of(other: Triangular) -> float:
        return weights @ (kept.log_ratio(z) - other.log_ratio(z)).clip(-20, 20)

    # Least squares can be misled where a score is far from normal, and the weights show that.
    other = _polished(pool, kept, drawn)
    loss = max(last.loss + loss_of(other), 0)
    if loss < _TOLERATED_LOSS:
        return last._replace(map=other, loss=loss)
    # Then the order may be wrong, which shows better now that there are more points.
    other = _fitted(pool, kept, support, rounds)
    if loss_of(other) < -_TOLERATED_LOSS:
        return last._replace(map=other, loss=0)
    return last._replace(map=kept)


def _fitted(pool: Pool, last: Map, support: float, rounds: int) -> Triangular:
    """Return a new map for the next target."""
    return max(_fits(pool, last, support, [rounds]), key=lambda fit: fit.merit).map


def _fits(pool: Pool, last: Map, support: float, turns: list[int]) -> list[Fit]:
    """Return those in the last order, and in the others whose turn it is."""
    log_weights = pool.log_weights
    if effective_size(log_weights) < support:
        log_ratios = last.log_ratio(pool.z)
        base = pool.log_base + log_ratios
        most = effective_size(base[log_weights > -np.inf]) / 2
        log_weights = tempered(base, pool.log_strength - log_ratios, min(support, most))
    z, weights = thinned(pool, log_weights, _FITTED_POINTS)
    # The right order shows only as the map gets near, so others keep getting a chance.
    natural = np.arange(z.shape[1])
    order = last.order if isinstance(last, Triangular) else natural
    others = [order_by_influence(z, weights), natural, natural[::-1]]
    orders = sorted({tuple(order), *(tuple(others[turn % len(others)]) for turn in turns)})
    return [fit_triangular(z, weights, np.array(each)) for each in orders]


def _recent(pool: Pool, drawn: int) -> Ints:
    """Return the rows of the last points at which the integrand is not 0."""
    return np.flatnonzero(pool.log_strength[-drawn:] > -np.inf) - drawn


def _scatter(pool: Pool, fitted: Triangular, drawn: int) -> float:
    """Return the interquartile range of the log weights that a map gives the last points."""
    rows = _recent(pool, drawn)
    return stats.iqr(pool.log_strength[rows] - fitted.log_ratio(pool.z[rows])) if len(rows) else 0


def _polished(pool: Pool, start: Triangular, drawn: int) -> Triangular:
    """Return the map with its order and terms kept, fitted to the values of the last points."""
    recent = _recent(pool, drawn)
    if not len(recent):
        return start
    log_densities = pool.log_strength[recent] - (pool.z[recent] ** 2).sum(axis=1) / 2
    return polished(with_shrinkage(start), pool.z[recent], log_densities)


def missed_share(pool: Pool, fitted: Triangular, drawn: int) -> float:
    """Estimate the share of the mass that lies further along a leading score than the map fits.

    There the weights are scattered over many powers of ten. The density of the mass just before
    that is extrapolated, as an exponential one.
    """
    rows = _recent(pool, drawn)
    count = len(rows) // _GROUP
    y = fitted.basis(pool.z).y
    misfits = pool.log_strength[rows] - fitted.log_ratio(pool.z[rows])
    weights = special.softmax(pool.log_weights)
    missed = 0.0
    for along in (sign * y[j] for j in fitted.leading for sign in (-1, 1) if count > 4):
        groups = np.argsort(-along[rows])[: count * _GROUP].reshape(count, _GROUP)
        is_fitted = stats.iqr(misfits[groups], axis=1) < _SCATTERED
        if is_fitted[0] or not is_fitted.any():
            continue
        edge = along[rows[groups[is_fitted.argmax()]]].max()
        width = np.sqrt(np.cov(along, aweights=weights)) / 2
        outer, inner = (
            weights[(edge - k * width > along) & (along >= edge - (k + 1) * width)].sum()
            for k in (0, 1)
        )
        fall = min(outer / max(inner, 1e-300), _SLOWEST_FALL)
        missed += outer * fall / (1 - fall)
    return missed
