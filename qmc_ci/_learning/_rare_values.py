"""A map for the rare values of discrete inputs."""

from collections.abc import Iterator

from .._maps import Map
from ._learner import Learner
from ._pilot import Pilot


class VisitRareValues(Learner):
    """Gives each rare value as many points as its part of the mass."""

    def suits(self, pilot: Pilot) -> bool:
        return pilot.rare_round is not None and pilot.rare_round.matters

    def propose(self, pilot: Pilot) -> Iterator[Map]:
        assert pilot.rare_round is not None
        yield pilot.rare_round.rare.fitted(pilot.pool)
