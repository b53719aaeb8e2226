"""Independent inputs."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Floats, Function, as_floats, check_in_cube, show
from ._tails import at_scores, highest_score
from ._transform import Transform


def _quantile_function(distribution: Any, index: int) -> Function:
    function = getattr(distribution, "icdf", None) or getattr(distribution, "ppf", None)
    name = f"`distributions[{index}]`"
    try:
        median = function(0.5)  # type: ignore[misc]
    except TypeError as error:
        raise TypeError(
            f"{name} must be a univariate SciPy distribution with its parameters set, such as "
            f"`stats.gamma(2)` or `stats.Normal()`; got {show(distribution)}."
        ) from error
    if np.size(median) != 1 or np.isnan(median):
        raise ValueError(f"{name} must have valid scalar parameters, but its median is {median}.")
    return function  # type: ignore[return-value]


class Marginals(Transform):
    """Map the unit cube to independent inputs, each by its quantile function.

    Parameters
    ----------
    distributions : sequence of distributions
        One for each coordinate: frozen, like ``stats.gamma(2)``, or new style, like
        ``stats.Normal()``. Discrete ones work too.

    Attributes
    ----------
    d : int
        The number of distributions.

    Examples
    --------
    >>> from scipy import stats
    >>> from qmc_ci import transforms
    >>> transforms.Marginals([stats.expon(), stats.Normal(mu=3, sigma=1)])([[0.5, 0.5]]).round(3)
    array([[0.693, 3.   ]])
    """

    def __init__(self, distributions: Iterable[Any]) -> None:
        if not isinstance(distributions, Iterable) or isinstance(distributions, str):
            raise TypeError(
                "`distributions` must be a sequence, with one for each coordinate, such as "
                f"`[stats.expon()] * d`; got {show(distributions)}."
            )
        self._quantiles = [_quantile_function(each, j) for j, each in enumerate(distributions)]
        self.d = len(self._quantiles)
        if not self.d:
            raise ValueError("`distributions` is empty; give one for each coordinate.")

    def _map(self, u: Floats) -> Floats:
        check_in_cube(u)
        out = np.empty_like(u)
        for j, quantile in enumerate(self._quantiles):
            out[..., j] = quantile(u[..., j])
        return out

    def _from_scores(self, z: Floats) -> Floats:
        return np.stack([at_scores(q, z[:, j]) for j, q in enumerate(self._quantiles)], axis=1)

    @property
    def _highest_scores(self) -> Floats:
        known = {quantile: highest_score(quantile) for quantile in dict.fromkeys(self._quantiles)}
        return np.array([known[quantile] for quantile in self._quantiles])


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

    Examples
    --------
    >>> from qmc_ci import transforms
    >>> box = transforms.Box([0, -1], [4, 1])
    >>> box([[0.5, 0.25]]), box.volume
    (array([[ 2. , -0.5]]), 8.0)
    """

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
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
