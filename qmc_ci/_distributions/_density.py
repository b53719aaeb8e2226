"""A density from weighted values, by a kernel whose bias the interval allows for.

The kernel is a normal one of the sixth order. Its difference from that of the fourth order measures
the bias, and each place gets the bandwidth with the least error from bias and spread together.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from .._base import Floats, Value, standardize
from ._law import Answer, Law
from ._ranking import Points, Ranking

#: A value is an atom if so many points have it; among rounded values, so many times the usual.
_POINTS_OF_AN_ATOM = 8
_NEIGHBOURS = 16
#: Rounded values stand for a density if none of them has more of the mass than this.
_COARSEST = 0.1
#: The bandwidths, in units of the distance over which the normal score of the cdf grows by 1.
_BANDWIDTHS = 0.5 * 0.6 ** np.arange(10)
#: The least one for rounded values, in steps between them, which the kernel then does not show.
_STEPS_IN_A_BANDWIDTH = 1.2
_STEP = 0.2
_WINDOW = 6  # In bandwidths.
#: The bias counts this many times its measure, both in the choice and in the interval.
_BIAS_FACTOR = 1.5
#: A wider kernel is biased by as much as it differs from a narrower one, beyond so many errors.
_CHANCE_DIFFERENCE = 4


class _Atoms(NamedTuple):
    values: Floats
    masses: Floats
    #: For each ranked point.
    is_in_one: Value
    #: Whether the other values are mostly tied too.
    are_others_rounded: bool


def _atoms(ranking: Ranking) -> _Atoms:
    """Tell the values that have a chance of their own from those that are only rounded."""
    values = np.concatenate([part.values for part in ranking.parts()])
    is_tied = values[1:] == values[:-1]
    if is_tied.sum() < _POINTS_OF_AN_ATOM - 1:
        return _Atoms(np.empty(0), np.empty(0), np.zeros(len(values), bool), False)
    starts = np.flatnonzero(np.append(True, ~is_tied))
    values = values[starts]
    counts = np.diff(starts, append=len(ranking))
    masses = np.add.reduceat(np.concatenate([part.weights for part in ranking.parts()]), starts)
    around = (_NEIGHBOURS + 1) * ndimage.uniform_filter1d(
        1.0 * counts, _NEIGHBOURS + 1, mode="mirror"
    )
    stands_out = counts * _NEIGHBOURS >= _POINTS_OF_AN_ATOM * (around - counts)
    others = masses * ~stands_out
    is_rounded = others[counts > 1].sum() > others.sum() / 2
    is_rounded &= others.max() < _COARSEST * others.sum()
    is_atom = stands_out if is_rounded else counts >= _POINTS_OF_AN_ATOM
    return _Atoms(values[is_atom], masses[is_atom], np.repeat(is_atom, counts), bool(is_rounded))


def _kernel_sums(points: Points, x: float, bandwidth: float, count: int) -> Floats:
    """Return those of each replicate, of two measures of the bias, and of three for the support."""
    rows = slice(*np.searchsorted(points.values, x + _WINDOW * bandwidth * np.array([-1, 1])))
    distances = (points.values[rows] - x) / bandwidth
    squares = distances**2
    normal = points.weights[rows] * np.exp(-squares / 2) / np.sqrt(2 * np.pi)
    sixth = normal * (15 - squares * (10 - squares)) / 8
    # The difference swings through 0 as x moves, so the next term fills in its gaps.
    biases = sixth.sum() - normal @ (3 - squares) / 2, sixth @ distances / 5**0.5
    supports = normal.sum(), normal @ normal, normal.max(initial=0)
    return np.concatenate([np.bincount(points.owners[rows], sixth, count), biases, supports])


class Density:
    """The density of the part of a law that is not in atoms."""

    def __init__(self, law: Law) -> None:
        self._law = law
        self.atoms, self.masses, is_in_one, self.is_rounded = _atoms(law.ranking)
        self._ranking = law.ranking.restricted(~is_in_one) if len(self.atoms) else law.ranking
        self._mirrored = self._ranking.mirrored()

    def _bandwidths(self, x: float) -> Floats:
        """Return some, from the distance over which the density changes notably near x."""
        k = self._ranking.count_below(x, or_at=True)
        below = self._ranking.first(k)[0].sum()
        above = self._mirrored.first(len(self._ranking) - k)[0].sum()
        # The nearer end keeps the digits of its tail.
        side = self._ranking if below < above else self._mirrored
        nearer = max(min(below, above), side[0].weights) / (below + above)
        score = special.ndtri(nearer)
        chances = (below + above) * special.ndtr(score + _STEP * np.array([-1, 0, 1]))
        steps = np.diff([side.at_chance(q) for q in chances])
        # A gap in the values on one side of x says nothing of the density at x.
        scale = min(steps.mean(), 2 * steps.min()) / _STEP / np.hypot(1, score / 2)
        k = min(max(k, 1), len(self._ranking) - 1)
        gap = np.diff(self._ranking[k - 1 : k + 1].values)[0]
        scale = scale or steps.mean() or gap
        return np.maximum(scale * _BANDWIDTHS, _STEPS_IN_A_BANDWIDTH * gap * self.is_rounded)

    def _answers(self, x: float, bandwidths: Floats) -> list[Answer]:
        count = self._law.count
        ends = x + _WINDOW * bandwidths[0] * np.array([-1, 1])
        window = (self._ranking.count_below(end, or_at=False) for end in ends)
        parts = [
            [_kernel_sums(points, x, each, count) for each in bandwidths]
            for points in self._ranking.parts(*window)
        ]
        stacked = np.array(parts or np.zeros((1, len(bandwidths), count + 5)))
        answers = []
        for bandwidth, sums, top in zip(bandwidths, stacked.sum(0), stacked.max(0), strict=True):
            difference, next_term, total, squares, _ = sums[count:]
            allowance = (_BIAS_FACTOR * np.hypot(difference, next_term) + top[-1]) / bandwidth
            replicates = self._law.ratio(sums[:count]) / bandwidth
            answers.append(Answer(replicates, allowance, allowance, total**2 / (squares or 1)))
        return answers

    def at(self, x: float) -> Answer:
        return self._at(x)._replace(is_upper=bool(x > self._law.at_chance(0.5)))

    def _at(self, x: float) -> Answer:
        nothing = np.zeros(self._law.count)
        if len(self._ranking) < 2 or not self._ranking[0].values <= x <= self._ranking[-1].values:
            least, most = self._law.ranking[[0, -1]].values
            is_reached = not len(self._ranking) or least <= x <= most
            return Answer(nothing, support=np.inf if is_reached else 0)
        bandwidths = self._bandwidths(x)
        if not bandwidths[0] > 0:
            return Answer(nothing, support=0)
        tried = self._answers(x, bandwidths)
        tried = [each for each in tried if each.support >= _POINTS_OF_AN_ATOM] or tried[:1]
        estimates = np.array([each.estimate for each in tried])
        deviations = standardize(np.array([each.replicates for each in tried])).deviation
        errors = deviations / self._law.count**0.5
        # Near an edge all the wide kernels agree on half the density, and only a narrow one tells.
        excesses = np.abs(estimates[:, None] - estimates) - _CHANCE_DIFFERENCE * errors
        biases = _BIAS_FACTOR * np.triu(excesses).max(axis=1)
        allowances = np.maximum([each.high for each in tried], biases)
        best = int(np.hypot(errors, allowances).argmin())
        return tried[best]._replace(low=allowances[best], high=allowances[best])
