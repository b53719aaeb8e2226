"""The weights of a few points in NumPy, so that a small box needs no compiling.

Which of the two versions serves depends on the size of the work alone, and never on the clock.
"""

import numpy as np
from scipy import special

from .._base import Floats, Ints
from . import _kernel
from ._normal_tail import FAR


@np.errstate(all="ignore")  # The kernel does not warn either.
def weights(
    u: Floats,
    radii: Floats,
    logs: Floats,
    lower: Floats,
    upper: Floats,
    factor: Floats,
    owners: Ints,
    tilts: Floats,
    exits: Floats,
) -> Floats:
    """Do what the kernel does, up to rounding."""
    x = np.empty((factor.shape[1], len(radii)))
    own_logs = logs.copy()
    own_exits = np.empty(exits.shape)
    for j, tilt in enumerate(tilts):
        rows = np.flatnonzero(owners == j)
        if not len(rows):  # Another box of a singular law has more variables.
            return _kernel.weights(u, radii, logs, lower, upper, factor, owners, tilts, exits)
        centres = factor[rows, :j] @ x[:j]
        first = (lower[rows, None] * radii - centres) / factor[rows, j, None]
        second = (upper[rows, None] * radii - centres) / factor[rows, j, None]
        low = np.minimum(first, second).max(axis=0) - tilt
        high = np.maximum(first, second).min(axis=0) - tilt
        # On the right, chances keep their digits.
        is_right = low > -high
        near = np.maximum(low, -high)
        if not near.max() < FAR:
            return _kernel.weights(u, radii, logs, lower, upper, factor, owners, tilts, exits)
        chances = special.ndtr(-near)
        beyond = special.ndtr(-np.maximum(near, np.maximum(high, -low)))
        sides = np.where(is_right, [1 - chances, beyond], [beyond, 1 - chances])
        own_exits[j] = sides.sum(axis=1), (sides * sides).sum(axis=1)
        chances -= beyond
        own_logs += np.log(chances.clip(0))
        if j < len(tilts) - 1:
            shares = np.where(is_right, 1 - u[j], u[j])
            drawn = special.ndtri((beyond + shares * chances).clip(1e-300, 1 - 2.0**-53))
            x[j] = tilt + np.where(is_right, -drawn, drawn)
            own_logs += tilt * (tilt / 2 - x[j])
    exits += own_exits
    return np.exp(own_logs)
