"""The user's function on its space, and the weighted values that the estimator averages."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._base import EPS, Floats, Function, Value
from .._results import short_point
from ..estimation import Labels, Model, Outputs, show_point
from ._samplers import Draw, Sampler
from ._spaces import Space

#: Plain points go beyond a radius with this chance. Only there may a function overflow.
_OUT_OF_REACH = 1e-7
_SAFE_LOG = 600


@dataclass(frozen=True)
class WithArguments:
    """A function with further arguments after the points."""

    f: Any
    args: tuple[Any, ...]

    def __call__(self, x: Any) -> Any:
        return self.f(x, *self.args)


@dataclass(frozen=True)
class Integrand:
    """A function, and what its values mean: themselves, logarithms, or an event."""

    f: Function
    space: Space
    vectorized: bool
    log: bool = False
    #: For a probability, the values below and above which the event occurs.
    event: tuple[float, float] | None = None

    def model(self, *, of_scores: bool) -> Model:
        """Return the function of points of the cube, or of their scores."""
        return Model(
            self.f, self.space.from_scores if of_scores else self.space.from_cube, self.vectorized
        )

    def point(self, draw: Draw, row: int) -> Floats:
        """Return the inputs of one point as a vector."""
        inputs = self.space.from_scores if draw.are_scores else self.space.from_cube
        return np.ravel(inputs(draw.points[row : row + 1].copy()))

    def checked(self, values: Floats, draw: Draw) -> Floats:
        """Refuse values that are not finite, but count as nothing those that are out of reach."""
        is_bad = ~(values < np.inf) if self.log else ~np.isfinite(values)
        if self.event:
            is_bad = np.isnan(values)
        if not is_bad.any():
            return values
        rows = np.flatnonzero(is_bad.reshape(len(values), -1).any(axis=1))
        if draw.are_scores and not self.space.is_unbounded:
            chances = special.chdtrc(self.space.d, (draw.points[rows] ** 2).sum(axis=1))
            rows = rows[chances > _OUT_OF_REACH]
        if len(rows):
            raise ValueError(
                self._complaint(values[rows[0]][is_bad[rows[0]]].flat[0], self.point(draw, rows[0]))
            )
        if self.event:
            return np.where(is_bad, np.nan, values)
        return np.where(is_bad, -np.inf if self.log else 0, values)

    def _complaint(self, value: float, x: Floats) -> str:
        name = "g" if self.event else "f"
        opening = f"`{name}` returned {value} at x = {show_point(x)}."
        if self.space.is_unbounded and np.abs(x).max() > 20:
            return (
                f"{opening} That is far out in an infinite range, where a factor may overflow, as "
                "in `inf * 0` or `inf / inf`. Combine the exponents, return logarithms with "
                "`log=True`, or give finite limits."
            )
        if self.log:
            return f"{opening} With `log=True` it must be the logarithm of a value of at least 0."
        return f"{opening} It must be finite, with no NaN or inf, wherever the inputs can lie."

    def margins(self, values: Floats) -> Floats:
        """Return how far the values are inside the event; positive where it occurs."""
        assert self.event is not None
        below, above = self.event
        values = values.clip(-1e300, 1e300)
        return np.nan_to_num(np.maximum(values - above, below - values), nan=-np.inf)

    def log_sizes(self, values: Floats) -> Floats:
        """Return the logarithms of the absolute values of what is integrated."""
        if self.log:
            return values
        with np.errstate(divide="ignore"):
            return np.log(self.margins(values) > 0 if self.event else np.abs(values), dtype=float)

    def log_weights(self, draw: Draw, ndim: int) -> Value:
        """Return the weights with the Jacobian, in a shape that fits values of `ndim` axes."""
        logs = draw.log_weights + self.space.log_jacobian(draw.points, are_scores=draw.are_scores)
        return np.reshape(logs, (-1,) + (1,) * (ndim - 1))

    def weighted(self, values: Floats, draw: Draw, log_unit: Value) -> Floats:
        """Return the terms whose mean is the integral, in units of ``exp(log_unit)``."""
        logs = self.log_weights(draw, values.ndim) - log_unit
        with np.errstate(over="ignore", under="ignore"):
            if self.log:
                return np.exp(values + logs)
            linear = self.margins(values) > 0 if self.event else self.space.sign * values
            if np.abs(logs).max() < _SAFE_LOG:
                return linear * np.exp(logs)
            return np.sign(linear * 1.0) * np.exp(self.log_sizes(values) + logs)


@dataclass(frozen=True, kw_only=True)
class WeightedModel(Model):
    """What the estimator averages, as a function of the sampler's points."""

    integrand: Integrand
    sampler: Sampler
    log_unit: Value
    #: Those of the pilot, whose order the unit follows.
    labels: Labels

    def __call__(self, points: Floats) -> Outputs:
        draw = self.sampler.draw(points)
        outputs = self.integrand.model(of_scores=draw.are_scores)(draw.points.copy()).in_order(
            self.labels
        )
        values = self.integrand.checked(outputs.values, draw)
        weighted = self.integrand.weighted(values, draw, self.log_unit)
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
        return Outputs(weighted, eps, outputs.labels)

    def describe(self, point: Floats) -> str:
        return f"x = {short_point(self.integrand.point(self.sampler.draw(point[None]), 0))}"
