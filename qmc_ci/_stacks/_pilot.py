"""The pilot of a stack: rounds in which every member gets the same points, in its own units."""

from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._base import Floats, Value
from .._execution import Scheduler
from .._learning import Plan, Request
from .._maps import LIGHT_TAILS, Placement, Plain, WeightedElsewhere, stretched
from .._replication import child_seed
from ..estimation import AtPoints, Outputs, Values, check_model
from ..transforms import normal_scores
from ._fit import effective_sizes, fitted, n_terms
from ._model import MembersModel

_REPLICATES = 4
_LEAST_ROUND = 32
_MOST_ROUNDS = 12
_TAILS_OF_A_ROUND = 0.15
_HEAVY_TAILS = 0.3
#: A round has more than the fit needs only while its values are fewer than this.
_FEW_VALUES = 2**18
#: A member is settled once its weights are worth this share of their number.
_SETTLED = 1 / 4
#: The members that are fitted together hold about so many numbers.
_FITTED_TOGETHER = 2**20


class _Round(NamedTuple):
    """What the weighted values showed."""

    points: Floats
    #: The logarithms (member, point) of their sizes, over all the outputs.
    logs: Floats
    #: That of each output's mean size, of shape (member, ...).
    log_sizes: Floats
    #: For each member, the effective share of the points, and the replicates' relative variance.
    evenness: Floats
    variances: Floats


def _read(points: Floats, values: Floats, model: MembersModel) -> _Round:
    n, count = values.shape[:2]
    logs = model.problem.log_sizes(values)
    log_sizes = special.logsumexp(logs, axis=0) - np.log(n)
    logs = (logs - log_sizes.clip(-1e300)).reshape(n, count, -1)
    terms = np.exp(logs) * model.problem.signs(values).reshape(logs.shape)
    means = terms.reshape(_REPLICATES, -1, *terms.shape[1:]).mean(axis=1)
    logs = np.logaddexp.reduce(logs, axis=2).T
    return _Round(points, logs, log_sizes, effective_sizes(logs) / n, means.var(axis=0).sum(axis=1))


def _refitted(placement: Placement, last: _Round, tail: float) -> Placement:
    """Return the placement that a round suggests. A member without any weight stays where it is.

    One is defended from the first round on in which it does not look normal.
    """
    s, log_density = stretched(normal_scores(last.points), tail)
    is_normal = np.zeros(len(last.logs), bool)
    centres = placement.centres.copy()
    factors = placement.factors.copy()
    seen = np.flatnonzero(last.evenness)
    size = max(len(s), n_terms(s.shape[1], placement.has_correlations) ** 2)
    for rows in np.array_split(seen, 1 + len(seen) * size // _FITTED_TOGETHER):
        (means, scales), is_normal[rows] = fitted(
            s, last.logs[rows], log_density, placement.has_correlations
        )
        if placement.has_correlations:
            centres[rows] += (factors[rows] @ means[..., None])[..., 0]
            factors[rows] = factors[rows] @ scales
        else:
            centres[rows] += factors[rows] * means
            factors[rows] *= scales
    is_defended = placement.is_defended | ~is_normal
    return Placement(
        centres, factors, np.where(is_defended, _HEAVY_TAILS, LIGHT_TAILS), is_defended
    )


def _stays_plain(first: _Round, last: _Round) -> Value:
    """Tell for each member whether plain points did better than its map.

    One member's replicates say little, so those that plain points reach are judged together.
    """
    is_reached = first.evenness > _SETTLED
    n_better = np.count_nonzero(is_reached & (first.variances <= last.variances))
    is_better = is_reached & (2 * n_better >= np.count_nonzero(is_reached))
    return is_better | (~is_reached & (last.evenness <= first.evenness / 2))


def _round_size(placement: Placement, scale: int) -> int:
    count, d = placement.centres.shape
    wanted = 3 * n_terms(d, placement.has_correlations)
    wanted = max(wanted, _LEAST_ROUND, min(scale // 32, _FEW_VALUES // count))
    return min(1 << (wanted - 1).bit_length(), 1 << (scale // 4).bit_length() - 1)


def stack_plan(
    model: MembersModel, request: Request, scale: int, seed: int, scheduler: Scheduler
) -> Plan:
    """Run the pilot from plain points, with at most half of `scale` values for each member."""
    plain = placement = model.members.placement
    count, d = plain.centres.shape
    n = _round_size(plain, scale)
    labels = scheduler.run_unsaved(AtPoints(model.labelled, np.full((1, d), 0.4), None))["labels"]
    spent = 1
    first = None
    log_largest: Value = -np.inf
    for k in range(min(scale // 2 // n, _MOST_ROUNDS) if request.adapt else 1):
        tail = _TAILS_OF_A_ROUND if k else 0
        alike = replace(placement, tails=np.full(count, tail), is_defended=plain.is_defended)
        members = replace(model.members, placement=alike, seed=None)
        model = replace(model, members=members, labels=labels, omits=True)
        replicator = Plain().replicator(d, child_seed(seed, "round", k))
        job = Values(replicator, model, _REPLICATES, (0, n // _REPLICATES), members.rows)
        outputs = Outputs(**scheduler.run_unsaved(job))
        last = _read(job.first_points(n), outputs.values, model)
        spent += n
        log_largest = np.maximum(log_largest, last.log_sizes)
        if first is None:
            first = last._replace(logs=np.empty(0))
            spent += check_model(scheduler, model, last.points.__getitem__, outputs).n_evaluations
        placement = _refitted(placement, last, tail)
        if k and last.evenness.min() > _SETTLED:
            break
    assert first is not None
    is_plain = _stays_plain(first, last) if request.adapt else np.ones(count, bool)
    for field in fields(Placement):
        getattr(placement, field.name)[is_plain] = getattr(plain, field.name)[is_plain]
    text = "Plain Sobol' points for each member, without a pilot."
    if request.adapt:
        text = (
            f"A pilot of {spent:,} points for each member chose a centre and a scale for "
            f"{count - is_plain.sum():,} of the {count:,} members."
        )
    chosen = WeightedElsewhere(count, placement, labels)
    log_sizes = np.where(last.log_sizes > -np.inf, last.log_sizes, first.log_sizes)
    plan = Plan.for_sizes(chosen, request.sizes(spent, chosen), text, model.problem, log_sizes)
    return replace(
        plan, spent=spent, log_unit=model.problem.log_unit(log_largest), rows=model.members.rows
    )
