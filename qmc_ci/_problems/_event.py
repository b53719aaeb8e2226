"""The chance that a function passes a limit."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import Floats, Value, as_real
from .._results import Interpretation
from ._problem import Problem, times_exp

_LARGEST = 1e300  # Differences of such values are still finite.


def limits_of(below: Any, above: Any) -> tuple[float, float]:
    between = (
        "For the chance that g lies between a and b, use `lambda x: abs(g(x) - (a + b) / 2)` with "
        "`below=(b - a) / 2`."
    )
    if below is None and above is None:
        raise ValueError(f"Give `above`, `below` or both, to say what the event is. {between}")
    low = -math.inf if below is None or np.all(below == -math.inf) else as_real(below, "below")
    high = math.inf if above is None or np.all(above == math.inf) else as_real(above, "above")
    if low >= high:
        raise ValueError(
            f"With both limits the event is that g lies outside them, so `below` must be less than "
            f"`above`; got {low:g} and {high:g}. {between}"
        )
    return low, high


@dataclass(frozen=True, kw_only=True)
class Event(Problem):
    """The integrand is 1 where the function is below one limit or above another, and else 0."""

    below: float
    above: float

    name = "g"
    subject = "the event"
    failure_remedy = "Make `g` return a number there, or inf or -inf, or truncate the inputs."
    is_indicator = True

    def is_failed(self, values: Floats) -> Value:
        return np.isnan(values)

    def usable(self, values: Floats) -> Floats:
        return values

    def margins(self, values: Floats) -> Floats:
        """Return how far the values are beyond each finite limit, side by side in the last axis.

        A failed value that is not omitted is inside, so that a map measures the chance of those.
        """
        values = values.clip(-_LARGEST, _LARGEST)
        sides = [values - self.above] if self.above < np.inf else []
        if self.below > -np.inf or not sides:
            sides.append(self.below - values)
        margins = np.concatenate(sides, axis=-1).clip(-2 * _LARGEST, 2 * _LARGEST)
        return np.nan_to_num(margins, nan=-_LARGEST if self.omits else _LARGEST)

    def log_sizes(self, values: Floats) -> Floats:
        is_inside = (values < self.below) | (values > self.above)
        return np.where(is_inside | self.counts_as_failed(values), 0, -np.inf)

    def terms(self, values: Floats, log_weights: Value) -> Floats:
        return times_exp((values < self.below) | (values > self.above), log_weights)

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"event": repr((self.below, self.above))}

    def interpretation(self, shared: Interpretation, log_unit: Floats) -> Interpretation:
        return replace(shared, limits=(0, 1))
