"""What the user asked of a run, and how that divides the budget."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base import as_flag, as_floats, as_int
from ..._maps import Map
from ..._problems import POINTS_OF_A_SEARCH
from ..._watch import MOST_EDGE_TESTS, POINTS_OF_AN_EDGE_TEST

DEFAULT_BUDGET = 2**17
_DEFAULT_BUDGET_FOR_A_TOLERANCE = 2**26
#: A second pilot plans for so many points. The first run's are lost, and must be few beside them.
_LONG_RUN = 2**20
_LEAST_GROWTH = 4
#: A user who sets a budget would not notice this share of it.
_CHEAP_SHARE = 1 / 16
_LEAST_BUDGET = 128
_MOST_BUDGET = 2**50
#: A round of the pilot is this share of the budget, within these limits.
_ROUNDS_IN_A_BUDGET = 32
LEAST_ROUND = 128
_MOST_ROUND = 2**14
#: With fewer replicates, Student's quantile would widen the interval more than larger nets help.
_LEAST_REPLICATES = 10
#: Plain points give up replicates to pay for a pilot, as shorter ones would lose far more.
_LEAST_PLAIN_REPLICATES = 7
#: A tolerance run starts small, and has more replicates because it looks at them many times.
_REPLICATES_FOR_A_TOLERANCE = 16
_FIRST_N = 256
#: For an external model, that run starts smaller, and so does its pilot.
_FIRST_N_IN_ROUNDS = 32
_PILOT_IN_ROUNDS = 2**10
_MOST_SEARCHES = 32
#: Up to this power of 2, each point is a block. Twice the budget then halves the number of blocks.
_LOG_BUDGET_OF_SINGLE_POINTS = 11


@dataclass(frozen=True)
class Request:
    """The budget and the tolerance of a run, and whether it may adapt."""

    budget: int
    adapt: bool
    #: As the user gave them, as a Series is matched to the outputs by name.
    atol: Any
    rtol: Any
    #: Whether the range is infinite, where harmless failures are usual.
    expects_failures: bool = False
    #: The points of an earlier pilot and run, whose plan proved too poor for the tolerance.
    abandoned: int = 0
    #: What to do if the points do not reach the mass, where that is not a call's usual advice.
    advice: str = ""
    #: Whether each batch of values may take a day, as those of an external model do.
    is_in_rounds: bool = False

    @classmethod
    def checked(cls, atol: ArrayLike, rtol: ArrayLike, budget: Any, adapt: Any) -> "Request":
        """Return the request for the user's arguments."""
        tolerances = np.append(as_floats(atol, "atol"), as_floats(rtol, "rtol"))
        if (tolerances < 0).any():
            raise ValueError("Neither `atol` nor `rtol` may be negative.")
        if budget is None:
            budget = _DEFAULT_BUDGET_FOR_A_TOLERANCE if tolerances.any() else DEFAULT_BUDGET
        budget = as_int(budget, "budget", 1, _MOST_BUDGET)
        if budget < _LEAST_BUDGET:
            raise ValueError(
                f"A `budget` of {budget} is too small for replicates that show their error. It "
                f"counts every point given to the function, and must be at least {_LEAST_BUDGET}."
            )
        return cls(budget, as_flag(adapt, "adapt"), atol, rtol)

    @cached_property
    def has_tolerance(self) -> bool:
        return bool(np.any(self.atol) or np.any(self.rtol))

    @property
    def scale(self) -> int:
        """The points that a pilot plans for."""
        # A run to a tolerance seldom needs its whole budget.
        usual = _LONG_RUN if self.abandoned else DEFAULT_BUDGET
        usual = _PILOT_IN_ROUNDS if self.is_in_rounds else usual
        return min(self.budget, usual) if self.has_tolerance else self.budget

    @property
    def cheap_points(self) -> float:
        """The points that a run may take to save the pilot's time; a budget tells their price."""
        return self.budget * _CHEAP_SHARE * (not self.is_in_rounds)

    def should_learn_again(self, n_points: int, growth: float) -> bool:
        """Tell whether a larger pilot costs little beside the growth that a run still needs."""
        is_long = growth > _LEAST_GROWTH and self.budget / 2 > n_points * _LEAST_GROWTH
        is_long &= min(n_points * growth, self.budget / 2) >= _LONG_RUN
        may_learn = self.adapt and not (self.abandoned or self.is_in_rounds)
        return may_learn and is_long and n_points >= DEFAULT_BUDGET / 4

    @property
    def round_size(self) -> int:
        """The points in a round of a pilot."""
        size = 1 << round(math.log2(self.scale / _ROUNDS_IN_A_BUDGET))
        return min(
            max(size, min(LEAST_ROUND, 1 << (self.budget // 8).bit_length() - 1)), _MOST_ROUND
        )

    @property
    def most_rows(self) -> int:
        """The points in a block. A small budget means a slow function, which needs many workers."""
        return 1 << max(2 * ((self.budget - 1).bit_length() - _LOG_BUDGET_OF_SINGLE_POINTS), 0)

    @property
    def _first_n(self) -> int:
        return _FIRST_N_IN_ROUNDS if self.is_in_rounds else _FIRST_N

    @property
    def fewest_points(self) -> int:
        """About the points after which the run may stop."""
        first_stage = _REPLICATES_FOR_A_TOLERANCE * self._first_n
        return min(self.budget, first_stage) if self.has_tolerance else self.budget

    @property
    def most_edge_tests(self) -> int:
        """How many jumps near the edge of a cell the run may look into; each takes rounds."""
        return 0 if self.is_in_rounds else min(1 + self.budget // 2048, MOST_EDGE_TESTS)

    @property
    def most_searches(self) -> int:
        """How many points at which f fails it may look into."""
        if self.is_in_rounds:
            return 0
        return min(max(self.budget // 1024, self.expects_failures), _MOST_SEARCHES)

    @property
    def usable_budget(self) -> int:
        """The budget without the points that are kept for those two."""
        tests = self.most_edge_tests * POINTS_OF_AN_EDGE_TEST
        return self.budget - tests - self.most_searches * POINTS_OF_A_SEARCH

    def sizes(self, spent: int, chosen: Map) -> tuple[int, int]:
        """Return the replicates that the pilot leaves room for, and their points at first."""
        left = self.usable_budget - spent
        period = chosen.period
        count = _REPLICATES_FOR_A_TOLERANCE
        if self.has_tolerance and left >= 2 * count * period:
            periods = max(min(self._first_n, left // count // 2) // period, 1)
            return count, period << (periods.bit_length() - 1)
        # More points help more than more replicates, so n stays as large as the budget allows.
        n = period << ((left // _LEAST_REPLICATES // period).bit_length() - 1)
        has_room = 2 * n * _LEAST_REPLICATES <= self.usable_budget
        if has_room and chosen.plain_rate > 1 / 2 and left >= 2 * n * _LEAST_PLAIN_REPLICATES:
            n *= 2
        return left // n, n
