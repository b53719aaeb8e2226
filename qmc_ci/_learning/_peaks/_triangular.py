"""For peaks that no normal law fits: a triangular map for each, refitted round by round."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import special

from ..._maps import Map, Mixture
from .._contest import Allowance, Doubt, Pool, effective_size
from .._tools import mixture_of
from ._triangular_refit import PeakMap, missed_share, refitted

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
#: With a tolerance, it is enough that a neck which matters would have so many of those points.
_POINTS_IN_A_NECK = 10


def triangular_map(allowance: Allowance, starts: Sequence[Map]) -> tuple[Mixture, tuple[Doubt]]:
    """Return one for each of a few peaks, and the mass that may lie where even they do not fit."""
    d = allowance.d
    fits = list(map(PeakMap, starts))
    size = allowance.size // 2 if len(fits) == 1 else allowance.size
    drawn = 0
    missed = 0.0
    for rounds in itertools.count():
        parts = _divided(allowance.pool, fits)
        masses = special.softmax([special.logsumexp(part.log_weights) for part, _ in parts])
        # A new fit may reach further, but the weights show the mass only as far as this one.
        if drawn:
            missed = masses @ [missed_share(part, fit.map, drawn) for part, fit in parts]
        fits = [refitted(*each, rounds, drawn, size / len(parts)) for each in parts]
        is_done = drawn and _is_good_enough(allowance, missed)
        if is_done or allowance.rounds_left < _KEPT_ROUNDS:
            break
        allowance.sample(_exploring(fits, d), size)
        drawn = min(drawn + size, 2 * size, 2 * _POLISHED_POINTS * len(parts))
    maps = [each.map.widened(_FINAL_WIDTH, _FINAL_TAIL / d) for each in fits]
    return mixture_of(maps, masses, d), (Doubt.of_a_neck(float(missed)),)


def _is_good_enough(allowance: Allowance, missed: float) -> bool:
    """Tell whether a neck that matters would have shown, and the maps miss no such mass."""
    negligible = max(allowance.good_error / 3, _NEGLIGIBLE)
    needed = min(_GOOD_ROUNDS * allowance.size, _POINTS_IN_A_NECK / negligible)
    return missed < negligible and effective_size(allowance.pool.log_weights) > needed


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
