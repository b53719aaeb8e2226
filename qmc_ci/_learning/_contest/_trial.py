"""A few short replicates of a map: the one way in which candidates are evaluated."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._base import Floats, Ints, Value
from ..._maps import Draw, Map, Plain
from ..._problems import Problem, fit_coefficients
from ._evaluator import Evaluator
from ._pool import LARGEST_LOG, Round, effective_size, finite

N_REPLICATES = 8
#: To bound its memory, a pilot learns from so many outputs.
_MOST_FOLLOWED = 64


class Replicates(NamedTuple):
    """Arrays (replicate, point, followed output)."""

    signs: Floats
    log_sizes: Floats
    log_weights: Floats
    #: What controls and omitted runs add to the weighted values, in the unit of the trial.
    corrections: Floats


@dataclass(frozen=True, eq=False)
class Trial:
    """The values of a map. Its seed gives further points of the same replicates."""

    map: Map
    seed: int
    replicates: Replicates
    log_unit: Floats
    #: Those of the user's controls, for all the outputs.
    coefficients: Floats

    @property
    def n(self) -> int:
        return self.replicates.signs.shape[1]

    def then(self, later: "Trial") -> "Trial":
        """Return the trial with the next points of its replicates."""
        factors = np.exp((self.log_unit - later.log_unit).clip(max=LARGEST_LOG))
        own = self.replicates._replace(corrections=self.replicates.corrections * factors)
        pairs = zip(own, later.replicates, strict=True)
        return replace(later, replicates=Replicates(*map(np.hstack, pairs)))


def replicate_length(candidate: Map, size: float) -> int:
    """Return the points in a replicate, for a trial of about `size` in all."""
    periods = size / N_REPLICATES / candidate.period
    return candidate.period << max(round(math.log2(periods) - 1 / 4), 0)


def _followed(problem: Problem, draw: Draw, values: Floats) -> Ints:
    """Return outputs that are evenly spaced, and those whose mass has the fewest points."""
    count = values.shape[1]
    if count <= _MOST_FOLLOWED:
        return np.arange(count)
    log_weights = problem.log_weights(draw, 1)
    sizes = np.array([effective_size(problem.log_sizes(each) + log_weights) for each in values.T])
    hardest = np.argsort(np.where(sizes > 0, sizes, np.inf))[: _MOST_FOLLOWED // 2]
    return np.union1d(np.linspace(0, count - 1, _MOST_FOLLOWED // 2).astype(np.int64), hardest)


class Sampler:
    """Turns maps and scores into rounds and trials. It begins with a trial of plain points."""

    def __init__(self, evaluate: Evaluator, size: int) -> None:
        self.evaluate = evaluate
        self._problem = evaluate.problem
        self._fewest_rows = self._problem.block_rows(1)
        seed = evaluate.seed_for("pilot", 0)
        draw = self._drawn(Plain(), seed, size // N_REPLICATES)
        values = evaluate(draw)
        #: The outputs that the pilot learns from.
        self.followed = _followed(self._problem, draw, values.reshape(len(values), -1))
        self.first_round = self.round_of(draw, values)
        if self._problem.omits:
            shares = (~evaluate.is_omitted[:, self.followed]).sum(axis=0).clip(1) / len(values)
            self._kept_shares = shares
        evaluate.check_rows(draw, values)
        self.first_trial = self._judged(Plain(), seed, draw, values, self.first_round)

    def _drawn(self, candidate: Map, seed: int, n: int, start: int = 0) -> Draw:
        # The replicates of a linear scramble are too often too close to judge an error by.
        replicator = candidate.replicator(self._problem.space.d, seed, "nus")
        return candidate.draw(replicator.streams(0, N_REPLICATES, (0, start + n)).points(start, n))

    def round_of(self, draw: Draw, values: Floats) -> Round:
        """Return the followed outputs of usable values."""
        problem = self._problem
        flat = values.reshape(len(values), -1)[:, self.followed]
        jacobian = problem.log_weights(Draw(draw.points, draw.are_scores), 2)
        signs = problem.with_orientation(problem.signs(flat), draw)
        return Round(draw.scores, signs, problem.log_sizes(flat) + jacobian, problem.margins(flat))

    def at(self, z: Floats) -> Round:
        """Evaluate the function at any scores, on all the workers."""
        fewest = self._fewest_rows
        draw = Draw(z[np.arange(-(-len(z) // fewest) * fewest) % len(z)])
        return self.round_of(Draw(z), self._problem.usable(self.evaluate.values(draw))[: len(z)])

    def trial(self, candidate: Map, seed: int, n: int, start: int = 0) -> tuple[Trial, Round]:
        """Return n points of each replicate of a map."""
        draw = self._drawn(candidate, seed, n, start)
        values = self.evaluate(draw)
        points = self.round_of(draw, values)
        return self._judged(candidate, seed, draw, values, points), points

    def _judged(
        self, candidate: Map, seed: int, draw: Draw, values: Floats, points: Round
    ) -> Trial:
        log_units = finite(self.evaluate.seen().log_sizes)
        log_unit = log_units[self.followed]
        log_weights = np.reshape(draw.log_weights + np.zeros(len(values)), (-1, 1))
        corrections = np.zeros(points.signs.shape)
        if np.ndim(draw.corrections):
            corrections += draw.corrections * np.exp(-log_unit)
        controls = self.evaluate.controls(draw)
        coefficients = np.zeros((controls.shape[1], len(log_units)))
        if controls.size:
            coefficients = self._coefficients(draw, values, controls, log_units, candidate.period)
            corrections -= (controls - self._problem.control_means) @ coefficients[:, self.followed]
            coefficients *= np.exp(log_units)
        if self._problem.omits:
            # The answer is divided by the share that did not fail, which a map measures poorly.
            means = (points.signs * np.exp(points.log_sizes + log_weights - log_unit)).mean(axis=0)
            omitted = np.exp(log_weights) * self.evaluate.is_omitted[:, self.followed]
            corrections += omitted * means / self._kept_shares
        arrays = map(_by_replicate, (points.signs, points.log_sizes, log_weights, corrections))
        return Trial(candidate, seed, Replicates(*arrays), log_unit, coefficients)

    def _coefficients(
        self, draw: Draw, values: Floats, controls: Floats, log_units: Floats, period: int
    ) -> Floats:
        """Fit them for a few outputs at a time, to save memory."""
        flat = values.reshape(len(values), -1)
        parts = []
        for first in range(0, flat.shape[1], _MOST_FOLLOWED):
            outputs = slice(first, first + _MOST_FOLLOWED)
            terms = self._problem.weighted(flat[:, outputs], draw, log_units[outputs])
            parts.append(fit_coefficients(_by_replicate(terms), _by_replicate(controls), period))
        return np.hstack(parts)


def _by_replicate(rows: Value) -> Floats:
    return rows.reshape(N_REPLICATES, -1, rows.shape[1])
