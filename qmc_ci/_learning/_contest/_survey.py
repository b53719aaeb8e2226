"""What the first plain points show, which is all that the learners have in common."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._problems import Problem
from ._pool import Pool, effective_size
from ._rare import RareValues
from ._request import Request

#: Beyond these, an affine map costs too much, and its fit takes more points than a round has.
_FEW_DIMENSIONS = 40
#: Below this effective share of plain points, their spread says little about their error.
_RESOLVED_SHARE = 1 / 20
#: A narrow integrand leaves them a smaller share still. If it is 0 at some, its logarithm varies
#: by `_STEEP` at the others.
_NARROW_SHARE = 1 / 100
_FEW_POINTS = 8
_STEEP = 4


@dataclass(frozen=True)
class Survey:
    """A problem with its first values."""

    problem: Problem
    request: Request
    #: The plain points alone, and with any that visited rare values of the inputs.
    plain: Pool
    pool: Pool
    #: Those values, and whether they make most of the error of plain points.
    rare: RareValues | None
    has_rare_values: bool
    #: All of them, of which the pools have at most 64.
    n_outputs: int
    #: The relative rounding of the values.
    eps: float
    #: Whether the function has no noise, so that its differences mean something.
    has_gradients: bool

    @property
    def d(self) -> int:
        return self.problem.space.d

    @property
    def has_few_inputs(self) -> bool:
        return self.d <= _FEW_DIMENSIONS

    @property
    def is_event(self) -> bool:
        return self.problem.is_indicator

    @cached_property
    def is_resolved(self) -> bool:
        """Whether plain points reach all the mass that is known."""
        columns = list(self.plain.log_sizes.T)
        if len(columns) > 1 and not self.is_event:  # Some outputs of a mean are just 0.
            columns = [column for column in columns if column.max() > -np.inf]
        has_points = all(effective_size(each) > _RESOLVED_SHARE * len(each) for each in columns)
        return has_points and bool(columns) and not self.has_rare_values

    @cached_property
    def is_narrow(self) -> bool:
        """Whether a few points carry all the mass of a mean, as for most likelihoods."""
        logs = self.plain.log_strength[self.plain.log_strength > -np.inf]
        # If they are few only because f is 0 elsewhere, it has an edge to follow and no peak.
        is_steep = len(logs) in (1, len(self.plain.z)) or (len(logs) > 1 and logs.std() > _STEEP)
        most = max(_NARROW_SHARE * len(self.plain.z), _FEW_POINTS)
        return is_steep and effective_size(logs) < most and not self.is_event
