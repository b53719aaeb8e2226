"""What a rule knows besides its points."""

from dataclasses import dataclass
from typing import Any

from .._base import Tagged, as_int, check_storage
from .._learning import Doubt
from .._maps import Map

_LEAST_REPLICATES = 8
_LEAST_BUDGET = 64


@dataclass(frozen=True, eq=False)
class Outline(Tagged, tag="rule"):
    """The points are those of some replicates, one after the other."""

    map: Map
    n_replicates: int
    n: int
    text: str
    level: float
    #: Whether the weights are those of a law, and not of a volume.
    is_random: bool
    #: Whether the points were placed for some function.
    is_learned: bool = True
    #: How a function is called.
    vectorized: bool = True
    #: The mass that the map may have left out of that function, for any output.
    left_out: tuple[Doubt, ...] = ()
    #: The warnings about a program that is being run on the rule.
    doubts: tuple[str, ...] = ()

    @property
    def n_points(self) -> int:
        return self.n_replicates * self.n


def fitted_to(budget: Any, chosen: Map, width: int) -> tuple[Map, int, int]:
    """Return the map, the replicates and their points; a point has `width` numbers."""
    budget = as_int(budget, "budget", _LEAST_BUDGET)
    check_storage(budget * width, "This rule", "Lower `budget`.")
    chosen = chosen.for_any_function().with_period(budget // _LEAST_REPLICATES)
    periods = budget // _LEAST_REPLICATES // chosen.period
    if not periods:
        least = _LEAST_REPLICATES * chosen.period
        raise ValueError(
            f"To hold all the parts of its map, this rule needs a `budget` of {least}."
        )
    n = chosen.period << (periods.bit_length() - 1)
    return chosen, budget // n, n
