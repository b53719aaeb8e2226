"""Values of the inputs that a run of plain points is likely to miss, although their laws list them.

Nothing in the values of f leads to a Bernoulli input that is 1 once in a million times. So a pilot
goes there on purpose, and compares f there with f at the nearest value that a run does see.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._base import Floats, Tagged, Value
from ..._maps import Draw, Map, Mixture, Stepwise, chance_between, score_between
from ..._problems import Space
from ._evaluator import Evaluator
from ._pool import Pool, finite

#: A value that a run expects at fewer points is missed in over 2% of runs.
_LEAST_HITS = 4
#: A quantile function gets its chance as 1 - p, which has no digit left below this.
_LEAST_CHANCE = 1e-15
#: Neighbouring values share an interval while their chances are within this factor.
_SPAN = 100
#: The share of a fitted map that goes to rare values which did not seem to matter.
_SPARE_SHARE = 1 / 64


def _merged(breaks: Floats, least_common: float) -> Floats:
    """Return the edges that are left when values of about the same chance are joined."""
    edges = np.concatenate([[-np.inf], breaks, [np.inf]])
    chances = chance_between(edges[:-1], edges[1:]).clip(_LEAST_CHANCE / _SPAN, least_common)
    ranks = np.ceil(np.log(least_common / chances) / np.log(_SPAN))
    return edges[np.concatenate([[True], np.diff(ranks) != 0, [True]])]


@dataclass(frozen=True, eq=False)
class Shortfall(Tagged, tag="shortfall"):
    """Rare parts of the answer, by the chance that one point of a run hits them."""

    chances: Floats
    #: Of shape (chance, output).
    terms: Floats

    @classmethod
    def binned(cls, log_chances: Floats, terms: Floats) -> "Shortfall":
        """Sum up terms (point, output) of about the same chance."""
        rounded = np.broadcast_to(np.round(2 * log_chances.clip(-40, 0)) / 2, terms.shape)
        levels, level_of = np.unique(rounded, return_inverse=True)
        sums = np.zeros((len(levels), terms.shape[1]))
        np.add.at(sums, (level_of.reshape(terms.shape), np.arange(terms.shape[1])), terms)
        return cls(np.exp(levels), sums)

    def missed(self, n_points: int) -> Floats:
        """Return for each output what a run of so many points may well miss."""
        return np.minimum(3 * np.exp(-n_points * self.chances), 1) @ self.terms


@dataclass(frozen=True)
class RareValues:
    """A map that spreads its points over the rare intervals of the inputs' scores."""

    map: Stepwise
    is_rare: Value
    #: The least chance that a run does not miss.
    least_seen: float
    width: int

    @classmethod
    def of(cls, space: Space, n_points: int) -> "RareValues | None":
        """Return those that `n_points` may miss, if there are any."""
        least_seen = _LEAST_HITS / n_points
        breaks, factor = space.breaks
        # Two values that are each seen often enough may still never be seen together.
        least_common = least_seen ** (0.5 if sum(len(each) > 0 for each in breaks) > 1 else 1)
        found = {}
        for j, each in enumerate(breaks):
            edges = _merged(each, least_common) if len(each) else np.array([-np.inf, np.inf])
            chances = chance_between(edges[:-1], edges[1:])
            if ((chances >= _LEAST_CHANCE) & (chances < least_common)).any():
                found[j] = edges
        if not found:
            return None
        longest = max(map(len, found.values()))
        edges = np.array([np.pad(e, (0, longest - len(e)), mode="edge") for e in found.values()])
        coordinates = np.array(list(found))
        axes = np.empty((0, 0))
        if factor is not None:
            # The first axes lie along these inputs' scores, as nearly as right angles allow.
            directions, triangle = np.linalg.qr(factor[:, list(found)], "complete")
            directions[:, : len(found)] *= np.copysign(1, np.diag(triangle))
            axes = directions.T
            coordinates = np.arange(len(found))
        chances = chance_between(edges[:, :-1], edges[:, 1:])
        is_rare = (chances >= _LEAST_CHANCE) & (chances < least_common)
        plain = cls(Stepwise(coordinates, edges, chances, axes), is_rare, least_seen, space.d)
        # About one input of each point is rare, and now and then two are.
        return replace(plain, map=plain._with_shares(plain._evenly(min(1 / len(found), 0.5))))

    def _evenly(self, share: float) -> Floats:
        return share * self.is_rare / self.is_rare.sum(axis=1, keepdims=True)

    def _with_shares(self, wanted: Floats) -> Stepwise:
        """Return the map that gives the rare intervals these shares, and the rest in proportion."""
        common = self.map.chances * ~self.is_rare
        rest = 1 - wanted.sum(axis=1, keepdims=True)
        return replace(self.map, shares=wanted + rest * common / common.sum(axis=1, keepdims=True))

    @property
    def spread(self) -> Mixture:
        """The map with its defence, in a period that is a power of 2."""
        return Mixture((self.map,), (15,), self.width)

    def fitted(self, pool: Pool) -> Mixture:
        """Return a map that visits each rare interval as often as its part of the mass."""
        weights = np.exp(pool.log_weights - pool.log_weights.max())
        masses = np.array(
            [np.bincount(k, weights, self.is_rare.shape[1]) for k in self.map.intervals(pool.z)]
        )
        wanted = (1 - 2 * _SPARE_SHARE) * self.is_rare * masses / weights.sum()
        spare = self._evenly(_SPARE_SHARE / len(masses))
        return Mixture.of(self._with_shares(wanted + spare), self.width)

    def _rarities(self, z: Floats) -> tuple[Value, Floats]:
        """Return the intervals (input, point) of scores, and their chances; 1 for common ones."""
        intervals = self.map.intervals(z)
        rarities = np.where(self.is_rare, self.map.chances, 1)
        return intervals, np.take_along_axis(rarities, intervals, axis=1)

    def nearest_seen(self, z: Floats) -> Floats:
        """Return the scores with each rare value moved to the nearest that a run does not miss."""
        turned = self.map.along_axes(z)
        intervals, rarities = self._rarities(z)
        needed = self.least_seen * rarities / rarities.prod(axis=0).clip(1e-300)
        for row, (edges, chances) in enumerate(zip(self.map.edges, self.map.chances, strict=True)):
            points = np.flatnonzero(rarities[row] < needed[row].clip(max=1))
            own = intervals[row, points]
            least = needed[row, points, None].clip(max=chances[~self.is_rare[row]].max())
            distances = np.abs(own[:, None] - np.arange(len(chances)))
            k = np.where(chances >= least, distances, np.inf).argmin(axis=1)
            depth = np.minimum(self.least_seen / chances[k], 1) / 2
            moved = score_between(edges[k], edges[k + 1], np.where(k > own, depth, 1 - depth))
            turned[points, self.map.coordinates[row]] = moved
        return self.map.from_axes(turned)

    def shortfall(self, z: Floats, changes: Floats, log_ratios: Value) -> Shortfall:
        """Sum up the weighted changes (point, output) that the rare values at z made.

        `log_ratios` are those of the run's points over plain ones, at z.
        """
        logs = np.log(self._rarities(z)[1]).sum(axis=0) + log_ratios
        return Shortfall.binned(logs[:, None], changes / len(z))


class RareRound:
    """The change that the rare values of the inputs make to f, at some points."""

    def __init__(self, rare: RareValues, evaluate: Evaluator, draw: Draw, values: Floats) -> None:
        problem = evaluate.problem
        self.rare = rare
        self._z = draw.points
        common = draw._replace(points=rare.nearest_seen(draw.points))
        self._log_unit = finite(evaluate.seen().log_sizes)
        at_rare, at_common = (
            problem.weighted(each.reshape(len(values), -1), draw, self._log_unit)
            for each in (values, problem.usable(evaluate.values(common)))
        )
        self._changes = at_rare - at_common.clip(-1e100, 1e100)

    def shortfall(self, chosen: Map, log_unit: Value) -> Shortfall:
        """Return what a run of this map may miss, in units of ``exp(log_unit)``."""
        log_ratios = chosen.log_ratio(self._z) if chosen.has_quick_ratio else 0
        found = self.rare.shortfall(self._z, self._changes, log_ratios)
        return replace(found, terms=found.terms * np.exp((self._log_unit - log_unit).clip(max=700)))
