"""SciPy's multivariate distributions, as transforms."""

from typing import Any

import numpy as np
from scipy import stats

from .._base import Floats, as_floats
from ._inverse_normal import inverse_normal
from ._normal import Normal
from ._tails import Quantiles
from ._transform import Transform


class _Student(Transform):
    """A normal vector over the root of a scaled chi-squared, which takes the first coordinate."""

    def __init__(self, location: Floats, shape: Floats, freedom: float) -> None:
        self._location = location
        self._normal = Normal(cov=shape)
        self._divisor = Quantiles(stats.gamma(freedom / 2, scale=2 / freedom).ppf)
        self.d = len(location) + 1

    @property
    def _mixing(self) -> str:
        return "common scale and principal components of a multivariate t"

    def _map(self, u: Floats) -> Floats:
        return self._from_scores(inverse_normal(u))

    def _from_scores(self, z: Floats) -> Floats:
        divisors = np.maximum(self._divisor.at_scores(z[..., :1]), 1e-200)
        return self._location + self._normal._from_scores(z[..., 1:]) / np.sqrt(divisors)


def multivariate_parameters(law: Any) -> tuple[Floats, Floats, float] | None:
    """Return the location, the matrix and the degrees of freedom of a frozen normal or t law.

    The result is None for anything else. SciPy reads only the matrix's lower triangle.
    """
    kind = type(law).__name__
    if kind == "multivariate_normal_frozen":
        location = as_floats(law.mean, "mean")
        matrix = np.atleast_2d(law.cov)
    elif kind == "multivariate_t_frozen":
        location = as_floats(law.loc, "loc")
        matrix = np.atleast_2d(law.shape)
    else:
        return None
    below = np.tril(matrix, -1)
    if np.triu(matrix, 1).any() and not below.any():
        raise ValueError(
            "The law's matrix has only its upper triangle, which SciPy ignores, so its variables "
            "would be uncorrelated. Give the whole symmetric matrix, or its lower triangle."
        )
    return np.atleast_1d(location), np.tril(matrix) + below.T, float(getattr(law, "df", np.inf))


def of_multivariate(distribution: Any) -> Transform | None:
    """Return the transform for a frozen `multivariate_normal` or `multivariate_t`; else None."""
    parameters = multivariate_parameters(distribution)
    if parameters is None:
        return None
    location, matrix, freedom = parameters
    return Normal(location, matrix) if np.isinf(freedom) else _Student(location, matrix, freedom)
