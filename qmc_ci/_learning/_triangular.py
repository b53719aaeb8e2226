"""For a narrow integrand that no normal law fits: a triangular map, refitted round by round.

Each target lies between the last map and the integrand, as near to that as the weights allow.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special, stats

from .._base import Ints
from .._maps import Map, Mixture, Triangular
from ._candidates import thinned
from ._learner import Learner
from ._pilot import FEW_DIMENSIONS, Pilot
from ._pool import Pool, effective_size, tempered
from ._triangular_fit import fit_triangular, order_by_influence, with_roots_refitted
from ._triangular_polish import polished, with_shrinkage

#: Laplace's fit is good enough if it leaves a relative variance below this. Beyond it, the weights
#: often have a tail that a short trial does not show.
_CURVED = 0.5
#: The weight of the tails while the map explores, and at the end; less with many inputs.
_EXPLORING_TAIL = 1.5
_FINAL_TAIL = 0.8
#: A fit to few points is too narrow, and would only creep along a funnel or a ridge.
_EXPLORING_WIDTH = 1.8
_FINAL_WIDTH = 1.15
#: It ends once the pool is worth so many rounds. A neck is reached long after the bulk.
_GOOD_ROUNDS = 2
_KEPT_ROUNDS = 2
#: From so many rounds' worth on, the order and the terms of the map are kept.
_SETTLED_ROUNDS = 1.5
_FITTED_POINTS = 1500
_POLISHED_POINTS = 2048
#: In mean log-likelihood.
_TOLERATED_LOSS = 0.1
#: So many neighbours along a score show that the map fails, by such a spread of their log weights.
_GROUP = 24
_SCATTERED = 4
_SLOWEST_FALL = 0.8
_NEGLIGIBLE = 1e-4


class TriangularMap(Learner):
    """Proposes a triangular map, for a single peak."""

    def suits(self, pilot: Pilot) -> bool:
        has_room = pilot.rounds_left > _KEPT_ROUNDS + 2 and 1 < pilot.width <= FEW_DIMENSIONS
        is_single = pilot.is_narrow and pilot.findings.n_peaks <= 1
        # Climbs that found no peak have met a funnel, or else an edge beyond which f is 0.
        # Only plain points tell which, as f may also underflow or fail far down a funnel's neck.
        has_edge = pilot.pool.log_strength[: pilot.size].min() == -np.inf
        is_single &= pilot.findings.n_peaks == 1 or not has_edge
        is_poor = pilot.is_uneven or not pilot.findings.is_curved
        return has_room and is_single and is_poor and pilot.best.spread(pilot.pool) > _CURVED

    def propose(self, pilot: Pilot) -> Iterator[Map]:
        d = pilot.width
        size = pilot.size // 2
        pilot.findings.is_curved = True
        weights = special.softmax(pilot.pool.log_weights)
        current: Any = max(
            (trial.map for trial in pilot.trials if trial.map.has_quick_ratio),
            key=lambda each: weights @ each.log_ratio(pilot.pool.z),
        )
        drawn = 0
        order = np.arange(d)
        for rounds in itertools.count():
            pool = pilot.pool
            worth = effective_size(pool.log_weights)
            # A new fit may reach further, but the weights show the mass only as far as this one.
            missed = _missed_share(pool, current, drawn) if drawn else 0.0
            if isinstance(current, Triangular) and drawn and worth > _SETTLED_ROUNDS * size:
                current = _improved(pool, current, drawn)
            else:
                current = _fitted(pool, current, order, rounds, min(100 + 20 * d, size / 3))
            order = current.order
            is_known = worth > _GOOD_ROUNDS * pilot.size and missed < _NEGLIGIBLE
            if is_known or pilot.rounds_left < _KEPT_ROUNDS:
                break
            pilot.sample(current.widened(_EXPLORING_WIDTH, _EXPLORING_TAIL / d), size)
            drawn = min(drawn + size, 2 * size, 2 * _POLISHED_POINTS)
        yield Mixture.of(current.widened(_FINAL_WIDTH, _FINAL_TAIL / d), d)
        if pilot.best is not pilot.trials[-1]:
            return
        pilot.findings.missed_share = missed
        if not pilot.is_uneven:
            pilot.findings.doubts.clear()  # One map fits all the peaks, so they were one ridge.


def _fitted(pool: Pool, last: Map, order: Ints, rounds: int, support: float) -> Triangular:
    """Return a new map for the next target."""
    log_weights = pool.log_weights
    if effective_size(log_weights) < support:
        log_ratios = last.log_ratio(pool.z)
        base = pool.log_base + log_ratios
        most = effective_size(base[log_weights > -np.inf]) / 2
        log_weights = tempered(base, pool.log_strength - log_ratios, min(support, most))
    z, weights = thinned(pool, log_weights, _FITTED_POINTS)
    # The right order shows only as the map gets near, so others keep getting a chance.
    natural = np.arange(len(order))
    others = [order_by_influence(z, weights), natural, natural[::-1]]
    orders = sorted({tuple(order), tuple(others[rounds % len(others)])})
    fits = [fit_triangular(z, weights, np.array(each)) for each in orders]
    return max(fits, key=lambda fit: fit.merit).map


def _improved(pool: Pool, last: Triangular, drawn: int) -> Triangular:
    """Return the map with its order and terms kept, fitted to the values of the last points."""
    z, weights = thinned(pool, pool.log_weights)
    kept = with_roots_refitted(last, z, weights)
    recent = np.flatnonzero(pool.log_strength[-drawn:] > -np.inf) - drawn
    log_densities = pool.log_strength[recent] - (pool.z[recent] ** 2).sum(axis=1) / 2
    other = polished(with_shrinkage(kept), pool.z[recent], log_densities)
    # Least squares can be misled where a score is far from normal, and the weights show that.
    losses = (kept.log_ratio(z) - other.log_ratio(z)).clip(-20, 20)
    return other if weights @ losses < _TOLERATED_LOSS else kept


def _missed_share(pool: Pool, fitted: Triangular, drawn: int) -> float:
    """Estimate the share of the mass that lies further along a leading score than the map fits.

    There the weights are scattered over many powers of ten. The density of the mass just before
    that is extrapolated, as an exponential one.
    """
    rows = np.flatnonzero(pool.log_strength[-drawn:] > -np.inf) - drawn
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
