"""Which coordinates go to which draws, as worked out from traces of a few runs."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._base import Floats, Value
from .._inversion import LAWS
from ..transforms import FARTHEST_SCORE, LAST_SCORE
from ._generator import A_SEED, COPIES
from ._sources import Record, Slot

MOST_COORDINATES = 1024
#: Where the traces differ in their draws, a later run may well take this many times the most.
_SPARE = 1.5
#: An axis has the length of the runs in so many traces only by a rare chance.
_LEAST_TRACES = 3
_NO_AXIS = "has no axis with one entry for each run"
_TOO_MANY = f"goes beyond the {MOST_COORDINATES:,} coordinates that a run may have"
_MOST_REASONS = 3


class Trace(NamedTuple):
    """The draws of one call of a program, which made n runs."""

    n: int
    records: list[Record]


@dataclass(frozen=True)
class Layout:
    """The coordinates of each site, and an account of the draws that have none."""

    sites: dict[Hashable, Any] = field(default_factory=dict)
    #: The method of the generator that takes each coordinate.
    methods: tuple[str, ...] = ()
    #: The numbers that a run draws on average: quasi-random ones, and all.
    n_quasi: float = 0
    n_drawn: float = 0
    #: What keeps the others from being quasi-random, each as a clause.
    reasons: tuple[str, ...] = ()
    #: Whether the runs differ in their number of draws, so that some may have too few coordinates.
    is_varied: bool = False
    #: The warnings about the program.
    doubts: tuple[str, ...] = ()

    @property
    def d(self) -> int:
        return len(self.methods)

    @property
    def is_noisy(self) -> bool:
        """Whether the value of an ordinary run depends on more than its point."""
        return bool(self.reasons)

    def _of_each(self, is_true: Callable[[str], bool], count: int) -> Value:
        """Tell something of the method of each coordinate, for so many of them."""
        return np.array([*map(is_true, self.methods), *[False] * (count - self.d)], bool)

    def is_uniform(self, count: int) -> Value:
        return self._of_each(lambda method: method in ("random", "uniform"), count)

    def is_unbounded(self, count: int) -> Value:
        return self._of_each(_is_unbounded, count)

    def highest_scores(self, count: int) -> Floats:
        """Return those beyond which the draws no longer change."""
        return np.where(self.is_uniform(count), LAST_SCORE, FARTHEST_SCORE)

    def without_coordinates(self, reason: str) -> "Layout":
        """Return the layout with every draw pseudo-random."""
        return Layout(n_drawn=self.n_drawn, reasons=(reason,), doubts=self.doubts)

    def with_reason(self, reason: str, *doubts: str) -> "Layout":
        """Return the layout of a program that has further noise."""
        return replace(self, reasons=(*self.reasons, reason), doubts=self.doubts + doubts)

    def describe(self) -> str:
        """Say how many draws of a run are quasi-random, and why the others are not."""
        about = "about " * (self.is_varied or self.n_drawn % 1 > 0)
        count = f"{round(self.n_quasi):,} of {about}{round(self.n_drawn):,}"
        text = f"The quasi-random draws of a run are {count}."
        if not self.reasons:
            return text
        listed = "; ".join(self.reasons[:_MOST_REASONS])
        return f"{text} The rest are pseudo-random: {listed}."


def _is_unbounded(method: str) -> bool:
    return not LAWS[method].is_bounded if method in LAWS else method == "multivariate_normal"


def _reason(record: Record, why: str) -> str:
    return f"`{record.request.method}` in {record.place} {why}"


def _size(record: Record) -> int:
    return math.prod(record.request.shape)


def _with_spare(counts: list[int]) -> int:
    return max(counts) if min(counts) == max(counts) else math.ceil(_SPARE * max(counts))


def _turns(traces: list[Trace]) -> dict[tuple[Hashable, int], list[tuple[int, Record]]]:
    """Return for each turn of each site its records with their numbers of runs, in their order."""
    turns = defaultdict(list)
    for n, records in sorted(traces, key=lambda trace: -len(trace.records)):
        taken: Counter[Hashable] = Counter()
        for record in records:
            turns[record.site, taken[record.site]].append((n, record))
            taken[record.site] += 1
    return turns


def _axis_of_the_runs(seen: list[tuple[int, Record]], earlier: Slot | None) -> int | None:
    """Return the one axis that grows with the runs. A late turn of a loop may keep the last."""
    request = seen[0][1].request
    axes = [
        axis
        for axis in range(len(request.shape))
        if axis != request.joint_axis
        and all(record.request.shape[axis:][:1] == (n,) for n, record in seen)
    ]
    if len(seen) < _LEAST_TRACES:
        return earlier.axis if earlier and earlier.axis in axes else None
    return axes[0] if len(axes) == 1 else None


def _shared(left: list[tuple[int, Record]], traces: list[Trace]) -> Iterator[str]:
    """Yield a warning if some site draws as many numbers for few runs as for more."""
    totals: dict[Hashable, Counter[int]] = defaultdict(Counter)
    for n, record in left:
        if record.request.obstacle != A_SEED:
            totals[record.site][n] += _size(record)
    for _, record in left:
        counts = {totals[record.site][trace.n] for trace in traces}
        if len(counts) == 1 and counts != {0}:
            yield (
                f"The draw of {_reason(record, 'is shared by all the runs of a call')}. So the "
                "estimate rests on a few values of it, and its interval may miss. Give it an axis "
                "for the runs, as with `size=n`, or draw fixed data once, outside the program."
            )
            return


def _finished(layout: Layout, traces: list[Trace]) -> Layout:
    records = [record for trace in traces for record in trace.records]
    n_runs = sum(trace.n for trace in traces)
    copies = [record for record in records if record.request.obstacle == COPIES]
    layout = replace(
        layout,
        n_quasi=layout.n_quasi / n_runs,
        n_drawn=sum(map(_size, records)) / n_runs,
        reasons=tuple(dict.fromkeys(layout.reasons)),
    )
    if copies:
        return replace(layout, doubts=()).without_coordinates(f"{copies[0].place} {COPIES}")
    return layout


def layout_of_all_runs(traces: list[Trace]) -> Layout:
    """Return that of a program that makes its runs at once, from traces of several sizes."""
    sites: dict[Hashable, list[Slot | None]] = defaultdict(list)
    methods: list[str] = []
    reasons = []
    left = []
    n_quasi = 0
    is_varied = False

    def new_slot(record: Record, axis: int, width: int) -> Slot | None:
        width = min(width, MOST_COORDINATES - len(methods))
        methods.extend([record.request.method] * width)
        return Slot(axis, len(methods) - width, width) if width else None

    turns = _turns(traces)
    for (site, turn), seen in turns.items():
        record = seen[0][1]
        axis = _axis_of_the_runs(seen, sites[site][-1] if turn else None)
        if record.request.obstacle or axis is None:
            sites[site].append(None)
            left += seen
            reasons += [_reason(record, record.request.obstacle or _NO_AXIS)]
            continue
        widths = [_size(each) // n for n, each in seen]
        slot = new_slot(record, axis, _with_spare(widths))
        sites[site].append(slot)
        room = slot.width if slot else 0
        n_quasi += sum(min(_size(each), n * room) for n, each in seen)
        reasons += [_reason(record, _TOO_MANY)] * (room < max(widths))
        is_varied |= len(seen) < len(traces) or min(widths) < max(widths)
    for site, slots in sites.items():  # A loop of random length goes on longer with more runs.
        last = slots[-1]
        seen = turns[site, len(slots) - 1]
        if last and len(seen) < len(traces):
            count = math.ceil(_SPARE * len(slots)) - len(slots)
            slots += [new_slot(seen[0][1], last.axis, last.width) for _ in range(count)]
    used = {site: slots for site, slots in sites.items() if any(slots)}
    doubts = tuple(_shared(left, traces))
    layout = Layout(used, tuple(methods), n_quasi, 0, tuple(reasons), is_varied, doubts)
    return _finished(layout, traces)


def layout_of_one_run(traces: list[Trace]) -> Layout:
    """Return that of a program that makes one run in a call. Early draws get early coordinates."""
    reasons = []
    counts = []
    #: For each number of each site, the earliest place in a run at which it was drawn.
    places: dict[tuple[Hashable, int], float] = {}
    examples = {}
    for trace in traces:
        taken: Counter[Hashable] = Counter()
        for place, record in enumerate(trace.records):
            if record.request.obstacle:
                reasons.append(_reason(record, record.request.obstacle))
                continue
            examples[record.site] = record
            first = taken[record.site]
            taken[record.site] += _size(record)
            for k in range(first, min(taken[record.site], MOST_COORDINATES)):
                places[record.site, k] = min(place, places.get((record.site, k), math.inf))
        counts.append(taken)
    wanted = {site: _with_spare([taken[site] for taken in counts]) for site in examples}
    spare = [(site, k) for site in wanted for k in range(min(wanted[site], MOST_COORDINATES))]
    order = sorted(spare, key=lambda each: (places.get(each, math.inf), each[1]))[:MOST_COORDINATES]
    sites = {
        site: np.array([j for j, (own, _) in enumerate(order) if own == site], np.int64)
        for site in examples
    }
    for site, record in examples.items():
        if len(sites[site]) < max(taken[site] for taken in counts):
            reasons.append(_reason(record, _TOO_MANY))
    layout = Layout(
        sites,
        tuple(examples[site].request.method for site, _ in order),
        n_quasi=sum(min(taken[site], len(sites[site])) for taken in counts for site in sites),
        reasons=tuple(reasons),
        is_varied=any(taken != counts[0] for taken in counts),
    )
    return _finished(layout, traces)
