"""Univariate laws of SciPy's whose parameters are arrays."""

import functools
import math
from typing import Any

import numpy as np
from scipy import special, stats

from .._base import Floats, Value
from ..transforms import FARTHEST_SCORE, LAST_SCORE, Marginals, Transform, is_discrete

#: From this score on, the inverse of the upper tail has noticeably more digits.
_UPPER_TAIL = 4


def is_univariate(law: Any) -> bool:
    return hasattr(law, "ppf") or hasattr(law, "icdf")


def median_of(law: Any) -> Any:
    return (getattr(law, "icdf", None) or law.ppf)(0.5)


@functools.lru_cache(maxsize=64)
def _standard(name: str, *shapes: float) -> Marginals:
    return Marginals([getattr(stats, name)(*shapes)])


def _as_standard(law: Any) -> tuple[Marginals, Value, Value] | None:
    """Return one law for all the entries, with their locations and scales, if there is one."""
    family = getattr(law, "dist", None)
    is_scipys = type(family) is type(getattr(stats, getattr(family, "name", ""), None))
    if not (isinstance(family, stats.rv_continuous) and is_scipys) or family.name == "levy_stable":
        return None
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, law.args, strict=False)) | law.kwds
    *shapes, loc, scale = (np.asarray(given[name], np.float64) for name in names)
    if any(each.ndim for each in shapes):
        return None
    return _standard(family.name, *map(float, shapes)), loc, np.where(scale > 0, scale, np.nan)


def quantiles_at(law: Any, z: Floats) -> Floats:
    """Return those at normal scores, against which the parameters broadcast."""
    standard = _as_standard(law)
    if standard:
        marginal, loc, scale = standard
        scores = np.minimum(z, marginal._highest_scores[0]).reshape(-1, 1)
        return loc + scale * marginal._from_scores(scores).reshape(z.shape)
    lower = getattr(law, "icdf", None) or law.ppf
    upper = getattr(law, "iccdf", None) or getattr(law, "isf", None)
    values = np.asarray(lower(special.ndtr(np.minimum(z, LAST_SCORE))), np.float64)
    is_far = z > _UPPER_TAIL
    if upper and is_far.any():
        far = upper(np.where(is_far, special.ndtr(-z), 0.5))
        values = np.where(is_far & np.isfinite(far), far, values)
    return values


def highest_score(law: Any) -> Floats:
    """Return the one beyond which `quantiles_at` no longer changes."""
    standard = _as_standard(law)
    if standard:
        return standard[0]._highest_scores[0]
    return np.array(LAST_SCORE if is_discrete(law) else FARTHEST_SCORE)


def is_unbounded(law: Any) -> bool:
    has_support = hasattr(law, "support") and not is_discrete(law)
    return has_support and bool(np.isinf(law.support()).any())


class Vector(Transform):
    """Independent inputs of one family, in the shape of its parameters."""

    d: int

    def __init__(self, law: Any, shape: tuple[int, ...]) -> None:
        self._law = law
        self._shape = shape
        self.d = math.prod(shape)

    def _map(self, u: Floats) -> Floats:
        return self._from_scores(special.ndtri(u))

    def _from_scores(self, z: Floats) -> Floats:
        return quantiles_at(self._law, z.reshape(len(z), *self._shape))

    @property
    def _highest_scores(self) -> Floats:
        return highest_score(self._law)

    @property
    def _is_unbounded(self) -> Value:
        return is_unbounded(self._law)
