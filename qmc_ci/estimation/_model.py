"""Calls of the user's function, with errors that explain its conventions."""

import functools
import re
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from .._base import Floats, Function, as_flag, as_floats, check_callable

_CONVENTION = (
    "`f` gets an array of shape (n, d), here {shape}, with one point in each row, and must return "
    "shape (n,) or (n, ...). If it takes one point, pass `vectorized=False`. If it is written for "
    "(d, n), as in `scipy.integrate.qmc_quad`, pass `lambda u: f(u.T)`."
)
_OTHER_CONVENTION = re.compile(
    r"converted to Python scalar|truth value of an array|values to unpack|bounds for axis 0"
)
_MAYBE_OTHER_CONVENTION = re.compile(r"shape|dimension|nopython")


def check_same_shape(shape: tuple[int, ...], earlier: tuple[int, ...]) -> None:
    """Refuse outputs whose shape changes from call to call."""
    if shape != earlier:
        raise ValueError(
            f"`f` must give every point an output of the same shape; got {earlier} and {shape}."
        )


@functools.lru_cache(maxsize=8)
def _compiled_loop(f: Function) -> Function | None:
    """Return a compiled loop of a Numba function over points, if its output fits an array."""

    def loop(points: Floats) -> Any:
        first = f(points[0])
        model = np.asarray(first)
        out = np.empty((len(points), *model.shape), model.dtype)
        out[0] = first
        for i in range(1, len(points)):
            out[i] = f(points[i])
        return out

    try:
        return numba.njit((numba.float64[:, ::1],), nogil=True)(loop)
    except numba.TypingError:  # A loop in Python still works, or raises the error of f itself.
        return None


@dataclass(frozen=True)
class Model:
    """The user's function of transformed points."""

    f: Function
    transform: Function | None = None
    vectorized: bool = True

    def __post_init__(self) -> None:
        check_callable(self.f, "f")
        as_flag(self.vectorized, "vectorized")
        if isinstance(self.transform, type):
            raise TypeError(f"`transform` must be an instance: `{self.transform.__name__}(...)`.")
        if self.transform is not None:
            check_callable(self.transform, "transform")

    @property
    def is_slow(self) -> bool:
        """Whether each point takes a call from Python."""
        return not (self.vectorized or numba.extending.is_jitted(self.f))

    def __call__(self, points: Floats) -> Floats:
        """Return a value or an array of values for each row."""
        n, d = points.shape
        if n == d > 1 and self.vectorized:
            # On a square block, a function written for (d, n) would go unnoticed.
            first = self(points[: n // 2]).copy()
            second = self(points[n // 2 :])
            check_same_shape(second.shape[1:], first.shape[1:])
            return np.concatenate([first, second])
        inputs = points if self.transform is None else self.transform(points)
        values = self._on_block(inputs) if self.vectorized else self._on_each(inputs)
        if type(values) is not np.ndarray or values.dtype != np.float64:
            values = as_floats(values, "f(x)", finite=False)
        if not values.ndim or len(values) != n or not values.size:
            convention = _CONVENTION.format(shape=points.shape)
            raise ValueError(f"`f` returned shape {values.shape}. {convention}")
        if n > 1 and n in values.shape[1:] and self.vectorized:
            # The points might be along the wrong axis of these values; one more call tells.
            values = values.copy()
            with np.errstate(all="ignore"):
                self(np.full((1, d), 0.3))
        return values

    def _on_block(self, inputs: Any) -> Any:
        try:
            return self.f(inputs)
        except (TypeError, ValueError, IndexError, numba.TypingError) as error:
            if "vectorized=False" in str(error):  # From a model within this one.
                raise
            convention = _CONVENTION.format(shape=getattr(inputs, "shape", "transformed"))
            if _OTHER_CONVENTION.search(str(error)):
                raise ValueError(f"`f` raised {error!r}. {convention}") from error
            if _MAYBE_OTHER_CONVENTION.search(str(error)):
                error.add_note(convention)
            raise

    def _on_each(self, inputs: Any) -> Any:
        is_matrix = isinstance(inputs, np.ndarray) and inputs.ndim == 2 and inputs.dtype == float
        loop = _compiled_loop(self.f) if is_matrix and not self.is_slow else None
        if loop:
            return loop(np.ascontiguousarray(inputs))
        values = map(self.f, inputs)
        # f may return the same buffer each time.
        return [value.copy() if isinstance(value, np.ndarray | list) else value for value in values]
