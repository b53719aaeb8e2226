"""Whether f still has the extreme values that a checkpoint holds.

Two functions that differ only in a rare event agree at a few ordinary points. So on resuming, f is
tried where it was most extreme, and at points far out in the cube, where it must not be more so.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from .._base import Floats
from .._execution import Job, State
from ._extremes import ranked
from ._model import Model
from ._outputs import Labels, Outputs, joined
from ._tally import Tally

_EXTREME_POINTS = 12
_MOST_POINTS = 64
_FAR_POINTS_PER_SIDE = 2
_SEARCHED_COORDINATES = 2**18
#: A function with at most this share of different values is a step function.
_FEW_VALUES = 1 / 16
_SLACK = 1e-6  # A value may depend a little on the block that its point is in.


class _Stage(Protocol):
    @property
    def model(self) -> Model: ...
    @property
    def cuts(self) -> tuple[int, ...]: ...
    def points_at(self, place: int, count: int = 1) -> Floats: ...
    def first_points(self, count: int) -> Floats: ...


@dataclass(frozen=True)
class AtPoints(Job):
    """The values of a model at given points."""

    model: Callable[[Floats], Outputs]
    points: Floats
    labels: Labels
    #: Whether each point is a unit, so that workers can share them.
    is_spread: bool = False

    @property
    def n_units(self) -> int:
        return len(self.points) if self.is_spread else 1

    @property
    def n_points(self) -> int:
        return len(self.points)

    def compute(self, first: int, count: int) -> State:
        points = self.points[first : first + count] if self.is_spread else self.points
        outputs = self.model(points.copy()).in_order(self.labels)
        return outputs._replace(values=outputs.values.copy())._asdict()

    def fold(self, state: State, first: int, part: State) -> State:
        return joined([Outputs(**each) for each in (state, part) if each])._asdict()


def _far_places(stage: _Stage, tally: Tally) -> list[int]:
    """Return watched places whose points lie far along the diagonal or the first two axes."""
    n = stage.cuts[-1] - stage.cuts[-2]
    d = stage.points_at(0).shape[1]
    end = min(tally.offered, tally.unwatched + max(_SEARCHED_COORDINATES // max(d, 1), 1))
    parts: list[Floats] = []
    place = tally.unwatched
    while place < end and len(parts) < _MOST_POINTS:
        parts.append(stage.points_at(place, min(n - place % n, end - place)))
        place += len(parts[-1])
    scores = special.ndtri(np.vstack(parts))
    by_sum = np.argsort(np.nan_to_num(scores).sum(axis=1))
    rows = [*by_sum[:_FAR_POINTS_PER_SIDE], *by_sum[-_FAR_POINTS_PER_SIDE:]]
    rows += [*scores[:, :2].argmin(axis=0), *scores[:, :2].argmax(axis=0)]
    return [tally.unwatched + int(row) for row in rows]


def _has_the_same_steps(stage: _Stage, tally: Tally, evaluate: Callable[[Job], Floats]) -> bool:
    """Try a step function at all its first points, as a moved step changes only a few values."""
    known = tally.first_values
    if not known.size or len(np.unique(known, axis=0)) > len(known) * _FEW_VALUES:
        return True
    values = evaluate(AtPoints(stage.model, stage.first_points(len(known)), tally.labels))
    values = values.reshape(len(known), -1)[:, : known.shape[1]]
    return values.shape == known.shape and np.allclose(values, known, _SLACK, 0)


def reproduces(stage: _Stage, tally: Tally, evaluate: Callable[[Job], Floats]) -> bool:
    """Tell whether the model's values at some of the points fit the extremes of the tally."""
    if tally.offered == tally.unwatched or stage.model.is_stochastic:
        return True
    extremes, places = ranked(tally.heaps)
    thorough = len(stage.cuts) == 2 and not stage.model.is_slow
    if thorough and not _has_the_same_steps(stage, tally, evaluate):
        return False
    count = min(max(_EXTREME_POINTS if thorough else 0, 2 * len(places)), _MOST_POINTS)
    by_rank = np.moveaxis(places, -1, 0).ravel()
    chosen = [int(place) for place in by_rank[by_rank >= 0][:count]]
    tried = np.unique(chosen + (_far_places(stage, tally) if thorough else []))
    points = np.vstack([stage.points_at(int(place)) for place in tried])
    values = evaluate(AtPoints(stage.model, points, tally.labels))
    if values.shape[1:] != tally.shape:
        return False
    values = values.reshape(len(tried), -1)[:, : len(places)]
    slack = max(_SLACK, 16 * tally.eps) * np.abs(extremes[..., 0]).max(axis=1, keepdims=True)
    for place, row in zip(tried, values, strict=True):
        signed = np.stack([-row, row], axis=1)
        is_kept = places == place
        kept = np.where(is_kept, extremes, 0).sum(axis=-1)
        excess = np.where(is_kept.any(axis=-1), abs(signed - kept), signed - extremes[..., -1])
        if not (excess <= slack).all():
            return False
    return True
