"""For a narrow integrand, such as a likelihood: climb to its peaks, and put a component on each."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.sparse import csgraph

from .._base import Floats
from .._maps import LIGHT_TAILS, Affine, Map
from ._candidates import mixture_of, refitted
from ._gradients import has_gradients
from ._learner import Learner
from ._newton import Climb, points_of_a_step, take_a_step
from ._pilot import FEW_DIMENSIONS, Pilot
from ._pool import effective_size, finite
from ._straight_ridge import straight_ridges
from ._triangular import MOST_CURVED_PEAKS

#: The climbs take at most this share of the budget, if that pays for so many steps.
_SHARE = 0.3
_LEAST_STEPS = 6
_MOST_STEPS = 60
#: The first wave has at most so many climbs. Each further one doubles their number.
_FIRST_CLIMBS = 12
#: A peak that was met this often makes it unlikely that one with a like basin was missed.
_ENOUGH_VISITS = 6
#: While there is one peak, the climbs take this share of the budget, within these numbers. Six
#: would miss one of two equal basins in one search of 32, and nothing would show it.
_SHARE_FOR_A_LONE_PEAK = 0.06
_CLIMBS_FOR_A_LONE_PEAK = (12, 32)
_MOST_CLIMBS = 1024
_MOST_PEAKS = 128
#: A peak with less of the mass gets no component, and no further search.
_NEGLIGIBLE = 1e-5
_NOTABLE = 1e-3
#: With many inputs, `Directions` is cheaper unless the logarithm of f varies this much.
_STEEP = 10
#: A smooth peak falls by 1/2 over one deviation. At a kink the curvature is too great for that.
_LEAST_FALL = 0.1
_FALL_ON_A_RIDGE = 3
#: Two tops may lie on one ridge if so many deviations of each would span the way between them.
_DEVIATIONS_OF_A_RIDGE = 2
#: Further climbs leave so many rounds for the maps of curved peaks.
_ROUNDS_FOR_CURVES = 8
#: Laplace's fit is kept if it leaves a relative variance below this; its defence alone leaves 1/16.
_GOOD_SPREAD = 0.1


@dataclass
class _Peak:
    top: Climb
    #: Whether it lies on a curved ridge, on which other climbs may end elsewhere.
    is_curved: bool
    visits: int = 1


def _one_for_each_ridge(peaks: list[_Peak]) -> list[_Peak]:
    """Keep the first of those on each curved ridge. On a level one, climbs end at many points."""
    are_joined = np.zeros((len(peaks), len(peaks)), bool)
    for (i, one), (j, other) in itertools.combinations(enumerate(peaks), 2):
        if one.is_curved or other.is_curved:
            reach = one.top.reach_towards(other.top.z) + other.top.reach_towards(one.top.z)
            are_joined[i, j] = _DEVIATIONS_OF_A_RIDGE * reach > 1
    ridges = csgraph.connected_components(are_joined, directed=False)[1]
    return [peaks[k] for k in np.sort(np.unique(ridges, return_index=True)[1])]


class _Search:
    """Climbs in waves, until the peaks that matter have all been met several times."""

    def __init__(self, pilot: Pilot) -> None:
        self._pilot = pilot
        self._log_units = finite(pilot.pool.log_masses)
        self._last = pilot.evaluate.spent + _allowed(pilot)
        self._cost = points_of_a_step(pilot.width)
        strengths = pilot.pool.log_strength
        self._starts = list(np.argsort(-strengths)[: np.count_nonzero(strengths > -np.inf)])
        self.peaks: list[_Peak] = []
        #: Climbs that ended elsewhere: at a kink, at an edge, or for lack of steps.
        self.stalled: list[Climb] = []
        self.n_climbs = 0

    def log_strength(self, z: Floats) -> Floats:
        """Return what `Pool.log_strength` is for the pool."""
        logs = self._pilot.values_at(z).log_sizes - self._log_units
        return np.logaddexp.reduce(2 * logs, axis=1) / 2

    def _height(self, z: Floats) -> Floats:
        return self.log_strength(z) - (z**2).sum(axis=1) / 2

    def _steps_left(self) -> int:
        return (self._last - self._pilot.evaluate.spent) // self._cost

    def _points_to_spare(self) -> int:
        """Return those that further climbs may take."""
        points = self._steps_left() * self._cost
        if not self.notable()[0].is_curved:
            return points
        return min(points, self._pilot.points_left - _ROUNDS_FOR_CURVES * self._pilot.size)

    def run(self) -> None:
        first = self._pilot.evaluate.spent
        self._wave(int(np.clip(self._steps_left() // _MOST_STEPS // 2, 2, _FIRST_CLIMBS)))
        while self.peaks and self._starts and self.n_climbs < _MOST_CLIMBS:
            usual = (self._pilot.evaluate.spent - first) / self.n_climbs
            affordable = int(self._points_to_spare() / usual / 1.2)
            wanted = self.n_climbs * (min(each.visits for each in self.notable()) < _ENOUGH_VISITS)
            # A lone peak does not call for the whole allowance.
            is_one_ridge = self.notable()[0].is_curved and self.count_peaks() == 1
            if len(self.notable()) == 1 or is_one_ridge:
                cheap = int(_SHARE_FOR_A_LONE_PEAK * self._pilot.request.scale / usual)
                wanted = np.clip(cheap, *_CLIMBS_FOR_A_LONE_PEAK) - self.n_climbs
            if min(wanted, affordable) < 1:
                return
            self._wave(min(wanted, affordable))

    def _wave(self, count: int) -> None:
        # High points are near a peak, and lower ones may lie in the basin of a narrower one.
        last = len(self._starts) - 1
        high = np.geomspace(1, last / 8 + 1, (count + 1) // 2) + np.arange((count + 1) // 2) - 1
        low = last * (np.arange(count // 2) + 1) / (count // 2 + 1)
        ranks = np.unique(np.append(high, low).astype(int).clip(0, last))
        climbs = [Climb.starting(self._pilot.pool.z[self._starts.pop(k)]) for k in ranks[::-1]]
        self.n_climbs += len(climbs)
        for _ in range(_MOST_STEPS):
            climbs.sort(key=lambda climb: -climb.height)
            climbs = climbs[: self._steps_left()] or climbs
            if not climbs or not self._steps_left():
                break
            take_a_step(climbs, self._height, self._pilot.evaluate.eps)
            climbs = [climb for climb in climbs if not self._has_ended(climb)]
        self.stalled += climbs

    def _has_ended(self, climb: Climb) -> bool:
        for peak in self.peaks:
            if peak.top.distance_to(climb.z) < 1:
                peak.visits += 1
                return True
        falls = self._falls(climb) if climb.has_arrived else np.zeros(1)
        if falls.min() > _LEAST_FALL:
            self.peaks.append(_Peak(climb, falls[0] > _FALL_ON_A_RIDGE))
        elif climb.is_over:
            self.stalled.append(climb)
        return climb.is_over

    def _falls(self, top: Climb) -> Floats:
        """Return those over one deviation, along the widest axis and the narrowest."""
        step = top.deviations[-1] * top.axes[-1]
        other = top.deviations[0] * top.axes[0]
        falls = top.height - self._height(top.z + np.array([step, -step, other, -other]))
        return falls.reshape(2, 2).min(axis=1)  # The other side may be an edge.

    def count_peaks(self) -> int:
        """Return the number of notable ones. Many curved ones are taken for one ridge."""
        peaks = self.notable()
        count = len(_one_for_each_ridge(peaks))
        return 1 if peaks[0].is_curved and count > MOST_CURVED_PEAKS else count

    def notable(self, least: float = _NOTABLE) -> list[_Peak]:
        """Return the peaks that have some share of the largest one's mass, the largest first."""
        peaks = sorted(self.peaks, key=lambda each: -each.top.log_mass)
        return [each for each in peaks if each.top.log_mass > peaks[0].top.log_mass + np.log(least)]


