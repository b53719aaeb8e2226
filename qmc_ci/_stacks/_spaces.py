"""From the normal scores (member, point, d) of a stack to the inputs of its function."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

from .._base import Floats, Value, as_floats
from .._problems import Inputs, farthest_scores, has_functions, log_slopes, placed
from ..transforms import each_column

#: A vector of limits that is as long as a larger stack was surely meant for its members.
_MOST_VARIABLES_LIKE_MEMBERS = 16


class StackedSpace(ABC):
    """The space of `count` members with d variables each."""

    count: int
    d: int
    is_random: bool
    #: Those of the members' Jacobians, as a column.
    signs: Value = 1

    @abstractmethod
    def at(self, z: Floats) -> tuple[Any, Value]:
        """Return the inputs, and the logarithm of the Jacobian (member, point)."""


class StackedInputs(StackedSpace):
    """The same random inputs for every member."""

    is_random = True

    def __init__(self, inputs: Any, count: int) -> None:
        if inputs is None:
            raise TypeError(
                "`stack` needs `inputs`, and a program has none. Move its draws to a function "
                "`draw(rng, n)`, and give that as `inputs`."
            )
        self._inputs = Inputs(inputs)
        if self._inputs.is_noisy:
            raise ValueError(
                "With `stack`, every draw of the `inputs` must be quasi-random. "
                + self._inputs.layouts[0].describe()
            )
        self.count = count
        self.d = self._inputs.d

    def at(self, z: Floats) -> tuple[Any, Value]:
        flat = self._inputs.from_scores(z.reshape(-1, self.d))
        return each_column(lambda x: x.reshape(*z.shape[:2], *x.shape[1:]), flat), 0


class StackedRegion(StackedSpace):
    """A box for each member, whose sides may be infinite."""

    is_random = False

    def __init__(self, a: Any, b: Any, count: int) -> None:
        if has_functions(a) or has_functions(b):
            raise TypeError(
                "With `stack`, the limits must be numbers. Change the variables so that each "
                "member's range is a box."
            )
        a = as_floats(a, "a", finite=False)
        b = as_floats(b, "b", finite=False)
        self._is_scalar = not (a.ndim or b.ndim)
        self.count = count
        a, b = self._for_each_member(a, b)
        self.d = a.shape[-1]
        self._low = np.minimum(a, b)
        self._high = np.maximum(a, b)
        self.is_reversed = bool((b < a).any())
        self.signs = 1 - 2 * (np.count_nonzero(b < a, axis=-1) % 2) if self.is_reversed else 1
        with np.errstate(invalid="ignore"):
            widths = np.nan_to_num(self._high - self._low, posinf=1)
        self._lowest = -farthest_scores(self._low, widths)
        self._highest = farthest_scores(self._high, widths)

    def _for_each_member(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Return the limits in the shape (member, 1, d)."""
        if np.isnan(a).any() or np.isnan(b).any():
            raise ValueError("The limits `a` and `b` must not be NaN. For no limit, use `np.inf`.")
        wrong_shape = ValueError(
            f"With `stack={self.count}`, `a` and `b` must be numbers, vectors with an entry for "
            f"each variable, or of shape ({self.count}, d); got shapes {a.shape} and {b.shape}. "
            "For one limit of each member, give a column, as in `b[:, None]`."
        )
        is_ambiguous = (self.count,) in (a.shape, b.shape)
        if is_ambiguous and self.count > _MOST_VARIABLES_LIKE_MEMBERS:
            raise wrong_shape
        try:
            shape = np.broadcast_shapes(a.shape, b.shape, (self.count, 1))
        except ValueError:
            raise wrong_shape from None
        if shape[:-1] != (self.count,) or not shape[-1]:
            raise wrong_shape
        return np.broadcast_to(a, shape)[:, None], np.broadcast_to(b, shape)[:, None]

    def at(self, z: Floats) -> tuple[Any, Value]:
        z = z.clip(self._lowest, self._highest)
        tails = special.ndtr(-np.abs(z))
        shares = np.where(z < 0, tails, 1 - tails), np.where(z < 0, 1 - tails, tails)
        x = placed(self._low, self._high, *shares)
        log_jacobian = log_slopes(self._low, self._high, *shares).sum(axis=-1)
        return x[..., 0] if self._is_scalar else x, log_jacobian
