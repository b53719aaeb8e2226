"""A map for a few shared scores and many local ones, which are nearly normal given the shared."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._base import Floats, Ints, Tagged
from ..transforms import normal_scores
from ._map import Map

#: The curved terms level off at about so many deviations of a shared score.
_REACH = 3
_MOST_LOG_SCALE = 30
#: A skewed normal is ``y + skew * (hypot(y, _BEND) - _MEAN_OF_THE_BEND)``.
_BEND = 2
_MEAN_OF_THE_BEND = 2.217
#: Its coefficient of the second Hermite polynomial, for each unit of `skew`.
HERMITE_OF_A_SKEW = 0.195
_MOST_SKEW = 0.6


class Conditionals(NamedTuple):
    """The laws of the local scores at some points, which are along the first axis."""

    means: Floats
    log_scales: Floats
    #: One for each link.
    couplings: Floats
    skews: Floats


@dataclass(frozen=True, eq=False)
class Terms(Tagged, tag="terms of shared scores"):
    """Functions of the shared scores: a constant, linear ones, products, and curves of a few."""

    origins: Floats
    units: Floats
    #: The positions of those few; None for the linear terms alone.
    curved: Ints | None = None

    def __call__(self, shared: Floats) -> Floats:
        x = np.ascontiguousarray(((shared - self.origins) / self.units).T)
        rows = [np.ones((1, len(shared))), x]
        if self.curved is not None:
            t = np.tanh(x / _REACH)
            first, second = np.triu_indices(len(x))
            rows.append(_REACH * t[first] * t[second])
            for j in self.curved:
                powers = np.cumprod(np.tile(t[j], (5, 1)), axis=0)
                rows += [powers, *(power * np.delete(x, j, axis=0) / 2 for power in powers[:3])]
        return np.vstack(rows).T


@dataclass(frozen=True, eq=False)
class Hierarchical(Map, tag="hierarchical"):
    """A local score is ``mean + scale * v``, where v is a skewed normal plus its parents' v.

    Those `Conditionals` are regressions on the shared scores. The first coordinates of a point go
    to the shared scores, which follow their own map.
    """

    shared: Ints
    local: Ints
    law: Map
    terms: Terms
    #: Of shape (term, column), with the columns of the `Conditionals` side by side.
    coefficients: Floats
    #: The positions (link, 2) among the local scores of a child and of an earlier parent.
    links: Ints

    def conditionals(self, shared: Floats) -> Conditionals:
        count = len(self.local)
        cuts = np.cumsum([count, count, len(self.links)])
        means, logs, couplings, skews = np.hsplit(self.terms(shared) @ self.coefficients, cuts)
        logs = logs.clip(-_MOST_LOG_SCALE, 1)
        return Conditionals(means, logs, couplings, skews.clip(-_MOST_SKEW, _MOST_SKEW))

    @functools.cached_property
    def _generations(self) -> list[tuple[Ints, sparse.csr_array]]:
        """The links to children whose parents come before, and the matrix that sums by child."""
        depths = np.zeros(len(self.local), np.int64)
        for child, parent in self.links[np.argsort(self.links[:, 0], kind="stable")]:
            depths[child] = max(depths[child], depths[parent] + 1)
        children = self.links[:, 0]
        groups = [np.flatnonzero(depths[children] == k + 1) for k in range(depths.max())]
        unit = sparse.eye_array(len(self.local), format="csr")
        return [(links, unit[children[links]]) for links in groups]

    def placed(self, shared: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the scores for shared ones and standard normals, and the log volumes."""
        laws = self.conditionals(shared)
        v = y + laws.skews * (np.sqrt(y * y + _BEND**2) - _MEAN_OF_THE_BEND)
        for links, by_child in self._generations:
            v += (laws.couplings[:, links] * v[:, self.links[links, 1]]) @ by_child
        return self.joined(shared, laws.means + np.exp(laws.log_scales) * v), laws.log_scales.sum(1)

    def joined(self, shared: Floats, local: Floats) -> Floats:
        """Return the scores in the order of the problem."""
        return np.hstack([shared, local]).take(np.r_[self.shared, self.local].argsort(), axis=1)

    def scores(self, points: Floats) -> Floats:
        k = len(self.shared)
        return self.placed(self.law.scores(points[:, :k]), normal_scores(points[:, k:]))[0]

    def log_ratio(self, z: Floats) -> Floats:
        shared = z[:, self.shared]
        local = z.take(self.local, axis=1)
        laws = self.conditionals(shared)
        v = (local - laws.means) * np.exp(-laws.log_scales)
        own = v + laws.skews * _MEAN_OF_THE_BEND
        for links, by_child in self._generations:
            own -= (laws.couplings[:, links] * v[:, self.links[links, 1]]) @ by_child
        rest = 1 - laws.skews**2
        y = (own - laws.skews * np.sqrt(own * own + rest * _BEND**2)) / rest
        squares = y * y
        log_slopes = np.log(1 + laws.skews * y / np.sqrt(squares + _BEND**2))
        logs = (local * local - squares) / 2 - log_slopes - laws.log_scales
        return self.law.log_ratio(shared) + logs.sum(axis=1)

    def describe(self) -> str:
        return (
            f"a map for {len(self.local):,} local parameters given {len(self.shared)} shared ones"
        )
