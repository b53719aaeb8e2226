"""A few replicates of a candidate, and the error that they predict for a whole run."""

import math
from dataclasses import dataclass

import numpy as np

from .._base import EPS, Floats
from .._maps import Map
from ._pool import Pool, finite

N_REPLICATES = 8
#: About those of the run.
_REPLICATES_OF_A_RUN = 16
#: A measured rate is kept between that of Monte Carlo and the best that the lattice shows.
_RATES = (1, 6)


@dataclass(frozen=True, eq=False)
class Trial:
    """Weighted values, relative to the integral of each output's absolute value.

    Only the coefficients cover all the outputs, and the rest those that the pilot follows.
    """

    map: Map
    #: Of shape (replicate, point, output).
    values: Floats
    log_unit: Floats
    #: The values less what the controls explain, and their coefficients for the user's units.
    residuals: Floats
    coefficients: Floats

    @property
    def rate(self) -> float:
        """The power of 1 / n with which the variance falls."""
        if self.map.rate:
            return self.map.rate
        coarse, fine = (
            self.residuals[:, :n].mean(axis=1).var(axis=0, ddof=1).sum() + 1e-300
            for n in (max(self.values.shape[1] // 8, 1), None)
        )
        return float(np.clip(np.log(coarse / fine) / np.log(8), *_RATES))

    @property
    def variance_reduction(self) -> float:
        """The variance of Monte Carlo with as many weighted points, over that of a replicate."""
        one_replicate = self.residuals.mean(axis=1).var(axis=0, ddof=1).sum()
        one_value = self.values.var(axis=(0, 1)).sum()
        return one_value / self.values.shape[1] / one_replicate if one_replicate else math.inf

    def error(self, pool: Pool, n_points: int) -> float:
        """Predict the relative error of a run of so many points."""
        factors = np.exp((self.log_unit - finite(pool.log_masses)).clip(max=100))
        variance = (self.residuals * factors).mean(axis=1).var(axis=0, ddof=1).sum()
        growth = max(n_points / _REPLICATES_OF_A_RUN / self.values.shape[1], 1)
        variance /= growth**self.rate * _REPLICATES_OF_A_RUN
        unseen = self._unseen_variance(pool, np.abs(self.values * factors).max(axis=(0, 1)))
        # Weights change within the last cells of a learned map, which costs about half a value.
        floor = 0.5 / n_points if self.map.is_defensive else EPS
        return math.sqrt(variance + unseen / n_points + floor**2)

    def _unseen_variance(self, pool: Pool, largest: Floats) -> float:
        """Return that of the pool's values beyond the trial's, which are too rare for RQMC."""
        log_weight = self.map.log_mean_weight(pool.z) if self.map.has_quick_ratio else 0
        drawn = np.exp((pool.log_relative + np.reshape(log_weight, (-1, 1))).clip(-300, 300))
        beyond = np.maximum(drawn - 2 * largest, 0)
        masses = np.exp(pool.log_relative + pool.log_base[:, None])
        return float((masses * beyond * (beyond / drawn)).sum())
