"""What the call that made a result knows about its meaning."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Value, portable_part
from ..intervals import ConfidenceInterval


@portable_part("frame")
@dataclass(frozen=True)
class Interpretation:
    """How a measurement is to be read and shown. Its fields are values that JSON can hold."""

    #: The default interval.
    method: str = "t"
    level: float = 0.95
    #: Where users see logarithms, that of the unit of each output.
    log_unit: Any = None
    #: The range that an interval is cut to.
    limits: tuple[float, float] | None = None
    #: Whether the values were weighted, and so lie outside the range of the user's function.
    is_weighted: bool = False
    #: Whether the allowance of the evidence includes the rounding of double precision.
    covers_rounding: bool = False
    plan: str | None = None
    #: If not 0, the rounding that an interval allows for; equal replicates are then exact.
    slack: float = 0
    #: For a multilevel run, the bias that every interval allows for, and a row for each level.
    bias: Any = None
    levels: list[dict[str, Any]] | None = None
    #: Whether the last axis holds the real and the imaginary part of each output.
    is_complex: bool = False
    #: The points with a value of NaN that was left out.
    n_failed: int = 0
    #: For an event: the inputs' ``names``, and for each output, flat, its ``design_point`` and its
    #: ``importance`` as lists or None. If any input is a vector, also the inputs' ``shapes``.
    causes: dict[str, Any] | None = None
    #: For each map that a pilot tried: its ``name``, its predicted ``error``, and ``is_chosen``.
    candidates: list[dict[str, Any]] | None = None
    #: Whether the outputs are those of the members of a stack, whose errors are uncorrelated.
    is_stack: bool = False

    def cause(self, key: str, shape: tuple[int, ...]) -> Any:
        """Return one of the `causes` for outputs of a shape: an array, a dict by name, or None."""
        rows = self.causes[key] if self.causes else []
        known = [row for row in rows if row is not None]
        if not self.causes or not known:
            return None
        missing = np.full(np.shape(known[0]), np.nan)
        array = np.array([missing if row is None else row for row in rows], float)
        array = array.reshape(*shape, *missing.shape)
        if not self.causes["names"]:
            return array[()]
        names = self.causes["names"]
        shapes = (key == "design_point" and self.causes.get("shapes")) or [[]] * len(names)
        ends = np.cumsum([math.prod(each) for each in shapes])
        parts = np.split(np.atleast_1d(array), ends[:-1], axis=-1)
        return {
            name: part.reshape(*shape, *own) if shape or own else part.item()
            for name, own, part in zip(names, shapes, parts, strict=True)
        }

    def causes_at(self, flat: Any) -> dict[str, Any] | None:
        """Return the `causes` of the outputs at some flat positions."""
        if not self.causes:
            return None
        keys = "design_point", "importance"
        return self.causes | {key: [self.causes[key][k] for k in np.ravel(flat)] for key in keys}

    def shown(self, linear: Value) -> Value:
        """Return values on the scale that users see."""
        if self.log_unit is None:
            return linear
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(linear, 0)) + self.log_unit

    def limited(self, values: Value) -> Value:
        """Return values cut to the limits."""
        return np.clip(values, *self.limits) if self.limits else values

    def shown_interval(self, ends: ConfidenceInterval) -> ConfidenceInterval:
        """Return an interval on the scale that users see, and within the limits."""
        return ConfidenceInterval(*(self.shown(self.limited(end)) for end in ends))

    def check_options(self, options: dict[str, Any]) -> None:
        """Refuse what an interval could only use on the values of the user's function."""
        if "bounds" not in options and isinstance(options.get("sigma", "sample"), str):
            return
        if self.log_unit is not None:
            raise ValueError("With `log=True`, use a method that needs no `bounds` or `sigma`.")
        if self.is_weighted:
            raise ValueError(
                "The values were weighted by a learned map or corrected by controls, so `bounds` "
                "and `sigma` do not apply to them. Use 'tail-t', or run again with `adapt=False` "
                "and no `controls`."
            )
