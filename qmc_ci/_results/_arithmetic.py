"""Sums, differences, products and ratios of two results.

Replicates with the same number may share their points, and others never do. So the two results
are paired by replicate, which is right whether they come from one rule or from unrelated runs.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import EPS, Floats, Ints, Value
from . import _complex
from ._evidence import UNBOUNDED, Evidence
from ._interpretation import Interpretation
from ._jackknife import Jackknifed, jackknife
from ._measurement import Measurement
from ._names import Names

#: Errors cancel by chance too, but seldom by this factor.
_CLEAR_CANCELLING = 3


def _folded(measured: Measurement, count: int) -> Floats:
    """Return so many replicates, with each later one added to an earlier one.

    To fold in two steps gives the same as in one, so a result still cancels against its parts.
    """
    if len(measured.replicates) == count:
        return measured.replicates
    mean = measured.replicates.mean(axis=0)
    deviations = measured.replicates - mean
    for k in reversed(range(count, len(deviations))):
        deviations[k - (1 << k.bit_length() - 1)] += deviations[k]
    return mean + deviations[:count] * count / len(deviations)


def _shape(measured: Measurement) -> tuple[int, ...]:
    shape = np.shape(measured.estimate)
    return shape[:-1] if measured.interpretation.is_complex else shape


def _names(measured: Measurement) -> Names:
    return measured.names[:-1] if measured.interpretation.is_complex else measured.names


def _positions(measured: Measurement, names: Names, shape: tuple[int, ...]) -> Ints:
    """Return the flat position (..., part) of the operand behind each output."""
    own = _shape(measured)
    flat = np.arange(np.size(measured.estimate)).reshape(*own, -1)
    for k, (given, wanted) in enumerate(zip(_names(measured)[::-1], names[::-1], strict=False)):
        if given and wanted and given != wanted and len(given) > 1:
            if set(given) != set(wanted):
                raise ValueError(f"The results have different outputs: {wanted} and {given}.")
            flat = flat.take([given.index(name) for name in wanted], axis=-2 - k)
    return np.broadcast_to(flat, (*shape, flat.shape[-1]))


def _joined(parts: list[Measurement]) -> Measurement:
    """Return the operands side by side along their last axis."""
    count = min(len(each.replicates) for each in parts)
    evidences = [each.evidence or Evidence(np.zeros((2, *each.estimate.shape))) for each in parts]
    evidence = Evidence(
        np.concatenate([each.allowance for each in evidences], axis=-1),
        np.concatenate([each.unresolved + 0 * each.allowance[0] for each in evidences], axis=-1),
        {kind: text for each in evidences for kind, text in each.findings.items()},
        tuple(note for each in evidences for note in each.notes),
    )
    frames = [each.interpretation for each in parts]
    biases = [np.add(each.interpretation.bias or 0, 0 * each.estimate) for each in parts]
    interpretation = Interpretation(
        "tail-t" if any(each.method == "tail-t" for each in frames) else frames[0].method,
        frames[0].level,
        is_weighted=any(each.is_weighted for each in frames),
        bias=np.concatenate(biases, axis=-1) if any(map(np.any, biases)) else None,
        n_failed=max(each.n_failed for each in frames),
    )
    return Measurement(
        np.concatenate([_folded(each, count) for each in parts], axis=-1),
        parts[0].n if len({each.n for each in parts}) == 1 else None,
        centre=np.concatenate([each.estimate for each in parts], axis=-1),
        evidence=evidence if any(each.evidence for each in parts) else None,
        interpretation=interpretation,
    )


def _shown(measured: Measurement, means: Floats) -> Value:
    if measured.interpretation.is_complex:
        return _complex.joined(means)
    return measured.interpretation.shown(means)[..., 0]


def _cancelled(combined: Measurement, alone: list[Measurement]) -> Measurement:
    """Let the allowances that two operands have in common cancel as far as their errors do."""
    first, second = (each.evidence.allowance.max(axis=0) for each in alone if each.evidence)
    assert combined.evidence is not None
    independent = np.hypot(*(each.standard_error for each in alone))
    with np.errstate(invalid="ignore", divide="ignore"):
        left = np.nan_to_num(_CLEAR_CANCELLING * combined.standard_error / independent, nan=1)
    common = np.where(np.maximum(first, second) < UNBOUNDED, np.minimum(first, second), 0)
    rounding = 4 * EPS * sum(np.abs(each.replicates).max(axis=0) for each in alone)
    least = np.abs(first - second) + 2 * common * left + rounding
    allowance = np.where(left < 1, combined.evidence.allowance.clip(max=least), UNBOUNDED)
    allowance = np.where(common > 0, allowance, UNBOUNDED).clip(max=combined.evidence.allowance)
    return combined.changed(evidence=replace(combined.evidence, allowance=allowance))


def combined(operation: Callable[..., Value], *operands: Measurement | Value) -> Jackknifed:
    """Return the elementwise operation on measurements and numbers, as users see them."""
    measurements = [each for each in operands if isinstance(each, Measurement)]
    shapes = [_shape(x) if isinstance(x, Measurement) else np.shape(x) for x in operands]
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(f"The shapes {' and '.join(map(str, shapes))} do not broadcast.") from None
    names = next((_names(x) for x in measurements if _shape(x) == shape and x.names), ())
    parts = [each.subset(_positions(each, names, shape), ()) for each in measurements]
    means = _joined(parts)
    cuts = np.cumsum([each.estimate.shape[-1] for each in parts])[:-1]
    is_complex = any(np.iscomplexobj(x) for x in operands if not isinstance(x, Measurement)) or any(
        each.interpretation.is_complex for each in parts
    )

    def function(joined: Any) -> Value:
        values = map(_shown, parts, np.split(joined, cuts, axis=-1))
        with np.errstate(all="ignore"):
            found = operation(
                *(next(values) if isinstance(x, Measurement) else x for x in operands)
            )
        return _complex.split(found) if is_complex else found

    def with_only(k: int) -> Measurement:
        """Return the measurement if the other operand were exact."""
        is_own = (np.arange(means.estimate.shape[-1]) >= cuts[0]) == k
        alone = jackknife(
            lambda m: function(np.where(is_own, m, means.estimate)), means, is_elementwise=True
        )
        return alone.measured

    measured, is_bent = jackknife(function, means, is_elementwise=True)
    if len(parts) == 2 and measured.evidence:
        measured = _cancelled(measured, [with_only(0), with_only(1)])
    slack = max(each.interpretation.slack for each in parts)
    covers_rounding = all(each.interpretation.covers_rounding for each in parts)
    is_stack = any(each.interpretation.is_stack and _shape(each) == shape for each in measurements)
    frame = replace(
        measured.interpretation, is_stack=is_stack, slack=slack, covers_rounding=covers_rounding
    )
    measured = measured.changed(names=names, interpretation=frame)
    return Jackknifed(
        _complex.as_complex(measured, shape, names) if is_complex else measured, is_bent
    )
