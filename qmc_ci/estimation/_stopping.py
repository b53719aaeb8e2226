"""The rule that says when a run has met its tolerance."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Value, as_floats, as_int, suppressed
from .._replication import Replicator
from .._results import (
    OUT_OF_REACH,
    Measurement,
    accuracy_problems,
    for_each_output,
    for_outputs,
    level_of_a_part,
    rounding_dominates,
    unseen_error,
)
from ..intervals import as_level, find_method

DEFAULT_MAX_N = 2**22
# Doubling n at the Monte Carlo rate shrinks an interval by this much. One that came within the
# tolerance from further out may be narrow by luck, so the next must confirm it.
_CREDIBLE_GAIN = math.sqrt(2)
# After so many values, a run stops looking for a change in an output that has shown none.
PATIENCE = 2**18
_GROWTH_IF_UNKNOWN = 8
_NEAR_ZERO = 5  # Errors; an estimate of 0 is seldom further off.
_LEAST_VALUES = 1024  # Among fewer, replicates may be equal by luck.


@dataclass(frozen=True)
class Verdict:
    """How the outputs of a run stand after a doubling."""

    #: How far each interval reaches, as a multiple of its tolerance.
    excess: Value
    #: Whether each is within its tolerance, and was near it at half the points.
    met: Value
    #: Whether more points would not help.
    hopeless: Value
    #: Whether each may be 0, which a relative tolerance alone can never show.
    needs_atol: Value

    @property
    def is_met(self) -> bool:
        """Whether the run has converged."""
        return bool(np.all(self.met))

    @property
    def is_final(self) -> bool:
        """Whether there is no reason to go on."""
        return bool(np.all(self.met | self.hopeless))

    def growth_needed(self, before: "Verdict") -> float:
        """Return the factor by which the points must still grow, if the errors fall quickly."""
        now, earlier = (np.max(np.where(self.met, 0, each.excess)) for each in (self, before))
        if not 0 < now < np.inf:
            return _GROWTH_IF_UNKNOWN
        return float(now ** (1 / math.log2(np.clip(earlier / now, 2, 1e100))))

    def explanation(self, measured: Measurement, option: str, is_engine_spent: bool) -> str:
        """Say why a run has not converged; `option` is the one that bounds its points."""
        opening = f"The run has not converged to its tolerance at n = {measured.n:,}"
        limit = "the engine" if is_engine_spent else f"`{option}`"
        if not self.is_final:
            opening += f", the most that {limit} allows"
        if np.any(self.needs_atol):
            return (
                f"{opening}. The answer{for_outputs(self.needs_atol, measured.names)} may be 0, "
                "and then no run can meet `rtol` alone: give `atol` as well."
            )
        worst = np.max(self.excess)
        causes = accuracy_problems(measured)
        if self.is_final and np.any(self.met):
            opening += f"{for_outputs(~self.met, measured.names)}, though the other outputs have"
        if causes and (self.is_final or worst == np.inf or "resolution" in causes):
            return f"{opening}."  # More points would not help, and the warning goes on to say why.
        if self.is_final:
            return f"{opening}. Doubling no longer shows the error, so give a larger tolerance."
        reach = ""
        if worst < np.inf:
            unconfirmed = ", and it takes one more doubling to confirm that" * bool(worst <= 1)
            reach = f" The interval reaches {worst:.2g} times the tolerance{unconfirmed}."
        if is_engine_spent:
            return f"{opening}.{reach} Use an engine with more points."
        return f"{opening}.{reach} To go on, call `refine` with a larger `{option}`."


def _is_silent(measured: Measurement) -> Value:
    """Tell for each output whether neither its replicates nor its values bound its error."""
    shape = np.shape(measured.estimate)
    n_watched = len(measured.evidence.extremes) if measured.evidence else 0
    is_watched = np.arange(math.prod(shape)).reshape(shape) < n_watched
    is_bounded = is_watched & (_modulus(measured, measured.deviation) > 0)
    if measured.interpretation.covers_rounding and measured.evidence:
        is_bounded |= "equal" not in measured.evidence.findings  # The call has allowed for them.
    is_seen = is_bounded & (_n_values(measured) >= _LEAST_VALUES)
    return (measured.standard_error == 0) & ~is_seen


def _modulus(measured: Measurement, values: Value) -> Value:
    """Return the size of a value for each output; both parts of a complex one get the same."""
    if not measured.interpretation.is_complex:
        return np.abs(values)
    return np.broadcast_to(np.hypot.reduce(values, axis=-1, keepdims=True), np.shape(values))


def _for_each(tolerance: ArrayLike, name: str, measured: Measurement) -> Value:
    shape = np.shape(measured.estimate)
    if not measured.interpretation.is_complex:
        return for_each_output(tolerance, name, shape, measured.names)
    return np.stack([for_each_output(tolerance, name, shape[:-1], measured.names[:-1])] * 2, -1)


def _n_values(measured: Measurement) -> int:
    return measured.evidence.n_values if measured.evidence else 0


def _is_hopeless(measured: Measurement, tolerance: Value) -> Value:
    """Tell for each output whether there is no use in more points."""
    count = len(measured.replicates) * (measured.n or 0)
    is_silent = _is_silent(measured)
    # An event of ordinary size that no point has hit could still matter, unless this holds.
    is_searched = 3 * np.where(measured.estimate, abs(measured.estimate), 1) / count <= tolerance
    is_given_up = is_silent & (count >= PATIENCE) & (is_searched | ~np.all(is_silent))
    is_exact = rounding_dominates(measured) | ((measured.standard_error == 0) & ~is_silent)
    is_out_of_reach = measured.evidence is not None and measured.evidence.unresolved == OUT_OF_REACH
    return is_given_up | is_out_of_reach | (is_exact & (unseen_error(measured) > tolerance))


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

    def _reach(self, measured: Measurement, looks: int) -> Value:
        """Return how far from its estimate the truth of each output may lie."""
        level = self.confidence_level
        if measured.interpretation.is_complex:
            level = level_of_a_part(level)
        is_guaranteed = find_method(self.method).guaranteed
        is_guaranteed &= not isinstance(self.options.get("sigma"), str)
        if is_guaranteed:
            level = 1 - (1 - level) / looks  # It must hold at whichever look is the last.
        with suppressed():
            ends = measured.interval(level, method=self.method, **self.options)
        if not is_guaranteed and self.method != "tail-t":
            ends = measured.widened(ends, level, "two-sided")
        reach = np.maximum(ends.high - measured.estimate, measured.estimate - ends.low)
        if not is_guaranteed:
            is_unresolved = measured.evidence.unresolved > 0 if measured.evidence else False
            reach = np.where(_is_silent(measured) | is_unresolved, np.inf, reach)
        return reach + unseen_error(measured)

    def judge(self, measured: Measurement, looks: int, before: Verdict | None) -> Verdict:
        """Judge one of at most `looks` measurements, given the verdict at half its points."""
        shape = np.shape(measured.estimate)
        atol = _for_each(self.atol, "atol", measured)
        rtol = _for_each(self.rtol, "rtol", measured)
        size = _modulus(measured, measured.estimate)
        if measured.interpretation.log_unit is not None:  # There `atol` is for the logarithm.
            rtol = np.maximum(rtol, -np.expm1(-atol))
            atol = np.zeros(shape)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            tolerance = np.maximum(atol, rtol * size)
            excess = _modulus(measured, self._reach(measured, looks)) / tolerance
        # With a single look there is no luck in choosing when to stop.
        is_credible = before.excess <= _CREDIBLE_GAIN if before else looks == 1
        met = (excess <= 1) & is_credible
        noise = _NEAR_ZERO * (measured.standard_error + unseen_error(measured))
        needs_atol = ~met & (atol == 0) & (size <= noise)
        needs_atol &= measured.evidence is None or measured.evidence.unresolved == 0
        if measured.interpretation.log_unit is not None or measured.interpretation.limits:
            needs_atol = False  # There an estimate near 0 means that the mass was not found.
        return Verdict(excess, met, _is_hopeless(measured, tolerance), needs_atol)
