"""The small chance of lying outside a box, as a union of half-spaces.

A point is drawn in one of them, chosen by its chance, and its weight is 1 over the number of those
that hold it. See Owen, Maximov and Chertkov, "Importance sampling the union of rare events with an
application to power systems analysis".
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from .._base import Floats, Ints, Value
from ..transforms import Marginals, Normal, normal_scores
from ._integrand import UNSEEN_POINTS, Integrand, chance_above

#: With likelier half-spaces, enough points inside the box come near its faces.
_LARGEST_HALF_SPACE = 2e-3
_LARGEST_TOTAL = 0.3
#: With more degrees of freedom, SciPy's inverse of the beta function loses its digits.
_NORMAL_DF = 1e10


def is_near_one(lower: Floats, upper: Floats, df: float) -> Value:
    """Tell for each box of standardized variables whether its outside is the easier to measure."""
    chances = chance_above(np.hstack([-lower, upper]), df)
    return (chances.max(axis=1) < _LARGEST_HALF_SPACE) & (chances.sum(axis=1) < _LARGEST_TOTAL)


@functools.lru_cache(maxsize=8)
def _chi(df: float) -> Marginals:
    return Marginals([stats.chi(df)])


@dataclass(frozen=True, eq=False)
class Outside(Integrand):
    """The unit of each box is the sum of the chances of its half-spaces."""

    correlation: Floats
    normal: Normal

    @classmethod
    def of(cls, correlation: Floats, lower: Floats, upper: Floats, df: float) -> "Outside":
        totals = chance_above(np.hstack([-lower, upper]), df).sum(axis=1)
        with np.errstate(divide="ignore"):
            return cls(df, np.log(totals), lower, upper, correlation, Normal(cov=correlation))

    @property
    def dimension(self) -> int:
        return len(self.correlation) + 2 + (self.df < _NORMAL_DF)

    def _in_the_tail(self, chances: Floats) -> tuple[Floats, Floats]:
        """Return values with these chances above them, times factors that keep them finite."""
        if self.df >= _NORMAL_DF:
            return -normal_scores(chances), np.ones(len(chances))
        shares = special.betaincinv(self.df / 2, 0.5, 2 * chances).clip(1e-300)
        return np.sqrt(self.df * (1 - shares)), np.sqrt(shares)

    def sums(
        self, numbers: Ints, points: Floats, n_replicates: int, *, is_small: bool
    ) -> tuple[Floats, Floats]:
        free = self.normal(points[:, -len(self.correlation) :])
        if self.df < _NORMAL_DF:  # Given one t variable, the others have one more degree.
            free *= self.df**0.5 / _chi(self.df + 1)(points[:, 2:3])
        rows = np.arange(len(points))
        sums = np.empty((len(numbers), n_replicates))
        for row, (k, chances) in enumerate(
            zip(numbers, self.chances_outside(numbers), strict=True)
        ):
            chances = chances.ravel()
            ends = chances.cumsum()
            chosen = np.searchsorted(ends, points[:, 0] * ends[-1])
            j, is_upper = np.divmod(chosen, 2)
            depths, factors = self._in_the_tail((points[:, 1] * chances[chosen]).clip(1e-307))
            steps = np.where(is_upper, depths, -depths) - free[rows, j]
            x = (free + steps[:, None] * self.correlation[j]) / factors[:, None]
            is_outside = (x < self.lower[k]) | (x > self.upper[k])
            is_outside[rows, j] = True
            sums[row] = (1 / is_outside.sum(axis=1)).reshape(n_replicates, -1).sum(axis=1)
        return sums, np.zeros(len(numbers))

    def unseen(self, numbers: Ints, means: Floats, sums: Floats, count: int) -> Floats:
        """Allow for a few weights at the far end of their range, up to the union's own bounds."""
        chances = self.chances_outside(numbers).sum(axis=2)
        overlap = 1 - chances.max(axis=1) / chances.sum(axis=1).clip(5e-324)
        return np.minimum(UNSEEN_POINTS / count, overlap)
