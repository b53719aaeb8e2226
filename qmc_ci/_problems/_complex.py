"""Complex values of the user's function, as two real outputs each. Their labels say so."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._results import Names
from ..estimation import Labels, Outputs, names_of, of_block, of_points
from ._function import OverflowingModel

_PARTS = ("(real part)", "(imaginary part)")


def _is_complex(values: Any) -> bool:
    if isinstance(values, float | np.ndarray):
        return np.iscomplexobj(values)
    if isinstance(values, list | tuple):
        return any(map(_is_complex, values))
    if isinstance(values, Mapping) or hasattr(values, "columns"):
        return any(_is_complex(values[key]) for key in values)
    return np.iscomplexobj(values)


def _part(values: Any, take: Callable[[Any], Any]) -> Any:
    if isinstance(values, list | tuple):
        return [_part(each, take) for each in values]
    if isinstance(values, Mapping) or hasattr(values, "columns"):
        return {key: _part(values[key], take) for key in values}
    return take(np.asarray(values))


def _read(values: Any, read: Callable[[Any], Outputs]) -> Outputs:
    if not _is_complex(values):
        return read(values)
    real, imaginary = (read(_part(values, take)) for take in (np.real, np.imag))
    # A value that has failed in one part has failed in both.
    is_nan = np.isnan(real.values) | np.isnan(imaginary.values)
    both = np.where(is_nan[..., None], np.nan, np.stack([real.values, imaginary.values], axis=-1))
    if real.labels is None:
        return Outputs(both, real.eps, list(_PARTS))
    labels: Labels = [f"{label} {part}" for label in real.labels for part in _PARTS]
    return Outputs(both.reshape(len(both), -1), real.eps, labels)


class SplittingModel(OverflowingModel):
    """A function whose values may be complex."""

    def _of_block(self, values: Any, n: int) -> Outputs:
        return _read(values, lambda part: of_block(part, n))

    def _of_points(self, values: list[Any]) -> Outputs:
        return _read(values, of_points)


def complex_layout(shape: tuple[int, ...], labels: Labels) -> tuple[tuple[int, ...], Names] | None:
    """Return the shape and the names of the complex outputs behind real ones, or None."""
    if not (labels and str(labels[-1]).endswith(_PARTS[1])):
        return None
    if len(labels) == 2 and labels[0] == _PARTS[0]:
        return shape[:-1], ()
    own: Labels = [str(label).removesuffix(f" {_PARTS[0]}") for label in labels[::2]]
    return (len(labels) // 2,), names_of(own)
