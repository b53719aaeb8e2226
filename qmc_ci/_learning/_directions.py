"""With many inputs: find the directions that matter, turn onto them, and learn along them.

Weights alone are noise in many dimensions, but gradients and regressions are not. See Xiao and
Wang, "Enhancing quasi-Monte Carlo simulation by minimizing effective dimension for derivative
pricing", and Constantine, "Active subspaces".
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from .._base import Floats
from .._maps import Affine, Map, Mixture, Rotated, Shift
from ._adaptive_mixture import learned_mixtures, search_further_out
from ._affine_fit import fit_affine, one_step_out
from ._control import controls_along
from ._gradients import has_gradients, unit_gradients
from ._learner import Learner
from ._pilot import FEW_DIMENSIONS, Pilot
from ._pool import Pool
from ._principal import MOST_DIRECTIONS, principal_directions, regression
from ._subspace import Subspace

#: With fewer inputs, the affine maps find their own axes.
_LEAST_DIMENSIONS = 10
#: The gradients take at most this share of the budget, and come at least so many at a time.
_SHARE_FOR_GRADIENTS = 1 / 14
_FEW_GRADIENTS = 4
#: A density is learned along the directions that hold this share of the slopes, up to so many.
_LEARNED_SHARE = 0.97
_MOST_LEARNED = 6
_MOST_STEPS = 8
#: The points' worth of weight from which the pool counts as having reached the mass.
_SUPPORT = 40
_KEPT_ROUNDS = 6


class Directions(Learner):
    """Proposes plain points in turned coordinates, and learned maps of the first few of those."""

    def suits(self, pilot: Pilot) -> bool:
        if pilot.width < _LEAST_DIMENSIONS or pilot.rounds_left < _KEPT_ROUNDS:
            return False
        if pilot.has_little_to_gain:
            return False
        return pilot.is_resolved or len(pilot.trials) == 1 or pilot.is_uneven

    def propose(self, pilot: Pilot) -> Iterator[Map]:
        has_affine_maps = pilot.width <= FEW_DIMENSIONS
        if has_affine_maps and not pilot.is_resolved:
            return
        search_further_out(pilot)
        allowed = int(_SHARE_FOR_GRADIENTS * pilot.request.scale) // (pilot.width + 1)
        allowed = min(allowed, MOST_DIRECTIONS) if has_gradients(pilot) else 0
        allowed -= _approach(pilot, allowed // 2)
        _measure_gradients(pilot, allowed)
        directions, shares = _directions(pilot, _gradients(pilot))
        if not len(directions):
            return
        rotation = Rotated.onto(directions)
        subspace = Subspace(pilot, rotation, _width(shares))
        if pilot.is_resolved:
            yield rotation
            if has_affine_maps and pilot.best is not pilot.trials[-1]:
                return
            yield subspace.lifted(Shift(_mean(subspace.pool)))
            shifted = pilot.trials[-1]
            yield from controls_along(pilot, rotation)
            if not pilot.has_little_to_gain and pilot.best is shifted:
                yield subspace.lifted(Mixture.of(_fitted(subspace.pool), subspace.width))
        elif pilot.rounds_left > _KEPT_ROUNDS:
            yield from map(subspace.lifted, learned_mixtures(subspace))
            if subspace.pool.log_masses.max() > -np.inf:  # Else the mass has no centre yet.
                yield subspace.lifted(Mixture.of(Shift(_mean(subspace.pool)), subspace.width))


def _mean(pool: Pool) -> Floats:
    """Return the centre of the mass. Taking away that of the points removes most of its noise."""
    return (special.softmax(pool.log_weights) - special.softmax(pool.log_base)) @ pool.z


def _fitted(pool: Pool) -> Affine:
    weights = special.softmax(pool.target(_SUPPORT).log_weights)
    return fit_affine(pool.z, weights, Affine.ball(np.zeros(pool.z.shape[1]), 1))


def _width(shares: Floats) -> int:
    return min(int(np.argmax(shares.cumsum() >= _LEARNED_SHARE)) + 1, _MOST_LEARNED)


def _gradients(pilot: Pilot) -> Floats:
    return np.reshape(pilot.findings.gradients, (-1, pilot.width))


def _at_the_target(pilot: Pilot, count: int) -> Floats:
    """Return unit gradients at points that are drawn from the pool by their weights."""
    if count * (pilot.width + 1) > pilot.points_left - _KEPT_ROUNDS * pilot.size:
        count = 0
    log_weights = pilot.pool.target(_SUPPORT).log_weights
    keys = log_weights + pilot.rng().gumbel(size=len(log_weights))
    rows = np.argsort(-keys)[: min(count, np.count_nonzero(log_weights > -np.inf))]
    if not len(rows):
        return np.empty((0, pilot.width))
    gradients = unit_gradients(pilot, pilot.pool.z[rows]).reshape(-1, pilot.width)
    return gradients[gradients.any(axis=1)]


def _directions(pilot: Pilot, gradients: Floats) -> tuple[Floats, Floats]:
    pool = pilot.pool
    weights = special.softmax(pool.log_base)
    target = pool.target(_SUPPORT)
    columns = list(pool.relative.T)
    if not target.is_final and target.log_weights.max() > -np.inf:
        columns = [np.exp(target.log_weights - pool.log_base - target.log_weights.max())]
    return principal_directions(gradients, [regression(pool.z, each, weights) for each in columns])


def _approach(pilot: Pilot, allowed: int) -> int:
    """Move the points along the slopes until they reach the mass; return the gradients taken."""
    taken = 0
    for _ in range(_MOST_STEPS):
        if pilot.pool.target(_SUPPORT).is_final or pilot.rounds_left < _KEPT_ROUNDS + 2:
            break
        count = min(_FEW_GRADIENTS // 2, allowed - taken)
        taken += count
        gradients = np.vstack([_gradients(pilot), _at_the_target(pilot, count)])
        directions, shares = _directions(pilot, gradients)
        if not len(directions):
            break
        subspace = Subspace(pilot, Rotated.onto(directions[: _width(shares)]), _width(shares))
        fit = _fitted(subspace.pool)
        subspace.sample(Mixture((fit, one_step_out(fit)), (4, 8), subspace.width))
    return taken


def _measure_gradients(pilot: Pilot, allowed: int) -> None:
    """Double the gradients while new ones point in new directions."""
    count = _FEW_GRADIENTS
    while allowed > 0:
        found = _at_the_target(pilot, min(count, allowed))
        allowed -= count
        pilot.findings.gradients.extend(found)
        gradients = _gradients(pilot)
        # Differences are good to a tenth of their step, so smaller singular values are their error.
        if not len(found) or np.linalg.matrix_rank(gradients, rtol=1e-4) < len(gradients):
            return
        count = max(count, len(gradients))
