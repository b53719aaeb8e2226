"""The plan of a call: from its checkpoint if that has one, and else from a pilot."""

import functools
from dataclasses import replace
from typing import Any, NamedTuple

from .._execution import Scheduler
from .._learning import Evaluator, Plan, Strategy, is_unchanged, make_plan
from .._problems import DRAWS, Problem, WithDraws
from .._replication import as_seed, child_seed
from ..estimation import AtPoints, block_rows
from ._settings import Settings

#: In the identity of a run that started again, as its function had turned complex.
DISCARDED = "points before the first complex value"
#: In that of a run that went back to learning.
ABANDONED = "points before the second pilot"
_KIND = "kind of run"
_OMITTING = ' with `nan_policy="omit"`'
_ROUND_SIZE = "size of the pilot's rounds"
_PILOT_ROWS = "size of the pilot's blocks"
#: Small enough for a round to keep several workers busy.
_MOST_PILOT_ROWS = 512


class Planned(NamedTuple):
    """A frozen plan, with what a checkpoint knows it by."""

    plan: Plan
    identity: dict[str, Any]

    @property
    def seed(self) -> int:
        return _seed_of(self.identity)


def _seed_of(identity: dict[str, Any]) -> int:
    """Return the user's seed, or a new one after a first run has had a say in the plan."""
    return child_seed(identity["seed"], "again") if ABANDONED in identity else identity["seed"]


def _check_function(problem: Problem, plan: Plan, scheduler: Scheduler) -> None:
    """Refuse a plan that was made for another function."""
    witness = plan.witness
    if witness is None or not len(witness.points):
        return
    like = plan.like if problem.complex_layout(plan.log_unit.shape, plan.labels) else None
    model = problem.model(of_scores=False, block=(0,), like=like)
    now = scheduler.values(AtPoints(model, witness.points, plan.labels))
    if not is_unchanged(problem, witness.values, now, witness.eps):
        scheduler.refuse_another_function()


def planned(
    problem: Problem,
    call: str,
    settings: Settings,
    scheduler: Scheduler,
    strategy: Strategy,
    discarded: int = 0,
) -> Planned:
    """Take the plan from the checkpoint, or else make one; `discarded` points are spent."""
    abandoned = settings.request.abandoned
    if settings.request.budget < 2 * abandoned:
        raise ValueError(
            f"This run has begun with a `budget` of {2 * abandoned:,}; give at least that."
        )
    spent = discarded + abandoned + problem.space.n_traced
    request = replace(settings.request, budget=settings.request.budget - spent)
    d = problem.space.d
    earlier = scheduler.saved_identity()
    seed = as_seed(earlier.get("seed") if settings.rng is None else settings.rng)
    identity: dict[str, Any] = {
        _KIND: call + _OMITTING * problem.omits,
        "d": d,
        "seed": seed,
        "value of `adapt`": request.adapt,
    }
    identity |= problem.identity() | ({DISCARDED: discarded} if discarded else {})
    identity |= {DRAWS: problem.space.layout.d} if isinstance(problem.space, WithDraws) else {}
    identity |= {ABANDONED: abandoned} if abandoned else {}
    if problem.omits and earlier.get(_KIND) == call:  # A run that NaN has stopped may go on.
        earlier[_KIND] = identity[_KIND]
    # A pilot that was stopped keeps to its rounds and blocks, for any budget to find their values.
    size = min(earlier.get(_ROUND_SIZE, request.round_size), request.round_size)
    rows = problem.block_rows(min(request.most_rows, _MOST_PILOT_ROWS))
    if earlier and not abandoned:
        model = problem.model(of_scores=True, block=(seed,))
        rows = earlier.get(_PILOT_ROWS, min(block_rows(d, model), _MOST_PILOT_ROWS))
    sizes = {} if earlier else {_ROUND_SIZE: size, _PILOT_ROWS: rows}
    saved = scheduler.memo(identity | sizes, {})
    if not saved:
        evaluate = Evaluator(problem, scheduler, _seed_of(identity), request, rows)
        plan = make_plan(evaluate, request, size, strategy)
        return Planned(replace(plan, spent=plan.spent + spent), identity)
    plan = scheduler.restored(functools.partial(Plan.of_any_version, d=d), saved)
    _check_function(problem, plan, scheduler)
    if problem.omits and plan.loss and plan.loss.is_of_nan:
        plan = replace(plan, loss=None)
    return Planned(plan, identity)
