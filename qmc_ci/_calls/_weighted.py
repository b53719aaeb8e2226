"""The weighted values that the estimator averages, and the job that sums them."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._base import Floats, Value, compiling_late
from .._execution import Stage, State
from .._judging import with_omitted_weights
from .._learning import Plan
from .._maps import Draw
from .._problems import Failures, Problem
from ..estimation import Model, Outputs, Sums, describe_inputs
from ._chunks import Chunks

_AT_LIMIT = "sum at the limit"
_BEFORE_LIMIT = "sum before the limit"
_OMITTED = "omitted points"


@dataclass(frozen=True, kw_only=True)
class WeightedModel(Model):
    """The integrand as a function of the map's points."""

    problem: Problem
    plan: Plan
    #: The seed, and then the replicate and the first point of the block.
    block: tuple[int, ...]
    #: The points that the map draws at once; 0 for those of each call. A stage then adds `chunks`.
    chunk_rows: int = 0
    chunks: Chunks | None = None
    #: If given, it gets what a block shows besides its sums, as parts of a state.
    remarks: list[State] | None = None

    @property
    def is_stochastic(self) -> bool:
        return self.problem.depends_on_block

    def for_block(self, replicate: int, start: int) -> Model:
        if not (self.is_stochastic or self.chunks):
            return self
        return replace(self, block=(self.block[0], replicate, start))

    def _draw(self, points: Floats) -> Draw:
        if self.chunks:
            _, replicate, start = self.block
            return self.chunks.draw(replicate, start, points)
        return self.plan.map.draw(points)

    def __call__(self, points: Floats) -> Outputs:
        draw = self._draw(points)
        model = self.problem.model(of_scores=draw.are_scores, block=self.block, like=self.plan.like)
        outputs = model(draw.points.copy()).in_order(self.plan.labels)
        usable = self.problem.usable(outputs.values)
        weighted = self.problem.weighted(usable, draw, self.plan.log_unit)
        if not np.isfinite(weighted).all():
            raise ValueError(
                "The integrand times its weight is beyond the range of a float. The integral may "
                "diverge, or lie in a peak that the first points missed. "
                + self.problem.overflow_remedy
            )
        if self.remarks is not None:
            self.remarks.extend(self._remarks(draw, outputs.values, weighted))
        if np.ndim(draw.corrections):
            weighted = weighted + draw.corrections.reshape(weighted.shape)
        controls = self.problem.control_terms(
            draw, self.plan.control_labels, lambda h: h(draw.points.copy())
        )
        terms = Outputs(weighted, self.problem.rounding(outputs.eps), outputs.labels)
        terms = self.problem.corrected(terms, controls.values, self.plan.coefficients)
        if not self.problem.omits:
            return terms
        return with_omitted_weights(terms, self.problem.is_omitted(outputs.values), draw)

    def _remarks(self, draw: Draw, values: Floats, weighted: Floats) -> Iterator[State]:
        if self.problem.omits:
            yield {_OMITTED: self.problem.n_omitted(values)}
        is_failed = self.problem.counts_as_failed(values)
        if is_failed.any():
            yield Failures.at(draw, values, is_failed).state()
        zones = self.problem.space.limit_zones(draw.points) if draw.are_scores else ()
        for key, is_inside in zip((_AT_LIMIT, _BEFORE_LIMIT), zones, strict=False):
            if is_inside.any():
                yield {key: np.abs(weighted[is_inside]).sum(axis=0).ravel()}

    def sample_inputs(self, d: int) -> Floats:
        return self.problem.sample_inputs()

    def describe(self, point: Floats) -> str:
        return describe_inputs(self.problem.inputs(self.plan.map.draw(point[None]), 0))


class WeightedSums(Sums):
    """The sums of a `WeightedModel`.

    Its states also hold the points at which f failed, and the sum as far out as floats reach.
    """

    model: WeightedModel

    @functools.cached_property
    def _chunks(self) -> Chunks | None:
        model = self.model
        if not model.chunk_rows:
            return None
        sizes = self.n_replicates, self.cuts, model.chunk_rows
        return Chunks(model.plan.map, self.replicator, *sizes)

    @compiling_late()  # For a worker in a process of its own.
    def compute(self, first: int, count: int) -> State:
        remarks: list[State] = []
        recording = replace(self, model=replace(self.model, remarks=remarks, chunks=self._chunks))
        return self.outcome(Sums.compute(recording, first, count), remarks)

    def outcome(self, sums: State, remarks: list[State]) -> State:
        """Return that of some blocks, from their sums and what else they showed."""
        return sums | _joined_remarks(*remarks)

    def fold(self, state: State, first: int, part: State) -> State:
        return super().fold(state, first, part) | _joined_remarks(state, part)

    def adopt(self, saved: Stage) -> None:
        """Add the columns of omitted weights to the sums of a run that omitted nothing."""
        if not self.model.problem.omits:
            return
        count = self.model.plan.log_unit.size
        for state in saved.state, *(part.outcome for part in saved.ahead.values()):
            if state and state["totals"][0, 0].size == count:
                state |= vars(self.tally(state).with_zeros(count))
        if saved.probe and len(saved.probe) == count * self.probe().n_points:
            values = np.reshape(saved.probe, (-1, count))
            saved.probe = np.hstack([values, 0 * values]).ravel().tolist()

    def may_reuse(self, outcome: State) -> bool:
        return not Failures.in_states(outcome)  # The function may have been mended since.


def _total(key: str, states: tuple[State, ...]) -> Value:
    return sum(state.get(key, 0) for state in states)


def sums_at_limit(*states: State) -> Floats:
    """Return the sums (zone, output) of the weighted values' sizes, at the limit and before it."""
    return np.vstack(np.broadcast_arrays(_total(_AT_LIMIT, states), _total(_BEFORE_LIMIT, states)))


def n_omitted(*states: State) -> int:
    """Return the number of points with a value that was left out."""
    return _total(_OMITTED, states)


def _joined_remarks(*states: State) -> State:
    failures = Failures.in_states(*states)
    sums = {key: _total(key, states) for key in (_AT_LIMIT, _BEFORE_LIMIT, _OMITTED)}
    return (failures.state() if failures else {}) | {k: v for k, v in sums.items() if np.any(v)}
