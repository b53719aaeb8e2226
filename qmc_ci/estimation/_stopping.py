"""The rule that says when a run has met its tolerance."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Floats, as_floats, as_int, per_sample, suppressed
from .._replication import Replicator
from .._results import Measurement, unseen_error
from ..intervals import as_level, find_method

DEFAULT_MAX_N = 2**22
# Doubling n at the Monte Carlo rate shrinks an interval by this much. One that came within the
# tolerance from further out may be narrow by luck, so the next must confirm it.
_CREDIBLE_GAIN = math.sqrt(2)


@dataclass(frozen=True)
class StoppingRule:
    """The tolerance to reach, and the interval that must show it."""

    atol: ArrayLike = 0
    rtol: ArrayLike = 0
    confidence_level: float = 0.95
    method: str = "t"
    max_n: int = DEFAULT_MAX_N
    options: dict[str, Any] = field(default_factory=dict)

    def changed(self, **changes: Any) -> "StoppingRule":
        """Return the rule with other fields, or with other options for its method."""
        named = {key: changes.pop(key) for key in changes.keys() & vars(self).keys() - {"options"}}
        kept = (
            self.options
            if find_method(named.get("method", self.method)).name == self.method
            else {}
        )
        return replace(self, **named, options=kept | changes)

    def check(self, replicator: Replicator, n_replicates: int) -> None:
        """Refuse, before any work, a rule that cannot be pursued."""
        atol = as_floats(self.atol, "atol")
        rtol = as_floats(self.rtol, "rtol")
        if (atol < 0).any() or (rtol < 0).any() or not (atol.any() or rtol.any()):
            raise ValueError("Give a positive `atol` or `rtol`; neither may be negative.")
        as_int(self.max_n, "max_n", 1)
        method = find_method(self.method)
        method.check_options(self.options)
        method.check_size(n_replicates, as_level(self.confidence_level, "two-sided"))
        if replicator.family and not replicator.family.extensible:
            raise ValueError(
                "A lattice with a fixed `n` cannot double its points. Make it without `n`, for an "
                "extensible one."
            )

    def excess(self, measured: Measurement, looks: int) -> Floats:
        """Return how far each output's interval reaches, as a multiple of its tolerance."""
        estimate = measured.estimate
        if find_method(self.method).guaranteed and not isinstance(self.options.get("sigma"), str):
            # The guarantee must hold at whichever look turns out to be the last.
            level = 1 - (1 - self.confidence_level) / looks
            trusted = True
        else:
            level = self.confidence_level
            trusted = measured.standard_error > 0
        with suppressed():
            low, high = measured.interval(level, method=self.method, **self.options)
        reach = np.maximum(high - estimate, estimate - low) + unseen_error(measured)
        atol = per_sample(self.atol, "atol", estimate.shape)
        rtol = per_sample(self.rtol, "rtol", estimate.shape)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            tolerance = np.maximum(atol, rtol * np.abs(estimate).ravel())
            return np.where(trusted, reach, np.inf).ravel() / tolerance


def is_met(excess: Floats, excess_before: Floats | float) -> bool:
    """Tell whether every interval is within its tolerance, and was near it at half the points."""
    return bool(np.all((excess <= 1) & (excess_before <= _CREDIBLE_GAIN)))
