"""The user's function of a whole stack, as a function of the unit cube."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Floats, Function, as_int
from .._maps import Placement
from .._problems import Problem, with_arguments
from ..estimation import Labels, Model, Outputs, describe_inputs, of_block
from ..transforms import each_column
from ._spaces import StackedSpace

_MOST_MEMBERS = 10**7
_DIGITS = 2**52
#: A block has about so many coordinates over all its members.
_BLOCK_COORDINATES = 2**17
_MOST_ROWS = 4096
_CONVENTION = (
    "With `stack={count}`, the points have the shape ({count}, n, d), and the values must have the "
    "shape ({count}, n) or ({count}, n, ...). Take a variable as `x[..., 0]`, and give data of the "
    "members an axis for the points, as in `data[:, None]`."
)


def as_stack(stack: Any) -> int:
    return as_int(stack, "stack", 1, _MOST_MEMBERS)


def read_members(values: Any, count: int, n: int) -> Outputs:
    """Return values (member, point, ...), or a dict of such, as outputs (point, member, ...)."""

    def flat(each: Any) -> Any:
        shape = np.shape(each)
        if shape[:2] != (count, n):
            convention = _CONVENTION.format(count=count)
            raise ValueError(f"The values have the shape {shape} for n = {n}. {convention}")
        return np.reshape(each, (count * n, *shape[2:]))

    is_named = isinstance(values, Mapping)
    rows = {name: flat(each) for name, each in values.items()} if is_named else flat(values)
    outputs = of_block(rows, count * n)
    shaped = outputs.values.reshape(count, n, *outputs.values.shape[1:])
    return outputs._replace(values=shaped.swapaxes(0, 1))


def on_members(f: Function, inputs: Any, count: int, n: int) -> Outputs:
    """Return the outputs (point, member, ...) of the user's function."""
    try:
        with np.errstate(all="ignore"):
            values = f(inputs)
    except (ValueError, IndexError) as error:
        error.add_note(_CONVENTION.format(count=count))
        raise
    return read_members(values, count, n)


@dataclass(frozen=True, eq=False)
class Members:
    """The points of all the members, for the points of one sequence."""

    space: StackedSpace
    placement: Placement
    #: That of each member's own digital shift; None for the same points throughout.
    seed: int | None

    @functools.cached_property
    def _shifts(self) -> Any:
        shape = self.space.count, 1, self.space.d
        return np.random.default_rng(self.seed).integers(_DIGITS, size=shape)

    @property
    def rows(self) -> int:
        """The points of a block."""
        fitting = _BLOCK_COORDINATES >> (self.space.count * self.space.d - 1).bit_length()
        return min(max(fitting, 2), _MOST_ROWS)

    def at(self, u: Floats) -> tuple[Any, Floats]:
        """Return the inputs (member, point, ...), and the logarithms of their weights."""
        own = u[None]
        if self.seed is not None:
            own = (((u * _DIGITS).astype(np.int64) ^ self._shifts) + 0.5) / _DIGITS
        z, log_weights = self.placement.scores(own)
        inputs, log_jacobian = self.space.at(z)
        return inputs, log_weights + log_jacobian


@dataclass(frozen=True, kw_only=True)
class MembersModel(Model):
    """The weighted values (point, member, ...), or their logarithms for a problem of such."""

    #: It has the user's function.
    problem: Problem
    members: Members
    labels: Labels = None

    def labelled(self, points: Floats) -> Outputs:
        """Return them with the labels of each member's outputs."""
        problem = self.problem
        inputs, log_weights = self.members.at(points)
        f = with_arguments(problem.f, problem.args)
        outputs = on_members(f, inputs, *log_weights.shape).in_order(self.labels)
        self._refuse_failures(outputs.values, points)
        further_axes = (1,) * (outputs.values.ndim - 2)
        log_weights = log_weights.T.reshape(*outputs.values.shape[:2], *further_axes)
        if problem.is_log:
            return outputs._replace(values=problem.usable(outputs.values) + log_weights)
        signs = np.reshape(self.members.space.signs, (-1, *further_axes))
        return outputs._replace(values=signs * problem.terms(outputs.values, log_weights))

    def __call__(self, points: Floats) -> Outputs:
        return self.labelled(points)._replace(labels=None)

    def _refuse_failures(self, values: Floats, points: Floats) -> None:
        is_failed = self.problem.is_failed(values)
        if not is_failed.any():
            return
        where = tuple(np.argwhere(is_failed)[0])
        row, member = where[:2]
        inputs = each_column(lambda x: x[member], self.members.at(points[row : row + 1])[0])
        raise ValueError(
            f"`f` returned {values[where]} for member {member} of the stack, at "
            f"{describe_inputs(inputs, exactly=True)}. {self.problem.failure_remedy}"
        )
