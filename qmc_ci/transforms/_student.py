"""SciPy's multivariate distributions, as transforms."""

from typing import Any

import numpy as np
from scipy import stats

from .._base import Floats
from ._inverse_normal import inverse_normal
from ._normal import Normal
from ._tails import at_scores
from ._transform import Transform


class _Student(Transform):
    """A normal vector over the root of a scaled chi-squared, which takes the first coordinate."""

    def __init__(self, location: Floats, shape: Floats, freedom: float) -> None:
        self._location = location
        self._normal = Normal(cov=shape)
        self._divisor = stats.gamma(freedom / 2, scale=2 / freedom)
        self.d = len(location) + 1

    @property
    def _mixing(self) -> str:
        return "common scale and principal components of a multivariate t"

    def _map(self, u: Floats) -> Floats:
        return self._from_scores(inverse_normal(u))

    def _from_scores(self, z: Floats) -> Floats:
        divisors = np.maximum(at_scores(self._divisor.ppf, z[..., :1]), 1e-200)
        return self._location + self._normal._from_scores(z[..., 1:]) / np.sqrt(divisors)


def of_multivariate(distribution: Any) -> Transform | None:
    """Return the transform for a frozen `multivariate_normal` or `multivariate_t`; else None."""
    kind = type(distribution).__name__
    if kind == "multivariate_normal_frozen":
        return Normal(distribution.mean, distribution.cov)
    if kind != "multivariate_t_frozen":
        return None
    if np.isinf(distribution.df):
        return Normal(distribution.loc, distribution.shape)
    return _Student(distribution.loc, distribution.shape, distribution.df)
