"""The watch on the values of f: from what a run kept to evidence, with its warnings."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._base import Floats
from .._results import HIGH, LOW, NOTABLE, Evidence, Measurement
from ._edges import EdgeSearch
from ._jumps import jump_size
from ._tails import N_EXTREMES, Tail, judge_tail

MOST_WATCHED = 256
_LEAST_VALUES = 64
_MOST_LISTED = 5
# Standard errors of the sum of all values, in jumps. One point beyond the jump makes it 1.
_COLLAPSED = 0.8
_NEARLY_COLLAPSED = 1.2
_JUMP_ALLOWANCE = 3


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
    remedy: str = (
        "Use the 'tail-t' interval; or `integrate`, `expect` or `probability`, which put the "
        "points where the mass is."
    )
    by_output: bool = True
    #: Whether values that keep their sign have 0 for a bound, as weighted ones have.
    keeps_sign: bool = False
    #: The allowance, in standard errors, from which a tail gets a warning.
    notable: float = NOTABLE
    #: The values that a point pays on average.
    values_per_point: float = 1
    edges: EdgeSearch | None = None


def _tail_finding(
    subject: str, side: int, tail: Tail, value: float, point: str, remedy: str
) -> str:
    return (
        f"The values of {subject} have a heavy {'upper' if side == HIGH else 'lower'} tail, of "
        f"Pareto shape {tail.shape:.2f}, that reaches {value:.3g}{point}. Part of the mean comes "
        f"from values that are too rare to have been drawn, so the t interval tends to miss on "
        f"that side. {remedy}"
        + (" From shape 1 on, the mean may diverge." if tail.is_unresolved else "")
    )


def _handful_finding(subject: str, tail: Tail, value: float, point: str, remedy: str) -> str:
    danger = "estimate may be far off" if tail.is_unresolved else "t interval may be too short"
    return (
        f"A handful of points, about {tail.effective_size:.0f}, carry the sum of {subject}; the "
        f"most extreme value is {value:.3g}{point}. The {danger}. {remedy}"
    )


def _jump_finding(subject: str, size: float) -> str:
    return (
        f"The spread of the replicates has collapsed, as it does when a jump of {subject}, here of "
        f"size {size:.2g}, lies near the edge of a cell. The error is then far above the standard "
        "error. Use the 'tail-t' interval, or split the range at the jump."
    )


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
        self._findings: dict[str, str] = {}
        self._found: dict[str, list[int]] = {}

    def _subject(self, output: int) -> str:
        if not (self._watch.by_output and np.ndim(self._measured.estimate)):
            return self._watch.subject
        return f"output {self._measured.label(output)} of {self._watch.subject}"

    def _is_first(self, kind: str, output: int) -> bool:
        """Record a finding, and tell whether it is the first of its kind, which is spelt out."""
        self._found.setdefault(kind, []).append(output)
        return kind not in self._findings

    def look_at_tail(self, output: int, side: int) -> None:
        sign = 1 if side == HIGH else -1
        values = self._watch.extremes[output, side, : self._depth]
        if self._watch.keeps_sign and values[0] <= 0:
            return
        centre = sign * self._estimates[output] / self._watch.values_per_point
        tail = judge_tail(
            values,
            centre,
            self._errors[output],
            self._spreads[output],
            len(self._shapes),
            self._watch.notable,
        )
        self._shapes[output, side] = tail.shape
        self._allowance[side, output] += tail.allowance
        self._unresolved[output] = max(self._unresolved[output], tail.is_unresolved)
        kinds = {
            "tail": tail.is_heavy,
            "handful": tail.is_handful and (tail.is_unresolved or not tail.is_heavy),
        }
        for kind, is_found in kinds.items():
            if is_found and self._is_first(kind, output):
                point = self._watch.point_of(output, side)
                where = sign * values[0], f" at {point}" if point else "", self._watch.remedy
                subject = self._subject(output)
                if kind == "tail":
                    self._findings[kind] = _tail_finding(subject, side, tail, *where)
                else:
                    self._findings[kind] = _handful_finding(subject, tail, *where)

    def look_for_jump(self, output: int) -> None:
        extremes = self._watch.extremes[output]
        least = -float(extremes[LOW, 0])
        most = float(extremes[HIGH, 0])
        error = self._errors[output]
        size = jump_size(self._watch.early_sums[output], self._watch.sizes, least, most)
        least_hidden = error / _NEARLY_COLLAPSED
        if self._watch.edges and size <= least_hidden < most - least:
            size = max(size, self._watch.edges.largest_jump(output, least_hidden))
        if error < _COLLAPSED * size and self._is_first("jump", output):
            self._findings["jump"] = _jump_finding(self._subject(output), size)
        is_stepwise = np.isnan(self._shapes[output]).all()
        if not error and is_stepwise and (extremes[:, 0] == extremes[:, 1]).any():
            size = max(size, most - least)  # Equal replicates of a step function show no jump.
        if error < _NEARLY_COLLAPSED * size:
            self._allowance[:, output] += _JUMP_ALLOWANCE * size

    def _notes(self) -> tuple[str, ...]:
        notes = []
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
        for kind, outputs in self._found.items():
            others = [self._measured.label(output) for output in dict.fromkeys(outputs)][1:]
            if others and self._watch.by_output:
                more = " and others" if len(others) > _MOST_LISTED else ""
                listed = "; ".join(others[:_MOST_LISTED])
                self._findings[kind] += f" The same goes for output {listed}{more}."
        watch = self._watch
        shape = np.shape(self._measured.estimate)
        sums = watch.early_sums
        kept = sums.shape[-1]
        # Unlike a sum of squares, `hypot` cannot overflow.
        roots = np.hypot.reduce(sums - sums.sum(axis=-1, keepdims=True) / kept, axis=-1)
        errors = roots.T / ((kept - 1) * len(self._measured.replicates)) ** 0.5
        return Evidence(
            self._allowance.reshape(2, *shape) / self._count,
            self._unresolved.reshape(shape),
            self._findings,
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
