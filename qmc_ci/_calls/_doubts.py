"""What a planned run adds to the evidence of the watch, and which findings need no warning."""

import math
from dataclasses import replace

import numpy as np

from .._base import EPS, Floats, Value
from .._learning import Plan
from .._problems import FailureRule, Loss, Problem
from .._results import NOTABLE, OUT_OF_REACH, Evidence, Measurement, for_outputs

#: The default interval allows for a mild doubt, such as the tail that weights often leave behind.
NOTABLE_UNDER_TAIL_T = 2.5
#: A doubt about a smaller share of the answer is no sign of divergence, and needs no words.
_NEGLIGIBLE_SHARE = 0.001
_BEYOND_THE_LIMIT = 4  # The mass that may lie beyond a limit, over that just before it.
#: A tail that widens the interval by less than this share of the answer cannot hide much.
_SMALL_TAIL = 0.05
#: The weighted hits of an event, in effect, from which the interval holds in spite of their tail.
_ENOUGH_HITS = 20
#: A pilot's few points give only the rough size of what is missed, so an interval allows for more.
_ROUGH_SIZE = 2
#: Three at the boundary, where the weighted values are about twice their usual size.
_VALUES_IN_A_SLIVER = 6
_ALLOWED = {
    "tail": "The weighted values have a heavy tail.",
    "handful": "A few of the weighted values stand far above the rest.",
    "jump": "The function jumps near the edge of a cell.",
}


def _evidence(measured: Measurement) -> Evidence:
    assert measured.evidence is not None
    return measured.evidence


def _n_values(measured: Measurement) -> int:
    return (measured.n or 0) * len(measured.replicates)


def _mean_size(measured: Measurement, plan: Plan) -> Value:
    """Return the mean of the absolute value of f, which the estimate of a signed f is far below."""
    by_the_pilot = np.exp(
        (plan.log_sizes.reshape(plan.log_unit.shape) - plan.log_unit).clip(max=700)
    )
    return np.maximum(np.abs(measured.estimate), by_the_pilot)


def with_doubt(
    measured: Measurement, allowance: Value, findings: dict[str, str], may_diverge: Value = False
) -> Measurement:
    """Return the measurement with a wider interval, and with any warnings."""
    evidence = _evidence(measured)
    return measured.changed(
        evidence=replace(
            evidence,
            allowance=evidence.allowance + allowance,
            unresolved=np.maximum(evidence.unresolved, OUT_OF_REACH * may_diverge),
            findings=evidence.findings | findings,
        )
    )


def with_notes_for_warnings(measured: Measurement, problem: Problem, plan: Plan) -> Measurement:
    """Turn the watch's warnings into a note, where the default interval holds in spite of them.

    Plain points, and a map that leaves a large tail on a mean, may have missed most of that tail.
    """
    evidence = _evidence(measured)
    size = np.abs(measured.estimate)
    allowance = evidence.allowance.max(axis=0)
    is_negligible = allowance <= _NEGLIGIBLE_SHARE * size
    is_safe = is_negligible | (allowance <= _SMALL_TAIL * size) & (evidence.unresolved == 0)
    if problem.is_indicator:
        root_mean_square = np.hypot(size, measured.deviation)
        is_safe |= size > root_mean_square * math.sqrt(_ENOUGH_HITS / _n_values(measured))
    is_safe |= allowance <= NOTABLE_UNDER_TAIL_T * measured.standard_error * (
        evidence.unresolved == 0
    )
    if not plan.map.is_defensive:
        # No map has gone after the tail, so it must be that of what a fit leaves: small beside f.
        extremes = np.abs(
            evidence.extremes - np.ravel(measured.estimate)[: len(evidence.extremes), None, None]
        )
        is_safe = np.asarray(extremes.max(initial=0) <= np.min(_mean_size(measured, plan)))
    allowed = ["jump", "tail", "handful"] if plan.map.is_weighted and is_safe.all() else ["jump"]
    seen = [_ALLOWED[kind] for kind in evidence.findings if kind in allowed]
    if not seen:
        return measured
    note = " ".join([*seen, "The default interval, 'tail-t', allows for that; the others do not."])
    findings = {kind: text for kind, text in evidence.findings.items() if kind not in allowed}
    return measured.changed(
        evidence=replace(
            evidence,
            findings=findings,
            notes=evidence.notes if is_negligible.all() else (*evidence.notes, note),
            unresolved=evidence.unresolved * ("tail" not in allowed),
        )
    )


def with_rounding(
    measured: Measurement, problem: Problem, plan: Plan, sum_at_limit: Value
) -> Measurement:
    """Allow for the rounding of the weights, and for the mass beyond the reach of floats."""
    size = np.hypot(measured.estimate, measured.deviation)
    # A weight is the exponential of a rounded logarithm.
    relative = EPS * (32 + 2 * (abs(problem.space.log_volume) + abs(plan.log_unit)))
    rounding = (measured.eps <= EPS) * relative * size
    at_limit = np.maximum(plan.mass_at_limit.ravel(), sum_at_limit / _n_values(measured))
    at_limit = at_limit.reshape(plan.log_unit.shape)
    allowance = rounding + _BEYOND_THE_LIMIT * at_limit
    if plan.map.is_defensive:
        # The weights change within the last cells of a map, which all replicates may miss.
        allowance = allowance + size / _n_values(measured)
    if problem.is_indicator and plan.map.is_weighted:
        # They may also all miss the sliver between a flat boundary and the edge of a cell.
        usual_value = size * (size / np.where(measured.estimate > 0, measured.estimate, 1))
        allowance = allowance + _VALUES_IN_A_SLIVER * usual_value / _n_values(measured)
    findings = {}
    may_diverge = at_limit > _NEGLIGIBLE_SHARE * _mean_size(measured, plan)
    is_cut = may_diverge | (at_limit > NOTABLE * measured.standard_error + rounding)
    if np.any(is_cut):
        findings["limit"] = (
            f"Part of the mass{for_outputs(is_cut, measured.names)} lies as far out, or as near to "
            "a limit, as floats can reach, and what lies beyond is missing. The integral may "
            "diverge. If it does not, move the singularity to 0, or use a distribution with `isf`."
        )
    return with_doubt(measured, allowance, findings, may_diverge)


