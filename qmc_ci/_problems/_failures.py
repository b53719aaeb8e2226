"""The one rule for values of f that are not finite.

Such a point counts as 0, so the answer lacks whatever lies where f fails. That *loss* is estimated
from the weights of the failed points, and from f on the way to a few of them. A loss that is
negligible beside the error is let pass. A larger one is refused if f fails at ordinary inputs. If
only a map can reach the place, it widens the interval, with a warning.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from .._base import EPS, Floats, Ints, Tagged, Value
from .._execution import State
from .._maps import Draw
from .._results import for_outputs
from ..estimation import Labels, describe_inputs, names_of
from ._problem import Problem

# Failures are grouped by the direction in which they lie, so that many harmless ones cannot crowd
# out a few that matter.
_GROUPS = 16
_KEPT_IN_A_GROUP = 4
#: A search closes in on the failure in steps of four points, and then looks back over four more.
_SEARCH_STEPS = 3
_STEP = np.arange(1, 5) / 5
_LOOK_BACK = np.array([1, 0.95, 0.9, 0.8])
POINTS_OF_A_SEARCH = _SEARCH_STEPS * len(_STEP) + len(_LOOK_BACK)
#: Plain points reach a region of this chance in an ordinary run.
_ORDINARY_CHANCE = 1e-6
#: There a loss is refused from this share of the mean size of f, which one point in a pilot has.
_REFUSED_SHARE = 1e-5
OMIT_ADVICE = ' If such runs have simply failed, `nan_policy="omit"` leaves them out.'


class Failures(NamedTuple):
    """The points at which f failed: their number, the weight of each group, and the first few."""

    n_points: int
    log_weights: Floats
    #: A row has the group, the logarithm of the weight, the normal scores, and the values.
    kept: Floats

    @classmethod
    def at(cls, draw: Draw, values: Floats, is_failed: Value) -> "Failures":
        """Return those among some points."""
        is_failed = is_failed.reshape(len(values), -1)
        rows = np.flatnonzero(is_failed.any(axis=1))
        z = Draw(draw.points[rows], draw.are_scores).scores
        directions = np.hstack([z, -z]).argmax(axis=1)
        groups = (directions + 5 * is_failed[rows].argmax(axis=1)) % _GROUPS
        log_weights = np.broadcast_to(draw.log_weights, len(values))[rows]
        kept = np.column_stack([groups, log_weights, z, values[rows].reshape(len(rows), -1)])
        return cls(len(rows), _by_group(groups, log_weights), _first_of_each_group(kept))

    @classmethod
    def in_states(cls, *states: State) -> "Failures | None":
        """Return all that some states of a job hold, in their order."""
        keys = [f"failed {name}" for name in cls._fields]
        parts = [cls(*map(state.__getitem__, keys)) for state in states if keys[0] in state]
        return cls.joined(parts)

    @classmethod
    def joined(cls, parts: list["Failures"]) -> "Failures | None":
        """Return the failures of several sets of points together; None if there are none."""
        if not parts:
            return None
        counts, log_weights, kept = zip(*parts, strict=True)
        kept_rows = _first_of_each_group(np.vstack(kept))
        return cls(sum(counts), np.logaddexp.reduce(log_weights), kept_rows)

    def state(self) -> State:
        return {f"failed {name}": array for name, array in self._asdict().items()}


def _by_group(groups: Ints, log_weights: Floats) -> Floats:
    sums = np.full(_GROUPS, -np.inf)
    np.logaddexp.at(sums, groups, log_weights)
    return sums


def _first_of_each_group(rows: Floats) -> Floats:
    firsts = [np.flatnonzero(rows[:, 0] == group)[:_KEPT_IN_A_GROUP] for group in range(_GROUPS)]
    return rows[np.sort(np.concatenate(firsts))]


class Seen(NamedTuple):
    """What the finite values showed before a loss is judged."""

    #: The logarithm of the mean size of each output, flat.
    log_sizes: Floats
    #: The normal scores of the centre of the mass.
    centre: Floats
    shape: tuple[int, ...]
    labels: Labels


@dataclass(frozen=True, eq=False)
class Loss(Tagged, tag="loss"):
    """How much of each output may lie where f failed. The arrays are flat, and in logarithms."""

    log_size: Floats
    #: How far an interval must reach to allow for it, of shape (side, output).
    log_allowance: Floats
    #: The chance of the inputs at which f fails.
    chance: float
    #: What f returned, and where.
    example: str

    @property
    def is_of_nan(self) -> bool:
        return self.example.startswith("nan")


class _Guess(NamedTuple):
    """The logarithm of the size that f should have at a failed point, and its signs (side, ...)."""

    log_size: Floats
    has_sign: Value


@dataclass(frozen=True)
class FailureRule:
    """Estimates losses, and says what they mean. It makes at most `most_searches` searches."""

    problem: Problem
    most_searches: int
    _guesses: dict[bytes, _Guess] = field(default_factory=dict)

    def n_evaluations(self, failures: Failures | None) -> int:
        """Return the points that f is given to judge these failures."""
        if failures is None or self.problem.is_indicator:
            return 0
        return POINTS_OF_A_SEARCH * min(len(failures.kept), self.most_searches)

    def _search(
        self, start: Floats, end: Floats, is_failed: Value, evaluate: Callable[[Floats], Floats]
    ) -> _Guess:
        """Follow the line from the centre of the mass to a failed point, and extrapolate f to it.

        A stretch where f is 0 says nothing, so the line is followed as far as f has a size.
        """

        def along(shares: Floats) -> tuple[Floats, Floats]:
            draw = Draw(start + shares[:, None] * (end - start))
            values = evaluate(draw.points).reshape(len(shares), -1)
            logs = self.problem.log_sizes(values) + self.problem.log_weights(draw, 2)
            return np.where(self.problem.is_failed(values), np.nan, logs), values

        near = 0.0
        length = 1.0
        last_zero = 0.0
        for _ in range(_SEARCH_STEPS):
            logs = along(near + length * _STEP)[0][:, is_failed]
            is_zero = (logs == -np.inf).all(axis=1)
            last_zero = (near + length * _STEP[is_zero]).max(initial=last_zero)
            has_size = ~np.isnan(logs).any(axis=1) & (logs > -np.inf).any(axis=1)
            near += length * _STEP[has_size].max(initial=0)
            length *= _STEP[0]
        logs, values = along(near * _LOOK_BACK)
        with np.errstate(all="ignore"):
            rise = np.nan_to_num(logs[0] - logs[-1], posinf=0) / (1 - _LOOK_BACK[-1])
            extrapolated = logs[0] + rise.clip(0) * min((1 - near) / max(near, length), 1)
        log_size = np.fmax(np.fmax.reduce(logs), extrapolated)
        # Over an infinite range f must vanish somewhere. An underflow that hides any mass is soon
        # followed by the overflow of another factor, so a long stretch of zeros hides none.
        if self.problem.space.is_unbounded and last_zero > near + _STEP[0] * bool(near):
            log_size[:] = -np.inf
        elif not near:
            log_size[:] = np.nan
        signed = np.ones(values.shape) if self.problem.is_log else self.problem.space.sign * values
        return _Guess(log_size, np.array([(signed < 0).any(axis=0), (signed > 0).any(axis=0)]))

    def loss(
        self,
        failures: Failures,
        n_points: int,
        seen: Seen,
        evaluate: Callable[[Floats], Floats],
    ) -> Loss:
        """Estimate the loss, given the failures among `n_points`; `evaluate` takes scores."""
        groups = failures.kept[:, 0].astype(int)
        log_weights = failures.kept[:, 1]
        z, values = np.hsplit(failures.kept[:, 2:], [self.problem.space.d])
        is_failed = self.problem.counts_as_failed(values)
        if self.problem.is_indicator:  # The event may hold at every failed point.
            log_sizes = np.zeros(values.shape)
            has_sign = np.array([[False], [True]])
            n_known = failures.n_points
        else:
            log_sizes, has_sign = self._guessed(z, is_failed, seen, evaluate)
            n_known = min(len(groups), _KEPT_IN_A_GROUP)
        # The kept points stand for the whole weight of their groups.
        log_factors = failures.log_weights[groups] - _by_group(groups, log_weights)[groups]
        log_shares = (log_weights + log_factors - math.log(n_points))[:, None]
        terms = np.where(is_failed, log_sizes + log_shares, -np.inf)
        log_size = np.logaddexp.reduce(terms)
        # The estimate rests on a few points, so the interval allows for several times as much.
        log_allowance = np.where(has_sign, log_size + math.log1p(4 / n_known**0.5), -np.inf)
        relative = np.where(is_failed, (terms - seen.log_sizes.clip(-1e300)).clip(-1e300), -np.inf)
        row, output = np.unravel_index(relative.argmax(), terms.shape)
        is_output = (np.arange(terms.shape[1]) == output).reshape(seen.shape)
        inputs = describe_inputs(self.problem.inputs(Draw(z), int(row)), exactly=True)
        example = (
            f"{values[row, output]}{for_outputs(is_output, names_of(seen.labels))} at {inputs}"
        )
        chance = math.exp(special.logsumexp(failures.log_weights)) / n_points
        return Loss(log_size, log_allowance, chance, example)

    def _guessed(
        self, z: Floats, is_failed: Value, seen: Seen, evaluate: Callable[[Floats], Floats]
    ) -> tuple[Floats, Value]:
        """Return the sizes (point, output) that f should have had, and the signs of each output."""
        log_sizes = np.full(is_failed.shape, np.nan)
        has_sign = np.zeros((2, is_failed.shape[1]), bool)
        for row, point in enumerate(z[: self.most_searches]):
            key = point.tobytes()
            if key not in self._guesses:
                self._guesses[key] = self._search(seen.centre, point, is_failed[row], evaluate)
            log_sizes[row] = np.where(is_failed[row], self._guesses[key].log_size, np.nan)
            has_sign |= self._guesses[key].has_sign & is_failed[row]
        # The points beyond the searches are taken to be like the worst of those, and an output
        # that did not fail in any of them like the worst that did.
        usual = np.where(seen.log_sizes > -np.inf, seen.log_sizes, 0)
        worst = np.fmax.reduce(log_sizes)
        log_sizes[self.most_searches :] = np.where(
            np.isnan(worst), usual + np.fmax.reduce(worst - usual), worst
        )
        # Where nothing is known, f may be as large as it is on average.
        is_unknown = np.isnan(log_sizes) & is_failed
        has_sign |= is_unknown.any(axis=0) | ~has_sign.any(axis=0)
        return np.where(np.isnan(log_sizes), usual, log_sizes), has_sign

    def refuse_if_ordinary(self, loss: Loss, seen: Seen, eps: float) -> None:
        """Raise an error if f fails at ordinary inputs, and that matters."""
        matters = loss.log_size > seen.log_sizes + math.log(_REFUSED_SHARE)
        if loss.chance > _ORDINARY_CHANCE and matters.any():
            may_omit = self.problem.space.is_random and loss.is_of_nan
            raise ValueError(self.describe(loss, seen.log_sizes, eps) + OMIT_ADVICE * may_omit)

    def describe(self, loss: Loss, log_answers: Floats, eps: float) -> str:
        """Say where f failed, how much may lie there, and what to do."""
        problem = self.problem
        if problem.is_indicator:
            return (
                f"`g` returned {loss.example}. The inputs at which it is NaN have a chance of "
                f"about {loss.chance:.2g}, and the event may hold at any of them. "
                + problem.failure_remedy
            )
        log_shares = loss.log_size - log_answers.clip(-1e300)
        output = int(log_shares.argmax())
        amount = "all of the answer"
        if log_shares[output] < 0:
            amount = f"about {100 * math.exp(log_shares[output]):.2g}% of the answer"
        if not problem.is_log and log_answers[output] > -np.inf:
            amount += f" ({math.exp(min(loss.log_size[output], 709)):.2g})"
        region = f"on about {loss.chance:.2g} of the inputs' range"
        if problem.space.is_random:
            region = f"at inputs that have a chance of about {loss.chance:.2g}"
        elif problem.space.is_unbounded:
            region = "on a part of the range"
        return (
            f"`{problem.name}` returned {loss.example}. It is not finite {region}, and judging by "
            f"its values on the way there, {amount} may lie where it fails, or more if the "
            "integral diverges. " + self._remedy(eps)
        )

    def _remedy(self, eps: float) -> str:
        if eps > EPS and not self.problem.is_log:
            dtype = "float32" if eps < 1e-6 else "float16"
            return f"The cause may be an overflow of {dtype}: compute `f` in float64."
        return self.problem.failure_remedy
