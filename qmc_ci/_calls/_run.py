"""A run of the calls: the plan, and then the estimator's replicates under it."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from .._base import Floats, compiling_late
from .._execution import Scheduler, State, takes_external_models
from .._judging import Judge, judge_of, with_losses
from .._learning import FOR_MEANS, Plan
from .._problems import FailureRule, Failures, Loss, Problem, TurnedComplex, traced
from .._results import Measurement, Result, report
from .._rules import as_rule, learned
from .._watch import Watch
from ..estimation import (
    AtPoints,
    DoublingRun,
    StoppingRule,
    Sums,
    Tally,
    block_rows,
    means_and_deviation,
)
from ._chunks import joined_rows
from ._planned import ABANDONED, DISCARDED, Planned, planned
from ._settings import Settings
from ._weighted import WeightedModel, WeightedSums, n_omitted, sums_at_limit

_NOISY = (
    "The function gives other values when it is called again at the same points. The interval "
    "allows for that, but to make the run repeatable use `stochastic=True`."
)


class _PoorPlan(Exception):
    """Ends a run to a tolerance that should go back to learning, with the points it has spent."""


@compiling_late()
def run(problem: Problem, call: str, settings: Settings) -> Result:
    """Return the result of a call."""
    request = replace(settings.request, expects_failures=problem.space.is_unbounded)
    settings = replace(settings, request=request)
    with settings.scheduler() as scheduler:
        problem = traced(problem, scheduler)
        earlier = scheduler.saved_identity()
        discarded = earlier.get(DISCARDED, 0)
        try:
            return _run(problem, call, settings, scheduler, discarded)
        except TurnedComplex:
            if earlier:  # The function may have changed, and the checkpoint must stay whole.
                raise
        # The run starts again with two parts for each output, and with at least half its budget.
        discarded = scheduler.n_points_done + problem.block_rows(settings.request.most_rows)
        discarded = min(discarded, settings.request.budget // 2)
        scheduler.start_again({DISCARDED: discarded})
        return _run(problem, call, settings, scheduler, discarded)


def _run(
    problem: Problem, call: str, settings: Settings, scheduler: Scheduler, discarded: int
) -> Result:
    problem = replace(problem, is_complex=bool(discarded))
    abandoned = scheduler.saved_identity().get(ABANDONED, 0)
    while True:
        settings = replace(settings, request=replace(settings.request, abandoned=abandoned))
        frozen = planned(problem, call, settings, scheduler, FOR_MEANS, discarded)
        try:
            return replicates_of(problem, frozen, settings).finish(scheduler)
        except _PoorPlan as poor:
            abandoned = poor.args[0] - discarded - problem.space.n_traced
            scheduler.start_again({ABANDONED: abandoned})


def replicates_of(problem: Problem, frozen: Planned, settings: Settings) -> "PlannedRun":
    """Return the run of a plan, before its first replicate."""
    plan, identity, joins_blocks = frozen
    d = problem.space.d
    replicator = plan.map.replicator(d, frozen.seed)
    call_rows, chunk_rows = joined_rows(problem, plan)
    model = WeightedModel(
        problem.f,
        vectorized=problem.vectorized,
        problem=problem,
        plan=plan,
        block=(frozen.seed,),
        chunk_rows=chunk_rows,
    )
    rows = plan.rows or block_rows(d, model)
    sizes = plan.n_replicates, (0, plan.n), rows
    job = WeightedSums(replicator, model, *sizes, call_rows=call_rows if joins_blocks else 0)
    return PlannedRun(
        job,
        settings.workers,
        settings.progress,
        settings.checkpoint,
        (_NOISY,) * plan.is_noisy + tuple(each.describe() for each in problem.space.layouts),
        problem=problem,
        plan=plan,
        identity=identity,
        settings=settings,
        rule=FailureRule(problem, settings.request.most_searches),
        make_rule=functools.partial(
            as_rule, learned, replace(problem, f=len, args=()), plan, settings.level
        ),
    )


@dataclass(frozen=True, kw_only=True)
class PlannedRun(DoublingRun):
    """Replicates under a plan, which the checkpoint keeps ahead of them."""

    problem: Problem
    plan: Plan
    identity: dict[str, Any]
    settings: Settings
    rule: FailureRule
    #: Gives a `Rule`, for the points of a finished run and the arguments of `Result.rule`.
    make_rule: Callable[..., Any]
    #: Whether a tolerance may not send it back to learning, as after `refine`.
    keeps_its_plan: bool = False
    _size_option: ClassVar[str] = "budget"

    @property
    def _judge(self) -> Judge:
        return judge_of(self.problem, self.plan, self.settings.request, self.settings.level)

    def rule_maker(self, measured: Measurement) -> Callable[..., Any]:
        return functools.partial(self.make_rule, (measured.n or 0) * self.plan.n_replicates)

    @property
    def _most_edge_tests(self) -> int:
        return self.settings.request.most_edge_tests

    def _examined(
        self, measured: Measurement, watch: Watch, extreme_points: Callable[[int, int], Floats]
    ) -> Measurement:
        def largest_score(output: int, side: int) -> float:
            return np.abs(self.plan.map.draw(extreme_points(output, side)).scores).max()

        return self._judge.examined(measured, watch, largest_score)

    def _loss(self, scheduler: Scheduler, failures: Failures, n: int) -> Loss:
        """Return what may lie where f failed, among replicates of n points."""
        model = self.problem.model(
            of_scores=True, block=(self.identity["seed"],), like=self.plan.like
        )

        def evaluate(z: Floats) -> Floats:
            return scheduler.values(AtPoints(model, z, self.plan.labels))

        return self.rule.loss(failures, n * self.plan.n_replicates, self.plan.seen, evaluate)

    def _run_stage(
        self, scheduler: Scheduler, job: Sums, earlier: list[State], known: State | None
    ) -> State:
        def check(state: State, outcome: State) -> None:
            failures = Failures.in_states(outcome) and Failures.in_states(*earlier, state, outcome)
            if failures:
                loss = self._loss(scheduler, failures, job.cuts[-1])
                self.rule.refuse_if_ordinary(loss, self.plan.seen, outcome["eps"])

        return scheduler.run(job, probed=bool(earlier), known=known, check=check)

    def stages(self, scheduler: Scheduler) -> Iterator[tuple[Measurement, DoublingRun]]:
        for measured, run in super().stages(scheduler):
            failures = Failures.in_states(*run.done)
            losses = [self.plan.loss] if self.plan.loss else []
            if failures:
                losses.append(self._loss(scheduler, failures, measured.n or 0))
            measured = self._judge.with_doubts(measured, sums_at_limit(*run.done))
            measured = with_losses(measured, losses, self.rule, self.plan)
            omitted = self.omitted(run) if self.problem.omits else None
            count = self.plan.n_omitted + n_omitted(*run.done)
            measured = self._judge.interpreted(measured, omitted, count)
            further = self.plan.spent + self.rule.n_evaluations(failures)
            yield measured.with_more_evaluations(further), run

    def omitted(self, run: DoublingRun) -> Floats:
        """Return each replicate's share of the mass where an output was left out."""
        tally = functools.reduce(Tally.then, map(self.first_stage.tally, run.done))
        return means_and_deviation(tally.totals)[0][:, -self.plan.log_unit.size :]

    def _begin(self, scheduler: Scheduler) -> StoppingRule:
        """Put the plan in the checkpoint, and return the rule that the budget makes."""
        request = self.settings.request
        plan = self.plan
        least = plan.spent + plan.n * plan.n_replicates
        if request.budget < least:
            raise ValueError(
                f"This run has begun with a `budget` of {least:,}; give at least that."
            )
        scheduler.memo(self.identity, plan.state())
        max_n = max((request.usable_budget - plan.spent) // plan.n_replicates, plan.n)
        return StoppingRule(request.atol, request.rtol, self.settings.level, "tail-t", max_n)

    def spend(
        self, scheduler: Scheduler, may_stop: Callable[[Measurement, Any], bool] | None = None
    ) -> tuple[Measurement, Any, StoppingRule]:
        """Double the points as the budget allows, or until `may_stop`."""
        rule = self._begin(scheduler)
        max_n = min(rule.max_n, self.first_stage.replicator.max_n)
        for measured, run in self.stages(scheduler):
            if 2 * (measured.n or 0) > max_n and len(run.done) >= len(self.done):
                break
            if may_stop and may_stop(measured, run):
                break
        scheduler.finish()
        return measured, run, rule

    def finish(self, scheduler: Scheduler) -> Result:
        """Double the points until the tolerance is met, or without one as the budget allows."""
        if self.settings.request.has_tolerance:
            return self.until_met(self._begin(scheduler), scheduler)
        measured, run, rule = self.spend(scheduler)
        resume = functools.partial(run._refine, rule)
        return report(measured, self.notes, resume=resume, make_rule=self.rule_maker(measured))

    def _review(self, measured: Measurement, growth: float, scheduler: Scheduler) -> None:
        n_points = (measured.n or 0) * self.plan.n_replicates
        has_later_stages = len(scheduler.saved_identities()) > 1 + len(self.done)
        is_kept = self.keeps_its_plan or has_later_stages
        if not is_kept and self.settings.request.should_learn_again(n_points, growth):
            raise _PoorPlan(measured.n_evaluations)

    @takes_external_models
    def _refine(self, rule: StoppingRule, **changes: Any) -> Result:
        settings = self.settings.refined(**changes)
        failure_rule = replace(self.rule, most_searches=settings.request.most_searches)
        with settings.scheduler() as scheduler:
            refined = replace(self, settings=settings, rule=failure_rule, keeps_its_plan=True)
            return refined.finish(scheduler)
