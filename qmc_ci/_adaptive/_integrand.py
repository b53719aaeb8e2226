"""The user's function on its space, and what its values mean."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._base import Floats, Function, Value, check_callable
from .._results import for_outputs
from ..estimation import Model, Outputs, describe_inputs, names_of
from ._controls import Controls
from ._samplers import Draw
from ._spaces import Space

#: Plain points go beyond a radius with this chance. Only there may a function overflow.
_OUT_OF_REACH = 1e-7
_SAFE_LOG = 600


@dataclass(frozen=True)
class _WithArguments:
    """A function with further arguments after the points."""

    f: Any
    args: tuple[Any, ...] = ()
    rng: np.random.Generator | None = None

    def __call__(self, x: Any) -> Any:
        return self.f(x, *self.args) if self.rng is None else self.f(x, *self.args, rng=self.rng)


def _as_arguments(args: Any) -> tuple[Any, ...]:
    """Return a tuple; as in SciPy, anything else is a single argument."""
    return args if isinstance(args, tuple) else (args,)


def with_arguments(f: Any, args: Any, rng: np.random.Generator | None = None) -> Function:
    """Return a function of the points alone."""
    check_callable(f, "f")
    return _WithArguments(f, _as_arguments(args), rng) if _as_arguments(args) or rng else f


@dataclass(frozen=True)
class Integrand:
    """A function, and what its values mean: themselves, logarithms, or an event."""

    f: Any
    args: Any
    space: Space
    vectorized: bool
    log: bool = False
    #: For a probability, the values below and above which the event occurs.
    event: tuple[float, float] | None = None
    controls: Controls | None = None
    is_stochastic: bool = False

    def _model(self, f: Function, of_scores: bool) -> Model:
        return Model(
            f, self.space.from_scores if of_scores else self.space.from_cube, self.vectorized
        )

    def model(self, *, of_scores: bool, block: tuple[int, ...] = ()) -> Model:
        """Return the function of points of the cube or of their scores; `block` seeds noise."""
        rng = np.random.default_rng(block) if self.is_stochastic else None
        return self._model(with_arguments(self.f, self.args, rng), of_scores)

    def control_model(self, *, of_scores: bool, block: tuple[int, ...] = ()) -> Model:
        """Return the same for the controls, which have no noise."""
        assert self.controls is not None
        return self._model(self.controls.h, of_scores)

    def inputs(self, draw: Draw, row: int) -> Any:
        """Return the inputs of one point."""
        inputs = self.space.from_scores if draw.are_scores else self.space.from_cube
        return inputs(draw.points[row : row + 1].copy())

    def checked(self, outputs: Outputs, draw: Draw) -> Floats:
        """Refuse values that are not finite, but count as nothing those that are out of reach."""
        values = outputs.values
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
            row = rows[0]
            where = for_outputs(is_bad[row], names_of(outputs.labels))
            raise ValueError(
                self._complaint(
                    f"{values[row][is_bad[row]].flat[0]}{where}", self.inputs(draw, row)
                )
            )
        if self.event:
            return np.where(is_bad, np.nan, values)
        return np.where(is_bad, -np.inf if self.log else 0, values)

    def _complaint(self, returned: str, inputs: Any) -> str:
        name = "g" if self.event else "f"
        opening = f"`{name}` returned {returned} at {describe_inputs(inputs, exactly=True)}."
        if self.space.is_unbounded and np.abs(inputs).max() > 20:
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
