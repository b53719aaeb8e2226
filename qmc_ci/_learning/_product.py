"""With many inputs that each act on their own: a density for each."""

from collections.abc import Iterator

import numpy as np

from .._maps import Map, Mixture, Separable
from ._adaptive_mixture import EXPLORING_SHARE, FINAL_SHARE, ROUNDS_AT_THE_MASS, support
from ._learner import Learner
from ._pilot import FEW_DIMENSIONS, Pilot

_MOST_ROUNDS = 12
_SMALL_SPREAD = 0.1


class ProductOfDensities(Learner):
    """Proposes a separable map where there are too many inputs for `AdaptiveMixture`."""

    def suits(self, pilot: Pilot) -> bool:
        is_wide = pilot.width > FEW_DIMENSIONS and pilot.rounds_left > ROUNDS_AT_THE_MASS
        if not (is_wide and pilot.pool.shows_the_way) or pilot.has_little_to_gain:
            return False
        # A function that is 0 on a part of the space is seldom a product, but for that part.
        may_be_a_product = pilot.pool.log_strength.min() > -np.inf
        return pilot.is_uneven or (
            may_be_a_product and pilot.best.spread(pilot.pool) > _SMALL_SPREAD
        )

    def propose(self, pilot: Pilot) -> Iterator[Map]:
        separable = Separable.plain(pilot.width)
        rounds_at_the_mass = 0
        for _ in range(_MOST_ROUNDS):
            target = pilot.pool.target(support(pilot))
            separable = separable.improved(pilot.pool.z, pilot.pool.log_base, target.log_weights)
            rounds_at_the_mass += target.is_final
            if rounds_at_the_mass >= ROUNDS_AT_THE_MASS or pilot.rounds_left < 3:
                break
            pilot.sample(Mixture.of(separable.widened(EXPLORING_SHARE / pilot.width), pilot.width))
        yield Mixture.of(separable.widened(FINAL_SHARE / pilot.width**0.5), pilot.width)
