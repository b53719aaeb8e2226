"""Sums, products and a radial function."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from .._base import Floats, as_real
from ._integrand import Integrand, row_dots, row_products, standard_normal


class SumUeU(Integrand):
    """The smooth and additive ``-d + sum_j u_j exp(u_j)``.

    Parameters
    ----------
    d : int
        Dimension.

    Examples
    --------
    >>> from qmc_ci.integrands import SumUeU
    >>> SumUeU(2)([[0, 0]])
    array([-2.])
    """

    def _evaluate(self, u: Floats) -> Floats:
        return row_dots(u, np.exp(u)) - self.d


class MC2(Integrand):
    """The smooth and nearly additive ``-1 + prod_j (d - u_j) / (d - 1/2)``.

    Parameters
    ----------
    d : int
        Dimension.

    Examples
    --------
    >>> from qmc_ci.integrands import MC2
    >>> MC2(1)([[0.25]])
    array([0.5])
    """

    def _evaluate(self, u: Floats) -> Floats:
        return row_products(u - 0.5, 1.0, -1 / (self.d - 0.5)) - 1


@dataclass(frozen=True)
class OwenProduct(Integrand):
    """Owen's ``prod_j (1 + beta_j h(u_j))``, with mean 1 and possibly singular factors.

    Here h is ``u**(nu - 1/2)``, standardized to mean 0 and variance 1, and `beta_j` is in
    proportion to ``1 / log(1 + j)``, as in Gobet, Lerasle and Métivier, "The robust quasi
    Monte Carlo method".

    Parameters
    ----------
    d : int
        Dimension.
    nu : float, default: 0.25
        Positive. Below 1/2, h is unbounded at 0, and its tail is the heavier the smaller `nu`
        is. At 1/2 it is a logarithm, and at 3/2 linear.
    sigma : float, default: 0.5
        The standard deviation of the integrand, which sets the size of the `beta_j`.

    Examples
    --------
    >>> from qmc_ci.integrands import OwenProduct
    >>> OwenProduct(1, nu=1.5, sigma=3**-0.5)([[0.75]])
    array([1.5])
    """

    nu: float = field(default=0.25, kw_only=True)
    sigma: float = field(default=0.5, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if min(as_real(self.nu, "nu"), as_real(self.sigma, "sigma")) <= 0:
            raise ValueError(f"`nu` and `sigma` must be positive; got {self.nu} and {self.sigma}.")

    @property
    def mean(self) -> float:
        """The integral over the unit cube."""
        return 1.0

    @cached_property
    def _betas(self) -> Floats:
        squares = np.log(2 + np.arange(self.d)) ** -2
        scale = 0.0
        # The variance is prod(1 + beta**2) - 1. Newton's method climbs this concave equation.
        for _ in range(200):
            gap = math.log1p(self.sigma**2) - np.log1p(scale * squares).sum()
            scale += gap / (squares / (1 + scale * squares)).sum()
        return np.sqrt(scale * squares)

    def _evaluate(self, u: Floats) -> Floats:
        power = self.nu - 0.5
        h = math.sqrt(2 * self.nu) * ((1 + power) * special.boxcox(u, power) + 1)
        return row_products(h * self._betas, 1.0, -1.0 if power < 0 else 1.0)


class Keister(Integrand):
    """Keister's integral of ``cos(|x|) exp(-|x|**2)`` over all of d-dimensional space.

    Parameters
    ----------
    d : int
        Dimension, at most 1,000.

    Examples
    --------
    >>> from qmc_ci.integrands import Keister
    >>> round(Keister(8).mean, 6)
    -30.609075
    """

    _max_d = 1000

    @property
    def mean(self) -> float:
        """The integral over the unit cube."""
        return float(math.pi ** (self.d / 2) * special.hyp1f1(self.d / 2, 0.5, -0.25))

    def _evaluate(self, u: Floats) -> Floats:
        z = standard_normal(u)
        return math.pi ** (self.d / 2) * np.cos(np.sqrt(row_dots(z, z) / 2))


class ExpMean(Integrand):
    """The smooth and nearly additive ``exp(mean_j u_j)``.

    Parameters
    ----------
    d : int
        Dimension.

    Examples
    --------
    >>> from qmc_ci.integrands import ExpMean
    >>> round(ExpMean(1).mean, 6)
    1.718282
    """

    @property
    def mean(self) -> float:
        """The integral over the unit cube."""
        return float(special.exprel(1 / self.d)) ** self.d

    def _evaluate(self, u: Floats) -> Floats:
        return np.exp(u.mean(axis=1))
