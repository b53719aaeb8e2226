"""What a planned run adds to the evidence of the watch.

A doubt widens the default interval. It also gets a warning only if that may not be enough.
"""

import math
from dataclasses import replace

import numpy as np

from .._base import EPS, Floats, Value
from .._learning import Doubt, Plan, Request
from .._problems import FailureRule, Loss, Problem
from .._results import CAUSES, NOTABLE, OUT_OF_REACH, UNBOUNDED, Evidence, Measurement, for_outputs
from . import _advice

_NOTABLE_RARE_VALUES = 2.5
#: A doubt about a smaller share of the answer is no sign of divergence, and needs no words.
_NEGLIGIBLE_SHARE = 0.001
#: A function with no singularity has less than this share at the limit of the floats.
_SHARE_IF_BOUNDED = 1e-9
_BEYOND_THE_LIMIT = 4  # The mass that may lie beyond a limit, over that just before it.
#: Up to this share, the interval allows for the mass that a map may leave out.
_SMALL_SHARE = 0.05
#: The pilot's points contradict a run if they show so many of its errors that it missed.
_FAR_BEYOND = 10
#: A pilot's few points give only the rough size of what is missed, so an interval allows for more.
_ROUGH_SIZE = 2
#: Three at the boundary, where the weighted values are about twice their usual size.
_VALUES_IN_A_SLIVER = 6


def _evidence(measured: Measurement) -> Evidence:
    assert measured.evidence is not None
    return measured.evidence


def _n_values(measured: Measurement) -> int:
    return (measured.n or 0) * len(measured.replicates)


def mean_size(measured: Measurement, problem: Problem, plan: Plan) -> Value:
    """Return the mean of the absolute value of f, which the estimate of a signed f is far below."""
    if problem.is_log or problem.is_indicator:
        return np.abs(measured.estimate)
    return np.maximum(np.abs(measured.estimate), plan.masses)


def with_doubt(
    measured: Measurement,
    cause: str,
    allowance: Value,
    finding: str = "",
    may_diverge: Value = False,
) -> Measurement:
    """Return the measurement with a wider interval, and with any warning ahead of its others."""
    evidence = _evidence(measured).widened(cause, allowance)
    return measured.changed(
        evidence=replace(
            evidence,
            unresolved=np.maximum(evidence.unresolved, OUT_OF_REACH * may_diverge),
            findings=({cause: finding} if finding else {}) | evidence.findings,
        )
    )


def _with_note(measured: Measurement, note: str) -> Measurement:
    evidence = _evidence(measured)
    return measured.changed(evidence=replace(evidence, notes=(*evidence.notes, note)))


def with_rounding(measured: Measurement, problem: Problem, plan: Plan) -> Measurement:
    """Allow for the rounding of the weights, and for the last cells of a map."""
    size = np.hypot(measured.estimate, measured.deviation)
    # A weight is the exponential of a rounded logarithm.
    relative = EPS * (32 + 2 * (abs(problem.space.log_volume) + abs(plan.log_unit)))
    # A control may leave far smaller values than those that were rounded.
    rounded = np.maximum(size, mean_size(measured, problem, plan))
    measured = with_doubt(measured, "rounding", (measured.eps <= EPS) * relative * rounded)
    # The weights change within the last cells of a map, which all replicates may miss. And no point
    # at all falls in a region that should get three, in one run of twenty.
    values = plan.map.is_defensive * size + 3 * plan.map.unseen_size
    if problem.is_indicator and plan.map.is_weighted:
        # They may also all miss the sliver between a flat boundary and the edge of a cell.
        usual_value = size * (size / np.where(measured.estimate > 0, measured.estimate, 1))
        values = values + _VALUES_IN_A_SLIVER * usual_value
    return with_doubt(measured, "cells", values / _n_values(measured))


def with_the_limit_of_floats(
    measured: Measurement, problem: Problem, plan: Plan, sums: Value
) -> Measurement:
    """Allow for the mass beyond their reach, given the sums at the limit and just before it."""
    shape = plan.log_unit.shape
    at_limit, before = (np.zeros((2, plan.log_unit.size)) + sums).reshape(2, *shape)
    at_limit = np.maximum(plan.mass_at_limit, at_limit / _n_values(measured))
    before = np.maximum(plan.mass_before_limit, before / _n_values(measured))
    size = mean_size(measured, problem, plan)
    may_diverge = at_limit > _NEGLIGIBLE_SHARE * size
    # The allowance holds if the mass dies away towards the limit.
    is_cut = may_diverge | (
        (at_limit > before / 2)
        & (at_limit > NOTABLE * measured.standard_error + _SHARE_IF_BOUNDED * size)
    )
    finding = ""
    if np.any(is_cut):
        share = np.max(is_cut * at_limit / np.maximum(size, at_limit).clip(1e-300))
        finding = (
            f"About {_percent(share)} of the mass{for_outputs(is_cut, measured.names)} lies as far "
            "out, or as near to a limit, as floats can reach. What lies beyond is missing, and the "
            f"integral may diverge. {_advice.for_the_limit_of_floats(problem)}"
        )
    return with_doubt(measured, "limit", _BEYOND_THE_LIMIT * at_limit, finding, may_diverge)


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.1g}'):g}%"


