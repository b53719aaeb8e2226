"""The points and the weights of a rule, and the values of a function there."""

import contextlib
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._base import Floats, Value
from .._execution import Scheduler
from .._maps import Plain
from .._problems import (
    Cube,
    Problem,
    WithDraws,
    as_arguments,
    of_complex_block,
    takes,
    traced,
    with_arguments,
)
from .._stacks import Members, on_members, read_members
from ..estimation import Outputs, check_rows, joined, of_block, with_rows
from ..transforms import each_column, normal_scores

_MOST_ROWS = 2**14
_MOST_STACKED = 2**18


class KeptInputs(Cube):
    """Inputs that are at hand. A point of this space is the number of its row."""

    def __init__(self, points: Any, is_random: bool) -> None:
        super().__init__(1, is_random)
        self._points = points

    @property
    def inputs(self) -> "KeptInputs":  # type: ignore[override]
        return self

    def from_cube(self, u: Floats) -> Any:
        rows = u[:, 0].astype(np.intp)
        if hasattr(self._points, "iloc"):
            return self._points.iloc[rows].reset_index(drop=True)
        return each_column(lambda x: x.take(rows, axis=0), self._points)

    def from_scores(self, z: Floats) -> Any:
        return self.from_cube(z)


def _checked(values: Outputs, evaluate: Callable[[Any], Outputs]) -> Outputs:
    """Refuse a function that mixes its rows. It may be written for all the points at once."""

    def again(rows: Any) -> Floats:
        with contextlib.suppress(Exception):
            return evaluate(rows).shaped_like(values).values
        return values.values[rows]

    step = max(len(values.values) // 256, 1)
    kept = values.values[::step]
    values = values._replace(values=values.values.copy())  # The function may reuse its buffer.
    check_rows(kept.copy(), values.eps, lambda rows: again(step * rows))
    return values


class Nodes(ABC):
    """The weights have the mean of 1 that makes their logarithms 0 for plain points."""

    #: With the axis of any stack first, and then that of the points.
    points: Any
    log_weights: Floats
    signs: Value

    @abstractmethod
    def evaluated(self, problem: Problem) -> Outputs:
        """Return the outputs (point, ...) of a problem's function."""

    @abstractmethod
    def read(self, values: Any, may_be_complex: bool) -> Outputs:
        """Return them for values that the user has worked out."""

    @abstractmethod
    def inputs_at(self, index: tuple[int, ...]) -> Any:
        """Return the inputs behind one of those values."""


@dataclass(eq=False)
class Single(Nodes):
    """The nodes of one integral. For a program, `points` is None."""

    points: Any
    log_weights: Floats
    signs: Value
    #: For each point, its largest normal score; and that score's axis, counted from 1 and signed.
    largest_scores: Floats
    directions: Floats

    @property
    def _rows(self) -> Floats:
        return np.arange(float(len(self.log_weights)))[:, None]

    def evaluated(self, problem: Problem) -> Outputs:
        model = replace(problem, space=KeptInputs(self.points, True)).model(of_scores=False)
        rows = self._rows
        if not problem.vectorized:
            return model(rows)
        return _checked(model(rows), lambda chosen: model(rows[chosen]))

    def read(self, values: Any, may_be_complex: bool) -> Outputs:
        n = len(self.log_weights)
        outputs = (of_complex_block if may_be_complex else of_block)(values, n)
        if outputs.values.shape[:1] != (n,) or not outputs.values.size:
            raise ValueError(
                f"The values must have a row for each of the rule's {n:,} points, in their order; "
                f"got shape {outputs.values.shape}."
            )
        return outputs

    def inputs_at(self, index: tuple[int, ...]) -> Any:
        if self.points is None:
            return f"run {index[0]}"
        return KeptInputs(self.points, True).from_cube(np.array([index[:1]]))


@dataclass(eq=False)
class Drawing(Single):
    """The nodes of a function that draws its own numbers, with any inputs as its `points`."""

    #: The first coordinates of the draws, as normal scores. Further ones are plain.
    draws: Floats
    n_replicates: int
    seed: int
    #: By the places of a program's draws, its first layout, as a trace may vary with a parameter.
    layouts: dict[Any, Any] = field(default_factory=dict)

    def _scores(self, d: int) -> Floats:
        missing = d - self.draws.shape[1]
        if missing <= 0:
            return self.draws[:, :d]
        n = len(self.draws) // self.n_replicates
        plain = Plain().sample(missing, self.seed, n, self.n_replicates).points
        return np.hstack([self.draws, normal_scores(plain)])

    def _traced(self, problem: Problem) -> Problem:
        inputs: Any = None if self.points is None else KeptInputs(self.points, True)
        if inputs is None and takes(problem.f, "rng", "n", *as_arguments(problem.args)):
            problem = replace(problem, vectorized=True)
        elif inputs is None:
            problem = replace(problem, vectorized=False)
        space = inputs or WithDraws.untraced()
        with Scheduler(1, False, None) as scheduler:
            problem = traced(replace(problem, space=space, is_stochastic=bool(inputs)), scheduler)
        layout = problem.space.layouts[-1]
        if layout.is_varied:
            layout = self.layouts.setdefault(tuple(layout.sites), layout)
        return replace(problem, space=WithDraws(inputs, layout))

    def with_layout(self, problem: Problem) -> tuple[Outputs, Any]:
        """Return the outputs, and the layout of the function's draws."""
        problem = self._traced(problem)
        rows = self._rows[:, : self.points is not None]
        points = np.hstack([rows, self._scores(problem.space.d - rows.shape[1])])
        model = problem.model(of_scores=True)
        step = problem.block_rows(_MOST_ROWS)
        starts = range(0, len(points), step)
        blocks = (model(points[start : start + step].copy()) for start in starts)
        outputs = joined([each._replace(values=each.values.copy()) for each in blocks])
        return outputs, problem.space.layouts[-1]

    def evaluated(self, problem: Problem) -> Outputs:
        return self.with_layout(problem)[0]


class Stacked(Nodes):
    """The nodes of a stack. Its function gets a few points of all the members at a time."""

    shape: tuple[int, int]

    @abstractmethod
    def _inputs(self, columns: Any) -> Any:
        """Return some points of each member."""

    def _blocks(self) -> Iterator[slice]:
        count, n = self.shape
        step = max(_MOST_STACKED // 4 // count, 2)
        return (slice(start, min(start + step, n)) for start in range(0, n, step))

    def evaluated(self, problem: Problem) -> Outputs:
        f = with_arguments(problem.f, problem.args)
        count, n = self.shape

        def evaluate(columns: Any) -> Outputs:
            return on_members(f, self._inputs(columns), count, len(np.arange(n)[columns]))

        whole = None
        for block in self._blocks():
            whole = with_rows(whole, n, block.start, evaluate(block))
        assert whole is not None
        _checked(whole._replace(values=whole.values[:8]), evaluate)
        return whole

    def read(self, values: Any, may_be_complex: bool) -> Outputs:
        return read_members(values, *self.shape)

    def inputs_at(self, index: tuple[int, ...]) -> Any:
        return each_column(lambda x: x[index[1]], self._inputs([index[0]]))


@dataclass(eq=False)
class KeptStack(Stacked):
    points: Any
    log_weights: Floats
    signs: Value

    @property
    def shape(self) -> tuple[int, int]:  # type: ignore[override]
        return self.log_weights.shape  # type: ignore[return-value]

    def _inputs(self, columns: Any) -> Any:
        return each_column(lambda x: x[:, columns].copy(), self.points)


class DrawnStack(Stacked):
    """Its points are drawn whenever they are needed, as they may not fit in memory."""

    def __init__(self, members: Members, u: Floats) -> None:
        self._members = members
        self._u = u
        self.shape = members.space.count, len(u)
        self.signs = members.space.signs

    def _inputs(self, columns: Any) -> Any:
        return self._members.at(self._u[columns])[0]

    @functools.cached_property
    def log_weights(self) -> Floats:  # type: ignore[override]
        logs = np.empty(self.shape)
        for block in self._blocks():
            logs[:, block] = self._members.at(self._u[block])[1]
        return logs

    @functools.cached_property
    def points(self) -> Any:  # type: ignore[override]
        count, n = self.shape
        whole = each_column(
            lambda x: np.empty((count, n, *x.shape[2:]), x.dtype), self._inputs([0])
        )
        for block in self._blocks():
            each_column(
                lambda x, part, at=block: x[:, at].__setitem__(..., part),
                whole,
                self._inputs(block),
            )
        return whole

    def kept(self) -> KeptStack:
        return KeptStack(*self._members.at(self._u), self.signs)
