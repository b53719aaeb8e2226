"""The user's function, with its further arguments, at points where it may overflow."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Floats, Function, as_choice, check_callable
from ..estimation import Model, Outputs, joined

_FAR_SCORE = 3


@dataclass(frozen=True)
class _WithArguments:
    """A function with further arguments after the points."""

    f: Any
    args: tuple[Any, ...] = ()
    rng: np.random.Generator | None = None

    def __call__(self, x: Any) -> Any:
        return self.f(x, *self.args) if self.rng is None else self.f(x, *self.args, rng=self.rng)


@dataclass(frozen=True)
class OverflowingModel(Model):
    """A function that a map may lead to overflow. `FailureRule` judges that, so it is no error."""

    #: The outputs of some earlier points, which give NaN its shape.
    like: Outputs | None = None
    _failures = (OverflowError,)

    def __call__(self, points: Floats) -> Outputs:
        quiet: Any = {kind: "ignore" for kind, how in np.geterr().items() if how == "warn"}
        with np.errstate(**quiet):
            try:
                outputs = super().__call__(points)
            except self._failures:  # It failed at every point.
                if self.like is None or self.vectorized:
                    raise
                outputs = Outputs(np.full(len(points), np.nan))
        return outputs.shaped_like(self.like) if self.like and outputs.is_blank else outputs


@dataclass(frozen=True, kw_only=True)
class FarFailingModel(Model):
    """A model f of scores, whose errors far out count as NaN in the runs that raise them.

    A map may lead a program to a negative scale, which NumPy refuses where a formula gives NaN.
    """

    like: Outputs

    def __call__(self, points: Floats) -> Outputs:
        try:
            return self.f(points.copy())
        except (ValueError, IndexError, ArithmeticError, MemoryError):
            if np.abs(points).max() < _FAR_SCORE:
                raise
        if len(points) == 1:
            return Outputs(np.full(1, np.nan)).shaped_like(self.like)
        return joined([copy.deepcopy(self(half)) for half in np.array_split(points, 2)])


def as_arguments(args: Any) -> tuple[Any, ...]:
    """Return a tuple; as in SciPy, anything else is a single argument."""
    return args if isinstance(args, tuple) else (args,)


def is_omitting(nan_policy: Any) -> bool:
    """Tell whether the user's `nan_policy` leaves out values of NaN."""
    return as_choice(nan_policy, "nan_policy", ("raise", "omit")) == "omit"


def with_arguments(f: Any, args: Any, rng: np.random.Generator | None = None) -> Function:
    """Return a function of the points alone."""
    check_callable(f, "f")
    return _WithArguments(f, as_arguments(args), rng) if as_arguments(args) or rng else f
