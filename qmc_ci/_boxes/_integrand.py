"""What the two ways to a box's chance share: from inside the box, and from outside."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._base import Floats, Ints

#: A region that should get so many points gets none in one run of twenty.
UNSEEN_POINTS = 3
#: Beyond this, the square of a t value overflows, and its tail is a power.
_POWER_LAW = 1e100


def chance_above(x: Floats, df: float) -> Floats:
    """Return the upper tail of the standard normal or t law."""
    if df == np.inf:
        return special.ndtr(-x)
    return special.stdtr(df, -x.clip(max=_POWER_LAW)) * (_POWER_LAW / x.clip(_POWER_LAW)) ** df


@dataclass(frozen=True, eq=False)
class Integrand(ABC):
    """Weights on the unit cube for a stack of boxes, whose axis comes first in each array."""

    df: float
    #: About the logarithm of the largest weight, which is the unit of the others.
    log_units: Floats
    #: The limits of standardized variables.
    lower: Floats
    upper: Floats

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The dimension of the cube; 0 if the weights are constant."""

    @property
    def least_points(self) -> int:
        """Those below which its points are of little use."""
        return 0

    @property
    def lattice(self) -> str | None:
        """The randomization of a lattice, if one suits the weights."""
        return None

    @abstractmethod
    def sums(
        self, numbers: Ints, points: Floats, n_replicates: int, *, is_small: bool
    ) -> tuple[Floats, Floats]:
        """Return those (box, replicate) of some boxes' weights, and those that `unseen` takes."""

    @abstractmethod
    def unseen(self, numbers: Ints, means: Floats, sums: Floats, count: int) -> Floats:
        """Return how much of the means may lie where `count` points are too few to show it."""

    def chances_outside(self, numbers: Ints) -> Floats:
        """Return the chances (box, variable, side) below and above each variable's limits."""
        return chance_above(np.stack([-self.lower[numbers], self.upper[numbers]], -1), self.df)