def _allowed(pilot: Pilot) -> int:
    return min(int(_SHARE * pilot.request.scale), pilot.points_left - 3 * pilot.size)


def _component(top: Climb) -> Affine:
    """Return Laplace's fit with exponential tails. Each axis adds to their cost."""
    d = len(top.z)
    tails = min(LIGHT_TAILS, 0.4 / d)
    scales = top.deviations * np.sqrt((1 + 2.5 * tails) / (1 + 3 * tails))
    return Affine(top.axes, top.axes @ top.z, scales, np.full(d, tails))


def _report(pilot: Pilot, search: _Search) -> None:
    visits = sorted((each.visits for each in search.notable()), reverse=True)
    if len(visits) == 1:
        found = f"1 peak, which {visits[0]} of them reached"
    elif len(visits) <= _FIRST_CLIMBS:
        found = f"{len(visits)} peaks, met {', '.join(map(str, visits))} times"
    else:
        found = f"{len(visits)} peaks, each met {visits[-1]} to {visits[0]} times"
    pilot.findings.remarks.append(f"{search.n_climbs} climbs from different starts found {found}.")
    if len(visits) > _MOST_PEAKS:
        pilot.findings.doubts.append(
            f"The pilot found {len(visits)} peaks, and a map covers at most {_MOST_PEAKS}, so the "
            "estimate may be too low. If they are copies by a symmetry, integrate over one of them."
        )
    elif len(visits) > 1 and visits[-1] == 1:
        pilot.findings.doubts.append(
            f"Of the {len(visits)} peaks that {search.n_climbs} climbs found, {visits.count(1)} "
            "were met only once. So more peaks may remain, and the estimate may be too low by more "
            "than its interval shows. Raise `budget`, which pays for more climbs."
        )


