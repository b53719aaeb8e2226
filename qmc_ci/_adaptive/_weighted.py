"""The weighted values that the estimator averages."""

from dataclasses import dataclass, replace

import numpy as np

from .._base import EPS, Floats
from ..estimation import Model, Outputs, describe_inputs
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

    @property
    def is_stochastic(self) -> bool:
        return self.integrand.is_stochastic

    def for_block(self, replicate: int, start: int) -> Model:
        return (
            replace(self, block=(self.block[0], replicate, start)) if self.is_stochastic else self
        )

    def __call__(self, points: Floats) -> Outputs:
        draw = self.plan.sampler.draw(points)
        model = self.integrand.model(of_scores=draw.are_scores, block=self.block)
        outputs = model(draw.points.copy()).in_order(self.plan.labels)
        weighted = self.integrand.weighted(
            self.integrand.checked(outputs, draw), draw, self.plan.log_unit
        )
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

    def describe(self, point: Floats) -> str:
        return describe_inputs(self.integrand.inputs(self.plan.sampler.draw(point[None]), 0))
