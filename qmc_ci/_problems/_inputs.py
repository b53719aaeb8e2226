"""Random inputs, as the user gives them."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from .._base import Floats, Value, as_int, show
from .._results import element_names
from ..estimation import check_function, points_for_a_check
from ..transforms import FARTHEST_SCORE, LAST_SCORE, Columns, Marginals, Transform
from ._drawn import Drawn
from ._space import Space
from ._structured import DRAW_THEM, Structured, as_transform, is_scalar
from ._vectors import is_univariate

_ROWS_FOR_A_CALL = 64
_MOST_LEAST_ROWS = 2048
#: Beyond so many coordinates, the Jacobian of dependent inputs would cost more than the run.
_MOST_IN_A_JACOBIAN = 2048
_STEP = 1e-5


def _as_transform(inputs: Any) -> Any:
    """Return the transform for any form of `inputs`."""
    if isinstance(inputs, Mapping) and not all(map(is_scalar, inputs.values())):
        return Structured(inputs)
    if isinstance(inputs, Mapping):
        return Marginals(inputs)
    if is_univariate(inputs) and is_scalar(inputs):
        return Marginals([inputs])
    if isinstance(inputs, list | tuple | np.ndarray):
        try:
            return Marginals(inputs)
        except (TypeError, ValueError) as error:
            if all(is_univariate(each) or hasattr(each, "rvs") for each in inputs):
                raise
            raise type(error)(f"{error} {DRAW_THEM}") from None
    transform = as_transform(inputs, "`inputs`")
    if transform is not None:
        return transform
    if callable(inputs) and not (isinstance(inputs, type) or hasattr(inputs, "resample")):
        return Drawn(inputs)
    raise TypeError(
        "`inputs` must be a SciPy distribution, a list or a dict of them, a transform that has a "
        f"dimension `d`, or a function `draw(rng, n)`; got {show(inputs)}. {DRAW_THEM}"
    )


class Inputs(Space):
    """Random inputs: laws, a transform that has a dimension, or a function that draws them."""

    lowest = -FARTHEST_SCORE
    is_random = True

    def __init__(self, inputs: Any) -> None:
        self._is_scalar = is_univariate(inputs) and is_scalar(inputs)
        inputs = _as_transform(inputs)
        self.transform = inputs
        self.names = getattr(inputs, "names", None)
        self.d = as_int(inputs.d, "inputs.d", 1)
        self.highest = inputs._highest_scores if isinstance(inputs, Transform) else LAST_SCORE
        self.is_uniform = getattr(inputs, "_is_uniform", False)
        n_calls = getattr(inputs, "_n_calls", 1)
        self.least_rows = min(_ROWS_FOR_A_CALL << (n_calls - 1).bit_length(), _MOST_LEAST_ROWS)
        self.layouts = getattr(inputs, "_layouts", ())
        #: If any named input is a vector, the shape of each in one run.
        self.shapes: list[tuple[int, ...]] | None = None
        if not isinstance(inputs, Transform):
            check_function(self._numbers_from_cube, points_for_a_check(self.d), "`inputs`")
        elif isinstance(inputs, Drawn | Structured):
            self._read_names(self.from_cube(points_for_a_check(self.d)))

    @property
    def inputs(self) -> "Inputs":  # type: ignore[override]
        return self

    @property
    def column_names(self) -> tuple[str, ...] | None:
        """The names with one for each entry of a vector."""
        return tuple(element_names(self.names or (), self.shapes)) if self.shapes else self.names

    def _read_names(self, sample: Any) -> None:
        if isinstance(sample, Columns) or hasattr(sample, "columns"):
            self.names = tuple(map(str, sample))
            shapes = [np.shape(sample[key])[1:] for key in sample]
            self.shapes = shapes if any(shapes) else None

    def _numbers_from_cube(self, u: Floats) -> Floats | None:
        return self.as_numbers(special.ndtri(u))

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
            numbers = np.asarray(self.from_scores(z), np.float64)
        except (TypeError, ValueError):
            return None
        return numbers if numbers.shape[:1] == (len(z),) else None

    def shares(self, z: Floats, normal: Floats) -> Floats | None:
        """Return each input's share in a plane through the scores z, flat, from its unit normal.

        For independent inputs these are the squares of the normal. For others they are Der
        Kiureghian's: the squares of the slope along each input, times that input's deviation. A
        named vector has one share, and an input whose law depends on others has its own part.
        """
        constants = getattr(self.transform, "_constants", {})
        if isinstance(self.transform, Marginals):
            factor = self.breaks[1]
            slopes: Value = normal if factor is None else np.linalg.lstsq(factor, normal)[0]
            places = np.array(list(constants), int) - np.arange(len(constants))
            squares = np.insert(slopes**2, places, 0)
        elif isinstance(self.transform, Structured):
            squares = np.bincount(self.transform._owners, normal**2, len(self.transform.names))
        elif isinstance(self.transform, Transform) and not self.transform._mixing:
            squares = normal**2
        else:
            steps = _STEP * np.eye(self.d + 1, self.d) if self.d <= _MOST_IN_A_JACOBIAN else None
            x = None if steps is None or self.is_noisy else self.as_numbers(z + steps)
            if x is None:
                return None
            jacobian = (x[:-1] - x[-1]).reshape(self.d, -1)
            deviations = np.linalg.norm(jacobian, axis=0)
            standardized = jacobian / np.where(deviations > 0, deviations, 1)
            squares = np.linalg.lstsq(standardized, normal, rcond=1e-7)[0] ** 2
            if self.shapes:
                sizes = list(map(math.prod, self.shapes))
                squares = np.bincount(np.repeat(np.arange(len(sizes)), sizes), squares)
        return squares / squares.sum() if squares.any() else None
