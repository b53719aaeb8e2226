"""Maps that give stretches of some scores other chances, such as a discrete law's rare values."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._base import Floats, Ints, Value
from ..transforms import FARTHEST_SCORE, normal_scores
from ._map import Map


def chance_between(low: Value, high: Value) -> Value:
    """Return the standard normal chance of an interval, with all its digits in both tails."""
    sign = np.where(low > 0, -1, 1)
    return np.abs(special.ndtr(sign * high) - special.ndtr(sign * low))


def score_between(low: Value, high: Value, share: Value) -> Value:
    """Return the score that has this share of an interval's chance below it."""
    chance = chance_between(low, high)
    below = special.ndtr(low) + share * chance
    above = special.ndtr(-high) + (1 - share) * chance
    scores = np.where(below < above, 1, -1) * special.ndtri(np.minimum(below, above))
    return scores.clip(low, np.nextafter(high, low)).clip(-FARTHEST_SCORE, FARTHEST_SCORE)


@dataclass(frozen=True, eq=False)
class Stepwise(Map, tag="stepwise"):
    """Within each interval of a score, the density is a multiple of the standard normal one."""

    #: The numbers of the coordinates that are changed.
    coordinates: Ints
    #: A row for each of them, from -inf to inf; it ends in repeats of inf if it is short.
    edges: Floats
    #: The chance that the map gives to each interval.
    shares: Floats
    #: Orthonormal rows that those coordinates lie along; empty for the scores themselves.
    axes: Floats

    def along_axes(self, z: Floats) -> Floats:
        """Return a copy of scores, in the coordinates that the edges refer to."""
        return z @ self.axes.T if self.axes.size else z.copy()

    def from_axes(self, turned: Floats) -> Floats:
        """Undo `along_axes`."""
        return turned @ self.axes if self.axes.size else turned

    @property
    def chances(self) -> Floats:
        """The standard normal chance of each interval."""
        return chance_between(self.edges[:, :-1], self.edges[:, 1:])

    def intervals(self, z: Floats) -> Ints:
        """Return the interval (changed coordinate, point) that each score is in."""
        columns = self.along_axes(z).T[self.coordinates]
        return np.array(
            [
                np.searchsorted(edges, column, "right") - 1
                for edges, column in zip(self.edges, columns, strict=True)
            ]
        )

    def scores(self, points: Floats) -> Floats:
        z = normal_scores(points)
        for j, edges, shares in zip(self.coordinates, self.edges, self.shares, strict=True):
            u = points[:, j]
            starts = shares.cumsum() - shares
            k = np.searchsorted(starts[: np.flatnonzero(shares)[-1] + 1], u, "right") - 1
            within = ((u - starts[k]) / shares[k]).clip(0, 1)
            z[:, j] = score_between(edges[k], edges[k + 1], within)
        return self.from_axes(z)

    def log_ratio(self, z: Floats) -> Floats:
        chances = self.chances
        ratios = np.divide(self.shares, chances, out=np.ones(chances.shape), where=chances > 0)
        return np.log(np.take_along_axis(ratios, self.intervals(z), axis=1)).sum(axis=0)

    def describe(self) -> str:
        return "a map that visits rare values"
