"""Inputs that a function of the user's draws from a generator."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Floats, Value, show
from .._programs import Layout, Program, noise_for, together, trace
from ..transforms import Columns, Transform

_PRIOR_TRANSFORM = (
    "A function given as `inputs` is called as `draw(rng, n)`. For a `prior_transform(u)` of d "
    "uniform numbers, pass `lambda rng, n: np.apply_along_axis(prior_transform, 1, "
    "rng.random((n, d)))`; if it takes an array of shape (n, d), pass `lambda rng, n: "
    "prior_transform(rng.random((n, d)))`."
)


def takes(function: Any, *arguments: Any) -> bool:
    """Tell whether a function is known to accept some arguments."""
    try:
        inspect.signature(function).bind(*arguments)
    except (TypeError, ValueError):
        return False
    return True


def has_parameter(function: Any, name: str) -> bool:
    try:
        return name in inspect.signature(function).parameters
    except (TypeError, ValueError):
        return False


class Drawn(Transform):
    """What ``draw(rng, n)`` gives, as a function of the coordinates of its draws."""

    d: int

    def __init__(self, draw: Callable[..., Any], name: str = "`inputs`") -> None:
        if not takes(draw, "rng", "n"):
            raise TypeError(f"{_PRIOR_TRANSFORM} Got {show(draw)}.")
        self._draw = draw
        self._name = name
        try:
            self._layout = trace(Program(self._call, name)).layout
        except (TypeError, IndexError) as error:
            error.add_note(_PRIOR_TRANSFORM)
            raise
        self.d = max(self._layout.d, 1)

    def _call(self, runs: Any, _: Any = None) -> Any:
        drawn = runs.source.call(self._draw, runs.rng, runs.n)
        has_names = isinstance(drawn, Mapping) and all(isinstance(name, str) for name in drawn)
        return Columns(drawn) if has_names else drawn

    def _at(self, points: Floats, are_scores: bool) -> Any:
        noise = noise_for(points, self._name)
        return self._call(together(self._layout, points, are_scores, noise))

    def _map(self, u: Floats) -> Any:
        return self._at(u, False)

    def _from_scores(self, z: Floats) -> Any:
        return self._at(z, True)

    @property
    def _layouts(self) -> tuple[Layout, ...]:
        return (self._layout,)

    @property
    def _highest_scores(self) -> Floats:
        return self._layout.highest_scores(self.d)

    @property
    def _is_uniform(self) -> Value:
        return self._layout.is_uniform(self.d)

    @property
    def _is_unbounded(self) -> Value:
        return self._layout.is_unbounded(self.d)

    @property
    def _mixing(self) -> str:
        return "draws of a function"


@dataclass(frozen=True)
class FromRvs:
    """A draw function for a multivariate law of SciPy's, whose values have a shape."""

    law: Any
    shape: tuple[int, ...]

    @classmethod
    def of(cls, law: Any, name: str) -> "FromRvs":
        try:
            pair = law.rvs(size=2, random_state=np.random.default_rng(0))
        except TypeError as error:
            raise TypeError(
                f"{name} must be a law with its parameters set, such as `stats.dirichlet([1, 2])`; "
                f"got {show(law)}."
            ) from error
        return cls(law, np.shape(pair)[1:])

    def __call__(self, rng: np.random.Generator, n: int) -> Any:
        return np.reshape(self.law.rvs(size=n, random_state=rng), (n, *self.shape))
