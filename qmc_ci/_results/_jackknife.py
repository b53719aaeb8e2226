"""The jackknife for a smooth function of means."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base import EPS, Floats, Function, as_floats
from ._evidence import HIGH, LOW, NOTABLE, UNBOUNDED, Evidence
from ._interpretation import Interpretation
from ._measurement import Measurement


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


def _carried_over(
    g: Function, means: Measurement, estimate: Floats, notable: Floats
) -> Evidence | None:
    """Return the doubts about g that follow, to first order, from those about each mean."""
    evidence = means.evidence
    if evidence is None:
        return None
    allowance = np.zeros((2, *estimate.shape))
    unresolved = np.zeros(estimate.shape, bool)
    for side, *index in np.argwhere(evidence.allowance):
        at = tuple(index)
        doubt = evidence.allowance[side][at]
        # A short step keeps g within its domain.
        error = np.asarray(means.standard_error)[at]
        is_open = doubt == UNBOUNDED
        step = error if is_open else min(doubt, max(error, doubt / 1000))
        moved = np.array(means.estimate)
        moved[at] += step if side == HIGH else -step
        with np.errstate(all="ignore"):
            change = _value(g, moved) - estimate
            change = np.sign(change / step) * doubt if is_open else change * (doubt / step)
        allowance[LOW] += np.where(np.isfinite(change), np.maximum(-change, 0), UNBOUNDED)
        allowance[HIGH] += np.where(np.isfinite(change), np.maximum(change, 0), UNBOUNDED)
        unresolved |= (change != 0) & bool(np.broadcast_to(evidence.unresolved, moved.shape)[at])
    allowance = np.where(np.isnan(estimate), 0, allowance)
    findings = evidence.findings if np.any(allowance > notable) else {}
    return Evidence(allowance, unresolved.astype(float), findings, evidence.notes)


def jackknife(
    g: Function, means: Measurement, *, allow_nan: bool = False, notable: float = NOTABLE
) -> Jackknifed:
    """Measure a function of the means by leaving out one replicate at a time.

    With `allow_nan`, an output that g leaves undefined for any of these is NaN. The findings of
    the means are kept if they reach more than `notable` standard errors of g.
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
    evidence = _carried_over(g, means, estimate, notable * error)
    if means.interpretation.bias is not None:
        unknown_sign = Evidence(np.stack([means.interpretation.bias] * 2))
        carried = _carried_over(g, replace(means, evidence=unknown_sign), estimate, error)
        assert carried is not None
        measured = replace(
            measured,
            interpretation=replace(interpretation, bias=carried.allowance.max(axis=0).tolist()),
        )
    return Jackknifed(replace(measured, evidence=evidence), bool(is_bent))
