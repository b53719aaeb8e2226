"""Runs of the estimator: a first stage of points, and stages that double them."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import Floats, PathLike
from .._execution import Scheduler, Workers
from .._results import Measurement, Result, report
from ._blocks import Sums
from ._model import check_same_shape
from ._stopping import StoppingRule, is_met
from ._totals import absorb, means_and_deviation


@dataclass(frozen=True)
class DoublingRun:
    """All that is needed to start a run, or to take it further."""

    first_stage: Sums
    workers: Workers
    progress: bool | None
    checkpoint: PathLike | None
    notes: tuple[str, ...] = ()
    #: The totals of each stage that is done.
    done: tuple[Floats, ...] = ()

    def _stages(self, scheduler: Scheduler) -> Iterator[tuple[Measurement, "DoublingRun"]]:
        """Yield without end the measurement after each stage, and the run that has come so far."""
        job = self.first_stage
        totals = None
        done: list[Floats] = []
        while True:
            known = self.done[len(done)] if len(done) < len(self.done) else None
            added = scheduler.run(job, probed=bool(done), known=known)
            done.append(added)
            if totals is None:
                totals = np.zeros_like(added)
            check_same_shape(added.shape[2:], totals.shape[2:])
            absorb(totals, added)
            means, deviation = means_and_deviation(totals)
            n = job.cuts[-1]
            measured = Measurement(means, n, deviation[()], job.replicator.d, job.replicator.bits)
            yield measured, replace(self, done=tuple(done))
            job = replace(job, cuts=(*job.cuts, 2 * n))

    def measure(self) -> tuple[Measurement, "DoublingRun"]:
        """Return the measurement of the first stage, and the run that has come so far."""
        with Scheduler(self.workers, self.progress, self.checkpoint) as scheduler:
            return next(self._stages(scheduler))

    def once(self) -> Result:
        """Return the result of the first stage."""
        measured, run = self.measure()
        return report(measured, self.notes, resume=functools.partial(run._refine, StoppingRule()))

    def to_tolerance(self, rule: StoppingRule) -> Result:
        """Double the points until the rule is met, or until no more are allowed."""
        replicator = self.first_stage.replicator
        rule.check(replicator, self.first_stage.n_replicates)
        max_n = min(rule.max_n, replicator.max_n)
        looks = max(max_n // self.first_stage.n, 1).bit_length()
        # With a single look there is no luck in choosing when to stop.
        excess: Floats = np.array(np.inf if looks > 1 else 0)
        with Scheduler(self.workers, self.progress, self.checkpoint) as scheduler:
            for measured, run in self._stages(scheduler):
                before = excess
                excess = rule.excess(measured, looks)
                converged = is_met(excess, before)
                if len(run.done) >= len(self.done) and (converged or len(run.done) >= looks):
                    break
        limit = "`max_n`" if max_n == rule.max_n else "the engine"
        problems = [] if converged else [_not_converged(measured, excess.max(), limit)]
        resume = functools.partial(run._refine, rule)
        return report(measured, self.notes, problems, converged=converged, resume=resume)

    def _refine(self, rule: StoppingRule, **changes: Any) -> Result:
        how = {key: changes.pop(key) for key in changes.keys() & {"progress", "checkpoint"}}
        return replace(self, **how).to_tolerance(rule.changed(**changes))


def _not_converged(measured: Measurement, excess: float, limit: str) -> str:
    sentences = [
        f"The run has not converged to its tolerance at n = {measured.n:,}, the most that {limit} "
        "allows."
    ]
    if excess < np.inf:
        sentences.append(f"The interval reaches {excess:.2g} times the tolerance.")
    if excess <= 1:
        sentences.append("It takes one more doubling to confirm that.")
    sentences.append("To go on, call `refine` with a larger `max_n` or tolerance.")
    return " ".join(sentences)
