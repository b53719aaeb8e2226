"""The goal of a run to a tolerance, and the rule that says when it is met."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import as_floats, as_int, per_sample
from .._base.types import Floats
from .._base.warn import suppressed
from ..engines._replicates import Source
from ..intervals._registry import find
from ..intervals._request import as_level
from ._diagnose import rounding_error, truncation_bias
from ._result import Result

DEFAULT_MAX_N = 2**22
# Doubling n at the Monte Carlo rate shrinks an interval by this much. One that came within the
# tolerance from further out may be narrow by luck, so the next must confirm it.
_CREDIBLE_GAIN = math.sqrt(2)


@dataclass(frozen=True)
class Goal:
    """The tolerance to reach, and the interval that must show it."""

    atol: ArrayLike = 0
    rtol: ArrayLike = 0
    confidence_level: float = 0.95
    method: str = "t"
    max_n: int = DEFAULT_MAX_N
    options: dict[str, Any] = field(default_factory=dict)

    def changed(self, **changes: Any) -> "Goal":
        """Return the goal with other fields, or with other options for its method."""
        named = {key: changes.pop(key) for key in changes.keys() & vars(self).keys() - {"options"}}
        kept = self.options if find(named.get("method", self.method)).name == self.method else {}
        return replace(self, **named, options=kept | changes)

    def check(self, source: Source, n_replicates: int) -> None:
        """Refuse, before any work, a goal that cannot be pursued."""
        atol, rtol = as_floats(self.atol, "atol"), as_floats(self.rtol, "rtol")
        if (atol < 0).any() or (rtol < 0).any() or not (atol.any() or rtol.any()):
            raise ValueError("Give a positive `atol` or `rtol`; neither may be negative.")
        as_int(self.max_n, "max_n", 1)
        method = find(self.method)
        method.check_options(self.options)
        method.check_size(n_replicates, as_level(self.confidence_level, "two-sided"))
        if source.family and not source.family.extensible:
            raise ValueError(
                "A lattice with a fixed `n` cannot double its points. Make it without `n`, for an "
                "extensible one."
            )

    def excess(self, result: Result, source: Source, looks: int) -> Floats:
        """Return how far each output's interval reaches, as a multiple of its tolerance."""
        shape, method = np.shape(result.estimate), find(self.method)
        estimate, deviation = result.estimate, result._deviation
        if method.guaranteed and not isinstance(self.options.get("sigma"), str):
            # The guarantee must hold at whichever look turns out to be the last.
            level, trusted = 1 - (1 - self.confidence_level) / looks, True
        else:
            level, trusted = self.confidence_level, result.standard_error > 0
        with suppressed():
            low, high = result.confidence_interval(level, method=self.method, **self.options)
        unseen = rounding_error(estimate, deviation) + truncation_bias(
            deviation, source.d, source.bits
        )
        reach = np.where(trusted, np.maximum(high - estimate, estimate - low) + unseen, np.inf)
        atol, rtol = per_sample(self.atol, "atol", shape), per_sample(self.rtol, "rtol", shape)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return reach.ravel() / np.maximum(atol, rtol * np.abs(estimate).ravel())


def is_met(excess: Floats, excess_before: Floats | float) -> bool:
    """Tell whether every interval is within its tolerance, and was near it at half the points."""
    return bool(np.all((excess <= 1) & (excess_before <= _CREDIBLE_GAIN)))
