"""All the points of a pilot, weighted as if they came from one mixture of its rounds."""

import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._base import Floats, Value
from ..._maps import Map, log_sum

#: That of the flattest target; a log-likelihood of -1e10 then still has a shape.
_LEAST_LOG_POWER = -25.0
#: A few larger weighted values, over their mean, would decide a variance by chance.
_LOG_OUTLIER = 6
#: The square of its exponential is still finite.
LARGEST_LOG = 300


def effective_size(log_weights: Floats) -> float:
    """Return how many equally weighted points these are worth."""
    top = log_weights.max(initial=-np.inf)
    if top == -np.inf:
        return 0.0
    weights = np.exp(log_weights - top)
    return float(weights.sum() ** 2 / (weights @ weights))


def finite(logs: Floats) -> Floats:
    """Return logarithms for use as units, with 1 in the place of 0."""
    return np.where(logs > -np.inf, logs, 0)


class Target(NamedTuple):
    """Weights for the integrand, or for the nearest easier one that enough points speak for."""

    log_weights: Floats
    #: Whether it is the integrand itself.
    is_final: bool


class Round(NamedTuple):
    """Scores, with the signs and the logarithms of the integrand's sizes (point, output) there."""

    z: Floats
    signs: Floats
    log_sizes: Floats
    #: For an event, how far beyond each limit the values are: all the outputs for one limit, and
    #: then for the other.
    margins: Floats | None

    @property
    def surface(self) -> Floats:
        """What is smooth where the user's function is, and rises towards the mass."""
        return self.log_sizes if self.margins is None else self.margins


