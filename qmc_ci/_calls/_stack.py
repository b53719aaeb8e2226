"""A run for a stack of integrals: its own pilot, and then the replicates of any other call."""

import functools
from dataclasses import replace
from typing import Any

from .._base import compiling_late
from .._learning import DEFAULT_BUDGET, Plan
from .._maps import Placement, WeightedElsewhere
from .._problems import Cube, LogMean, Mean
from .._replication import as_seed, child_seed
from .._results import Result
from .._rules import as_rule, learned_for_a_stack
from .._stacks import Members, MembersModel, StackedSpace, stack_plan
from ._planned import Planned
from ._run import replicates_of
from ._settings import Settings

#: By default the members share so many values, and with a tolerance at most so many times more.
_ALL_VALUES = 2**22
_LEAST_DEFAULT = 1024
_GROWTH_FOR_A_TOLERANCE = 64
_ADVICE = "Raise `budget`, or give such a member a call of its own."


def refuse_beside_a_stack(is_given: dict[str, Any]) -> None:
    """Refuse the first of the options that is true, which are named as users write them."""
    for option in is_given:
        if is_given[option]:
            raise ValueError(
                f"`stack` cannot be used with `{option}`. Leave that out, or give each member a "
                "call of its own."
            )


@compiling_late()
def run_stack(
    f: Any, space: StackedSpace, args: Any, settings: Settings, *, log: bool, has_budget: bool
) -> Result:
    """Return the result of `expect` or `integrate` for all the members."""
    default = min(max(_ALL_VALUES // space.count, _LEAST_DEFAULT), DEFAULT_BUDGET)
    request = replace(settings.request, advice=_ADVICE * settings.request.adapt)
    if not has_budget:
        growth = _GROWTH_FOR_A_TOLERANCE if request.has_tolerance else 1
        request = replace(request, budget=default * growth)
    settings = replace(settings, request=request)
    scale = min(request.budget, default) if request.has_tolerance else request.budget
    problem = (LogMean if log else Mean)(f, Cube(space.d, space.is_random), args)
    with settings.scheduler() as scheduler:
        seed = as_seed(
            scheduler.saved_identity().get("seed") if settings.rng is None else settings.rng
        )
        identity = {"kind of run": f"stack of {space.count}", "d": space.d, "seed": seed}
        identity |= {"value of `adapt`": request.adapt} | problem.identity()
        members = Members(space, Placement.plain(space.count, space.d), child_seed(seed, "shifts"))
        model = MembersModel(f, problem=problem, members=members)
        saved = scheduler.memo(identity, {})
        if saved:
            plan = scheduler.restored(Plan.restored, saved)
        else:
            plan = stack_plan(model, request, scale, seed, scheduler)
        assert isinstance(plan.map, WeightedElsewhere) and plan.map.placement
        members = replace(members, placement=plan.map.placement)
        model = replace(model, members=members, labels=plan.map.labels)
        run = replicates_of(replace(problem, f=model, args=()), Planned(plan, identity), settings)
        make_rule = functools.partial(
            as_rule, learned_for_a_stack, members, plan.text, settings.level
        )
        return replace(run, keeps_its_plan=True, make_rule=make_rule).finish(scheduler)
