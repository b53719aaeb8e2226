"""From a few slopes of a function to an ordered list of directions.

Few slopes span few directions. But those of real models are mostly sparse, either in the inputs or,
for the steps of a path, in cosines of the step's number. So the basis in which they are sparser
removes the noise from a regression, and supplies the directions that come next.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ..._base import Floats
from ._gradients import unit

#: A rotation costs this many operations for a coordinate, times 4.
MOST_DIRECTIONS = 48
#: The weight of the basis beside the slopes: enough to order what they leave open.
_PRIOR = 1e-3


class Slope(NamedTuple):
    """The slope of a regression, with the variance of each of its entries."""

    vector: Floats
    noise: float


def regression(z: Floats, values: Floats, weights: Floats) -> Slope:
    """Return the weighted slope of values on scores that the weights make standard normal."""
    terms = weights * (values - weights @ values)
    terms = terms / max(np.abs(terms).max(), 1e-300)
    return Slope(terms @ z, float(terms @ terms))


def _shrunk(slope: Floats, noise: float) -> Floats:
    """Return the entries that stand out, or else all of them by James and Stein's factor."""
    standing_out = slope * (slope**2 > 2 * np.log(2 * len(slope)) * noise)
    rest = slope - standing_out
    excess = rest @ rest - noise * (len(slope) + 3 * np.sqrt(2 * len(slope)))
    return standing_out + rest * max(excess, 0) / max(rest @ rest, 1e-300)


def _entropy(rows: Floats) -> float:
    return float(special.entr(unit(rows) ** 2).sum())


def principal_directions(gradients: Floats, slopes: list[Slope]) -> tuple[Floats, Floats]:
    """Return orthonormal rows, the most important first, and the share of the slopes in each.

    `gradients` are unit rows. There are no directions if neither they nor the slopes show any.
    """
    raw = np.vstack([gradients, *(each.vector for each in slopes)])
    cosines = fft.dct(raw, norm="ortho")
    is_smooth = _entropy(cosines) < _entropy(raw)
    rows = cosines if is_smooth else raw
    measured = rows[: len(gradients)] / np.sqrt(max(len(gradients), 1))
    fitted = [_shrunk(row, s.noise) for row, s in zip(rows[len(gradients) :], slopes, strict=True)]
    fitted = [_beyond(measured, row, s.noise) for row, s in zip(fitted, slopes, strict=True)]
    rows = np.vstack([measured, *fitted])
    energies = (rows**2).sum(axis=0)
    if not energies.any():
        return rows[:0], np.empty(0)
    # As in a Brownian path, a cosine's part falls with the square of its frequency.
    energies = energies / energies.sum() + _PRIOR / (1 + np.arange(len(energies))) ** 2
    leading = np.argsort(-energies)[:MOST_DIRECTIONS]
    basis = np.zeros((len(leading), len(energies)))
    basis[np.arange(len(leading)), leading] = np.sqrt(_PRIOR * energies[leading])
    directions = np.linalg.svd(np.vstack([rows, basis]), full_matrices=False).Vh[:MOST_DIRECTIONS]
    shares = ((rows @ directions.T) ** 2).sum(axis=0)
    if is_smooth:
        directions = fft.idct(directions, norm="ortho")
    return directions, shares / shares.sum()


def _beyond(gradients: Floats, slope: Floats, noise: float) -> Floats:
    """Return a regression's slope as a unit vector, or 0 if it only blurs the gradients.

    It adds to them where the function jumps, which they do not see.
    """
    if len(gradients):
        outside = slope - np.linalg.lstsq(gradients.T, slope, rcond=1e-6)[0] @ gradients
        if outside @ outside < 3 * noise * np.count_nonzero(slope):
            return np.zeros(len(slope))
    return unit(slope)
