"""Integrals and expectations: of the function itself, or of its exponential."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base import Floats, Value
from .._results import Interpretation
from ._problem import Problem, times_exp

#: Programs for nested sampling write -1e300, -1e100 or -1e30 for the logarithm of 0.
_IMPOSSIBLE = -1e25


class Mean(Problem):
    """The integrand is the function."""

    def is_failed(self, values: Floats) -> Value:
        return ~np.isfinite(values)

    def usable(self, values: Floats) -> Floats:
        is_finite = np.isfinite(values)
        return values if is_finite.all() else np.where(is_finite, values, 0)

    def log_sizes(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.abs(values))

    def signs(self, values: Floats) -> Floats:
        return np.sign(values)

    def terms(self, values: Floats, log_weights: Value) -> Floats:
        return times_exp(values, log_weights)


class LogMean(Problem):
    """The function is the logarithm of the integrand, such as that of a likelihood."""

    subject = "`exp(f)`"
    overflow_remedy = "Use `adapt=True`, and a larger budget."
    failure_remedy = "With `log=True` it must be the logarithm of a value of at least 0."
    is_log = True
    #: Values that are never negative seem to be no logarithms if so many of the positive ones are
    #: below such a share of the largest.
    _near_zero = 0.1, 1e-8

    def doubts(self, values: Floats) -> tuple[str, ...]:
        positive = values[values > 0]
        if not len(positive) or (values[values > -np.inf] < 0).any():
            return ()
        chance, share = self._near_zero
        if np.quantile(positive, chance) > share * positive.max():
            return ()
        return (
            f"The values of `{self.name}` are never negative, and many are near 0, as those of a "
            "density or a likelihood are. They were taken as logarithms, so the answer may be "
            "wholly wrong. Return the logarithm, as `logpdf` does.",
        )

    def is_failed(self, values: Floats) -> Value:
        return ~(values < np.inf)

    def usable(self, values: Floats) -> Floats:
        return np.where((values > _IMPOSSIBLE) & (values < np.inf), values, -np.inf)

    def log_sizes(self, values: Floats) -> Floats:
        return values

    def terms(self, values: Floats, log_weights: Value) -> Floats:
        with np.errstate(over="ignore", under="ignore"):
            return np.exp(values + log_weights)

    def log_unit(self, log_sizes: Floats) -> Floats:
        return np.where(log_sizes > -np.inf, log_sizes, 0)

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"value of `log`": True}

    def interpretation(self, shared: Interpretation, log_unit: Floats) -> Interpretation:
        return replace(shared, log_unit=log_unit.tolist())


class LogLikelihood(LogMean):
    """The logarithm of a likelihood, whose mean under the priors is the evidence."""

    name = "log_likelihood"
    subject = "the likelihood"
    failure_remedy = "It must be a number, or -inf where the likelihood is 0."
    _near_zero = 0.02, 0.1
