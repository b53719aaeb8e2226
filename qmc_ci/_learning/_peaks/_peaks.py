"""For a narrow integrand, such as a likelihood: find its modes, and put a component on each."""

import functools
from collections.abc import Iterator

import numpy as np
from scipy import linalg, special

from ..._maps import LIGHT_TAILS, Affine, Map, Mixture, Plain
from .._contest import Allowance, Candidate, Learner, Pool, Survey
from .._tools import Climb, adapted_maps, fit_in_inputs, mixture_of, refitted, thinned
from ._search import MOST_CURVED_PEAKS, Search
from ._straight_ridge import straight_ridges
from ._triangular import triangular_map

#: Relative variances of one weighted value. Laplace's fit is good below the first. Beyond the
#: second, its weights often have a tail that a trial does not show.
_GOOD = 0.05
_CURVED = 0.3
_UNEVEN = 5


def _component(top: Climb) -> Affine:
    """Return Laplace's fit with exponential tails. Each axis adds to their cost."""
    count = len(top.axes)
    tails = min(LIGHT_TAILS, 0.4 / count)
    scales = top.deviations * np.sqrt((1 + 2.5 * tails) / (1 + 3 * tails))
    axes = np.vstack([top.axes, linalg.null_space(top.axes).T])
    return Affine(axes, top.axes @ top.z, scales, np.full(count, tails))


class Peaks(Learner):
    """Proposes Laplace's approximation at each mode, and then maps that can follow curves."""

    searches = True

    def suits(self, survey: Survey) -> bool:
        return survey.is_narrow

    def propose(self, allowance: Allowance) -> Iterator[Candidate]:
        d = allowance.d
        search = Search(allowance)
        search.run()
        tops = search.tops()
        found = Candidate(Plain(), search.doubts(), search.remark())
        maps: list[Map] = [Plain()]

        spread_of = functools.cache(Pool.spread)

        def spread() -> float:
            return min(spread_of(allowance.pool, each) for each in maps)

        if search.is_curved:
            straight = straight_ridges(allowance, [each.top for each in search.notable()])
            if straight:
                maps.append(straight)
                # On one ridge, the searches end at many places that are no modes of their own.
                yield Candidate(straight, found.doubts * (len(straight.maps) > 1), found.remark)
                if spread() < _UNEVEN:
                    return
        if tops:
            masses = special.softmax([top.log_mass for top in tops])
            laplace = mixture_of(list(map(_component, tops)), masses, d)
            maps.append(laplace)
            yield found._replace(map=laplace)
            good = np.clip(allowance.good_spread, _GOOD, _CURVED)
            if good < spread() < _UNEVEN and allowance.rounds_left > 2:
                allowance.sample(laplace)
                maps.append(refitted(allowance.pool, laplace))
                yield found._replace(map=maps[-1])
        if not allowance.survey.has_few_inputs:
            return
        # Over all space, the scores alone can bend a normal law and give it several peaks.
        if allowance.is_line.any() and spread() > _CURVED:
            z, weights = thinned(allowance.pool, allowance.pool.log_weights)
            maps.append(Mixture.of(fit_in_inputs(z, weights, allowance.is_line), d))
            yield found._replace(map=maps[-1])
        ridges = [_component(each.top) for each in search.ridges()]
        # A search that found no mode has met a funnel, or else an edge beyond which f is 0.
        has_edge = allowance.survey.plain.log_strength.min() == -np.inf and not ridges
        may_be_curved = d > 1 and len(ridges) <= MOST_CURVED_PEAKS and not has_edge
        if may_be_curved and spread() > _CURVED and allowance.rounds_left > 4:
            weights = special.softmax(allowance.pool.log_weights)
            likeliest = max(maps, key=lambda each: weights @ each.log_ratio(allowance.pool.z))
            curved, doubts = triangular_map(allowance, ridges if len(ridges) > 1 else [likeliest])
            maps.append(curved)
            is_one_ridge = len(ridges) <= 1 and allowance.pool.spread(curved) < _UNEVEN
            yield Candidate(curved, found.doubts * (not is_one_ridge) + doubts, found.remark)
            if spread() < _UNEVEN:
                return
            found = found._replace(doubts=found.doubts + doubts)
        if spread() > _CURVED and len(tops) <= MOST_CURVED_PEAKS:
            for each in adapted_maps(allowance):
                yield found._replace(map=each)
