"""Random inputs, as the user gives them."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from .._base import Floats, as_int, show
from ..transforms import FARTHEST_SCORE, LAST_SCORE, Marginals, Transform, of_multivariate
from ._space import Space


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
