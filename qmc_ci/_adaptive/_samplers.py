"""The ways of drawing weighted points that a run can use."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._base import Floats, Value
from .._execution import State
from .._replication import Interleaved, Replicator
from ..engines import Lattice, Sobol
from ..transforms import inverse_normal
from ._affine import Affine
from ._on_lines import OnLines, Straightening
from ._separable import Separable
from ._stepwise import Stepwise

Map = Affine | Separable | OnLines | Stepwise
_NAMES = {
    Affine: "an affine map",
    Separable: "a separable map",
    OnLines: "an affine map of the inputs",
    Stepwise: "a map that visits rare values",
}
#: Plain points take over where the learned density is below this multiple of theirs.
_CROSSOVER = 1 / 64
#: From ``cbc_vector(3, 2**24, weights=[1, 1, 1], min_n=2**6)``. The default vector favours pairs,
#: but a periodized function always depends on all its coordinates together.
PERIODIZED_VECTOR = (1, 6895399, 6270737)


class Draw(NamedTuple):
    """Points of the unit cube, or their normal scores, with the logarithms of their weights."""

    points: Floats
    are_scores: bool
    log_weights: Value


class Sampler(ABC):
    """Turns an engine's points into weighted ones, without bias."""

    #: A replicate has this many points, times a power of 2.
    period = 1

    def replicator(self, d: int, seed: int, scramble: str = "lms") -> Replicator:
        """Return the replicates whose points `draw` takes."""
        return Replicator(Sobol(d, scramble=scramble, rng=0), seed)

    @abstractmethod
    def draw(self, points: Floats) -> Draw: ...

    @abstractmethod
    def describe(self) -> str: ...

    def state(self) -> State:
        """Return what `restored` needs."""
        return {"sampler": type(self).__name__}


class Plain(Sampler):
    def draw(self, points: Floats) -> Draw:
        return Draw(points, False, 0.0)

    def describe(self) -> str:
        return "plain Sobol' points"


class Periodized(Sampler):
    """A lattice after Korobov's substitution, which flattens f at the faces of the cube."""

    def replicator(self, d: int, seed: int, scramble: str = "lms") -> Replicator:
        return Replicator(Lattice(d, generating_vector=PERIODIZED_VECTOR[:d], rng=0), seed)

    def draw(self, points: Floats) -> Draw:
        t = np.minimum(points, 1 - points)
        tails = t**4 * (35 + t * (-84 + t * (70 - 20 * t)))
        z = np.copysign(special.ndtri(tails), points - 0.5)
        return Draw(z, True, np.log(140 * (t * (1 - t)) ** 3).sum(axis=1))

    def describe(self) -> str:
        return "a periodized lattice"


def log_sum(terms: list[Value]) -> Floats:
    """Return the logarithm of the sum of the exponentials."""
    rows = np.array(np.broadcast_arrays(*terms))
    top = rows.max(axis=0)
    return top + np.log(np.exp(rows - top).sum(axis=0))


@dataclass(frozen=True)
class Mixture(Sampler):
    """Learned maps of the leading scores, and one plain point in each period as a defence.

    Each has a sequence of its own. They divide the integrand smoothly, in proportion to their
    densities, but with so little for the plain points that these matter only where no map goes.
    """

    maps: tuple[Map, ...]
    #: The points of each map in a period.
    shares: tuple[int, ...]
    #: The number of leading scores.
    width: int
    plain_share: int = 1

    @property
    def period(self) -> int:  # type: ignore[override]
        return sum(self.shares) + self.plain_share

    @property
    def _parts(self) -> Floats:
        """The factor of each density in the division, the plain one last."""
        return np.append(np.divide(self.shares, sum(self.shares)), _CROSSOVER)

    @property
    def _rates(self) -> Floats:
        return np.array([*self.shares, self.plain_share]) / self.period

    def replicator(self, d: int, seed: int, scramble: str = "lms") -> Replicator:
        return Interleaved(
            Sobol(d, scramble=scramble, rng=0), seed, (*self.shares, self.plain_share)
        )

    def scores(self, points: Floats) -> tuple[Floats, Value]:
        """Return the scores of interleaved points, and the number of each one's map."""
        owners = (points[:, -1] * (len(self.maps) + 1)).astype(int)
        z = np.empty((len(points), points.shape[1] - 1))
        z[:, self.width :] = inverse_normal(points[:, self.width : -1].copy())
        for owner, each in enumerate([*self.maps, None]):
            rows = np.flatnonzero(owners == owner)
            u = points[rows, : self.width]
            z[rows, : self.width] = each.scores(u) if each else inverse_normal(u)
        return z, owners

    def _log_sums(self, z: Floats, *factors: Floats) -> list[Floats]:
        """Return, for each vector of factors, the logarithm of that combination of the ratios."""
        ratios = [*(each.log_ratio(z[:, : self.width]) for each in self.maps), 0.0]
        return [
            log_sum([r + f for r, f in zip(ratios, np.log(row), strict=True)]) for row in factors
        ]

    def draw(self, points: Floats) -> Draw:
        z, owners = self.scores(points)
        (total,) = self._log_sums(z, self._parts)
        return Draw(z, True, np.log(self._parts / self._rates)[owners] - total)

    def log_ratio(self, z: Floats) -> Floats:
        """Return that of all the points together."""
        return self._log_sums(z, self._rates)[0]

    def log_mean_weight(self, z: Floats) -> Floats:
        """Return the logarithm of the weight that a unit of the integral at z is drawn with."""
        total, squares = self._log_sums(z, self._parts, self._parts**2 / self._rates)
        return squares - 2 * total

    def describe(self) -> str:
        if len(self.maps) > 1:
            return f"a mixture of {len(self.maps)} affine maps"
        return _NAMES[type(self.maps[0])]

    def state(self) -> State:
        arrays = {
            f"{field.name} {k}": getattr(part, field.name)
            for k, each in enumerate(self.maps)
            for part in _parts_of(each)
            for field in fields(part)
        }
        return super().state() | {"shares": list(self.shares), "width": self.width} | arrays


def _parts_of(whole: Map) -> list[Any]:
    return [whole.straightening, whole.affine] if isinstance(whole, OnLines) else [whole]


def restored(state: State) -> Sampler:
    """Return the sampler that gave a state."""
    if state["sampler"] != "Mixture":
        return Plain() if state["sampler"] == "Plain" else Periodized()
    maps = []
    for k in range(len(state["shares"])):
        parts: list[Any] = [
            kind(*(state[f"{field.name} {k}"] for field in fields(kind)))
            for kind in (Separable, Straightening, Affine, Stepwise)
            if f"{fields(kind)[1].name} {k}" in state
        ]
        maps.append(OnLines(*parts) if len(parts) == 2 else parts[0])
    return Mixture(tuple(maps), tuple(state["shares"]), state["width"])
