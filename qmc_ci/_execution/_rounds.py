"""Calls on a model whose values come back in rounds, from outside Python.

Such a call is replayed from its start each time. It ends at the first job that lacks values, after
noting all that this job needs.
"""

import contextvars
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ParamSpec, Protocol, TypeVar

import numpy as np

from ._job import Job

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")
_BUDGET = 2**10
_BUDGET_FOR_A_TOLERANCE = 2**14


class RunsNeeded(Exception):
    """The table of an `ExternalModel` has rows that wait for their results.

    Its message says how many. Fill them in, and run the same script again.

    Examples
    --------
    >>> from scipy import stats
    >>> from qmc_ci import ExternalModel, RunsNeeded, expect
    >>> try:
    ...     expect(ExternalModel("waiting.csv"), {"load": stats.norm()}, rng=1)
    ... except RunsNeeded as needed:
    ...     print(str(needed)[:19])
    128 runs are needed
    """


class Pending(BaseException):
    """A value is not in its table. Like an interrupt, this passes any handler in user code."""


class _IsExternal(BaseException):
    """An ordinary call has met such a model, perhaps inside a function of the user's."""


class Table(Protocol):
    """The results of one model."""

    def request(self, *, must_be_known: bool) -> str:
        """Add the rows that were asked for in vain, and say what is needed."""
        ...

    def failures(self) -> str:
        """Say where the failed runs are that the call has read, if there are any."""
        ...

    def plan_file(self, seed: int) -> Path:
        """Return the place for the plan of a run."""
        ...


@dataclass
class Rounds:
    """One call's tables, by their paths."""

    vectorized: bool
    tables: dict[Path, Any] = field(default_factory=dict)

    def plan_file(self, seed: int) -> Path:
        first: Table = next(iter(self.tables.values()))
        return first.plan_file(seed)


#: None outside any call, and a bare marker in a call that has met no such model.
_ORDINARY = Rounds(vectorized=True)
_current: contextvars.ContextVar[Rounds | None] = contextvars.ContextVar("rounds", default=None)


def current_rounds() -> Rounds | None:
    """Return those of the call that is running, if it works in rounds."""
    rounds = _current.get()
    return None if rounds is _ORDINARY else rounds


def table_for(path: Path, read: Callable[[], Any]) -> Any:
    """Return a model's table, which a call reads once; None outside any call."""
    rounds = _current.get()
    if rounds is _ORDINARY:
        raise _IsExternal(path, read)
    if rounds and path not in rounds.tables:
        rounds.tables[path] = read()
    return rounds and rounds.tables[path]


def note_all_needs(job: Job) -> None:
    """Try every unit of a job, so that one round asks for all its values."""
    firsts = range(0, job.n_units, job.grain)
    in_one_round(*(functools.partial(job.compute, first, job.grain) for first in firsts))


def in_one_round(*steps: Callable[[], Any]) -> None:
    """Take steps of which none needs the values of another."""
    is_pending = False
    for step in steps:
        try:
            step()
        except Pending:
            is_pending = True
    if is_pending:
        raise Pending


def _within(rounds: Rounds, call: Callable[[], _Returned]) -> _Returned:
    token = _current.set(rounds)
    try:
        return call()
    finally:
        _current.reset(token)


def _options_for_rounds(given: dict[str, Any]) -> dict[str, Any]:
    """The table takes the place of workers and of a checkpoint, and a replay needs a seed."""
    options: dict[str, Any] = {"workers": 1, "progress": False, "checkpoint": None}
    if given.get("rng") is None:
        options["rng"] = 0
    if given.get("budget") is None:
        has_tolerance = np.any(given.get("atol", 0)) or np.any(given.get("rtol", 0))
        options["budget"] = _BUDGET_FOR_A_TOLERANCE if has_tolerance else _BUDGET
    return options


def takes_external_models(
    function: Callable[_Arguments, _Returned],
) -> Callable[_Arguments, _Returned]:
    """Decorate a call, which then starts again in rounds if it meets an `ExternalModel`.

    One without a seed goes on with an earlier call, whose options it keeps.
    """
    is_new_run = "rng" in inspect.signature(function).parameters

    @functools.wraps(function)
    def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
        if current_rounds():
            return function(*arguments, **keywords)
        try:
            return _within(_ORDINARY, functools.partial(function, *arguments, **keywords))
        except _IsExternal as met:
            path, read = met.args
        rounds = Rounds(bool(keywords.get("vectorized", True)), {path: read()})
        options: Any = keywords | (_options_for_rounds(keywords) if is_new_run else {})
        try:
            return _within(rounds, functools.partial(function, *arguments, **options))
        except Pending:
            pass
        except ValueError as error:
            for note in filter(None, (table.failures() for table in rounds.tables.values())):
                error.add_note(note)
            raise
        needs = [table.request(must_be_known=is_new_run) for table in rounds.tables.values()]
        raise RunsNeeded(" ".join(filter(None, needs)))

    return call
