"""The chance of a box by separation of variables: each is drawn within its limits."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from .._base import Floats, Function, Ints
from ..transforms import Marginals, log_gamma_quantile, normal_scores
from . import _kernel, _small
from ._integrand import UNSEEN_POINTS, Integrand
from ._periodizing import periodize

#: A change of the weights is resolved once it is spread over so many points of the run.
_ENOUGH_POINTS = 10
#: By the dimension, the points from which a periodized lattice beats Sobol' points.
_LEAST_FOR_PERIODIZING = {1: 2**8, 2: 2**9, 3: 2**11, 4: 2**13, 5: 2**15}


@functools.lru_cache(maxsize=8)
def _radius(df: float) -> Function:
    """Return the quantile function of the root of a chi-squared value over its `df`."""
    if df >= 1:
        return Marginals([stats.chi(df, scale=df**-0.5)])
    of_gamma = log_gamma_quantile(df / 2)  # The squares underflow long before the roots do.
    return lambda u: np.exp((of_gamma(normal_scores(u)) + np.log(2 / df)) / 2)


@dataclass(frozen=True, eq=False)
class Inside(Integrand):
    """In each box, ``lower < factor @ x < upper`` for standard normal x."""

    factor: Floats
    #: For each row, the last variable that it depends on; and for each variable, its own row.
    owners: Ints
    pivots: Ints
    #: The mean that each variable is drawn with.
    tilts: Floats
    #: For a t law, the factor on the usual radius; the limits are multiplied by the radius.
    radii: Floats
    #: Whether the first variable is a common factor.
    has_factor: bool
    #: Whether the points go through Sidi's transformation, which makes the weights periodic.
    is_periodized: bool = False

    @property
    def dimension(self) -> int:
        return self.factor.shape[2] - 1 + (self.df < np.inf)

    @property
    def _is_smooth(self) -> bool:
        _, rows, rank = self.factor.shape
        return rank == rows and self.df == np.inf

    @property
    def lattice(self) -> str | None:
        if self.is_periodized:
            return "shift"
        # The integral over a common factor is smooth and has one dimension.
        return "baker" if self.has_factor and self._is_smooth else None

    @property
    def least_points(self) -> int:
        return _LEAST_FOR_PERIODIZING[self.dimension] if self.is_periodized else 0

    def gains_by_periodizing(self, budget: int, *, is_tight: bool) -> bool:
        """Tell whether a run will have enough points for the higher rate to pay."""
        least = _LEAST_FOR_PERIODIZING.get(self.dimension, np.inf)
        return self._is_smooth and budget >= least and (is_tight or self.dimension <= 2)

    def radii_at(self, boxes: Any, points: Floats) -> tuple[Floats, Floats]:
        """Return the factors on the limits of some boxes, and the logarithms of their weights."""
        if self.df == np.inf:
            ones = self.radii[boxes] * np.ones(len(points))
            return ones, 0 * ones
        usual = _radius(self.df)(points[:, :1])[:, 0].clip(1e-300)
        radii = self.radii[boxes] * usual
        return radii, self.df * (np.log(self.radii[boxes]) + (usual**2 - radii**2) / 2)

    def sums(
        self, numbers: Ints, points: Floats, n_replicates: int, *, is_small: bool
    ) -> tuple[Floats, Floats]:
        u = points.T[int(self.df < np.inf) :].copy()
        sums = np.empty((len(numbers), n_replicates))
        exits = np.zeros((len(numbers), self.factor.shape[2], 2, 2))
        radii, logs = self.radii_at(numbers[:, None], points)
        logs -= self.log_units[numbers, None]
        if self.is_periodized:
            logs += np.log(periodize(u))
        weights = _small.weights if is_small else _kernel.weights
        for row, k in enumerate(numbers):
            own = self.lower[k], self.upper[k], self.factor[k], self.owners[k], self.tilts[k]
            found = weights(u, radii[row], logs[row], *own, exits[row])
            sums[row] = found.reshape(n_replicates, -1).sum(axis=1)
        return sums, exits

    def unseen(self, numbers: Ints, means: Floats, sums: Floats, count: int) -> Floats:
        """Allow for each limit that cuts the weights in a small corner, or in a sudden step."""
        at = np.arange(len(numbers))[:, None], self.pivots[numbers]
        # A row that is no variable's own is a step, as the law is singular.
        n_points = np.zeros((*self.lower[numbers].shape, 2))
        in_the_corner = sums[:, :, 0] ** 2 / sums[:, :, 1].clip(1e-300)
        deviations = self.factor[numbers[:, None], at[1], np.arange(at[1].shape[1])]
        on_the_step = count / (1 + self.is_periodized) * deviations[..., None] / _ENOUGH_POINTS
        n_points[at] = np.minimum(in_the_corner, on_the_step)
        doubts = (_ENOUGH_POINTS / n_points.clip(_ENOUGH_POINTS)) ** 3
        most = UNSEEN_POINTS * means / count
        units = np.exp(np.minimum(-self.log_units[numbers], 700))
        at_stake = np.minimum(self.chances_outside(numbers).T * units, most).T
        return np.minimum((doubts * at_stake).sum(axis=(1, 2)), most)
