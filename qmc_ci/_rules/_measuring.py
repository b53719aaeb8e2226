"""From the values at a rule's points to a measurement, by the same steps as in a call."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base import Floats, Value
from .._judging import judge_of, with_doubt
from .._learning import Plan, Request
from .._maps import WeightedElsewhere
from .._problems import OMIT_ADVICE, Problem
from .._results import Measurement
from ..estimation import (
    Outputs,
    Tally,
    describe_inputs,
    early_sizes,
    means_and_deviation,
    names_of,
)
from ._nodes import Nodes, Single, Stacked
from ._outline import Outline

_LEARN = "Take the `rule()` of a call on this function, which puts the points where its mass is."
_LEARN_AGAIN = (
    "The rule may no longer suit the function: call again near these parameters, and take that "
    "result's `rule()`."
)
#: Values may fail beyond this score, if their neighbours show that so little lies there.
_LEAST_FAILED_SCORE = 2
_HARMLESS_SHARE = 1e-6
_NEIGHBOURS = 8


def advice_for(outline: Outline) -> str:
    """Say what to do if the points do not reach the mass."""
    return _LEARN_AGAIN if outline.is_learned else _LEARN


def _columns(array: Value, ndim: int) -> Value:
    """Return weights or signs with the points first, in a shape that fits values of `ndim` axes."""
    array = np.transpose(array)
    return array.reshape(array.shape + (1,) * (ndim - array.ndim))


def _near_failures(nodes: Nodes, is_failed: Value, terms: Floats) -> Value:
    """Return about how much each output's sum loses where it fails; inf unless that is far out."""
    rows = is_failed.reshape(len(is_failed), -1).any(axis=1)
    if not isinstance(nodes, Single) or nodes.largest_scores[rows].min() < _LEAST_FAILED_SCORE:
        return np.inf
    lost = np.zeros(terms.shape[1:])
    for direction in np.unique(nodes.directions[rows]):
        is_along = nodes.directions == direction
        working = np.flatnonzero(is_along & ~rows)
        if not len(working):
            return np.inf
        nearest = working[np.argsort(nodes.largest_scores[working])[-_NEIGHBOURS:]]
        lost += np.abs(terms[nearest]).max(axis=0) * is_failed[is_along].sum(axis=0)
    return lost


def refuse_failure(problem: Problem, nodes: Nodes, values: Floats, is_failed: Value) -> None:
    index: Any = tuple(np.argwhere(is_failed)[0].tolist())
    member = f" of member {index[1]}" if isinstance(nodes, Stacked) else ""
    may_omit = np.isnan(values[index]) and not member and problem.space.is_random
    raise ValueError(
        f"The value at point {index[0]}{member} is {values[index]}, for "
        f"{describe_inputs(nodes.inputs_at(index), exactly=True)}. {problem.failure_remedy}"
        + OMIT_ADVICE
        * bool(may_omit)
    )


class _Sums:
    """The sums of the weighted values, by replicate, which bounds the memory of a stack."""

    def __init__(self, problem: Problem, outline: Outline, nodes: Nodes, outputs: Outputs) -> None:
        self._problem = problem
        self._values = outputs.values
        ndim = outputs.values.ndim
        self._log_weights = _columns(nodes.log_weights, ndim)
        self._signs = _columns(nodes.signs, ndim)
        n = outline.n if isinstance(nodes, Stacked) else outline.n_points
        self.parts = [slice(start, start + n) for start in range(0, outline.n_points, n)]
        self.log_unit = np.zeros(outputs.values.shape[1:])
        if problem.is_log:
            tops = [(self._usable(rows) + self._log_weights[rows]).max(0) for rows in self.parts]
            self.log_unit = problem.log_unit(np.max(tops, axis=0))

    def _usable(self, rows: slice) -> Floats:
        return self._problem.usable(self._values[rows])

    def terms(self, rows: slice) -> Floats:
        log_weights = self._log_weights[rows]
        if self._problem.is_log:
            log_weights = log_weights - self.log_unit
        terms = self._problem.terms(self._usable(rows), log_weights)
        if np.all(self._signs == 1):
            return terms
        return terms * (self._signs if len(self._signs) == 1 else self._signs[rows])

    def omitted(self, count: int) -> Floats:
        """Return each replicate's share of the mass where an output is left out."""
        weights = np.exp(self._log_weights) * self._problem.is_omitted(self._values)
        return weights.reshape(count, -1, *weights.shape[1:]).mean(axis=1)


def measured_on(problem: Problem, outline: Outline, nodes: Nodes, outputs: Outputs) -> Measurement:
    """Return what the values (point, ...) of a problem's function give."""
    values = outputs.values
    shape = values.shape[1:]
    count = outline.n_replicates
    is_stack = isinstance(nodes, Stacked)
    sums = _Sums(problem, outline, nodes, outputs)
    sizes = early_sizes(0, outline.n - 1, outline.map.period)
    tally = Tally.empty(count, len(sizes), shape)
    masses = np.zeros(shape)
    for rows in sums.parts:
        terms = sums.terms(rows)
        blocks = Outputs(terms.reshape(-1, outline.n, *shape), problem.rounding(outputs.eps))
        if not tally.record(blocks, rows.start // outline.n, sizes=sizes):
            raise ValueError(
                f"A weighted value is beyond the range of a float. {problem.overflow_remedy}"
            )
        masses += np.abs(terms).sum(axis=0) / outline.n_points
    is_failed = problem.counts_as_failed(values)
    lost = _near_failures(nodes, is_failed, terms) / outline.n_points if is_failed.any() else 0
    if np.any(lost > _HARMLESS_SHARE * masses):
        refuse_failure(problem, nodes, values, is_failed)

    chosen = WeightedElsewhere(shape[0], labels=outputs.labels) if is_stack else outline.map
    with np.errstate(divide="ignore"):
        log_sizes = np.log(masses) + sums.log_unit
    plan = replace(
        Plan.for_sizes(chosen, (count, outline.n), outline.text, problem, np.asarray(log_sizes)),
        log_unit=np.asarray(sums.log_unit),
        labels=None if is_stack else outputs.labels,
        doubts=() if is_stack else problem.doubts(problem.usable(values)) + outline.doubts,
        left_out=outline.left_out,
        has_indicators=not problem.is_log and _are_indicators(values),
    )
    request = Request(outline.n_points, outline.is_learned, 0, 0, advice=advice_for(outline))
    judge = judge_of(problem, plan, request, outline.level)

    def largest_score(output: int, side: int) -> float:
        assert isinstance(nodes, Single)
        return nodes.largest_scores[tally.extreme_places(output, side)[:16]].max()

    means, deviation = means_and_deviation(tally.totals)
    measured = Measurement(
        means,
        outline.n,
        deviation[()],
        eps=tally.eps,
        names=names_of(plan.labels),
        n_evaluations=outline.n_points,
    )
    watch = tally.watch(
        sizes, lambda row: "" if is_stack else describe_inputs(nodes.inputs_at((row,)))
    )
    measured = judge.with_doubts(judge.examined(measured, watch, largest_score))
    measured = with_doubt(measured, "failed", lost)
    if not problem.omits:
        return judge.interpreted(measured)
    return judge.interpreted(measured, sums.omitted(count), problem.n_omitted(values))


def _are_indicators(values: Floats) -> bool:
    """Tell whether they are all 0 or 1, and not all 0."""
    are_binary = all(np.array_equal(part, part > 0) for part in (values[:8], values))
    return are_binary and bool(values.any())
