"""Checkpoints: a line of JSON, the states' arrays as float64, and a SHA-256 digest of both."""

import contextlib
import hashlib
import json
import math
import operator
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._base import (
    MALFORMED,
    Floats,
    PathLike,
    as_int,
    as_path,
    check_header,
    remove_partial_writes,
    warn,
    write_atomically,
)
from ._job import Job, SavableJob, Stage, State

_FORMAT = "qmc_ci checkpoint"
_VERSION = 2
_MAX_HEADER_BYTES = 2**26
_DIGEST_BYTES = 32
_LEAST_SECONDS = 1.0
_WORK_PER_WRITE = 20  # At most a twentieth of the time goes to writing.
#: In version 1 the state of each kind of run was a single array, which now has this name.
_ONLY_ARRAY = {"sums": "totals", "values": "values", "Array-RQMC": "values"}
_REMEDY = "It was left untouched: repeat the call that made it, or choose another path."


def _from_version_1(entry: dict[str, Any]) -> dict[str, Any]:
    name = _ONLY_ARRAY[entry["identity"]["kind of run"]]
    return entry | {"shapes": {name: entry["shape"]} if entry["shape"] else {}, "others": {}}


def _stages(header: dict[str, Any], values: Floats) -> list[Stage]:
    stages = []
    for entry in header["stages"]:
        if header["version"] == 1:
            entry = _from_version_1(entry)
        state = dict(entry["others"])
        for name, shape in entry["shapes"].items():
            array, values = np.split(values, [math.prod(map(operator.index, shape))])
            state[name] = array.astype(np.float64).reshape(shape)
        probe = entry["probe"] and [float(value) for value in entry["probe"]]
        stages.append(Stage(dict(entry["identity"]), probe, as_int(entry["done"], "done"), state))
    return stages


def _read(path: Path) -> list[Stage]:
    with path.open("rb") as file:
        line = file.readline(_MAX_HEADER_BYTES)
        try:
            header = json.loads(line)
        except (ValueError, RecursionError):
            header = None
        check_header(header, path, _FORMAT, _VERSION)
        rest = memoryview(file.read())
    body = rest[:-_DIGEST_BYTES]
    digest = hashlib.sha256(line)
    digest.update(body)
    if digest.digest() == rest[-_DIGEST_BYTES:]:
        with contextlib.suppress(*MALFORMED):
            return _stages(header, np.frombuffer(body, "<f8"))
    raise ValueError(
        f"The checkpoint {path} is damaged or cut short. It was left untouched: restore a "
        "copy, or choose another path to start again."
    )


def _write(path: Path, stages: list[Stage]) -> None:
    entries = []
    body = []
    for stage in stages:
        state = stage.state
        arrays = {name: value for name, value in state.items() if isinstance(value, np.ndarray)}
        body += [np.ascontiguousarray(array, "<f8").data for array in arrays.values() if array.size]
        entries.append(
            {
                "identity": stage.identity,
                "probe": stage.probe,
                "done": stage.done,
                "shapes": {name: array.shape for name, array in arrays.items()},
                "others": {name: value for name, value in state.items() if name not in arrays},
            }
        )
    header = json.dumps({"format": _FORMAT, "version": _VERSION, "stages": entries})
    chunks: list[bytes | memoryview] = [f"{header}\n".encode(), *body]
    digest = hashlib.sha256()
    for chunk in chunks:
        digest.update(chunk)
    write_atomically(path, [*chunks, digest.digest()])


def _agree(a: Any, b: Any) -> bool:
    """Compare values, allowing for the rounding of another machine or release."""
    a = np.ravel(a)
    b = np.ravel(b)
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-10, atol=1e-10 * np.abs(a).max())


class Checkpoint:
    """The stages of a run, kept in a file."""

    def __init__(self, path: PathLike) -> None:
        self._path = as_path(path, "checkpoint")
        self._stages = _read(self._path) if self._path.exists() else []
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
            self._check_functions(self._stages[self._position], job, evaluate, probed=probed)
        stage = self._stages[self._position]
        self._position += 1
        if self._due is None and stage.done < job.n_units:
            self._save()  # A path that cannot be written fails now, before there is work to lose.
            remove_partial_writes(self._path)
        return stage

    def first_identity(self) -> dict[str, Any]:
        """Return that of the first stage; empty if there is none."""
        return self._stages[0].identity if self._stages else {}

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

    def _check_identity(self, saved: dict[str, Any], identity: dict[str, Any]) -> None:
        for name, value in identity.items():
            if saved.get(name) != value:
                seed = f" Its seed is `rng={saved[name]}`." if name == "seed" else ""
                values = "" if name == "engine" else f" ({saved.get(name)}, not {value})"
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
        if same and (not saved.done or job.reproduces(saved, attempt)):
            return
        if all(_agree(values, evaluate(probe)) for probe, values in tried):
            raise ValueError(
                f"The checkpoint {self._path} was made with another integrand: the function "
                f"or its transform has changed, and gives other values. {_REMEDY}"
            )
        self._is_random = True
        warn("The function is random, so the checkpoint cannot tell whether it has changed.")

    def note_progress(self) -> None:
        """Save the stages if that is due."""
        self._unsaved = True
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
            _write(self._path, self._stages)
            self._unsaved = False
        finally:
            now = time.monotonic()
            self._due = now + max(_LEAST_SECONDS, _WORK_PER_WRITE * (now - started))
