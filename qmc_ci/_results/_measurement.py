"""The numbers that a run produced, before anyone has judged them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base import Floats, Moments, Value, portable_part, standardize
from ..intervals import ConfidenceInterval, confidence_interval, find_method


@portable_part("measurement")
@dataclass(frozen=True, eq=False)
class Measurement:
    """Independent replicates along the first axis, with what else is known of them."""

    replicates: Floats
    #: The points in each replicate.
    n: int | None = None
    #: The standard deviation of one value of the integrand.
    deviation: Value = None
    #: The number of coordinates, and their binary digits where those are limited.
    d: int = 1
    bits: int | None = None
    #: The estimate, where it is given and not worked out from the replicates.
    centre: Value = None
    #: Whether the replicates are pseudo-values for a function of means.
    jackknifed: bool = False

    @cached_property
    def _moments(self) -> Moments:
        return standardize(np.ascontiguousarray(np.moveaxis(self.replicates, 0, -1)))

    @property
    def estimate(self) -> Value:
        return np.array(self._moments.mean if self.centre is None else self.centre, float)[()]

    @property
    def standard_error(self) -> Value:
        count = len(self.replicates)
        return (self._moments.deviation / (np.sqrt(count) if count > 1 else np.nan))[()]

    def interval(self, level: float, *, method: str = "t", **options: Any) -> ConfidenceInterval:
        """Return a confidence interval for each output."""
        if self.jackknifed and find_method(method).guaranteed:
            raise ValueError(
                f"The guarantee of {method!r} holds for a mean, not for a function of means. Use "
                "'t' or 'guarded-t', or take guaranteed intervals of the means before `apply`."
            )
        return confidence_interval(self.replicates, level, method=method, axis=0, **options)
