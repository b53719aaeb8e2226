"""What a learner can ask of the pilot: its points, more values, and the trials so far."""

import functools
import math

import numpy as np

from .._base import Floats, Ints, Value
from .._maps import Draw, Map, Plain
from .._problems import Problem, fit_coefficients
from .._results import for_each_output
from ..estimation import names_of
from ._evaluator import Evaluator
from ._findings import Findings
from ._pool import Pool, Round, effective_size, finite
from ._rare import RareRound, RareValues
from ._request import LEAST_ROUND, Request
from ._trial import N_REPLICATES, Forecast, Trial

#: More rounds than these have not paid for themselves.
_MOST_ROUNDS = 24
_USUAL_ROUNDS = 8
#: A shorter round costs as much time, and has too few points for a fit in 40 dimensions.
_LEAST_ROUND_FOR_A_TOLERANCE = 1024
#: A lattice whose variance falls with this power of n may only be starting to resolve a smooth f.
_PROMISING_RATE = 2.5
_ROUNDS_OF_A_LONG_TRIAL = 4
#: Plain points are faster and need no weights, so a map must beat them by this factor.
_PLAIN_BONUS = 1.3
#: With many inputs a rotation gains on them as n grows, which short trials hide.
_PLAIN_BONUS_FOR_MANY = 0.7
#: A learned map that leaves the values no more even than they do often wins a trial by chance.
_HANDICAP = 2
#: Beyond these, an affine map costs too much, and its fit takes more points than a round has.
FEW_DIMENSIONS = 40
#: With such a gain over Monte Carlo, or such an error, no map of few inputs has been seen to win.
_GOOD_REDUCTION = 1000
_GOOD_ERROR = 1e-9
#: The error of a learned map does not fall far below that of a few values.
_NEAR_THE_FLOOR = 4
#: Relative variances of one weighted value.
_UNEVEN = 5
_UNEVEN_FOR_AN_EVENT = 30
#: Beyond this one, the weights of a fit to a peak often have a tail that a trial does not show.
_CURVED = 0.5
#: Below this effective share of plain points, their spread says little about their error.
_RESOLVED_SHARE = 1 / 20
#: A narrow integrand leaves them a smaller share still, and its logarithm varies by this much.
_NARROW_SHARE = 1 / 100
_FEW_POINTS = 8
_STEEP = 4
#: To bound its memory, a pilot learns from so many outputs, and a round has at most so many values.
_MOST_FOLLOWED = 64
_MOST_VALUES = 2**23
#: The same for the scores of a round, all of which the pool keeps.
_MOST_COORDINATES = 2**20
_LARGEST_TERM = 1e100  # Its square is still finite.


