"""What the user's function returned, as float64 with its labels and its precision."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._base import EPS, Floats, as_floats, show
from .._results import Names

#: The labels along the last axis of the outputs, in a form that JSON can hold.
Labels: TypeAlias = list[str | float] | None


class Outputs(NamedTuple):
    """The values at a block of points."""

    values: Floats
    #: The relative rounding of the type that they came in.
    eps: float = EPS
    labels: Labels = None

    def in_order(self, labels: Labels) -> "Outputs":
        """Return the outputs in the order of other labels."""
        if labels == self.labels or labels is None:
            return self
        return Outputs(self.values[..., order_of(labels, self.labels)], self.eps, labels)


def check_same_shape(shape: tuple[int, ...], earlier: tuple[int, ...]) -> None:
    """Refuse outputs whose shape changes from call to call."""
    if shape != earlier:
        raise ValueError(
            f"`f` must give every point an output of the same shape; got {earlier} and {shape}."
        )


def order_of(wanted: Sequence[Any], given: Sequence[Any] | None) -> list[int]:
    """Return where each wanted label is among those given."""
    places = {label: place for place, label in enumerate(given or ())}
    odd = places.keys() ^ set(wanted)
    if odd:
        raise ValueError(
            "`f` must give its outputs the same names at every call, but only some calls have "
            f"{show(sorted(odd, key=str))}. Give an output the value 0 where it does not occur."
        )
    return [places[label] for label in wanted]


def names_of(labels: Labels) -> Names:
    """Return the labels as the names along one axis, if they are all strings."""
    names = tuple(label for label in labels or () if isinstance(label, str))
    return (names,) if labels and len(names) == len(labels) else ()


def _as_labels(labels: Any) -> Labels:
    plain = [label if isinstance(label, str | int | float) else str(label) for label in labels]
    return plain if len(set(plain)) == len(plain) else None


def _is_pandas(value: Any, kind: str) -> bool:
    return "pandas" in sys.modules and isinstance(value, getattr(sys.modules["pandas"], kind))


def _eps(dtype: Any) -> float:
    is_float = isinstance(dtype, np.dtype) and dtype.kind == "f"
    return max(float(np.finfo(dtype).eps), EPS) if is_float else EPS


def _plain(values: Any) -> Outputs:
    if isinstance(values, list):
        # An error, as for ragged rows, is left to `as_floats`.
        dtypes = {getattr(value, "dtype", None) for value in values}
    else:
        dtypes = {getattr(values, "dtype", None)}
    return Outputs(as_floats(values, "f(x)", finite=False), max(map(_eps, dtypes), default=EPS))


def _of_columns(columns: Mapping[Any, Any], n: int) -> Outputs:
    parts = [_plain(column) for column in columns.values()]
    for label, part in zip(columns, parts, strict=True):
        if part.values.shape != (n,):
            raise ValueError(
                f"The output {label!r} of `f` has shape {part.values.shape}; a named output must "
                f"have one value for each point, here shape ({n},)."
            )
    values = np.array([part.values for part in parts]).T
    return Outputs(values, max((part.eps for part in parts), default=EPS), _as_labels(columns))


def of_block(values: Any, n: int) -> Outputs:
    """Read what a function of n points returned."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        return Outputs(values)
    if isinstance(values, Mapping):
        return _of_columns(values, n)
    if _is_pandas(values, "DataFrame"):
        eps = max(map(_eps, values.dtypes), default=EPS)
        return Outputs(_plain(values).values, eps, _as_labels(values.columns))
    return _plain(values)


def _of_labelled_point(value: Any) -> Outputs:
    if isinstance(value, Mapping):
        return _plain(list(value.values()))._replace(labels=_as_labels(value))
    if _is_pandas(value, "Series"):
        return _plain(value)._replace(labels=_as_labels(value.index))
    return _plain(value)


def of_points(values: list[Any]) -> Outputs:
    """Read what a function of one point returned at each point."""
    if not (isinstance(values[0], Mapping) or _is_pandas(values[0], "Series")):
        return _plain(values)
    rows = list(map(_of_labelled_point, values))
    labels = rows[0].labels
    aligned = as_floats([row.in_order(labels).values for row in rows], "f(x)", finite=False)
    return Outputs(aligned, max(row.eps for row in rows), labels)


def joined(parts: Sequence[Outputs]) -> Outputs:
    """Return the outputs of several blocks as those of one."""
    first = parts[0]
    aligned = [part.in_order(first.labels).values for part in parts]
    for values in aligned:
        check_same_shape(values.shape[1:], first.values.shape[1:])
    return Outputs(np.concatenate(aligned), max(part.eps for part in parts), first.labels)
