"""A run that also keeps the weight of each point, and the values of a function there."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .._base import Floats
from .._execution import Job, Stage, State
from .._learning import is_unchanged
from .._maps import Draw
from .._problems import OMIT_ADVICE, Problem
from ..estimation import AtPoints, Outputs, Sums, describe_inputs, probe_of
from ._weighted import WeightedModel, WeightedSums

_KEPT = "kept"
#: Beside the mean weight of 1, a failure at a smaller one changes nothing.
_NEGLIGIBLE_WEIGHT = 1e-9
#: The points at which a resumed posterior tries its function again, and the rounding of float32.
_RECHECKED = 2048
_RECHECKED_ONE_BY_ONE = 256
_ROUNDING = 2.0**-23


@dataclass(frozen=True, kw_only=True)
class _KeepingModel(WeightedModel):
    #: If the problem is a likelihood's: that of the function to keep, and outputs like its own.
    quantity: Problem | None
    like: Outputs

    @property
    def is_stochastic(self) -> bool:
        return super().is_stochastic or bool(self.quantity and self.quantity.depends_on_block)

    def _remarks(self, draw: Draw, values: Floats, weighted: Floats) -> Iterator[State]:
        yield from super()._remarks(draw, values, weighted)
        if self.quantity is None:
            weights = np.exp(draw.log_weights + np.zeros(len(values)))
        else:
            weights = weighted
            values = self._quantities(self.quantity, draw, weights)
        yield {_KEPT: np.column_stack([weights, values.reshape(len(values), -1)])}

    def _quantities(self, quantity: Problem, draw: Draw, weights: Floats) -> Floats:
        model = quantity.model(of_scores=draw.are_scores, block=(1, *self.block), like=self.like)
        values = model(draw.points.copy()).in_order(self.like.labels).values
        is_failed = quantity.counts_as_failed(values).reshape(len(values), -1).any(axis=1)
        rows = np.flatnonzero(is_failed & (weights > _NEGLIGIBLE_WEIGHT))
        if len(rows):
            inputs = describe_inputs(quantity.inputs(draw, rows[0]), exactly=True)
            raise ValueError(
                f"`f` returned {values[rows[0]]} at {inputs}. It must be finite wherever the "
                f"posterior has mass.{OMIT_ADVICE}"
            )
        return values


class KeepingSums(WeightedSums):
    """Its states also hold a row for each point: the weight, and then the values."""

    kind = "sums and values"

    @classmethod
    def of(cls, job: Sums, quantity: Problem | None, like: Outputs) -> "KeepingSums":
        """Return the same job, but for what it keeps."""
        own: Any = {field.name: getattr(job.model, field.name) for field in fields(job.model)}
        model = _KeepingModel(**own, quantity=quantity, like=like)
        sizes = job.n_replicates, job.cuts, job.rows
        return cls(job.replicator, model, *sizes, call_rows=job.call_rows)

    def probe(self) -> Job:
        model: Any = self.model
        if model.quantity is None:
            return super().probe()
        # The likelihood is checked at its extremes, and so the probe is free for the function.
        own = replace(model.quantity.model(of_scores=False, block=(0,)), omits=True)
        return probe_of(own, model.quantity.space.d)

    def reproduces(self, saved: Stage, evaluate: Callable[[Job], Floats]) -> bool:
        """Also compare the function beside a likelihood, which may differ in a small region."""
        model: Any = self.model
        if model.quantity is None or model.is_stochastic or not saved.done or len(self.cuts) > 2:
            return super().reproduces(saved, evaluate)
        count = _RECHECKED if model.quantity.vectorized else _RECHECKED_ONE_BY_ONE
        count = min(count, self.first_place(saved.done))
        draw = model.plan.map.draw(self.first_points(count))
        own = model.quantity.model(of_scores=draw.are_scores, like=model.like)
        now = evaluate(AtPoints(own, draw.points, model.like.labels)).reshape(count, -1)
        is_same = is_unchanged(model.quantity, saved.state[_KEPT][:count, 1:], now, _ROUNDING)
        return is_same and super().reproduces(saved, evaluate)

    def outcome(self, sums: State, remarks: list[State]) -> State:
        kept = np.vstack([each[_KEPT] for each in remarks if _KEPT in each])
        return super().outcome(sums, remarks) | {_KEPT: kept}

    def fold(self, state: State, first: int, part: State) -> State:
        rows = part[_KEPT]
        kept = state[_KEPT] if state else np.zeros((self.n_points, rows.shape[1]))
        kept[self.first_place(first) :][: len(rows)] = rows
        return super().fold(state, first, part) | {_KEPT: kept}


def kept_rows(states: tuple[State, ...], n_replicates: int) -> Floats:
    """Return those (replicate, point, column) of all the stages."""
    parts = [each[_KEPT].reshape(n_replicates, -1, each[_KEPT].shape[1]) for each in states]
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