def with_shared_rounding(measured: Measurement) -> Measurement:
    """Allow in each part of a complex output for the rounding of both."""
    sizes = np.hypot(measured.estimate, measured.deviation)
    return with_doubt(measured, "rounding", EPS * sizes.sum(axis=-1, keepdims=True))


def _unseen_chance(measured: Measurement, plan: Plan) -> float:
    """Return that of a region which the run may well have missed."""
    # Only the plain points go everywhere. They miss a chance p with a chance exp(-n p).
    return -math.log(0.025) / plan.map.plain_rate / _n_values(measured)


def with_unseen_event(measured: Measurement, plan: Plan, request: Request) -> Measurement:
    """Bound the chance of an event that held at no point, or at every point."""
    is_never = (measured.estimate == 0) & (measured.deviation == 0)
    is_always = (measured.estimate == 1) & (measured.deviation == 0)
    if not np.any(is_never | is_always):
        return measured
    bound = _unseen_chance(measured, plan)
    if np.any(is_never):
        finding = (
            f"No point of the run was in the event{for_outputs(is_never, measured.names)}, which "
            f"shows only that its chance is below about {bound:.1g}. "
            + _advice.for_an_unseen_event(plan, request)
        )
    else:
        finding = (
            f"Every point of the run was in the event{for_outputs(is_always, measured.names)}, "
            f"which shows only that the opposite has a chance below about {bound:.1g}. To find "
            "that chance, exchange `above` and `below`."
        )
    return with_doubt(measured, "equal", bound * np.array([is_always, is_never]), finding)


def with_constant_outputs(
    measured: Measurement, problem: Problem, plan: Plan, request: Request, is_zero: Value
) -> Measurement:
    """Allow for a mean's values that never changed; `is_zero` tells where they were all 0.

    A constant has a size to go by, and so has one of several indicators. A lone 0 has none.
    """
    is_constant = (measured.deviation == 0) & (measured.estimate != 0)
    if plan.shortfall is not None:  # The rare values of the inputs explain a 0, and bound it.
        is_zero = is_zero & ~plan.shortfall.terms.any(axis=0).reshape(np.shape(is_zero))
    sizes = is_constant * np.abs(measured.estimate)
    allowance = np.array([sizes, sizes + is_zero * plan.has_indicators])
    measured = with_doubt(measured, "equal", allowance * _unseen_chance(measured, plan))
    if np.any(is_zero) and not plan.has_indicators:
        outputs = for_outputs(is_zero, measured.names)
        finding = (
            f"All replicates are equal{outputs}, as "
            f"{problem.subject} was 0 at every point. The answer may be 0, or may lie where no "
            f"point went. {_advice.for_a_function_that_is_zero(problem)}"
        )
        if np.any(np.ravel(is_zero) & (plan.log_sizes > -np.inf)):
            finding = (
                f"The run missed the mass that the first points saw{outputs}, so its estimate "
                f"of 0 is wrong. {_advice.for_uneven_values(problem, request)}"
            )
        return with_doubt(measured, "equal", UNBOUNDED * np.all(is_zero), finding)
    if not np.any(allowance):
        return measured
    return _with_note(
        measured,
        f"The function had one value at every point{for_outputs(allowance[1] > 0, measured.names)}"
        ". The default interval allows for a region that no point reached.",
    )


def _is_notable(measured: Measurement, size: Floats, times: float) -> Value:
    """Tell for each output whether a doubt stands out beside the interval as it is so far."""
    allowance = _evidence(measured).allowance.min(axis=0)
    return size > times * measured.standard_error + np.where(allowance < UNBOUNDED, allowance, 0)


def with_rare_values(measured: Measurement, plan: Plan, request: Request) -> Measurement:
    """Allow for the rare values of the inputs that the run may have missed."""
    if plan.shortfall is None:
        return measured
    missed = plan.shortfall.missed(_n_values(measured)).reshape(plan.log_unit.shape)
    is_notable = _is_notable(measured, np.abs(missed), _NOTABLE_RARE_VALUES)
    is_notable &= np.abs(missed) > _NEGLIGIBLE_SHARE * np.abs(measured.estimate)
    finding = ""
    if np.any(is_notable):
        shares = np.abs(missed) / np.maximum(np.abs([measured.estimate, missed]).max(0), 1e-300)
        share = float(np.max(shares * is_notable))
        finding = (
            "The inputs have values that are too rare for the points of this run. They change the "
            f"answer{for_outputs(is_notable, measured.names)} by "
            f"about {100 * share:.3g}%{' or more' * (share == 1)}. "
            + _advice.for_rare_values(request)
        )
    return with_doubt(measured, "rare", _ROUGH_SIZE * on_its_side(missed), finding)


