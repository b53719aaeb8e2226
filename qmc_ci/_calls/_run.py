"""A run of the calls: the plan, and then the estimator's replicates under it."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._base import EPS, Floats, compiling_late
from .._execution import Scheduler, State
from .._learning import LEARNERS, Evaluator, Learner, Plan, make_plan
from .._problems import FailureRule, Failures, Loss, Problem, complex_layout
from .._replication import as_seed
from .._results import NOTABLE, Interpretation, Measurement, Result, as_complex, report
from .._watch import Watch, examined
from ..estimation import (
    AtPoints,
    DoublingRun,
    StoppingRule,
    Sums,
    Tally,
    block_rows,
    means_and_deviation,
    names_of,
)
from . import _chunks, _doubts
from ._omission import given_no_failure
from ._settings import Settings
from ._weighted import WeightedModel, WeightedSums, n_omitted, sum_at_limit

_ROUND_SIZE = "size of the pilot's rounds"
_PILOT_ROWS = "size of the pilot's blocks"
#: Small enough for a round to keep several workers busy.
_MOST_PILOT_ROWS = 512
_REMEDY = "Keep to the 'tail-t' interval, and try a larger `budget` or a change of variables."
_NOISY = (
    "The function gives other values when it is called again at the same points. The interval "
    "allows for that, but to make the run repeatable use `expect` with `stochastic=True`."
)


class Planned(NamedTuple):
    """A frozen plan, with what a checkpoint knows it by."""

    plan: Plan
    identity: dict[str, Any]

    @property
    def seed(self) -> int:
        return self.identity["seed"]


def planned(
    problem: Problem, call: str, settings: Settings, scheduler: Scheduler, learners: list[Learner]
) -> Planned:
    """Take the plan from the checkpoint, or else make one."""
    request = settings.request
    d = problem.space.d
    earlier = scheduler.saved_identity()
    seed = as_seed(earlier.get("seed") if settings.rng is None else settings.rng)
    identity: dict[str, Any] = {
        "kind of run": call,
        "d": d,
        "seed": seed,
        "value of `adapt`": request.adapt,
    }
    identity |= problem.identity()
    if problem.omits:  # So a checkpoint of a run that NaN has stopped is refused by name.
        identity["kind of run"] += ' with `nan_policy="omit"`'
    # A pilot that was stopped keeps to its rounds and blocks, for any budget to find their values.
    size = min(earlier.get(_ROUND_SIZE, request.round_size), request.round_size)
    rows = problem.block_rows(min(request.most_rows, _MOST_PILOT_ROWS))
    if earlier:
        model = problem.model(of_scores=True, block=(seed,))
        rows = earlier.get(_PILOT_ROWS, min(block_rows(d, model), _MOST_PILOT_ROWS))
    sizes = {} if earlier else {_ROUND_SIZE: size, _PILOT_ROWS: rows}
    saved = scheduler.memo(identity | sizes, {})
    if saved:
        plan = scheduler.restored(functools.partial(Plan.of_any_version, d=d), saved)
    else:
        evaluate = Evaluator(problem, scheduler, seed, request, rows)
        plan = make_plan(evaluate, request, size, learners)
    return Planned(plan, identity)


@compiling_late()
def run(problem: Problem, call: str, settings: Settings) -> Result:
    """Return the result of a call."""
    with settings.scheduler() as scheduler:
        frozen = planned(problem, call, settings, scheduler, LEARNERS)
        return replicates_of(problem, frozen, settings).finish(scheduler)


def replicates_of(problem: Problem, frozen: Planned, settings: Settings) -> "PlannedRun":
    """Return the run of a plan, before its first replicate."""
    plan, identity = frozen
    d = problem.space.d
    replicator = plan.map.replicator(d, frozen.seed)
    has_small_blocks = 0 < plan.rows < _chunks.ROWS // 4 and plan.map.is_weighted
    model = WeightedModel(
        problem.f,
        vectorized=problem.vectorized,
        problem=problem,
        plan=plan,
        block=(frozen.seed,),
        chunks=_chunks.Chunks(plan.map, replicator) if has_small_blocks else None,
    )
    rows = plan.rows or block_rows(d, model)
    job = WeightedSums(replicator, model, plan.n_replicates, (0, plan.n), rows)
    return PlannedRun(
        job,
        settings.workers,
        settings.progress,
        settings.checkpoint,
        (_NOISY,) if plan.is_noisy else (),
        problem=problem,
        plan=plan,
        identity=identity,
        settings=settings,
        rule=FailureRule(problem, settings.request.most_searches),
    )


@dataclass(frozen=True, kw_only=True)
class PlannedRun(DoublingRun):
    """Replicates under a plan, which the checkpoint keeps ahead of them."""

    problem: Problem
    plan: Plan
    identity: dict[str, Any]
    settings: Settings
    rule: FailureRule
    _size_option: ClassVar[str] = "budget"

    @property
    def _interpretation(self) -> Interpretation:
        shared = Interpretation(
            "tail-t",
            self.settings.level,
            is_weighted=self.plan.map.is_weighted,
            plan=self.plan.text,
            causes=self.plan.causes,
        )
        return self.problem.interpretation(shared, self.plan.log_unit)

    @property
    def _most_edge_tests(self) -> int:
        return self.settings.request.most_edge_tests

    def _examined(self, measured: Measurement, watch: Watch) -> Measurement:
        is_weighted = self.plan.map.is_weighted
        count = self.plan.log_unit.size
        watch = replace(
            watch,
            extremes=watch.extremes[:count],
            early_sums=watch.early_sums[:count],
            notable=_doubts.NOTABLE_UNDER_TAIL_T if self._interpretation.is_weighted else NOTABLE,
            keeps_sign=is_weighted and not self.plan.coefficients.size,
            subject=self.problem.subject + (" (as weighted)" if is_weighted else ""),
            remedy=_REMEDY,
        )
        own = measured
        if np.size(measured.estimate) > count:  # The sums of controls and of failures follow.
            positions = np.arange(count).reshape(self.plan.log_unit.shape)
            own = measured.subset(positions, names_of(self.plan.labels))
        own = examined(own, watch)
        own = _doubts.with_notes_for_warnings(own, self.problem, self.plan)
        finding, biases = self.problem.control_bias(measured, self.plan.coefficients)
        if not finding:
            return own
        return _doubts.with_doubt(own, biases.reshape(np.shape(own.estimate)), {"control": finding})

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
            measured = _doubts.with_rounding(
                measured, self.problem, self.plan, sum_at_limit(*run.done)
            )
            measured = _doubts.with_rare_values(measured, self.plan)
            measured = _doubts.with_losses(measured, losses, self.rule, self.plan)
            measured = _doubts.with_those_of_the_pilot(measured, self.plan)
            if self.problem.is_indicator:
                measured = _doubts.with_unseen_event(measured, self.plan)
            interpretation = replace(
                self._interpretation, covers_rounding=bool(measured.eps <= EPS)
            )
            measured = measured.changed(interpretation=interpretation)
            if self.problem.omits:
                count = self.plan.n_omitted + n_omitted(*run.done)
                measured = given_no_failure(measured, self._omitted(run), self.plan.map, count)
            layout = complex_layout(self.plan.log_unit.shape, self.plan.labels)
            if layout:
                measured = _doubts.with_shared_rounding(as_complex(measured, *layout))
            further = self.plan.spent + self.rule.n_evaluations(failures)
            yield measured.with_more_evaluations(further), run

    def _omitted(self, run: DoublingRun) -> Floats:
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

    def spend(self, scheduler: Scheduler) -> tuple[Measurement, DoublingRun, StoppingRule]:
        """Double the points as the budget allows."""
        rule = self._begin(scheduler)
        max_n = min(rule.max_n, self.first_stage.replicator.max_n)
        for measured, run in self.stages(scheduler):
            if 2 * (measured.n or 0) > max_n and len(run.done) >= len(self.done):
                break
        scheduler.finish()
        return measured, run, rule

    def finish(self, scheduler: Scheduler) -> Result:
        """Double the points until the tolerance is met, or without one as the budget allows."""
        if self.settings.request.has_tolerance:
            return self.until_met(self._begin(scheduler), scheduler)
        measured, run, rule = self.spend(scheduler)
        return report(measured, self.notes, resume=functools.partial(run._refine, rule))

    def _refine(self, rule: StoppingRule, **changes: Any) -> Result:
        settings = self.settings.refined(**changes)
        failure_rule = replace(self.rule, most_searches=settings.request.most_searches)
        with settings.scheduler() as scheduler:
            return replace(self, settings=settings, rule=failure_rule).finish(scheduler)
