"""The pilot: it explores, learns candidate maps, and picks one by the error of RQMC replicates."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._base import EPS, Floats, Ints, Value
from .._replication import child_seed
from ..transforms import inverse_normal
from ._affine import Affine
from ._candidates import along_a_ridge, candidates
from ._controls import fit_coefficients
from ._evaluator import Evaluator
from ._integrand import Integrand
from ._pool import Pool, Round, effective_size
from ._rare import RareValues, Shortfall
from ._samplers import PERIODIZED_VECTOR, Draw, Map, Mixture, Periodized, Plain, Sampler
from ._scouts import Scout, advanced, first_scouts
from ._separable import Separable

_TRIAL_REPLICATES = 8
MOST_LEARNED = 512
_MOST_BLIND_ROUNDS = 4
_MOST_RIDGE_ROUNDS = 4
_GOOD_REDUCTION = 1000
_GOOD_LATTICE_ERROR = 1e-9
#: A lattice whose variance falls with this power of n may only be starting to resolve a smooth f.
_PROMISING_POWER = 2.5
_SECOND_LOOK_ROUNDS = 4
#: Plain points are faster and need no weights, so a map must beat them by this factor.
_PLAIN_BONUS = 2
#: To bound its memory, a pilot learns from so many outputs, and a round has at most so many values.
_MOST_FOLLOWED = 64
_MOST_VALUES = 2**23
LEAST_ROUND = 128


@dataclass(frozen=True)
class Trial:
    """A few replicates of a sampler, relative to the integral of each output's absolute value.

    Only the coefficients cover all the outputs, and the rest those that the pilot follows.
    """

    sampler: Sampler
    #: Of shape (replicate, point, output).
    values: Floats
    log_unit: Floats
    #: The values less what the controls explain, and their coefficients for the user's units.
    residuals: Floats
    coefficients: Floats

    @property
    def power(self) -> float:
        """The power of 1 / n with which the variance falls."""
        if not isinstance(self.sampler, Periodized):
            return 1.5
        # Its rate depends on how smooth f is.
        coarse, fine = (
            self.residuals[:, :n].mean(axis=1).var(axis=0, ddof=1).sum() + 1e-300
            for n in (max(self.values.shape[1] // 8, 1), None)
        )
        return float(np.clip(np.log(coarse / fine) / np.log(8), 1, 6))

    def error(self, pool: Pool, n_points: int) -> float:
        """Predict the relative error of a run of so many points."""
        factors = np.exp((self.log_unit - _finite(pool.log_masses)).clip(max=100))
        values = self.values * factors
        variance = (self.residuals * factors).mean(axis=1).var(axis=0, ddof=1).sum()
        variance *= min(16 * values.shape[1] / n_points, 1) ** self.power / 16
        # Values beyond those of the trial, where the pilot knows of any, are too rare for RQMC.
        log_weight = (
            self.sampler.log_mean_weight(pool.z) if isinstance(self.sampler, Mixture) else 0
        )
        drawn = np.exp((pool.log_relative + np.reshape(log_weight, (-1, 1))).clip(-300, 300))
        beyond = np.maximum(drawn - 2 * np.abs(values).max(axis=(0, 1)), 0)
        masses = np.exp(pool.log_relative + pool.log_base[:, None])
        unseen = (masses * beyond * (beyond / drawn)).sum() / n_points
        floor = 0.5 / n_points if isinstance(self.sampler, Mixture) else EPS
        return math.sqrt(variance + unseen + floor**2)


def _finite(logs: Floats) -> Floats:
    return np.where(logs > -np.inf, logs, 0)


@dataclass(frozen=True)
class Choice:
    """What a pilot found."""

    trial: Trial
    reason: str


class RareRound:
    """The change that the rare values of the inputs make to f, at some points."""

    def __init__(self, rare: RareValues, evaluate: Evaluator, draw: Draw, values: Floats) -> None:
        integrand = evaluate.integrand
        self.rare = rare
        self._z = draw.points
        common = draw._replace(points=rare.nearest_seen(draw.points))
        self._log_unit = _finite(evaluate.seen().log_sizes)
        at_rare, at_common = (
            integrand.weighted(each.reshape(len(values), -1), draw, self._log_unit)
            for each in (values, integrand.usable(evaluate.values(common)))
        )
        self._changes = at_rare - at_common.clip(-1e100, 1e100)

    def shortfall(self, sampler: Sampler, log_unit: Value) -> Shortfall:
        """Return what a run of this sampler may miss, in units of ``exp(log_unit)``."""
        log_ratios = sampler.log_ratio(self._z) if isinstance(sampler, Mixture) else 0
        chances, terms = self.rare.shortfall(self._z, self._changes, log_ratios)
        return Shortfall(chances, terms * np.exp((self._log_unit - log_unit).clip(max=700)))


def _followed(integrand: Integrand, draw: Draw, values: Floats) -> Ints:
    """Return outputs that are evenly spaced, and those whose mass has the fewest points."""
    count = values.shape[1]
    if count <= _MOST_FOLLOWED:
        return np.arange(count)
    log_weights = integrand.log_weights(draw, 1)
    sizes = np.array([effective_size(integrand.log_sizes(each) + log_weights) for each in values.T])
    hardest = np.argsort(np.where(sizes > 0, sizes, np.inf))[: _MOST_FOLLOWED // 2]
    return np.union1d(np.linspace(0, count - 1, _MOST_FOLLOWED // 2).astype(np.int64), hardest)


class Pilot:
    """Spends rounds of `size` points, and in all at most `most`, ahead of a run of `n_points`."""

    def __init__(self, evaluate: Evaluator, seed: int, size: int, most: int, n_points: int) -> None:
        self._evaluate = evaluate
        self._integrand = evaluate.integrand
        self._seed = seed
        self._size = size
        self._most = most
        self._n_points = n_points
        self._d = self._integrand.space.d
        self._width = min(self._d, MOST_LEARNED)
        self._pool: Pool | None = None
        self.followed = np.empty(0, np.int64)
        self.rare_round: RareRound | None = None

    @property
    def _support(self) -> float:
        """How many points' worth a fit should rest on."""
        return min(max(30 + 4 * self._width, self._size / 24), self._size / 4)

    @property
    def _longest_round(self) -> int:
        """The most points, a power of 2, whose values are held at once."""
        fitting = _MOST_VALUES >> (math.prod(self._evaluate.shape) - 1).bit_length()
        return max(fitting, LEAST_ROUND)

    def log_masses(self) -> Floats:
        """Return the logarithm of the integral of each output's absolute value, flat."""
        logs = self._evaluate.seen().log_sizes
        logs[self.followed] = self.pool.log_masses
        return logs

    @property
    def pool(self) -> Pool:
        assert self._pool is not None
        return self._pool

    def _rounds_left(self) -> float:
        return (self._most - self._evaluate.spent) / self._size

    def _sample(self, sampler: Sampler, count: int, n: int) -> tuple[Draw, Floats]:
        """Evaluate new replicates, and add them to the pool."""
        seed = child_seed(self._seed, "pilot", self._evaluate.spent)
        # The replicates of a linear scramble are too often too close to judge an error by.
        points = sampler.replicator(self._d, seed, "nus").streams(0, count, (0, n)).points(0, n)
        draw = sampler.draw(points)
        values = self._evaluate(draw)
        if self._pool is None:
            self.followed = _followed(self._integrand, draw, values.reshape(len(values), -1))
            self._size = min(self._size, self._longest_round)
        if not isinstance(sampler, Periodized):
            z = draw.points if draw.are_scores else inverse_normal(draw.points)
            flat = values.reshape(len(z), -1)[:, self.followed]
            jacobian = self._integrand.log_weights(draw._replace(log_weights=0.0), 2)
            added = Round(
                np.ascontiguousarray(z[:, : self._width]),
                self._integrand.log_sizes(flat) + jacobian,
                self._integrand.margins(flat) if self._integrand.event else None,
                sampler if isinstance(sampler, Mixture) else None,
            )
            self._pool = Pool(added, self._pool)
        return draw, values

    def _try(self, sampler: Sampler, rounds: int = 1) -> Trial:
        is_first = self._pool is None
        # The coefficients of controls carry over better from larger nets.
        size = self._size * (2 if is_first and self._integrand.controls else rounds)
        periods = size / _TRIAL_REPLICATES / sampler.period
        n = sampler.period << max(round(math.log2(periods) - 0.25), 0)
        draw, values = self._sample(sampler, _TRIAL_REPLICATES, n)
        if is_first:
            self._evaluate.check_rows(draw, values)
        flat = values.reshape(len(values), -1)
        log_units = _finite(self.log_masses())

        def weighted_at(outputs: Value) -> Floats:
            weighted = self._integrand.weighted(flat[:, outputs], draw, log_units[outputs])
            return weighted.reshape(_TRIAL_REPLICATES, n, -1).clip(-1e100, 1e100)

        weighted = weighted_at(self.followed)
        log_unit = log_units[self.followed]
        if not self._integrand.controls:
            return Trial(sampler, weighted, log_unit, weighted, np.empty(0))
        controls = self._integrand.weighted(self._evaluate.controls(draw), draw, 0)
        controls = controls.reshape(_TRIAL_REPLICATES, n, -1)
        coefficients = np.hstack(
            [
                fit_coefficients(
                    weighted_at(slice(k, k + _MOST_FOLLOWED)), controls, sampler.period
                )
                for k in range(0, flat.shape[1], _MOST_FOLLOWED)
            ]
        )
        explained = (controls - self._integrand.controls.means) @ coefficients[:, self.followed]
        return Trial(
            sampler, weighted, log_unit, weighted - explained, coefficients * np.exp(log_units)
        )

    def _visit(self, rare: RareValues | None) -> None:
        if rare:
            sample = self._sample(rare.sampler, 1, self._size // 2)
            self.rare_round = RareRound(rare, self._evaluate, *sample)

    def _missed(self, trial: Trial) -> float:
        """Return the relative error from the rare values that a run may miss."""
        if self.rare_round is None:
            return 0.0
        shortfall = self.rare_round.shortfall(trial.sampler, _finite(self.log_masses()))
        return float(np.linalg.norm(shortfall.missed(self._n_points)))

    def _error(self, trial: Trial) -> float:
        return math.hypot(trial.error(self.pool, self._n_points), self._missed(trial))

    def _has_a_lead(self) -> bool:
        """Tell whether any point shows the way to the mass."""
        heights = self.pool.heights
        if self.pool.margins is None:
            return bool(heights.max() > -np.inf)
        return bool(heights.max() > heights.min() or heights.max() > 0)

    def _search(self) -> None:
        """Look further out, for a function that has shown nothing yet."""
        for attempt in range(_MOST_BLIND_ROUNDS):
            if self._has_a_lead() or self._rounds_left() < 6:
                return
            wide = Affine.ball(np.zeros(self._width), 1 + (attempt + 1) / self._width**0.5)
            self._sample(Mixture((wide,), (1,), self._width), 1, self._size)

    def _explore(self) -> list[Mixture]:
        """Move the scouts and a separable map towards the mass; return the candidates."""
        scouts = first_scouts(self.pool)
        separable = Separable.plain(self._width)
        rounds_at_the_mass = 0
        while True:
            scouts = advanced(self.pool, scouts, self._support, may_add=rounds_at_the_mass < 2)
            focus = self.pool.focus(self._support)
            for _ in range(2):
                separable = separable.improved(self.pool.z, self.pool.log_base, focus.log_weights)
            rounds_at_the_mass += focus.is_reached
            # A scout that is still on its way gets some more rounds.
            enough = 3 if all(scout.has_arrived for scout in scouts) else 6
            if rounds_at_the_mass >= enough or self._rounds_left() < 4.5:
                break
            self._sample(self._explorer(scouts, separable, focus.is_reached), 1, self._size)
        separable = separable.improved(self.pool.z, self.pool.log_base, focus.log_weights)
        is_line = np.broadcast_to(self._integrand.space.is_line, self._d)[: self._width]
        marginals = separable.widened(0.04 / self._width**0.5)
        found, is_ridge = candidates(
            self.pool, focus.log_weights, [scout.map for scout in scouts], marginals, is_line
        )
        return [self._followed(found[0]), *found[:2]] if is_ridge and focus.is_reached else found

    def _followed(self, chain: Mixture) -> Mixture:
        """Follow a curved ridge outwards, with more maps in each round."""
        for rounds in range(_MOST_RIDGE_ROUNDS + 1):
            maps = [each for each in chain.maps if isinstance(each, Affine)]
            chain = along_a_ridge(self.pool, self.pool.log_weights, maps)
            if rounds == _MOST_RIDGE_ROUNDS or self._rounds_left() < 3.5:
                break
            maps = [each.for_exploring() for each in chain.maps if isinstance(each, Affine)]
            self._sample(Mixture(tuple(maps), (1,) * len(maps), self._width), 1, self._size)
        return chain

    def _explorer(self, scouts: list[Scout], separable: Separable, is_reached: bool) -> Mixture:
        """Return the sampler of an exploring round."""
        maps: list[Map] = [scout.map.for_exploring() for scout in scouts]
        if self._integrand.event and not is_reached:
            # A fit to a far event is thin, and would only creep on.
            maps += [scout.map.one_step_out() for scout in scouts]
        if self._integrand.event:
            # A failure region whose g is steeper shows at no lower threshold, but may be hit.
            radius = min(float(np.linalg.norm(scout.map.mean)) for scout in scouts)
            maps.append(
                Affine.ball(np.zeros(self._width), (1 + 1.5 * radius**2 / self._width) ** 0.5)
            )
        share = 1 << (max(8 // len(scouts), 1).bit_length() - 1)
        wide = separable.widened(0.3 / self._width**0.5)
        return Mixture((wide, *maps), (4, *[share] * len(maps)), self._width, plain_share=2)

    def fit_controls(self, rare: RareValues | None) -> Choice:
        """Return plain points, with coefficients for the controls."""
        plain = self._try(Plain())
        self._visit(rare)
        return Choice(plain, "It only fitted the controls.")

    def choose(self, rare: RareValues | None, is_cheap_enough: Callable[[Trial], bool]) -> Choice:
        """Return the sampler for the run; `is_cheap_enough` may settle for plain points."""
        plain = self._try(Plain())
        trials = [plain]
        is_resolved = all(
            effective_size(column + self.pool.log_base) > len(column) / 20
            for column in self.pool.log_sizes.T
            if len(self.pool.log_masses) == 1 or self._integrand.event or column.max() > -np.inf
        )
        plain_error = plain.error(self.pool, self._n_points) if rare else 0
        self._visit(rare)
        if rare and self._error(plain) > _PLAIN_BONUS * plain_error:
            is_resolved = False
            trials.append(self._try(rare.fitted(self.pool)))
        if is_resolved and is_cheap_enough(plain):
            return Choice(plain, "They meet the tolerance for less than a map costs to learn.")
        if self._d <= len(PERIODIZED_VECTOR) and not self._integrand.event and self._has_a_lead():
            trials.append(self._try(Periodized()))
        one_value = plain.values.var(axis=(0, 1)).sum()
        one_replicate = plain.residuals.mean(axis=1).var(axis=0, ddof=1).sum()
        is_easy = one_value >= _GOOD_REDUCTION * plain.values.shape[1] * one_replicate
        is_easy |= trials[-1].error(self.pool, self._n_points) < _GOOD_LATTICE_ERROR
        if is_resolved and is_easy and self._has_a_lead():
            return self._best(trials, " No map was learned, as there was little to gain.")
        self._search()
        if not self._has_a_lead():
            return Choice(plain, "No point of the pilot showed the way to any mass.")
        for candidate in self._explore():
            if self._rounds_left() > 1.3:
                trials.append(self._try(candidate))
        return self._best(trials, "")

    def _best(self, trials: list[Trial], remark: str) -> Choice:
        errors = list(map(self._error, trials))
        least = min([errors[0] / _PLAIN_BONUS, *errors[1:]])
        for k, trial in enumerate(trials):
            may_catch_up = trial.power >= _PROMISING_POWER and errors[k] > least
            room = min(self._rounds_left(), self._longest_round / self._size)
            if may_catch_up and room >= _SECOND_LOOK_ROUNDS:
                trials[k] = self._try(trial.sampler, _SECOND_LOOK_ROUNDS)
                errors[k] = self._error(trials[k])
        best = trials[int(np.argmin([errors[0] / _PLAIN_BONUS, *errors[1:]]))]
        listed = [
            f"{e:.1g} for {t.sampler.describe()}" for t, e in zip(trials, errors, strict=True)
        ]
        return Choice(best, f"Predicted relative error: {', '.join(listed)}.{remark}")
