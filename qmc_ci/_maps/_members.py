"""The maps of a stack of integrals, in which each member has its own centre and scale."""

import functools
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._base import EPS, Floats, Tagged, Value
from ..transforms import normal_scores
from ._plain import Plain

#: With more variables, a member has a scale for each and no correlations.
_MOST_CORRELATED = 8
_PLAIN_SHARE = 1 / 8


def _normal(u: Floats) -> Floats:
    return normal_scores(u.reshape(-1, u.shape[-1])).reshape(u.shape)


def _log_normal(z: Floats) -> Floats:
    return -np.einsum("mnd,mnd->mn", z, z) / 2


def stretched(y: Floats, tails: Any) -> tuple[Floats, Floats]:
    """Return standard normals with the tails of an `Affine` map, and their log density."""
    squares = y * y
    ones = np.ones(y.shape[-1])
    factors = 1 + tails * squares
    roots = np.sqrt(factors)
    return y * roots, -(squares / 2 + np.log((2 * factors - 1) / roots)) @ ones


@dataclass(frozen=True, eq=False)
class Placement(Tagged, tag="placement"):
    """Each member's scores are ``centre + factor @ s``, for `stretched` normals s."""

    #: Of shapes (member, d), and (member, d, d) or without correlations (member, d).
    centres: Floats
    factors: Floats
    #: One for each member.
    tails: Floats
    #: Whether a member also gets some plain points, in case its law misses a region.
    is_defended: Value

    @classmethod
    def plain(cls, count: int, d: int) -> "Placement":
        factor = np.eye(d) if d <= _MOST_CORRELATED else np.ones(d)
        factors = np.repeat(factor[None], count, axis=0)
        return cls(np.zeros((count, d)), factors, np.zeros(count), np.zeros(count, bool))

    @property
    def has_correlations(self) -> bool:
        return self.factors.ndim == 3

    @functools.cached_property
    def _log_volumes(self) -> Floats:
        if self.has_correlations:
            return np.linalg.slogdet(self.factors).logabsdet
        return np.log(self.factors).sum(axis=1)

    def of_members(self, rows: Any) -> "Placement":
        return Placement(*(getattr(self, field.name)[rows] for field in fields(self)))

    def _moved(self, y: Floats) -> tuple[Floats, Floats]:
        """Return the scores for standard normals, and the logarithm of their density."""
        s, log_density = stretched(y, self.tails[:, None, None])
        z = s @ self.factors.mT if self.has_correlations else s * self.factors[:, None]
        z += self.centres[:, None]
        return z, log_density - self._log_volumes[:, None]

    def _log_density(self, z: Floats) -> Floats:
        s = z - self.centres[:, None]
        s = (
            s @ np.linalg.inv(self.factors).mT
            if self.has_correlations
            else s / self.factors[:, None]
        )
        tails = self.tails[:, None, None]
        y = s * np.sqrt(2 / (1 + np.sqrt(1 + 4 * tails * s * s)))
        return stretched(y, tails)[1] - self._log_volumes[:, None]

    def _with_plain_points(self, u: Floats) -> tuple[Floats, Floats]:
        """Do what `scores` does for a mixture, whose part the first coordinate picks."""
        first = u[..., 0]
        is_plain = first < _PLAIN_SHARE
        first = np.where(
            is_plain, first / _PLAIN_SHARE, (first - _PLAIN_SHARE) / (1 - _PLAIN_SHARE)
        )
        y = _normal(np.concatenate([first[..., None], u[..., 1:]], axis=-1).clip(EPS, 1 - EPS))
        z = np.where(is_plain[..., None], y, self._moved(y)[0])
        log_ratios = self._log_density(z) - _log_normal(z)
        return z, -np.logaddexp(np.log(_PLAIN_SHARE), np.log1p(-_PLAIN_SHARE) + log_ratios)

    def scores(self, u: Floats) -> tuple[Floats, Floats]:
        """Return those (member, point, d) for points of the cube, and the log of their weights."""
        z, log_density = self._moved(_normal(u))
        log_weights = _log_normal(z) - log_density
        rows = np.flatnonzero(self.is_defended)
        if len(rows):
            z[rows], log_weights[rows] = self.of_members(rows)._with_plain_points(u[rows])
        return z, log_weights


@dataclass(frozen=True, eq=False)
class WeightedElsewhere(Plain, tag="weighted elsewhere"):
    """Plain points, which a box or the members of a stack go on to move and to weight."""

    #: 0 if there is no stack.
    n_members: int = 0
    placement: Placement | None = None
    #: Those of each member's outputs.
    labels: list[str | float] | None = None

    @property
    def is_weighted(self) -> bool:
        return True

    def describe(self) -> str:
        return "a centre and a scale for each member"
