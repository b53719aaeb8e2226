"""What a run is meant to get right: its means, a tolerance, or a distribution function."""

from dataclasses import dataclass

import numpy as np

from ..._base import Floats, Value
from ._pool import Pool, finite

_CHANCES_IN_THE_BODY = (0.1, 0.5, 0.9)


class Loss:
    """The geometric mean of the relative errors of the outputs.

    Each *column* is a function whose mean the run should get right. Here those are the outputs.
    """

    #: Whether a map must leave every column about as accurate as plain points do.
    protects_each_column = True

    def columns(self, signs: Floats, log_sizes: Floats, pool: Pool) -> tuple[Floats, Floats]:
        """Return the signs and the log sizes of the columns, given those of the outputs."""
        return signs, log_sizes

    def weights(self, errors: Floats, pool: Pool) -> Floats:
        """Return how much each column's log error counts, given the errors over the tolerances."""
        return np.ones(len(errors))

    def tolerances(self, pool: Pool) -> Value:
        """Return what each column's error is measured against."""
        return 1


@dataclass(frozen=True)
class ToleranceLoss(Loss):
    """The error of the output that is furthest from its tolerance."""

    atol: Floats
    rtol: Floats
    is_log: bool

    protects_each_column = False

    def weights(self, errors: Floats, pool: Pool) -> Floats:
        return 1.0 * (np.arange(len(errors)) == np.argmax(errors))

    def tolerances(self, pool: Pool) -> Value:
        with np.errstate(all="ignore"):
            absolute = self.atol * (1 if self.is_log else np.exp(-finite(pool.log_masses)))
            return np.fmax(absolute, self.rtol * np.abs(pool.relative_means)).clip(1e-100, 1e100)


@dataclass(frozen=True)
class LawLoss(Loss):
    """The loss of the means, the distribution functions in the body, and the tail chances."""

    #: The side of each tail, as -1 or 1, with the least chance that will be asked about.
    tails: tuple[tuple[int, float], ...]

    def weights(self, errors: Floats, pool: Pool) -> Floats:
        # Tails that were asked for decide. The body is protected like any other column.
        body = [float(not self.tails)] * (1 + len(_CHANCES_IN_THE_BODY))
        return np.repeat(body + [1.0] * len(self.tails), len(pool.log_masses))

    def columns(self, signs: Floats, log_sizes: Floats, pool: Pool) -> tuple[Floats, Floats]:
        values = signs * np.exp(log_sizes - finite(pool.log_masses))
        weights = np.exp(pool.log_base)
        are_beyond = []
        sides: list[tuple[int, Value]] = [(-1, _CHANCES_IN_THE_BODY), *self.tails]
        for sign, chances in sides:
            levels = np.quantile(
                -sign * pool.relative,
                np.atleast_1d(chances),
                axis=0,
                weights=weights,
                method="inverted_cdf",
            )
            are_beyond += [-sign * values <= level for level in levels]
        logs = np.concatenate([log_sizes, *(np.where(each, 0, -np.inf) for each in are_beyond)], -1)
        return np.concatenate([signs, *map(np.ones_like, are_beyond)], -1), logs
