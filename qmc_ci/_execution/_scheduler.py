"""Jobs one after the other, with their workers, progress bar and checkpoint."""

import contextlib
from typing import Any, Self

from .._base import Floats, PathLike
from ._checkpoint import Checkpoint
from ._job import Job, SavableJob, Stage, State
from ._progress import Progress
from ._workers import WorkerPool, Workers


class Scheduler:
    """A context in which to run jobs. `n_points` is their total, where that is known."""

    def __init__(
        self,
        workers: Workers,
        progress: bool | None,
        checkpoint: PathLike | None,
        n_points: int = 0,
    ) -> None:
        self._progress = Progress(progress)
        self._checkpoint = None if checkpoint is None else Checkpoint(checkpoint)
        self._pool = WorkerPool(workers)
        self._done = 0
        self._total = n_points

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._pool.close()
        self._progress.close()
        if self._checkpoint:
            self._checkpoint.flush()

    def saved_identity(self) -> dict[str, Any]:
        """Return the identity of the first stage in the checkpoint; empty if there is none."""
        return self._checkpoint.first_identity() if self._checkpoint else {}

    def memo(self, identity: dict[str, Any], state: State) -> State:
        """Begin the checkpoint with a state that later jobs depend on; return the one it has.

        An empty state only asks. Any other replaces the jobs that have run so far.
        """
        return self._checkpoint.memo(identity, state) if self._checkpoint else state

    def run(self, job: Job, *, probed: bool = False, known: State | None = None) -> State:
        """Return the final state of a job, going on from what the checkpoint has of it.

        `probed` says that an earlier job had the same functions, and `known` is the final state
        where the caller has it already.
        """
        stage = Stage()
        if self._checkpoint:
            assert isinstance(job, SavableJob)
            stage = self._checkpoint.next_stage(job, self._values, probed=probed)
        if known is not None and stage.done < job.n_units:
            stage.state = known
            stage.done = job.n_units
            if self._checkpoint:
                self._checkpoint.note_progress()
        self._total = max(self._total, self._done + job.n_points)
        self._show(job, stage)
        with contextlib.closing(self._pool.outcomes(job, stage.done)) as outcomes:
            for first, count, part in outcomes:
                stage.state = job.fold(stage.state, first, part)
                stage.done = first + count
                self._show(job, stage)
                if self._checkpoint:
                    self._checkpoint.note_progress()
        self._done += job.n_points
        return stage.state

    def _show(self, job: Job, stage: Stage) -> None:
        self._progress.show(self._done + job.n_points * stage.done // job.n_units, self._total)

    def _values(self, probe: Job) -> Floats:
        ((_, _, part),) = self._pool.outcomes(probe, 0)
        return part["values"]
