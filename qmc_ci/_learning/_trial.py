"""A few replicates of a candidate, and the error that they predict for a whole run."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._base import EPS, Floats, Value
from .._maps import Map
from ._pool import Pool, finite

N_REPLICATES = 8
#: About those of the run.
_REPLICATES_OF_A_RUN = 16
_HALVINGS = 3
#: A value this far above the mean is hardly ever drawn, so a larger one does no more harm.
_LOG_NEVER = 12
#: Sobol' points lie between the rates 1 and 2 on most functions; a lattice can do far better.
_USUAL_RATE = 1.5
_SPREAD_OF_RATES = 0.3
_BEST_RATE = 6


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
    #: Errors and unseen variances, by the sizes of the pool and of the run.
    _known: dict[Hashable, float] = field(default_factory=dict, init=False)
    #: What `_map_at` has found, in parts. A pool only grows, so each point is looked at once.
    _at_points: list[tuple[Floats, Floats]] = field(default_factory=list, init=False)

    @cached_property
    def _variances(self) -> Floats:
        """Those (halving, output) of the mean of a replicate, of a half of it, and so on."""
        count, n, width = self.residuals.shape
        parts = [2**k for k in range(_HALVINGS + 1) if n % (2**k * self.map.period) == 0]
        means = [self.residuals.reshape(count * each, -1, width).mean(axis=1) for each in parts]
        return np.array([each.var(axis=0, ddof=1) for each in means]) + 1e-300

    @cached_property
    def rate(self) -> float:
        """The power of 1 / n with which the variance falls: a regression, pulled to the usual."""
        halvings = np.arange(len(self._variances))
        if not self.map.has_usual_rate:
            # Only its longest replicates may have begun to resolve f.
            gain = self._variances[-1].sum() / self._variances[0].sum()
            return float(np.clip(np.log2(gain) / max(halvings[-1], 1), 1, _BEST_RATE))
        precisions = self._precisions
        centred = halvings - np.average(halvings, weights=precisions)
        logs = np.log2(self._variances.sum(axis=1))
        seen = precisions @ (centred * logs) + _USUAL_RATE / _SPREAD_OF_RATES**2
        return float(np.clip(seen / (precisions @ centred**2 + _SPREAD_OF_RATES**-2), 1, 2))

    @property
    def _precisions(self) -> Floats:
        """Those of the logarithms, to base 2, of the `_variances`."""
        return (N_REPLICATES * 2.0 ** np.arange(len(self._variances)) - 1) / 2 * math.log(2) ** 2

    @property
    def variance_reduction(self) -> float:
        """The variance of Monte Carlo with as many weighted points, over that of a replicate."""
        one_replicate = self.residuals.mean(axis=1).var(axis=0, ddof=1).sum()
        one_value = self.values.var(axis=(0, 1)).sum()
        return one_value / self.values.shape[1] / one_replicate if one_replicate else math.inf

    def _factors(self, pool: Pool) -> Floats:
        """Return what makes the values relative to the integrals as the pool now has them."""
        return np.exp((self.log_unit - finite(pool.log_masses)).clip(max=100))

    def spread(self, pool: Pool) -> float:
        """Return the relative variance of the size of one weighted value."""
        seen = self._variances_of_sizes * self._factors(pool) ** 2
        return seen.max() + self._unseen_variance(pool)

    @cached_property
    def _variances_of_sizes(self) -> Floats:
        return np.abs(self.values).var(axis=(0, 1))

    def error(self, pool: Pool, n_points: int, importances: Value) -> float:
        """Predict the relative error of a run of so many points; inf if nothing has been seen."""
        key = len(pool.z), n_points
        if key not in self._known:
            self._known[key] = self._error(pool, n_points, importances)
        return self._known[key]

    def _error(self, pool: Pool, n_points: int, importances: Value) -> float:
        if pool.log_masses.max() == -np.inf:
            return math.inf
        variances = self._variances @ (importances * self._factors(pool)) ** 2 + 1e-300
        variance = variances[0]
        if self.map.has_usual_rate:  # The shorter nets make the estimate steadier.
            logs = np.log2(variances) - self.rate * np.arange(len(variances))
            variance = 2 ** np.average(logs, weights=self._precisions)
        growth = max(n_points / _REPLICATES_OF_A_RUN / self.values.shape[1], 1)
        variance /= growth**self.rate * _REPLICATES_OF_A_RUN
        # The interval of a learned map allows for a value or so in its last cells.
        floor = self._largest(pool).max() / 2 / n_points if self.map.is_defensive else EPS
        return math.sqrt(variance + self._unseen_variance(pool) / n_points + floor**2)

    def _largest(self, pool: Pool) -> Floats:
        return self._largest_sizes * self._factors(pool)

    @cached_property
    def _largest_sizes(self) -> Floats:
        return np.abs(self.values).max(axis=(0, 1))

    def _unseen_variance(self, pool: Pool) -> float:
        """Return that of the pool's values beyond the trial's, which are too rare for RQMC."""
        if len(pool.z) not in self._known:
            self._known[len(pool.z)] = self._variance_beyond(pool)
        return self._known[len(pool.z)]

    def _map_at(self, pool: Pool) -> tuple[Floats, Floats]:
        """Return the map's `log_mean_weight` and `explained` at the pool's points, as columns."""
        z = pool.z[sum(len(part) for part, _ in self._at_points) :]
        log_weights = self.map.log_mean_weight(z) if self.map.has_quick_ratio else np.zeros(len(z))
        explained = self.map.explained(z)
        self._at_points.append(
            (log_weights[:, None], explained if np.ndim(explained) else np.empty((len(z), 0)))
        )
        all_log_weights, all_explained = map(np.vstack, zip(*self._at_points, strict=True))
        return all_log_weights, all_explained

    def _variance_beyond(self, pool: Pool) -> float:
        log_weights, explained = self._map_at(pool)
        log_sizes = pool.log_relative
        if explained.size:
            left = pool.relative - explained * np.exp(-finite(pool.log_masses))
            log_sizes = np.log(np.abs(left).clip(1e-300))
        logs = (log_sizes + log_weights).clip(-300, _LOG_NEVER)
        least = 2 * self._largest(pool)
        with np.errstate(divide="ignore"):
            rows, outputs = np.nonzero(logs > np.log(least))
        drawn = np.exp(logs[rows, outputs])
        beyond = drawn - least[outputs]
        masses = np.exp(log_sizes[rows, outputs] + pool.log_base[rows])
        return float((masses * beyond * (beyond / drawn)).sum())


@dataclass(frozen=True, eq=False, kw_only=True)
class Forecast(Trial):
    """Stands in for a trial that would cost too many values, with a learner's own prediction."""

    predicted_error: float
    predicted_spread: float

    @classmethod
    def of(cls, candidate: Map, error: float, spread: float) -> "Forecast":
        nothing = np.zeros((N_REPLICATES, 1, 1))
        fields = candidate, nothing, np.zeros(1), nothing, np.empty((0, 1))
        return cls(*fields, predicted_error=error, predicted_spread=spread)

    def spread(self, pool: Pool) -> float:
        return self.predicted_spread

    def error(self, pool: Pool, n_points: int, importances: Value) -> float:
        return self.predicted_error
