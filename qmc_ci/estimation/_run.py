"""Runs of the estimator: a first stage of points, and stages that double them."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.types import Floats, PathLike
from .._base.warn import warn
from ._blocks import Sums
from ._diagnose import accuracy_problems
from ._model import check_same_shape
from ._result import Result
from ._runner import Runner
from ._sums import absorb, means_and_deviation
from ._tolerance import Goal, is_met
from ._workers import Workers


@dataclass(frozen=True)
class Run:
    """All that is needed to start a run, or to take it further."""

    first_stage: Sums
    workers: Workers
    progress: bool | None
    checkpoint: PathLike | None
    notes: tuple[str, ...]
    #: The totals of each stage that is done.
    done: tuple[Floats, ...] = ()

    def _results(self, runner: Runner, done: list[Floats]) -> Iterator[Result]:
        """Yield the result after each stage without end, and add the stages to `done`."""
        job, totals = self.first_stage, None
        while True:
            known = self.done[len(done)] if len(done) < len(self.done) else None
            done.append(added := runner.run(job, probed=bool(done), known=known))
            totals = np.zeros_like(added) if totals is None else totals
            check_same_shape(added.shape[2:], totals.shape[2:])
            absorb(totals, added)
            means, deviation = means_and_deviation(totals)
            yield Result(means, n=job.cuts[-1])._with(deviation=deviation)
            job = replace(job, cuts=(*job.cuts, 2 * job.cuts[-1]))

    def once(self) -> Result:
        """Return the result of the first stage."""
        done: list[Floats] = []
        with Runner(self.workers, self.progress, self.checkpoint) as runner:
            result = next(self._results(runner, done))
        return self._finished(result, done, Goal())

    def to_tolerance(self, goal: Goal) -> Result:
        """Double the points until the goal is met, or until no more are allowed."""
        source = self.first_stage.source
        goal.check(source, self.first_stage.n_replicates)
        max_n = min(goal.max_n, source.max_n)
        looks = max(max_n // self.first_stage.n, 1).bit_length()
        # With a single look there is no luck in choosing when to stop.
        before: Floats | float = np.inf if looks > 1 else 0
        done: list[Floats] = []
        with Runner(self.workers, self.progress, self.checkpoint) as runner:
            for result in self._results(runner, done):
                excess = goal.excess(result, source, looks)
                result.converged, before = is_met(excess, before), excess
                if len(done) >= len(self.done) and (result.converged or len(done) >= looks):
                    break
        if result.converged:
            return self._finished(result, done, goal)
        limit = "`max_n`" if max_n == goal.max_n else "the engine"
        worst = excess.max()
        state = f" The interval reaches {worst:.2g} times the tolerance." if worst < np.inf else ""
        state += " It takes one more doubling to confirm that." if worst <= 1 else ""
        return self._finished(
            result,
            done,
            goal,
            f"The run has not converged to its tolerance at n = {result.n:,}, the most that "
            f"{limit} allows.{state} To go on, call `refine` with a larger `max_n` or tolerance.",
        )

    def _finished(self, result: Result, done: list[Floats], goal: Goal, *problems: str) -> Result:
        source = self.first_stage.source
        problems += accuracy_problems(
            result.estimate, result.standard_error, result._deviation, source.d, source.bits
        )
        result.notes = self.notes + problems
        result._resume = functools.partial(replace(self, done=tuple(done))._refine, goal)
        if problems:
            warn(" ".join(problems))
        return result

    def _refine(self, goal: Goal, **changes: Any) -> Result:
        how = {key: changes.pop(key) for key in changes.keys() & {"progress", "checkpoint"}}
        return replace(self, **how).to_tolerance(goal.changed(**changes))
