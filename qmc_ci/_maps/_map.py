"""What every map provides."""

import functools
from abc import ABC, abstractmethod
from typing import NamedTuple

from .._base import Floats, Tagged, Value
from .._replication import Replicator
from ..engines import Sobol
from ..transforms import normal_scores


@functools.lru_cache(maxsize=8)
def sobol(d: int, scramble: str) -> Sobol:
    """Return an engine to make replicates from; a pilot would else build one for each round."""
    return Sobol(d, scramble=scramble, rng=0)


class Draw(NamedTuple):
    """Points of the unit cube, or their normal scores, with the logarithms of their weights."""

    points: Floats
    are_scores: bool = True
    log_weights: Value = 0.0
    #: Terms (point, output) of mean 0 from a fitted model, to add to the weighted values.
    corrections: Value = 0.0

    @property
    def scores(self) -> Floats:
        return self.points if self.are_scores else normal_scores(self.points)


class Map(Tagged, ABC):
    """Turns an engine's points into weighted ones, without bias.

    A new map is a frozen dataclass with a tag, which lets a checkpoint save it. It provides
    `scores`, `log_ratio` and `describe`, and gets a line in ``tests/calls/test_maps.py``. Its ratio
    must be positive everywhere, and each row of its scores must depend on that point alone.
    """

    #: Whether `log_ratio` is quick enough for a pilot to learn from the points of this map.
    has_quick_ratio = True
    #: Whether the variance falls as that of Sobol' points does, and no faster on a smooth f.
    has_usual_rate = True

    @abstractmethod
    def scores(self, points: Floats) -> Floats:
        """Return the normal scores that points of the unit cube go to."""

    @abstractmethod
    def log_ratio(self, z: Floats) -> Floats:
        """Return the logarithm of the density of those scores over the standard normal one."""

    def diluted(self, factor: int) -> "Map":
        """Return it with about `factor` plain points for each other, if it has plain points."""
        return self

    def with_period(self, longest: int) -> "Map":
        """Return it with a period that is no longer, or as short as it can be."""
        return self

    def for_any_function(self) -> "Map":
        """Return it without any fitted model, whose `corrections` hold for one function alone."""
        return self

    @abstractmethod
    def describe(self) -> str:
        """Name the map for `Result.plan`."""

    @property
    def period(self) -> int:
        """A replicate has this many points, times a power of 2."""
        return 1

    @property
    def is_weighted(self) -> bool:
        """Whether any weight differs from 1."""
        return True

    @property
    def is_defensive(self) -> bool:
        """Whether it is a learned map with a few plain points, in case that misses some mass."""
        return False

    @property
    def unseen_size(self) -> float:
        """The size of a weighted value that may be too rare to show in a run, if there is one."""
        return 0.0

    @property
    def plain_rate(self) -> float:
        """About the share of the points that go where plain ones do."""
        return 1 / self.period

    @property
    def most_rows(self) -> int:
        """The most points that `draw` should take at once."""
        return 2**62

    def replicator(self, d: int, seed: int, scramble: str = "lms") -> Replicator:
        """Return the replicates whose points `draw` takes."""
        return Replicator(sobol(d, scramble), seed)

    def draw(self, points: Floats) -> Draw:
        """Return the weighted points for those of the `replicator`."""
        z = self.scores(points)
        return Draw(z, True, -self.log_ratio(z))

    def log_mean_weight(self, z: Floats) -> Floats:
        """Return the logarithm of the weight that a unit of the integral at z is drawn with."""
        return -self.log_ratio(z)

    def explained(self, z: Floats) -> Value:
        """Return the part (point, output) of the integrand that the `corrections` take away."""
        return 0.0

    def sample(self, d: int, seed: int, n: int, count: int = 1, scramble: str = "lms") -> Draw:
        """Return `count` replicates of n points, one after the other."""
        return self.draw(self.replicator(d, seed, scramble).streams(0, count, (0, n)).points(0, n))
