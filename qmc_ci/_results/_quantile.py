"""Quantiles from the pooled values of all replicates."""

from __future__ import annotations

import copy
from typing import Any, Self

import numpy as np

from .._base import Floats, Ints, Value, as_choice, as_floats, as_probability, warn
from ..intervals import ConfidenceInterval, as_level, t_quantile
from ._display import Summary
from ._estimates import Estimates
from ._names import Names

_LEAST_BEYOND = 10


def as_levels(q: Any) -> Floats:
    """Return one or more probabilities."""
    levels = as_floats(q, "q")
    if not levels.size:
        raise ValueError("`q` is empty; give a probability, such as 0.5 for the median.")
    for level in levels.flat:
        as_probability(level, "q")
    return levels.copy()


class QuantileResult(Estimates):
    """Quantiles from `ReplicatedEstimator.quantile`.

    Attributes
    ----------
    estimate : float or ndarray
        Of shape ``q.shape`` followed by that of one output.
    standard_error : float or ndarray
        The half-width of the 95% interval, over its t quantile.
    q : float or ndarray
        The probabilities.
    n, n_replicates : int
        The points in each replicate, and their number.
    notes : tuple of str
        What you should know about how the result was made.
    names : tuple of str or None
        Those of the outputs. Like a `Result`, this takes indices and formats, and has `to_frame`.

    Notes
    -----
    The number of a replicate's values under the estimate is an ordinary RQMC sum. A t interval
    for the total of these counts gives two ranks, and the pooled values there are the ends. So
    no density is estimated, and the interval need not be symmetric.

    Examples
    --------
    >>> from qmc_ci import ReplicatedEstimator, Sobol
    >>> median = ReplicatedEstimator(Sobol(2, rng=1)).quantile(lambda u: u.sum(axis=1), 0.5, 1024)
    >>> low, high = median.confidence_interval()
    >>> bool(low < 1 < high)
    True
    """

    # Pickles of 0.1.0 lack these.
    _names: Names = ()
    _picked: Ints | None = None

    def __init__(
        self, values: Floats, q: Floats, notes: tuple[str, ...], names: Names = ()
    ) -> None:
        self._names = (None,) * q.ndim + names if names else ()
        self.n_replicates, self.n = values.shape[:2]
        self.q: Value = q[()]
        self._shape = q.shape + values.shape[2:]
        values = values.reshape(self.n_replicates, self.n, -1)
        self._ordered = np.sort(values.reshape(self.n_replicates * self.n, -1), axis=0)
        # The k-th value, from 0, stands for the probability (k + 1/2) / N.
        self._ranks = q.reshape(-1, 1) * len(self._ordered) - 0.5
        estimates = self._at(self._ranks)
        counts = np.array(
            [[(values < x).sum(axis=1), (values <= x).sum(axis=1)] for x in estimates]
        )
        # With ties, the larger spread is the safer. Even equal counts leave half a rank in doubt.
        spread = np.sqrt(self.n_replicates * counts.var(axis=2, ddof=1).max(axis=1))
        self._spread = np.maximum(spread, 0.5)
        self.estimate: Value = estimates.reshape(self._shape)[()]
        low, high = self._ends(0.025)
        self.standard_error: Value = (high - low) / (2 * t_quantile(self.n_replicates, 0.025))
        self.notes = notes
        beyond = min(q.min(), 1 - q.max()) * len(self._ordered)
        if beyond < _LEAST_BEYOND:
            self.notes += (
                f"Only about {beyond:.2g} of the values lie beyond the quantile, too few to judge "
                f"its error. Use enough points for {_LEAST_BEYOND} or more.",
            )
            warn(self.notes[-1])

    def _at(self, ranks: Floats) -> Floats:
        ranks = ranks.clip(0, len(self._ordered) - 1)
        index = np.minimum(ranks.astype(np.int64), len(self._ordered) - 2)
        left = np.take_along_axis(self._ordered, index, axis=0)
        right = np.take_along_axis(self._ordered, index + 1, axis=0)
        return left + (ranks - index) * (right - left)

    def _ends(self, tail: float) -> tuple[Value, Value]:
        reach = t_quantile(self.n_replicates, tail) * self._spread
        low_rank = self._ranks - reach
        high_rank = self._ranks + reach
        low = np.where(low_rank < 0, -np.inf, self._at(low_rank))
        high = np.where(high_rank > len(self._ordered) - 1, np.inf, self._at(high_rank))
        return low.ravel()[self._places], high.ravel()[self._places]

    @property
    def _places(self) -> Ints:
        """Where the estimates are among those for all probabilities and outputs."""
        return (
            np.arange(self._spread.size).reshape(self._shape)
            if self._picked is None
            else self._picked
        )

    def _subset(self, flat: Ints, names: Names) -> Self:
        result = copy.copy(self)
        result._picked = np.asarray(self._places.ravel()[flat])
        result._names = names
        result.estimate = np.ravel(self.estimate)[flat]
        result.standard_error = np.ravel(self.standard_error)[flat]
        levels = (self._ranks[:, 0] + 0.5) / len(self._ordered)
        rows = list(dict.fromkeys(np.ravel(result._picked // self._ordered.shape[1])))
        result.q = np.squeeze(levels[rows].round(15))[()]
        return result

    def confidence_interval(
        self, confidence_level: float = 0.95, *, method: str = "t", alternative: str = "two-sided"
    ) -> ConfidenceInterval:
        """Return an approximate interval for each quantile.

        Parameters
        ----------
        confidence_level : float, default: 0.95
            Strictly between 0 and 1.
        alternative : {"two-sided", "less", "greater"}, default: "two-sided"
            ``"less"`` gives only an upper bound, and ``"greater"`` only a lower one.
        method : {"t"}, default: "t"
            The interval for the counts; no other is offered.

        Returns
        -------
        ConfidenceInterval
            An end is infinite if it would lie beyond all the values.

        Examples
        --------
        >>> from qmc_ci import ReplicatedEstimator, Sobol
        >>> result = ReplicatedEstimator(Sobol(1, rng=1)).quantile(lambda u: u[:, 0], 0.9, 1024)
        >>> result.confidence_interval(alternative="less").high.round(3)
        np.float64(0.9)
        """
        as_choice(method, "method", ("t",))
        low, high = self._ends(as_level(confidence_level, alternative).tail)
        return ConfidenceInterval(
            np.where(alternative == "less", -np.inf, low)[()],
            np.where(alternative == "greater", np.inf, high)[()],
        )

    def _summary(self) -> Summary:
        title = f"Quantile at {self.q} of {self.n_replicates:,} replicates of {self.n:,} points"
        return Summary(
            title,
            self.estimate,
            self.standard_error,
            self._ends(0.025),
            self.notes,
            names=self._names,
        )
