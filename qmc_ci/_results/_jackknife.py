"""The jackknife for a smooth function of means."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base import EPS, Floats, Function, Value, as_floats
from ._evidence import HIGH, LOW, NOTABLE, UNBOUNDED, Evidence
from ._interpretation import Interpretation
from ._measurement import Measurement

#: From so many on, the members of a stack are moved all at once, in some random directions.
_MANY_MEMBERS = 16
_RANDOM_MOVES = 8


class Jackknifed(NamedTuple):
    """Pseudo-values centred on g of the means, and whether g bends too much for them."""

    measured: Measurement
    is_bent: bool


def _value(g: Function, means: Floats) -> Floats:
    return as_floats(g(np.array(means)[()]), "g(means)", finite=False).copy()


def _finite_value(g: Function, means: Floats) -> Floats:
    value = _value(g, means)
    if not (value.size and np.isfinite(value).all()):
        raise ValueError(
            f"`g` must be finite and smooth near the estimate, but gave {value} at {means}. For a "
            "ratio, use enough points to keep the denominator away from 0."
        )
    return value


def _has_many_members(means: Measurement) -> bool:
    return means.interpretation.is_stack and np.size(means.estimate) >= _MANY_MEMBERS


def _moves(allowance: Floats, is_elementwise: bool) -> Iterator[tuple[int, tuple[Any, ...]]]:
    """Yield each side and the index of the means that can be moved there at once."""
    if is_elementwise:
        for side, k in np.ndindex(2, allowance.shape[-1]):
            yield side, (..., k)
    else:
        for side, *index in np.argwhere(allowance):
            yield side, tuple(index)


def _over_many_members(g: Function, means: Measurement, estimate: Floats) -> Floats:
    """Return the allowance of g, in which those of a stack's members add like their errors."""
    assert means.evidence is not None
    doubts = means.evidence.allowance.max(axis=0)
    is_open = doubts == UNBOUNDED
    steps = np.where(is_open, means.standard_error, doubts / 1000)
    signs = np.random.default_rng(0).choice([-1, 1], (_RANDOM_MOVES, *doubts.shape))
    with np.errstate(all="ignore"):
        changes = [_value(g, means.estimate + each * steps) - estimate for each in signs]
        is_bounded = _value(g, means.estimate + is_open * steps) == estimate
    sizes = 1000 * np.sqrt(np.mean(np.square(changes), axis=0))
    return np.array([np.where(is_bounded & np.isfinite(sizes), sizes, UNBOUNDED)] * 2)


def _carried_over(
    g: Function, means: Measurement, estimate: Floats, notable: Floats, is_elementwise: bool
) -> Evidence | None:
    """Return the doubts about g that follow, to first order, from those about each mean."""
    evidence = means.evidence
    if evidence is None:
        return None
    allowance = np.zeros((2, *estimate.shape))
    unresolved = np.zeros(estimate.shape, bool)
    is_unresolved = np.broadcast_to(evidence.unresolved, np.shape(means.estimate)) > 0
    has_many_members = _has_many_members(means)
    if has_many_members:
        allowance = _over_many_members(g, means, estimate)

    def for_each_output(values: Value) -> Value:
        return np.reshape(values, np.shape(values) + (1,) * (estimate.ndim - np.ndim(values)))

    for side, at in () if has_many_members else _moves(evidence.allowance, is_elementwise):
        doubt = evidence.allowance[side][at]
        # A short step keeps g within its domain.
        error = np.asarray(means.standard_error)[at]
        is_open = doubt == UNBOUNDED
        step = np.where(is_open, error, np.minimum(doubt, np.maximum(error, doubt / 1000)))
        moved = np.array(means.estimate)
        moved[at] += step if side == HIGH else -step
        doubt, is_open, step = map(for_each_output, (doubt, is_open, step))
        with np.errstate(all="ignore"):
            change = _value(g, moved) - estimate
            change = np.where(is_open, np.sign(change / step) * doubt, change * (doubt / step))
        change = np.where(doubt > 0, change, 0)
        allowance[LOW] += np.where(np.isfinite(change), np.maximum(-change, 0), UNBOUNDED)
        allowance[HIGH] += np.where(np.isfinite(change), np.maximum(change, 0), UNBOUNDED)
        unresolved |= (change != 0) & for_each_output(is_unresolved[at])
    allowance = np.where(np.isnan(estimate), 0, allowance)
    findings = evidence.findings if np.any(allowance > notable) else {}
    return Evidence(allowance, unresolved.astype(float), findings, evidence.notes)


def jackknife(
    g: Function,
    means: Measurement,
    *,
    allow_nan: bool = False,
    notable: float = NOTABLE,
    is_elementwise: bool = False,
) -> Jackknifed:
    """Measure a function of the means by leaving out one replicate at a time.

    With `allow_nan`, an output that g leaves undefined for any of these is NaN. The findings of
    the means are kept if they reach more than `notable` standard errors of g. If it
    `is_elementwise`, each output depends only on its own place in the leading axes of the means.
    """
    value = _value if allow_nan else _finite_value
    mean = np.asarray(means.estimate)
    count = len(means.replicates)
    estimate = value(g, mean)
    left_out = [value(g, mean - (row - mean) / (count - 1)) for row in means.replicates]
    if any(each.shape != estimate.shape for each in left_out):
        raise ValueError("`g` must return the same shape at every call.")
    changes = (count - 1) * (np.array(left_out) - estimate)
    bias = changes.mean(axis=0)
    estimate = np.where(np.isnan(bias), np.nan, estimate)
    interpretation = Interpretation(
        means.interpretation.method,
        means.interpretation.level,
        is_weighted=means.interpretation.is_weighted,
        plan=means.interpretation.plan,
        n_failed=means.interpretation.n_failed,
    )
    measured = Measurement(
        estimate - (changes - bias),
        means.n,
        centre=estimate,
        jackknifed=True,
        n_evaluations=means.n_evaluations,
        interpretation=interpretation,
    )
    error = measured.standard_error
    is_bent = np.any(abs(bias) > error / 2 + 4 * EPS * count * abs(estimate))
    evidence = _carried_over(g, means, estimate, notable * error, is_elementwise)
    if evidence and _has_many_members(means):  # The members' biases add up, unlike their errors.
        evidence = evidence.widened("bias", 2 * np.array([bias, -bias]).clip(0))
        is_bent = np.False_
    if means.interpretation.bias is not None:
        unknown_sign = Evidence(np.stack([means.interpretation.bias] * 2))
        carried = _carried_over(
            g, replace(means, evidence=unknown_sign), estimate, error, is_elementwise
        )
        assert carried is not None
        measured = replace(
            measured,
            interpretation=replace(interpretation, bias=carried.allowance.max(axis=0).tolist()),
        )
    return Jackknifed(replace(measured, evidence=evidence), bool(is_bent))
