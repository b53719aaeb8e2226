"""Validation of arguments, with errors that name the cause and the remedy."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np

from ._types import Floats, Seed

#: The most float64 values that one call may keep in memory: 16 GiB.
MAX_STORED_VALUES = 2**31


def show(value: object) -> str:
    """Return a repr short enough for an error message."""
    return reprlib.repr(value)


def show_count(count: int) -> str:
    """Write a count as a power of 2 where it is a large one."""
    if count > 1024 and is_power_of_two(count):
        return f"2**{count.bit_length() - 1}"
    return f"{count:,}" if count < 10**30 else f"about 2**{count.bit_length()}"


def is_power_of_two(n: int) -> bool:
    """Tell whether n is 1, 2, 4 and so on."""
    return n > 0 and n & (n - 1) == 0


class NotAnInteger(TypeError, ValueError):
    """SciPy raises either type for a fractional count, so programs may catch either."""


def as_int(value: Any, name: str, low: int = 0, high: int | None = None) -> int:
    """Return a Python integer within [low, high]. A whole float, such as 1e4, counts as one."""
    if isinstance(value, float | np.floating) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise NotAnInteger(f"`{name}` must be an integer of at least {low}; got {show(value)}.")
    if value < low:
        raise ValueError(f"`{name}` must be an integer of at least {low}; got {value}.")
    if high is not None and value > high:
        raise ValueError(
            f"`{name}` must be at most {show_count(int(high))}; got {show_count(int(value))}."
        )
    return int(value)


def as_real(value: Any, name: str, low: float = -math.inf) -> float:
    """Return a finite Python float of at least `low`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"`{name}` must be a real number; got {show(value)}.")
    if not math.isfinite(value):
        raise ValueError(f"`{name}` must be finite; got {value}.")
    if value < low:
        raise ValueError(f"`{name}` must be at least {low:g}; got {value}.")
    return float(value)


def as_probability(value: Any, name: str) -> float:
    """Return a float strictly between 0 and 1."""
    number = as_real(value, name)
    if not 0 < number < 1:
        hint = f" For {number:g}%, pass {number / 100:g}." if 1 < number < 100 else ""
        raise ValueError(f"`{name}` must lie strictly between 0 and 1; got {value}.{hint}")
    return number


def as_flag(value: Any, name: str) -> bool:
    """Return a Python bool."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"`{name}` must be True or False; got {show(value)}.")
    return bool(value)


def as_choice(value: Any, name: str, choices: Collection[str]) -> str:
    """Return one of the given strings."""
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(str(value).lower(), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(map(repr, choices))
    raise ValueError(f"`{name}` must be one of {listed}; got {show(value)}.{hint}")


class UnknownName(KeyError, ValueError):
    """A wrong key to Python, but a misspelt argument to its user."""

    def __str__(self) -> str:
        return str(self.args[0])


def unknown_name(name: object, names: Collection[str], what: str) -> UnknownName:
    """Return the error for a name that is not among those of the inputs or outputs."""
    if not names:
        return UnknownName(f"The {what}s have no names, so there is no {name!r}. Use a position.")
    close = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(map(repr, list(names)[:20])) + (" and others" if len(names) > 20 else "")
    return UnknownName(f"There is no {what} {name!r}; the names are {listed}.{hint}")


def as_list(values: Any, name: str) -> list[Any]:
    """Return one value, or several, as a list that is not empty."""
    several = np.iterable(values) and not isinstance(values, str)
    listed = list(values) if several else [values]
    if not listed:
        raise ValueError(f"`{name}` is empty; give at least one.")
    return listed


def as_position(output: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the index of one output, by default the first."""
    index = (0,) * len(shape) if output is None else tuple(as_list(output, "output"))
    if len(index) != len(shape):
        raise ValueError(f"The outputs have shape {shape}; `output` must be the index of one.")
    return tuple(as_int(i, "output", -size, size - 1) for i, size in zip(index, shape, strict=True))


