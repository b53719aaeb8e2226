"""What every problem provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._base import EPS, Floats, Function, Value, as_flag, check_callable
from .._maps import Draw
from .._results import Interpretation, Measurement, Names
from ..estimation import Labels, Model, Outputs, block_rows, complex_layout, sample_inputs
from ._complex import SplittingModel
from ._function import FarFailingModel, OverflowingModel, with_arguments
from ._space import Space
from ._with_draws import Caller, WithDraws

#: The exponential of a smaller logarithm leaves a float room for the value that it multiplies.
_SAFE_LOG = 600
_COORDINATES_OF_A_PROGRAM = 2**20
_ROWS_OF_A_PROGRAM = 4096
_ROWS_OF_SINGLE_RUNS = 64
_LARGER_BLOCKS = 4


def times_exp(values: Value, logs: Value) -> Floats:
    """Return ``values * exp(logs)``, wherever that product is within the range of a float."""
    with np.errstate(over="ignore", under="ignore", divide="ignore"):
        if np.abs(logs).max() < _SAFE_LOG:
            return values * np.exp(logs)
        return np.sign(values * 1.0) * np.exp(np.log(np.abs(values * 1.0)) + logs)


@dataclass(frozen=True)
class Problem(ABC):
    """The user's function on its space, and what its values mean.

    A run averages the *terms* of a problem: its integrand times the weights of the points. A new
    problem provides `is_failed`, `usable`, `log_sizes` and `terms`. The other methods have defaults
    that suit a mean.
    """

    f: Any
    space: Space
    args: Any = ()
    vectorized: bool = True
    #: Whether f takes a pseudo-random ``rng=``. Once it is traced, its space supplies that.
    is_stochastic: bool = False
    #: Whether a value of NaN is left out, as with ``nan_policy="omit"``.
    omits: bool = False
    #: Whether complex values are taken, as two real outputs each.
    splits_complex: bool = False
    #: Whether real values count as complex too.
    is_complex: bool = False

    #: For messages: the user's name for the function, and words for the integrand.
    name: ClassVar[str] = "f"
    subject: ClassVar[str] = "`f`"
    #: What to do if the terms overflow, and if the function fails.
    overflow_remedy: ClassVar[str] = "Use `log=True`."
    failure_remedy: ClassVar[str] = (
        "It must be finite, with no NaN or inf, wherever the mass lies: combine exponents that "
        "overflow, as `log=True` lets you, and use forms such as `np.expm1` near a singularity."
    )
    #: Whether the integrand is 0 or 1, and whether the function returns its logarithm.
    is_indicator: ClassVar[bool] = False
    is_log: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_callable(self.f, self.name)
        as_flag(self.vectorized, "vectorized")
        as_flag(self.is_stochastic, "stochastic")

    @abstractmethod
    def is_failed(self, values: Floats) -> Value:
        """Tell for each value of the function whether it has no meaning."""

    @abstractmethod
    def usable(self, values: Floats) -> Floats:
        """Return the values with those that failed replaced, for the methods below."""

    @abstractmethod
    def log_sizes(self, values: Floats) -> Floats:
        """Return the logarithm of the integrand's absolute value, which a map should follow."""

    @abstractmethod
    def terms(self, values: Floats, log_weights: Value) -> Floats:
        """Return the integrand times the weights."""

    def signs(self, values: Floats) -> Floats:
        """Return those of the integrand, wherever it is not 0."""
        return np.ones(values.shape)

    def margins(self, values: Floats) -> Floats | None:
        """Return what rises to 0 on the way to the mass where the integrand is 0, if anything."""
        return None

    def log_unit(self, log_sizes: Floats) -> Floats:
        """Return the logarithms of the units for the terms, given those of their mean sizes."""
        return np.zeros(log_sizes.shape)

    def doubts(self, values: Floats) -> tuple[str, ...]:
        """Return any warnings for the usable values at the first plain points."""
        return ()

    def identity(self) -> dict[str, Any]:
        """Return what a checkpoint must share with this problem, besides the function."""
        return {"value of `log`": False, "number of controls": 0, "event": "None"}

    def interpretation(self, shared: Interpretation, log_unit: Floats) -> Interpretation:
        """Return how the result is to be read, given what all problems share."""
        return shared

    # Control variates: a problem without any has no columns of them.

    @property
    def control_means(self) -> Floats:
        """The known means of the controls."""
        return np.empty(0)

    def control_terms(
        self, draw: Draw, labels: Labels, evaluate: Callable[[Model], Outputs]
    ) -> Outputs:
        """Return the weighted controls (point, control), in the order of `labels` if given.

        `evaluate` applies a model to the points of the draw.
        """
        return Outputs(np.empty((len(draw.points), 0)))

    def corrected(self, terms: Outputs, controls: Floats, coefficients: Floats) -> Outputs:
        """Return what a run sums up, given the terms of the integrand and of the controls."""
        return terms

    def control_bias(self, measured: Measurement, coefficients: Floats) -> tuple[str, Value]:
        """Return a warning if the run contradicts a known mean, and the bias of each output."""
        return "", 0.0

    # The rest is the same for all problems.

    @property
    def is_noisy(self) -> bool:
        """Whether the value at an ordinary point has pseudo-random noise."""
        return self.is_stochastic or self.space.is_noisy

    @property
    def depends_on_block(self) -> bool:
        """Whether any value may depend on the block that its point is in."""
        return self.is_noisy or any(each.is_varied for each in self.space.layouts)

    def transform(self, *, of_scores: bool) -> Function:
        """Return the function from points of the cube, or from their scores, to inputs."""
        return self.space.from_scores if of_scores else self.space.from_cube

    def model(
        self, *, of_scores: bool, block: tuple[int, ...] = (), like: Outputs | None = None
    ) -> Model:
        """Return the function of points of the cube or of their scores; `block` seeds noise."""
        if isinstance(self.f, Model):
            return self.f
        f: Function
        if isinstance(self.space, WithDraws):
            f = Caller(self.f, self.args, bool(self.space.inputs), self.vectorized)
            transform = self.space.with_generator(self.name, self.vectorized, of_scores)
        else:
            rng = np.random.default_rng(block) if self.is_stochastic else None
            f = with_arguments(self.f, self.args, rng)
            transform = self.transform(of_scores=of_scores)
        model = OverflowingModel(f, transform, self.vectorized, like)
        if self.splits_complex:
            model = SplittingModel(f, transform, self.vectorized, like, self.is_complex)
        if self.space.layouts and of_scores and like:
            return FarFailingModel(model, vectorized=not model.is_slow, like=like)
        return model

    def complex_layout(
        self, shape: tuple[int, ...], labels: Labels
    ) -> tuple[tuple[int, ...], Names] | None:
        """Return the shape and the names of the complex outputs behind real ones, or None."""
        return complex_layout(shape, labels) if self.splits_complex else None

    def block_rows(self, most: int) -> int:
        """Return the number of points that the function should get at once; `most` if it can."""
        model = self.model(of_scores=True, block=(0,))
        rows = block_rows(self.space.d, model)
        if self.space.layouts:  # A program makes many small calls, and so does its generator.
            fitting = _COORDINATES_OF_A_PROGRAM >> (self.space.d - 1).bit_length()
            rows = min(fitting, _ROWS_OF_SINGLE_RUNS if model.is_slow else _ROWS_OF_A_PROGRAM)
            most *= 1 if model.is_slow else _LARGER_BLOCKS
        if model.is_slow:
            return min(rows, most)
        # Some functions take no lone point, and a square block is halved.
        fewest = 4 if self.space.d == 2 else 2
        return max(min(max(rows, self.space.least_rows), most), fewest)

    def sample_inputs(self) -> Floats:
        """Return the inputs at a few fixed points."""
        return sample_inputs(self.space.from_cube, self.space.d)

    def inputs(self, draw: Draw, row: int) -> Any:
        """Return the inputs of one point."""
        return self.space.shown(draw.points[row : row + 1].copy(), are_scores=draw.are_scores)

    def is_omitted(self, values: Floats) -> Value:
        """Tell for each value whether the answer leaves it out."""
        return np.isnan(values) & self.omits

    def counts_as_failed(self, values: Floats) -> Value:
        """Tell for each value whether it is for `FailureRule` to judge."""
        is_failed = self.is_failed(values)
        return is_failed & ~np.isnan(values) if self.omits else is_failed

    def n_omitted(self, values: Floats) -> int:
        """Return the number of points with a value that is left out."""
        return int(self.is_omitted(values).reshape(len(values), -1).any(axis=1).sum())

    def log_weights(self, draw: Draw, ndim: int) -> Value:
        """Return the weights with the Jacobian, in a shape that fits values of `ndim` axes."""
        logs = draw.log_weights + self.space.log_jacobian(draw.points, are_scores=draw.are_scores)
        return np.reshape(logs, (-1,) + (1,) * (ndim - 1))

    def weighted(self, values: Floats, draw: Draw, log_unit: Value) -> Floats:
        """Return the terms at the points of a draw, in units of ``exp(log_unit)``."""
        terms = self.terms(values, self.log_weights(draw, values.ndim) - log_unit)
        return self.with_orientation(terms, draw)

    def with_orientation(self, values: Floats, draw: Draw) -> Floats:
        """Return values at the points of a draw, negated wherever the limits are reversed."""
        signs = self.space.signs(draw.points, are_scores=draw.are_scores)
        return values if np.all(signs == 1) else (values.T * signs).T

    def rounding(self, eps: float) -> float:
        """Return the relative rounding of the terms, given that of the function's values."""
        return EPS if self.is_indicator else eps
