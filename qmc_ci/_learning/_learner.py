"""What every learner provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from .._maps import Map
from ._pilot import Pilot


class Learner(ABC):
    """Turns the pilot's points and values into candidate maps.

    A new learner provides `propose`, perhaps `suits`, and gets a line in `LEARNERS`. It keeps no
    state. It reads ``pilot.pool``, and may spend up to ``pilot.rounds_left`` rounds on more values:
    with `Pilot.sample` for the points of a map, or `Pilot.values_at` for points of its own. Any
    random numbers must come from `Pilot.rng`, so that a seed gives the same plan.
    """

    def suits(self, pilot: Pilot) -> bool:
        """Tell whether there may be anything to gain, given the pool and the trials so far."""
        return True

    @abstractmethod
    def propose(self, pilot: Pilot) -> Iterator[Map]:
        """Yield candidates, the likeliest first. Each has had its trial when the next is due."""