class Pool:
    """The points of some rounds. See Cornuet et al., "Adaptive multiple importance sampling"."""

    def __init__(self, added: Round, proposal: Map, earlier: "Pool | None" = None) -> None:
        self._sources: list[tuple[Map, Round]] = [(proposal, added)]
        self.points = added
        log_densities = []
        if earlier:
            self._sources = earlier._sources + self._sources
            pairs: Any = zip(earlier.points, added, strict=True)
            joined: Any = [None if old is None else np.vstack([old, new]) for old, new in pairs]
            self.points = Round(*joined)
            of_added = np.log(len(added.z)) + proposal.log_ratio(earlier.z)
            log_densities.append(np.logaddexp(-earlier.log_base, of_added))
        terms = [np.log(len(own.z)) + each.log_ratio(added.z) for each, own in self._sources]
        log_densities.append(log_sum(terms))
        self.z: Floats = self.points.z
        self.log_sizes = self.points.log_sizes
        #: With these weights the points stand for the standard normal law.
        self.log_base: Floats = -np.concatenate(log_densities)

    def joined(self, other: "Pool") -> "Pool":
        """Return the pool with those rounds of another that it lacks, after its own."""
        known = {id(added) for _, added in self._sources}
        lacking = [(each, added) for each, added in other._sources if id(added) not in known]
        if len(self._sources) + len(lacking) == len(other._sources):
            return other
        pool = self
        for each, added in lacking:
            pool = Pool(added, each, pool)
        return pool

    def projected(self, axes: Floats) -> "Pool":
        """Return the pool with the coordinates along some orthonormal rows in place of z."""
        other = copy.copy(self)
        other.z = self.z @ axes.T
        return other

    def restricted(self, is_kept: Value) -> "Pool":
        """Return the pool of a function to follow that is 0 at the other points."""
        other = copy.copy(self)
        other.log_strength = np.where(is_kept, self.log_strength, -np.inf)
        other.log_weights = np.where(is_kept, self.log_weights, -np.inf)
        return other

    @cached_property
    def log_masses(self) -> Floats:
        """The logarithm of the integral of each output's absolute value."""
        return self.log_integrals(self.log_sizes)

    def log_integrals(self, log_values: Floats) -> Floats:
        """Return those of some functions, given their logarithms (point, function)."""
        terms = log_values + self.log_base[:, None]
        top = terms.max(axis=0, initial=-1e300)
        with np.errstate(divide="ignore"):
            return top + np.log(np.exp(terms - top).sum(axis=0))

    @cached_property
    def log_relative(self) -> Floats:
        """The logarithms of the sizes over their integrals."""
        return self.log_sizes - finite(self.log_masses)

    @cached_property
    def relative(self) -> Floats:
        """The integrand over the integral of its absolute value."""
        return self.points.signs * np.exp(self.log_relative.clip(max=LARGEST_LOG))

    @cached_property
    def relative_means(self) -> Floats:
        """The integrals over those of the absolute values."""
        return (self.points.signs * np.exp(self.log_relative + self.log_base[:, None])).sum(axis=0)

    @cached_property
    def log_strength(self) -> Floats:
        """The logarithm of the function that a map should follow, for all outputs together."""
        return self.log_strength_at(self.points)

    def log_strength_at(self, points: Round) -> Floats:
        """Return the same at other points."""
        logs = points.log_sizes - finite(self.log_masses)
        if logs.shape[1] == 1:
            return logs[:, 0]
        with np.errstate(divide="ignore"):
            return special.logsumexp(2 * logs, axis=1) / 2

    @cached_property
    def log_weights(self) -> Floats:
        """With these weights the points stand for that function."""
        return self.log_base + self.log_strength

    @cached_property
    def margins(self) -> Floats | None:
        """For an event, those of the output that has the fewest points in it."""
        if self.points.margins is None:
            return None
        sizes = [effective_size(column + self.log_base) for column in self.log_sizes.T]
        return self.points.margins[:, np.argmin(sizes) :: len(sizes)].max(axis=1)

    @property
    def heights(self) -> Floats:
        """What grows towards the mass, even where the integrand is 0."""
        return self.log_strength if self.margins is None else self.margins

    @property
    def shows_the_way(self) -> bool:
        """Whether any point says in which direction the mass lies."""
        top = self.heights.max()
        if self.margins is None:
            return bool(top > -np.inf)
        return bool(top > self.heights.min() or top > 0)

    def spread(self, candidate: Map, log_weights: Floats | None = None) -> float:
        """Return the relative variance of one weighted value of a map, apart from its defence.

        `log_weights` stand for another function than the integrand.
        """
        log_weights = self.log_weights if log_weights is None else log_weights
        rows = np.flatnonzero(log_weights > -np.inf)
        if not len(rows):
            return np.inf
        logs = special.log_softmax(log_weights[rows])
        drawn = logs - self.log_base[rows] + candidate.log_mean_weight(self.z.take(rows, axis=0))
        learned = 1 - candidate.plain_rate * candidate.is_defensive
        return max(np.exp(logs + drawn.clip(max=_LOG_OUTLIER)).sum() * learned - 1, 0)

    def target(self, size: float, rows: Value = slice(None), log_shares: Value = 0) -> Target:
        """Weight some rows so that they are worth `size` points, or as near to that as can be."""
        base = self.log_base[rows] + log_shares
        strength = self.log_strength[rows]
        if self.margins is not None:
            margins = self.margins[rows]
            if effective_size(base[margins > 0]) >= size:
                return Target(base + strength, True)
            return Target(
                _beyond_a_level(base, margins, min(size / 2, effective_size(base) / 2)), False
            )
        if effective_size(base + strength) >= size:
            return Target(base + strength, True)
        return Target(
            tempered(base, strength, min(size, effective_size(base[strength > -np.inf]) / 2)),
            False,
        )


def tempered(base: Floats, strength: Floats, size: float) -> Floats:
    """Return weights for about the highest power of the function that `size` points speak for."""
    low = _LEAST_LOG_POWER
    high = 0.0
    for _ in range(8):
        middle = (low + high) / 2
        if effective_size(base + np.exp(middle) * strength) >= size:
            low = middle
        else:
            high = middle
    return base + np.exp(low) * strength


def _beyond_a_level(base: Floats, margins: Floats, size: float) -> Floats:
    """Return weights for the smallest event around the wanted one that `size` points speak for."""
    order = np.argsort(-margins)
    sums = np.logaddexp.accumulate(base[order])
    sizes = np.exp(2 * sums - np.logaddexp.accumulate(2 * base[order]))
    level = margins[order[np.argmax(sizes >= size)]]
    is_inside = (margins > 0) | (margins > level)
    # On a plateau there is nothing above the level, and the plateau is all that is known.
    return np.where(is_inside if is_inside.any() else margins >= level, base, -np.inf)
