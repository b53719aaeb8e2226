"""From a problem to its plan, with a pilot or without one."""

import textwrap
from dataclasses import replace

import numpy as np

from .._base import Floats, Value
from .._maps import Map, Plain
from .._results import short_point
from ..transforms import LAST_SCORE
from ._causes import causes_of
from ._choice import choose
from ._evaluator import Evaluator
from ._learner import Learner
from ._pilot import Pilot
from ._plan import Plan
from ._rare import RareRound, RareValues
from ._request import Request

_LEAST_BUDGET_FOR_CONTROLS = 2**11
_POINTS_OF_A_CHECK = 16
#: A block of the run has at most so many values, which bounds the memory for many outputs.
_MOST_IN_A_BLOCK = 2**21
_FLAT = (
    "Let `g` return the quantity itself, not whether it passed the limit: its values show the way."
)
_OUT_OF_RANGE = (
    "The pilot went as far as the inputs reach, so the event may be impossible: check the limit "
    "against the range of `g`."
)
_LOST_DIGITS = (
    "The quantiles of random input {number} end at a chance of 1e-16, short of the event: write it "
    "as a function of a law with an accurate `isf`, such as a normal one."
)


def make_plan(evaluate: Evaluator, request: Request, size: int, learners: list[Learner]) -> Plan:
    """Run the pilot, if there is to be one, in rounds of `size` points."""
    space = evaluate.problem.space
    has_controls = evaluate.problem.control_means.size > 0
    if has_controls and request.budget < _LEAST_BUDGET_FOR_CONTROLS:
        raise ValueError(
            f"To fit `controls` takes a `budget` of at least {_LEAST_BUDGET_FOR_CONTROLS:,}."
        )
    rare = RareValues.of(space, request.fewest_points)
    if request.adapt or has_controls:
        return _after_a_pilot(Pilot(evaluate, request, size, rare), learners)
    return _after_a_check(evaluate, request, rare)


