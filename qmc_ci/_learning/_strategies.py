"""The learners that take part for each kind of question, and the loss that judges them."""

from typing import NamedTuple

from ._contest import LawLoss, Learner, Loss
from ._events import DesignPoints, FittedGuide
from ._groups import Groups
from ._levels import Levels
from ._means import (
    AdaptiveMixture,
    Directions,
    FittedControl,
    PeriodizedLattice,
    Slices,
    VisitRareValues,
)
from ._peaks import Peaks


class Strategy(NamedTuple):
    """Without a loss, the pilot minimizes the errors of the means, or meets their tolerance."""

    learners: list[Learner]
    loss: Loss | None = None


#: In the order in which they get the budget.
LEARNERS: list[Learner] = [
    VisitRareValues(),
    Groups(),
    PeriodizedLattice(),
    FittedControl(),
    FittedGuide(),
    DesignPoints(),
    Slices(),
    Peaks(),
    Directions(),
    AdaptiveMixture(),
]
FOR_MEANS = Strategy(LEARNERS)


def for_a_distribution(lower_tail: float | None, upper_tail: float | None) -> Strategy:
    """Return the one for the law of f under the inputs' own, out to some chances."""
    tails = tuple((sign, least) for sign, least in ((-1, lower_tail), (1, upper_tail)) if least)
    return Strategy([VisitRareValues(), Levels(tails)], LawLoss(tails))
