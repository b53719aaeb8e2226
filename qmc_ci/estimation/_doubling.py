"""Runs of the estimator: a first stage of points, and stages that double them."""

import bisect
import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from .._base import Floats, PathLike
from .._execution import Scheduler, State, Workers
from .._results import Measurement, Result, report
from .._watch import MOST_EDGE_TESTS, EdgeSearch, Watch, examined
from ._blocks import Sums
from ._outputs import names_of
from ._recheck import AtPoints
from ._stopping import StoppingRule
from ._tally import Tally, early_sizes
from ._totals import means_and_deviation

_EXTREME_POINTS = 16


def _point_at(last: Sums, place: int) -> Floats:
    """Return the point at a place among those of all stages up to `last`."""
    stage = bisect.bisect_right(last.cuts, place // last.n_replicates)
    job = replace(last, cuts=last.cuts[: stage + 1])
    return job.points_at(place - job.cuts[-2] * job.n_replicates)[0]


@dataclass(frozen=True)
class DoublingRun:
    """All that is needed to start a run, or to take it further."""

    first_stage: Sums
    workers: Workers
    progress: bool | None
    checkpoint: PathLike | None
    notes: tuple[str, ...] = ()
    #: Optional fields of the `Watch`.
    watching: dict[str, Any] = field(default_factory=dict)
    #: The state of each stage that is done.
    done: tuple[State, ...] = ()

    #: The option that bounds the points.
    _size_option: ClassVar[str] = "max_n"

    def _scheduler(self) -> Scheduler:
        return Scheduler(self.workers, self.progress, self.checkpoint)

    @property
    def _most_edge_tests(self) -> int:
        return MOST_EDGE_TESTS

    def _edge_search(self, tally: Tally, scheduler: Scheduler) -> EdgeSearch | None:
        """Return the search for jumps among the first values, where they can show any."""
        job = self.first_stage
        if not tally.first_values.size or job.model.is_stochastic or job.replicator.period > 1:
            return None
        return EdgeSearch(
            tally.first_values,
            functools.partial(job.first_points, len(tally.first_values)),
            lambda points: scheduler.values(AtPoints(job.model, points, tally.labels)),
            n=job.n,
            d=job.replicator.d,
            eps=tally.eps,
            most_tests=self._most_edge_tests,
        )

    def _measurement(self, last: Sums, tally: Tally, edges: EdgeSearch | None) -> Measurement:
        """Return what the tally of all stages up to `last` has measured."""
        n = last.cuts[-1]
        replicator = last.replicator
        means, deviation = means_and_deviation(tally.totals)
        measured = Measurement(
            means,
            n,
            deviation[()],
            replicator.d,
            replicator.bits,
            eps=tally.eps,
            names=names_of(tally.labels),
            n_evaluations=n * last.n_replicates,
        )
        extensible = replicator.family is None or replicator.family.extensible
        sizes = early_sizes(0, n - 1 if extensible else 0, replicator.period)
        watch = tally.watch(
            sizes,
            lambda place: last.model.describe(_point_at(last, place)),
            edges=edges,
            **self.watching,
        )

        def extreme_points(output: int, side: int) -> Floats:
            places = tally.extreme_places(output, side)[:_EXTREME_POINTS]
            return np.array([_point_at(last, place) for place in places])

        measured = self._examined(measured, watch, extreme_points)
        return measured.with_more_evaluations(edges.n_evaluations if edges else 0)

    def _examined(
        self, measured: Measurement, watch: Watch, extreme_points: Callable[[int, int], Floats]
    ) -> Measurement:
        """Add the evidence of the watch; a subclass may know more, as of an output's extremes."""
        return examined(measured, watch)

    def _run_stage(
        self, scheduler: Scheduler, job: Sums, earlier: list[State], known: State | None
    ) -> State:
        return scheduler.run(job, probed=bool(earlier), known=known)

    def stages(self, scheduler: Scheduler) -> Iterator[tuple[Measurement, "DoublingRun"]]:
        """Yield without end the measurement after each stage, and the run that has come so far."""
        job = self.first_stage
        tally = edges = None
        done: list[State] = []
        while True:
            known = self.done[len(done)] if len(done) < len(self.done) else None
            done.append(self._run_stage(scheduler, job, done, known))
            if tally is None:
                tally = job.tally(done[-1])
                edges = self._edge_search(tally, scheduler)
            else:
                tally = tally.then(job.tally(done[-1]))
            yield self._measurement(job, tally, edges), replace(self, done=tuple(done))
            job = replace(job, cuts=(*job.cuts, 2 * job.cuts[-1]))

    def measure(self) -> tuple[Measurement, "DoublingRun"]:
        """Return the measurement of the first stage, and the run that has come so far."""
        with self._scheduler() as scheduler:
            return next(self.stages(scheduler))

    def once(self) -> Result:
        """Return the result of the first stage."""
        measured, run = self.measure()
        return report(measured, self.notes, resume=functools.partial(run._refine, StoppingRule()))

    def to_tolerance(self, rule: StoppingRule) -> Result:
        """Double the points until the rule is met, or until no more are allowed."""
        with self._scheduler() as scheduler:
            return self.until_met(rule, scheduler)

    def until_met(self, rule: StoppingRule, scheduler: Scheduler) -> Result:
        """Do the same on a scheduler that is open."""
        replicator = self.first_stage.replicator
        rule.check(replicator, self.first_stage.n_replicates)
        max_n = min(int(rule.max_n), replicator.max_n)
        looks = max(max_n // self.first_stage.n, 1).bit_length()
        verdict = None
        for measured, run in self.stages(scheduler):
            before = verdict
            verdict = rule.judge(measured, looks, before)
            if len(run.done) >= len(self.done) and (verdict.is_final or len(run.done) >= looks):
                break
            if before:
                run._review(measured, verdict.growth_needed(before), scheduler)
        scheduler.finish()
        assert verdict is not None
        converged = verdict.is_met
        problems = (
            []
            if converged
            else [verdict.explanation(measured, self._size_option, max_n < rule.max_n)]
        )
        resume = functools.partial(run._refine, rule)
        make_rule = self.rule_maker(measured)
        return report(
            measured, self.notes, problems, converged=converged, resume=resume, make_rule=make_rule
        )

    def rule_maker(self, measured: Measurement) -> Callable[..., Any] | None:
        """Return what `Result.rule` calls, if a subclass has learned any points."""
        return None

    def _review(self, measured: Measurement, growth: float, scheduler: Scheduler) -> None:
        """Let a subclass give up a run whose points must still grow by some factor."""

    def _refine(self, rule: StoppingRule, **changes: Any) -> Result:
        how = {key: changes.pop(key) for key in changes.keys() & {"progress", "checkpoint"}}
        return replace(self, **how).to_tolerance(rule.changed(**changes))
