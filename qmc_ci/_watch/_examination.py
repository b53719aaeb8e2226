"""The watch on the values of f: from what a run kept to evidence, with its warnings."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._base import Floats
from .._results import HIGH, LOW, NOTABLE, UNBOUNDED, Evidence, Measurement
from ._edges import EdgeSearch
from ._findings import ALLOWED_FOR, JumpFinding, TailFinding
from ._jumps import jump_size
from ._tails import N_EXTREMES, Tail, judge_tail

MOST_WATCHED = 256
_LEAST_VALUES = 64
_MOST_LISTED = 5
# Standard errors of the sum of all values, in jumps. One point beyond the jump makes it 1.
_COLLAPSED = 0.8
_NEARLY_COLLAPSED = 1.2
_JUMP_ALLOWANCE = 3
# Under 'tail-t'. The shares are those of an allowance in the mean size of the values.
_NOTABLE_UNDER_TAIL_T = 2.5
_NEGLIGIBLE_SHARE = 0.001
_LARGE_SHARE = 0.2
#: From this Pareto shape on the allowance is often too small, and from the next it means nothing.
_DOUBTFUL_SHAPE = 0.7
_UNBOUNDED_SHAPE = 2
_LONE_POINTS = 3


@dataclass(frozen=True)
class Watch:
    """What a run kept of the values of its first outputs."""

    #: Of shape (output, side, rank), the most extreme first. The low side is negated.
    extremes: Floats
    #: How many values they were picked from, and how many others went unwatched.
    n_values: int
    n_unwatched: int
    #: Numbers of points, and the sums (output, size, replicate) over so many.
    sizes: Floats
    early_sums: Floats
    #: Writes the point of the most extreme value of an output and a side.
    point_of: Callable[[int, int], str]
    #: For messages: the name of the values, and what would help with their extremes.
    subject: str = "`f`"
    remedy: str | None = None
    by_output: bool = True
    #: Whether values that keep their sign have 0 for a bound, as weighted ones have.
    keeps_sign: bool = False
    #: The allowance, in standard errors, from which a tail gets a warning under t.
    notable: float = NOTABLE
    #: If the default interval is 'tail-t', the mean size of each output's values. A finding is
    #: then a warning only where even that interval is in doubt.
    mean_sizes: Floats | None = None
    #: Tells whether the tail of an output and a side may be that of f, and not of a map's weights.
    may_diverge: Callable[[int, int], bool] = lambda output, side: True
    #: Whether the values are weighted zeros and ones, which hide nothing larger.
    are_indicators: bool = False
    #: The values that a point pays on average.
    values_per_point: float = 1
    edges: EdgeSearch | None = None


def _has_no_bound(tail: Tail, values: Floats) -> bool:
    """Tell whether falling values still grow so fast that nothing can be said of the next."""
    if math.isnan(tail.shape):
        is_a_count = values[0] in (1, values[1])  # Of the hits of an event, or of a discrete value.
        return tail.effective_size < _LONE_POINTS and not is_a_count
    return tail.shape > _UNBOUNDED_SHAPE


class _Examination:
    """The evidence of a run, gathered one output at a time."""

    def __init__(self, measured: Measurement, watch: Watch) -> None:
        assert measured.n is not None
        self._measured = measured
        self._watch = watch
        self._count = measured.n * len(measured.replicates)
        # Too large a share of the values would be no tail.
        self._depth = min(max(watch.n_values // 32, min(watch.n_values // 8, 32)), N_EXTREMES)
        self._estimates = np.ravel(measured.estimate).tolist()
        self._errors = (np.ravel(measured.standard_error) * self._count).tolist()
        self._spreads = (np.ravel(measured.deviation) * self._count**0.5).tolist()
        self._allowance = np.zeros((2, len(self._estimates)))
        self._unresolved = np.zeros(len(self._estimates))
        self._shapes = np.full((len(watch.extremes), 2), np.nan)
        #: By kind, the first finding and all the outputs that have one; and the kinds of notes.
        self._findings: dict[str, TailFinding | JumpFinding] = {}
        self._found: dict[str, list[int]] = {}
        self._allowed_for: dict[str, None] = {}

    def _subject(self, outputs: list[int]) -> str:
        if not (self._watch.by_output and np.ndim(self._measured.estimate)):
            return self._watch.subject
        first, *others = (self._measured.label(output) for output in dict.fromkeys(outputs))
        more = " and others" if len(others) > _MOST_LISTED else ""
        also = f" (and of output {'; '.join(others[:_MOST_LISTED])}{more})" if others else ""
        return f"output {first} of {self._watch.subject}{also}"

    def _is_first(self, kind: str, output: int) -> bool:
        """Record a finding, and tell whether it is the first of its kind, which is spelt out."""
        self._found.setdefault(kind, []).append(output)
        return kind not in self._findings

    def _is_in_doubt(self, tail: Tail, output: int, side: int, size: float) -> bool:
        """Tell whether 'tail-t' may miss too, for values of a mean size."""
        watch = self._watch
        share = tail.allowance / self._count / size
        if watch.are_indicators or share <= _NEGLIGIBLE_SHARE:
            return False
        is_large = np.ptp(watch.extremes[output, side, : self._depth]) > size
        if tail.is_unresolved and tail.is_heavy and is_large and watch.may_diverge(output, side):
            return True
        return (tail.is_unresolved or tail.shape > _DOUBTFUL_SHAPE) and share > _LARGE_SHARE

    def look_at_tail(self, output: int, side: int) -> None:
        watch = self._watch
        sign = 1 if side == HIGH else -1
        values = watch.extremes[output, side, : self._depth]
        if watch.keeps_sign and values[0] <= 0:
            return
        tail = judge_tail(
            values,
            sign * self._estimates[output] / watch.values_per_point,
            self._errors[output],
            self._spreads[output],
            len(self._shapes),
            watch.notable if watch.mean_sizes is None else _NOTABLE_UNDER_TAIL_T,
        )
        self._shapes[output, side] = tail.shape
        self._allowance[side, output] += tail.allowance / self._count
        is_found = {
            "tail": tail.is_heavy,
            "handful": tail.is_handful and (tail.is_unresolved or not tail.is_heavy),
        }
        kinds = [kind for kind in is_found if is_found[kind]]
        amount = f"{float(f'{tail.allowance / self._count:.1g}'):g} or more"
        if kinds and watch.mean_sizes is not None:
            size = watch.mean_sizes[output] or 1
            share = tail.allowance / self._count / size
            if not self._is_in_doubt(tail, output, side, size):
                self._allowed_for |= dict.fromkeys(kinds if share > _NEGLIGIBLE_SHARE else ())
                return
            amount = f"{float(f'{100 * share:.1g}'):,g}% of its size or more"
            if share > _LARGE_SHARE and _has_no_bound(tail, values):
                self._allowance[side, output] = UNBOUNDED
                amount = "any amount, so the interval is open on that side"
        self._unresolved[output] = max(self._unresolved[output], tail.is_unresolved)
        for kind in kinds:
            if self._is_first(kind, output):
                point = watch.point_of(output, side)
                extreme = f"{sign * values[0]:.3g}" + f" at {point}" * bool(point)
                self._findings[kind] = TailFinding(kinds, side, tail, extreme, amount)

    def look_for_jump(self, output: int) -> None:
        extremes = self._watch.extremes[output]
        least = -float(extremes[LOW, 0])
        most = float(extremes[HIGH, 0])
        error = self._errors[output]
        size = jump_size(self._watch.early_sums[output], self._watch.sizes, least, most)
        least_hidden = error / _NEARLY_COLLAPSED
        if self._watch.edges and size <= least_hidden < most - least:
            size = max(size, self._watch.edges.largest_jump(output, least_hidden))
        if error < _COLLAPSED * size:
            if self._watch.mean_sizes is not None:
                self._allowed_for["jump"] = None
            elif self._is_first("jump", output):
                self._findings["jump"] = JumpFinding(size, _JUMP_ALLOWANCE * size / self._count)
        is_stepwise = np.isnan(self._shapes[output]).all()
        if not error and is_stepwise and (extremes[:, 0] == extremes[:, 1]).any():
            size = max(size, most - least)  # Equal replicates of a step function show no jump.
        if error < _NEARLY_COLLAPSED * size:
            self._allowance[:, output] += _JUMP_ALLOWANCE * size / self._count

    def _notes(self) -> tuple[str, ...]:
        notes = []
        if self._allowed_for:
            seen = " ".join(ALLOWED_FOR[kind] for kind in self._allowed_for)
            notes.append(
                f"{seen} The default interval, 'tail-t', allows for that; the others do not."
            )
        if len(self._shapes) < len(self._estimates):
            what = "outputs" if self._watch.by_output else "terms"
            notes.append(
                f"Only the first {len(self._shapes)} of the {len(self._estimates):,} {what} were "
                "watched for heavy tails and jumps."
            )
        if self._watch.n_unwatched:
            notes.append(
                "The watch for heavy tails and jumps is partial: the checkpoint is of format "
                f"version 1, with no extremes for the first {self._watch.n_unwatched:,} points."
            )
        return tuple(notes)

    def evidence(self) -> Evidence:
        watch = self._watch
        findings = {
            kind: finding.text(self._subject(self._found[kind]), watch.remedy).rstrip()
            for kind, finding in self._findings.items()
        }
        shape = np.shape(self._measured.estimate)
        sums = watch.early_sums
        kept = sums.shape[-1]
        # Unlike a sum of squares, `hypot` cannot overflow.
        roots = np.hypot.reduce(sums - sums.sum(axis=-1, keepdims=True) / kept, axis=-1)
        errors = roots.T / ((kept - 1) * len(self._measured.replicates)) ** 0.5
        return Evidence(
            self._allowance.reshape(2, *shape),
            self._unresolved.reshape(shape),
            findings,
            self._notes(),
            watch.extremes[..., : watch.n_values] * [[-1], [1]],
            watch.n_values,
            self._shapes,
            watch.sizes,
            errors / watch.sizes[:, None],
        )


def examined(measured: Measurement, watch: Watch) -> Measurement:
    """Return the measurement with the evidence of a watch."""
    examination = _Examination(measured, watch)
    if watch.n_values >= _LEAST_VALUES:
        for output in range(len(watch.extremes)):
            examination.look_at_tail(output, HIGH)
            examination.look_at_tail(output, LOW)
            examination.look_for_jump(output)
    return measured.changed(evidence=examination.evidence())
