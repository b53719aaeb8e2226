"""The law of the values at a rule's points."""

import numpy as np

from .._base import warn_of
from .._distributions import Distribution, Kept
from .._problems import Problem
from .._results import report
from ..estimation import Outputs, names_of
from ._measuring import advice_for, measured_on, refuse_failure
from ._nodes import Nodes
from ._outline import Outline

#: Beside the mean weight, a failure at a smaller one changes nothing.
_NEGLIGIBLE_WEIGHT = 1e-9


def law_on(
    outline: Outline,
    nodes: Nodes,
    quantity: tuple[Problem, Outputs],
    likelihood: tuple[Problem, Outputs] | None,
    notes: tuple[str, ...],
) -> Distribution:
    """Return it for the outputs of a problem, and any of a likelihood."""
    problem, outputs = quantity
    values = outputs.values
    logs = nodes.log_weights
    log_evidence = None
    if likelihood is None:
        warn_of(outline.doubts)
        notes += outline.doubts
    elif likelihood[1].values.ndim > 1:
        raise ValueError(
            "`log_likelihood` must have one value for each point; got shape "
            f"{likelihood[1].values.shape}. Sum over the observations."
        )
    else:
        log_evidence = report(measured_on(likelihood[0], outline, nodes, likelihood[1]), notes)
        notes = log_evidence.notes
        logs = logs + likelihood[0].usable(likelihood[1].values)
    weights = np.exp(logs - max(logs.max(), -1e300))
    weights /= weights.mean() or 1
    is_failed = (problem.counts_as_failed(values).T & (weights > _NEGLIGIBLE_WEIGHT)).T
    if is_failed.any():
        refuse_failure(problem, nodes, values, is_failed)
    n_failed = problem.n_omitted(values)
    if n_failed:
        notes += (f"The values at {n_failed:,} points were NaN, and were left out of the law.",)
    shape = outline.n_replicates, outline.n
    kept = Kept(
        weights=weights.reshape(shape),
        values=values.reshape(*shape, *values.shape[1:]).copy(),
        names=names_of(outputs.labels),
        level=outline.level,
        plan=outline.text,
        n_evaluations=outline.n_points,
        n_failed=n_failed + (log_evidence.n_failed if log_evidence else 0),
        notes=notes,
        advice=advice_for(outline),
    )
    return Distribution(kept, log_evidence)
