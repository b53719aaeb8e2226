"""A density from weighted values, by a kernel whose bias the interval allows for.

The kernel is a normal one of the sixth order. Its difference from that of the fourth order measures
the bias, and each place gets the bandwidth with the least error from bias and spread together.
"""

import numpy as np
from scipy import special

from .._base import Floats, Value
from ._law import Answer, Law

#: A value is an atom if so many points have it.
_POINTS_OF_AN_ATOM = 8
#: The bandwidths, in units of the distance over which the normal score of the cdf grows by 1.
_BANDWIDTHS = 0.5 * 0.6 ** np.arange(6)
_STEP = 0.2
_WINDOW = 6  # In bandwidths.
#: The bias counts this many times its measure, both in the choice and in the interval.
_BIAS_FACTOR = 1.5


class Density:
    """That of the part of a law that is not in atoms."""

    def __init__(self, law: Law) -> None:
        self._law = law
        distinct, numbers, counts = np.unique(law.values, return_inverse=True, return_counts=True)
        is_atom = counts >= _POINTS_OF_AN_ATOM
        self.atoms: Floats = distinct[is_atom]
        self.masses: Value = np.bincount(numbers, law.weights)[is_atom]
        kept = ~is_atom[numbers]
        self._values = law.values[kept]
        self._weights = law.weights[kept]
        self._owners = law.owners[kept]
        # Each half is summed from its own end, which keeps the digits of its tail.
        total = self._weights.sum() or 1
        below = (self._weights.cumsum() - self._weights / 2) / total
        above = (self._weights[::-1].cumsum()[::-1] - self._weights / 2) / total
        self._scores = np.where(below < above, special.ndtri(below), -special.ndtri(above))

    def _scale(self, x: float) -> float:
        """Return the distance over which the density changes notably near x."""
        score = np.interp(x, self._values, self._scores)
        low, high = np.interp([score - _STEP, score + _STEP], self._scores, self._values)
        return (high - low) / (2 * _STEP) / np.hypot(1, score / 2)

    def _with_bandwidth(self, x: float, bandwidth: float) -> tuple[float, Answer]:
        """Return the squared error that is to be expected, and the answer."""
        rows = slice(*np.searchsorted(self._values, x + _WINDOW * bandwidth * np.array([-1, 1])))
        squares = ((self._values[rows] - x) / bandwidth) ** 2
        normal = self._weights[rows] * np.exp(-squares / 2) / (bandwidth * np.sqrt(2 * np.pi))
        sixth = normal * (15 - squares * (10 - squares)) / 8
        sums: Value = np.bincount(self._owners[rows], sixth, self._law.count)
        replicates = self._law.ratio(sums)
        # The difference swings through 0 as x moves, so the next term fills in its gaps.
        difference = sixth.sum() - normal @ (3 - squares) / 2
        next_term = (sixth @ (self._values[rows] - x)) / bandwidth / 5**0.5
        bias = _BIAS_FACTOR * np.hypot(difference, next_term)
        support = normal.sum() ** 2 / (normal @ normal) if normal @ normal else 0
        allowance = bias + normal.max(initial=0)
        variance = replicates.var(ddof=1) / len(replicates)
        return variance + allowance**2, Answer(replicates, allowance, allowance, support)

    def at(self, x: float) -> Answer:
        if len(self._values) < 2 or not self._values[0] <= x <= self._values[-1]:
            is_reached = not len(self._values) or self._law.values[0] <= x <= self._law.values[-1]
            return Answer(np.zeros(self._law.count), support=np.inf if is_reached else 0)
        scale = self._scale(x)
        tried = [self._with_bandwidth(x, scale * each) for each in _BANDWIDTHS]
        supported = [pair for pair in tried if pair[1].support >= _POINTS_OF_AN_ATOM] or tried[:1]
        return min(supported, key=lambda pair: pair[0])[1]
