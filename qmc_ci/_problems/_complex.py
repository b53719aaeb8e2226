"""Complex values of the user's function, as two real outputs each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..estimation import Outputs, as_real_outputs, complex_layout, of_block, of_points, with_parts
from ._function import OverflowingModel


class TurnedComplex(TypeError):
    """A function that had given only real values gave complex ones, as `np.emath.sqrt` may."""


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


def _in_two_parts(values: Any, read: Callable[[Any], Outputs]) -> Outputs:
    real, imaginary = (read(_part(values, take)) for take in (np.real, np.imag))
    return real if real.is_blank else with_parts(real, imaginary.values)


def of_complex_block(values: Any, n: int) -> Outputs:
    """Read the values at n points, which may be complex."""
    if _is_complex(values):
        return _in_two_parts(values, lambda part: of_block(part, n))
    return as_real_outputs(of_block(values, n))


@dataclass(frozen=True)
class SplittingModel(OverflowingModel):
    """A function whose values may be complex."""

    #: Whether its values count as complex, whatever their type.
    is_complex: bool = False

    def _read(self, values: Any, read: Callable[[Any], Outputs]) -> Outputs:
        was_complex = self.like and complex_layout(self.like.values.shape[1:], self.like.labels)
        if not (self.is_complex or was_complex or _is_complex(values)):
            return as_real_outputs(read(values))
        if self.like and not was_complex:
            raise TurnedComplex("`f` gave complex values after real ones. Make them all complex.")
        return _in_two_parts(values, read)

    def _of_block(self, values: Any, n: int) -> Outputs:
        return self._read(values, lambda part: of_block(part, n))

    def _of_points(self, values: list[Any]) -> Outputs:
        return self._read(values, of_points)
