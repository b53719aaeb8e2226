"""Several maps together, with a few plain points as a defence.

See Owen and Zhou, "Safe and effective importance sampling".
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from .._base import Floats, Value, put_rows
from .._replication import Interleaved, Replicator
from ..transforms import normal_scores
from ._map import Draw, Map, sobol
from ._plain import Plain


def log_sum(terms: list[Value]) -> Floats:
    """Return the logarithm of the sum of the exponentials. At least one term is an array."""
    top = functools.reduce(np.maximum, terms)
    if len(terms) == 2:  # The usual case, in which one of the exponentials is known to be 1.
        return top + np.log(1 + np.exp(np.minimum(*terms) - top))
    total = np.zeros(np.shape(top))
    for term in terms:
        relative = term - top
        total += np.exp(relative, out=relative)
    return top + np.log(total, out=total)


@dataclass(frozen=True)
class Mixture(Map, tag="mixture"):
    """Learned maps of the leading scores, and one plain point in each period.

    Each has a sequence of its own. They divide the integrand smoothly, in proportion to their
    densities, but with so little for the plain points that these matter only where no map goes.
    """

    maps: tuple[Map, ...]
    #: The points of each map in a period; powers of 2 keep their nets whole.
    shares: tuple[int, ...]
    #: The number of leading scores.
    width: int
    plain_share: int = 1
    #: Plain points take over where the learned density is below this multiple of theirs.
    crossover: float = 1 / 64

    @classmethod
    def of(cls, only: Map, width: int) -> "Mixture":
        """Return one map with its defence."""
        return cls((only,), (16,), width)

    def with_period(self, longest: int) -> "Mixture":
        if self.period <= longest or max(self.shares) == 1:
            return self
        shares = tuple(max(share // 2, 1) for share in self.shares)
        halved = replace(self, shares=shares, plain_share=max(self.plain_share // 2, 1))
        return halved.with_period(longest)

    def diluted(self, factor: int) -> "Mixture":
        shares = tuple(share // min(self.shares) for share in self.shares)
        plain_share = factor << round(math.log2(sum(shares)))
        return Mixture(self.maps, shares, self.width, plain_share, plain_share / sum(shares))

    @property
    def period(self) -> int:
        return sum(self.shares) + self.plain_share

    @property
    def plain_rate(self) -> float:
        return self.plain_share / self.period

    @property
    def is_defensive(self) -> bool:
        return True

    @functools.cached_property
    def _parts(self) -> Floats:
        """The factor of each density in the division, the plain one last."""
        return np.append(np.divide(self.shares, sum(self.shares)), self.crossover)

    @functools.cached_property
    def _rates(self) -> Floats:
        return np.array([*self.shares, self.plain_share]) / self.period

    def replicator(self, d: int, seed: int, scramble: str = "lms") -> Replicator:
        return Interleaved(sobol(d, scramble), seed, (*self.shares, self.plain_share))

    def _owners(self, points: Floats) -> Value:
        """Return the number of each point's map, which `Interleaved` puts in a last coordinate."""
        return (points[:, -1] * (len(self.maps) + 1)).astype(int)

    def scores(self, points: Floats) -> Floats:
        owners = self._owners(points)
        z = np.empty((len(points), points.shape[1] - 1))
        z[:, self.width :] = normal_scores(points[:, self.width : -1])
        for owner, each in enumerate([*self.maps, Plain()]):
            rows = np.flatnonzero(owners == owner)
            own = points.take(rows, axis=0)[:, : self.width]
            put_rows(z[:, : self.width], rows, each.scores(own))
        return z

    def _log_sums(self, z: Floats, *factors: Floats) -> list[Floats]:
        """Return, for each vector of factors, the logarithm of that combination of the ratios."""
        ratios = [*(each.log_ratio(z[:, : self.width]) for each in self.maps), 0.0]
        return [
            log_sum([r + f for r, f in zip(ratios, np.log(row), strict=True)]) for row in factors
        ]

    def draw(self, points: Floats) -> Draw:
        z = self.scores(points)
        (total,) = self._log_sums(z, self._parts)
        return Draw(z, True, np.log(self._parts / self._rates)[self._owners(points)] - total)

    def log_ratio(self, z: Floats) -> Floats:
        return self._log_sums(z, self._rates)[0]

    def log_mean_weight(self, z: Floats) -> Floats:
        total, squares = self._log_sums(z, self._parts, self._parts**2 / self._rates)
        return squares - 2 * total

    def describe(self) -> str:
        if len(self.maps) == 1:
            return self.maps[0].describe()
        return f"a mixture of {len(self.maps)} maps"