def with_shared_rounding(measured: Measurement) -> Measurement:
    """Allow in each part of a complex output for the rounding of both."""
    sizes = np.hypot(measured.estimate, measured.deviation)
    return with_doubt(measured, EPS * sizes.sum(axis=-1, keepdims=True), {})


def with_unseen_event(measured: Measurement, plan: Plan) -> Measurement:
    """Bound the chance of an event that held at no point, or at every point."""
    is_never = (measured.estimate == 0) & (measured.deviation == 0)
    is_always = (measured.estimate == 1) & (measured.deviation == 0)
    if not np.any(is_never | is_always):
        return measured
    # Only the plain points go everywhere. They miss a chance p with a chance exp(-n p).
    bound = -math.log(0.025) / plan.map.plain_rate / _n_values(measured)
    if np.any(is_never):
        seen = f"No point of the run was in the event{for_outputs(is_never, measured.names)}"
        chance = "its chance"
    else:
        seen = f"Every point of the run was in the event{for_outputs(is_always, measured.names)}"
        chance = "the chance of the opposite event"
    finding = (
        f"{seen}, which shows only that {chance} is below about {bound:.1g}. To find it, ask for "
        "the rare side with `adapt=True` and a larger `budget`, and let `g` return the quantity "
        "itself, not whether it passed the limit: its values show the way."
    )
    return with_doubt(measured, bound * np.array([is_always, is_never]), {"equal": finding})


def _is_notable(measured: Measurement, size: Floats, times: float) -> Value:
    """Tell for each output whether a doubt stands out beside the interval as it is so far."""
    return size > times * measured.standard_error + _evidence(measured).allowance.min(axis=0)


def with_rare_values(measured: Measurement, plan: Plan) -> Measurement:
    """Allow for the rare values of the inputs that the run may have missed."""
    if plan.shortfall is None:
        return measured
    missed = plan.shortfall.missed(_n_values(measured)).reshape(plan.log_unit.shape)
    is_notable = _is_notable(measured, np.abs(missed), NOTABLE_UNDER_TAIL_T)
    is_notable &= np.abs(missed) > _NEGLIGIBLE_SHARE * np.abs(measured.estimate)
    findings = {}
    if np.any(is_notable):
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.where(is_notable, np.abs(missed) / np.abs(measured.estimate), 0).max()
        findings["rare"] = (
            "The inputs have values that are too rare for the points of this run, and that change "
            f"the answer{for_outputs(is_notable, measured.names)} by about {100 * share:.3g}%. "
            "The interval is widened for them. Use `adapt=True` and a larger `budget`, "
            "which visit them."
        )
    return with_doubt(measured, _ROUGH_SIZE * np.array([-missed, missed]).clip(0), findings)


def with_those_of_the_pilot(measured: Measurement, plan: Plan) -> Measurement:
    """Add the pilot's warnings, and allow for the mass that it found its map to miss."""
    doubts = list(plan.doubts)
    missed = plan.missed_share * _mean_size(measured, plan) * np.sign(measured.estimate)
    percent = float(f"{100 * plan.missed_share:.1g}")
    seen = (
        f"About {percent:g}% of the mass may lie where the map does not fit, as "
        "in the neck of a funnel. The default interval allows for that. In a hierarchical model, "
        "write each group as the mean plus the spread times a standard input."
    )
    if plan.missed_share > _SMALL_TAIL:
        doubts.append(seen)
    elif np.any(_is_notable(measured, np.abs(missed), NOTABLE)):
        evidence = _evidence(measured)
        measured = measured.changed(evidence=replace(evidence, notes=(*evidence.notes, seen)))
    allowance = _ROUGH_SIZE * np.array([-missed, missed]).clip(0)
    # No point at all falls in a region that should get three, in one run of twenty.
    allowance = allowance + 3 * plan.map.unseen_size / _n_values(measured)
    return with_doubt(measured, allowance, {"pilot": " ".join(doubts)} if doubts else {})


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
    may_diverge = (size > _NEGLIGIBLE_SHARE * _mean_size(measured, plan)) & (
        not rule.problem.is_indicator
    )
    is_notable = _is_notable(measured, size, NOTABLE) | may_diverge
    findings = {}
    if np.any(is_notable):
        loss = losses[sizes[:, np.argmax(is_notable)].argmax()]
        findings["failed"] = (
            f"{rule.describe(loss, log_answers, measured.eps)} The estimate leaves that part out, "
            "and the interval is widened for it."
        )
    allowance = allowance.clip(max=1e300).reshape(2, *shape)
    return with_doubt(measured, allowance, findings, may_diverge)
