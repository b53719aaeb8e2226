"""For an event with two limits, of which one is passed only where many inputs meet in a corner.

A shift to a design point seldom hits such a region, and the points of the other limit hide that.
"""

import numpy as np
from scipy import special

from ..._base import Floats, Value
from ..._maps import Map
from .._contest import Allowance, Doubt, Pool, effective_size
from ._boundary import Boundary

#: A limit is reached once the points beyond it are worth so many.
_LEAST_HITS = 6
#: A small round needs fewer: one for each so many of its points.
_POINTS_FOR_A_HIT = 64
#: A limit with less than this share of its output's chance is not followed.
_NEGLIGIBLE = 1e-4
_FINDING = "`g` can pass one of the two limits, but too few points of the pilot did."


def _of_one_limit(pool: Pool, state: int) -> Pool:
    margins = pool.points.surface[:, state]
    own = pool.restricted(margins > 0)
    own.margins = margins
    return own


def _unreached_share(allowance: Allowance, state: int) -> float:
    """Return a rough bound on the chance of a limit state over its output's; 0 if it is reached.

    That is the chance of the nearest wider event that enough points speak for.
    """
    pool = allowance.pool
    own = _of_one_limit(pool, state)
    affordable = allowance.size / pool.points.surface.shape[1] / _POINTS_FOR_A_HIT
    if effective_size(own.log_weights) >= np.clip(affordable, 1, _LEAST_HITS):
        return 0.0
    log_chance = special.logsumexp(own.target(_LEAST_HITS).log_weights)
    return np.exp(min(log_chance - pool.log_masses[state % len(pool.log_masses)], 0))


def unreached_shares(allowance: Allowance, boundary: Boundary, is_aimed_at: Value) -> Floats:
    """Return that for each limit state that can be passed, where the share is worth a thought."""
    shares = np.zeros(len(boundary.sides))
    if len(shares) == len(allowance.pool.log_masses):
        return shares
    is_possible = (boundary.sides < 0) | (np.isfinite(boundary.nearest) & is_aimed_at)
    for state in np.flatnonzero(is_possible).tolist():
        shares[state] = _unreached_share(allowance, state)
    return shares * (shares > _NEGLIGIBLE)


def doubts_of(shares: Floats, count: int) -> tuple[Doubt, ...]:
    """Return those for such shares, among `count` outputs."""
    by_output = shares.reshape(-1, count).max(axis=0)
    return (Doubt("limits", _FINDING, by_output, holds_for_earlier_maps=True),) * bool(shares.any())


class OneLimit:
    """An allowance as if the event were that of one limit state alone."""

    is_line = False

    def __init__(self, allowance: Allowance, state: int) -> None:
        self._allowance = allowance
        self._state = state
        self.d = allowance.d
        self.size = allowance.size
        self.good_spread = allowance.good_spread
        self.pool = _of_one_limit(allowance.pool, state)

    @property
    def rounds_left(self) -> float:
        """None are left once the limit is known not to matter."""
        is_negligible = 0 < _unreached_share(self._allowance, self._state) < _NEGLIGIBLE
        return 0 if is_negligible else self._allowance.rounds_left

    def sample(self, proposal: Map) -> None:
        """Add a round to the pool."""
        self._allowance.sample(proposal)
        self.pool = _of_one_limit(self._allowance.pool, self._state)
