"""The steps from the sums under a plan to a measurement that is ready to report."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._base import EPS, Floats, Value
from .._learning import Plan, Request
from .._maps import WeightedElsewhere
from .._problems import Problem
from .._results import Interpretation, Measurement, Names, as_complex
from .._watch import Watch, examined
from ..estimation import names_of
from . import _advice, _doubts
from ._members import with_every_member_judged
from ._omission import given_no_failure

#: The weights of a map or a control often have a tail, but seldom one that lies this far out.
_FAR_SCORE = 5


@dataclass(frozen=True)
class Judge:
    """A call and a rule both go through `examined`, `with_doubts` and `interpreted`."""

    problem: Problem
    plan: Plan
    request: Request
    level: float

    @property
    def _complex_layout(self) -> tuple[tuple[int, ...], Names] | None:
        return self.problem.complex_layout(self.plan.log_unit.shape, self.plan.labels)

    def examined(
        self, measured: Measurement, watch: Watch, largest_score: Callable[[int, int], float]
    ) -> Measurement:
        """Add the evidence of the watch, given how far out an output's extreme values lie."""
        is_weighted = self.plan.map.is_weighted

        def may_diverge(output: int, side: int) -> bool:
            if self.problem.is_indicator or not is_weighted:
                return not self.problem.is_indicator
            return largest_score(output, side) > _FAR_SCORE

        count = self.plan.log_unit.size
        own = measured
        if np.size(measured.estimate) > count:  # The sums of controls and of failures follow.
            positions = np.arange(count).reshape(self.plan.log_unit.shape)
            own = measured.subset(positions, names_of(self.plan.labels))
        watch = replace(
            watch,
            extremes=watch.extremes[:count],
            early_sums=watch.early_sums[:count],
            mean_sizes=self._mean_sizes(own, watch.extremes[:count]),
            may_diverge=may_diverge,
            are_indicators=self.plan.has_indicators,
            keeps_sign=is_weighted and not self.plan.coefficients.size,
            subject=self.problem.subject + (" (as weighted)" if is_weighted else ""),
            remedy=_advice.for_uneven_values(self.problem, self.request),
        )
        own = examined(own, watch)
        finding, biases = self.problem.control_bias(measured, self.plan.coefficients)
        if not finding:
            return own
        return _doubts.with_doubt(own, "control", biases.reshape(np.shape(own.estimate)), finding)

    def _mean_sizes(self, measured: Measurement, extremes: Floats) -> Floats:
        """Return those by which the watch judges a tail, for each output."""
        sizes = np.ravel(_doubts.mean_size(measured, self.problem, self.plan)).copy()
        # A pilot that was luckier than the run must not make the run's tail look small.
        kept_sign = np.flatnonzero((extremes[..., 0] <= 0).any(axis=1))
        sizes[kept_sign] = np.abs(np.ravel(measured.estimate))[kept_sign]
        return sizes.reshape(-1, 2).sum(axis=1).repeat(2) if self._complex_layout else sizes

    def with_doubts(self, measured: Measurement, sums_at_limit: Value = 0) -> Measurement:
        """Add them from the vaguest to the most definite, which the warning then names."""
        plan = self.plan
        request = self.request
        measured = _doubts.with_rounding(measured, self.problem, plan)
        if self.problem.is_indicator:
            measured = _doubts.with_unseen_event(measured, plan, request)
            measured = _doubts.with_a_negative_chance(measured, plan)
        else:
            is_zero = (measured.estimate == 0) & (measured.deviation == 0)
            if self._complex_layout:  # One part may well be 0 throughout.
                is_zero = is_zero.reshape(-1, 2).all(axis=1).repeat(2).reshape(is_zero.shape)
            measured = _doubts.with_constant_outputs(measured, self.problem, plan, request, is_zero)
        measured = _doubts.with_mass_beyond_the_map(measured, plan)
        measured = _doubts.with_mass_left_out(measured, plan)
        measured = _doubts.with_first_warnings(measured, plan)
        measured = _doubts.with_the_limit_of_floats(measured, self.problem, plan, sums_at_limit)
        return _doubts.with_rare_values(measured, plan, request)

    def interpreted(
        self, measured: Measurement, omitted: Value = None, n_omitted: int = 0
    ) -> Measurement:
        """Say how it is to be read, given each replicate's share of any mass that was left out."""
        shared = Interpretation(
            "tail-t",
            self.level,
            is_weighted=self.plan.map.is_weighted,
            covers_rounding=bool(measured.eps <= EPS),
            plan=self.plan.text,
            causes=self.plan.causes,
            candidates=self.plan.candidates,
        )
        interpretation = self.problem.interpretation(shared, self.plan.log_unit)
        measured = measured.changed(interpretation=interpretation)
        if self.problem.omits:
            measured = given_no_failure(measured, omitted, self.plan.map, n_omitted)
        if self._complex_layout:
            measured = _doubts.with_shared_rounding(as_complex(measured, *self._complex_layout))
        return measured


class _StackJudge(Judge):
    """The first axis of the outputs is that of the members."""

    def examined(
        self, measured: Measurement, watch: Watch, largest_score: Callable[[int, int], float]
    ) -> Measurement:
        assert isinstance(self.plan.map, WeightedElsewhere)
        names = names_of(self.plan.map.labels)
        measured = measured.changed(names=(None, *names) if names else ())
        # Among thousands of short runs, some tails look heavy by chance.
        measured = super().examined(measured, watch, lambda output, side: 0)
        sizes = _doubts.mean_size(measured, self.problem, self.plan)
        remedy = _advice.for_uneven_values(self.problem, self.request)
        return with_every_member_judged(measured, sizes, remedy)

    def interpreted(
        self, measured: Measurement, omitted: Value = None, n_omitted: int = 0
    ) -> Measurement:
        measured = super().interpreted(measured, omitted, n_omitted)
        return measured.changed(interpretation=replace(measured.interpretation, is_stack=True))


def judge_of(problem: Problem, plan: Plan, request: Request, level: float) -> Judge:
    is_stack = isinstance(plan.map, WeightedElsewhere) and plan.map.n_members
    return (_StackJudge if is_stack else Judge)(problem, plan, request, level)
