"""What the user's function returned, as float64 with its labels and its precision."""

import itertools
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._base import EPS, Floats, as_floats, show
from .._results import Names, element_names

#: The labels along the last axis of the outputs, in a form that JSON can hold.
Labels: TypeAlias = list[str | float] | None
#: The labels of complex values end in these. A label of the user's that does so gets an escape.
_PARTS = ("(real part)", "(imaginary part)")
_ESCAPE = "\0"


class Outputs(NamedTuple):
    """The values at a block of points."""

    values: Floats
    #: The relative rounding of the type that they came in.
    eps: float = EPS
    labels: Labels = None

    @property
    def is_blank(self) -> bool:
        """Whether they are bare NaN, which a run that failed may give in place of any outputs."""
        return self.labels is None and bool(np.isnan(self.values).all())

    def shaped_like(self, other: "Outputs") -> "Outputs":
        """Return them in the shape and the order of other outputs of the same function."""
        shape = other.values.shape[1:]
        if self.values.shape[1:] == shape:
            return self.in_order(other.labels)
        if self.is_blank:
            return other._replace(values=np.full((len(self.values), *shape), np.nan))
        own = self
        if complex_layout(shape, other.labels) and not complex_layout((), self.labels):
            own = with_parts(self, np.zeros(self.values.shape))
        own = own.in_order(other.labels)
        check_same_shape(own.values.shape[1:], shape)
        return own

    def in_order(self, labels: Labels) -> "Outputs":
        """Return the outputs in the order of other labels."""
        if labels == self.labels or labels is None or self.is_blank:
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
    if odd and all(str(label).endswith("]") for label in odd):
        raise ValueError(
            "`f` must give a named vector the same length at every call, but only some calls have "
            f"{show(sorted(odd, key=str))}. That can come from broadcasting a column against a "
            "vector, as in `u[:, :1] * u[:, 1]`."
        )
    if odd:
        raise ValueError(
            "`f` must give its outputs the same names at every call, but only some calls have "
            f"{show(sorted(odd, key=str))}. Give an output the value 0 where it does not occur."
        )
    return [places[label] for label in wanted]


def names_of(labels: Labels) -> Names:
    """Return the labels as the names along one axis, if they are all strings."""
    names = tuple(label.removesuffix(_ESCAPE) for label in labels or () if isinstance(label, str))
    return (names,) if labels and len(names) == len(labels) else ()


def with_parts(real: Outputs, imaginary: Floats) -> Outputs:
    """Return complex outputs, as two real ones each."""
    # A value that has failed in one part has failed in both.
    is_nan = np.isnan(real.values) | np.isnan(imaginary)
    both = np.where(is_nan[..., None], np.nan, np.stack([real.values, imaginary], axis=-1))
    if real.labels is None:
        return Outputs(both, real.eps, list(_PARTS))
    own = (str(label).removesuffix(_ESCAPE) for label in real.labels)
    labels: Labels = [f"{label} {part}" for label in own for part in _PARTS]
    return Outputs(both.reshape(len(both), -1), real.eps, labels)


def as_real_outputs(outputs: Outputs) -> Outputs:
    """Keep the user's labels from being taken for those of `with_parts`."""
    if not outputs.labels:
        return outputs
    labels = outputs.labels
    return outputs._replace(
        labels=[f"{each}{_ESCAPE}" if str(each).endswith(_PARTS) else each for each in labels]
    )


def complex_layout(shape: tuple[int, ...], labels: Labels) -> tuple[tuple[int, ...], Names] | None:
    """Return the shape and the names of the complex outputs behind real ones, or None."""
    if not (labels and str(labels[-1]).endswith(_PARTS[1])):
        return None
    if len(labels) == 2 and labels[0] == _PARTS[0]:
        return shape[:-1], ()
    own: Labels = [str(label).removesuffix(f" {_PARTS[0]}") for label in labels[::2]]
    return (len(labels) // 2,), names_of(own)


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
        if part.values.shape[:1] != (n,):
            raise ValueError(
                f"The output {label!r} of `f` has shape {part.values.shape}; a named output must "
                f"have one value for each point, or one row, here shape ({n},) or ({n}, ...)."
            )
    values = np.column_stack([np.empty((n, 0)), *(part.values.reshape(n, -1) for part in parts)])
    labels = element_names(columns, [part.values.shape[1:] for part in parts])
    return Outputs(values, max((part.eps for part in parts), default=EPS), _as_labels(labels))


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
    if isinstance(value, Mapping) and not all(map(np.isscalar, value.values())):
        row = _of_columns({key: np.asarray(each)[None] for key, each in value.items()}, 1)
        return row._replace(values=row.values[0])
    if isinstance(value, Mapping):
        return _plain(list(value.values()))._replace(labels=_as_labels(value))
    if _is_pandas(value, "Series"):
        return _plain(value)._replace(labels=_as_labels(value.index))
    return _plain(value)


def _is_nan(value: Any) -> bool:
    is_number = isinstance(value, float) or getattr(value, "shape", None) == ()
    return bool(is_number and value != value)


def of_points(values: list[Any]) -> Outputs:
    """Read what a function of one point returned at each point."""
    is_blank = np.array([_is_nan(value) for value in values])
    if is_blank.any() and not is_blank.all():
        known = of_points(list(itertools.compress(values, ~is_blank)))
        filled = np.full((len(values), *known.values.shape[1:]), np.nan)
        filled[~is_blank] = known.values
        return known._replace(values=filled)
    if not (isinstance(values[0], Mapping) or _is_pandas(values[0], "Series")):
        return _plain(values)
    rows = list(map(_of_labelled_point, values))
    labels = rows[0].labels
    aligned = as_floats([row.in_order(labels).values for row in rows], "f(x)", finite=False)
    return Outputs(aligned, max(row.eps for row in rows), labels)


def _fullest(parts: Sequence[Outputs]) -> Outputs:
    """Return the first of those whose form says the most: blank or real ones say less."""
    return max(parts, key=lambda part: (part.values.ndim, part.values[:1].size))


def joined(parts: Sequence[Outputs]) -> Outputs:
    """Return the outputs of several blocks as those of one."""
    model = _fullest(parts)
    aligned = [part.shaped_like(model).values for part in parts]
    return Outputs(np.concatenate(aligned), max(part.eps for part in parts), model.labels)


def with_rows(whole: Outputs | None, count: int, start: int, part: Outputs) -> Outputs:
    """Return the outputs of `count` points with some more of them known; it may edit `whole`."""
    whole = whole or part._replace(values=np.full((count, *part.values.shape[1:]), np.nan))
    whole = whole.shaped_like(_fullest([whole, part]))
    whole.values[start : start + len(part.values)] = part.shaped_like(whole).values
    return whole
