"""A lattice after Korobov's substitution, which flattens f at the faces of the cube."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._base import Floats
from .._replication import Replicator
from ..engines import Lattice
from ._map import Draw, Map

#: From ``cbc_vector(3, 2**24, weights=[1, 1, 1], min_n=2**6)``. The default vector favours pairs,
#: but a periodized function always depends on all its coordinates together.
_VECTOR = (1, 6895399, 6270737)


def _log_slopes(t: Floats) -> Floats:
    return np.log(140 * (t * (1 - t)) ** 3).sum(axis=1)


@functools.cache
def _lattice(d: int) -> Lattice:
    return Lattice(d, generating_vector=_VECTOR[:d], rng=0)


@dataclass(frozen=True)
class Periodized(Map, tag="periodized"):
    """Each coordinate goes through the distribution function of the beta law (4, 4)."""

    most_dimensions = len(_VECTOR)
    has_quick_ratio = False
    has_usual_rate = False

    def replicator(self, d: int, seed: int, scramble: str = "lms") -> Replicator:
        return Replicator(_lattice(d), seed)

    def scores(self, points: Floats) -> Floats:
        t = np.minimum(points, 1 - points)
        tails = t**4 * (35 + t * (-84 + t * (70 - 20 * t)))
        return np.copysign(special.ndtri(tails), points - 0.5)

    def log_ratio(self, z: Floats) -> Floats:
        return -_log_slopes(special.betaincinv(4, 4, special.ndtr(-np.abs(z))))

    def log_mean_weight(self, z: Floats) -> Floats:
        # The first term of the inverse is quick, and right at the edges, where the weights vanish.
        return _log_slopes((special.ndtr(-np.abs(z)).clip(1e-300) / 35) ** (1 / 4))

    def draw(self, points: Floats) -> Draw:
        return Draw(self.scores(points), True, _log_slopes(np.minimum(points, 1 - points)))

    def describe(self) -> str:
        return "a periodized lattice"
