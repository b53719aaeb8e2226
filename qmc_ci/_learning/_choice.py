"""The pilot's main loop."""

from ._adaptive_mixture import AdaptiveMixture
from ._design_points import DesignPoints
from ._directions import Directions
from ._lattice import PeriodizedLattice
from ._learner import Learner
from ._peaks import Peaks
from ._pilot import Pilot
from ._product import ProductOfDensities
from ._rare_values import VisitRareValues
from ._trial import Trial
from ._triangular import TriangularMap

#: In the order in which they get their turn: the cheap ones first.
LEARNERS: list[Learner] = [
    VisitRareValues(),
    PeriodizedLattice(),
    DesignPoints(),
    Peaks(),
    TriangularMap(),
    Directions(),
    AdaptiveMixture(),
    ProductOfDensities(),
]


def choose(pilot: Pilot) -> Trial:
    """Return the trial of the map for the run. The pilot has tried plain points already."""
    for learner in LEARNERS:
        if pilot.meets_tolerance_cheaply():
            pilot.findings.remarks.append(
                "They meet the tolerance for less than a map costs to learn."
            )
            break
        if not learner.suits(pilot):
            continue
        for candidate in learner.propose(pilot):
            if pilot.has_room_for(candidate):
                pilot.try_out(candidate)
    if not pilot.pool.shows_the_way:
        pilot.findings.remarks.append("No point of the pilot showed the way to any mass.")
    pilot.prolong_promising_trials()
    return pilot.best
