"""Adaptive importance sampling, which learns from the weights of the points alone.

Affine components and a separable map move towards the mass through easier targets: powers of the
integrand, or wider events. See Cappé et al., "Adaptive importance sampling in general mixture
classes", and Rubinstein and Kroese, "The cross-entropy method".
"""

from collections.abc import Iterator

import numpy as np

from .._maps import Affine, Map, Mixture, Separable
from ._affine_fit import for_exploring, one_step_out
from ._candidates import along_a_ridge, candidates
from ._components import Component, advanced, first_components
from ._learner import Learner
from ._pilot import Pilot

#: With such a gain over Monte Carlo, or such an error, no map has been seen to win.
_GOOD_REDUCTION = 1000
_GOOD_ERROR = 1e-9
_MOST_BLIND_ROUNDS = 4
_ROUNDS_AT_THE_MASS = 3
_MOST_RIDGE_ROUNDS = 4
#: The rounds that are kept for the last fit and the trials of its candidates.
_KEPT_ROUNDS = 3.5


class AdaptiveMixture(Learner):
    """Proposes affine maps, mixtures of them, and a separable map."""

    def suits(self, pilot: Pilot) -> bool:
        is_easy = pilot.trials[0].variance_reduction >= _GOOD_REDUCTION
        is_easy |= pilot.error(pilot.trials[-1]) < _GOOD_ERROR
        return not (is_easy and pilot.is_resolved and pilot.pool.shows_the_way)

    def propose(self, pilot: Pilot) -> Iterator[Map]:
        _search_further_out(pilot)
        if not pilot.pool.shows_the_way:
            pilot.remarks.append("No point of the pilot showed the way to any mass.")
            return
        components, separable = _explore(pilot)
        target = pilot.pool.target(_support(pilot))
        separable = separable.improved(pilot.pool.z, pilot.pool.log_base, target.log_weights)
        found, is_ridge = candidates(
            pilot.pool,
            target.log_weights,
            [each.map for each in components],
            separable.widened(0.04 / pilot.width**0.5),
            np.broadcast_to(pilot.problem.space.is_line, pilot.problem.space.d)[: pilot.width],
        )
        if is_ridge and target.is_final:
            found = [_follow_ridge(pilot, found[0]), *found[:2]]
        yield from found


def _support(pilot: Pilot) -> float:
    """Return how many points' worth a fit should rest on."""
    return min(max(30 + 4 * pilot.width, pilot.size / 24), pilot.size / 4)


def _search_further_out(pilot: Pilot) -> None:
    """Widen the points step by step, for a function that has shown nothing yet."""
    for attempt in range(_MOST_BLIND_ROUNDS):
        if pilot.pool.shows_the_way or pilot.rounds_left < _KEPT_ROUNDS + 2.5:
            return
        wide = Affine.ball(np.zeros(pilot.width), 1 + (attempt + 1) / pilot.width**0.5)
        pilot.sample(Mixture((wide,), (1,), pilot.width))


def _explore(pilot: Pilot) -> tuple[list[Component], Separable]:
    """Move the components and a separable map to the mass, and stay there for some rounds."""
    components = first_components(pilot.pool)
    separable = Separable.plain(pilot.width)
    rounds_at_the_mass = 0
    while True:
        pool = pilot.pool
        may_add = rounds_at_the_mass < _ROUNDS_AT_THE_MASS - 1
        components = advanced(pool, components, _support(pilot), may_add=may_add)
        target = pool.target(_support(pilot))
        for _ in range(2):
            separable = separable.improved(pool.z, pool.log_base, target.log_weights)
        rounds_at_the_mass += target.is_final
        # A component that is still on its way gets as many rounds again.
        enough = _ROUNDS_AT_THE_MASS * (1 if all(each.has_arrived for each in components) else 2)
        if rounds_at_the_mass >= enough or pilot.rounds_left < _KEPT_ROUNDS + 1:
            return components, separable
        pilot.sample(
            _proposal(pilot, [each.map for each in components], separable, target.is_final)
        )


def _proposal(pilot: Pilot, fits: list[Affine], separable: Separable, is_final: bool) -> Mixture:
    """Return the map of an exploring round."""
    maps: list[Map] = list(map(for_exploring, fits))
    if pilot.pool.margins is not None:
        if not is_final:
            # A fit to a far event is thin, and would only creep on.
            maps += map(one_step_out, fits)
        # A failure region whose g is steeper shows at no lower threshold, but may be hit.
        radius = min(float(np.linalg.norm(each.mean)) for each in fits)
        maps.append(Affine.ball(np.zeros(pilot.width), (1 + 1.5 * radius**2 / pilot.width) ** 0.5))
    share = 1 << (max(8 // len(fits), 1).bit_length() - 1)
    wide = separable.widened(0.3 / pilot.width**0.5)
    return Mixture((wide, *maps), (4, *[share] * len(maps)), pilot.width, plain_share=2)


def _follow_ridge(pilot: Pilot, chain: Mixture) -> Mixture:
    """Follow a curved ridge outwards, with more maps in each round."""
    for rounds in range(_MOST_RIDGE_ROUNDS + 1):
        maps = [each for each in chain.maps if isinstance(each, Affine)]
        chain = along_a_ridge(pilot.pool, pilot.pool.log_weights, maps)
        if rounds == _MOST_RIDGE_ROUNDS or pilot.rounds_left < _KEPT_ROUNDS:
            break
        maps = [for_exploring(each) for each in chain.maps if isinstance(each, Affine)]
        pilot.sample(Mixture(tuple(maps), (1,) * len(maps), pilot.width))
    return chain
