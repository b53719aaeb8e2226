"""The names of outputs: labels for them, and indices that may use them."""

import math
import re
import sys
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .._base import Floats, Ints, Value, by_label, per_sample, unknown_name

#: For each axis of the outputs its names, or None. It is empty if no axis has any.
Names: TypeAlias = tuple[tuple[str, ...] | None, ...]
_MOST_LISTED = 5


def parts_of(index: Any, names: Names) -> list[Any]:
    """Return an output's name, or else its position, on each axis."""
    axes = (None,) * (len(index) - len(names)) + names
    return [axis[i] if axis else int(i) for i, axis in zip(index, axes, strict=True)]


def label_of(index: Any, names: Names) -> str:
    """Write the names or the positions of an output for a message."""
    return ",".join(map(repr, parts_of(index, names)))


def for_outputs(found: Value, names: Names = ()) -> str:
    """Return the words that say which outputs a message is about; none for a single one."""
    if not np.ndim(found):
        return ""
    listed = [label_of(index, names) for index in np.argwhere(found)[: _MOST_LISTED + 1]]
    more = " and others" if len(listed) > _MOST_LISTED else ""
    return f" for output {'; '.join(listed[:_MOST_LISTED])}{more}"


def for_each_output(values: Any, name: str, shape: tuple[int, ...], names: Names) -> Floats:
    """Return an option, such as a tolerance, in the shape of the outputs; a Series by name."""
    values = by_label(values, name, names[-1] if names else None, "the outputs")
    return per_sample(values, name, shape).reshape(shape)


def element_names(names: Iterable[Any], shapes: Iterable[tuple[int, ...]]) -> list[Any]:
    """Return some names, with one such as ``"path[3]"`` for each entry of a vector."""
    return [
        f"{name}{list(index)}" if shape else name
        for name, shape in zip(names, shapes, strict=True)
        for index in np.ndindex(shape)
    ]


def _elements(key: str, axis: tuple[str, ...]) -> Ints | None:
    """Return the positions of the entries of a named vector, in its shape if all are there."""
    pattern = re.compile(re.escape(key) + r"\[(\d+(?:, \d+)*)\]")
    matches = filter(None, map(pattern.fullmatch, axis))
    indices = {tuple(map(int, match[1].split(", "))): match[0] for match in matches}
    if not indices:
        return None
    places = {name: place for place, name in enumerate(axis)}
    positions = np.array([places[indices[index]] for index in sorted(indices)])
    shape = tuple(last + 1 for last in max(indices))
    return positions.reshape(shape) if math.prod(shape) == len(positions) else positions


def by_name(values: Floats, axis: tuple[str, ...]) -> dict[str, Floats]:
    """Return the columns of values (row, output), with those of a whole named vector together."""
    stems = [re.sub(r"\[\d+(?:, \d+)*\]$", "", name) for name in axis]
    named = {}
    for stem in dict.fromkeys(stems):
        places = [k for k, each in enumerate(stems) if each == stem]
        positions = None if stem in axis else _elements(stem, axis)
        names = [axis[k] for k in places]
        if positions is not None and set(element_names([stem], [positions.shape])) == set(names):
            named[stem] = values[:, positions]
        else:
            named |= {axis[k]: values[:, k].copy() for k in places}
    return named


def _has(axis: tuple[str, ...] | None, key: str) -> bool:
    return bool(axis and (key in axis or _elements(key, axis) is not None))


def _position(key: Any, axis: tuple[str, ...] | None) -> Any:
    if isinstance(key, list):
        return [_position(each, axis) for each in key]
    if not isinstance(key, str):
        return key
    if not (axis and _has(axis, key)):
        raise unknown_name(key, axis or (), "output")
    return axis.index(key) if key in axis else _elements(key, axis)


def selected(key: Any, shape: tuple[int, ...], names: Names) -> tuple[Ints, Names]:
    """Return the flat positions that an index of names or positions picks, and their names.

    A lone name goes to the first axis that has it. Each axis is indexed on its own.
    """
    axes = names or (None,) * len(shape)
    keys = list(key) if isinstance(key, tuple) else [key]
    if isinstance(key, str):
        has_it = [k for k, axis in enumerate(axes) if _has(axis, key)]
        if not has_it:
            raise unknown_name(key, [name for axis in axes for name in axis or ()], "output")
        keys = [slice(None)] * has_it[0] + keys
    for k, each in enumerate(keys):
        if each is Ellipsis:
            keys[k : k + 1] = [slice(None)] * (len(shape) - len(keys) + 1)
            break
    if len(keys) > len(shape):
        raise IndexError(f"The outputs have shape {shape}, which has too few axes for this index.")
    keys += [slice(None)] * (len(shape) - len(keys))
    picks = [
        np.arange(size)[_position(each, axis)]
        for each, size, axis in zip(keys, shape, axes, strict=True)
    ]
    if isinstance(key, str) and len(shape) == 1 and picks[0].ndim > 1:
        return picks[0], ()
    if any(pick.ndim > 1 or not pick.size for pick in picks):
        raise IndexError(
            "The index must pick at least one output, with a name, a position, a slice or a list "
            "for each axis."
        )
    flat = np.arange(int(np.prod(shape))).reshape(shape)[np.ix_(*map(np.atleast_1d, picks))]
    kept = [(pick, axis) for pick, axis in zip(picks, axes, strict=True) if pick.ndim]
    left = tuple(axis and tuple(axis[i] for i in pick) for pick, axis in kept)
    return flat.reshape([len(pick) for pick, _ in kept]), left if any(left) else ()


class NamedArray(np.ndarray):
    """An array that also takes names as indices. Only elementwise functions keep them."""

    names: Names = ()

    def __getitem__(self, key: Any) -> Any:
        plain = np.asarray(self)
        parts = key if isinstance(key, tuple | list) else [key]
        if not any(isinstance(part, str) for part in parts):
            return plain[key]
        return plain.ravel()[selected(key, self.shape, self.names)[0]][()]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        is_elementwise = context and context[0].signature is None and array.shape == self.shape
        return with_names(array, self.names) if is_elementwise else np.asarray(array)[()]


def with_names(values: Floats, names: Names) -> Value:
    """Return the values for a user's function; with names, as an array that takes those too."""
    if not names:
        return np.asarray(values)[()]
    named = np.asarray(values).view(NamedArray)
    named.names = names
    return named


def without_names(values: Any, order: Names = ()) -> tuple[Any, Names]:
    """Split what a user's function returned into values and names, in the order of earlier ones."""
    if isinstance(values, NamedArray):
        return np.asarray(values), values.names
    is_series = "pandas" in sys.modules and isinstance(values, sys.modules["pandas"].Series)
    if not (is_series or isinstance(values, Mapping)):
        return values, ()
    items = dict(values.items())
    if len(items) < len(values) or not all(isinstance(name, str) for name in items):
        return [value for _, value in values.items()], ()
    names = (order and order[0]) or tuple(items)
    if set(names) != set(items):
        raise ValueError(
            f"`g` must return the same names at every call; got {names} and {tuple(items)}."
        )
    listed = [items[name] for name in names]
    return listed, (names, *[None] * np.ndim(listed[0]))
