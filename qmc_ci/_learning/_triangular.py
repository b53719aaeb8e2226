"""For peaks that no normal law fits: a triangular map for each, refitted round by round."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import special

from .._maps import Map, Mixture
from ._candidates import fit_in_inputs, mixture_of, thinned
from ._learner import Learner
from ._pilot import FEW_DIMENSIONS, Pilot
from ._pool import Pool, effective_size
from ._triangular_refit import PeakMap, missed_share, refitted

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
_LEAST_POINTS_OF_AN_INPUT = 2
_POLISHED_POINTS = 2048
_NEGLIGIBLE = 1e-4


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
        fits = list(map(PeakMap, _first_maps(pilot)))
        size = pilot.size // 2 if len(fits) == 1 else pilot.size
        drawn = 0
        missed = 0.0
        for rounds in itertools.count():
            parts = _divided(pilot.pool, fits)
            masses = special.softmax([special.logsumexp(part.log_weights) for part, _ in parts])
            # A new fit may reach further, but the weights show the mass only as far as this one.
            if drawn:
                missed = masses @ [missed_share(part, fit.map, drawn) for part, fit in parts]
            fits = [refitted(*each, rounds, drawn, size / len(parts)) for each in parts]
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
        if pilot.findings.n_peaks <= 1 and not pilot.is_uneven:
            pilot.findings.doubts.clear()  # One map fits all the peaks, so they were one ridge.


def _first_maps(pilot: Pilot) -> list[Map]:
    """Return Laplace's fit at each of several peaks, or else the likeliest map so far."""
    if pilot.findings.n_peaks > 1:
        return list(pilot.findings.peaks[:MOST_CURVED_PEAKS])
    weights = special.softmax(pilot.pool.log_weights)
    maps = [trial.map for trial in pilot.trials if trial.map.has_quick_ratio]
    return [max(maps, key=lambda each: weights @ each.log_ratio(pilot.pool.z))]


def _divided(pool: Pool, fits: list[PeakMap]) -> list[tuple[Pool, PeakMap]]:
    """Give each point to the map that is densest there, of those that get enough for a fit."""
    if len(fits) == 1:
        return [(pool, fits[0])]
    owners = np.argmax([each.map.log_ratio(pool.z) for each in fits], axis=0)
    counts = np.bincount(owners[pool.log_strength > -np.inf], minlength=len(fits))
    if counts.min() < _LEAST_POINTS_OF_AN_INPUT * pool.z.shape[1]:
        return _divided(pool, [each for k, each in enumerate(fits) if k != counts.argmin()])
    return [(pool.restricted(owners == k), each) for k, each in enumerate(fits)]


def _exploring(fits: list[PeakMap], d: int) -> Map:
    """Return the map of the next round, which treats all the peaks alike."""
    wide = [each.map.widened(_EXPLORING_WIDTH, _EXPLORING_TAIL / d) for each in fits]
    return wide[0] if len(wide) == 1 else mixture_of(wide, np.ones(len(wide)), d)
