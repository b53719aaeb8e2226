"""The plan of a call: from its checkpoint if that has one, and else from a pilot."""

import functools
from dataclasses import replace
from typing import Any, NamedTuple

from .._execution import Scheduler, current_rounds
from .._learning import Evaluator, Plan, Strategy, make_plan
from .._problems import DRAWS, Problem, WithDraws
from .._replication import as_seed, child_seed
from ..estimation import block_rows
from ._kept_plans import check_same_function, kept_beside_a_table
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
    #: Whether f may get many of the plan's blocks in one call.
    joins_blocks: bool = False

    @property
    def seed(self) -> int:
        return _seed_of(self.identity)


def _seed_of(identity: dict[str, Any]) -> int:
    """Return the user's seed, or a new one after a first run has had a say in the plan."""
    return child_seed(identity["seed"], "again") if ABANDONED in identity else identity["seed"]


def _joins_blocks(problem: Problem, scheduler: Scheduler) -> bool:
    is_pointwise = not (problem.space.layouts or problem.is_noisy)
    return scheduler.is_serial and problem.vectorized and is_pointwise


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
    joins_blocks = _joins_blocks(problem, scheduler)
    if joins_blocks:
        rows = problem.block_rows(_MOST_PILOT_ROWS)

    def learned() -> Plan:
        evaluate = Evaluator(problem, scheduler, _seed_of(identity), request, rows)
        plan = make_plan(evaluate, request, size, strategy)
        return replace(plan, spent=plan.spent + spent)

    rounds = current_rounds()
    saved = scheduler.memo(identity | sizes, {})
    if rounds:
        # Another call gets other points, by which its table is told apart.
        identity["seed"] = child_seed(seed, repr(sorted((identity | {_KIND: call}).items())))
        plan = kept_beside_a_table(rounds.plan_file(identity["seed"]), problem, scheduler, learned)
    elif saved:
        plan = scheduler.restored(functools.partial(Plan.of_any_version, d=d), saved)
        check_same_function(problem, plan, scheduler)
    else:
        plan = learned()
    if problem.omits and plan.loss and plan.loss.is_of_nan:
        plan = replace(plan, loss=None)
    return Planned(plan, identity, joins_blocks)
