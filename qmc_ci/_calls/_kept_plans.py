"""Whether a plan from a checkpoint, or from beside a table, still serves the function."""

import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from .._base import Floats
from .._execution import Checkpoint, Scheduler
from .._learning import Plan, is_unchanged
from .._problems import Problem
from ..estimation import AtPoints

#: A spreadsheet may round a result to three digits.
_ROUNDING_OF_A_TABLE = 1e-3
#: The predicted relative error of a plan that is not worth keeping.
_HOPELESS_ERROR = 0.3


def _at_the_witness(problem: Problem, plan: Plan, scheduler: Scheduler) -> Floats:
    assert plan.witness
    like = plan.like if problem.complex_layout(plan.log_unit.shape, plan.labels) else None
    model = problem.model(of_scores=False, block=(0,), like=like)
    return scheduler.values(AtPoints(model, plan.witness.points, plan.labels))


def check_same_function(problem: Problem, plan: Plan, scheduler: Scheduler) -> None:
    """Refuse a plan that was made for another function."""
    witness = plan.witness
    if witness is None or not len(witness.points):
        return
    now = _at_the_witness(problem, plan, scheduler)
    if not is_unchanged(problem, witness.values, now, witness.eps):
        scheduler.refuse_another_function()


def _still_serves(problem: Problem, plan: Plan, scheduler: Scheduler) -> bool:
    """Tell whether a table has most of the values behind a plan; a user may correct a few."""
    if plan.witness is None or not len(plan.witness.points):
        return True
    now = _at_the_witness(problem, replace(plan, labels=None), scheduler)
    pairs = zip(plan.witness.values[:, None], now[:, None], strict=True)
    kept = [is_unchanged(problem, before, after, _ROUNDING_OF_A_TABLE) for before, after in pairs]
    return 2 * sum(kept) > len(kept)


def _has_missed_the_mass(plan: Plan) -> bool:
    errors = [each["error"] for each in plan.candidates or () if each["is_chosen"]]
    return any(error is None or error > _HOPELESS_ERROR for error in errors)


def kept_beside_a_table(
    path: Path, problem: Problem, scheduler: Scheduler, learn: Callable[[], Plan]
) -> Plan:
    """Keep an external model's plan, so that a larger budget or other rounding finds its runs."""
    kept = Checkpoint(path)
    saved = kept.memo({}, {})
    if saved:
        plan = kept.restored(functools.partial(Plan.of_any_version, d=problem.space.d), saved)
        if _still_serves(problem, plan, scheduler):
            return plan
    plan = learn()
    path.unlink(missing_ok=True)
    if not _has_missed_the_mass(plan):  # Else a larger budget must get a pilot of its own.
        Checkpoint(path).memo({}, plan.state())
    return plan
