"""For peaks that no normal law fits: a triangular map for each, refitted round by round.

Each target lies between the last map and the integrand, as near to that as the weights allow.
"""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from .._base import Ints
from .._maps import Map, Mixture, Triangular
from ._candidates import fit_in_inputs, mixture_of, thinned
from ._learner import Learner
from ._pilot import FEW_DIMENSIONS, Pilot
from ._pool import Pool, effective_size, tempered
from ._triangular_fit import Fit, fit_triangular, order_by_influence, with_roots_refitted
from ._triangular_polish import polished, with_shrinkage

#: Each peak gets a map of its own, and more would have too few points and take too long.
MOST_CURVED_PEAKS = 6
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
_LEAST_POINTS_OF_AN_INPUT = 2
_POLISHED_POINTS = 2048
#: In mean log-likelihood.
_TOLERATED_LOSS = 0.1
#: So many neighbours along a score show that the map fails, by such a spread of their log weights.
_GROUP = 24
_SCATTERED = 4
_SLOWEST_FALL = 0.8
_NEGLIGIBLE = 1e-4


class _Fit(NamedTuple):
    """The map of one peak so far."""

    map: Any
    #: Whether its order was chosen on enough points to be kept.
    is_settled: bool = False
    #: The mean log-likelihood that its polish has cost, over the last rounds together.
    loss: float = 0


class TriangularMap(Learner):
    """Proposes a triangular map for each of a few peaks."""

    def suits(self, pilot: Pilot) -> bool:
        has_room = pilot.rounds_left > _KEPT_ROUNDS + 2 and 1 < pilot.width <= FEW_DIMENSIONS
        has_few_peaks = pilot.findings.n_peaks <= MOST_CURVED_PEAKS
        # Climbs that found no peak have met a funnel, or else an edge beyond which f is 0.
        # Only plain points tell which, as f may also underflow or fail far down a funnel's neck.
        has_edge = pilot.pool.log_strength[: pilot.size].min() == -np.inf
        has_few_peaks &= pilot.findings.n_peaks > 0 or not has_edge
        is_poor = pilot.is_uneven or not pilot.findings.is_curved
        return has_room and has_few_peaks and is_poor and pilot.may_be_curved

    def propose(self, pilot: Pilot) -> Iterator[Map]:
        d = pilot.width
        # Over all space, the scores alone can bend a normal law and give it several peaks.
        if pilot.is_line.any():
            z, weights = thinned(pilot.pool, pilot.pool.log_weights)
            yield Mixture.of(fit_in_inputs(z, weights, pilot.is_line), d)
            if not pilot.may_be_curved:
                return
        pilot.findings.is_curved = True
        fits = list(map(_Fit, _first_maps(pilot)))
        size = pilot.size // 2 if len(fits) == 1 else pilot.size
        drawn = 0
        missed = 0.0
        for rounds in itertools.count():
            parts = _divided(pilot.pool, fits)
            masses = special.softmax([special.logsumexp(part.log_weights) for part, _ in parts])
            # A new fit may reach further, but the weights show the mass only as far as this one.
            if drawn:
                missed = masses @ [_missed_share(part, fit.map, drawn) for part, fit in parts]
            fits = [_refitted(*each, rounds, drawn, size / len(parts)) for each in parts]
            is_known = effective_size(pilot.pool.log_weights) > _GOOD_ROUNDS * pilot.size
            if (is_known and missed < _NEGLIGIBLE) or pilot.rounds_left < _KEPT_ROUNDS:
                break
            pilot.sample(_exploring(fits, d), size)
            drawn = min(drawn + size, 2 * size, 2 * _POLISHED_POINTS * len(parts))
        maps = [each.map.widened(_FINAL_WIDTH, _FINAL_TAIL / d) for each in fits]
        final = mixture_of(maps, masses, d)
        yield final
        if pilot.best.map is not final:
            return
        pilot.findings.missed_share = float(missed)
        if len(fits) == 1 and not pilot.is_uneven:
            pilot.findings.doubts.clear()  # One map fits all the peaks, so they were one ridge.


def _first_maps(pilot: Pilot) -> list[Map]:
    """Return Laplace's fit at each of several peaks, or else the likeliest map so far."""
    if pilot.findings.n_peaks > 1:
        return list(pilot.findings.peaks[:MOST_CURVED_PEAKS])
    weights = special.softmax(pilot.pool.log_weights)
    maps = [trial.map for trial in pilot.trials if trial.map.has_quick_ratio]
    return [max(maps, key=lambda each: weights @ each.log_ratio(pilot.pool.z))]


def _divided(pool: Pool, fits: list[_Fit]) -> list[tuple[Pool, _Fit]]:
    """Give each point to the map that is densest there, of those that get enough for a fit."""
    if len(fits) == 1:
        return [(pool, fits[0])]
    owners = np.argmax([each.map.log_ratio(pool.z) for each in fits], axis=0)
    counts = np.bincount(owners[pool.log_strength > -np.inf], minlength=len(fits))
    if counts.min() < _LEAST_POINTS_OF_AN_INPUT * pool.z.shape[1]:
        return _divided(pool, [each for k, each in enumerate(fits) if k != counts.argmin()])
    return [(pool.restricted(owners == k), each) for k, each in enumerate(fits)]


def _exploring(fits: list[_Fit], d: int) -> Map:
    """Return the map of the next round, which treats all the peaks alike."""
    wide = [each.map.widened(_EXPLORING_WIDTH, _EXPLORING_TAIL / d) for each in fits]
    return wide[0] if len(wide) == 1 else mixture_of(wide, np.ones(len(wide)), d)


def _refitted(pool: Pool, last: _Fit, rounds: int, drawn: int, size: float) -> _Fit:
    """Return the next map, of which a round has `size` points."""
    d = pool.z.shape[1]
    support = min(100 + 20 * d, size / 3)
    if effective_size(pool.log_weights) <= _SETTLED_ROUNDS * size or not drawn:
        return _Fit(_fitted(pool, last.map, support, rounds))
    if not last.is_settled:
        # The right order may need more terms, whose worth shows in the values before the weights.
        maps = [each.map for each in _fits(pool, last.map, support, [0, 1, 2])]
        best = min(maps, key=lambda each: _scatter(pool, _polished(pool, each, drawn), drawn))
        last = _Fit(best, is_settled=True)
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


def _missed_share(pool: Pool, fitted: Triangular, drawn: int) -> float:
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
