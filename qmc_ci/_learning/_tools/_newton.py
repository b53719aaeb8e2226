"""Many climbs at once by Newton's method, with all their finite differences in one batch.

SciPy's optimizers ask for one point at a time, which would leave the workers idle. The differences
go along the axes of the last Hessian, in steps of its deviations, so that scales need not be alike.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._base import Floats, Ints, Value

#: The first guess at a peak's deviation, and the share of a deviation that a difference takes.
_FIRST_DEVIATION = 0.05
_DIFFERENCE = 0.02
#: Rounding may blur a second difference by this share.
_BLUR = 1e-3
#: The multiples of Newton's step that are tried, and its greatest length in normal scores.
_MULTIPLES = np.array([2, 1, 1 / 3, 1 / 16])
_LONGEST_STEP = 3
#: A climb has arrived once it can gain less than this in the logarithm.
_LEAST_GAIN = 0.01
#: It is given up after so many steps that gain nothing, or at a deviation that floats barely hold.
_MOST_FAILURES = 3
_LEAST_DEVIATION = 1e-11
_FALL_IN_A_FUNNEL = 6
#: That of plain scores is 1, and no peak is taken to be more than twice as wide.
_LEAST_CURVATURE = 0.25


@dataclass
class Climb:
    """A point with its height, and the axes (rows) and deviations of the curvature there."""

    z: Floats
    height: float
    axes: Floats
    deviations: Floats
    #: The steps in a row that had next to nothing to gain.
    idle_steps: int = 0
    failures: int = 0
    #: The climb as it was where its `log_mass` was greatest.
    widest: "Climb | None" = None

    @classmethod
    def starting(cls, z: Floats, axes: Floats) -> "Climb":
        """Return one that moves along some orthonormal rows."""
        return cls(z, -np.inf, axes, np.full(len(axes), _FIRST_DEVIATION))

    @property
    def has_arrived(self) -> bool:
        # Just beside a curved ridge, the curvature hides the slope along it for one step.
        return self.idle_steps >= 2

    @property
    def is_over(self) -> bool:
        is_lost = self.failures >= _MOST_FAILURES or self.deviations.min() < _LEAST_DEVIATION
        # In a funnel the height rises without end, while the mass is left behind.
        if self.widest and self.log_mass < self.widest.log_mass - _FALL_IN_A_FUNNEL - len(self.z):
            return True
        return self.has_arrived or is_lost

    @property
    def log_mass(self) -> float:
        """The log mass of Laplace's approximation, up to a constant."""
        return self.height + np.log(self.deviations).sum()

    def distance_to(self, z: Floats) -> Value:
        """Return how many deviations away some points are."""
        return np.linalg.norm((z - self.z) @ self.axes.T / self.deviations, axis=-1)

    def reach_towards(self, z: Floats) -> float:
        """Return the deviation in the direction of a point, as a share of the way there."""
        way = z - self.z
        return float(np.linalg.norm(self.axes @ way * self.deviations) / (way @ way))


def points_of_a_step(d: int) -> int:
    """Return the values that one step of one climb takes."""
    return 1 + d * (d + 3) // 2 + len(_MULTIPLES)


@functools.lru_cache(maxsize=1)
def _pairs(d: int) -> tuple[Ints, ...]:
    return np.triu_indices(d, 1)


def _stencil(d: int) -> Floats:
    first, second = _pairs(d)
    unit = np.eye(d)
    return np.vstack([np.zeros(d), unit, -unit, unit[first] + unit[second]])


def _newton_step(climb: Climb, values: Floats, arms: Floats) -> Floats | None:
    """Update the curvature from the values on a stencil with some arms, and return the step."""
    if not np.isfinite(values).all():  # The stencil reaches into a region where f is 0.
        climb.failures += 1
        climb.deviations = climb.deviations / 4
        return None
    d = len(climb.axes)
    rises = values[1:] - values[0]
    up = rises[:d]
    down = rises[d : 2 * d]
    mixed = rises[2 * d :]
    first, second = _pairs(d)
    hessian = np.diag(up + down)
    hessian[first, second] = hessian[second, first] = mixed - up[first] - up[second]
    curvatures, vectors = np.linalg.eigh(-hessian / np.outer(arms, arms))
    # Away from a peak some curvatures have the wrong sign, but their sizes still give the scales.
    climb.axes = vectors.T[::-1] @ climb.axes
    climb.deviations = np.abs(curvatures[::-1]).clip(_LEAST_CURVATURE) ** -0.5
    climb.height = values[0]
    if climb.widest is None or climb.log_mass > climb.widest.log_mass:
        climb.widest = replace(climb, widest=None)
    slopes = climb.deviations * (vectors.T[::-1] @ ((up - down) / arms / 2))
    is_idle = slopes @ slopes / 2 < _LEAST_GAIN and curvatures[0] > -_LEAST_CURVATURE
    climb.idle_steps = climb.idle_steps + 1 if is_idle else 0
    step = (slopes * climb.deviations) @ climb.axes
    return step * min(_LONGEST_STEP / max(float(np.linalg.norm(step)), 1e-300), 1)


def take_a_step(climbs: list[Climb], height: Callable[[Floats], Floats], eps: float) -> None:
    """Move each climb uphill; `eps` is the relative rounding of the heights."""
    stencil = _stencil(len(climbs[0].axes))
    arms = []
    for climb in climbs:
        noise = eps * max(abs(climb.height), 1) if climb.height > -np.inf else eps
        share = min(max(np.sqrt(noise / _BLUR), _DIFFERENCE), 1)
        arms.append(share * climb.deviations)
    points = [c.z + stencil * arm @ c.axes for c, arm in zip(climbs, arms, strict=True)]
    values = height(np.vstack(points)).reshape(len(climbs), -1)
    moving = []
    for climb, arm, row in zip(climbs, arms, values, strict=True):
        step = _newton_step(climb, row, arm)
        if step is not None:
            moving.append((climb, climb.z + _MULTIPLES[:, None] * step))
    if not moving:
        return
    heights = height(np.vstack([tried for _, tried in moving])).reshape(len(moving), -1)
    for (climb, tried), row in zip(moving, heights, strict=True):
        if row.max() > climb.height:
            climb.z = tried[row.argmax()]
            climb.height = row.max()
        elif not climb.idle_steps:
            climb.failures += 1