def _after_a_check(evaluate: Evaluator, request: Request, rare: RareValues | None) -> Plan:
    """Try the function on a few points, and on more for the unit of logarithms or rare values."""
    problem = evaluate.problem
    n = int(np.clip(request.budget // 64, _POINTS_OF_A_CHECK, 1024))
    count = n if problem.is_log else _POINTS_OF_A_CHECK
    draw = Plain().sample(problem.space.d, evaluate.seed_for("check"), count)
    evaluate.check_rows(draw, evaluate(draw))
    rare_round = None
    if rare:
        draw = rare.spread.sample(problem.space.d, evaluate.seed_for("rare"), n)
        rare_round = RareRound(rare, evaluate, draw, evaluate(draw))
    lines = ["Plain Sobol' points, without a pilot."]
    return _plan(evaluate, request, Plain(), lines, evaluate.seen().log_sizes, rare_round)


def _predicted_errors(pilot: Pilot) -> str:
    """Return a sentence with the least predicted error of each kind of map that was tried."""
    least: dict[str, float] = {}
    for trial in pilot.trials:
        kind = trial.map.describe()
        least[kind] = min(least.get(kind, np.inf), pilot.error(trial))
    errors = [
        f"{error:.1g} for {kind}" if error < np.inf else f"unknown for {kind}"
        for kind, error in least.items()
    ]
    return f"Predicted error, over the mean size of the values: {', '.join(errors)}."


def _after_a_pilot(pilot: Pilot, learners: list[Learner]) -> Plan:
    best = choose(pilot, learners) if pilot.request.adapt else pilot.trials[0]
    causes = causes_of(pilot) if pilot.problem.is_indicator else None
    opening = f"A pilot of {pilot.evaluate.spent:,} points chose {best.map.describe()}."
    if best.map.period > 1:
        opening += f" One point in {best.map.period} ignores the map, in case that misses a region."
    reasons = (
        list(pilot.findings.remarks) if pilot.request.adapt else ["It only fitted the controls."]
    )
    is_unseen = pilot.problem.is_indicator and (pilot.pool.log_masses == -np.inf).any()
    if is_unseen and best.map.has_quick_ratio:
        reasons.insert(0, "The error cannot be predicted, as the pilot saw no point in the event.")
    elif len(pilot.trials) > 1:
        reasons.insert(0, _predicted_errors(pilot))
    if best.coefficients.any():
        reasons.append(
            f"The controls get the coefficients {short_point(best.coefficients.ravel())}."
        )
    elif best.coefficients.size:
        reasons.append("The controls did not help.")
    lines = [opening, " ".join(reasons)]
    plan = _plan(
        pilot.evaluate, pilot.request, best.map, lines, pilot.log_masses(), pilot.rare_round
    )
    is_at_limit, is_before_limit = pilot.problem.space.limit_zones(pilot.pool.z)
    return replace(
        plan,
        coefficients=best.coefficients,
        mass_at_limit=_mass_in(pilot, is_at_limit, plan.log_unit),
        mass_before_limit=_mass_in(pilot, is_before_limit, plan.log_unit),
        obstacle=_obstacle(pilot, is_at_limit),
        doubts=(*plan.doubts, *pilot.findings.doubts),
        missed_share=pilot.findings.missed_share,
        causes=causes,
    )


def _mass_in(pilot: Pilot, rows: Value, log_unit: Floats) -> Floats:
    logs = np.full(log_unit.size, -np.inf)
    logs[pilot.followed] = pilot.pool.log_mass_in(rows)
    return np.exp(np.minimum(logs - log_unit.ravel(), 700)).reshape(log_unit.shape)


def _obstacle(pilot: Pilot, is_at_limit: Value) -> str:
    """Say what kept the pilot from an event, unless that was its budget."""
    margins = pilot.pool.margins
    if margins is None or margins.max() > 0:
        return ""
    if not pilot.pool.shows_the_way:
        return _FLAT
    nearest = np.flatnonzero(is_at_limit & (margins == margins.max()))
    if not len(nearest):
        return ""
    space = pilot.problem.space
    is_cut_short = space.is_normal_like & (space.highest <= LAST_SCORE)
    cut = np.flatnonzero(is_cut_short & (pilot.pool.z[nearest[0]] > LAST_SCORE - 1))
    return _LOST_DIGITS.format(number=cut[0]) if len(cut) else _OUT_OF_RANGE


def _plan(
    evaluate: Evaluator,
    request: Request,
    chosen: Map,
    lines: list[str],
    log_sizes: Floats,
    rare_round: RareRound | None,
) -> Plan:
    log_unit = evaluate.problem.log_unit(log_sizes)
    most_rows = max(_MOST_IN_A_BLOCK >> (log_unit.size - 1).bit_length(), 16)
    n_replicates, n = request.sizes(evaluate.spent, chosen.period)
    return Plan(
        map=chosen,
        n_replicates=n_replicates,
        n=n,
        spent=evaluate.spent,
        text="\n".join(textwrap.fill(line, 88) for line in lines if line),
        log_unit=log_unit.reshape(evaluate.shape),
        mass_at_limit=np.zeros(evaluate.shape),
        is_noisy=evaluate.is_noisy,
        labels=evaluate.labels,
        coefficients=np.empty(0),
        control_labels=evaluate.control_labels,
        log_sizes=log_sizes,
        centre=evaluate.seen().centre,
        rows=min(evaluate.problem.block_rows(min(request.most_rows, chosen.most_rows)), most_rows),
        loss=evaluate.loss,
        doubts=evaluate.doubts,
        witness=None if evaluate.is_noisy or evaluate.problem.is_stochastic else evaluate.witness,
        has_indicators=evaluate.has_indicators,
        n_omitted=evaluate.n_omitted,
        shortfall=rare_round.shortfall(chosen, log_unit) if rare_round else None,
    )
