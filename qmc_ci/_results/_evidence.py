"""What the values of f showed, beyond the replicates."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._base import Floats, Ints, Value, portable_part

#: The two ends of the values, and of an interval.
LOW, HIGH = range(2)
#: A doubt is worth a warning once it reaches this many standard errors.
NOTABLE = 0.5
OUT_OF_REACH = 2
#: An allowance of this size leaves its side of the interval open. Unlike inf, JSON can hold it.
UNBOUNDED = 1e300


def _nothing() -> Floats:
    return np.empty(0)


@portable_part("evidence", reach="allowance")
@dataclass(frozen=True, eq=False)
class Evidence:
    """The doubts about an estimate, and for its watched outputs the numbers behind them."""

    #: How much further than t's the 95% interval should reach, of shape (side, ...).
    allowance: Floats
    #: 1 for each output whose points have not reached its mass, so that no interval holds;
    #: `OUT_OF_REACH` if more points would not reach it either.
    unresolved: Value = 0
    #: The warnings, by kind.
    findings: dict[str, str] = field(default_factory=dict)
    #: What was not watched.
    notes: tuple[str, ...] = ()
    #: The most extreme of `n_values` values, of shape (output, side, rank).
    extremes: Floats = field(default_factory=_nothing)
    n_values: int = 0
    #: The Pareto shape of each tail, of shape (output, side); NaN where values are tied.
    tail_shapes: Floats = field(default_factory=_nothing)
    #: Numbers of points, and the standard errors (size, output) that the run had at each.
    sizes: Floats = field(default_factory=_nothing)
    errors: Floats = field(default_factory=_nothing)
    #: What each of the `CAUSES` adds to the allowance. The rest is for tails and jumps.
    parts: dict[str, Floats] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "allowance", np.minimum(self.allowance, UNBOUNDED))

    def widened(self, cause: str, sizes: Value) -> "Evidence":
        """Return the evidence with a further allowance, for both sides or for each."""
        if not np.any(sizes):
            return self
        part = np.minimum(self.parts.get(cause, 0 * self.allowance) + sizes, UNBOUNDED)
        return replace(self, allowance=self.allowance + sizes, parts=self.parts | {cause: part})

    def over(self, divisor: Value) -> "Evidence":
        """Return the evidence for the outputs divided by positive numbers."""
        parts = {cause: sizes / divisor for cause, sizes in self.parts.items()}
        return replace(self, allowance=self.allowance / divisor, parts=parts)

    def subset(self, flat: Ints) -> "Evidence":
        """Return the evidence for the outputs at these flat positions."""
        allowance = self.allowance.reshape(2, -1)[:, flat]
        unresolved = np.broadcast_to(self.unresolved, self.allowance.shape[1:]).ravel()[flat]
        findings = self.findings if allowance.any() else {}
        parts = {cause: sizes.reshape(2, -1)[:, flat] for cause, sizes in self.parts.items()}
        doubts = Evidence(allowance, unresolved, findings, self.notes, parts=parts)
        watched = flat.ravel()
        if watched.max() >= len(self.extremes):
            return doubts
        return replace(
            doubts,
            extremes=self.extremes[watched],
            n_values=self.n_values,
            tail_shapes=self.tail_shapes[watched],
            sizes=self.sizes,
            errors=self.errors.reshape(-1, len(self.extremes))[:, watched],
        )

    def allowance_at(self, tail: float) -> Floats:
        """Return the allowance for a chance `tail` of a miss on one side."""
        # Points miss a region of probability p with a chance exp(-N p).
        scaled = self.allowance * (math.log(tail) / math.log(0.025))
        return np.where(self.allowance == UNBOUNDED, np.inf, scaled)
