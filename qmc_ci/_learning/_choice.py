"""The pilot's main loop."""

from ._learner import Learner
from ._pilot import Pilot
from ._trial import Trial

_GOOD_ENOUGH = "The pilot stopped early, as more learning would cost more than the tolerance needs."
_NOTHING_SEEN = (
    "The function had one value at all the pilot's points, so there was nothing to learn from. If "
    "it differs somewhere, the run may miss that too: narrow the range, or raise `budget`. "
    "If it underflows to 0, return its logarithm and pass `log=True`."
)


def choose(pilot: Pilot, learners: list[Learner], good_spread: float = 0) -> Trial:
    """Return the trial of the map for the run. The pilot has tried plain points already.

    It settles for a map whose weighted values have a relative variance below `good_spread`.
    """
    for learner in learners:
        if pilot.meets_tolerance_cheaply():
            pilot.findings.remarks.append(_GOOD_ENOUGH)
            break
        if len(pilot.trials) > 1 and good_spread and pilot.best.spread(pilot.pool) < good_spread:
            break
        if not learner.suits(pilot):
            continue
        for candidate in learner.propose(pilot):
            if pilot.has_room_for(candidate) and not pilot.meets_tolerance_cheaply():
                pilot.try_out(candidate)
    if not pilot.pool.shows_the_way and len(pilot.trials) == 1:
        pilot.findings.remarks.append(_NOTHING_SEEN)
    pilot.prolong_promising_trials()
    return pilot.best
