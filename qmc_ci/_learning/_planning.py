"""From a problem to its plan, with a pilot or without one."""

import textwrap
from dataclasses import replace

import numpy as np

from .._base import Floats, Value
from .._maps import Map, Plain
from .._results import short_point
from ..transforms import LAST_SCORE
from ._contest import Evaluator, Pilot, RareRound, RareValues, Request
from ._events import causes_of
from ._plan import Plan
from ._strategies import Strategy

_LEAST_BUDGET_FOR_CONTROLS = 2**11
_POINTS_OF_A_CHECK = 16
#: A block of the run has at most so many values, which bounds the memory for many outputs.
MOST_IN_A_BLOCK = 2**21
_NOTHING_SEEN = (
    "The function had one value at all the pilot's points, so there was nothing to learn from. If "
    "it differs somewhere, the run may miss that too: narrow the range, or raise `budget`. "
    "If it underflows to 0, return its logarithm and pass `log=True`."
)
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


def make_plan(evaluate: Evaluator, request: Request, size: int, strategy: Strategy) -> Plan:
    """Run the pilot, if there is to be one, in rounds of `size` points."""
    space = evaluate.problem.space
    has_controls = evaluate.problem.control_means.size > 0
    if has_controls and request.budget < _LEAST_BUDGET_FOR_CONTROLS:
        raise ValueError(
            f"To fit `controls` takes a `budget` of at least {_LEAST_BUDGET_FOR_CONTROLS:,}."
        )
    if not (request.adapt or has_controls):
        return _after_a_check(evaluate, request, RareValues.of(space, request.fewest_points))
    pilot = Pilot(evaluate, request, size, strategy.loss)
    pilot.run(strategy.learners if request.adapt else [])
    return _after_a_pilot(pilot)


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


def _text(pilot: Pilot, winner: int) -> list[str]:
    """Return the lines of `Result.plan`."""
    chosen = pilot.candidates[winner].map
    opening = f"A pilot of {pilot.evaluate.spent:,} points chose {chosen.describe()}."
    if chosen.is_defensive and chosen.period > 1:
        opening += f" {chosen.plain_rate:.0%} of the points are plain, in case it misses a region."
    reasons = [pilot.candidates[winner].remark]
    if not pilot.request.adapt:
        reasons = ["It only fitted the controls."]
    elif not pilot.pool.shows_the_way and len(pilot.candidates) == 1:
        reasons = [_NOTHING_SEEN]
    coefficients = pilot.trials[winner].coefficients
    if coefficients.any():
        reasons.append(f"The controls get the coefficients {short_point(coefficients.ravel())}.")
    elif coefficients.size:
        reasons.append("The controls did not help.")
    return [opening, " ".join(reasons).strip()]


def _after_a_pilot(pilot: Pilot) -> Plan:
    winner = pilot.winner
    chosen = pilot.candidates[winner]
    is_seen = pilot.pool.log_masses.max() > -np.inf
    candidates = [
        {
            "name": each.map.describe(),
            "error": standing.error if is_seen else None,
            "is_chosen": each is chosen,
        }
        for each, standing in zip(pilot.candidates, pilot.standings, strict=True)
    ]
    causes = causes_of(pilot) if pilot.survey.is_event else None
    pool = pilot.pool
    log_sizes = pilot.evaluate.seen().log_sizes
    log_sizes[pilot.sampler.followed] = pool.log_masses
    lines = _text(pilot, winner)
    plan = _plan(pilot.evaluate, pilot.request, chosen.map, lines, log_sizes, pilot.rare_round)
    masses = plan.masses.ravel()[pilot.sampler.followed]

    def for_all_outputs(values: Value) -> Floats:
        array = np.zeros((*np.shape(values)[:-1], len(log_sizes)))
        array[..., pilot.sampler.followed] = values
        return array

    def mass_in(rows: Value) -> Floats:
        shares = np.exp(pool.log_relative[rows] + pool.log_base[rows, None]).sum(axis=0)
        return for_all_outputs(shares * masses).reshape(plan.log_unit.shape)

    is_at_limit, is_before_limit = pilot.survey.problem.space.limit_zones(pool.z)
    beyond = pilot.forecast(winner).shortfall()
    return replace(
        plan,
        coefficients=pilot.trials[winner].coefficients,
        mass_at_limit=mass_in(is_at_limit),
        mass_before_limit=mass_in(is_before_limit),
        obstacle=_obstacle(pilot, is_at_limit),
        causes=causes,
        left_out=tuple(
            replace(each, share=for_all_outputs(each.share), chance=for_all_outputs(each.chance))
            for each in chosen.doubts
        ),
        beyond=replace(beyond, terms=for_all_outputs(beyond.terms[:, : len(masses)] * masses)),
        candidates=candidates,
    )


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
    space = pilot.survey.problem.space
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
    most_rows = max(MOST_IN_A_BLOCK >> (log_unit.size - 1).bit_length(), 16)
    n_replicates, n = request.sizes(evaluate.spent, chosen)
    is_repeatable = not (evaluate.is_noisy or evaluate.problem.depends_on_block)
    lines = lines + [each.describe() for each in evaluate.problem.space.layouts]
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
        witness=evaluate.witness if is_repeatable else None,
        has_indicators=evaluate.has_indicators,
        n_omitted=evaluate.n_omitted,
        shortfall=rare_round.shortfall(chosen, log_unit) if rare_round else None,
    )
