"""Jobs one after the other, with their workers, progress bar and checkpoint."""

from collections.abc import Callable
from typing import Any, NoReturn, Self, TypeVar

from .._base import Floats, PathLike
from ._checkpoint import Checkpoint
from ._job import Job, Part, SavableJob, Stage, State
from ._progress import Progress
from ._rounds import current_rounds, note_all_needs
from ._workers import WorkerPool, Workers

_Restored = TypeVar("_Restored")


class Scheduler:
    """A context in which to run jobs. `n_points` is their total, where that is known."""

    def __init__(
        self,
        workers: Workers,
        progress: bool | None,
        checkpoint: PathLike | None,
        n_points: int = 0,
    ) -> None:
        self._checkpoint = None if checkpoint is None else Checkpoint(checkpoint)
        self._progress = Progress(progress, n_points)
        self._pool = WorkerPool(workers, self._while_waiting)
        self._is_serial = workers == 1 and checkpoint is None
        self._done = 0
        self._shown = self._n_unsaved = 0
        self._total = n_points
        #: Whether the checkpoint had some of the last job.
        self.was_resumed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._pool.close()
        self._progress.close()
        if self._checkpoint:
            self._checkpoint.flush()

    def finish(self) -> None:
        """Fill the bar and close it, before any warning; a run may take less than its budget."""
        self._progress.show(self._done, self._done)
        self._progress.close()

    @property
    def is_serial(self) -> bool:
        """Whether small blocks serve nobody, as there is one worker and no checkpoint."""
        return self._is_serial and not current_rounds()

    def saved_identity(self) -> dict[str, Any]:
        """Return the identity of the first stage in the checkpoint; empty if there is none."""
        return next(iter(self.saved_identities()), {})

    def saved_identities(self) -> list[dict[str, Any]]:
        """Return those of all its stages."""
        return self._checkpoint.identities() if self._checkpoint else []

    def refuse_another_function(self) -> NoReturn:
        assert self._checkpoint
        raise self._checkpoint.another_function()

    def start_again(self, identity: dict[str, Any]) -> None:
        """Drop the jobs so far from the checkpoint, and add to the identity of its first stage."""
        if self._checkpoint:
            self._checkpoint.start_again(identity)

    @property
    def n_points_done(self) -> int:
        """The points of the finished jobs, and roughly of one that an error has stopped."""
        return self._shown + self._n_unsaved

    def memo(self, identity: dict[str, Any], state: State) -> State:
        """Begin the checkpoint with a state that later jobs depend on; return the one it has.

        An empty state only asks. Any other replaces the jobs that have run so far.
        """
        return self._checkpoint.memo(identity, state) if self._checkpoint else state

    def restored(self, read: Callable[[State], _Restored], state: State) -> _Restored:
        """Return what `read` makes of a state from `memo`, or refuse a damaged checkpoint."""
        assert self._checkpoint
        return self._checkpoint.restored(read, state)

    def run(
        self,
        job: Job,
        *,
        probed: bool = False,
        known: State | None = None,
        check: Callable[[State, State], None] | None = None,
    ) -> State:
        """Return the final state of a job, going on from what the checkpoint has of it.

        `probed` says that an earlier job had the same functions, and `known` is the final state
        where the caller has it already. `check` gets the state and the outcome that is to be
        folded in next, and may raise to keep that out.
        """
        if current_rounds():
            note_all_needs(job)
        stage = Stage()
        if self._checkpoint:
            assert isinstance(job, SavableJob)
            stage = self._checkpoint.next_stage(job, self.values, probed=probed)
        self.was_resumed = bool(stage.done or stage.ahead)
        if known is not None and stage.done < job.n_units:
            stage.state = known
            stage.done = job.n_units
            stage.ahead = {}
            self._note_progress()

        def keep(part: Part) -> None:
            stage.ahead[part.first] = part
            self._note_progress()

        def fold_in_order() -> None:
            while stage.done in stage.ahead:
                first, n_units, outcome = stage.ahead.pop(stage.done)
                if check:
                    check(stage.state, outcome)
                stage.state = job.fold(stage.state, first, outcome)
                stage.done = first + n_units
            self._show(job, stage)

        def deliver(part: Part) -> None:
            stage.ahead[part.first] = part
            fold_in_order()
            self._note_progress()

        self._total = max(self._total, self._done + job.n_points)
        fold_in_order()
        self._pool.run(job, stage, deliver, keep if self._checkpoint else None)
        self._done += job.n_points
        return stage.state

    def run_unsaved(self, job: Job) -> State:
        """Return the final state of a small job, which is neither shown nor saved."""
        if current_rounds():
            note_all_needs(job)
        parts: list[Part] = []
        self._n_unsaved += job.n_points
        self._pool.run(job, Stage(), parts.append)
        if len(parts) == 1:
            return parts[0].outcome
        state: State = {}
        for first, _, outcome in sorted(parts, key=lambda part: part.first):
            state = job.fold(state, first, outcome)
        return state

    def values(self, job: Job) -> Floats:
        """Return the ``"values"`` of such a job."""
        return self.run_unsaved(job)["values"]

    def _while_waiting(self) -> None:
        if self._checkpoint:
            self._checkpoint.flush_if_due()

    def _note_progress(self) -> None:
        if self._checkpoint:
            self._checkpoint.note_progress()

    def _show(self, job: Job, stage: Stage) -> None:
        finished = stage.done + sum(part.n_units for part in stage.ahead.values())
        self._shown = self._done + job.n_points * finished // job.n_units
        self._progress.show(self._shown, self._total)
