"""The pilot: it gives each learner its turn, tries the candidates, and races the close ones."""

import math
from typing import Any

import numpy as np

from ..._maps import Plain
from ..._results import for_each_output
from ...estimation import names_of
from ._allowance import MOST_BATCHES, Allowance, Goal
from ._evaluator import Evaluator
from ._forecast import Columns, Forecast
from ._learner import Candidate, Learner
from ._loss import Loss, ToleranceLoss
from ._pool import Pool, finite
from ._rare import RareRound, RareValues
from ._request import LEAST_ROUND, Request
from ._selection import EXACT, Standing, rival, selected, standings
from ._survey import Survey
from ._trial import N_REPLICATES, Sampler, Trial

#: Of the budget: while plain points may still win, and once a map is far ahead of them.
_MODEST_SHARE = 1 / 4
_FULL_SHARE = 1 / 2
_FAR_AHEAD = 5
#: More rounds than these have not paid for themselves.
_MOST_ROUNDS = 24
#: To bound the memory, a round has at most so many values, and so many scores.
_MOST_VALUES = 2**23
_MOST_COORDINATES = 2**20
#: The error of a learned map does not fall far below that of so many values.
_FLOOR = 2
#: Four learned points and a plain one.
_SHORT_PERIOD = 5
#: So many plain points go with each point of a map that serves only some of the outputs.
_DILUTION = 4
#: An interval reaches about so many standard errors.
_REACH = 3


def _fitting(size: int, most: int, width: int) -> int:
    """Return the points of a round, a power of 2, whose rows of some width may be held at once."""
    return min(size, max(most >> (width - 1).bit_length(), LEAST_ROUND))


