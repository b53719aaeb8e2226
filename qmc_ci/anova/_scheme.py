"""The points of a sensitivity analysis: pairs of points a and b, and mixtures of the two."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import Floats, Ints, as_flag, as_int, check_storage
from .._replication import Replicator
from ..engines import Sobol
from ._factors import Factors
from ._terms import MAX_D

_LEAST_REPLICATES = 8
_LEAST_N = 8
#: Up to this budget, a fit is more accurate than fewer pairs than these.
_BUDGET_OF_A_FIT = 4096
_ENOUGH_PAIRS = 256
_VALUES_OF_AN_INPUT = 8
_MOST_FITTED = 8192


@dataclass(frozen=True)
class Scheme:
    """All that the analysis needs besides the values. Its fields are values that JSON can hold.

    Each pair gives these rows: a, b, then a with each factor from b, and for second-order indices
    b with each factor from a.
    """

    owners: tuple[int, ...]
    n_factors: int
    names: tuple[str, ...] | None
    is_unbounded: tuple[bool, ...]
    second_order: bool
    seed: int
    n_replicates: int = 0
    n: int = 0
    #: Whether there are only the rows a, for a fit whose indices stand in for the model's.
    is_fitted: bool = False

    @classmethod
    def within(
        cls, budget: Any, factors: Factors, second_order: Any, seed: int, may_fit: bool = True
    ) -> "Scheme":
        """Return the scheme with the longest replicates that a budget allows."""
        as_int(len(factors.owners), "the number of inputs", 1, MAX_D)
        fields = (
            factors.owners,
            factors.count,
            factors.names,
            factors.is_unbounded,
            as_flag(second_order, "second_order"),
            seed,
        )
        cost = cls(*fields).rows_per_pair
        budget = as_int(budget, "budget", 1)
        pairs = budget // cost
        least = max(_VALUES_OF_AN_INPUT * len(factors.owners), 4 * _LEAST_REPLICATES)
        has_pairs = pairs >= _LEAST_REPLICATES * _LEAST_N
        if budget < least and not has_pairs:
            raise ValueError(
                f"A `budget` of {budget:,} is too small for {len(factors.owners)} inputs; the "
                f"least that would do is {min(least, _LEAST_REPLICATES * _LEAST_N * cost)}."
            )
        is_fit_better = budget <= _BUDGET_OF_A_FIT and pairs < _ENOUGH_PAIRS and budget >= least
        if not has_pairs or (may_fit and is_fit_better):
            n = min(budget, _MOST_FITTED) // _LEAST_REPLICATES
            return cls(*fields, _LEAST_REPLICATES, n, True)
        check_storage(4 * pairs * (cost + len(factors.owners)), "This analysis", "Lower `budget`.")
        n = 1 << ((pairs // _LEAST_REPLICATES).bit_length() - 1)
        return cls(*fields, pairs // n, n)

    @cached_property
    def varied(self) -> NDArray[np.int64]:
        """The factors that have coordinates."""
        return np.unique(self.owners)

    @cached_property
    def from_b(self) -> NDArray[np.bool_]:
        """For each row of a pair, the coordinates that come from b."""
        owned = self.varied[:, None] == np.array(self.owners)
        none = np.zeros((1, len(self.owners)), bool)
        if self.is_fitted:
            return none
        return np.vstack([none, ~none, owned, *([~owned] if self.second_order else [])])

    @property
    def rows_per_pair(self) -> int:
        return len(self.from_b)

    @property
    def n_rows(self) -> int:
        return self.n_replicates * self.n * self.rows_per_pair

    def replicator(self) -> Replicator:
        """Return the replicates of the pairs, whose first half is a."""
        return Replicator(Sobol(2 * len(self.owners), scramble="nus", rng=0), self.seed)

    def pairs(self) -> Floats:
        """Return them all, in shape (replicate, pair, coordinate)."""
        points = self.replicator().streams(0, self.n_replicates, (0, self.n)).points(0, self.n)
        return points.reshape(self.n_replicates, self.n, -1)

    def rows_at(self, numbers: Ints) -> Floats:
        """Return the points of the unit cube for the rows with these numbers."""
        pairs, rows = np.divmod(numbers, self.rows_per_pair)
        a, b = np.hsplit(self.pairs().reshape(-1, 2 * len(self.owners))[pairs], 2)
        return np.where(self.from_b[rows], b, a)

    def rows(self, pairs: Floats) -> Floats:
        """Return the points of the unit cube for some pairs, one pair after the other."""
        a, b = np.hsplit(pairs, 2)
        return np.where(self.from_b, b[:, None], a[:, None]).reshape(-1, len(self.owners))
