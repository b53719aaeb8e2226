"""What work must offer in order to be spread over workers, and to be saved."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from .._base import Floats


class Job(ABC):
    """Numbered units that any worker can compute, and that are folded in order into an array."""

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
    def compute(self, first: int, count: int) -> Floats:
        """Return the outcome of consecutive units."""

    def fold(self, state: Floats | None, first: int, part: Floats) -> Floats:
        """Add an outcome to the state, by default as a row for each unit.

        A run may stop between this call and its record, so a repeated call must change nothing.
        """
        state = np.zeros((self.n_units, *part.shape[1:])) if state is None else state
        state[first : first + len(part)] = part
        return state


class SavableJob(Job):
    """A job that a checkpoint can recognize."""

    #: Names the meaning of the state.
    kind: ClassVar[str]

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """Return what a checkpoint must share with this job, as JSON values."""

    @abstractmethod
    def probe(self) -> Job:
        """Return a tiny job of one unit, whose outcome changes with the user's functions."""
