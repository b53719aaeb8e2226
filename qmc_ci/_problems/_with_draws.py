"""The space of a function that draws numbers of its own: any inputs, and then those draws."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base import Floats, Function, Value
from .._programs import Layout, Runs, noise_for, one_at_a_time, together
from .._results import short_point
from ..transforms import FARTHEST_SCORE, rows_of
from ._function import as_arguments
from ._inputs import Inputs
from ._space import Space


class _Arguments(NamedTuple):
    """The inputs of some runs, and their generator."""

    inputs: Any
    runs: Runs

    def __repr__(self) -> str:
        return repr(self.inputs)


@dataclass(frozen=True)
class _SingleRuns:
    inputs: Any
    runs: Iterator[Runs]

    def __iter__(self) -> Iterator[_Arguments]:
        return map(_Arguments, rows_of(self.inputs), self.runs)


@dataclass(frozen=True)
class Caller:
    """Calls the user's function with a generator, in the form that its problem asks for."""

    f: Any
    args: Any
    has_inputs: bool
    vectorized: bool

    def __call__(self, arguments: tuple[Any, Runs]) -> Any:
        inputs, (source, rng, n) = arguments
        args = as_arguments(self.args)
        if self.has_inputs:
            return source.call(self.f, inputs, *args, rng=rng)
        if self.vectorized:
            return source.call(self.f, rng, n, *args)
        return source.call(self.f, rng, *args)


class WithDraws(Space):
    """It has at least `d` coordinates. Without `inputs`, the function is a program."""

    lowest = -FARTHEST_SCORE
    is_random = True

    def __init__(
        self, inputs: Inputs | None, layout: Layout, n_traced: int = 0, d: int = 1
    ) -> None:
        self.inputs = inputs
        self.layout = layout
        self.n_traced = n_traced
        self._first = inputs.d if inputs else 0
        self.d = max(self._first + layout.d, d)
        self.names = inputs.names if inputs else None
        self.layouts = (*(inputs.layouts if inputs else ()), layout)
        count = self.d - self._first
        self.highest = self._joined("highest", layout.highest_scores(count))
        self.is_uniform = self._joined("is_uniform", layout.is_uniform(count))
        self._is_normal_like = self._joined("is_normal_like", layout.is_unbounded(count))

    @classmethod
    def untraced(cls) -> "WithDraws":
        """Return that of a program, which is empty until it is traced."""
        return cls(None, Layout())

    def _joined(self, attribute: str, of_draws: Value) -> Value:
        if not self.inputs:
            return of_draws
        return np.append(np.broadcast_to(getattr(self.inputs, attribute), self._first), of_draws)

    @property
    def is_normal_like(self) -> Value:
        return self._is_normal_like

    @functools.cached_property
    def breaks(self) -> tuple[list[Floats], Floats | None]:
        if not self.inputs:
            return [], None
        breaks, factor = self.inputs.breaks
        padding = (0, self.d - self._first), (0, 0)
        return breaks, None if factor is None else np.pad(factor, padding)

    def from_cube(self, u: Floats) -> Any:
        return self.inputs.from_cube(u[:, : self._first]) if self.inputs else u

    def from_scores(self, z: Floats) -> Any:
        return self.inputs.from_scores(z[:, : self._first]) if self.inputs else z

    def shown(self, points: Floats, *, are_scores: bool) -> Any:
        if self.inputs:
            return super().shown(points, are_scores=are_scores)
        kind = "normal scores" if are_scores else "quantile levels"
        return f"a run whose draws have the {kind} {short_point(points[0])}"

    def with_generator(self, name: str, vectorized: bool, are_scores: bool) -> Function:
        """Return the transform from points to what a `Caller` takes."""
        return functools.partial(self._arguments, name, vectorized, are_scores)

    def _arguments(self, name: str, vectorized: bool, are_scores: bool, points: Floats) -> Any:
        noise = noise_for(points, name)
        own = points[:, self._first :]
        if are_scores:
            own = own.clip(-FARTHEST_SCORE, FARTHEST_SCORE)
        inputs = self.from_scores(points) if are_scores else self.from_cube(points)
        if vectorized:
            return _Arguments(inputs, together(self.layout, own, are_scores, noise))
        return _SingleRuns(inputs, one_at_a_time(self.layout, own, are_scores, noise))
