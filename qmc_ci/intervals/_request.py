"""What every method starts and ends with: checked replicates in, an interval out."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import (
    EPS,
    Floats,
    Moments,
    as_choice,
    as_probability,
    as_samples,
    per_sample,
    show,
    standardize,
    warn,
)
from ._registry import METHODS, ConfidenceInterval, Level

#: With fewer normal replicates, a 95% interval that takes their spread as known misses over 14%.
LEAST_FOR_KNOWN_SPREAD = 5


def as_level(confidence_level: Any, alternative: Any) -> Level:
    """Return the probabilities of a miss."""
    delta = 1 - as_probability(confidence_level, "confidence_level")
    as_choice(alternative, "alternative", ("two-sided", "less", "greater"))
    delta = min(delta, 1 - EPS)
    return Level(delta, delta / 2 if alternative == "two-sided" else delta)


def equal_replicates_message(equal: Any, named: str = "") -> str:
    """Explain an error bar of zero width; `named` may say which outputs have one."""
    where = f" for {np.sum(equal)} of {np.size(equal)} outputs" if np.size(equal) > 1 else ""
    return (
        f"All replicates are equal{where}, which says nothing about the error{named}. The estimate "
        "may be exact, or the points may have missed a rare event. For a bound, use the 'betting' "
        "interval with `bounds`."
    )


class Request:
    """One call of a method, with a sample in each row."""

    def __init__(
        self, name: str, replicates: ArrayLike, confidence_level: Any, alternative: Any, axis: Any
    ) -> None:
        self._method = METHODS[name]
        self._alternative = alternative
        self.level = as_level(confidence_level, alternative)
        self.tail = self.level.tail
        self.rows, self._shape = as_samples(replicates, "replicates", axis)
        self.size = self.rows.shape[1]
        self._relies_on_spread = not self._method.guaranteed
        self._doubts: list[str] = []
        self._method.check_size(self.size, self.level)

    def doubt(self, reason: str) -> None:
        """Add a reason to distrust the interval to its one warning."""
        self._doubts.append(reason)

    def expect_at_least(self, size: int) -> None:
        """Doubt a method that holds only for many replicates, if there are fewer than `size`."""
        if self.size < size:
            self.doubt(
                f"The {self._method.name!r} interval holds only for many replicates, and may be "
                f"far too narrow for {self.size}. Use at least {size}, or the 't' interval."
            )

    @cached_property
    def moments(self) -> Moments:
        """The means, the standard deviations and the standardized rows."""
        return standardize(self.rows)

    @property
    def mean(self) -> Floats:
        """The mean of each row."""
        return self.moments.mean

    def sigma(self, sigma: Any) -> Floats:
        """Return the standard deviation of one replicate, for each row."""
        if isinstance(sigma, str):
            if sigma != "sample":
                raise ValueError(f"`sigma` must be a positive number or 'sample'; got {sigma!r}.")
            self._method.check_size(self.size, self.level, at_least=2)
            self._relies_on_spread = True
            return self.moments.deviation
        values = per_sample(sigma, "sigma", self._shape)
        if (values <= 0).any():
            raise ValueError(f"`sigma` must be positive; got {values.min():g}.")
        return values

    def bounds(self, bounds: Any) -> tuple[Floats, Floats]:
        """Return the range of each row, and check that the replicates lie in it."""
        try:
            low, high = bounds
        except (TypeError, ValueError):
            raise ValueError(f"`bounds` must be a pair (low, high); got {show(bounds)}.") from None
        low, high = (per_sample(end, "bounds", self._shape) for end in (low, high))
        if (low >= high).any():
            raise ValueError(f"`bounds` must be (low, high) with low < high; got {show(bounds)}.")
        slack = 4 * EPS * np.maximum(np.abs(low), np.abs(high))  # The rounding of a mean.
        outside = (self.rows < (low - slack)[:, None]) | (self.rows > (high + slack)[:, None])
        if outside.any():
            raise ValueError(
                f"The replicate {self.rows[outside][0]} lies outside `bounds` = {show(bounds)}. "
                "The bounds must hold for every value that the integrand can take."
            )
        return low, high

    def around_mean(self, below: Floats | float, above: Floats | float) -> ConfidenceInterval:
        """Return the interval that reaches so many standard errors from the mean."""
        mean, deviation, _ = self.moments
        error = deviation / np.sqrt(self.size)
        return self.interval(
            mean - np.where(error > 0, below, 0) * error,
            mean + np.where(error > 0, above, 0) * error,
        )

    def interval(self, low: Floats, high: Floats) -> ConfidenceInterval:
        """Return the interval in the caller's shape, with at most one warning."""
        has_low = self._alternative != "less"
        has_high = self._alternative != "greater"
        problems = list(self._doubts)
        if self._relies_on_spread and not self.moments.deviation.all():
            problems.append(equal_replicates_message(self.moments.deviation == 0))
        if ((np.isinf(low) & has_low) | (np.isinf(high) & has_high)).any():
            problems.append(
                f"The {self._method.name!r} interval has an infinite end, as too few of the "
                "replicates differ. Use more replicates, or the 't' interval."
            )
        if problems:
            warn(problems[0])
        ends = np.where(has_low, low, -np.inf), np.where(has_high, high, np.inf)
        return ConfidenceInterval(*(end.reshape(self._shape)[()] for end in ends))
