"""From a trial to the error of a whole run, with the uncertainty of that prediction.

The variance of a replicate falls as a power of its length, which the halves and quarters of the
trial's replicates show. The pool adds values that are too rare for the trial to have met.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base import EPS, Floats, Value
from ._loss import Loss
from ._pool import LARGEST_LOG, Pool, finite
from ._rare import Shortfall
from ._trial import Trial

_REPLICATES_OF_A_RUN = 16
_LENGTHS = 4
#: The standard deviation of the logarithm of an error that a few points of the pool account for.
_UNCERTAINTY_OF_THE_POOL = 0.3


class _Prior(NamedTuple):
    """What is known of the power before a trial, from long runs on the benchmarks' problems."""

    #: That in one dimension, and its fall with the logarithm of the dimension.
    rate: float
    fall: float
    spread: float
    highest: float
    #: That of the log error, for each factor of e by which the run is longer than the trial.
    variance: float


_SOBOL = _Prior(2.1, 0.25, 0.2, 3, 0.11)
#: A lattice may gain far faster, but a kink can end that at any length. A race has to show it.
_LATTICE = _Prior(3, 0, 1, 3, 0.5)


class Columns:
    """A loss's integrands at the points of a pool, over the integrals of their absolute values."""

    def __init__(self, loss: Loss, pool: Pool) -> None:
        self.loss = loss
        self.pool = pool
        self.signs, log_sizes = loss.columns(pool.points.signs, pool.log_sizes, pool)
        self.log_masses = pool.log_integrals(log_sizes)
        self.log_relative = log_sizes - finite(self.log_masses)
        self.highest = self.log_relative.max(axis=1)

    @cached_property
    def tolerances(self) -> Value:
        return self.loss.tolerances(self.pool)

    def terms(self, trial: Trial) -> tuple[Floats, Floats]:
        """Return a trial's weighted columns (replicate, point, column), and its corrections."""
        own = trial.replicates
        signs, log_sizes = self.loss.columns(own.signs, own.log_sizes, self.pool)
        logs = log_sizes + own.log_weights - finite(self.log_masses)
        corrections = np.zeros(logs.shape)
        log_factors = (trial.log_unit - finite(self.pool.log_masses)).clip(max=LARGEST_LOG / 4)
        corrections[..., : len(log_factors)] = own.corrections * np.exp(log_factors)
        return signs * np.exp(logs.clip(max=LARGEST_LOG / 4)), corrections


def _power_law(terms: Floats, period: int, rate: float, spread: float) -> Value:
    """Regress the log variance of a replicate's mean on its log length, with a prior on the rate.

    Return for each column the log variance at the full length, and the rate.
    """
    count, n, width = terms.shape
    precision = np.zeros((width, 2, 2)) + np.diag([0, spread**-2])
    totals = np.tile([0, rate * spread**-2], (width, 1))
    for parts in [2**k for k in range(_LENGTHS) if n % (2**k * period) == 0]:
        means = terms.reshape(count * parts, -1, width).mean(axis=1)
        squares = (means - means.mean(axis=0)) ** 2 + EPS**2
        variances = squares.sum(axis=0) / (len(means) - 1)
        # Where a few of the means make the variance, it is known less well than for normal ones.
        weights = (len(means) - 1) / np.maximum((squares / variances).var(axis=0), 2)
        row = np.array([1, math.log(parts)])
        precision += weights[:, None, None] * np.outer(row, row)
        totals += (weights * np.log(variances))[:, None] * row
    return np.linalg.solve(precision, totals[..., None])[..., 0].T


class Forecast:
    """The relative error of each column, for a run of any size."""

    def __init__(self, trial: Trial, columns: Columns) -> None:
        self.trial = trial
        self._columns = columns
        terms, corrections = columns.terms(trial)
        self._largest = np.abs(terms).max(axis=(0, 1))
        self._prior = prior = _SOBOL if trial.map.has_usual_rate else _LATTICE
        usual = max(prior.rate - prior.fall * math.log(columns.pool.z.shape[1]), 1)
        self._law = _power_law(terms + corrections, trial.map.period, usual, prior.spread)

    @cached_property
    def _beyond(self) -> tuple[Floats, Floats]:
        """The mass (point, column) of the pool's values beyond the trial's, and their log sizes.

        Those are the sizes that a run would draw, with their weights.
        """
        pool = self._columns.pool
        candidate = self.trial.map
        log_weights = candidate.log_mean_weight(pool.z)
        with np.errstate(divide="ignore"):
            log_least = np.log(2 * self._largest)
        rows = np.flatnonzero(self._columns.highest + log_weights > log_least.min())
        signs = self._columns.signs[rows]
        log_sizes = self._columns.log_relative[rows]
        explained = candidate.explained(pool.z[rows]) if len(rows) else 0
        if np.ndim(explained):
            left = pool.relative[rows] - explained * np.exp(-finite(pool.log_masses))
            signs = np.sign(left)
            log_sizes = np.log(np.abs(left).clip(EPS**2))
        log_drawn = (log_sizes + log_weights[rows, None]).clip(-LARGEST_LOG, LARGEST_LOG)
        excess = -np.expm1(np.minimum(log_least - log_drawn, 0))
        return signs * excess * np.exp(log_sizes + pool.log_base[rows, None]), log_drawn

    def floor(self, n_points: float) -> Floats:
        """Return what the interval of a learned map allows for its last cells: a value or so."""
        return self.trial.map.is_defensive * self._largest / 2 / n_points

    def at(self, n_points: float) -> tuple[Floats, Floats]:
        """Return the errors, and the standard deviations of their logarithms."""
        growth = math.log(max(n_points / _REPLICATES_OF_A_RUN / self.trial.n, 1))
        log_variance, rate = self._law
        seen = np.exp(log_variance - growth * rate.clip(1, self._prior.highest))
        seen *= math.exp(growth) * self.trial.n / n_points
        uncertainty = math.sqrt(self._prior.variance * (growth + 1 / 2))
        masses, log_drawn = self._beyond
        masses = np.abs(masses)
        # A part that the run will not hit costs it that part's mass, however large its values are.
        unseen = (masses * np.minimum(np.exp(log_drawn) / n_points, masses.sum(axis=0))).sum(axis=0)
        variances = seen + unseen + self.floor(n_points) ** 2
        share = seen / variances
        return np.sqrt(variances), share * uncertainty + (1 - share) * _UNCERTAINTY_OF_THE_POOL

    def shortfall(self) -> Shortfall:
        """Return the relative mass that the pool knows of and a run may miss."""
        masses, log_drawn = self._beyond
        order = np.argsort(-log_drawn, axis=0)
        masses, log_drawn = (np.take_along_axis(each, order, 0) for each in (masses, log_drawn))
        # A run that hits any value as large as one of these has seen what the tail is like.
        chances = (np.abs(masses) * np.exp(-log_drawn)).cumsum(axis=0)
        return Shortfall.binned(np.log(chances.clip(1e-300)), masses)
