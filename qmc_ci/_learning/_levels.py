"""For a distribution: turned points for its body, and a component for each decade of a tail."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._base import Floats, Ints
from .._maps import Affine, Map, Mixture, Rotated
from ._contest import Allowance, Candidate, Learner, Pool, Survey
from ._tools import (
    Subspace,
    fit_affine,
    one_step_out,
    principal_directions,
    regression,
    unit_gradients,
    with_tails,
)

_MOST_OUTPUTS = 4
_SHARE_FOR_GRADIENTS = 1 / 16
_MOST_GRADIENTS = 24
#: With many inputs, the components change only so many directions.
_WIDTH_FOR_MANY = 4
#: The points' worth that a level rests on.
_SUPPORT = 40
_MOST_LEVELS = 8
#: So many plain points go with each one in a tail, which keeps the body accurate.
_DILUTION = 2
_FIRST_LEVEL = 0.01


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


@dataclass(frozen=True)
class Levels(Learner):
    """Proposes a rotation, and for any tails a mixture."""

    #: As for `LawLoss`.
    tails: tuple[tuple[int, float], ...]

    has_floor = False
    searches = True

    @property
    def is_cautious(self) -> bool:  # type: ignore[override]
        return bool(self.tails)

    def suits(self, survey: Survey) -> bool:
        return bool(self.tails) or survey.d > 1

    def propose(self, allowance: Allowance) -> Iterator[Candidate]:
        rotation = _rotation(allowance)
        if self.tails:
            outputs = range(min(allowance.survey.n_outputs, _MOST_OUTPUTS))
            tails = [_Tail(output, *side) for output in outputs for side in self.tails]
            rotation = rotation or Rotated.onto(np.eye(1, allowance.d))
            yield from map(Candidate, _for_tails(allowance, rotation, tails))
        elif rotation:
            yield Candidate(rotation)


def _rotation(allowance: Allowance) -> Rotated | None:
    pool = allowance.pool
    survey = allowance.survey
    count = int(_SHARE_FOR_GRADIENTS * survey.request.scale) // (survey.d + 1)
    z = pool.z[: min(count, _MOST_GRADIENTS) * survey.has_gradients]
    gradients = unit_gradients(allowance, z).reshape(-1, survey.d) if len(z) else z
    weights = special.softmax(pool.log_base)
    slopes = [regression(pool.z, column, weights) for column in pool.relative.T]
    directions, _ = principal_directions(gradients[gradients.any(axis=1)], slopes)
    return Rotated.onto(directions) if len(directions) else None


def _for_tails(allowance: Allowance, rotation: Rotated, tails: list[_Tail]) -> Iterator[Map]:
    """Walk out along each tail, and yield mixtures of plain points and of the levels on the way."""
    width = allowance.d if allowance.survey.has_few_inputs else _WIDTH_FOR_MANY
    subspace = Subspace(allowance, rotation, width)
    while True:
        reached = [tail.reached(subspace.pool) for tail in tails]
        pairs = list(zip(tails, reached, strict=True))
        fits = [tail.component(subspace.pool, at) for tail, at in pairs if at > tail.least / 2]
        if not fits or allowance.rounds_left < 2:
            break
        maps = (*map(with_tails, fits), *map(one_step_out, fits))
        subspace.sample(Mixture(maps, (4,) * len(maps), width))
    components = []
    for tail, at in pairs:
        least = min(max(at, tail.least), _FIRST_LEVEL)
        count = min(round(-np.log10(least)) - 1, max(_MOST_LEVELS // len(tails), 2))
        chances = np.geomspace(least, _FIRST_LEVEL, count)
        components += [with_tails(tail.component(subspace.pool, each)) for each in chances]
    shares = (1,) * len(components)
    lifted = tuple(map(subspace.lifted, components))
    yield Mixture(lifted, shares, allowance.d).diluted(_DILUTION)
    if allowance.d > 1:
        yield subspace.lifted(Mixture(tuple(components), shares, width).diluted(_DILUTION))
