"""For an event on a sum of light-tailed terms: exponential tilting of each term.

A regression finds the terms. Each score's density is then multiplied by the exponential of its
term, times the one factor that moves the mean of the sum to the limit.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, optimize, special

from ..._base import Floats
from ..._maps import Mixture, Separable
from .._contest import Pool

_MOST_POINTS = 4096
#: The share of the variance that the sum may leave unexplained.
_UNEXPLAINED = 0.03
_LARGEST_FACTOR = 1e3


def _features(z: Floats) -> Floats:
    """Return them along a last axis. Like light-tailed quantiles, they grow no faster than z**2."""
    return np.stack([z, z**2, z * np.hypot(z, 2)], axis=-1)


def tilted(pool: Pool) -> Iterator[Mixture]:
    """Yield a separable map, if g is close to a sum."""
    rows = slice(None, None, -(-len(pool.z) // _MOST_POINTS))
    margins = pool.heights[rows]
    d = pool.z.shape[1]
    if len(margins) < 2 * _features(pool.z[0]).size or not 0 < np.ptp(margins) < 1e100:
        return
    margins = margins / margins.std()
    features = _features(pool.z[rows]).reshape(len(margins), -1)
    design = np.column_stack([np.ones(len(margins)), features])
    coefficients = linalg.lstsq(design.T @ design, design.T @ margins, lapack_driver="gelsy")[0]
    if (margins - design @ coefficients).var() > _UNEXPLAINED:
        return
    plain = Separable.plain(d)
    terms = (_features(plain.knots) * coefficients[1:].reshape(d, 1, -1)).sum(axis=2)

    def mean_margin(factor: float) -> float:
        chances = special.softmax(plain.logs + factor * terms, axis=1)
        return coefficients[0] + (chances * terms).sum()

    if mean_margin(0) < 0 < mean_margin(_LARGEST_FACTOR):
        factor = optimize.brentq(mean_margin, 0, _LARGEST_FACTOR)
        yield Mixture.of(Separable(plain.knots, plain.logs + factor * terms), d)