class Pilot:
    """The contest for the map of a run. It begins with a round of `size` plain points."""

    def __init__(
        self, evaluate: Evaluator, request: Request, size: int, loss: Loss | None = None
    ) -> None:
        self.evaluate = evaluate
        self.request = request
        problem = evaluate.problem
        self._most = min(_FULL_SHARE * request.scale, _MOST_ROUNDS * size)
        size = _fitting(size, _MOST_COORDINATES, problem.space.d)
        # The coefficients of controls carry over better from larger nets.
        self.sampler = Sampler(evaluate, size * (2 if problem.control_means.size else 1))
        self._size = _fitting(size, _MOST_VALUES, math.prod(evaluate.shape))
        self._loss = loss or self._loss_of_the_request()
        #: The candidates, their trials, and the points of all the learners.
        self.candidates = [Candidate(Plain())]
        self.trials = [self.sampler.first_trial]
        self.pool = Pool(self.sampler.first_round, Plain())
        self._forecasts: dict[Trial, Forecast] = {}
        self._standings: dict[tuple[Any, ...], list[Standing]] = {}
        self._columns = Columns(self._loss, self.pool)
        self.rare_round: RareRound | None = None
        self.survey = self._surveyed()

    def _loss_of_the_request(self) -> Loss:
        if not self.request.has_tolerance:
            return Loss()
        evaluate = self.evaluate
        layout = evaluate.problem.complex_layout(evaluate.shape, evaluate.labels)
        shape, names = layout or (evaluate.shape, names_of(evaluate.labels))
        atol, rtol = (
            for_each_output(each, name, shape, names).repeat(2 if layout else 1)
            for name, each in (("atol", self.request.atol), ("rtol", self.request.rtol))
        )
        followed = self.sampler.followed
        return ToleranceLoss(atol[followed], rtol[followed], evaluate.problem.is_log)

    def _surveyed(self) -> Survey:
        """Visit any rare values of the inputs, and return what the learners start from."""
        evaluate = self.evaluate
        plain = self.pool
        rare = RareValues.of(evaluate.problem.space, self.request.fewest_points)
        has_rare_values = False
        if rare:
            n_points = self.request.fewest_points
            of_means = Forecast(self.trials[0], Columns(Loss(), plain))
            log_errors = np.log(of_means.at(n_points)[0]) + plain.log_masses
            draw = rare.spread.sample(rare.width, evaluate.seed_for("rare"), self._size // 2)
            values = evaluate(draw)
            self.pool = Pool(self.sampler.round_of(draw, values), rare.spread, plain)
            self.rare_round = RareRound(rare, evaluate, draw, values)
            log_unit = finite(evaluate.seen().log_sizes)
            missed = self.rare_round.shortfall(Plain(), log_unit).missed(n_points)
            errors = np.exp(log_errors - log_unit[self.sampler.followed])
            has_rare_values = bool((np.abs(missed[self.sampler.followed]) > errors).any())
        return Survey(
            evaluate.problem,
            self.request,
            plain,
            self.pool,
            rare,
            has_rare_values,
            math.prod(evaluate.shape),
            evaluate.eps,
            has_gradients=not (evaluate.problem.is_noisy or evaluate.is_noisy),
        )

    def forecast(self, k: int) -> Forecast:
        """Return that of a candidate, by all the points so far."""
        if self._columns.pool is not self.pool:
            self._columns = Columns(self._loss, self.pool)
            self._forecasts = {}
            self._standings = {}
        trial = self.trials[k]
        if trial not in self._forecasts:
            self._forecasts[trial] = Forecast(trial, self._columns)
        return self._forecasts[trial]

    def _standings_at(self, n_points: float) -> list[Standing]:
        entries = [(each, self.forecast(k)) for k, each in enumerate(self.candidates)]
        key = n_points, *((forecast, each.doubts) for each, forecast in entries)
        if key not in self._standings:
            self._standings[key] = standings(entries, self._columns, n_points)
        return self._standings[key]

    @property
    def n_points(self) -> float:
        """The points of the run: what the budget leaves, or what the best candidate needs."""
        left = self.request.budget - self.evaluate.spent
        n_points = float(self.request.fewest_points)
        while self.request.has_tolerance and n_points < left:
            losses = [each.loss + each.uncertainty for each in self._standings_at(n_points)]
            if min(losses) <= -math.log(_REACH):
                break
            # No error falls faster than this, so there is no need to look at each doubling.
            n_points *= max(2, (_REACH * math.exp(min(losses))) ** (1 / _REACH))
        return min(n_points, left)

    @property
    def standings(self) -> list[Standing]:
        """The standings of the candidates."""
        return self._standings_at(self.n_points)

    @property
    def winner(self) -> int:
        """The position of the candidate that the run would use."""
        return selected(self.standings)

    def _limit(self, *, is_cautious: bool = False) -> float:
        """Return the points that the whole pilot may spend."""
        if not self.survey.is_resolved:
            return self._most
        if self.request.has_tolerance:  # Learning cannot save more than the run would take.
            return min(self._most, self._size + max(self.n_points, self._size))
        field = self.standings
        if is_cautious or field[0].loss - field[selected(field)].loss > math.log(_FAR_AHEAD):
            return self._most
        return min(self._most, _MODEST_SHARE * self.request.scale)

    def allowance(self, name: str, *, is_cautious: bool = False) -> Allowance:
        """Return one for a learner. Its limit changes only with a new candidate."""
        limits: dict[int, float] = {}

        def limit() -> float:
            if len(self.candidates) not in limits:
                limits[len(self.candidates)] = self._limit(is_cautious=is_cautious)
            return limits[len(self.candidates)]

        return Allowance(
            self.survey,
            self.sampler,
            name,
            self._size,
            limit,
            has_an_answer=self._has_an_answer,
            goal=self._goal(),
        )

    def _goal(self) -> Goal | None:
        if not self.request.has_tolerance:
            return None
        return Goal(
            lambda pool: float(np.min(self._loss.tolerances(pool))) / _REACH,
            # Weighted points cost more, and a run often doubles once more to confirm its interval.
            self._price(Learner.cost) / 4,
            is_met=self.survey.is_resolved and self.n_points <= self._price(0),
        )

    @property
    def _has_an_answer(self) -> bool:
        return self.survey.is_resolved or len(self.candidates) > 1

    @property
    def _is_out_of_rounds(self) -> bool:
        is_late = self.request.is_in_rounds and self.evaluate.n_batches >= MOST_BATCHES
        return is_late and self._has_an_answer

    def _price(self, cost: float) -> float:
        """Return the points of a run that are as dear as some learning, with its values."""
        own = min(cost, self.request.cheap_points) if self.survey.problem.vectorized else 0
        return max(own, 2 * self._size)

    def _has_enough(self, learner: Learner) -> bool:
        """Tell whether a learner could no longer beat the best candidate by much."""
        if not np.all(self.pool.log_masses > -np.inf) and not self.survey.is_resolved:
            return False
        if self.request.has_tolerance:
            return not self.survey.is_narrow and self.n_points <= self._price(learner.cost)
        best = min(each.largest_error for each in self.standings if each.is_fair)
        return best < max(learner.has_floor * _FLOOR / self.n_points, EXACT)

    def enter(self, candidate: Candidate, allowance: Allowance) -> None:
        """Give a candidate its trial, if the allowance pays for that."""
        # A small budget cannot pay for long periods.
        longest = max(min(self._size, allowance.points_left) // N_REPLICATES, _SHORT_PERIOD)
        candidate = candidate._replace(map=candidate.map.with_period(longest))
        trial = allowance.try_out(candidate.map)
        self.pool = self.pool.joined(allowance.pool)
        if trial:
            self.candidates.append(candidate)
            self.trials.append(trial)

    def run(self, learners: list[Learner]) -> None:
        """Hold the contest."""
        for learner in learners:
            if self._is_out_of_rounds:
                return
            if not learner.suits(self.survey) or (
                not learner.searches and self._has_enough(learner)
            ):
                continue
            allowance = self.allowance(type(learner).__name__, is_cautious=learner.is_cautious)
            first = len(self.candidates)
            # No later learner follows a funnel, so its maps leave out at least as much.
            necks = tuple(each for each in self.candidates[0].doubts if each.cause == "neck")
            for candidate in learner.propose(allowance):
                self._share_doubts(candidate, first)
                self.enter(candidate._replace(doubts=candidate.doubts + necks), allowance)
                if self._has_enough(learner) or self._is_out_of_rounds:
                    break
            self.pool = self.pool.joined(allowance.pool)
        self._broaden()
        self._race()

    def _share_doubts(self, latest: Candidate, first: int) -> None:
        """Keep plain points and a learner's earlier maps from winning because less was known."""
        shared = [doubt for doubt in latest.doubts if doubt.holds_for_earlier_maps]
        for k in 0, *range(first, len(self.candidates)):
            each = self.candidates[k]
            added = tuple(doubt for doubt in shared if doubt not in each.doubts)
            self.candidates[k] = each._replace(doubts=each.doubts + added)

    def _broaden(self) -> None:
        """If the leader serves some outputs at the cost of others, dilute it with plain points."""
        field = self.standings
        best = min(range(len(field)), key=lambda k: field[k].loss)
        leader = self.candidates[best]
        diluted = leader.map.diluted(_DILUTION)
        if not field[best].is_fair and diluted.plain_rate > leader.map.plain_rate:
            self.enter(leader._replace(map=diluted), self.allowance("diluted"))

    def _race(self) -> None:
        """Double the less certain trial of the winner and its rival, while that should pay."""
        while not self._is_out_of_rounds:
            field = self.standings
            other, gain = rival(field)
            pair = selected(field), other
            k = max(pair, key=lambda k: field[k].uncertainty)
            trial = self.trials[k]
            cost = N_REPLICATES * trial.n
            has_room = self.evaluate.spent + cost <= self._limit() and cost <= 2 * self._size
            if not has_room or gain <= cost / self.n_points / 2:
                return
            later, _ = self.sampler.trial(trial.map, trial.seed, trial.n, trial.n)
            self.trials[k] = trial.then(later)
