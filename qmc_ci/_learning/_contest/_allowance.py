"""All that a learner can do: read the survey, and spend some values."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base import Floats
from ..._execution import in_one_round
from ..._maps import Map
from ._pool import Pool, Round
from ._survey import Survey
from ._trial import N_REPLICATES, Sampler, Trial, replicate_length

#: The pilot of an external model aims at so many rounds.
MOST_BATCHES = 5


class Goal(NamedTuple):
    """What a tolerance asks of a map."""

    #: Gives the relative standard error that meets it, by the points of a pool.
    error: Callable[[Pool], float]
    #: A run of so many points costs less than learning a better map would.
    n_points: float
    #: Whether a short run would meet it already, unless there is mass that nobody knows of.
    is_met: bool


class Allowance:
    """The values of one learner, in rounds of `size` points, until the pilot has spent `limit`."""

    def __init__(
        self,
        survey: Survey,
        sampler: Sampler,
        name: str,
        size: int,
        limit: Callable[[], float],
        *,
        has_an_answer: bool,
        goal: Goal | None = None,
    ) -> None:
        self.goal = goal
        self._has_an_answer = has_an_answer
        self.survey = survey
        self.size = size
        self.d = survey.d
        self.is_line = np.broadcast_to(survey.problem.space.is_line, self.d)
        #: The points of the survey, and those of this learner whose density is known.
        self.pool = survey.pool
        self._sampler = sampler
        self._limit = limit
        self._seeds = (sampler.evaluate.seed_for(name, k) for k in itertools.count())

    @property
    def spent(self) -> int:
        """The points of the whole pilot so far."""
        return self._sampler.evaluate.spent

    @property
    def n_failed(self) -> int:
        """The values that were not finite so far. A learner gets 0 in their place."""
        return self._sampler.evaluate.n_failed

    @property
    def points_left(self) -> int:
        """None are left once an external model has only the batch of a trial to spare."""
        is_late = self._sampler.evaluate.n_batches >= MOST_BATCHES - 1
        # An answer that plain points cannot give is worth any number of rounds.
        if self.survey.request.is_in_rounds and is_late and self._has_an_answer:
            return 0
        return int(self._limit()) - self.spent

    @property
    def rounds_left(self) -> float:
        return self.points_left / self.size

    @property
    def good_error(self) -> float:
        """The relative standard error that the tolerance asks for; 0 without one."""
        return self.goal.error(self.pool) if self.goal else 0.0

    @property
    def good_spread(self) -> float:
        """The `Pool.spread` of a map whose run costs less than learning a better one would."""
        n_points = self.goal.n_points if self.goal else 0
        return n_points * self.good_error**2 / len(self.pool.log_masses)

    def rng(self) -> np.random.Generator:
        """Return new random numbers, which depend on the seed and on this learner alone."""
        return np.random.default_rng(next(self._seeds))

    def values_at(self, z: Floats) -> Round:
        """Evaluate the function at any scores. They do not join the pool."""
        return self._sampler.at(z)

    def sample(self, proposal: Map, size: int = 0) -> None:
        """Add so many points of a map to the pool; by default, a round."""
        draw = proposal.sample(self.d, next(self._seeds), size or self.size, 1, "nus")
        added = self._sampler.round_of(draw, self._sampler.evaluate(draw))
        self.pool = Pool(added, proposal, self.pool)

    def in_one_batch(self, *steps: Callable[[], None]) -> None:
        """Take steps of which none needs the values of another."""
        before = self._sampler.evaluate.n_batches
        in_one_round(*steps)
        self._sampler.evaluate.n_batches = before + 1

    def try_out(self, candidate: Map) -> Trial | None:
        """Return the trial of a map, whose points join the pool; None if that costs too much."""
        n = replicate_length(candidate, self.size / 2)
        if N_REPLICATES * n > self._limit() - self.spent:
            return None
        trial, added = self._sampler.trial(candidate, next(self._seeds), n)
        if candidate.has_quick_ratio:
            self.pool = Pool(added, candidate, self.pool)
        return trial
