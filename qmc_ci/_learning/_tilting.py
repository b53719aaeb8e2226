"""For an event on a sum of light-tailed terms: exponential tilting of each term.

A regression finds the terms. Each score's density is then multiplied by the exponential of its
term, times the one factor that moves the mean of the sum to the limit.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, optimize, special

from .._base import Floats
from .._maps import Map, Mixture, Separable
from ._learner import Learner
from ._pilot import Pilot

_MOST_DIMENSIONS = 300
_POINTS_OF_A_COEFFICIENT = 2
_MOST_POINTS = 4096
#: The share of the variance that the sum may leave unexplained.
_UNEXPLAINED = 0.03
#: A shift to a plane leaves a relative variance of about 3, which tilting does not beat.
_GOOD_SPREAD = 5


def _features(z: Floats) -> Floats:
    """Return them along a last axis. Like light-tailed quantiles, they grow no faster than z**2."""
    return np.stack([z, z**2, z * np.hypot(z, 2)], axis=-1)


class Tilting(Learner):
    """Proposes a separable map, where g is close to a sum."""

    def suits(self, pilot: Pilot) -> bool:
        has_points = len(pilot.pool.z) > _POINTS_OF_A_COEFFICIENT * 3 * pilot.width
        if pilot.pool.margins is None or not (has_points and 2 < pilot.width <= _MOST_DIMENSIONS):
            return False
        is_unseen = not pilot.best.values.any() and not pilot.is_guided_well
        return is_unseen or pilot.best.spread(pilot.pool) > _GOOD_SPREAD

    def propose(self, pilot: Pilot) -> Iterator[Map]:
        rows = slice(None, None, -(-len(pilot.pool.z) // _MOST_POINTS))
        margins = pilot.pool.heights[rows]
        if not 0 < np.ptp(margins) < 1e100:
            return
        margins = margins / margins.std()
        features = _features(pilot.pool.z[rows]).reshape(len(margins), -1)
        design = np.column_stack([np.ones(len(margins)), features])
        coefficients = linalg.lstsq(design.T @ design, design.T @ margins, lapack_driver="gelsy")[0]
        if (margins - design @ coefficients).var() > _UNEXPLAINED:
            return
        plain = Separable.plain(pilot.width)
        terms = (_features(plain.knots) * coefficients[1:].reshape(-1, 1, 3)).sum(axis=2)

        def mean_margin(factor: float) -> float:
            chances = special.softmax(plain.logs + factor * terms, axis=1)
            return coefficients[0] + (chances * terms).sum()

        if mean_margin(0) < 0 < mean_margin(1e3):
            factor = optimize.brentq(mean_margin, 0, 1e3, rtol=1e-4)
            yield Mixture.of(Separable(plain.knots, plain.logs + factor * terms), pilot.width)
