"""A run of the three calls: the plan, and then the estimator's replicates under it."""

import functools
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._base import EPS, PathLike, Seed, Value, as_flag, as_floats, as_int, as_probability
from .._execution import Scheduler, Workers, as_workers
from .._replication import as_seed
from .._results import NOTABLE, Frame, Measurement, Result, Watch, examined, for_outputs, report
from ..estimation import DoublingRun, StoppingRule, Sums, block_rows, names_of
from ._controls import Controls, wrong_means
from ._evaluator import Evaluator
from ._integrand import Integrand
from ._plan import DEFAULT_BUDGET, LEAST_BUDGET, Plan, Request, make_plan
from ._samplers import Plain
from ._weighted import WeightedModel

_DEFAULT_BUDGET_FOR_A_TOLERANCE = 2**26
_MOST_BUDGET = 2**50
_DIVERGENT_SHARE = 0.001
_BEYOND_THE_LIMIT = 4  # The mass that may lie beyond a limit, over that just before it.
# The default interval allows for a mild tail, which weights and controls often leave behind.
_NOTABLE_UNDER_TAIL_T = 2.5
_REMEDY = "Keep to the 'tail-t' interval, and try a larger `budget` or a change of variables."
_NOISY = (
    "The function gives other values when it is called again at the same points. The interval "
    "allows for that, but to make the run repeatable use `expect` with `stochastic=True`."
)


def _request(atol: ArrayLike, rtol: ArrayLike, budget: Any, adapt: Any) -> Request:
    atol = as_floats(atol, "atol")
    rtol = as_floats(rtol, "rtol")
    if (atol < 0).any() or (rtol < 0).any():
        raise ValueError("Neither `atol` nor `rtol` may be negative.")
    if budget is None:
        budget = _DEFAULT_BUDGET_FOR_A_TOLERANCE if atol.any() or rtol.any() else DEFAULT_BUDGET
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
    controls: Controls | None
    #: The relative rounding of a weighted value.
    rounding: Value
    #: The one that the user gave, if any.
    budget: int | None
    _size_option: ClassVar[str] = "budget"

    def _scheduler(self) -> Scheduler:
        scheduler = super()._scheduler()
        scheduler.memo(self.identity, self.plan.state())
        return scheduler

    def _examined(self, measured: Measurement, watch: Watch) -> Measurement:
        if not self.controls:
            return self._framed(examined(measured, watch))
        count = self.plan.log_unit.size
        own = measured.subset(
            np.arange(count).reshape(self.plan.log_unit.shape), names_of(self.plan.labels)
        )
        own = examined(
            own,
            replace(watch, extremes=watch.extremes[:count], early_sums=watch.early_sums[:count]),
        )
        of_controls = measured.subset(count + np.arange(len(self.controls.means)), ())
        finding, biases = wrong_means(
            self.controls, of_controls, self.plan.coefficients, np.ravel(own.standard_error)
        )
        if finding and own.evidence:
            biases = biases.reshape(np.shape(own.estimate))
            evidence = replace(
                own.evidence,
                reach=own.evidence.reach + biases,
                findings=own.evidence.findings | {"control": finding},
            )
            own = own.changed(evidence=evidence)
        return self._framed(own)

    def _framed(self, measured: Measurement) -> Measurement:
        evidence = measured.evidence
        assert evidence is not None
        assert measured.n_evaluations is not None
        at_limit = self.plan.mass_at_limit
        covers_rounding = measured.eps <= EPS
        rounding = covers_rounding * self.rounding * np.hypot(measured.estimate, measured.deviation)
        if self.plan.sampler.period > 1:
            # The weights change within the last cells of a map, which all replicates may miss.
            one_value = np.hypot(measured.estimate, measured.deviation) / measured.n_evaluations
            evidence = replace(evidence, reach=evidence.reach + one_value)
        findings = dict(evidence.findings)
        is_cut = at_limit > NOTABLE * measured.standard_error + rounding
        if np.any(is_cut):
            findings["limit"] = (
                f"Part of the mass{for_outputs(is_cut, measured.names)} lies as far out, or as "
                "near to a limit, as floats can reach, and what lies beyond is missing. The "
                "integral may diverge. If it does not, move the singularity to 0, or use a "
                "distribution with `isf`."
            )
        may_diverge = at_limit > _DIVERGENT_SHARE * np.abs(measured.estimate)
        evidence = replace(
            evidence,
            reach=evidence.reach + rounding + _BEYOND_THE_LIMIT * at_limit,
            unresolved=np.maximum(evidence.unresolved, may_diverge),
            findings=findings,
        )
        return measured.changed(
            evidence=evidence,
            frame=replace(self.frame, covers_rounding=bool(covers_rounding)),
            n_evaluations=measured.n_evaluations + self.plan.spent,
        )

    def within(self, request: Request) -> Result:
        """Double the points until the tolerance is met, or without one as the budget allows."""
        max_n = (request.budget - self.plan.spent) // self.plan.n_replicates
        if max_n < self.plan.n:
            least = self.plan.spent + self.plan.n * self.plan.n_replicates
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
        return replace(self, frame=replace(self.frame, level=level), budget=kept, **how).within(
            request
        )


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
        seed = as_seed(scheduler.saved_identity().get("seed") if rng is None else rng)
        identity = {
            "kind of run": call,
            "d": d,
            "seed": seed,
            "value of `adapt`": request.adapt,
            "value of `log`": integrand.log,
            "number of controls": len(integrand.controls.means) if integrand.controls else 0,
            "event": repr(integrand.event),
        }
        saved = scheduler.memo(identity, {})
        plan = (
            Plan.restored(saved)
            if saved
            else make_plan(Evaluator(integrand, scheduler, seed), request, seed)
        )
    model = WeightedModel(
        integrand.f, vectorized=integrand.vectorized, integrand=integrand, plan=plan, block=(seed,)
    )
    job = Sums(
        plan.sampler.replicator(d, seed),
        model,
        plan.n_replicates,
        (0, plan.n),
        block_rows(d, model),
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
            "notable": _NOTABLE_UNDER_TAIL_T if frame.is_weighted else NOTABLE,
            "keeps_sign": is_weighted and not integrand.controls,
            "subject": name + (" (as weighted)" if is_weighted else ""),
            "remedy": _REMEDY,
        },
        plan=plan,
        identity=identity,
        frame=frame,
        controls=integrand.controls,
        # A weight is the exponential of a rounded logarithm.
        rounding=EPS * (32 + 2 * (abs(integrand.space.log_volume) + abs(plan.log_unit))),
        budget=budget if request.has_tolerance else None,
    ).within(request)
