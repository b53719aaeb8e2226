"""A run's checkpoint: which saved stage belongs to a job, and when to write."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .._base import MALFORMED, Floats, PathLike, as_path, remove_partial_writes, warn
from ._checkpoint_file import ONLY_ARRAY, damaged, read_stages, write_stages
from ._job import Job, SavableJob, Stage, State

_LEAST_SECONDS = 1.0
_WORK_PER_WRITE = 20  # At most a twentieth of the time goes to writing.
_REMEDY = "It was left untouched: repeat the call that made it, or choose another path."
_Restored = TypeVar("_Restored")


def _agree(a: Any, b: Any) -> bool:
    """Compare values, allowing for the rounding of another machine or release."""
    a = np.ravel(a)
    b = np.ravel(b)
    size = np.abs(a[np.isfinite(a)]).max(initial=0)
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-10, atol=1e-10 * size, equal_nan=True)


class Checkpoint:
    """The stages of a run, kept in a file."""

    def __init__(self, path: PathLike) -> None:
        self._path = as_path(path, "checkpoint")
        self._stages = read_stages(self._path) if self._path.exists() else []
        self._position = 0
        self._is_random = False
        self._unsaved = self._failed = False
        self._due: float | None = None

    def next_stage(
        self, job: SavableJob, evaluate: Callable[[Job], Floats], *, probed: bool
    ) -> Stage:
        """Return the saved stage for the next job of the run, or a new one."""
        identity = {"kind of run": job.kind, **job.identity()}
        if job.found_by:
            matches = [
                all(s.identity.get(key) == identity[key] for key in job.found_by)
                for s in self._stages
            ]
            self._position = [*matches, True].index(True)
        if self._position == len(self._stages):
            probe = None if probed else evaluate(job.probe()).ravel().tolist()
            self._stages.append(Stage(identity, probe))
        else:
            self._check_identity(self._stages[self._position].identity, identity)
            self._check_complete(self._stages[self._position], job, probed=probed)
            job.adopt(self._stages[self._position])
            self._check_functions(self._stages[self._position], job, evaluate, probed=probed)
        stage = self._stages[self._position]
        stage.ahead = {k: part for k, part in stage.ahead.items() if job.may_reuse(part.outcome)}
        self._position += 1
        if self._due is None and stage.done < job.n_units:
            self._save()  # A path that cannot be written fails now, before there is work to lose.
            remove_partial_writes(self._path)
        return stage

    def identities(self) -> list[dict[str, Any]]:
        """Return those of the stages themselves, so that an edit is saved with the next work."""
        return [stage.identity for stage in self._stages]

    def start_again(self, identity: dict[str, Any]) -> None:
        """Drop the work, and add to the identity of the first stage."""
        self._stages = [Stage(self._stages[0].identity | identity)]

    def memo(self, identity: dict[str, Any], state: State) -> State:
        """Return the state of a first stage that has no job, after giving it one if it had none.

        The stages that led to the state are then dropped, and the next job is the second stage.
        """
        if not self._stages:
            self._stages.append(Stage(identity))
        self._check_identity(self._stages[0].identity, identity)
        if state and not self._stages[0].state:
            self._stages = [Stage(identity, state=state)]
            self._save()
        self._position = 1
        return self._stages[0].state

    def restored(self, read: Callable[[State], _Restored], state: State) -> _Restored:
        """Return what `read` makes of a saved state, which is damaged if that fails."""
        try:
            return read(state)
        except MALFORMED as error:
            raise damaged(self._path) from error

    def _check_complete(self, saved: Stage, job: SavableJob, *, probed: bool) -> None:
        is_of_version_1 = list(saved.state) == [ONLY_ARRAY.get(job.kind)]
        states = [part.outcome for part in saved.ahead.values()]
        if saved.done and not is_of_version_1:
            states.append(saved.state)
        lacks_key = any(key not in state for state in states for key in job.state_keys)
        if lacks_key or saved.done > job.n_units or not (probed or saved.probe):
            raise damaged(self._path)

    def _check_identity(self, saved: dict[str, Any], identity: dict[str, Any]) -> None:
        for name, value in identity.items():
            if name not in saved:
                raise damaged(self._path)
            if saved[name] != value:
                seed = f" Its seed is `rng={saved[name]}`." if name == "seed" else ""
                values = "" if name == "engine" else f" ({saved[name]}, not {value})"
                raise ValueError(
                    f"The checkpoint {self._path} was made with another {name}{values}. "
                    f"{_REMEDY}{seed}"
                )

    def _check_functions(
        self, saved: Stage, job: SavableJob, evaluate: Callable[[Job], Floats], *, probed: bool
    ) -> None:
        tried: list[tuple[Job, Floats]] = []

        def attempt(probe: Job) -> Floats:
            values = evaluate(probe)
            tried.append((probe, values))
            return values

        if self._is_random:
            return
        same = probed or _agree(saved.probe, attempt(job.probe()))
        if same and job.reproduces(saved, attempt):
            return
        if all(_agree(values, evaluate(probe)) for probe, values in tried):
            raise self.another_function()
        self._is_random = True
        warn("The function is random, so the checkpoint cannot tell whether it has changed.")

    def another_function(self) -> ValueError:
        """Return the error for a function that has changed."""
        return ValueError(
            f"The checkpoint {self._path} was made with another integrand: the function "
            f"or its inputs or arguments have changed, and it gives other values. {_REMEDY}"
        )

    def note_progress(self) -> None:
        """Save the stages if that is due."""
        self._unsaved = True
        self.flush_if_due()

    def flush_if_due(self) -> None:
        """Save what is new, unless the last write is too recent."""
        if time.monotonic() >= (self._due or 0):
            self.flush()

    def flush(self) -> None:
        """Save what is new. After a failure the run goes on, as its work is still in memory."""
        try:
            if self._unsaved:
                self._save()
        except OSError as error:
            if not self._failed:
                self._failed = True
                message = f"The checkpoint {self._path} could not be updated ({error})."
                warn(f"{message} Its last version is still good.", RuntimeWarning)

    def _save(self) -> None:
        started = time.monotonic()
        try:
            write_stages(self._path, self._stages)
            self._unsaved = False
        finally:
            now = time.monotonic()
            self._due = now + max(_LEAST_SECONDS, _WORK_PER_WRITE * (now - started))
