"""All the levels of a run: what they add up to, and where the next work should go."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._base import Floats, Value
from .._results import Evidence, Interpretation, Measurement, selected, unseen_error
from ..estimation import check_same_shape
from ..intervals import t_quantile
from ._decay import SIGNIFICANT, Decay, fit_decay, slope
from ._level import Level

_NO_DECAY = 0.15
_LEVELS_TO_SEE_NO_DECAY = 6
_LEVELS_TO_SEE_NO_COUPLING = 4
_NOTABLE_ALLOWANCE = 2.5
_LEAST_N_FOR_ZEROS = 64
_ROUNDING = 1e-9
# A tail without a mean has a Pareto shape of 1, but a fit may find less, most of all to few values.
_WILD_SHAPE = 0.7
_WILD_SHAPE_OF_FEW = 0.25
_MANY_VALUES = 4096


class Hierarchy:
    """The levels at one moment. Arrays have a row for each level and a column for each output."""

    def __init__(self, levels: list[Level], confidence_level: float) -> None:
        self.levels = levels
        self._confidence_level = confidence_level
        first = levels[0].measured
        self.shape = np.shape(first.estimate)
        self.names = first.names
        self._parts = [self._like(first, level.measured) for level in levels]
        self._means = np.array([np.ravel(part.estimate) for part in self._parts])
        self._errors = np.array([np.ravel(part.standard_error) for part in self._parts])
        self._deviations = np.array([np.ravel(part.deviation) for part in self._parts])
        self._allowances = np.array(
            [_evidence(part).allowance.reshape(2, -1) for part in self._parts]
        )
        self._quantile = t_quantile(len(first.replicates), (1 - confidence_level) / 2)

    @staticmethod
    def _like(first: Measurement, other: Measurement) -> Measurement:
        """Return a level's measurement with its outputs in the order of the first's."""
        if first.names and other.names != first.names:
            return other.subset(
                *selected(list(first.names[0] or ()), np.shape(other.estimate), other.names)
            )
        check_same_shape(np.shape(other.estimate), np.shape(first.estimate))
        return other

    @property
    def has_ended(self) -> bool:
        """Whether the last two corrections are exactly 0."""
        return len(self.levels) > 2 and self.levels[-1].is_zero and self.levels[-2].is_zero

    @cached_property
    def decays(self) -> list[Decay]:
        if self.has_ended:
            return [Decay(np.nan, 0)] * self._means.shape[1]
        return list(map(fit_decay, self._means[1:].T, self._errors[1:].T))

    @property
    def bias(self) -> Floats:
        return np.array([decay.bias for decay in self.decays])

    @property
    def is_last_clear(self) -> Value:
        """Whether the last correction stands out of its noise."""
        return np.abs(self._means[-1]) > SIGNIFICANT * self._errors[-1]

    @cached_property
    def _sum(self) -> Measurement:
        """The sum of the levels. Their doubts are independent, as their errors are."""
        allowance = np.hypot.reduce(self._allowances, axis=0).reshape(2, *self.shape)
        return Measurement(
            np.sum([part.replicates for part in self._parts], axis=0),
            deviation=np.hypot.reduce(self._deviations, axis=0).reshape(self.shape)[()],
            eps=max(part.eps for part in self._parts),
            evidence=Evidence(allowance),
            names=self.names,
            n_evaluations=sum(part.n_evaluations or 0 for part in self._parts),
        )

    @cached_property
    def sampling_error(self) -> Floats:
        """How far the interval reaches without the bias."""
        # The second is steadier, and the first is what the result will show.
        error = np.maximum(
            np.ravel(self._sum.standard_error), np.hypot.reduce(self._errors, axis=0)
        )
        allowance = (
            _evidence(self._sum).allowance_at((1 - self._confidence_level) / 2).reshape(2, -1)
        )
        return self._quantile * error + allowance.max(axis=0)

    @property
    def rounding(self) -> Floats:
        return np.ravel(unseen_error(self._sum))

    def unsettled(self) -> Level | None:
        """Return a level that needs more points before anything can be said of it."""
        for level, coarser in zip(self.levels, [None, *self.levels], strict=False):
            # Corrections that are rarely anything but 0 are no reason to stop.
            enough = max(_LEAST_N_FOR_ZEROS, coarser.n if coarser and coarser.number else 0)
            is_unseen = level.is_sparse if level.number else level.is_zero
            # Rounding leaves a trace in differences that would be 0.
            is_unseen |= coarser is not None and level.size < _ROUNDING * coarser.size
            if is_unseen and level.n < enough:
                return level
        return None

    def unresolved(self) -> Level | None:
        """Return a level whose points have not reached its mass, so that its error is unknown."""
        is_constant = self._deviations == 0
        if (is_constant[0] & ((self._means[0] == 0) | is_constant.all(axis=0))).any():
            return self.levels[0]
        for level, part, matters in zip(self.levels, self._parts, self._matters, strict=True):
            evidence = _evidence(part)
            is_wild = np.ravel(evidence.unresolved) > 0
            least_shape = _WILD_SHAPE if evidence.n_values >= _MANY_VALUES else _WILD_SHAPE_OF_FEW
            is_wild[: len(evidence.tail_shapes)] |= (evidence.tail_shapes > least_shape).any(axis=1)
            # A few small corrections are usual on a fine level, and the interval allows for them.
            if np.any(is_wild & (matters | (level.number == 0))):
                return level
        return None

    @property
    def _matters(self) -> Value:
        """Whether the doubts of a level stand out beside the error of the sum."""
        return self._allowances.max(axis=1) > _NOTABLE_ALLOWANCE * np.ravel(
            self._sum.standard_error
        )

    def best_buy(self, atol: Floats) -> Level:
        """Return the level where doubling removes the most error for its cost."""
        spread = self._errors + self._allowances.max(axis=1) / self._quantile
        gains = ((spread / atol) ** 2).sum(axis=1) / [level.cost for level in self.levels]
        return self.levels[int(gains.argmax())]

    def fault(self) -> str | None:
        """Say why more levels will not help, if that is plain."""
        count = len(self.levels) - 1
        for means, errors, deviations in zip(
            self._means[1:].T, self._errors[1:].T, self._deviations.T, strict=True
        ):
            is_clear = (np.abs(means) > SIGNIFICANT * errors)[-4:].all()
            is_noisy = deviations[-1] > deviations.max() / 2
            if count >= _LEVELS_TO_SEE_NO_DECAY and is_clear and slope(np.abs(means)) < _NO_DECAY:
                return (
                    "The corrections do not decay, so the levels seem to have no limit. From level "
                    "1 on, `level` must return the fine value minus the coarse one."
                )
            if (
                count >= _LEVELS_TO_SEE_NO_COUPLING
                and not is_clear
                and is_noisy
                and slope(deviations[1:] ** 2) < _NO_DECAY
            ):
                return (
                    "The variance of the corrections does not decay, so the coarse value seems not "
                    "to be coupled to the fine one. Compute both from the same random numbers: for "
                    "a path, add up the fine increments in pairs."
                )
        return None

    def _rates(self) -> str:
        rates = {
            "the means of the corrections fall": self.decays[0].rate,
            "their variances fall": slope(self._deviations[1:, 0] ** 2),
            "the cost of a point grows": -slope(
                np.array([level.cost / level.n for level in self.levels])
            ),
        }
        fitted = [f"{what} by 2**{rate:z.2f}" for what, rate in rates.items() if np.isfinite(rate)]
        opening = (
            "The last corrections are exactly 0."
            if self.has_ended
            else f"The bias is at most about {self.bias[0]:.1e}."
        )
        return f"{opening} With each level, {', '.join(fitted)}." if fitted else opening

    def measurement(self) -> Measurement:
        """Return the sum, with its bias, its table and the doubts that matter for it."""
        findings: dict[str, str] = {}
        for part, matters in zip(self._parts, self._matters, strict=True):
            if matters.any():
                findings = _evidence(part).findings | findings
        rows = [level.row(part) for level, part in zip(self.levels, self._parts, strict=True)]
        interpretation = Interpretation(
            "tail-t",
            self._confidence_level,
            plan=self._rates(),
            bias=self.bias.reshape(self.shape).tolist(),
            levels=rows,
        )
        evidence = replace(
            _evidence(self._sum), findings=findings, notes=_evidence(self._parts[0]).notes
        )
        return self._sum.changed(interpretation=interpretation, evidence=evidence)


def _evidence(measured: Measurement) -> Evidence:
    assert measured.evidence is not None
    return measured.evidence
