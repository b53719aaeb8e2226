"""An allowance as seen along a few directions, so that methods for few inputs serve for many."""

from typing import Protocol

from ..._base import Value
from ..._maps import Map, Rotated
from .._contest import Allowance, Pool


class Subspace:
    """Its pool and its maps have the d leading coordinates of a rotation; the rest is noise."""

    is_line = False

    def __init__(self, allowance: Allowance, rotation: Rotated, d: int) -> None:
        self._allowance = allowance
        self._rotation = rotation.around(rotation.inner, d)
        self.d = d
        self.size = allowance.size
        self.pool: Pool = allowance.pool.projected(self._rotation.axes)

    @property
    def rounds_left(self) -> float:
        return self._allowance.rounds_left

    @property
    def good_spread(self) -> float:
        return self._allowance.good_spread

    def lifted(self, inner: Map) -> Rotated:
        """Return a map of the subspace as one of the whole space."""
        return self._rotation.around(inner, self.d)

    def sample(self, proposal: Map) -> None:
        """Add a round to the pool."""
        self._allowance.sample(self.lifted(proposal))
        self.pool = self._allowance.pool.projected(self._rotation.axes)


class Sampling(Protocol):
    """An allowance or a view of one, for a method that only samples."""

    d: int
    size: int
    pool: Pool

    @property
    def is_line(self) -> Value: ...

    @property
    def rounds_left(self) -> float: ...

    @property
    def good_spread(self) -> float: ...

    def sample(self, proposal: Map, /) -> None: ...
