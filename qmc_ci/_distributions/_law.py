"""The weighted values of one output, and the answers that they give."""

import functools
from typing import NamedTuple

import numpy as np

from .._base import Floats, Value
from .._results import Measurement
from .._watch import examined
from ..estimation import Outputs, Tally, early_sizes, means_and_deviation
from ..intervals import t_quantile

#: With fewer points' worth beyond a place, the replicates say little about their error there.
LEAST_BEYOND = 10
#: A chance is known no better than the weight of so many points, among so many neighbours.
_POINTS_OF_DOUBT = 2
_NEIGHBOURS = 4
_NOTABLE_TAIL = 2.5


class Answer(NamedTuple):
    """One number: replicates around it, and how much further its interval should reach."""

    replicates: Floats
    low: float = 0
    high: float = 0
    #: The points' worth that it rests on, if that is to be checked.
    support: float = np.inf
    findings: tuple[str, ...] = ()

    @property
    def estimate(self) -> float:
        first = self.replicates[0]
        return first + (self.replicates - first).mean()


class Law:
    """Its weights add up to 1. Answers are ratios, whose replicates are of the first order."""

    def __init__(self, weights: Floats, values: Floats) -> None:
        is_known = np.isfinite(values)
        weights = np.where(is_known, weights, 0)
        if not weights.sum() > 0:
            raise ValueError(
                "No point of the run has any weight, so there is no law to ask about. The "
                "likelihood was 0 wherever it was tried, or the function always failed."
            )
        self.count = len(weights)
        self._weights = weights / weights.sum()
        self._values = np.where(is_known, values, 0)
        self._totals = self.count * self._weights.sum(axis=1)
        rows = np.flatnonzero(self._weights)
        order = rows[np.argsort(self._values.ravel()[rows], kind="stable")]
        #: The points that have any weight, by rising value, with each one's replicate.
        self.values: Floats = self._values.ravel()[order]
        self.weights: Floats = self._weights.ravel()[order]
        self.owners = order // weights.shape[1]

    @functools.cached_property
    def mirrored(self) -> "Law":
        """The law of the negated values. Sums from the left keep only a lower tail's digits."""
        return Law(self._weights, -self._values)

    @functools.cached_property
    def cumulative(self) -> Floats:
        """The weight of the first k points, from k = 0."""
        return np.append(0, self.weights.cumsum())

    @functools.cached_property
    def _squares(self) -> Floats:
        return np.append(0, (self.weights**2).cumsum())

    @functools.cached_property
    def _by_replicate(self) -> list[tuple[Value, Floats]]:
        places = [np.flatnonzero(self.owners == r) for r in range(self.count)]
        return [(each, np.append(0, self.weights[each].cumsum())) for each in places]

    def ratio(self, sums: Floats) -> Floats:
        """Return the replicates of a mean, given each one's part of the weighted sum."""
        return self.count * sums - sums.sum() * (self._totals - 1)

    def _of_first(self, k: int) -> Answer:
        """Return the chance of the first k points."""
        sums = np.array([sums[np.searchsorted(places, k)] for places, sums in self._by_replicate])
        near = self.weights[max(k - _NEIGHBOURS, 0) : k + _NEIGHBOURS]
        doubt = _POINTS_OF_DOUBT * near.max() * (2 if k in (0, len(self.values)) else 1)
        support = self.cumulative[k] ** 2 / self._squares[k] if self._squares[k] else 0
        return Answer(self.ratio(sums), doubt, doubt, support)

    def below(self, x: float, *, or_at: bool) -> Answer:
        """Return the chance of a value below x."""
        return self._of_first(int(np.searchsorted(self.values, x, "right" if or_at else "left")))

    def at_chance(self, q: Value, *, or_above: bool = False) -> Value:
        """Return the least values whose distribution function reaches q, or else exceeds it."""
        # A sum of equal weights may fall short of a round chance by its rounding.
        q = q * (1 + 1e-12 if or_above else 1 - 1e-12)
        return self.values[(np.searchsorted(self.cumulative, q) - 1).clip(0, len(self.values) - 1)]

    def quantile(self, q: float, *, or_above: bool = False) -> Answer:
        """Return it for a chance in the lower half, with Woodruff's interval."""
        x = self.at_chance(q, or_above=or_above)
        chance = self.below(x, or_at=True)
        deviations = chance.replicates - chance.estimate
        by_t = t_quantile(self.count, 0.025) * deviations.std(ddof=1) / self.count**0.5
        low, high = self.at_chance(q + np.array([-1, 1]) * (by_t + chance.high))
        slope = min(x - low, high - x) / (by_t + chance.high)
        ends = x - low - slope * by_t, high - x - slope * by_t
        return Answer(x - slope * deviations, *ends, chance.support)

    def mean_of(self, values: Floats, subject: str) -> Answer:
        """Return the mean of other values at the same points, with the doubts of the watch."""
        estimate = (self._weights * values).sum()
        terms = self._weights * self._weights.size * (values - estimate)
        tally = Tally.empty(self.count, 0, ())
        tally.record(Outputs(terms))
        means, deviation = means_and_deviation(tally.totals)
        watch = tally.watch(
            early_sizes(0, 0),
            lambda place: "",
            subject=subject,
            remedy="Give `upper_tail` or `lower_tail`, which put points there, or use `expect`.",
            notable=_NOTABLE_TAIL,
        )
        evidence = examined(Measurement(means, terms.shape[1], deviation), watch).evidence
        assert evidence is not None
        # A point at the end of a cell of the map or of a net may be missed by all the replicates.
        low, high = evidence.allowance + deviation / terms.size
        is_notable = evidence.allowance.max() > deviation / 100 or evidence.unresolved
        findings = tuple(evidence.findings.values()) if is_notable else ()
        return Answer(estimate + means - means.mean(), low, high, findings=findings)

    def mean(self) -> Answer:
        return self.mean_of(self._values, "`f`")

    def deviation(self) -> Answer:
        centred = self._values - (self._weights * self._values).sum()
        unit = np.abs(centred[self._weights > 0]).max() or 1
        squares = np.where(self._weights > 0, centred / unit, 0) ** 2
        variance = self.mean_of(squares, "the squared deviations of `f`")
        root = np.sqrt(max(variance.estimate, 0))
        slope = unit / 2 / root if root else 0
        replicates = unit * root + slope * (variance.replicates - variance.estimate)
        return variance._replace(
            replicates=replicates, low=slope * variance.low, high=slope * variance.high
        )

    def mean_below(self, q: float) -> Answer:
        """Return the mean of the values below the quantile that leaves them a chance of q."""
        x = self.at_chance(q, or_above=True)
        chance = self.below(x, or_at=False)
        if not chance.estimate:
            return Answer(np.full(self.count, x), support=0)
        depths = np.maximum(x - self._values, 0) / chance.estimate
        depth = self.mean_of(depths, "the tail of `f`")
        replicates = x - depth.replicates
        # The error of the quantile cancels to the first order, unless an atom holds it in place.
        if np.count_nonzero(self.values == x) > 1:
            replicates += depth.estimate * (chance.replicates / chance.estimate - 1)
        step = depth.estimate * chance.high / chance.estimate
        return Answer(
            replicates, depth.high + step, depth.low + step, chance.support, depth.findings
        )
