"""The search for all the modes of a narrow integrand.

Each wave of optimizations starts from plain points that a valley parts from the known modes. See
Maree, Alderliesten, Thierens and Bosman, "Real-valued evolutionary multi-modal optimization driven
by hill-valley clustering".
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from ..._base import Floats, Ints
from .._contest import Allowance, Doubt
from .._tools import Climb, points_of_a_step, take_a_step

#: The search takes at most this share of the budget, if that pays for so many steps.
_SHARE = 0.3
_LEAST_STEPS = 6
_MOST_STEPS = 60
#: The first wave has at most so many starts, and a later one as many as there are modes.
_WAVE = 12
_MOST_PEAKS = 128
#: Each gets a triangular map of its own, and more would have too few points and take too long.
MOST_CURVED_PEAKS = 6
#: A mode with less of the mass gets no component, and no further search.
_NEGLIGIBLE = 1e-5
_NOTABLE = 1e-3
#: A smooth peak falls by 1/2 over one deviation. At a kink the curvature is too great for that.
_LEAST_FALL = 0.1
_FALL_ON_A_RIDGE = 3
#: Further waves leave so many rounds for the maps of curved peaks.
_ROUNDS_FOR_CURVES = 8
#: The share of the way to a mode at which a point must have risen.
_FIRST_STEP = 0.03
#: A normal law covers one slice of a funnel, and the others may hold so many times its mass.
_REST_OF_A_FUNNEL = 10


@dataclass(eq=False)
class Peak:
    """A mode."""

    top: Climb
    #: Whether it lies on a curved ridge, on which other optimizations may end elsewhere.
    is_curved: bool
    visits: int = 1


class Search:
    """It goes on while its waves find new modes that matter."""

    def __init__(self, allowance: Allowance) -> None:
        self._allowance = allowance
        survey = allowance.survey
        self._pool = survey.pool
        allowed = min(_SHARE * survey.request.scale, allowance.points_left - 2 * allowance.size)
        self._last = allowance.spent + allowed * survey.has_gradients
        # A discrete input keeps the value that it starts with, as f has no slope along it.
        breaks, factor = survey.problem.space.breaks
        self._discrete = [j for j, each in enumerate(breaks) if len(each) and factor is None]
        self._axes = np.delete(np.eye(survey.d), self._discrete, axis=0)
        self._cost = points_of_a_step(len(self._axes))
        self._heights = self._pool.log_strength - ((self._pool.z @ self._axes.T) ** 2).sum(1) / 2
        #: The rows that no optimization has started from, the highest first.
        self._unused = np.argsort(-self._heights)[: np.isfinite(self._heights).sum()]
        self.peaks: list[Peak] = []
        #: Optimizations that ended elsewhere: at a kink, at an edge, or for lack of steps.
        self._stalled: list[Climb] = []
        self._n_climbs = 0
        #: The modes of the last wave, if the budget ended the search while they were still new.
        self._latest: list[Peak] = []

    def _height(self, z: Floats) -> Floats:
        strengths = self._pool.log_strength_at(self._allowance.values_at(z))
        return strengths - ((z @ self._axes.T) ** 2).sum(axis=1) / 2

    def _steps_left(self) -> int:
        return int(self._last - self._allowance.spent) // self._cost

    def run(self) -> None:
        """Optimize from points of all heights, and then from those beyond a valley."""
        if self._steps_left() < _LEAST_STEPS or not len(self._axes):
            return
        first = self._allowance.spent
        count = int(np.clip(self._steps_left() // _MOST_STEPS // 2, 2, _WAVE))
        self._wave(np.union1d(_spread_out(self._unused, count), self._for_each_value()[:count]))
        self._latest = self.notable()[1:]
        while self.peaks and len(self.peaks) <= _MOST_PEAKS:
            usual = (self._allowance.spent - first) / self._n_climbs
            spare: float = self._steps_left() * self._cost
            if self.is_curved:
                spare = min(
                    spare, (self._allowance.rounds_left - _ROUNDS_FOR_CURVES) * self._allowance.size
                )
            suspects = self._beyond_a_valley(int(min(spare, self._allowance.size) / 4))
            count = min(int(spare / usual / 2), max(len(self.notable()), _WAVE // 2))
            if count < 1:
                return
            known = len(self.peaks)
            had_new = bool(self._latest)
            n_ridges = len(self.ridges(_NOTABLE))
            self._wave(_spread_out(suspects, count) if len(suspects) else self._too_high()[:count])
            self._latest = [each for each in self.notable() if each in self.peaks[known:]]
            if self.is_curved and len(self.ridges(_NOTABLE)) <= n_ridges:
                self._latest = []
            is_cheap = self._allowance.spent - first < self._allowance.size and len(suspects)
            if not (self._latest or (is_cheap or had_new)):
                return

    def _for_each_value(self) -> Ints:
        """Return the highest row for each value of each discrete input."""
        breaks = self._allowance.survey.problem.space.breaks[0]
        ranks = [
            np.unique(np.searchsorted(breaks[j], self._pool.z[self._unused, j]), return_index=True)[
                1
            ]
            for j in self._discrete
        ]
        return self._unused[np.unique(np.concatenate([[0], *ranks]))]

    def _beyond_a_valley(self, count: int) -> Ints:
        """Return those of the highest rows from which f falls on the way to the nearest mode."""
        rows = self._unused[: max(count, 0)]
        if not len(rows):
            return rows
        z = self._pool.z[rows]
        tops = np.array([each.top.z for each in self.peaks])
        nearest = ((tops**2).sum(axis=1) / 2 - z @ tops.T).argmin(axis=1)
        ways = (tops[nearest] - z) @ self._axes.T @ self._axes
        near, half = self._height(np.vstack([z + _FIRST_STEP * ways, z + ways / 2])).reshape(2, -1)
        is_deep = half < self._heights[rows]
        return rows[is_deep if is_deep.any() else near < self._heights[rows]]

    def _too_high(self) -> Ints:
        """Return the few rows that are highest for their distance from the known modes."""
        z = self._pool.z[self._unused]
        distances = np.min([each.top.distance_to(z) for each in self.peaks], axis=0)
        ratios = distances.argsort().argsort() / (np.arange(len(z)) + _WAVE)
        return self._unused[np.argsort(-ratios)[: _WAVE // 4]]

    def _wave(self, rows: Ints) -> None:
        self._unused = self._unused[~np.isin(self._unused, rows)]
        climbs = [Climb.starting(z, self._axes) for z in self._pool.z[rows]]
        self._n_climbs += len(climbs)
        for _ in range(_MOST_STEPS):
            climbs.sort(key=lambda climb: -climb.height)
            climbs = climbs[: self._steps_left()] or climbs
            if not climbs or self._steps_left() < 1:
                break
            take_a_step(climbs, self._height, self._allowance.survey.eps)
            climbs = [climb for climb in climbs if not self._has_ended(climb)]
        self._stalled += climbs

    def _has_ended(self, climb: Climb) -> bool:
        for peak in self.peaks:
            if peak.top.distance_to(climb.z) < 1:
                peak.visits += 1
                return True
        falls = self._falls(climb) if climb.has_arrived else np.zeros(1)
        if falls.min() > _LEAST_FALL:
            self.peaks.append(Peak(climb, falls[0] > _FALL_ON_A_RIDGE))
        elif climb.is_over:
            self._stalled.append(climb)
        return climb.is_over

    def _falls(self, top: Climb) -> Floats:
        """Return those over one deviation, along the widest axis and the narrowest."""
        step = top.deviations[-1] * top.axes[-1]
        other = top.deviations[0] * top.axes[0]
        falls = top.height - self._height(top.z + np.array([step, -step, other, -other]))
        return falls.reshape(2, 2).min(axis=1)  # The other side may be an edge.

    def notable(self, least: float = _NOTABLE) -> list[Peak]:
        """Return the modes that have some share of the largest one's mass, the largest first."""
        peaks = sorted(self.peaks, key=lambda each: -each.top.log_mass)
        return [each for each in peaks if each.top.log_mass > peaks[0].top.log_mass + np.log(least)]

    @property
    def is_curved(self) -> bool:
        """Whether the largest mode is."""
        return bool(self.peaks) and self.notable()[0].is_curved

    def ridges(self, least: float = _NOTABLE) -> list[Peak]:
        """Return one mode of each curved ridge, and the others. Many curved ones are one ridge."""
        peaks = self.notable(least)[:_MOST_PEAKS]
        if len(peaks) < 2:
            return peaks
        are_joined = np.zeros((len(peaks), len(peaks)), bool)
        for (i, one), (j, other) in itertools.combinations(enumerate(peaks), 2):
            if one.is_curved or other.is_curved:
                reach = one.top.reach_towards(other.top.z) + other.top.reach_towards(one.top.z)
                are_joined[i, j] = 2 * reach > 1
        labels = csgraph.connected_components(are_joined, directed=False)[1]
        firsts = np.sort(np.unique(labels, return_index=True)[1])
        is_one = self.is_curved and len(firsts) > MOST_CURVED_PEAKS
        return [peaks[k] for k in firsts[: 1 if is_one else None]]

    def tops(self) -> list[Climb]:
        """Return the places for components."""
        tops = [each.top for each in self.notable(_NEGLIGIBLE)[:_MOST_PEAKS]]
        # An optimization that stalled at an edge or in a funnel is still a better start than none.
        stalled = [climb.widest for climb in self._stalled if climb.widest]
        highest = max(stalled, key=lambda climb: climb.log_mass, default=None)
        if highest and highest.height > max((top.height for top in tops), default=-np.inf) + 1:
            tops.append(highest)
        return tops

    def remark(self) -> str:
        """Return a sentence on what was found."""
        count = len(self.notable())
        found = f"{count} peaks" if count > 1 else "1 peak"
        return f"{self._n_climbs} optimizations found {found}." if count else ""

    @property
    def _has_met_a_funnel(self) -> bool:
        """Whether there is no mode, as the density kept rising far beyond where the mass was."""
        rises = [each.height - each.widest.height for each in self._stalled if each.widest]
        return not self.peaks and max(rises, default=0) > len(self._axes)

    def doubts(self) -> tuple[Doubt, ...]:
        """Return the mass that maps on these modes may leave out."""
        # With few inputs, a triangular map goes on to measure the neck.
        if self._has_met_a_funnel and not self._allowance.survey.has_few_inputs:
            return (Doubt.of_a_neck(_REST_OF_A_FUNNEL),)
        if not self._latest:
            return ()
        # The last wave still found new modes, so the next might have found as much mass again.
        peaks = self.notable()
        masses = np.exp([each.top.log_mass - peaks[0].top.log_mass for each in peaks])
        is_lone = [each.visits == 1 and each in self._latest for each in peaks]
        finding = f"The search for peaks had found {len(peaks)} when it ended, and more may remain."
        cause = "symmetry" if len(peaks) > _MOST_PEAKS else "peaks"
        return (Doubt(cause, finding, masses @ is_lone / masses.sum()),)


def _spread_out(rows: Ints, count: int) -> Ints:
    """Pick among falling rows. High ones are near a mode, and lower ones may lead to a narrower."""
    if len(rows) <= count:
        return rows
    last = len(rows) - 1
    high = np.geomspace(1, last / 8 + 1, (count + 1) // 2) + np.arange((count + 1) // 2) - 1
    low = last * (np.arange(count // 2) + 1) / (count // 2 + 1)
    return rows[np.unique(np.append(high, low).astype(int).clip(0, last))]
