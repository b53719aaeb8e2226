"""The pilot's main loop."""

from ._adaptive_mixture import AdaptiveMixture
from ._lattice import PeriodizedLattice
from ._learner import Learner
from ._pilot import Pilot
from ._rare_values import VisitRareValues
from ._trial import Trial

#: In the order in which they get their turn: the cheap ones first.
LEARNERS: list[Learner] = [VisitRareValues(), PeriodizedLattice(), AdaptiveMixture()]


def choose(pilot: Pilot) -> Trial:
    """Return the trial of the map for the run. The pilot has tried plain points already."""
    for learner in LEARNERS:
        if pilot.meets_tolerance_cheaply():
            pilot.remarks.append("They meet the tolerance for less than a map costs to learn.")
            break
        if not learner.suits(pilot):
            continue
        for candidate in learner.propose(pilot):
            if pilot.has_room_for_a_trial:
                pilot.try_out(candidate)
    pilot.prolong_promising_trials()
    return pilot.best
