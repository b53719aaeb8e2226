"""One level, whose points can be doubled."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import as_int, as_real
from .._execution import Scheduler
from .._replication import Padded, Replicator, child_seed
from .._results import Measurement
from ..engines import Sobol
from ..estimation import DoublingRun, Model, Sums, block_rows, check_model_at

_FIRST_N = 16
_FIRST_COSTLY_LEVEL = 8
_SOBOL_DIMENSIONS = 4096  # Beyond these, a net of a level's few points is no better than chance.
MAX_DIMENSION = 2**24
_LEAST_NONZERO = 12
_CHECKED_LEVELS = 2  # The value, and the first correction; they are the cheapest.


@functools.lru_cache(maxsize=32)
def _sobol(d: int) -> Sobol:
    return Sobol(d, rng=0)


@dataclass(frozen=True)
class _LevelSums(Sums):
    level: int

    # Another tolerance doubles the levels in another order.
    found_by = ("level", "range of points")

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"level": self.level}


@dataclass(frozen=True)
class Problem:
    """The user's functions, and what all levels share."""

    level: Callable[[int, Any], Any]
    dimension: Callable[[int], int]
    cost: Callable[[int], float] | None
    n_replicates: int
    seed: int


class Level:
    """The replicates of one level, as far as they have come."""

    def __init__(self, problem: Problem, number: int, scheduler: Scheduler) -> None:
        self.number = number
        self.dimension = as_int(problem.dimension(number), f"dimension({number})", 1, MAX_DIMENSION)
        self.unit_cost = (
            as_real(problem.cost(number), f"cost({number})") if problem.cost else self.dimension
        )
        if self.unit_cost <= 0:
            raise ValueError(f"`cost({number})` must be positive; got {self.unit_cost:g}.")
        engine = _sobol(min(self.dimension, _SOBOL_DIMENSIONS))
        seed = child_seed(problem.seed, number)
        replicator = (
            Padded(engine, seed, self.dimension)
            if self.dimension > engine.d
            else Replicator(engine, seed)
        )
        model = Model(functools.partial(problem.level, number))
        job = _LevelSums(
            replicator,
            model,
            problem.n_replicates,
            (0, _FIRST_N if number < _FIRST_COSTLY_LEVEL else _FIRST_N // 4),
            block_rows(self.dimension, model),
            number,
        )
        watching = {
            "subject": f"level {number}",
            "remedy": "Smooth the output, as by a conditional expectation.",
        }
        self._stages = DoublingRun(job, 1, None, None, watching=watching).stages(scheduler)
        self.double()
        if number < _CHECKED_LEVELS:
            check_model_at(scheduler, model, job.first_points(_FIRST_N))

    def double(self) -> None:
        """Take the first points, or as many again."""
        try:
            self.measured: Measurement = next(self._stages)[0]
        except Exception as error:
            error.add_note(
                f"Here `f` is `level({self.number}, u)`, for u of shape (n, {self.dimension})."
            )
            raise

    @property
    def n(self) -> int:
        return self.measured.n or 0

    @property
    def cost(self) -> float:
        """The cost of all its points so far, and so of doubling them."""
        return float(self.unit_cost * self.n * len(self.measured.replicates))

    @property
    def is_zero(self) -> bool:
        """Whether every value was 0."""
        return not (np.any(self.measured.estimate) or np.any(self.measured.deviation))

    @property
    def size(self) -> float:
        """The largest root mean square of an output."""
        return float(np.max(np.hypot(self.measured.estimate, self.measured.deviation)))

    @property
    def is_sparse(self) -> bool:
        """Whether so few values of an output differ from 0 that they do not show its mean."""
        evidence = self.measured.evidence
        assert evidence is not None
        sizes = (evidence.extremes * [[-1], [1]]).clip(0).reshape(len(evidence.extremes), -1)
        sizes /= sizes.max(axis=1, keepdims=True).clip(1e-300)
        counts = sizes.sum(axis=1) ** 2 / (sizes**2).sum(axis=1).clip(1)
        return self.is_zero or bool(((counts > 0) & (counts < _LEAST_NONZERO)).any())

    def row(self, measured: Measurement) -> dict[str, Any]:
        """Return its row of the table, given its measurement with the outputs in order."""
        return {
            "level": self.number,
            "dimension": self.dimension,
            "n": self.n,
            "mean": measured.estimate.tolist(),
            "standard_error": measured.standard_error.tolist(),
            "variance": np.square(measured.deviation).tolist(),
            "cost": self.cost,
        }
