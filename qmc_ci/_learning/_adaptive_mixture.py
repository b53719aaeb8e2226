"""Adaptive importance sampling, which learns from the weights of the points alone.

Affine components and a separable map move towards the mass through easier targets: powers of the
integrand, or wider events. See Cappé et al., "Adaptive importance sampling in general mixture
classes", and Rubinstein and Kroese, "The cross-entropy method".
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._maps import Affine, Map, Mixture, Separable
from ._affine_fit import one_step_out
from ._candidates import along_a_ridge, candidates
from ._components import MOST_COMPONENTS, advanced, first_components
from ._learner import Learner
from ._pilot import FEW_DIMENSIONS, Pilot
from ._subspace import Sampling

_FEW_FOR_MOMENTS = 12
_MOST_BLIND_ROUNDS = 4
ROUNDS_AT_THE_MASS = 3
#: The share of a separable map that goes further out, over the root of the dimension: while it
#: explores, and at the end, where it keeps the weights from having a heavy tail.
EXPLORING_SHARE = 0.3
FINAL_SHARE = 0.01
_MOST_RIDGE_ROUNDS = 4
#: The rounds that are kept for the last fit and the trials of its candidates.
_KEPT_ROUNDS = 3.5


class AdaptiveMixture(Learner):
    """Proposes affine maps, mixtures of them, and a separable map."""

    def suits(self, pilot: Pilot) -> bool:
        if pilot.width > FEW_DIMENSIONS or pilot.rounds_left < _KEPT_ROUNDS:
            return False
        if pilot.findings.n_peaks > MOST_COMPONENTS or pilot.has_little_to_gain:
            return False
        # Moments are too noisy to beat the curvature at a peak, unless the inputs are few.
        is_curvature_better = pilot.width > _FEW_FOR_MOMENTS or pilot.findings.is_curved
        is_settled = pilot.is_narrow and is_curvature_better and not pilot.is_uneven
        return not is_settled

    def propose(self, pilot: Pilot) -> Iterator[Map]:
        search_further_out(pilot)
        if not pilot.pool.shows_the_way:
            return
        for fits in _explore(pilot):
            # A first fit may do for a loose tolerance, unless there are other peaks to climb.
            if pilot.has_short_rounds and fits.rounds_at_the_mass == len(fits.components) == 1:
                yield _candidates(pilot, fits)[0][0]
                if pilot.meets_tolerance_cheaply():
                    return
        yield from _final_candidates(pilot, fits)


class _Fits(NamedTuple):
    components: list[Affine]
    separable: Separable
    rounds_at_the_mass: int


def learned_mixtures(pilot: Sampling) -> list[Mixture]:
    """Explore, and return the maps that are worth a trial."""
    *_, fits = _explore(pilot)
    return _final_candidates(pilot, fits)


def _candidates(pilot: Sampling, fits: _Fits) -> tuple[list[Mixture], bool]:
    pool = pilot.pool
    target = pool.target(support(pilot))
    separable = fits.separable.improved(pool.z, pool.log_base, target.log_weights)
    widened = separable.widened(FINAL_SHARE / pilot.width**0.5)
    found, is_ridge = candidates(pool, target.log_weights, fits.components, widened, pilot.is_line)
    return found, is_ridge and target.is_final


def _final_candidates(pilot: Sampling, fits: _Fits) -> list[Mixture]:
    found, is_ridge = _candidates(pilot, fits)
    return [_follow_ridge(pilot, found[0]), *found[:2]] if is_ridge else found


def support(pilot: Sampling) -> float:
    """Return how many points' worth a fit should rest on."""
    return min(max(30 + 4 * pilot.width, pilot.size / 24), pilot.size / 4)


def search_further_out(pilot: Sampling) -> None:
    """Widen the points step by step, for a function that has shown nothing yet."""
    for attempt in range(_MOST_BLIND_ROUNDS):
        if pilot.pool.shows_the_way or pilot.rounds_left < _KEPT_ROUNDS + 2.5:
            return
        wide = Affine.ball(np.zeros(pilot.width), 1 + (attempt + 1) / pilot.width**0.5)
        pilot.sample(Mixture((wide,), (1,), pilot.width))


def _explore(pilot: Sampling) -> Iterator[_Fits]:
    """Move the components and a separable map to the mass, and stay there for some rounds."""
    components = first_components(pilot.pool)
    separable = Separable.plain(pilot.width)
    rounds_at_the_mass = 0
    while True:
        pool = pilot.pool
        components = advanced(pool, components, support(pilot))
        target = pool.target(support(pilot))
        for _ in range(2):  # One step is smoothed too much to follow a jump.
            separable = separable.improved(pool.z, pool.log_base, target.log_weights)
        rounds_at_the_mass += target.is_final
        yield _Fits(components, separable, rounds_at_the_mass)
        if rounds_at_the_mass >= ROUNDS_AT_THE_MASS or pilot.rounds_left < _KEPT_ROUNDS + 1:
            return
        pilot.sample(_proposal(pilot, components, separable, target.is_final))


def _proposal(pilot: Sampling, fits: list[Affine], separable: Separable, is_final: bool) -> Mixture:
    """Return the map of an exploring round."""
    maps: list[Map] = list(fits)
    if pilot.pool.margins is not None:
        if not is_final:
            # A fit to a far event is thin, and would only creep on.
            maps += map(one_step_out, fits)
        # A failure region whose g is steeper shows at no lower threshold, but may be hit.
        radius = min(float(np.linalg.norm(each.mean)) for each in fits)
        maps.append(Affine.ball(np.zeros(pilot.width), (1 + 1.5 * radius**2 / pilot.width) ** 0.5))
    share = 1 << (max(8 // len(fits), 1).bit_length() - 1)
    wide = separable.widened(EXPLORING_SHARE / pilot.width**0.5)
    return Mixture((wide, *maps), (4, *[share] * len(maps)), pilot.width, plain_share=2)


def _follow_ridge(pilot: Sampling, chain: Mixture) -> Mixture:
    """Follow a curved ridge outwards, with more maps in each round."""
    for rounds in range(_MOST_RIDGE_ROUNDS + 1):
        maps = [each for each in chain.maps if isinstance(each, Affine)]
        chain = along_a_ridge(pilot.pool, pilot.pool.log_weights, maps)
        if rounds == _MOST_RIDGE_ROUNDS or pilot.rounds_left < _KEPT_ROUNDS:
            break
        pilot.sample(replace(chain, shares=(1,) * len(chain.maps)))
    return chain
