"""The doubts about the members of a stack, which may be far more than the watch can keep."""

from dataclasses import replace

import numpy as np

from .._base import Floats
from .._results import UNBOUNDED, Measurement, for_outputs
from ._doubts import with_doubt

#: With fewer points' worth, a member's interval is wider; and with fewer still it gets a warning.
_FEW_POINTS = 16
_VERY_FEW_POINTS = 4


def _with_the_unwatched(measured: Measurement) -> Measurement:
    """Give them the allowance that the watched members have on average, in standard errors."""
    evidence = measured.evidence
    assert evidence is not None
    count = len(evidence.extremes)
    errors = np.ravel(measured.standard_error)
    watched = evidence.allowance.reshape(2, -1)[:, :count]
    is_usual = (errors[:count] > 0) & (watched < UNBOUNDED).all(axis=0)
    if count == len(errors) or not is_usual.any():
        return measured
    usual = (watched[:, is_usual] / errors[:count][is_usual]).mean(axis=1, keepdims=True)
    allowance = np.hstack([watched, usual * errors[count:]]).reshape(evidence.allowance.shape)
    notes = tuple(note for note in evidence.notes if "were watched" not in note)
    return measured.changed(evidence=replace(evidence, allowance=allowance, notes=notes))


def with_every_member_judged(measured: Measurement, sizes: Floats, remedy: str) -> Measurement:
    """Allow for members whose sums rest on a few points, given the mean sizes of their values."""
    measured = _with_the_unwatched(measured)
    count = (measured.n or 0) * len(measured.replicates)
    effective = count / (1 + (measured.deviation / np.where(sizes > 0, sizes, np.inf)) ** 2)
    is_very_few = effective < _VERY_FEW_POINTS
    finding = ""
    if is_very_few.any():
        finding = (
            f"A handful of points carry the sum{for_outputs(is_very_few, measured.names)}, so "
            f"{np.count_nonzero(is_very_few):,} of the stack's estimates may be far off. {remedy}"
        )
    largest_term = measured.deviation / count**0.5
    return with_doubt(measured, "members", (effective < _FEW_POINTS) * 2 * largest_term, finding)
