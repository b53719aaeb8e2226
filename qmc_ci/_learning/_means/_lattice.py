"""A lattice for smooth functions of very few inputs."""

from collections.abc import Iterator

from ..._maps import Periodized
from .._contest import Allowance, Candidate, Learner, Survey


class PeriodizedLattice(Learner):
    """There is nothing to learn: the trial shows whether f is smooth enough."""

    has_floor = False
    cost = 0

    def suits(self, survey: Survey) -> bool:
        is_small = survey.d <= Periodized.most_dimensions
        return is_small and not survey.is_event and survey.pool.shows_the_way

    def propose(self, allowance: Allowance) -> Iterator[Candidate]:
        yield Candidate(Periodized())
