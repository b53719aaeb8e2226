"""Laplace's approximation in the uniform inputs, for ridges that only scores make curved."""

import numpy as np
from scipy import special

from ..._base import Floats
from ..._maps import Mixture, Truncated, flattened, unflattened
from .._contest import Allowance
from .._tools import Climb, mixture_of, points_of_a_step, take_a_step

_STEPS = 2
#: The ridge is straight if it falls by less than this, so far along each of its wide axes.
_MOST_FALL = 1
_DISTANCE = 0.4
#: The map has no heavy tails, so it is made a little wider.
_SPARE_SCALE = 1.1
#: It covers another top whose weight is at most so much larger, in the logarithm.
_MOST_LOG_WEIGHT = 3


def straight_ridges(allowance: Allowance, tops: list[Climb]) -> Mixture | None:
    """Return a map for each ridge through some tops, if all of them are straight in the inputs."""
    z = np.array([top.z for top in tops])
    strengths = [top.height for top in tops] + (z**2).sum(axis=1) / 2
    is_covered = np.zeros(len(tops), bool)
    ridges = []
    log_masses = []
    while not is_covered.all():
        first = is_covered.argmin()
        ridge = _straight_ridge(allowance, tops[first])
        if ridge is None:
            return None
        log_weights = strengths - ridge.log_ratio(z)
        ridges.append(ridge)
        log_masses.append(log_weights[first])
        is_covered |= log_weights < log_weights[first] + _MOST_LOG_WEIGHT
        is_covered[first] = True
    return mixture_of(ridges, special.softmax(log_masses), allowance.d)


def _straight_ridge(allowance: Allowance, top: Climb) -> Truncated | None:
    """Return the map for a ridge through a top, if it is straight in the inputs."""
    is_uniform = np.broadcast_to(allowance.survey.problem.space.is_uniform, allowance.d).copy()
    if not is_uniform.any() or allowance.points_left < 4 * points_of_a_step(allowance.d):
        return None

    def height(v: Floats) -> Floats:
        z = unflattened(v, is_uniform)
        strengths = allowance.survey.pool.log_strength_at(allowance.values_at(z))
        return strengths - (z[:, ~is_uniform] ** 2).sum(axis=1) / 2

    centre = flattened(top.z, is_uniform)
    climb = Climb.starting(centre, np.eye(allowance.d))
    climb.deviations = np.full(allowance.d, top.deviations.min())
    for _ in range(_STEPS):
        climb.z = centre  # Only the curvature is wanted: along a flat direction a step is noise.
        take_a_step([climb], height, allowance.survey.eps)
    steps = np.minimum(climb.deviations, _DISTANCE)[:, None] * climb.axes
    heights = height(np.vstack([centre, centre + steps, centre - steps]))
    if (heights[0] - heights[1:].reshape(2, -1).max(axis=0) > _MOST_FALL).any():
        return None
    root = _SPARE_SCALE * climb.deviations[:, None] * climb.axes
    triangle = np.linalg.qr(root).R
    return Truncated(is_uniform, centre, triangle.T * np.sign(np.diag(triangle)))
