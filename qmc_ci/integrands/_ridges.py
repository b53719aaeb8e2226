"""Functions of one standard normal that depends on all coordinates."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from .._base import Floats, as_flag
from ._integrand import Integrand, row_dots, standard_normal


@dataclass(frozen=True)
class Projection:
    """The standard normal z of a ridge function."""

    d: int
    sparse: bool

    @cached_property
    def _direction(self) -> Floats:
        weights = np.ldexp(1.0, -np.arange(self.d)) if self.sparse else np.ones(self.d)
        return (weights / np.linalg.norm(weights))[None]

    def __call__(self, u: Floats) -> Floats:
        return row_dots(standard_normal(u), self._direction)


@dataclass(frozen=True)
class Ridge(Integrand):
    """A function in two stages; a study computes equal first stages once."""

    sparse: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        as_flag(self.sparse, "sparse")

    @cached_property
    def _first_stage(self) -> Projection:
        return Projection(self.d, self.sparse)

    def _second_stage(self, z: Floats) -> Floats:
        raise NotImplementedError

    def _evaluate(self, u: Floats) -> Floats:
        return self._second_stage(self._first_stage(u))


class PieceLinGauss(Ridge):
    """The kinked ridge function ``max(z - 1, 0)``, less its mean.

    Parameters
    ----------
    d : int
        Dimension.
    sparse : bool, default: False
        The standard normal z is ``sum_j theta_j ndtri(u_j)`` for a unit vector theta, whose
        entries are equal by default, and in proportion to ``2**-j`` if `sparse`.

    Examples
    --------
    >>> from qmc_ci.integrands import PieceLinGauss
    >>> PieceLinGauss(2)([[0.5, 0.5]]).round(4)
    array([-0.0833])
    """

    def _second_stage(self, z: Floats) -> Floats:
        return np.maximum(z - 1, 0) - (math.exp(-0.5) / math.sqrt(2 * math.pi) - special.ndtr(-1))


class IndSumNormal(Ridge):
    """The discontinuous ridge function ``z >= 1``, less its mean.

    Parameters
    ----------
    d : int
        Dimension.
    sparse : bool, default: False
        Whether the weights of the coordinates in the standard normal z fall like ``2**-j``. By
        default they are equal.

    Examples
    --------
    >>> from qmc_ci.integrands import IndSumNormal
    >>> IndSumNormal(2)([[0.9, 0.9]]).round(4)
    array([0.8413])
    """

    def _second_stage(self, z: Floats) -> Floats:
        return (z >= 1) - special.ndtr(-1)


class SmoothGauss(Ridge):
    """The smooth and bounded ridge function ``ndtr(1 + z)``, less its mean.

    Parameters
    ----------
    d : int
        Dimension.
    sparse : bool, default: False
        Whether the weights of the coordinates in the standard normal z fall like ``2**-j``. By
        default they are equal.

    Examples
    --------
    >>> from qmc_ci.integrands import SmoothGauss
    >>> SmoothGauss(2)([[0.5, 0.5]]).round(4)
    array([0.0811])
    """

    def _second_stage(self, z: Floats) -> Floats:
        return special.ndtr(1 + z) - special.ndtr(math.sqrt(0.5))


class RidgeJohnsonSU(Ridge):
    """The skewed and heavy-tailed ridge function ``sinh(z - 1)``, less its mean.

    Parameters
    ----------
    d : int
        Dimension.
    sparse : bool, default: False
        Whether the weights of the coordinates in the standard normal z fall like ``2**-j``. By
        default they are equal.

    Examples
    --------
    >>> from qmc_ci.integrands import RidgeJohnsonSU
    >>> RidgeJohnsonSU(2)([[0.5, 0.5]]).round(4)
    array([0.7624])
    """

    def _second_stage(self, z: Floats) -> Floats:
        return np.sinh(z - 1) + math.exp(0.5) * math.sinh(1)
