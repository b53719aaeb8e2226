"""All the learners."""

from ._adaptive_mixture import AdaptiveMixture
from ._control import FittedControl
from ._design_points import DesignPoints
from ._directions import Directions
from ._guide import FittedGuide
from ._lattice import PeriodizedLattice
from ._learner import Learner
from ._levels import Levels
from ._peaks import Peaks
from ._product import ProductOfDensities
from ._rare_values import VisitRareValues
from ._tilting import Tilting
from ._triangular import TriangularMap

_IMPORTANCE_SAMPLING = [
    DesignPoints(),
    Tilting(),
    Peaks(),
    TriangularMap(),
    Directions(),
    AdaptiveMixture(),
    ProductOfDensities(),
]
#: In the order in which they get their turn: those that take few values first.
LEARNERS: list[Learner] = [
    VisitRareValues(),
    PeriodizedLattice(),
    FittedControl(),
    FittedGuide(_IMPORTANCE_SAMPLING),
    *_IMPORTANCE_SAMPLING,
]


def for_a_distribution(lower_tail: float | None, upper_tail: float | None) -> list[Learner]:
    """Return the learners for the law of f under the inputs' own, out to some chances."""
    return [VisitRareValues(), Levels(lower_tail, upper_tail)]
