"""What every learner provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base import Floats, Tagged, Value
from ..._maps import Map
from ._allowance import Allowance
from ._survey import Survey


class Region(NamedTuple):
    """A part of an event, as the half-space that touches it nearest to the origin."""

    #: Its position among the followed outputs.
    output: int
    #: The unit normal that points into the event.
    direction: Floats
    #: That of the plane from the origin; negative if the origin is in the event.
    distance: float


@dataclass(frozen=True, eq=False)
class Doubt(Tagged, tag="doubt"):
    """Mass that a map may leave out."""

    #: A key of `CAUSES`, and what was seen, in a sentence.
    cause: str
    finding: str
    #: For each followed output or for all: that mass over the mass that the map covers.
    share: Value
    #: The same for the chance that a plain point hits it.
    chance: Value = 0
    #: Whether it also holds for plain points, and for the maps that its learner proposed before.
    holds_for_earlier_maps: bool = False

    @classmethod
    def of_a_neck(cls, share: float) -> "Doubt":
        """Return that of a triangular map."""
        finding = "The map does not fit all of the integrand, as in the neck of a funnel."
        return cls("neck", finding, share, holds_for_earlier_maps=True)

    def missed(self, n_plain: float) -> Value:
        """Return the share that a run with so many plain points may well miss."""
        return self.share * np.exp(-n_plain * self.chance)


class Candidate(NamedTuple):
    """A map, which holds any fitted control variate, and what its learner knows about it."""

    map: Map
    doubts: tuple[Doubt, ...] = ()
    #: A sentence for `Result.plan`.
    remark: str = ""
    regions: tuple[Region, ...] = ()


class Learner(ABC):
    """Turns the first plain points, and an allowance of further values, into candidates.

    A new learner provides `suits` and `propose`, and gets a line in `LEARNERS`. It keeps no state,
    and sees nothing of the other learners. Its random numbers come from `Allowance.rng`.
    """

    #: Whether its maps have weights that leave an error of about one value of the run.
    has_floor = True
    #: Whether it may find mass that no other learner knows of, and so gets its turn in any case.
    searches = False
    #: Whether it checks that it will beat plain points before it spends much.
    is_cautious = False
    #: The points of a run with a cheap function that take about as long as its own arithmetic.
    cost = 2**17

    @abstractmethod
    def suits(self, survey: Survey) -> bool:
        """Tell whether it has anything to offer for such a problem."""

    @abstractmethod
    def propose(self, allowance: Allowance) -> Iterator[Candidate]:
        """Yield candidates, the cheapest first. The pilot stops asking once it has enough."""
