"""What a planned run adds to the evidence of the watch.

A doubt widens the default interval. It also gets a warning only if that may not be enough.
"""

import math
from dataclasses import replace

import numpy as np

from .._base import EPS, Floats, Value
from .._learning import Plan, Request
from .._problems import FailureRule, Loss, Problem
from .._results import NOTABLE, OUT_OF_REACH, UNBOUNDED, Evidence, Measurement, for_outputs
from . import _advice

_NOTABLE_RARE_VALUES = 2.5
#: A doubt about a smaller share of the answer is no sign of divergence, and needs no words.
_NEGLIGIBLE_SHARE = 0.001
#: A function with no singularity has less than this share at the limit of the floats.
_SHARE_IF_BOUNDED = 1e-9
_BEYOND_THE_LIMIT = 4  # The mass that may lie beyond a limit, over that just before it.
#: Up to this share, the interval allows for the mass where a map does not fit.
_SMALL_NECK = 0.05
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
    by_the_pilot = np.exp(
        (plan.log_sizes.reshape(plan.log_unit.shape) - plan.log_unit).clip(max=700)
    )
    return np.maximum(np.abs(measured.estimate), by_the_pilot)


def with_doubt(
    measured: Measurement, allowance: Value, findings: dict[str, str], may_diverge: Value = False
) -> Measurement:
    """Return the measurement with a wider interval, and with any warnings ahead of its others."""
    evidence = _evidence(measured)
    return measured.changed(
        evidence=replace(
            evidence,
            allowance=evidence.allowance + allowance,
            unresolved=np.maximum(evidence.unresolved, OUT_OF_REACH * may_diverge),
            findings=findings | evidence.findings,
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
    allowance = (measured.eps <= EPS) * relative * rounded
    if plan.map.is_defensive:
        # The weights change within the last cells of a map, which all replicates may miss.
        allowance = allowance + size / _n_values(measured)
    if problem.is_indicator and plan.map.is_weighted:
        # They may also all miss the sliver between a flat boundary and the edge of a cell.
        usual_value = size * (size / np.where(measured.estimate > 0, measured.estimate, 1))
        allowance = allowance + _VALUES_IN_A_SLIVER * usual_value / _n_values(measured)
    return with_doubt(measured, allowance, {})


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
    findings = {}
    if np.any(is_cut):
        share = np.max(is_cut * at_limit / np.maximum(size, at_limit).clip(1e-300))
        findings["limit"] = (
            f"About {_percent(share)} of the mass{for_outputs(is_cut, measured.names)} lies as far "
            "out, or as near to a limit, as floats can reach. What lies beyond is missing, and the "
            "integral may diverge. If it does not, move the singularity to 0."
        )
    return with_doubt(measured, _BEYOND_THE_LIMIT * at_limit, findings, may_diverge)


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.1g}'):g}%"


def with_shared_rounding(measured: Measurement) -> Measurement:
    """Allow in each part of a complex output for the rounding of both."""
    sizes = np.hypot(measured.estimate, measured.deviation)
    return with_doubt(measured, EPS * sizes.sum(axis=-1, keepdims=True), {})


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
    return with_doubt(measured, bound * np.array([is_always, is_never]), {"equal": finding})


def with_constant_outputs(
    measured: Measurement, problem: Problem, plan: Plan, is_zero: Value
) -> Measurement:
    """Allow for a mean's values that never changed; `is_zero` tells where they were all 0.

    A constant has a size to go by, and so has one of several indicators. A lone 0 has none.
    """
    is_constant = (measured.deviation == 0) & (measured.estimate != 0)
    if plan.shortfall is not None:  # The rare values of the inputs explain a 0, and bound it.
        is_zero = is_zero & ~plan.shortfall.terms.any(axis=0).reshape(np.shape(is_zero))
    sizes = is_constant * np.abs(measured.estimate)
    allowance = np.array([sizes, sizes + is_zero * plan.has_indicators])
    measured = with_doubt(measured, allowance * _unseen_chance(measured, plan), {})
    if np.any(is_zero) and not plan.has_indicators:
        finding = (
            f"All replicates are equal{for_outputs(is_zero, measured.names)}, as "
            f"{problem.subject} was 0 at every point. The answer may be 0, or may lie where no "
            f"point went. {_advice.for_a_function_that_is_zero(problem)}"
        )
        return with_doubt(measured, UNBOUNDED * np.all(is_zero), {"equal": finding})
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
    findings = {}
    if np.any(is_notable):
        shares = np.abs(missed) / np.maximum(np.abs([measured.estimate, missed]).max(0), 1e-300)
        share = float(np.max(shares * is_notable))
        findings["rare"] = (
            "The inputs have values that are too rare for the points of this run. They change the "
            f"answer{for_outputs(is_notable, measured.names)} by "
            f"about {100 * share:.3g}%{' or more' * (share == 1)}. "
            + _advice.for_rare_values(request)
        )
    return with_doubt(measured, _ROUGH_SIZE * np.array([-missed, missed]).clip(0), findings)


def with_those_of_the_pilot(measured: Measurement, problem: Problem, plan: Plan) -> Measurement:
    """Add the pilot's warnings, and allow for the mass that it found its map to miss."""
    findings = {f"pilot {k}" if k else "pilot": doubt for k, doubt in enumerate(plan.doubts)}
    missed = plan.missed_share * mean_size(measured, problem, plan) * np.sign(measured.estimate)
    seen = (
        f"About {_percent(min(plan.missed_share, 1))} of the mass may lie where the map does not "
        "fit, as in the neck of a funnel. The default interval allows for that. In a hierarchical "
        "model, use the non-centred parameterization."
    )
    if plan.missed_share > _SMALL_NECK and not _evidence(measured).findings:
        findings["neck"] = seen
    elif np.any(_is_notable(measured, np.abs(missed), NOTABLE)):
        measured = _with_note(measured, seen)
    allowance = _ROUGH_SIZE * np.array([-missed, missed]).clip(0)
    # No point at all falls in a region that should get three, in one run of twenty.
    allowance = allowance + 3 * plan.map.unseen_size / _n_values(measured)
    return with_doubt(measured, allowance, findings)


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
    findings = {}
    if np.any(is_notable):
        loss = losses[sizes[:, np.argmax(is_notable)].argmax()]
        findings["failed"] = rule.describe(loss, log_answers, measured.eps)
    allowance = allowance.clip(max=1e300).reshape(2, *shape)
    return with_doubt(measured, allowance, findings, may_diverge)
