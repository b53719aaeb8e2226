"""Named inputs, as the user's function gets them."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from .._base import Floats, unknown_name


class Columns(dict[str, Any]):
    """A dict from each input's name to its values, whose errors list the names."""

    def __getitem__(self, name: Any) -> Any:
        if not isinstance(name, str):
            raise TypeError(f"The inputs are named, so take one as in `x[{next(iter(self))!r}]`.")
        if name not in self:
            raise unknown_name(name, self, "input")
        return super().__getitem__(name)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        values = list(map(np.asarray, self.values()))
        if values[0].ndim and any(each.ndim > 1 for each in values):  # The vectors lie flat.
            return np.concatenate([each.reshape(len(each), -1) for each in values], 1, dtype=dtype)
        return np.stack(values, axis=-1, dtype=dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    def rows(self) -> Iterator["Columns"]:
        """Yield the inputs of each point."""
        for row in zip(*self.values(), strict=True):
            yield Columns(zip(self, row, strict=True))


def rows_of(inputs: Any) -> Iterable[Any]:
    """Return the inputs of each point, from an array, a table, or a dict or a tuple of arrays."""
    if isinstance(inputs, Columns):
        return inputs.rows()
    if hasattr(inputs, "iterrows"):
        return (row for _, row in inputs.iterrows())
    return zip(*inputs, strict=True) if isinstance(inputs, tuple) else inputs


def each_column(function: Callable[..., Any], *inputs: Any) -> Any:
    """Apply a function to arrays, or to the matching ones in tables, dicts or tuples of them."""
    first = inputs[0]
    if isinstance(first, dict) or hasattr(first, "columns"):
        return Columns({k: each_column(function, *(x[k] for x in inputs)) for k in first})
    if isinstance(first, tuple):
        return tuple(each_column(function, *parts) for parts in zip(*inputs, strict=True))
    return function(*map(np.asarray, inputs))
