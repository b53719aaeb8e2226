"""Adaptive importance sampling, which learns from the weights of the points alone.

Affine components and a separable map move towards the mass through easier targets: powers of the
integrand, or wider events. See Cappé et al., "Adaptive importance sampling in general mixture
classes", and Rubinstein and Kroese, "The cross-entropy method".
"""

import numpy as np

from ..._maps import Affine, Map, Mixture, Plain, Separable
from ._affine_fit import fit_affine, one_step_out
from ._mixtures import fit_in_inputs, grown, thinned
from ._subspace import Sampling

_ROUNDS_AT_THE_MASS = 3
#: The share of a separable map that goes further out, over the root of the dimension: while it
#: explores, and at the end, where it keeps the weights from having a heavy tail.
_EXPLORING_SHARE = 0.3
_FINAL_SHARE = 0.01
#: The rounds that are kept for trials.
_KEPT_ROUNDS = 2


def adapted_maps(sampling: Sampling, *, is_separable: bool = False) -> list[Mixture]:
    """Explore, and return the maps that leave the values more even than plain points do."""
    d = sampling.d
    _search_further_out(sampling)
    if not sampling.pool.shows_the_way:
        return []
    support = min(max(30 + 4 * d, sampling.size / 24), sampling.size / 4)
    components = [] if is_separable else [Affine.ball(np.zeros(d), 1)]
    separable = Separable.plain(d)
    rounds_at_the_mass = 0
    while True:
        pool = sampling.pool
        target = pool.target(support)
        for _ in range(2):  # One step is smoothed too much to follow a jump.
            separable = separable.improved(pool.z, pool.log_base, target.log_weights)
        good_spread = sampling.good_spread * target.is_final
        mixtures = [grown(pool, target.log_weights, components, good_spread)] if components else []
        # A curved ridge needs more and more components, which reach further along it.
        has_grown = any(len(each.maps) > len(components) for each in mixtures)
        components = [part for each in mixtures for part in each.maps]  # type: ignore[misc]
        rounds_at_the_mass += target.is_final
        is_done = rounds_at_the_mass >= _ROUNDS_AT_THE_MASS and not has_grown
        if good_spread and not is_done:
            is_done = any(pool.spread(each) < good_spread for each in mixtures)
        if is_done or sampling.rounds_left < _KEPT_ROUNDS + 1:
            break
        sampling.sample(_proposal(sampling, components, separable, target.is_final))
    mixtures.append(Mixture.of(separable.widened(_FINAL_SHARE / d**0.5), d))
    z, weights = thinned(pool, target.log_weights)
    if len(components) > 1:  # RQMC gains more on one map, even if that fits less well.
        mixtures.append(Mixture.of(fit_affine(z, weights, Affine.ball(np.zeros(d), 1)), d))
    if np.any(sampling.is_line) and components:
        mixtures.append(Mixture.of(fit_in_inputs(z, weights, sampling.is_line), d))
    spreads = [pool.spread(each, target.log_weights) for each in mixtures]
    plain = pool.spread(Plain(), target.log_weights)
    return [mixtures[k] for k in np.argsort(spreads) if spreads[k] < plain]


def _search_further_out(sampling: Sampling) -> None:
    """Widen the points step by step, for a function that has shown nothing yet."""
    d = sampling.d
    for attempt in range(1, 5):
        if sampling.pool.shows_the_way or sampling.rounds_left < 2 * _KEPT_ROUNDS + 1:
            return
        sampling.sample(Affine.ball(np.zeros(d), 1 + attempt / d**0.5))


def _proposal(
    sampling: Sampling, components: list[Affine], separable: Separable, is_final: bool
) -> Mixture:
    """Return the map of an exploring round."""
    maps: list[Map] = list(components)
    if sampling.pool.margins is not None and not is_final:
        maps += map(one_step_out, components)  # A fit to a far event is thin, and would creep on.
    share = 1 << (max(8 // max(len(maps), 1), 1).bit_length() - 1)
    wide = separable.widened(_EXPLORING_SHARE / sampling.d**0.5)
    return Mixture((wide, *maps), (4, *[share] * len(maps)), sampling.d)
