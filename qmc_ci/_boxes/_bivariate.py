"""The chance of a box under a normal law of two variables, by Owen's T function.

See Owen, "Tables for computing bivariate normal probabilities".
"""

import numpy as np
from scipy import special

from .._base import EPS, Floats

#: Limits are kept within these sizes, where the formula is defined and the chances are the same.
_LEAST = 1e-100
_MOST = 40
_ROUNDINGS = 32


def bivariate_chances(correlation: float, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return those of standardized limits (box, variable), and bounds on their rounding."""
    # On the left, the terms that cancel are as small as they can be.
    is_right = lower > -upper
    ends = np.where(is_right, [-lower, -upper], [upper, lower]).clip(-_MOST, _MOST)
    ends[np.abs(ends) < _LEAST] = _LEAST
    rho = np.where(is_right[:, 0] == is_right[:, 1], correlation, -correlation)
    h = ends[[0, 1, 0, 1], :, 0]
    k = ends[[0, 1, 1, 0], :, 1]
    root = np.sqrt((1 - correlation) * (1 + correlation))
    halves = (special.ndtr(h) + special.ndtr(k)) / 2
    corners = halves - (h * k < 0) / 2
    corners -= special.owens_t(h, (k - rho * h) / (h * root))
    corners -= special.owens_t(k, (h - rho * k) / (k * root))
    chances = corners[0] + corners[1] - corners[2] - corners[3]
    sizes = halves * (1 + np.minimum(h * h, k * k))
    return chances, _ROUNDINGS * EPS * sizes.sum(axis=0) / root
