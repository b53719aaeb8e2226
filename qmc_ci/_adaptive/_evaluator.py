"""The calls of the user's function that come before the replicates, and their count."""

import functools
import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Floats
from .._execution import Job, SavableJob, Scheduler, State
from .._replication import child_seed
from ..estimation import Labels, Model, Outputs, block_rows, check_same_shape, joined
from ._integrand import Integrand
from ._samplers import Draw

_ROW_CHECK = 7


@dataclass(frozen=True)
class _AtPoints(SavableJob):
    """The values at given points; a unit is a block."""

    kind = "pilot"

    #: Gives the model for a block.
    model_for: Callable[..., Model]
    seed: int
    points: Floats

    @property
    def _rows(self) -> int:
        # Small enough for a round to keep several workers busy.
        return min(block_rows(self.points.shape[1], self.model_for()), 512)

    @property
    def n_units(self) -> int:
        return -(-len(self.points) // self._rows)

    @property
    def n_points(self) -> int:
        return len(self.points)

    def identity(self) -> dict[str, Any]:
        digest = hashlib.sha256(self.points.astype("<f4").tobytes()).hexdigest()[:16]
        return {"budget": len(self.points), "integrand or machine": digest}

    def probe(self) -> Job:
        return _AtPoints(self.model_for, self.seed, self.points[:2])

    def compute(self, first: int, count: int) -> State:
        parts = []
        for block in range(first, first + count):
            outputs = self.model_for(block=(self.seed, block))(
                self.points[block * self._rows :][: self._rows].copy()
            )
            parts.append(outputs._replace(values=outputs.values.copy()))
        return joined(parts)._asdict()

    def fold(self, state: State, first: int, part: State) -> State:
        if not state:
            state = part | {"values": np.zeros((self.n_points, *part["values"].shape[1:]))}
        values = Outputs(**part).in_order(state["labels"]).values
        check_same_shape(values.shape[1:], state["values"].shape[1:])
        state["values"][first * self._rows :][: len(values)] = values
        return state


class Evaluator:
    """Evaluates an integrand on the workers, and counts the points."""

    def __init__(self, integrand: Integrand, scheduler: Scheduler, seed: int) -> None:
        self.integrand = integrand
        self._scheduler = scheduler
        self._seed = seed
        self.spent = 0
        self.control_labels: Labels = None
        self.labels: Labels = None
        self.is_noisy = False
        self._first: Outputs | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the outputs at one point."""
        assert self._first is not None
        return self._first.values.shape[1:]

    def __call__(self, draw: Draw) -> Floats:
        """Return the checked values at the points."""
        outputs = self._run(self.integrand.model, draw).in_order(self.labels)
        self.spent += len(draw.points)
        self._first = self._first or outputs
        self.labels = outputs.labels
        check_same_shape(outputs.values.shape[1:], self._first.values.shape[1:])
        return self.integrand.checked(outputs, draw)

    def controls(self, draw: Draw) -> Floats:
        """Return the values of the controls at the points."""
        assert self.integrand.controls is not None
        outputs = self._run(self.integrand.control_model, draw)
        self.control_labels = self.control_labels or outputs.labels
        return self.integrand.controls.columns(outputs, self.control_labels)

    def _run(self, model_for: Callable[..., Model], draw: Draw) -> Outputs:
        seed = child_seed(self._seed, "noise", self.spent)
        job = _AtPoints(functools.partial(model_for, of_scores=draw.are_scores), seed, draw.points)
        return Outputs(**self._scheduler.run(job, probed=True))

    def check_rows(self, draw: Draw, values: Floats) -> None:
        """Refuse a function whose value at a point depends on the other rows, or on its own place.

        The points with the largest values are evaluated again, in a block of their own.
        """
        assert self._first is not None
        if self.integrand.is_stochastic:
            return
        flat = np.where(np.isfinite(values), values, 0).reshape(len(values), -1)
        spread = np.ptp(flat, axis=0) / 4
        count = min(_ROW_CHECK + (_ROW_CHECK in values.shape[1:]), len(values) - 1)
        rows = np.argsort(-np.abs(flat).sum(axis=1), kind="stable")[:count][::-1]
        slack = 1e-5 * spread + 1e3 * self._first.eps * np.abs(flat[rows]).max(axis=0)

        def at(chosen: Any) -> Floats:
            found = self(Draw(draw.points[chosen], draw.are_scores, 0.0)).reshape(len(chosen), -1)
            return np.where(np.isfinite(found), found, 0)

        def agree(one: Floats, other: Floats) -> bool:
            return bool((np.abs(one - other) <= slack).all())

        alone = at(rows)
        if agree(alone, flat[rows]):
            return
        self.is_noisy = not agree(at(rows), alone)
        if self.is_noisy:
            return
        if agree(at(rows[::-1])[::-1], alone):
            raise ValueError(
                "The value of the function at a point depends on the other points in its block. "
                "Most likely a reduction lacks its axis, as `np.linalg.norm(x)` or `x.sum()` does: "
                "give `axis=1`. For a function of one point, pass `vectorized=False`."
            )
        raise ValueError(
            "The value of the function at a point depends on the position of its row, as when it "
            "seeds a generator at every call, so its noise would not average out. Use `expect` "
            "with `stochastic=True`, and draw from the `rng` that it passes. Or does a sum or a "
            "sort run along the wrong axis?"
        )