class Peaks(Learner):
    """Proposes Laplace's approximation at each peak, and then a fit to the points of that."""

    def suits(self, pilot: Pilot) -> bool:
        if not (pilot.is_narrow and has_gradients(pilot)) or pilot.has_little_to_gain:
            return False
        logs = pilot.pool.log_strength
        is_worth_it = pilot.width <= FEW_DIMENSIONS or logs[logs > -np.inf].std() > _STEEP
        return is_worth_it and _allowed(pilot) >= _LEAST_STEPS * points_of_a_step(pilot.width)

    def propose(self, pilot: Pilot) -> Iterator[Map]:
        search = _Search(pilot)
        search.run()
        tops = [each.top for each in search.notable(_NEGLIGIBLE)[:_MOST_PEAKS]]
        if tops:
            _report(pilot, search)
            pilot.findings.n_peaks = search.count_peaks()
            apart = _one_for_each_ridge(search.notable(_NEGLIGIBLE)[:_MOST_PEAKS])
            pilot.findings.peaks = [_component(each.top) for each in apart]
        # A climb that stalled at an edge or in a funnel is still a better start than none.
        stalled = [climb.widest for climb in search.stalled if climb.widest]
        highest = max(stalled, key=lambda climb: climb.log_mass, default=None)
        if highest and highest.height > max((top.height for top in tops), default=-np.inf) + 1:
            tops.append(highest)
        if not tops:
            return
        if pilot.findings.n_peaks and search.notable()[0].is_curved:
            notable = [each.top for each in search.notable()]
            straight = straight_ridges(pilot, notable, search.log_strength)
            if straight:
                yield straight
                if pilot.best.map is straight and not pilot.is_uneven:
                    if len(straight.maps) == 1:
                        pilot.findings.doubts.clear()  # The peaks were one ridge.
                    pilot.findings.is_curved = True
                    return
        masses = special.softmax([top.log_mass for top in tops])
        laplace = mixture_of(list(map(_component, tops)), masses, pilot.width)
        yield laplace
        is_known = effective_size(pilot.pool.log_weights) > 4 * pilot.width * len(tops)
        if is_known and pilot.best.spread(pilot.pool) > _GOOD_SPREAD:
            yield refitted(pilot.pool, laplace)
