"""The user's function on its space, and what its values mean."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Floats, Function, Value, check_callable
from ..estimation import Model, Outputs, sample_inputs
from ._controls import Controls
from ._samplers import Draw
from ._spaces import Space

#: Programs for nested sampling write -1e300, -1e100 or -1e30 for the logarithm of 0.
_IMPOSSIBLE = -1e25
_SAFE_LOG = 600


@dataclass(frozen=True)
class _WithArguments:
    """A function with further arguments after the points."""

    f: Any
    args: tuple[Any, ...] = ()
    rng: np.random.Generator | None = None

    def __call__(self, x: Any) -> Any:
        return self.f(x, *self.args) if self.rng is None else self.f(x, *self.args, rng=self.rng)


@dataclass(frozen=True)
class _FarModel(Model):
    """A function that a map may lead to overflow. `FailureRule` judges that, so it is no error."""

    #: The outputs of some earlier points, which give NaN its shape.
    like: Outputs | None = None
    _failures = (OverflowError,)

    def __call__(self, points: Floats) -> Outputs:
        quiet: Any = {kind: "ignore" for kind, how in np.geterr().items() if how == "warn"}
        with np.errstate(**quiet):
            try:
                return super().__call__(points)
            except self._failures:  # It failed at every point.
                if self.like is None or self.vectorized:
                    raise
        shape = len(points), *self.like.values.shape[1:]
        return self.like._replace(values=np.full(shape, np.nan))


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

    def _transform(self, *, of_scores: bool) -> Function:
        return self.space.from_scores if of_scores else self.space.from_cube

    def model(
        self, *, of_scores: bool, block: tuple[int, ...] = (), like: Outputs | None = None
    ) -> Model:
        """Return the function of points of the cube or of their scores; `block` seeds noise."""
        rng = np.random.default_rng(block) if self.is_stochastic else None
        f = with_arguments(self.f, self.args, rng)
        return _FarModel(f, self._transform(of_scores=of_scores), self.vectorized, like)

    def control_model(self, *, of_scores: bool) -> Model:
        """Return the same for the controls, which have no noise."""
        assert self.controls is not None
        return Model(self.controls.h, self._transform(of_scores=of_scores), self.vectorized)

    def sample_inputs(self) -> Floats:
        """Return the inputs at a few fixed points."""
        return sample_inputs(self.space.from_cube, self.space.d)

    def inputs(self, draw: Draw, row: int) -> Any:
        """Return the inputs of one point."""
        return self._transform(of_scores=draw.are_scores)(draw.points[row : row + 1].copy())

    def is_failed(self, values: Floats) -> Value:
        """Tell for each value whether it has no meaning."""
        if self.event:
            return np.isnan(values)
        return ~(values < np.inf) if self.log else ~np.isfinite(values)

    def usable(self, values: Floats) -> Floats:
        """Return the values with those that failed counted as nothing; for an event, as NaN."""
        if self.event:
            return values
        if self.log:
            return np.where((values > _IMPOSSIBLE) & (values < np.inf), values, -np.inf)
        is_finite = np.isfinite(values)
        return values if is_finite.all() else np.where(is_finite, values, 0)

    def margins(self, values: Floats) -> Floats:
        """Return how far the values are inside the event; positive where it occurs.

        A failed value is inside, so that a map covers such points and their chance is measured.
        """
        assert self.event is not None
        below, above = self.event
        values = values.clip(-1e300, 1e300)
        return np.nan_to_num(np.maximum(values - above, below - values), nan=1e300)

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
        with np.errstate(over="ignore", under="ignore", divide="ignore"):
            if self.log:
                return np.exp(values + logs)
            if self.event:
                linear: Value = (values < self.event[0]) | (values > self.event[1])
            else:
                linear = self.space.sign * values
            if np.abs(logs).max() < _SAFE_LOG:
                return linear * np.exp(logs)
            return np.sign(linear * 1.0) * np.exp(np.log(np.abs(linear * 1.0)) + logs)
