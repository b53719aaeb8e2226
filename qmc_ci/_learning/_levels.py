"""For a distribution: turned points for its body, and a component for each decade of a tail."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._base import Floats, Ints
from .._maps import Affine, Map, Mixture, Plain, Rotated
from ._affine_fit import fit_affine, one_step_out, with_tails
from ._gradients import has_gradients, unit_gradients
from ._learner import Learner
from ._pilot import FEW_DIMENSIONS, Pilot
from ._pool import Pool
from ._principal import principal_directions, regression
from ._subspace import Subspace
from ._trial import Trial

_MOST_OUTPUTS = 4
_SHARE_FOR_GRADIENTS = 1 / 16
_MOST_GRADIENTS = 24
#: With many inputs, the components change only so many directions.
_WIDTH_FOR_MANY = 4
#: The points' worth that a level rests on.
_SUPPORT = 40
_MOST_LEVELS = 12
_LEVELS_OF_THE_BODY = (0.1, 0.3, 0.5, 0.7, 0.9)


@dataclass(frozen=True)
class _Tail:
    """One side of one output, down to a chance."""

    output: int
    sign: int
    least: float

    def _ranked(self, pool: Pool) -> tuple[Ints, Floats]:
        """Return the rows from the most extreme inwards, and the log chance beyond each."""
        order = np.argsort(-self.sign * pool.relative[:, self.output], kind="stable")
        return order, np.logaddexp.accumulate(pool.log_base[order])

    def reached(self, pool: Pool) -> float:
        """Return the smallest chance that enough points speak for."""
        order, sums = self._ranked(pool)
        sizes = np.exp(2 * sums - np.logaddexp.accumulate(2 * pool.log_base[order]))
        return float(np.exp(sums[np.argmax(sizes >= min(_SUPPORT, sizes.max()))]))

    def component(self, pool: Pool, chance: float) -> Affine:
        """Return a fit to the part of the tail that has a chance."""
        order, sums = self._ranked(pool)
        rows = order[: np.searchsorted(sums, np.log(chance)) + 2]
        weights = special.softmax(pool.log_base[rows])
        return fit_affine(pool.z[rows], weights, Affine.ball(np.zeros(pool.z.shape[1]), 1))


class Levels(Learner):
    """Settles on a map for a distribution, as the error of a mean says little about that."""

    def __init__(self, lower_tail: float | None, upper_tail: float | None) -> None:
        pairs = (-1, lower_tail), (1, upper_tail)
        self._sides = [(sign, least) for sign, least in pairs if least]

    def suits(self, pilot: Pilot) -> bool:
        return bool(self._sides) or len(pilot.trials) == 1

    def propose(self, pilot: Pilot) -> Iterator[Map]:
        rotation = _rotation(pilot)
        if self._sides:
            outputs = range(min(len(pilot.followed), _MOST_OUTPUTS))
            tails = [_Tail(output, *side) for output in outputs for side in self._sides]
            pilot.settle(_for_tails(pilot, rotation or Rotated.onto(np.eye(1, pilot.width)), tails))
        elif rotation and pilot.width > 1:
            yield rotation
            pilot.settle(min(pilot.trials, key=_error_of_the_body).map)
        else:
            pilot.settle(Plain())


def _rotation(pilot: Pilot) -> Rotated | None:
    pool = pilot.pool
    count = int(_SHARE_FOR_GRADIENTS * pilot.request.scale) // (pilot.width + 1)
    z = pool.z[: min(count, _MOST_GRADIENTS) * has_gradients(pilot)]
    gradients = unit_gradients(pilot, z).reshape(-1, pilot.width) if len(z) else z
    weights = special.softmax(pool.log_base)
    slopes = [regression(pool.z, column, weights) for column in pool.relative.T]
    directions, _ = principal_directions(gradients[gradients.any(axis=1)], slopes)
    return Rotated.onto(directions) if len(directions) else None


def _error_of_the_body(trial: Trial) -> float:
    """Return the variance of a replicate's distribution function, summed over some places."""
    places = np.quantile(trial.values, _LEVELS_OF_THE_BODY, axis=(0, 1))
    return float((trial.values <= places[:, None, None]).mean(axis=2).var(axis=1).sum())


def _for_tails(pilot: Pilot, rotation: Rotated, tails: list[_Tail]) -> Map:
    """Walk out along each tail, and return a mixture of the body and of each level on the way."""
    width = pilot.width if pilot.width <= FEW_DIMENSIONS else _WIDTH_FOR_MANY
    subspace = Subspace(pilot, rotation, width)
    while True:
        reached = [tail.reached(subspace.pool) for tail in tails]
        pairs = list(zip(tails, reached, strict=True))
        fits = [tail.component(subspace.pool, at) for tail, at in pairs if at > tail.least / 3]
        if not fits or pilot.rounds_left < 1.2:
            break
        maps = (*map(with_tails, fits), *map(one_step_out, fits))
        subspace.sample(Mixture(maps, (4,) * len(maps), width))
    components = []
    for tail, at in pairs:
        least = min(max(at, tail.least), 0.1)
        count = min(int(np.ceil(-np.log10(least) - 1e-9)), max(_MOST_LEVELS // len(tails), 3))
        chances = np.geomspace(least, 0.1, count)
        components += [with_tails(tail.component(subspace.pool, each)) for each in chances]
    body = Affine(np.eye(width), *np.empty((3, 0)))
    share = 2 if len(components) <= 8 else 1
    return subspace.lifted(Mixture((body, *components), (4, *[share] * len(components)), width))
