"""Two-phase sampling of an event: many cheap points on a fit, and one true value among each group.

The fit's share of the group is taken as it is. One point, picked mostly where the fit is in doubt,
corrects it, and is weighted by its chance of being picked. So a wrong fit adds error but no bias.
Compare Dubourg, Sudret and Deheeger, "Metamodel-based importance sampling for structural
reliability analysis".
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._base import Floats
from .._fits import Guide
from .._replication import Grouped, Replicator
from ._map import Draw, Map

#: This share of the picks ignores the fit, in case it is wrong where it seems sure.
_BLIND_SHARE = 0.4
#: The cheap points reach as far as their weights are so many times the usual.
_COVERED = 100
#: The cheap points of a block, which bounds its memory.
_MOST_CHEAP_POINTS = 2**13


@dataclass(frozen=True, eq=False)
class Guided(Map, tag="guided"):
    """The event is about where the guide is positive, and the inner map covers that."""

    inner: Map
    #: The points of a group: whole periods of the inner map.
    size: int
    guide: Guide
    #: The mean weight of the event's mass under the inner map.
    usual_weight: float
    #: The share of the picks that follow the plain law, to measure how often f fails.
    plain_share: float = 0

    has_quick_ratio = False

    @property
    def is_defensive(self) -> bool:
        return True

    @property
    def unseen_size(self) -> float:
        return self.usual_weight / _BLIND_SHARE / (1 - self.plain_share)

    @property
    def plain_rate(self) -> float:
        return self.plain_share + _BLIND_SHARE * (1 - self.plain_share) * self.inner.plain_rate

    @property
    def most_rows(self) -> int:
        return max(_MOST_CHEAP_POINTS >> (self.size - 1).bit_length(), 4)

    def replicator(self, d: int, seed: int, scramble: str = "lms") -> Replicator:
        # One more coordinate makes the pick.
        return Grouped(self.inner.replicator(d + 1, seed, scramble), self.size)

    def doubts(self, margins: Floats, weights: Floats) -> Floats:
        """Return the log of the weights times about the root of the chance of a wrong sign.

        The margins are those of `Guide.in_errors`.
        """
        # Far from the boundary the weights are huge, and the errors at the points say nothing.
        return np.log(np.minimum(weights, 4 * self.usual_weight).clip(1e-300)) - np.abs(margins)

    def draw(self, points: Floats) -> Draw:
        d = self.guide.d
        n = len(points)
        members = points.reshape(n * self.size, -1)
        cheap = self.inner.draw(np.delete(members, d, axis=1))
        z = cheap.scores
        log_weights = (cheap.log_weights + np.zeros(len(z))).reshape(n, -1)
        weights = np.exp(log_weights)
        margins = self.guide.in_errors(z).reshape(n, -1)
        chances = _BLIND_SHARE / self.size + (1 - _BLIND_SHARE) * special.softmax(
            self.doubts(margins, weights), axis=1
        )
        chances += self.plain_share * (special.softmax(log_weights, axis=1) - chances)
        picks = (chances.cumsum(axis=1)[:, :-1] < members[:: self.size, d, None]).sum(axis=1)
        at = np.arange(n), picks
        picked = log_weights[at] - np.log(self.size * chances[at])
        corrections = (weights * (margins > 0)).mean(axis=1) - np.exp(picked) * (margins[at] > 0)
        return Draw(z.reshape(n, self.size, d)[at], True, picked, corrections[:, None])

    def scores(self, points: Floats) -> Floats:
        return self.draw(points).points

    def log_ratio(self, z: Floats) -> Floats:
        raise NotImplementedError("The chance of a pick depends on the rest of its group.")

    def log_mean_weight(self, z: Floats) -> Floats:
        log_weights = self.inner.log_mean_weight(z)
        doubts = self.doubts(self.guide.in_errors(z), np.exp(log_weights.clip(max=0)))
        favour = np.exp(np.minimum(doubts - self._log_mean_doubt, np.log(self.size)))
        return log_weights - np.log(_BLIND_SHARE + (1 - _BLIND_SHARE) * favour)

    @functools.cached_property
    def _log_mean_doubt(self) -> float:
        n = self.inner.period * 64
        cheap = self.inner.sample(self.guide.d, 0, n)
        weights = np.exp(cheap.log_weights + np.zeros(n))
        return special.logsumexp(self.doubts(self.guide.in_errors(cheap.scores), weights), b=1 / n)

    def explained(self, z: Floats) -> Floats:
        # Where the inner map does not go, the fit's count is no help.
        is_covered = self.inner.log_mean_weight(z) < np.log(_COVERED * self.usual_weight)
        return 1.0 * (is_covered & (self.guide(z) > 0))[:, None]

    def for_any_function(self) -> Map:
        return self.inner

    def describe(self) -> str:
        return f"a fitted model of g as a guide, with {self.inner.describe()}"
