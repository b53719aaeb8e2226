"""Random inputs, as the user gives them."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from .._base import Floats, Value, as_int, show
from ..estimation import check_function, points_for_a_check
from ..transforms import FARTHEST_SCORE, LAST_SCORE, Marginals, Transform, of_multivariate
from ._space import Space

_ROWS_FOR_A_CALL = 64
_MOST_LEAST_ROWS = 2048
#: Beyond so many coordinates, the Jacobian of dependent inputs would cost more than the run.
_MOST_IN_A_JACOBIAN = 2048
_STEP = 1e-5


def _is_distribution(inputs: Any) -> bool:
    return hasattr(inputs, "ppf") or hasattr(inputs, "icdf")


class Inputs(Space):
    """Random inputs: one distribution, several, or a transform that has a dimension."""

    lowest = -FARTHEST_SCORE
    is_random = True

    def __init__(self, inputs: Any) -> None:
        self._is_scalar = _is_distribution(inputs)
        if self._is_scalar:
            inputs = Marginals([inputs])
        elif isinstance(inputs, Mapping | list | tuple | np.ndarray):
            inputs = Marginals(inputs)
        inputs = of_multivariate(inputs) or inputs
        if not callable(inputs) or isinstance(inputs, type) or not hasattr(inputs, "d"):
            raise TypeError(
                "`inputs` must be a SciPy distribution, a list or a dict of them, or a transform "
                f"that has a dimension `d`; got {show(inputs)}."
            )
        if inputs.d is None:
            raise ValueError(
                f"`inputs` must have a dimension, and {show(inputs)} takes any. Give it a vector, "
                "as in `Normal(np.zeros(d))`."
            )
        self.transform = inputs
        self.names = getattr(inputs, "names", None)
        self.d = as_int(inputs.d, "inputs.d", 1)
        self.highest = inputs._highest_scores if isinstance(inputs, Transform) else LAST_SCORE
        self.is_uniform = getattr(inputs, "_is_uniform", False)
        n_calls = getattr(inputs, "_n_calls", 1)
        self.least_rows = min(_ROWS_FOR_A_CALL << (n_calls - 1).bit_length(), _MOST_LEAST_ROWS)
        if not isinstance(inputs, Transform):
            check_function(self._numbers_from_cube, points_for_a_check(self.d), "`inputs`")

    def _numbers_from_cube(self, u: Floats) -> Floats | None:
        numbers = self.as_numbers(special.ndtri(u))
        return numbers if numbers is not None and numbers.shape[:1] == (len(u),) else None

    @functools.cached_property
    def is_normal_like(self) -> Value:
        return getattr(self.transform, "_is_unbounded", False)

    @functools.cached_property
    def breaks(self) -> tuple[list[Floats], Floats | None]:
        return self.transform._breaks() if isinstance(self.transform, Transform) else ([], None)

    def from_cube(self, u: Floats) -> Any:
        return self._shaped(self.transform(u))

    def from_scores(self, z: Floats) -> Any:
        z = z.clip(self.lowest, self.highest)
        if isinstance(self.transform, Transform):
            return self._shaped(self.transform._from_scores(z))
        return self.transform(special.ndtr(z))

    def as_numbers(self, z: Floats) -> Floats | None:
        """Return the inputs for scores as an array, with a row for each; None if they are not."""
        try:
            return np.asarray(self.from_scores(z), np.float64)
        except (TypeError, ValueError):
            return None

    def shares(self, z: Floats, normal: Floats) -> Floats | None:
        """Return each input's share in a plane through the scores z, flat, from its unit normal.

        For independent inputs these are the squares of the normal. For others they are Der
        Kiureghian's: the squares of the slope along each input, times that input's deviation.
        """
        constants = getattr(self.transform, "_constants", {})
        if isinstance(self.transform, Marginals):
            factor = self.breaks[1]
            slopes: Value = normal if factor is None else np.linalg.lstsq(factor, normal)[0]
            places = np.array(list(constants), int) - np.arange(len(constants))
            squares = np.insert(slopes**2, places, 0)
        elif isinstance(self.transform, Transform) and not self.transform._mixing:
            squares = normal**2
        else:
            steps = _STEP * np.eye(self.d + 1, self.d) if self.d <= _MOST_IN_A_JACOBIAN else None
            x = None if steps is None else self.as_numbers(z + steps)
            if x is None:
                return None
            jacobian = (x[:-1] - x[-1]).reshape(self.d, -1)
            deviations = np.linalg.norm(jacobian, axis=0)
            standardized = jacobian / np.where(deviations > 0, deviations, 1)
            squares = np.linalg.lstsq(standardized, normal, rcond=1e-7)[0] ** 2
        return squares / squares.sum() if squares.any() else None
