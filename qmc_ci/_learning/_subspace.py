"""The pilot as seen along a few directions, so that learners for few inputs serve for many."""

from typing import TypeAlias

from .._maps import Map, Rotated
from ._pilot import Pilot
from ._pool import Pool


class Subspace:
    """Its pool and its maps have the leading coordinates of a rotation, and the rest is noise."""

    is_line = False

    def __init__(self, pilot: Pilot, rotation: Rotated, width: int) -> None:
        self._pilot = pilot
        self._rotation = rotation.around(rotation.inner, width)
        self.width = width
        self.size = pilot.size
        self.pool: Pool = pilot.pool.projected(self._rotation.axes)

    @property
    def rounds_left(self) -> float:
        return self._pilot.rounds_left

    def lifted(self, inner: Map) -> Rotated:
        """Return a map of the subspace as one of the whole space."""
        return self._rotation.around(inner, self.width)

    def sample(self, proposal: Map) -> None:
        """Add a round to the pool."""
        self._pilot.sample(self.lifted(proposal))
        self.pool = self._pilot.pool.projected(self._rotation.axes)


#: Either of the two, for a learner that only samples.
Sampling: TypeAlias = Pilot | Subspace
