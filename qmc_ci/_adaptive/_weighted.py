"""The weighted values that the estimator averages, and the job that sums them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._base import EPS, Floats, Value
from .._execution import State
from ..estimation import Model, Outputs, Sums, describe_inputs
from ._failures import Failures
from ._integrand import Integrand
from ._plan import Plan
from ._samplers import Draw

_AT_LIMIT = "sum at the limit"


@dataclass(frozen=True, kw_only=True)
class WeightedModel(Model):
    """The integrand as a function of the sampler's points.

    With controls, its outputs are flat, and those of the controls follow them.
    """

    integrand: Integrand
    plan: Plan
    #: The seed, and then the replicate and the first point of the block.
    block: tuple[int, ...]
    #: If given, it gets what a block shows besides its sums, as parts of a state.
    remarks: list[State] | None = None

    @property
    def is_stochastic(self) -> bool:
        return self.integrand.is_stochastic

    def for_block(self, replicate: int, start: int) -> Model:
        return (
            replace(self, block=(self.block[0], replicate, start)) if self.is_stochastic else self
        )

    def __call__(self, points: Floats) -> Outputs:
        draw = self.plan.sampler.draw(points)
        model = self.integrand.model(
            of_scores=draw.are_scores, block=self.block, like=self.plan.like
        )
        outputs = model(draw.points.copy()).in_order(self.plan.labels)
        usable = self.integrand.usable(outputs.values)
        weighted = self.integrand.weighted(usable, draw, self.plan.log_unit)
        if not np.isfinite(weighted).all():
            remedy = (
                "Use `adapt=True`, and a larger budget."
                if self.integrand.log
                else "Use `log=True`."
            )
            raise ValueError(
                "The integrand times its weight is beyond the range of a float. The integral may "
                f"diverge, or lie in a peak that the first points missed. {remedy}"
            )
        if self.remarks is not None:
            self.remarks.extend(self._remarks(draw, outputs.values, weighted))
        eps = EPS if self.integrand.event else outputs.eps
        if self.integrand.controls:
            return Outputs(self._controlled(weighted, draw), eps)
        return Outputs(weighted, eps, outputs.labels)

    def _remarks(self, draw: Draw, values: Floats, weighted: Floats) -> Iterator[State]:
        is_failed = self.integrand.is_failed(values)
        if is_failed.any():
            yield Failures.at(draw, values, is_failed).state()
        is_at_limit = self.integrand.space.is_at_limit(draw.points) if draw.are_scores else False
        if np.any(is_at_limit):
            yield {_AT_LIMIT: np.abs(weighted[is_at_limit]).sum(axis=0).ravel()}

    def _controlled(self, weighted: Floats, draw: Draw) -> Floats:
        controls = self.integrand.controls
        assert controls is not None
        outputs = self.integrand.control_model(of_scores=draw.are_scores)(draw.points.copy())
        values = self.integrand.weighted(
            controls.columns(outputs, self.plan.control_labels), draw, 0
        )
        corrections = (values - controls.means) @ self.plan.coefficients
        return np.hstack([weighted.reshape(len(values), -1) - corrections, values])

    def sample_inputs(self, d: int) -> Floats:
        return self.integrand.sample_inputs()

    def describe(self, point: Floats) -> str:
        return describe_inputs(self.integrand.inputs(self.plan.sampler.draw(point[None]), 0))


class WeightedSums(Sums):
    """The sums of a `WeightedModel`.

    Its states also hold the points at which f failed, and the sum as far out as floats reach.
    """

    model: WeightedModel

    def compute(self, first: int, count: int) -> State:
        remarks: list[State] = []
        recording = replace(self, model=replace(self.model, remarks=remarks))
        return Sums.compute(recording, first, count) | _joined_remarks(*remarks)

    def fold(self, state: State, first: int, part: State) -> State:
        return super().fold(state, first, part) | _joined_remarks(state, part)

    def may_reuse(self, outcome: State) -> bool:
        return not Failures.in_states(outcome)  # The function may have been mended since.


def sum_at_limit(*states: State) -> Value:
    """Return for each output the sum of the sizes of the weighted values at the limit."""
    return sum(state.get(_AT_LIMIT, 0) for state in states)


def _joined_remarks(*states: State) -> State:
    failures = Failures.in_states(*states)
    at_limit = sum_at_limit(*states)
    return (failures.state() if failures else {}) | (
        {_AT_LIMIT: at_limit} if np.any(at_limit) else {}
    )
