"""The numbers that a run produced, before anyone has judged them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base import EPS, Floats, Ints, Moments, Value, portable_part, standardize
from ..intervals import ConfidenceInterval, as_level, confidence_interval, find_method
from ._evidence import HIGH, LOW, Evidence
from ._interpretation import Interpretation
from ._names import Names, label_of

_PER_OUTPUT = ("mean", "standard_error", "variance")  # Columns of a table of levels.


@portable_part("measurement", frame="interpretation")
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
    #: The relative rounding of the type that the integrand returned.
    eps: float = EPS
    #: What the values of the integrand showed, where they were watched.
    evidence: Evidence | None = None
    names: Names = ()
    #: All the points given to the integrand.
    n_evaluations: int | None = None
    interpretation: Interpretation = field(default_factory=Interpretation)

    @cached_property
    def _moments(self) -> Moments:
        return standardize(np.ascontiguousarray(np.moveaxis(self.replicates, 0, -1)))

    @cached_property
    def estimate(self) -> Value:
        return np.array(self._moments.mean if self.centre is None else self.centre, float)[()]

    @cached_property
    def standard_error(self) -> Value:
        count = len(self.replicates)
        return (self._moments.deviation / (np.sqrt(count) if count > 1 else np.nan))[()]

    def changed(self, **fields: Any) -> "Measurement":
        """Return the same replicates with other fields, without working out their moments again."""
        other = replace(self, **fields)
        vars(other)["_moments"] = self._moments
        return other

    def with_more_evaluations(self, count: int) -> "Measurement":
        """Return the measurement with further points counted, such as those of a pilot."""
        return self.changed(n_evaluations=(self.n_evaluations or 0) + count)

    def label(self, output: int) -> str:
        """Write the name or the index of an output, given its flat position."""
        return label_of(np.unravel_index(output, np.shape(self.estimate)), self.names)

    def subset(self, flat: Ints, names: Names) -> "Measurement":
        """Return the measurement of the outputs at these flat positions."""

        def pick(values: Value) -> Value:
            return None if values is None else np.ravel(values)[flat]

        log_unit = pick(self.interpretation.log_unit)
        bias = pick(self.interpretation.bias)
        return replace(
            self,
            replicates=self.replicates.reshape(len(self.replicates), -1)[:, flat],
            deviation=pick(self.deviation),
            centre=pick(self.estimate),
            evidence=self.evidence and self.evidence.subset(flat),
            names=names,
            interpretation=replace(
                self.interpretation,
                log_unit=None if log_unit is None else log_unit.tolist(),
                bias=None if bias is None else bias.tolist(),
                causes=self.interpretation.causes_at(flat),
                levels=self.interpretation.levels
                and [
                    row | {key: pick(row[key]).tolist() for key in _PER_OUTPUT}
                    for row in self.interpretation.levels
                ],
            ),
        )

    def interval(
        self, level: float, *, method: str = "t", alternative: str = "two-sided", **options: Any
    ) -> ConfidenceInterval:
        """Return a confidence interval for each output."""
        if self.jackknifed and find_method(method).guaranteed:
            raise ValueError(
                f"The guarantee of {method!r} holds for a mean, not for a function of means. Use "
                "'t' or 'guarded-t', or take guaranteed intervals of the means before `apply`."
            )
        self.interpretation.check_options(options)
        is_widened = find_method(method).name == "tail-t" and self.evidence is not None
        # Weights fall to 0 in the last cells of a map, which skews the replicates.
        base = "guarded-t" if self.interpretation.is_weighted else "t"
        replicates = self.replicates
        is_undefined = np.isnan(self.estimate)
        is_exact = (self.standard_error == 0) & bool(self.interpretation.slack)
        if is_widened and self.evidence:
            # Equal replicates have been judged, by the call or by an allowance for a jump.
            is_judged = self.evidence.allowance.any(axis=0) | self.interpretation.covers_rounding
            is_exact = is_exact | (self.standard_error == 0) & is_judged
        if np.any(is_undefined | is_exact):
            stand_ins = np.random.default_rng(0).random(replicates.shape)
            replicates = np.where(is_undefined | is_exact, stand_ins, replicates)
        if is_widened:
            find_method(method).check_options(options)
        ends = confidence_interval(
            replicates,
            level,
            method=base if is_widened else method,
            alternative=alternative,
            axis=0,
            **options,
        )
        low, high = (
            np.where(is_undefined | (is_exact & np.isfinite(end)), self.estimate, end)
            for end in ends
        )
        ends = ConfidenceInterval(np.asarray(low)[()], np.asarray(high)[()])
        if self.interpretation.bias is not None:
            ends = ConfidenceInterval(
                ends.low - self.interpretation.bias, ends.high + self.interpretation.bias
            )
        if self.interpretation.slack:
            slack = self.interpretation.slack * ~(is_exact & (self.estimate == 0))
            ends = ConfidenceInterval(ends.low - slack, ends.high + slack)
        return self.widened(ends, level, alternative) if is_widened else ends

    def widened(
        self, ends: ConfidenceInterval, level: float, alternative: str
    ) -> ConfidenceInterval:
        """Return an interval with the allowance of the evidence added."""
        if self.evidence is None:
            return ends
        allowance = self.evidence.allowance_at(as_level(level, alternative).tail)
        return ConfidenceInterval(ends.low - allowance[LOW], ends.high + allowance[HIGH])
