"""The weighted values of one output, and the answers that they give."""

import copy
import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._base import Floats
from .._results import UNBOUNDED, Measurement
from .._watch import examined
from ..estimation import Outputs, Tally, early_sizes, means_and_deviation
from ..intervals import t_quantile
from ._ranking import Ranking

#: A chance is known no better than the weight of so many points, among so many neighbours.
_POINTS_OF_DOUBT = 2
_NEIGHBOURS = 4
_POINTS_AT_A_JUMP = 6
#: A value within so many mean deviations of the mean is in no tail.
_ORDINARY = 8


class Answer(NamedTuple):
    """One number: replicates around it, and how much further its interval should reach."""

    replicates: Floats
    low: float = 0
    high: float = 0
    #: The points' worth that it rests on, if that is to be checked.
    support: float = np.inf
    #: What the watch doubts, without any advice.
    findings: tuple[str, ...] = ()
    #: The weight of the points at which f failed, over the error of the chance behind the answer.
    failures: float = 0
    #: Whether it is about the upper half of the law.
    is_upper: bool = False
    #: Whether the findings come from large weights at ordinary values.
    is_of_weights: bool = False

    @property
    def estimate(self) -> float:
        first = self.replicates[0]
        return first + (self.replicates - first).mean()


class Law:
    """Answers are ratios, whose replicates are of the first order.

    The arrays (replicate, point) may be huge, so each pass takes one replicate at a time. A value
    that is not finite may lie anywhere, and every chance allows for the weight of those.
    """

    def __init__(self, weights: Floats, values: Floats) -> None:
        self._weights = weights
        self._values = values
        self._sign = 1
        self.count = len(weights)
        pairs = zip(weights, values, strict=True)
        sums = np.array([own @ np.isfinite(row) for own, row in pairs])
        self._total = sums.sum()
        if not self._total > 0:
            raise ValueError(
                "No point of the run has any weight, so there is no law to ask about. The "
                "likelihood was 0 wherever it was tried, or the function always failed."
            )
        self._totals = self.count * sums / self._total
        failed = weights[~np.isfinite(values)] / self._total
        #: The chance of the inputs at which f failed, and a cautious bound on it.
        self.failed: float = failed.sum()
        self._most_failed = self.failed + 3 * np.linalg.norm(failed)

    def _replicates(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield each one's weights, which add up to 1 over all, and its values."""
        for weights, values in zip(self._weights, self._values, strict=True):
            is_known = np.isfinite(values) & (weights > 0)
            yield weights * is_known / self._total, self._sign * np.where(is_known, values, 0)

    @functools.cached_property
    def ranking(self) -> Ranking:
        """The points that have a value and any weight."""
        order = np.argsort(self._values, axis=None).astype(np.int32)
        is_known = (np.isfinite(self._values) & (self._weights > 0)).ravel()
        return Ranking(self._weights, self._values, order[is_known[order]], self._total)

    @functools.cached_property
    def mirrored(self) -> "Law":
        """The law of the negated values, which keeps the digits of the upper tail."""
        other = copy.copy(self)
        other._sign = -self._sign
        other.ranking = self.ranking.mirrored()
        return other

    def ratio(self, sums: Floats) -> Floats:
        """Return the replicates of a mean, given each one's part of the weighted sum."""
        return self.count * sums - sums.sum() * (self._totals - 1)

    def _by_t(self, replicates: Floats) -> float:
        return t_quantile(self.count, 0.025) * replicates.std(ddof=1) / self.count**0.5

    def below(self, x: float, *, or_at: bool) -> Answer:
        """Return the chance of a value below x."""
        k = self.ranking.count_below(x, or_at=or_at)
        sums, support = self.ranking.first(k)
        replicates = self.ratio(sums)
        near = self.ranking[max(k - _NEIGHBOURS, 0) : k + _NEIGHBOURS].weights.max()
        error = self._by_t(replicates)
        # Where no replicate differs by a point, twice as many may have gone unseen.
        doubt = _POINTS_OF_DOUBT * near * (2 if error < near / 2 else 1)
        high = doubt + self._most_failed
        failures = self.failed / (error + doubt)
        return Answer(replicates, doubt, high, support, (), failures, self._sign < 0)

    def at_chance(self, q: float, *, or_above: bool = False) -> float:
        """Return the least value whose distribution function reaches q, or else exceeds it."""
        # A sum of equal weights may fall short of a round chance by its rounding.
        return self.ranking.at_chance(q * (1 + 1e-12 if or_above else 1 - 1e-12))

    def quantile(self, q: float, *, or_above: bool = False) -> Answer:
        """Return it for a chance in the lower half, with Woodruff's interval."""
        x = self.at_chance(q, or_above=or_above)
        chance = self.below(x, or_at=True)
        by_t = self._by_t(chance.replicates)
        # At an atom, the chance just below it decides whether the quantile may be less.
        before = self.below(x, or_at=False)
        least = q - self._by_t(before.replicates) - before.high
        low = self.at_chance(least)
        high = self.at_chance(q + by_t + chance.low)
        slope = min(x - low, high - x) / (by_t + chance.low)
        to_low = x - low - slope * by_t if least > 0 or self._is_least(x) else UNBOUNDED
        return chance._replace(
            replicates=x - slope * (chance.replicates - chance.estimate),
            low=to_low,
            high=high - x - slope * by_t,
        )

    def _is_least(self, x: float) -> bool:
        """Tell whether x is an atom at the end of the law, below which a quantile seldom lies."""
        return not self.failed and len(self.ranking) > 1 and self.ranking[1].values == x

    def _average(self, function: Callable[[Floats], Floats]) -> float:
        # Unlike a dot product, this has the same bits for any layout, as after saving.
        return sum(
            float((weights * function(values)).sum()) for weights, values in self._replicates()
        )

    def mean_of(self, function: Callable[[Floats], Floats], subject: str) -> Answer:
        """Return the mean of a function of the values, with the doubts of the watch."""
        estimate = self._average(function)
        size = self._weights.size
        tally = Tally.empty(self.count, 0, ())
        for row, (weights, values) in enumerate(self._replicates()):
            tally.record(Outputs((weights * size * (function(values) - estimate))[None]), row)
        means, deviation = means_and_deviation(tally.totals)
        watch = tally.watch(
            early_sizes(0, 0),
            lambda place: "",
            subject=subject,
            remedy="",
            mean_sizes=np.array([self._average(lambda x: np.abs(function(x) - estimate))]),
            may_diverge=lambda output, side: False,
        )
        evidence = examined(Measurement(means, size // self.count, deviation), watch).evidence
        assert evidence is not None
        # A point at the end of a cell of the map or of a net may be missed by all the replicates,
        # and several if the function jumps there. A gap with a point of each beyond it is a jump.
        gaps = -np.diff(watch.extremes[0, :, self.count - 1 : watch.n_values // 2])
        jump = gaps.max(initial=float(deviation))
        unseen = max(_POINTS_AT_A_JUMP * jump / size - self._by_t(means), deviation / size)
        low, high = evidence.allowance + unseen
        findings = tuple(evidence.findings.values())
        is_of_weights = bool(findings) and self._has_ordinary_extremes(
            lambda values: np.abs(function(values) - estimate)
        )
        replicates = estimate + means - means.mean()
        return Answer(replicates, low, high, findings=findings, is_of_weights=is_of_weights)

    def _has_ordinary_extremes(self, deviations: Callable[[Floats], Floats]) -> bool:
        """Tell whether the largest term of a usual replicate has an ordinary deviation."""
        pairs = ((weights, deviations(values)) for weights, values in self._replicates())
        at_largest = [own[np.argmax(weights * own)] for weights, own in pairs]
        return bool(np.median(at_largest) < _ORDINARY * self._average(deviations))

    def mean(self) -> Answer:
        answer = self.mean_of(lambda values: values, "`f`")
        seen: set[float] = set()
        for weights, values in self._replicates():
            known = values[weights > 0]
            seen |= {known.min(), known.max()} if len(known) else set()
            if len(seen) > 1:
                return answer
        # Equal values may hide another that is too rare for the run.
        unseen = _POINTS_AT_A_JUMP * abs(seen.pop()) / self._weights.size
        return answer._replace(low=answer.low + unseen, high=answer.high + unseen)

    def deviation(self) -> Answer:
        mean = self._average(lambda values: values)
        unit = self._average(lambda values: np.abs(values - mean)) or 1

        def squares(values: Floats) -> Floats:
            return ((values - mean) / unit).clip(-1e150, 1e150) ** 2

        variance = self.mean_of(squares, "the squared deviations of `f`")
        root = np.sqrt(max(variance.estimate, 0))
        slope = unit / 2 / root if root else 0
        replicates = unit * root + slope * (variance.replicates - variance.estimate)
        return _scaled(variance, slope)._replace(replicates=replicates)

    def variance(self) -> Answer:
        root = self.deviation()
        replicates = root.estimate * (2 * root.replicates - root.estimate)
        return _scaled(root, 2 * root.estimate)._replace(replicates=replicates)

    @functools.cached_property
    def _centred(self) -> tuple[Floats, float]:
        """The deviations from the mean over their root mean square, and that root."""
        mean = self._average(lambda values: values)
        unit = self._average(lambda values: np.abs(values - mean)) or 1
        root = unit * self._average(lambda values: ((values - mean) / unit) ** 2) ** 0.5
        return (self._values - mean) / (root or 1), root

    def covariance(self, other: "Law") -> Answer:
        x, own_unit = self._centred
        y, unit = other._centred
        product = Law(self._weights, x * y).mean_of(np.positive, "the products of the outputs")
        unit *= own_unit
        return _scaled(product, unit)._replace(replicates=unit * product.replicates)

    def correlation(self, other: "Law") -> Answer:
        """Return it with the replicates of its influence function."""
        if other is self:
            return Answer(np.ones(self.count))
        x, own_unit = self._centred
        y, unit = other._centred
        if not (own_unit and unit):
            raise ValueError("An output that is constant has no correlation. Pick the others.")
        estimate = Law(self._weights, x * y)._average(np.positive)
        influence = x * y - estimate * ((x * x + y * y) / 2 - 1)
        return Law(self._weights, influence).mean_of(np.positive, "the products of the outputs")

    def mean_below(self, q: float) -> Answer:
        """Return the mean of the lowest values, which together have the chance q.

        This is Rockafellar and Uryasev's form, which splits an atom at the quantile. The error of
        that quantile cancels to the first order.
        """
        x = self.at_chance(q, or_above=True)
        chance = self.below(x, or_at=True)
        depth = self.mean_of(lambda values: np.maximum(x - values, 0) / q, "the tail of `f`")
        # A few points more or less may lie at the usual depth, or one step beyond an atom.
        after = min(self.ranking.count_below(x, or_at=True), len(self.ranking) - 1)
        step = max(depth.estimate, float(self.ranking[after].values) - x)
        return chance._replace(
            replicates=x - depth.replicates,
            low=UNBOUNDED if chance.failures > 1 else depth.high + step * chance.high / q,
            high=depth.low + step * chance.low / q,
            findings=depth.findings,
        )


def _scaled(answer: Answer, factor: float) -> Answer:
    low, high = (end if end >= UNBOUNDED else factor * end for end in (answer.low, answer.high))
    return answer._replace(low=low, high=high)
