"""With many inputs: find the directions that matter, turn onto them, and learn along them.

Weights alone are noise in many dimensions, but gradients and regressions are not. See Xiao and
Wang, "Enhancing quasi-Monte Carlo simulation by minimizing effective dimension for derivative
pricing", and Constantine, "Active subspaces".
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ..._base import Floats
from ..._maps import Affine, Map, Mixture, Plain, Rotated, Shift
from .._contest import Allowance, Candidate, Learner, Pool, Survey
from .._tools import (
    MOST_DIRECTIONS,
    Subspace,
    adapted_maps,
    fit_affine,
    one_step_out,
    principal_directions,
    regression,
    unit_gradients,
)
from ._control import controls_along

#: With fewer inputs, the affine maps find their own axes.
_LEAST_DIMENSIONS = 10
#: The gradients take at most this share of the budget, and come at least so many at a time.
_SHARE_FOR_GRADIENTS = 1 / 14
_FEW_GRADIENTS = 4
#: A density is learned along the directions that hold this share of the slopes, up to so many.
_LEARNED_SHARE = 0.97
_MOST_LEARNED = 6
#: The points' worth of weight from which the pool counts as having reached the mass.
_SUPPORT = 40
_KEPT_ROUNDS = 6


class Directions(Learner):
    """Proposes plain points in turned coordinates, and learned maps of the first few of those."""

    has_floor = False

    def suits(self, survey: Survey) -> bool:
        if survey.is_resolved:
            return survey.d >= _LEAST_DIMENSIONS
        return not (survey.has_few_inputs or survey.is_event) and survey.pool.shows_the_way

    def propose(self, allowance: Allowance) -> Iterator[Candidate]:
        survey = allowance.survey
        points = min(_SHARE_FOR_GRADIENTS * survey.request.scale, allowance.points_left / 2)
        allowed = min(int(points) // (survey.d + 1), MOST_DIRECTIONS) * survey.has_gradients
        allowed -= _approach(allowance, allowed // 2)
        directions, shares = _directions(allowance.pool, _gradients(allowance, allowed))
        if not len(directions):
            return
        rotation = Rotated.onto(directions)
        subspace = Subspace(allowance, rotation, _width(shares))
        maps = _for_plain_mass if survey.is_resolved else _for_far_mass
        yield from map(Candidate, maps(allowance, rotation, subspace))


def _for_plain_mass(allowance: Allowance, rotation: Rotated, subspace: Subspace) -> Iterator[Map]:
    yield rotation
    yield from controls_along(allowance, rotation)
    shift = Shift(_mean(subspace.pool))
    fitted = Mixture.of(_fitted(subspace.pool), subspace.d)
    # Weights pay only where they make the values much more even.
    least = subspace.pool.spread(Plain()) / 2
    for each in shift, fitted:
        if subspace.pool.spread(each) < least:
            yield subspace.lifted(each)


def _for_far_mass(_: Allowance, __: Rotated, subspace: Subspace) -> Iterator[Map]:
    yield from map(subspace.lifted, adapted_maps(subspace))
    yield subspace.lifted(Mixture.of(Shift(_mean(subspace.pool)), subspace.d))


def _mean(pool: Pool) -> Floats:
    """Return the centre of the mass. Taking away that of the points removes most of its noise."""
    return (special.softmax(pool.log_weights) - special.softmax(pool.log_base)) @ pool.z


def _fitted(pool: Pool) -> Affine:
    weights = special.softmax(pool.target(_SUPPORT).log_weights)
    return fit_affine(pool.z, weights, Affine.ball(np.zeros(pool.z.shape[1]), 1))


def _width(shares: Floats) -> int:
    return min(int(np.argmax(shares.cumsum() >= _LEARNED_SHARE)) + 1, _MOST_LEARNED)


def _at_the_target(allowance: Allowance, count: int) -> Floats:
    """Return unit gradients at points that are drawn from the pool by their weights."""
    log_weights = allowance.pool.target(_SUPPORT).log_weights
    keys = log_weights + allowance.rng().gumbel(size=len(log_weights))
    rows = np.argsort(-keys)[: min(count, np.count_nonzero(log_weights > -np.inf))]
    if not len(rows):
        return np.empty((0, allowance.d))
    gradients = unit_gradients(allowance, allowance.pool.z[rows]).reshape(-1, allowance.d)
    return gradients[gradients.any(axis=1)]


def _directions(pool: Pool, gradients: Floats) -> tuple[Floats, Floats]:
    weights = special.softmax(pool.log_base)
    target = pool.target(_SUPPORT)
    columns = list(pool.relative.T)
    if not target.is_final and target.log_weights.max() > -np.inf:
        columns = [np.exp(target.log_weights - pool.log_base - target.log_weights.max())]
    return principal_directions(gradients, [regression(pool.z, each, weights) for each in columns])


def _approach(allowance: Allowance, allowed: int) -> int:
    """Move the points along the slopes until they reach the mass; return the gradients taken."""
    taken = 0
    while not allowance.pool.target(_SUPPORT).is_final and allowance.rounds_left > _KEPT_ROUNDS:
        count = min(2, allowed - taken)
        taken += count
        directions, shares = _directions(allowance.pool, _at_the_target(allowance, count))
        if not len(directions):
            break
        subspace = Subspace(allowance, Rotated.onto(directions[: _width(shares)]), _width(shares))
        fit = _fitted(subspace.pool)
        subspace.sample(Mixture((fit, one_step_out(fit)), (4, 8), subspace.d))
    return taken


def _gradients(allowance: Allowance, allowed: int) -> Floats:
    """Double the gradients while new ones point in new directions."""
    gradients = np.empty((0, allowance.d))
    count = _FEW_GRADIENTS
    while allowed > 0:
        found = _at_the_target(allowance, min(count, allowed))
        allowed -= count
        gradients = np.vstack([gradients, found])
        # Differences are good to a tenth of their step, so smaller singular values are their error.
        if not len(found) or np.linalg.matrix_rank(gradients, rtol=1e-4) < len(gradients):
            break
        count = max(count, len(gradients))
    return gradients