def on_its_side(missed: Floats) -> Floats:
    """Return an allowance (side, ...) that reaches towards some signed mass."""
    return np.array([-missed, missed]).clip(0)


def with_mass_beyond_the_map(measured: Measurement, plan: Plan) -> Measurement:
    """Allow for the mass that the pilot's points showed where the map sends almost none."""
    if plan.beyond is None:
        return measured
    n_values = _n_values(measured)
    sides = on_its_side(plan.beyond.missed(n_values))
    if plan.shortfall is not None:  # The rare values of the inputs have their own allowance.
        sides = (sides - on_its_side(plan.shortfall.missed(n_values))).clip(0)
    sides = sides.reshape(2, *plan.log_unit.shape)
    missed = sides.sum(axis=0)
    size = np.maximum(np.abs(measured.estimate), plan.masses)
    share = np.max(missed / size.clip(1e-300) * _is_notable(measured, missed, _FAR_BEYOND))
    finding = ""
    # A warning of the run's own values says the same, with better advice.
    if share > _SMALL_SHARE and not _evidence(measured).findings:
        finding = (
            f"The pilot saw about {_percent(min(share, 1))} of the mass where its map sends almost "
            f"no points. {CAUSES['beyond'].advice}"
        )
    return with_doubt(measured, "beyond", sides, finding)


def with_mass_left_out(measured: Measurement, plan: Plan) -> Measurement:
    """Allow for the mass that the learner of the map could not rule out."""
    n_plain = _n_values(measured) * plan.map.plain_rate
    size = np.maximum(np.abs(measured.estimate), plan.masses)
    for doubt in plan.left_out or (Doubt.of_a_neck(plan.missed_share),):
        shares = np.broadcast_to(doubt.missed(n_plain), size.size)
        missed = np.copysign(shares.reshape(plan.log_unit.shape) * size, measured.estimate)
        share = np.max(shares * np.ravel(_is_notable(measured, np.abs(missed), NOTABLE)))
        text = (
            f"{doubt.finding} About {_percent(share / (1 + share))} of the mass may be missing. "
            + CAUSES[doubt.cause].advice
        )
        if _NEGLIGIBLE_SHARE < share <= _SMALL_SHARE:
            measured = _with_note(measured, text)
        finding = text if share > _SMALL_SHARE else ""
        measured = with_doubt(measured, doubt.cause, _ROUGH_SIZE * on_its_side(missed), finding)
    return measured


def with_first_warnings(measured: Measurement, plan: Plan) -> Measurement:
    """Add the warnings that the pilot's first values gave."""
    for k, text in enumerate(plan.doubts):
        measured = with_doubt(measured, f"pilot {k}" if k else "pilot", 0, text)
    return measured


def with_a_negative_chance(measured: Measurement, plan: Plan) -> Measurement:
    """Allow for a guided estimate that its corrections have taken to 0 or below."""
    is_clipped = (measured.estimate <= 0) & (measured.deviation > 0)
    if not np.any(is_clipped):
        return measured
    bound = _unseen_chance(measured, plan)
    finding = (
        "The corrections to the fitted model of g outweigh the model itself, so the estimate was "
        f"clipped to 0. The run shows only that the chance is below about {bound:.1g}. "
        + CAUSES["clipped"].advice
    )
    return with_doubt(measured, "clipped", is_clipped * (bound - measured.estimate), finding)


def with_losses(
    measured: Measurement, losses: list[Loss], rule: FailureRule, plan: Plan
) -> Measurement:
    """Allow for what may lie where f failed, by the pilot's or the run's account if larger."""
    if not losses:
        return measured
    shape = plan.log_unit.shape
    log_unit = plan.log_unit.ravel()
    with np.errstate(over="ignore", divide="ignore"):
        sizes = np.exp([loss.log_size - log_unit for loss in losses]).clip(max=1e300)
        allowance = np.exp(np.max([loss.log_allowance for loss in losses], axis=0) - log_unit)
        log_answers = np.log(np.abs(np.ravel(measured.estimate))) + log_unit
    size = sizes.max(axis=0).reshape(shape)
    # An event is bounded, but f may grow without bound where it fails.
    may_diverge = (size > _NEGLIGIBLE_SHARE * mean_size(measured, rule.problem, plan)) & (
        not rule.problem.is_indicator
    )
    is_notable = _is_notable(measured, size, NOTABLE) | may_diverge
    finding = ""
    if np.any(is_notable):
        loss = losses[sizes[:, np.argmax(is_notable)].argmax()]
        finding = rule.describe(loss, log_answers, measured.eps)
    allowance = allowance.clip(max=1e300).reshape(2, *shape)
    return with_doubt(measured, "failed", allowance, finding, may_diverge)
