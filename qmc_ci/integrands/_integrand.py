"""What all test problems share."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._base import Floats, as_int, as_points, reordering_kernel
from ..transforms import Normal

_MAX_D = 100_000
standard_normal = Normal()


@reordering_kernel
def row_dots(a: Floats, b: Floats) -> Floats:
    """Return the dot product of each row of a with that of b, or with its only row."""
    out = np.empty(len(a))
    stride = 1 if len(b) > 1 else 0
    for i in range(len(a)):
        total = 0.0
        for j in range(a.shape[1]):
            total += a[i, j] * b[i * stride, j]
        out[i] = total
    return out


@reordering_kernel
def row_products(x: Floats, intercept: float, slope: float) -> Floats:
    """Return the product of ``intercept + slope * x`` along each row."""
    out = np.empty(len(x))
    for i in range(len(x)):
        product = 1.0
        for j in range(x.shape[1]):
            product *= intercept + slope * x[i, j]
        out[i] = product
    return out


@dataclass(frozen=True)
class Integrand:
    """A function on the unit cube whose mean is known."""

    d: int
    _max_d: ClassVar[int] = _MAX_D

    def __post_init__(self) -> None:
        object.__setattr__(self, "d", as_int(self.d, "d", 1, self._max_d))

    def __getstate__(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self)}  # Without cached values.

    @property
    def mean(self) -> float:
        """The integral over the unit cube."""
        return 0.0

    def __call__(self, points: ArrayLike) -> Floats:
        """Evaluate at points of shape (n, d)."""
        u = as_points(points, self.d, self)
        return self._evaluate(u.reshape(-1, self.d)).reshape(u.shape[:-1])

    def _evaluate(self, u: Floats) -> Floats:
        raise NotImplementedError
