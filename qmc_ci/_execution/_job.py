"""What work must offer in order to be spread over workers, and to be saved."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from .._base import Floats

#: Named float arrays, and small values that JSON can hold.
State: TypeAlias = dict[str, Any]


class Part(NamedTuple):
    """The outcome of consecutive units."""

    first: int
    n_units: int
    outcome: State


@dataclass
class Stage:
    """How far one job has come."""

    identity: dict[str, Any] = field(default_factory=dict)
    probe: list[float] | None = None
    done: int = 0
    state: State = field(default_factory=dict)
    #: Parts that are finished but wait for earlier ones, by their first unit.
    ahead: dict[int, Part] = field(default_factory=dict)


class Job(ABC):
    """Numbered units that any worker can compute, and that are folded in order into a state."""

    @property
    @abstractmethod
    def n_units(self) -> int:
        """The number of units."""

    @property
    @abstractmethod
    def n_points(self) -> int:
        """The points in all units together, for the progress bar."""

    @property
    def grain(self) -> int:
        """A task has a multiple of this many units."""
        return 1

    @abstractmethod
    def compute(self, first: int, count: int) -> State:
        """Return the outcome of consecutive units."""

    def sample_inputs(self) -> Floats:
        """Return the user's inputs at a few fixed points, on which all workers must agree."""
        return np.empty(0)

    def fold(self, state: State, first: int, part: State) -> State:
        """Add an outcome to a state that starts empty; by default, as rows for its units.

        A run may stop between this call and its record, so a repeated call must change nothing.
        """
        if not state:
            state = {name: np.zeros((self.n_units, *rows.shape[1:])) for name, rows in part.items()}
        for name, rows in part.items():
            state[name][first : first + len(rows)] = rows
        return state


class SavableJob(Job):
    """A job that a checkpoint can recognize."""

    #: Names the meaning of the state.
    kind: ClassVar[str]
    #: If not empty, the keys of the identity by which its stage is found, in place of its turn.
    found_by: ClassVar[tuple[str, ...]] = ()
    #: The keys without which a saved state is damaged.
    state_keys: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """Return what a checkpoint must share with this job, as JSON values."""

    @abstractmethod
    def probe(self) -> Job:
        """Return a tiny job of one unit, whose ``"values"`` change with the user's functions."""

    def adopt(self, saved: Stage) -> None:
        """Bring a stage that a related job saved into the form of this one's."""
        return

    def reproduces(self, saved: Stage, evaluate: Callable[[Job], Floats]) -> bool:
        """Tell whether the user's functions still give what a begun stage holds.

        The probe is blind to rare events, so this looks where the run found them. `evaluate`
        returns the ``"values"`` of a job of one unit.
        """
        return True

    def may_reuse(self, outcome: State) -> bool:
        """Tell whether a part that a stopped run had finished need not be computed again."""
        return True