def _followed(problem: Problem, draw: Draw, values: Floats) -> Ints:
    """Return outputs that are evenly spaced, and those whose mass has the fewest points."""
    count = values.shape[1]
    if count <= _MOST_FOLLOWED:
        return np.arange(count)
    log_weights = problem.log_weights(draw, 1)
    sizes = np.array([effective_size(problem.log_sizes(each) + log_weights) for each in values.T])
    hardest = np.argsort(np.where(sizes > 0, sizes, np.inf))[: _MOST_FOLLOWED // 2]
    return np.union1d(np.linspace(0, count - 1, _MOST_FOLLOWED // 2).astype(np.int64), hardest)


class Pilot:
    """Spends rounds of `size` points. It begins with a trial of plain points."""

    #: All the points whose density is known, with their values.
    pool: Pool
    #: The outputs that it learns from.
    followed: Ints

    def __init__(
        self, evaluate: Evaluator, request: Request, size: int, rare: RareValues | None = None
    ) -> None:
        self.evaluate = evaluate
        self.problem = evaluate.problem
        self.request = request
        #: The number of scores that its maps take.
        self.width = self.problem.space.d
        fitting = _MOST_COORDINATES >> (self.width - 1).bit_length()
        self.size = min(size, max(fitting, LEAST_ROUND))
        self.is_line = np.broadcast_to(self.problem.space.is_line, self.width)
        #: What learners have found out that later ones can use, or that the result shows.
        self.findings = Findings()
        self._most = min(request.budget // 2, _MOST_ROUNDS * size)
        #: About those of the run.
        self.n_points = max(request.scale - _USUAL_ROUNDS * size, request.scale // 2)
        self.rare_round: RareRound | None = None
        self.trials = [self._first_trial()]
        #: Whether plain points reach all the mass that is known, so that their trial holds.
        self.is_resolved = self._has_enough_points()
        #: Whether a few of them carry all the mass of a mean, so that weights say next to nothing.
        self.is_narrow = self.pool.margins is None and self._is_narrow()
        if rare:
            self._visit(rare)
        full_size = self.size
        # The curves of a narrow integrand neither show in short rounds, nor can be fitted in them.
        if request.has_tolerance and not self.is_narrow:
            self._shorten_rounds()
        #: Whether the tolerance is so loose that a rough map will do.
        self.has_short_rounds = self.size < full_size

    @property
    def points_left(self) -> int:
        """The points that it may still spend, trials included."""
        return self._most - self.evaluate.spent

    @property
    def rounds_left(self) -> float:
        return self.points_left / self.size

    @property
    def is_short_of_rounds(self) -> bool:
        """Whether too few are left to learn a map from weighted points."""
        return self.rounds_left < _USUAL_ROUNDS

    def has_room_for(self, candidate: Map) -> bool:
        """Tell whether it can pay for a trial."""
        return N_REPLICATES * self._length(candidate, self.size) <= self.points_left

    def rng(self) -> np.random.Generator:
        """Return random numbers that depend on the seed and on the points spent alone."""
        return np.random.default_rng(self.evaluate.seed_for("learner", self.evaluate.spent))

    def sample(self, proposal: Map, n: int | None = None) -> None:
        """Add the points of a map to the pool; by default, a round of them."""
        self._sampled(proposal, n or self.size)

    def values_at(self, z: Floats) -> Round:
        """Evaluate the function at any scores, on all the workers. They do not join the pool."""
        # Some functions take no lone point, and a square block is halved.
        draw = Draw(z[np.arange(-(-len(z) // 4) * 4) % len(z)])
        values = self.problem.usable(self.evaluate.values(draw))
        return self._round(Draw(z), values[: len(z)])

    def try_out(self, candidate: Map) -> Trial:
        """Add a trial of about one round."""
        self.trials.append(self._trial(candidate, self.size))
        return self.trials[-1]

    def settle(self, chosen: Map) -> None:
        """Make a map the only candidate, where the trials do not measure what is wanted."""
        self.trials = [Forecast.of(chosen, 0, 0)]

    def error(self, trial: Trial, n_points: int = 0) -> float:
        """Predict the relative error of the run, with that from rare values which it may miss."""
        n_points = n_points or self.n_points
        error = trial.error(self.pool, n_points, self._importances)
        if self.rare_round is None:
            return error
        shortfall = self.rare_round.shortfall(trial.map, finite(self.log_masses()))
        return math.hypot(error, np.linalg.norm(shortfall.missed(n_points)))

    @property
    def best(self) -> Trial:
        """The trial whose map the run would use."""
        errors = [self.error(trial) * self._handicap(trial) for trial in self.trials]
        errors[0] /= _PLAIN_BONUS if self.width <= FEW_DIMENSIONS else _PLAIN_BONUS_FOR_MANY
        return self.trials[int(np.argmin(errors))]

    def _handicap(self, trial: Trial) -> float:
        if not (trial.map.is_defensive and self.is_resolved):
            return 1
        return 1 if trial.spread(self.pool) < self.trials[0].spread(self.pool) else _HANDICAP

    @property
    def has_little_to_gain(self) -> bool:
        """Whether no further map is likely to beat the best so far."""
        best = self.best
        if isinstance(best, Forecast):
            return self.is_guided_well
        if best.map.is_weighted and best.map.has_quick_ratio:
            return self.error(best) < _NEAR_THE_FLOOR / self.n_points
        is_easy = best.variance_reduction >= _GOOD_REDUCTION and self.width <= FEW_DIMENSIONS
        is_easy |= self.is_exact
        return is_easy and self.is_resolved and self.pool.shows_the_way

    @property
    def is_exact(self) -> bool:
        """Whether the best map leaves an error so small that nobody needs a better one."""
        return self.error(self.best) < _GOOD_ERROR

    @property
    def is_guided_well(self) -> bool:
        """Whether a fit of g guides the run better than a map that is still to learn could."""
        best = self.best
        return isinstance(best, Forecast) and (
            self.is_short_of_rounds or best.spread(self.pool) < 1
        )

    @property
    def is_uneven(self) -> bool:
        """Whether the best map so far leaves weighted values that another map could even out."""
        # Those of an event are 0 on one side of its boundary, and large on the other.
        usual = _UNEVEN if self.pool.margins is None else _UNEVEN_FOR_AN_EVENT
        return self.best.spread(self.pool) > usual

    @property
    def may_be_curved(self) -> bool:
        """Whether a narrow integrand may have curves that the best map so far does not follow."""
        return self.is_narrow and self.best.spread(self.pool) > _CURVED

    def meets_tolerance_cheaply(self) -> bool:
        """Tell whether the best map so far would do so for less than another costs to learn."""
        if not self.request.has_tolerance:
            return False
        best = self.best
        # Uneven values have a tail, and the interval must allow for more of it than they show.
        if isinstance(best, Forecast) or self.is_uneven:
            return False
        if best is self.trials[0] and not self.is_resolved:
            return False
        if self.may_be_curved and not self.findings.is_curved:
            return False
        least = self._tolerances.min()
        # An interval reaches about three standard errors, and a pilot's predictions are rough.
        return least > 0 and 3 * self.error(best, _USUAL_ROUNDS * self.size) <= least

    @property
    def _tolerances(self) -> Floats:
        """Those of the followed outputs, relative to the integrals of their absolute values."""
        layout = self.problem.complex_layout(self.evaluate.shape, self.evaluate.labels)
        shape, names = layout or (self.evaluate.shape, names_of(self.evaluate.labels))
        parts = 2 if layout else 1
        atol, rtol = (
            for_each_output(each, name, shape, names).repeat(parts)[self.followed]
            for name, each in (("atol", self.request.atol), ("rtol", self.request.rtol))
        )
        with np.errstate(all="ignore"):
            absolute = atol * (1 if self.problem.is_log else np.exp(-finite(self.pool.log_masses)))
            return np.fmax(absolute, rtol * np.abs(self.pool.relative_means))

    @functools.cached_property
    def _importances(self) -> Value:
        """How much each output's error counts: by its tolerance, if plain points show that."""
        is_complex = self.problem.complex_layout(self.evaluate.shape, self.evaluate.labels)
        is_known = self.request.has_tolerance and self.is_resolved and not is_complex
        if not (is_known and self._tolerances.min() > 0):
            return 1
        return self._tolerances.min() / self._tolerances

    def _shorten_rounds(self) -> None:
        """Spend little on a map for a loose tolerance. An event's regions need the full search."""
        least = self._tolerances.min()
        if least > 0 and self.width <= FEW_DIMENSIONS and self.pool.margins is None:
            # Under a good map, the error is about that of one value.
            wanted = 1 << int(min(1 / least, self.size)).bit_length()
            self.size = min(self.size, max(wanted, _LEAST_ROUND_FOR_A_TOLERANCE))

    def prolong_promising_trials(self) -> None:
        """Give a longer trial to a candidate that is behind, but gaining fast."""
        size = _ROUNDS_OF_A_LONG_TRIAL * self.size
        for k, trial in enumerate(self.trials):
            if trial.map.has_usual_rate:
                continue
            has_room = self.rounds_left >= _ROUNDS_OF_A_LONG_TRIAL and size <= self._longest_round
            if has_room and trial is not self.best and trial.rate >= _PROMISING_RATE:
                self.trials[k] = self._trial(trial.map, size)

    def log_masses(self) -> Floats:
        """Return the logarithm of the integral of each output's absolute value, flat."""
        logs = self.evaluate.seen().log_sizes
        logs[self.followed] = self.pool.log_masses
        return logs

    @property
    def _longest_round(self) -> int:
        """The most points, a power of 2, whose values are held at once."""
        fitting = _MOST_VALUES >> (math.prod(self.evaluate.shape) - 1).bit_length()
        return max(fitting, LEAST_ROUND)

    def _has_enough_points(self) -> bool:
        columns = list(self.pool.log_sizes.T)
        if len(columns) > 1 and self.pool.margins is None:  # Some outputs of a mean are just 0.
            columns = [column for column in columns if column.max() > -np.inf]
        return all(effective_size(each) > _RESOLVED_SHARE * len(each) for each in columns)

    def _is_narrow(self) -> bool:
        logs = self.pool.log_strength[self.pool.log_strength > -np.inf]
        # If they are few only because f is 0 elsewhere, it has an edge to follow and no peak.
        is_steep = len(logs) == 1 or (len(logs) > 1 and logs.std() > _STEEP)
        return is_steep and effective_size(logs) < max(_NARROW_SHARE * self.size, _FEW_POINTS)

    def _visit(self, rare: RareValues) -> None:
        plain_error = self.error(self.trials[0])
        draw, values = self._sampled(rare.spread, self.size // 2)
        self.rare_round = RareRound(rare, self.evaluate, draw, values)
        # If plain points saw nothing but 0, their error was unknown.
        seen_error = plain_error if plain_error < math.inf else 0
        self.rare_round.matters = math.inf > self.error(self.trials[0]) > 2 * seen_error
        self.is_resolved &= not self.rare_round.matters

    def _drawn(self, proposal: Map, n: int, count: int) -> Draw:
        seed = self.evaluate.seed_for("pilot", self.evaluate.spent)
        # The replicates of a linear scramble are too often too close to judge an error by.
        return proposal.sample(self.problem.space.d, seed, n, count, "nus")

    def _round(self, draw: Draw, values: Floats) -> Round:
        flat = values.reshape(len(values), -1)[:, self.followed]
        jacobian = self.problem.log_weights(Draw(draw.points, draw.are_scores), 2)
        log_sizes = self.problem.log_sizes(flat) + jacobian
        signs = self.problem.with_orientation(self.problem.signs(flat), draw)
        return Round(draw.scores, signs, log_sizes, self.problem.margins(flat))

    def _sampled(self, proposal: Map, n: int, count: int = 1) -> tuple[Draw, Floats]:
        draw = self._drawn(proposal, n, count)
        values = self.evaluate(draw)
        if proposal.has_quick_ratio:
            self.pool = Pool(self._round(draw, values), proposal, self.pool)
        return draw, values

    def _first_trial(self) -> Trial:
        # The coefficients of controls carry over better from larger nets.
        size = self.size * (2 if self.problem.control_means.size else 1)
        draw = self._drawn(Plain(), size // N_REPLICATES, N_REPLICATES)
        values = self.evaluate(draw)
        self.followed = _followed(self.problem, draw, values.reshape(len(values), -1))
        self.size = min(self.size, self._longest_round)
        self.pool = Pool(self._round(draw, values), Plain())
        if self.problem.omits:
            n_kept = (~self.evaluate.is_omitted[:, self.followed]).sum(axis=0)
            self._kept_shares = n_kept.clip(1) / len(values)
        self.evaluate.check_rows(draw, values)
        return self._judged(Plain(), draw, values)

    def _length(self, candidate: Map, size: int) -> int:
        """Return the points in a replicate, for a trial of about `size` in all."""
        periods = size / N_REPLICATES / candidate.period
        return candidate.period << max(round(math.log2(periods) - 0.25), 0)

    def _trial(self, candidate: Map, size: int) -> Trial:
        n = self._length(candidate, size)
        return self._judged(candidate, *self._sampled(candidate, n, N_REPLICATES))

    def _errors_of_the_divisor(self, draw: Draw) -> Floats:
        """Return what each point adds to the answer by way of the share that did not fail.

        The answer is divided by that share, which a map for the integrand alone measures poorly.
        """
        weights = np.exp(np.reshape(draw.log_weights, (-1, 1)))
        omitted = weights * self.evaluate.is_omitted[:, self.followed]
        return omitted * self.pool.relative_means / self._kept_shares

    def _judged(self, candidate: Map, draw: Draw, values: Floats) -> Trial:
        flat = values.reshape(len(values), -1)
        log_units = finite(self.log_masses())

        def by_replicate(terms: Floats) -> Floats:
            shape = N_REPLICATES, len(terms) // N_REPLICATES, terms.shape[1]
            return terms.reshape(shape).clip(-_LARGEST_TERM, _LARGEST_TERM)

        def terms_of(outputs: Value) -> Floats:
            return by_replicate(self.problem.weighted(flat[:, outputs], draw, log_units[outputs]))

        controls = by_replicate(self.evaluate.controls(draw))
        coefficients = np.zeros((controls.shape[2], flat.shape[1]))
        for first in range(0, flat.shape[1] if controls.size else 0, _MOST_FOLLOWED):
            outputs = slice(first, first + _MOST_FOLLOWED)
            coefficients[:, outputs] = fit_coefficients(
                terms_of(outputs), controls, candidate.period
            )
        terms = terms_of(self.followed)
        if np.ndim(draw.corrections):
            terms = terms + by_replicate(draw.corrections * np.exp(-log_units))
        explained = (controls - self.problem.control_means) @ coefficients[:, self.followed]
        if self.problem.omits:
            explained = explained - by_replicate(self._errors_of_the_divisor(draw))
        in_units = coefficients * np.exp(log_units) if controls.size else coefficients
        return Trial(candidate, terms, log_units[self.followed], terms - explained, in_units)