def as_floats(values: Any, name: str, *, finite: bool = True) -> Floats:
    """Return a float64 array, refusing what a plain cast would silently alter."""
    if np.ma.is_masked(values):
        raise ValueError(f"`{name}` has masked entries; fill or remove them.")
    try:
        array = np.asarray(values)
        if array.dtype == object and all(isinstance(v, numbers.Real) for v in array.flat):
            array = array.astype(np.float64)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"`{name}` must be a rectangular array of real numbers.") from error
    if array.dtype.kind == "c":
        raise TypeError(
            f"`{name}` is complex. Give the real and imaginary parts as two real outputs, as in "
            "`np.stack([z.real, z.imag], axis=-1)`."
        )
    if array.dtype.kind not in "biuf":
        raise TypeError(f"`{name}` must hold real numbers; got {show(values)}.")
    array = array.astype(np.float64, copy=False)
    if finite and not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0]
        where = f" at index {index.tolist()}" if array.ndim else ""
        raise ValueError(
            f"`{name}` must be finite, with no NaN or inf; got {array[tuple(index)]}{where}."
        )
    return array


def as_samples(values: Any, name: str, axis: Any) -> tuple[Floats, tuple[int, ...]]:
    """Return finite samples as contiguous rows, and the shape of one statistic of them."""
    array = as_floats(values, name)
    if axis is None:
        array = array.ravel()
        axis = 0
    if array.ndim == 0:
        raise ValueError(f"`{name}` must be an array of at least 2 values, not a single number.")
    array = np.moveaxis(array, as_int(axis, "axis", -array.ndim, array.ndim - 1), -1)
    shape = array.shape[:-1]
    return np.ascontiguousarray(array.reshape(math.prod(shape), array.shape[-1])), shape


def per_sample(values: Any, name: str, shape: tuple[int, ...]) -> Floats:
    """Return one finite number for each row of `as_samples`."""
    array = as_floats(values, name)
    try:
        return np.broadcast_to(array, shape).ravel()
    except ValueError:
        raise ValueError(
            f"`{name}` must be a number or broadcast to the shape {shape} of the estimate; "
            f"got shape {array.shape}."
        ) from None


def as_generator(rng: Seed, name: str = "rng") -> np.random.Generator:
    """Return a Generator; a RandomState gives it a seed."""
    if isinstance(rng, np.random.RandomState):
        return np.random.default_rng(rng.randint(2**32, size=4, dtype=np.uint32))
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise NotAnInteger(
            f"`{name}` must be None, a non-negative integer, or a NumPy Generator, SeedSequence, "
            f"BitGenerator or RandomState; got {show(rng)}."
        ) from error


def check_callable(value: object, name: str) -> None:
    """Refuse what cannot be called."""
    if not callable(value):
        raise TypeError(f"`{name}` must be callable; got {show(value)}.")


def check_type(value: object, name: str, kind: type) -> None:
    """Refuse an object of another type."""
    if not isinstance(value, kind):
        raise TypeError(f"`{name}` must be of the type {kind.__name__}; got {show(value)}.")


def check_storage(n_values: int, what: str, remedy: str) -> None:
    """Refuse a request that would keep too many values in memory."""
    if n_values > MAX_STORED_VALUES:
        raise ValueError(
            f"{what} would hold {show_count(n_values)} values in memory, and the limit is "
            f"{show_count(MAX_STORED_VALUES)}. {remedy}"
        )


def labels_of(values: Any) -> list[Any] | None:
    """Return the index of a pandas Series or DataFrame; None for anything else."""
    return list(values.index) if hasattr(values, "iloc") else None


def by_label(values: Any, name: str, labels: Any, owner: str, axis: int | None = None) -> Any:
    """Put an axis of a Series or a DataFrame, by default each, in the order of `owner`'s labels.

    Where one of the two has no labels but its positions, those count.
    """
    if labels_of(values) is None or labels is None:
        return values
    labels = list(labels)
    numbers = range(values.ndim) if axis is None else [axis]
    axes = [list(values.axes[number]) for number in numbers]
    own = axes[0]
    is_positional = set(own) != set(labels) and list(range(len(own))) in (own, labels)
    if is_positional or all(each == labels for each in axes):
        return values
    for number, each in zip(numbers, axes, strict=True):
        if set(each) != set(labels) or not len(set(each)) == len(each) == len(labels):
            raise ValueError(
                f"`{name}` is matched to {owner} by label, but it has the labels {show(each)} in "
                f"place of {show(labels)}. Give both the same labels, once each, or pass arrays."
            )
        values = values.reindex(labels, axis=number)
    return values
