"""The calls of the user's function that come before the replicates, and their count."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base import EPS, Floats
from ..._execution import Job, SavableJob, Scheduler, Stage, State
from ..._maps import Draw
from ..._problems import FailureRule, Failures, Loss, Problem, Seen
from ..._replication import child_seed
from ...estimation import (
    AtPoints,
    Labels,
    Model,
    Outputs,
    check_model,
    check_rows,
    check_same_shape,
    joined,
    with_rows,
)
from ._request import Request
from ._witness import Witness, is_unchanged

_RECHECKED_ROWS = 4
_STOCHASTIC = "Draw from the `rng` that a program gets, or that `stochastic=True` passes."


@dataclass(frozen=True)
class _Round(SavableJob):
    """The values of f, or of the controls, at given points; a unit is a block.

    A checkpoint finds it by its points, so a pilot that takes another way uses what it can.
    """

    kind = "pilot"
    found_by = ("kind of run", "budget", "integrand or machine")
    state_keys = Outputs._fields

    problem: Problem
    draw: Draw
    seed: int
    #: The points of a block.
    rows: int
    like: Outputs | None = None
    #: If given, it takes the place of f.
    controls: Model | None = None
    #: The number of the first block.
    first_block: int = 0

    def _model(self, block: int = 0) -> Model:
        if self.controls:
            return self.controls
        noise = self.seed, self.first_block + block
        return self.problem.model(of_scores=self.draw.are_scores, block=noise, like=self.like)

    @property
    def n_units(self) -> int:
        return -(-self.n_points // self.rows)

    @property
    def n_points(self) -> int:
        return len(self.draw.points)

    def identity(self) -> dict[str, Any]:
        digest = hashlib.sha256(self.draw.points.astype("<f4").tobytes()).hexdigest()[:16]
        # The keys are those of version 2 of the checkpoint.
        digest += "h" * bool(self.controls)
        return {"budget": self.n_points, "integrand or machine": digest}

    def sample_inputs(self) -> Floats:
        return self.problem.sample_inputs()

    def at_rows(self, rows: Any, first_block: int = 0) -> "_Round":
        """Return the job for some of the points."""
        draw = Draw(self.draw.points[rows], self.draw.are_scores)
        return replace(self, draw=draw, first_block=first_block)

    def probe(self) -> Job:
        return self.at_rows(slice(_RECHECKED_ROWS))

    def compute(self, first: int, count: int) -> State:
        parts = []
        for block in range(first, first + count):
            points = self.draw.points[block * self.rows :][: self.rows]
            outputs = self._model(block)(points.copy())
            parts.append(outputs._replace(values=outputs.values.copy()))
        return joined(parts)._asdict()

    def fold(self, state: State, first: int, part: State) -> State:
        known = Outputs(**state) if state else None
        return with_rows(known, self.n_points, first * self.rows, Outputs(**part))._asdict()

    def reproduces(self, saved: Stage, evaluate: Callable[[Job], Floats]) -> bool:
        if saved.done:
            block = 0
            known = Outputs(**saved.state)
            values = known.values[: saved.done * self.rows]
        elif saved.ahead:
            block = min(saved.ahead)
            known = Outputs(**saved.ahead[block].outcome)
            values = known.values
        else:
            return True
        if self.problem.depends_on_block:  # Its noise belongs to the whole block.
            rows = np.arange(min(self.rows, len(values)))
        else:
            rows = _telling_rows(values)
        if not len(rows):
            return True
        # Rows that are real by chance must come in the form of the others.
        is_complex = self.problem.complex_layout(values.shape[1:], known.labels)
        job = replace(self, like=known._replace(values=values[:0])) if is_complex else self
        found = evaluate(job.at_rows(block * self.rows + rows, block))
        return is_unchanged(self.problem, values[rows], found, known.eps)


def _telling_rows(values: Floats) -> Any:
    """Return the rows with the least and the largest values, and some others, of those with any."""
    flat = values.reshape(len(values), -1)
    rows = np.flatnonzero(np.isfinite(flat).any(axis=1))
    rows = rows[np.argsort(np.nan_to_num(flat[rows, 0]))]
    return rows[np.linspace(0, len(rows) - 1, _RECHECKED_ROWS if len(rows) else 0).astype(int)]


class Evaluator:
    """Evaluates f on the workers, counts the points, and judges those that fail."""

    def __init__(
        self, problem: Problem, scheduler: Scheduler, seed: int, request: Request, rows: int
    ) -> None:
        self.problem = problem
        self._scheduler = scheduler
        self._seed = seed
        self._rule = FailureRule(problem, request.most_searches)
        self._rows = rows
        self.spent = 0
        #: The batches of new points, each of which is a round for an external model.
        self.n_batches = 0
        self.n_omitted = 0
        self.n_failed = 0
        #: Which values (point, output) of the last points of a map the answer leaves out.
        self.is_omitted = np.zeros((0, 0), bool)
        self.control_labels: Labels = None
        self._has_checked_controls = False
        self.labels: Labels = None
        #: The warnings that the first values give.
        self.doubts: tuple[str, ...] = ()
        #: Some of those values with their points, by which a checkpoint knows the function.
        self.witness: Witness | None = None
        self.is_noisy = False
        #: That of the outputs at one point.
        self.shape: tuple[int, ...] = ()
        #: The relative rounding of the function's values.
        self.eps = float(EPS)
        self._n_weighted = 0
        self._log_sums = np.array(-np.inf)
        self._centre = np.zeros(problem.space.d)
        self._failures: list[Failures] = []
        self.loss: Loss | None = None
        self._is_zero_or_one = not (problem.is_indicator or problem.is_log)

    @property
    def has_indicators(self) -> bool:
        """Whether a mean's values were all 0 or 1, and not all 0."""
        return self._is_zero_or_one and bool(self._log_sums.max() > -np.inf)

    @property
    def _like(self) -> Outputs | None:
        return Outputs(np.empty((0, *self.shape)), labels=self.labels) if self.spent else None

    def seed_for(self, *purpose: Any) -> int:
        """Return a seed that depends on that of the run and on a purpose."""
        return child_seed(self._seed, *purpose)

    def __call__(self, draw: Draw) -> Floats:
        """Return the usable values at the points of a map."""
        values = self.values(draw)
        if self.problem.omits:
            self.is_omitted = self.problem.is_omitted(values).reshape(len(values), -1)
        usable = self.problem.usable(values)
        self._add_to_sums(draw, usable)
        self._is_zero_or_one = self._is_zero_or_one and bool(((usable == 0) | (usable == 1)).all())
        is_failed = self.problem.counts_as_failed(values)
        if is_failed.any():
            self._failures.append(Failures.at(draw, values, is_failed))
        failures = Failures.joined(self._failures)
        if failures:
            seen = self.seen()
            self.loss = self._rule.loss(failures, self._n_weighted, seen, self._at_scores)
            self._rule.refuse_if_ordinary(self.loss, seen, self.eps)
        return usable

    def values(self, draw: Draw) -> Floats:
        """Return the values as they are; a checkpoint keeps them."""
        noise = self.seed_for("noise", self.spent) if self.problem.is_stochastic else 0
        job = _Round(self.problem, draw, noise, self._rows, self._like)
        state = self._scheduler.run(job, probed=True)
        if self._scheduler.was_resumed:
            self._try_failed_again(job, state)
        outputs = Outputs(**state).in_order(self.labels)
        if self.spent:
            check_same_shape(outputs.values.shape[1:], self.shape)
        self.shape = outputs.values.shape[1:]
        self.labels = outputs.labels
        self.eps = max(self.eps, outputs.eps)
        if not self.spent:
            rows = _telling_rows(outputs.values)
            self.witness = Witness(draw.points[rows], outputs.values[rows], outputs.eps)
        self.spent += job.n_points
        self.n_batches += 1
        self.n_failed += int(self.problem.counts_as_failed(outputs.values).sum())
        self.n_omitted += self.problem.n_omitted(outputs.values)
        return outputs.values

    def _try_failed_again(self, job: _Round, state: State) -> None:
        """Evaluate the points that failed in an earlier run, as f may have been mended since."""
        values = state["values"]
        is_failed = self.problem.counts_as_failed(values).reshape(len(values), -1).any(axis=1)
        if is_failed.any():
            # Some functions take no lone point.
            rows = np.resize(np.flatnonzero(is_failed), max(is_failed.sum(), _RECHECKED_ROWS))
            again = Outputs(**self._scheduler.run_unsaved(job.at_rows(rows)))
            values[rows] = again.in_order(state["labels"]).values

    def _unsaved(self, points: Floats, *, are_scores: bool) -> Floats:
        model = self.problem.model(of_scores=are_scores, block=(self._seed,), like=self._like)
        self.spent += len(points)
        values = self._scheduler.values(AtPoints(model, points, self.labels, self._rows == 1))
        self.n_omitted += self.problem.n_omitted(values)
        return values

    def _at_scores(self, z: Floats) -> Floats:
        return self._unsaved(z, are_scores=True)

    def _add_to_sums(self, draw: Draw, values: Floats) -> None:
        """Add the weighted sizes to each output's sum, a few rows at a time to save memory."""
        flat = values.reshape(len(values), -1)
        log_weights = np.broadcast_to(self.problem.log_weights(draw, 2), (len(flat), 1))
        step = max(2**18 // flat.shape[1], 1)
        largest = []
        for start in range(0, len(flat), step):
            rows = slice(start, start + step)
            logs = self.problem.log_sizes(flat[rows]) + log_weights[rows]
            top = logs.max(axis=0, initial=-1e300)
            sizes = np.exp(logs - top)
            with np.errstate(divide="ignore"):
                self._log_sums = np.logaddexp(self._log_sums, top + np.log(sizes.sum(axis=0)))
            largest.append((sizes * np.exp(top - self._log_sums.clip(-1e300))).max(axis=1))
        self._n_weighted += len(flat)
        weights = np.concatenate(largest)
        self._centre = weights @ draw.scores / (weights.sum() or 1)

    def seen(self) -> Seen:
        """Return what the finite values have shown so far."""
        log_sizes = self._log_sums - math.log(self._n_weighted)
        return Seen(log_sizes, self._centre, self.shape, self.labels)

    def controls(self, draw: Draw) -> Floats:
        """Return the weighted values (point, control) of the controls."""

        def evaluate(model: Model) -> Outputs:
            job = _Round(self.problem, draw, self._seed, self._rows, controls=model)
            outputs = Outputs(**self._scheduler.run(job, probed=True))
            if not (self._has_checked_controls or self.problem.depends_on_block):
                check_model(self._scheduler, model, draw.points.__getitem__, outputs, "`controls`")
                self._has_checked_controls = True
            return outputs

        terms = self.problem.control_terms(draw, self.control_labels, evaluate)
        self.control_labels = terms.labels
        return terms.values

    def check_rows(self, draw: Draw, values: Floats) -> None:
        """Refuse a function whose value at a point depends on other rows; note one with noise."""

        def again(rows: Any) -> Floats:
            return self.problem.usable(self._unsaved(draw.points[rows], are_scores=draw.are_scores))

        self.doubts = self.problem.doubts(values)
        self.doubts += tuple(doubt for each in self.problem.space.layouts for doubt in each.doubts)
        if not self.problem.depends_on_block:
            self.is_noisy = check_rows(values, self.eps, again, _STOCHASTIC) > 0
