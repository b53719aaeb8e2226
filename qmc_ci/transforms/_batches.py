"""Inputs whose laws differ only in location and scale, so that one call serves them all.

A call of SciPy's quantile function costs as much as a few thousand values of it.
"""

import functools
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from .._base import Floats, Function, Ints
from ._inverse_normal import normal_scores
from ._tails import Quantiles
from ._transform import FARTHEST_SCORE, LAST_SCORE

#: For some standard laws, the quantiles at probabilities and at normal scores.
_CLOSED_FORMS: dict[Hashable, tuple[Function, Function]] = {
    ("norm",): (normal_scores, np.copy),
    ("uniform",): (np.copy, special.ndtr),
    ("expon",): (lambda u: -special.log1p(-u), lambda z: -special.log_ndtr(-z)),
}
_LOGNORMAL = ("lognorm",)


class _Parameters(NamedTuple):
    #: The name of a family of SciPy's with its shapes, or else the quantile function itself.
    family: Any
    loc: float = 0
    scale: float = 1
    #: For a lognormal law, the deviation of its logarithm.
    power: float = 1


def _parameters(quantile: Function) -> _Parameters:
    law: Any = getattr(quantile, "__self__", None)
    if isinstance(law, stats.Normal) and type(law).__module__.startswith("scipy."):
        return _Parameters(("norm",), float(np.ravel(law.mu)[0]), float(np.ravel(law.sigma)[0]))
    family = getattr(law, "dist", None)
    is_known = isinstance(family, stats.rv_continuous) and type(family) is type(
        getattr(stats, family.name, None)
    )
    # Some families have settings of their own, which a frozen law may have changed.
    if family is None or not is_known or family.name == "levy_stable":
        return _Parameters(quantile)
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, law.args, strict=False)) | law.kwds
    *shapes, loc, scale = (float(np.ravel(given[name])[0]) for name in names)
    if family.name == "lognorm":
        return _Parameters(_LOGNORMAL, loc, scale, *shapes)
    return _Parameters((family.name, *shapes), loc, scale)


@dataclass(frozen=True, eq=False)
class Batch:
    """Columns of one family, with the parameters of each."""

    columns: Ints
    family: Any
    locs: Floats
    scales: Floats
    powers: Floats
    #: The quantile function of a column with no location or scale, if there is one.
    standard: Function | None

    @functools.cached_property
    def _quantiles(self) -> Quantiles:
        if self.standard:
            return Quantiles(self.standard)
        name, *shapes = self.family
        return Quantiles(getattr(stats, name)(*shapes).ppf)

    @property
    def highest_score(self) -> float:
        """How far `from_scores` can go."""
        if self.family == _LOGNORMAL:
            return Quantiles(stats.lognorm(self.powers.max()).ppf).highest_score
        if self.family in _CLOSED_FORMS:
            return LAST_SCORE if self.family == ("uniform",) else FARTHEST_SCORE
        return self._quantiles.highest_score

    @functools.cached_property
    def _is_standard(self) -> bool:
        return not self.locs.any() and bool((self.scales == 1).all())

    def _placed(self, standard: Floats) -> Floats:
        if not self._is_standard:
            standard *= self.scales
            standard += self.locs
        return standard

    def from_cube(self, u: Floats) -> Floats:
        """Return the inputs for contiguous probabilities, of shape (..., column)."""
        if self.family == _LOGNORMAL:
            return self.from_scores(normal_scores(u))
        if self.family in _CLOSED_FORMS:
            return self._placed(_CLOSED_FORMS[self.family][0](u))
        return self._placed(self._quantiles.at_chances(u.flatten()).reshape(u.shape))

    def from_scores(self, z: Floats) -> Floats:
        """Return the inputs for their normal scores."""
        if self.family == _LOGNORMAL:
            with np.errstate(over="ignore"):
                return self._placed(np.exp(self.powers * z))
        if self.family in _CLOSED_FORMS:
            return self._placed(_CLOSED_FORMS[self.family][1](z))
        return self._placed(self._quantiles.at_scores(z))


def batches(quantiles: list[Function]) -> list[Batch]:
    """Return the batches of the columns that have these quantile functions."""
    known = {quantile: _parameters(quantile) for quantile in dict.fromkeys(quantiles)}
    members: dict[Hashable, list[int]] = {}
    for column, quantile in enumerate(quantiles):
        members.setdefault(known[quantile].family, []).append(column)
    standard = {
        each.family: quantile
        for quantile, each in known.items()
        if (each.loc, each.scale) == (0, 1)
    }
    found = []
    for family, columns in members.items():
        locs, scales, powers = np.array([known[quantiles[j]][1:] for j in columns]).T
        found.append(Batch(np.array(columns), family, locs, scales, powers, standard.get(family)))
    return found
