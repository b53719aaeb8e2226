"""The weighted values that the estimator averages, and the job that sums them."""

from dataclasses import dataclass, replace

import numpy as np

from .._base import EPS, Floats
from .._execution import State
from ..estimation import Model, Outputs, Sums, describe_inputs
from ._failures import Failures, joined
from ._integrand import Integrand
from ._plan import Plan
from ._samplers import Draw


@dataclass(frozen=True, kw_only=True)
class WeightedModel(Model):
    """The integrand as a function of the sampler's points.

    With controls, its outputs are flat, and those of the controls follow them.
    """

    integrand: Integrand
    plan: Plan
    #: The seed, and then the replicate and the first point of the block.
    block: tuple[int, ...]
    #: If given, it gets the failures of each block.
    failures: list[Failures] | None = None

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
        is_failed = self.integrand.is_failed(outputs.values)
        if self.failures is not None and is_failed.any():
            self.failures.append(Failures.at(draw, outputs.values, is_failed))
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
        eps = EPS if self.integrand.event else outputs.eps
        if self.integrand.controls:
            return Outputs(self._controlled(weighted, draw), eps)
        return Outputs(weighted, eps, outputs.labels)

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
    """The sums of a `WeightedModel`; its states also hold the points at which f failed."""

    model: WeightedModel

    def compute(self, first: int, count: int) -> State:
        found: list[Failures] = []
        recording = replace(self, model=replace(self.model, failures=found))
        return _with_failures(Sums.compute(recording, first, count), joined(found))

    def fold(self, state: State, first: int, part: State) -> State:
        return _with_failures(super().fold(state, first, part), Failures.in_states(state, part))

    def may_reuse(self, outcome: State) -> bool:
        return not Failures.in_states(outcome)  # The function may have been mended since.


def _with_failures(state: State, failures: Failures | None) -> State:
    return state | failures.state() if failures else state
