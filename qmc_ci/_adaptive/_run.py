"""A run of the three calls: the plan, and then the estimator's replicates under it."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._base import EPS, Floats, PathLike, Seed, as_flag, as_floats, as_int, as_probability
from .._execution import Scheduler, State, Workers, as_workers
from .._replication import as_seed
from .._results import NOTABLE, Frame, Measurement, Result, Watch, examined, report
from ..estimation import AtPoints, DoublingRun, StoppingRule, Sums, block_rows, names_of
from . import _doubts
from ._controls import wrong_means
from ._evaluator import Evaluator
from ._failures import FailureRule, Failures, Loss
from ._integrand import Integrand
from ._plan import DEFAULT_BUDGET, LEAST_BUDGET, Plan, Request, make_plan
from ._samplers import Plain
from ._weighted import WeightedModel, WeightedSums, sum_at_limit

_DEFAULT_BUDGET_FOR_A_TOLERANCE = 2**26
_MOST_BUDGET = 2**50
_ROUND_SIZE = "size of the pilot's rounds"
_REMEDY = "Keep to the 'tail-t' interval, and try a larger `budget` or a change of variables."
_NOISY = (
    "The function gives other values when it is called again at the same points. The interval "
    "allows for that, but to make the run repeatable use `expect` with `stochastic=True`."
)


def _request(atol: ArrayLike, rtol: ArrayLike, budget: Any, adapt: Any) -> Request:
    tolerances = np.append(as_floats(atol, "atol"), as_floats(rtol, "rtol"))
    if (tolerances < 0).any():
        raise ValueError("Neither `atol` nor `rtol` may be negative.")
    if budget is None:
        budget = _DEFAULT_BUDGET_FOR_A_TOLERANCE if tolerances.any() else DEFAULT_BUDGET
    budget = as_int(budget, "budget", 1, _MOST_BUDGET)
    if budget < LEAST_BUDGET:
        raise ValueError(
            f"A `budget` of {budget} is too small for replicates that show their error. It counts "
            f"every point given to the function, and must be at least {LEAST_BUDGET}."
        )
    return Request(budget, as_flag(adapt, "adapt"), atol, rtol)


@dataclass(frozen=True, kw_only=True)
class _PlannedRun(DoublingRun):
    """Replicates under a plan, which the checkpoint keeps ahead of them."""

    plan: Plan
    identity: dict[str, Any]
    frame: Frame
    integrand: Integrand
    request: Request
    rule: FailureRule
    #: The one that the user gave, if any.
    budget: int | None
    _size_option: ClassVar[str] = "budget"

    def _scheduler(self) -> Scheduler:
        scheduler = super()._scheduler()
        scheduler.memo(self.identity, self.plan.state())
        return scheduler

    @property
    def _most_edge_tests(self) -> int:
        return self.request.most_edge_tests

    def _examined(self, measured: Measurement, watch: Watch) -> Measurement:
        controls = self.integrand.controls
        if not controls:
            return self._with_notes(examined(measured, watch))
        count = self.plan.log_unit.size
        own = measured.subset(
            np.arange(count).reshape(self.plan.log_unit.shape), names_of(self.plan.labels)
        )
        watch = replace(watch, extremes=watch.extremes[:count], early_sums=watch.early_sums[:count])
        own = self._with_notes(examined(own, watch))
        of_controls = measured.subset(count + np.arange(len(controls.means)), ())
        finding, biases = wrong_means(
            controls, of_controls, self.plan.coefficients, np.ravel(own.standard_error)
        )
        if not finding:
            return own
        return _doubts.with_doubt(own, biases.reshape(np.shape(own.estimate)), {"control": finding})

    def _with_notes(self, measured: Measurement) -> Measurement:
        return _doubts.with_notes_for_warnings(measured, self.integrand, self.plan)

    def _loss(self, scheduler: Scheduler, failures: Failures, n: int) -> Loss:
        """Return what may lie where f failed, among replicates of n points."""
        model = self.integrand.model(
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
                measured, self.integrand, self.plan, sum_at_limit(*run.done)
            )
            measured = _doubts.with_rare_values(measured, self.plan)
            measured = _doubts.with_losses(measured, losses, self.rule, self.plan)
            if self.integrand.event:
                measured = _doubts.with_unseen_event(measured, self.plan)
            frame = replace(self.frame, covers_rounding=bool(measured.eps <= EPS))
            further = self.plan.spent + self.rule.n_evaluations(failures)
            yield measured.changed(frame=frame).with_more_evaluations(further), run

    def finish(self) -> Result:
        """Double the points until the tolerance is met, or without one as the budget allows."""
        request = self.request
        max_n = max(
            (request.usable_budget - self.plan.spent) // self.plan.n_replicates, self.plan.n
        )
        least = self.plan.spent + self.plan.n * self.plan.n_replicates
        if request.budget < least:
            raise ValueError(
                f"This run has begun with a `budget` of {least:,}; give at least that."
            )
        rule = StoppingRule(request.atol, request.rtol, self.frame.level, "tail-t", max_n)
        if request.has_tolerance:
            return self.to_tolerance(rule)
        max_n = min(max_n, self.first_stage.replicator.max_n)
        with self._scheduler() as scheduler:
            for measured, run in self.stages(scheduler):
                if 2 * (measured.n or 0) > max_n and len(run.done) >= len(self.done):
                    break
        return report(measured, self.notes, resume=functools.partial(run._refine, rule))

    def _refine(self, rule: StoppingRule, **changes: Any) -> Result:
        unknown = changes.keys() - {
            "atol",
            "rtol",
            "budget",
            "confidence_level",
            "progress",
            "checkpoint",
        }
        if unknown:
            raise TypeError(
                f"`refine` does not take `{min(unknown)}` for this result; it takes `atol`, "
                "`rtol`, `budget`, `confidence_level`, `progress` and `checkpoint`."
            )
        # A budget that was given to be spent is no limit for a later tolerance.
        budget = changes.get("budget", self.budget)
        request = _request(changes["atol"], changes["rtol"], budget, adapt=True)
        if not request.has_tolerance and "budget" not in changes:
            raise ValueError("Give `refine` a positive `atol` or `rtol`, or a larger `budget`.")
        level = as_probability(
            changes.get("confidence_level", self.frame.level), "confidence_level"
        )
        how = {key: changes[key] for key in changes.keys() & {"progress", "checkpoint"}}
        kept = budget if request.has_tolerance else None
        frame = replace(self.frame, level=level)
        rule_of_failures = replace(self.rule, most_searches=request.most_searches)
        return replace(
            self, frame=frame, budget=kept, request=request, rule=rule_of_failures, **how
        ).finish()


def run(
    integrand: Integrand,
    call: str,
    atol: ArrayLike,
    rtol: ArrayLike,
    budget: int | None,
    confidence_level: float,
    adapt: bool,
    rng: Seed,
    workers: Workers,
    progress: bool | None,
    checkpoint: PathLike | None,
) -> Result:
    """Plan a run, or take its plan from the checkpoint, and carry it out."""
    request = _request(atol, rtol, budget, adapt)
    level = as_probability(confidence_level, "confidence_level")
    workers = as_workers(workers)
    d = integrand.space.d
    with Scheduler(workers, progress, checkpoint) as scheduler:
        earlier = scheduler.saved_identity()
        seed = as_seed(earlier.get("seed") if rng is None else rng)
        identity = {
            "kind of run": call,
            "d": d,
            "seed": seed,
            "value of `adapt`": request.adapt,
            "value of `log`": integrand.log,
            "number of controls": len(integrand.controls.means) if integrand.controls else 0,
            "event": repr(integrand.event),
        }
        # A pilot that was stopped keeps to its rounds, so that a larger budget finds their values.
        size = min(earlier.get(_ROUND_SIZE, request.round_size), request.round_size)
        saved = scheduler.memo(identity if earlier else identity | {_ROUND_SIZE: size}, {})
        if saved:
            plan = scheduler.restored(functools.partial(Plan.restored, d=d), saved)
        else:
            evaluate = Evaluator(integrand, scheduler, seed, request.most_searches)
            plan = make_plan(evaluate, request, seed, size)
    model = WeightedModel(
        integrand.f, vectorized=integrand.vectorized, integrand=integrand, plan=plan, block=(seed,)
    )
    job = WeightedSums(
        plan.sampler.replicator(d, seed),
        model,
        plan.n_replicates,
        (0, plan.n),
        min(block_rows(d, model), plan.most_rows),
    )
    is_weighted = not isinstance(plan.sampler, Plain)
    frame = Frame(
        "tail-t",
        level,
        plan.log_unit.tolist() if integrand.log else None,
        (0, 1) if integrand.event else None,
        is_weighted or bool(integrand.controls),
        plan=plan.text,
    )
    name = "the event" if integrand.event else "`exp(f)`" if integrand.log else "`f`"
    return _PlannedRun(
        job,
        workers,
        progress,
        checkpoint,
        (_NOISY,) if plan.is_noisy else (),
        watching={
            "notable": _doubts.NOTABLE_UNDER_TAIL_T if frame.is_weighted else NOTABLE,
            "keeps_sign": is_weighted and not integrand.controls,
            "subject": name + (" (as weighted)" if is_weighted else ""),
            "remedy": _REMEDY,
        },
        plan=plan,
        identity=identity,
        frame=frame,
        integrand=integrand,
        request=request,
        rule=FailureRule(integrand, request.most_searches),
        budget=budget if request.has_tolerance else None,
    ).finish()
