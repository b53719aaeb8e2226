"""How many of the first inputs explain most of the variance."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import qmc

from .._base import Function, Value, as_probability, suppressed
from .._replication import dimension_of
from .._results import Result
from ..intervals import ConfidenceInterval
from ._terms import MAX_D, measure_terms


@dataclass(frozen=True, repr=False, eq=False)
class TruncationDimension:
    """The result of `truncation_dimension`.

    Attributes
    ----------
    shares : Result
        Entry k is the share of the variance that the first ``k + 1`` inputs explain.
    share : float
        The share that was asked for.

    Examples
    --------
    >>> from qmc_ci import Sobol, anova
    >>> found = anova.truncation_dimension(Sobol(2, rng=1), lambda u: u @ [3, 1], 2**10)
    >>> found.shares.estimate.round(2)
    array([0.9, 1. ])
    """

    shares: Result
    share: float

    @property
    def estimate(self) -> Value:
        """The fewest leading inputs that explain the share."""
        return self._where_defined(1 + np.argmax(self.shares.estimate >= self.share, axis=0))

    def _where_defined(self, dimensions: Value) -> Value:
        is_constant = np.isnan(self.shares.estimate[0])
        return np.where(is_constant, np.nan, dimensions) if np.any(is_constant) else dimensions

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Return the least and the greatest dimension that the t intervals of `shares` allow.

        Parameters
        ----------
        confidence_level : float, default: 0.95
            Strictly between 0 and 1.

        Returns
        -------
        ConfidenceInterval
            Whole numbers, both ends included.

        Examples
        --------
        >>> from qmc_ci import Sobol, anova
        >>> found = anova.truncation_dimension(Sobol(3, rng=1), lambda u: u @ [3, 1, 0.1], 2**10)
        >>> found.confidence_interval()
        ConfidenceInterval(low=np.int64(2), high=np.int64(2))
        """
        with suppressed():  # All the inputs together have a share of exactly 1.
            low, high = self.shares.confidence_interval(confidence_level)
        in_doubt = np.logical_or.accumulate((low < self.share)[::-1])
        return ConfidenceInterval(
            self._where_defined(1 + np.argmax(high >= self.share, axis=0)),
            self._where_defined(1 + in_doubt.sum(axis=0)),
        )

    def __repr__(self) -> str:
        low, high = self.confidence_interval()
        return (
            f"The first {self.estimate} of {len(self.shares.estimate)} inputs explain "
            f"{100 * self.share:g}% of the variance (95% interval: {low} to {high})."
        )


def truncation_dimension(
    engine: qmc.QMCEngine, f: Function, n: int, *, share: float = 0.99, **options: Any
) -> TruncationDimension:
    """Estimate how many of the first inputs it takes to explain most of the variance.

    Parameters
    ----------
    engine : Sobol, Lattice, DigitalNet or Kronecker
        With one dimension for each input, at most 4,096. It is rebuilt with twice as many.
    f : callable
        Maps points of shape (n, d) to finite real values of shape (n,) or (n, ...), or to a dict or
        DataFrame of named outputs. Each value must depend on its own row alone.
    n : int
        The points in each replicate. Each costs ``d + 2`` values of f.
    share : float, default: 0.99
        The share of the variance to explain.
    **options
        `n_replicates` (16), `rng` (the engine's seed), `workers` (1), `transform` (applied to the
        points before f), `vectorized` (True), `progress` and `checkpoint`.
        `qmc_ci.ReplicatedEstimator` and its ``estimate`` describe them.

    Returns
    -------
    TruncationDimension

    See Also
    --------
    sobol_indices : Also gives the mean dimension.

    References
    ----------
    Caflisch, Morokoff and Owen, "Valuation of mortgage backed securities using Brownian bridges to
    reduce effective dimension".

    Examples
    --------
    >>> from qmc_ci import Sobol, anova, integrands
    >>> anova.truncation_dimension(Sobol(12, rng=1), integrands.AsianCall(method="pca"), 2**10)
    The first 2 of 12 inputs explain 99% of the variance (95% interval: 2 to 2).
    """
    share = as_probability(share, "share")
    # What the leading inputs miss is the total share of the rest, which is precise when small.
    later_inputs = ~np.tri(dimension_of(engine, MAX_D), dtype=bool)
    terms = measure_terms(engine, f, n, later_inputs, **options)
    return TruncationDimension(
        terms.results(lambda shares: 1 - shares.total, of_inputs=False)[0], share
    )
