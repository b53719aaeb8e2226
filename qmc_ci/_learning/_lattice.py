"""A lattice for smooth functions of very few inputs."""

from collections.abc import Iterator

from .._maps import Map, Periodized
from ._learner import Learner
from ._pilot import Pilot


class PeriodizedLattice(Learner):
    """There is nothing to learn: the trial shows whether f is smooth enough."""

    def suits(self, pilot: Pilot) -> bool:
        is_small = pilot.problem.space.d <= Periodized.most_dimensions
        return is_small and pilot.pool.margins is None and pilot.pool.shows_the_way

    def propose(self, pilot: Pilot) -> Iterator[Map]:
        yield Periodized()
