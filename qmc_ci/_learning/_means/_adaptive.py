"""For a mean of few inputs whose values are uneven, but have no narrow peak."""

from collections.abc import Iterator

from .._contest import Allowance, Candidate, Learner, Survey
from .._tools import adapted_maps


class AdaptiveMixture(Learner):
    """Proposes an affine map or a mixture of some, and a separable map."""

    def suits(self, survey: Survey) -> bool:
        return survey.has_few_inputs and not (survey.is_event or survey.is_narrow)

    def propose(self, allowance: Allowance) -> Iterator[Candidate]:
        if allowance.rounds_left >= 1:
            yield from map(Candidate, adapted_maps(allowance))
