"""Answers for the runs that did not fail: a ratio of two means.

A value of NaN counts as 0 in the sum. The weights of those points are summed beside it, and give
the share of the inputs' mass that failed.
"""

from dataclasses import replace

import numpy as np

from .._base import Value
from .._maps import Draw, Map
from .._results import Measurement, for_outputs
from ..estimation import Outputs
from ._doubts import on_its_side


def with_omitted_weights(terms: Outputs, is_omitted: Value, draw: Draw) -> Outputs:
    """Return the terms, flat, followed by the weight of each output where it was left out."""
    n = len(terms.values)
    weights = np.exp(np.reshape(draw.log_weights, (-1, 1))) * is_omitted.reshape(n, -1)
    return Outputs(np.hstack([terms.values.reshape(n, -1), weights]), terms.eps)


def note_on(omitted: Value, count: int) -> str:
    """Say how many values were left out, given each replicate's share of the mass there."""
    share = omitted.mean(axis=0).max()
    if count == 1:
        opening = "1 run gave NaN and was left out. It stands for"
    else:
        opening = f"{count:,} runs gave NaN and were left out. They stand for"
    # A failure among the pilot's points alone has no weight in the run.
    amount = f"about {100 * share:.2g}%" if share else "too little to measure"
    return f"{opening} {amount} of the inputs' mass, and the answer is for the rest."


def given_no_failure(own: Measurement, omitted: Value, used: Map, count: int) -> Measurement:
    """Divide by the share that did not fail, given the replicates of the one that did.

    `count` is the number of values that were left out.
    """
    assert own.evidence is not None
    interpretation = replace(own.interpretation, n_failed=count)
    if not count:
        return own.changed(interpretation=interpretation)
    omitted = omitted.reshape(own.replicates.shape)
    share = omitted.mean(axis=0)
    if np.any(share >= 1):
        raise ValueError(
            f"The function was NaN at nearly every point{for_outputs(share >= 1, own.names)}, so "
            '`nan_policy="omit"` leaves nothing to answer for. Mend the function, or the inputs.'
        )
    estimate = own.estimate / (1 - share)
    # To first order, each replicate of the ratio deviates by this much.
    deviations = (own.replicates - estimate * (1 - omitted)) / (1 - share)
    evidence = own.evidence.over(1 - share)
    if used.is_defensive:  # Few points go where plain ones do, and may all miss a failure.
        unseen = estimate * 3 / used.plain_rate / len(omitted) / (own.n or 1)
        evidence = evidence.widened("omitted", on_its_side(unseen))
    return replace(
        own,
        replicates=estimate + deviations,
        centre=estimate,
        deviation=None if own.deviation is None else own.deviation / (1 - share),
        evidence=replace(evidence, notes=(*own.evidence.notes, note_on(omitted, count))),
        interpretation=replace(interpretation, is_weighted=True),
    )
