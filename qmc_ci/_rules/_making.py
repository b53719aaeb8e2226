"""The parts of a rule, from a space and a map."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base import Floats, Seed, check_storage
from .._learning import Doubt, Plan
from .._maps import Map, Placement, Plain, WeightedElsewhere
from .._problems import Problem, Space, WithDraws, space_of
from .._replication import as_seed, child_seed
from .._stacks import Members, StackedInputs, as_stack
from ._nodes import Drawing, DrawnStack, KeptStack, Nodes, Single
from ._outline import Outline, fitted_to

#: The points of a stack are kept if they have at most so many coordinates.
_MOST_KEPT = 2**23
_PLAIN = "Plain Sobol' points."
_BEYOND = "The pilot of the rule saw mass where its map sends almost no points."


def _seed(rng: Seed) -> int:
    """Return one whose points differ from those of a call with the same seed."""
    return child_seed(as_seed(rng), "rule")


def _single(space: Space, outline: Outline, seed: int) -> Single:
    count = outline.n_replicates
    draw = outline.map.sample(space.d, seed, outline.n, count)
    z = draw.scores
    jacobian = space.log_jacobian(draw.points, are_scores=draw.are_scores)
    log_weights = np.zeros(len(z)) + draw.log_weights + jacobian
    signs = space.signs(draw.points, are_scores=draw.are_scores)
    axes = np.abs(z).argmax(axis=1)
    largest = z[np.arange(len(z)), axes]
    known = log_weights, signs, np.abs(largest), np.copysign(axes + 1, largest)
    points = (space.from_scores if draw.are_scores else space.from_cube)(draw.points.copy())
    if not isinstance(space, WithDraws):
        return Single(points, *known)
    first = space.d - max(space.layout.d, not space.inputs)
    draws = z[:, first:][:, : space.layout.d]
    layouts = {tuple(space.layout.sites): space.layout}
    further = child_seed(seed, "draws")
    return Drawing(points if space.inputs else None, *known, draws, count, further, layouts)


def _stacked(members: Members, outline: Outline, seed: int) -> Nodes:
    d = members.space.d
    u = outline.map.sample(d, seed, outline.n, outline.n_replicates).points
    nodes = DrawnStack(replace(members, seed=child_seed(seed, "shifts")), u)
    return nodes.kept() if members.space.count * u.size <= _MOST_KEPT else nodes


def plain(inputs: Any, budget: Any, stack: Any, rng: Seed) -> tuple[Outline, Nodes]:
    """Return the parts for the arguments of `Rule`."""
    if stack is None:
        space = space_of(inputs)
        outline = Outline(*fitted_to(budget, Plain(), space.d), _PLAIN, 0.95, True, False)
        return outline, _single(space, outline, _seed(rng))
    stacked = StackedInputs(inputs, as_stack(stack))
    sizes = fitted_to(budget, WeightedElsewhere(stacked.count), stacked.count)
    outline = Outline(*sizes, _PLAIN, 0.95, True, False)
    members = Members(stacked, Placement.plain(stacked.count, stacked.d), None)
    return outline, _stacked(members, outline, _seed(rng))


def _left_out(plan: Plan, chosen: Map, n_points: int) -> tuple[Doubt, ...]:
    """Return the plan's doubts as shares that hold for any output."""
    n_plain = n_points * chosen.plain_rate
    doubts = [
        Doubt(each.cause, each.finding, float(np.max(each.missed(n_plain))))
        for each in plan.left_out
    ]
    for shortfall in filter(None, (plan.beyond, plan.shortfall)):
        missed = np.abs(shortfall.missed(n_points)) / plan.masses.ravel().clip(1e-300)
        doubts.append(Doubt("beyond", _BEYOND, float(missed.clip(max=1e6).max())))
    return tuple(doubts)


def learned(
    problem: Problem, plan: Plan, level: float, usual: int, budget: Any, rng: Seed
) -> tuple[Outline, Nodes]:
    """Return the parts for the plan of a call, whose run had the `usual` points."""
    space = problem.space
    chosen, count, n = fitted_to(usual if budget is None else budget, plan.map, space.d)
    outline = Outline(
        chosen,
        count,
        n,
        f"A rule with {chosen.describe()}.",
        level,
        space.is_random,
        vectorized=problem.vectorized,
        left_out=_left_out(plan, chosen, count * n),
    )
    return outline, _single(space, outline, _seed(rng))


def learned_for_a_stack(
    members: Members, text: str, level: float, usual: int, budget: Any, rng: Seed
) -> tuple[Outline, Nodes]:
    """Do the same for a stack."""
    count = members.space.count
    sizes = fitted_to(usual if budget is None else budget, WeightedElsewhere(count), count)
    outline = Outline(*sizes, text, level, members.space.is_random)
    return outline, _stacked(members, outline, _seed(rng))


def of_weighted_points(
    weighted: Any, shape: tuple[int, int], is_stack: bool, level: float, budget: Any, rng: Seed
) -> tuple[Outline, Nodes]:
    """Return the parts for some boxes, given their number and the coordinates of a point.

    `weighted` turns points of the cube into those (box, point, d), with their log weights.
    """
    count, d = shape
    chosen, n_replicates, n = fitted_to(budget, WeightedElsewhere(count * is_stack), count)
    check_storage(count * d * n_replicates * n, "This rule", "Lower `budget`.")
    outline = Outline(chosen, n_replicates, n, "Weighted points inside the box.", level, True)
    points, log_weights = weighted(chosen.sample(d, _seed(rng), n, n_replicates).points)
    if is_stack:
        return outline, KeptStack(points, log_weights, 1)
    unknown: Floats = np.zeros(outline.n_points)
    return outline, Single(points[0], log_weights[0], 1, unknown, unknown)
