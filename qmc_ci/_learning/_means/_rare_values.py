"""A map for the rare values of discrete inputs."""

from collections.abc import Iterator

from .._contest import Allowance, Candidate, Doubt, Learner, Survey

_UNSEARCHED = "The pilot could not afford to follow the event beyond the rare values of the inputs."


class VisitRareValues(Learner):
    """Gives each rare value as many points as its part of the mass."""

    cost = 0

    def suits(self, survey: Survey) -> bool:
        return survey.has_rare_values

    def propose(self, allowance: Allowance) -> Iterator[Candidate]:
        assert allowance.survey.rare is not None
        # `DesignPoints` looks for the other regions of an event, but only if it can pay for that.
        is_unsearched = allowance.survey.is_event and allowance.rounds_left < 3
        doubts = (Doubt("regions", _UNSEARCHED, 1),) * is_unsearched
        yield Candidate(allowance.survey.rare.fitted(allowance.pool), doubts)
