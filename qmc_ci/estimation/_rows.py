"""Whether a function's value at a point depends on that point alone."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base import EPS, Floats, Function, Ints
from .._execution import Scheduler
from ._model import Model
from ._outputs import Outputs
from ._recheck import AtPoints

#: The points that are evaluated again; three times as many if their values then differ.
ROWS_CHECKED = 7
_MOST_OUTPUTS = 64
_SAMPLE_POINTS = 32
_AS_AN_INPUT = "Make its randomness an input."
_LACKS_AXIS = (
    "The value of {name} at a point depends on the other points in its block. Most likely a "
    "reduction lacks its axis, as `np.linalg.norm(x)` or `x.sum()` does: give `axis=1`. For a "
    "function of one point, pass `vectorized=False`."
)
_DEPENDS_ON_PLACE = (
    "The value of {name} at a point depends on the position of its row, as when it seeds a "
    "generator at every call, so its noise would not average out. {remedy} Or does a sum or a sort "
    "run along the wrong axis?"
)


def check_rows(
    values: Floats,
    eps: float,
    evaluate: Callable[[Ints], Floats],
    remedy: str = _AS_AN_INPUT,
    name: str = "the function",
) -> float:
    """Evaluate the rows with the largest values again, in a block of their own.

    Refuse a function whose values then change, unless it is random. For such a one, return the
    largest share of an output's variance that is noise; else 0. `remedy` says how to draw noise.
    """

    def finite(found: Floats) -> Floats:
        flat = found.reshape(len(found), -1)
        flat = flat[:, :: math.ceil(flat.shape[1] / _MOST_OUTPUTS)]
        return np.where(np.isfinite(flat), flat, 0)

    first = finite(values)
    spread = np.ptp(first, axis=0) / 4
    # A block with as many rows as outputs would cost the model another call.
    count = min(ROWS_CHECKED - (ROWS_CHECKED in values.shape[1:]), len(values) - 1)
    sizes = np.abs(first).sum(axis=1)
    # Without the very largest, a maximum that lacks its axis changes too.
    skipped = int(np.count_nonzero(sizes) > count)
    rows = np.argsort(-sizes, kind="stable")[skipped:][:count][::-1]
    slack = 1e-5 * spread + 1e3 * eps * np.abs(first[rows]).max(axis=0)

    def agree(one: Floats, other: Floats) -> bool:
        return bool((np.abs(one - other) <= slack).all())

    alone = finite(evaluate(rows))
    if agree(alone, first[rows]):
        return 0.0
    again = finite(evaluate(rows))
    if not agree(again, alone):
        unit = np.where(spread > 0, spread, 1)
        noise = (((again - alone) / unit) ** 2).mean(axis=0) / 2
        return float((noise / np.maximum((first / unit).var(axis=0), noise + 1e-300)).max())
    if agree(finite(evaluate(rows[::-1]))[::-1], alone):
        raise ValueError(_LACKS_AXIS.format(name=name))
    raise ValueError(_DEPENDS_ON_PLACE.format(remedy=remedy, name=name))


class RowCheck(NamedTuple):
    """The share of the variance that is noise, and the points that it took to find that."""

    noise: float
    n_evaluations: int


def check_model(
    scheduler: Scheduler,
    model: Model,
    points_at: Callable[[Ints], Floats],
    known: Outputs,
    name: str = "the function",
) -> RowCheck:
    """Do `check_rows` for a model that should take all its randomness from its points."""
    counts = []

    def evaluate(rows: Ints) -> Floats:
        counts.append(len(rows))
        found = scheduler.run_unsaved(AtPoints(model, points_at(rows), known.labels))
        return Outputs(**found).shaped_like(known).values

    noise = check_rows(known.values, known.eps, evaluate, name=name)
    return RowCheck(noise, sum(counts))


def check_model_at(scheduler: Scheduler, model: Model, points: Floats) -> RowCheck:
    """Do the same on points whose values are not yet known."""
    known = Outputs(**scheduler.run_unsaved(AtPoints(model, points, None)))
    noise, n_evaluations = check_model(scheduler, model, points.__getitem__, known)
    return RowCheck(noise, n_evaluations + len(points))


def points_for_a_check(d: int) -> Floats:
    """Return some in the unit cube. The first are central, so they hold no maximum or minimum."""
    spans = np.linspace(0.2, 0.9, _SAMPLE_POINTS)[:, None]
    return 0.5 + spans * np.random.default_rng(0).uniform(-0.5, 0.5, (_SAMPLE_POINTS, d))


def check_function(function: Function, points: Floats, name: str, eps: float = EPS) -> None:
    """Do `check_rows` here and now, for a quick function such as a limit or a transform."""
    values = function(points.copy())
    if values is None:
        return
    values = values.copy()
    for count in ROWS_CHECKED + 1, len(points):
        check_rows(values[:count], eps, lambda rows: function(points[rows]), name=name)
