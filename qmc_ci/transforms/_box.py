"""Uniform inputs."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._base import Floats, as_floats, by_label, check_in_cube, labels_of
from ._transform import Transform


class Box(Transform):
    """Map the unit cube to the uniform distribution on a box.

    An estimate is then the mean of f over the box; times `volume`, it is the integral.

    Parameters
    ----------
    low, high : float or array_like of shape (d,)
        The corners, with ``low < high``. With scalars for both, any dimension is accepted.

    Attributes
    ----------
    d : int or None
        The dimension, if it is fixed.

    See Also
    --------
    qmc_ci.integrate : Takes the limits, and includes the volume.

    Examples
    --------
    >>> from qmc_ci import transforms
    >>> box = transforms.Box([0, -1], [4, 1])
    >>> box([[0.5, 0.25]]), box.volume
    (array([[ 2. , -0.5]]), 8.0)
    """

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
        high = by_label(high, "high", labels_of(low), "`low`")
        low = as_floats(low, "low")
        high = as_floats(high, "high")
        sizes = {*low.shape, *high.shape}
        if max(low.ndim, high.ndim) > 1 or len(sizes) > 1 or 0 in sizes:
            raise ValueError(
                "`low` and `high` must be numbers or vectors of one dimension; got shapes "
                f"{low.shape} and {high.shape}."
            )
        if (low >= high).any():
            raise ValueError("`low` must be below `high` in every coordinate.")
        self.d = sizes.pop() if sizes else None
        self._low = low.copy()
        self._width = high - low

    @property
    def volume(self) -> float:
        """The product of the side lengths."""
        if self.d is None:
            raise ValueError(
                "The volume depends on the dimension; give `low` or `high` as vectors."
            )
        return float(self._width.prod())

    def _map(self, u: Floats) -> Floats:
        check_in_cube(u)
        return u * self._width + self._low
