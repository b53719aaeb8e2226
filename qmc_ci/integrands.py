"""Test problems on the unit cube, each with its dimension ``d`` and its true ``mean``.

Each is a callable from points of shape (n, d) to values of shape (n,). `SumUeU`, `MC2` and the
four ridge functions are those of L'Ecuyer, Nakayama, Owen and Tuffin, "Confidence intervals for
randomized quasi-Monte Carlo estimators", and have mean 0.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ._base.checks import as_flag, as_int, as_real
from ._base.jit import reordering_kernel
from ._base.points import as_points
from ._base.types import Floats
from .transforms import BrownianMotion, Normal

__all__ = [
    "MC2",
    "AsianCall",
    "IndSumNormal",
    "Ishigami",
    "Keister",
    "OwenProduct",
    "PieceLinGauss",
    "RidgeJohnsonSU",
    "SmoothGauss",
    "SumUeU",
]

_MAX_D = 100_000
_standard_normal = Normal()


@reordering_kernel
def _row_dots(a: Floats, b: Floats) -> Floats:
    """Return the dot product of each row of a with that of b, or with its only row."""
    out = np.empty(len(a))
    stride = 1 if len(b) > 1 else 0
    for i in range(len(a)):
        total = 0.0
        for j in range(a.shape[1]):
            total += a[i, j] * b[i * stride, j]
        out[i] = total
    return out


@reordering_kernel
def _row_products(x: Floats, intercept: float, slope: float) -> Floats:
    out = np.empty(len(x))
    for i in range(len(x)):
        product = 1.0
        for j in range(x.shape[1]):
            product *= intercept + slope * x[i, j]
        out[i] = product
    return out


@dataclass(frozen=True)
class _Integrand:
    d: int
    _max_d: ClassVar[int] = _MAX_D

    def __post_init__(self) -> None:
        object.__setattr__(self, "d", as_int(self.d, "d", 1, self._max_d))

    @property
    def mean(self) -> float:
        """The integral over the unit cube."""
        return 0.0

    def __call__(self, points: ArrayLike) -> Floats:
        """Evaluate at points of shape (n, d)."""
        u = as_points(points, self.d, self)
        return self._evaluate(u.reshape(-1, self.d)).reshape(u.shape[:-1])

    def _evaluate(self, u: Floats) -> Floats:
        raise NotImplementedError


class SumUeU(_Integrand):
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
        return _row_dots(u, np.exp(u)) - self.d


class MC2(_Integrand):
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
        return _row_products(u - 0.5, 1.0, -1 / (self.d - 0.5)) - 1


@dataclass(frozen=True)
class _Projection:
    """The standard normal z of a ridge function."""

    d: int
    sparse: bool

    @cached_property
    def _direction(self) -> Floats:
        weights = np.ldexp(1.0, -np.arange(self.d)) if self.sparse else np.ones(self.d)
        return (weights / np.linalg.norm(weights))[None]

    def __call__(self, u: Floats) -> Floats:
        return _row_dots(_standard_normal(u), self._direction)


@dataclass(frozen=True)
class _Ridge(_Integrand):
    """A function in two stages; a study computes equal first stages once."""

    sparse: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        as_flag(self.sparse, "sparse")

    @cached_property
    def _first_stage(self) -> _Projection:
        return _Projection(self.d, self.sparse)

    def _second_stage(self, z: Floats) -> Floats:
        raise NotImplementedError

    def _evaluate(self, u: Floats) -> Floats:
        return self._second_stage(self._first_stage(u))


class PieceLinGauss(_Ridge):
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


class IndSumNormal(_Ridge):
    """The discontinuous ridge function ``z >= 1``, less its mean.

    Parameters
    ----------
    d, sparse
        As for `PieceLinGauss`.

    Examples
    --------
    >>> from qmc_ci.integrands import IndSumNormal
    >>> IndSumNormal(2)([[0.9, 0.9]]).round(4)
    array([0.8413])
    """

    def _second_stage(self, z: Floats) -> Floats:
        return (z >= 1) - special.ndtr(-1)


class SmoothGauss(_Ridge):
    """The smooth and bounded ridge function ``ndtr(1 + z)``, less its mean.

    Parameters
    ----------
    d, sparse
        As for `PieceLinGauss`.

    Examples
    --------
    >>> from qmc_ci.integrands import SmoothGauss
    >>> SmoothGauss(2)([[0.5, 0.5]]).round(4)
    array([0.0811])
    """

    def _second_stage(self, z: Floats) -> Floats:
        return special.ndtr(1 + z) - special.ndtr(math.sqrt(0.5))


class RidgeJohnsonSU(_Ridge):
    """The skewed and heavy-tailed ridge function ``sinh(z - 1)``, less its mean.

    Parameters
    ----------
    d, sparse
        As for `PieceLinGauss`.

    Examples
    --------
    >>> from qmc_ci.integrands import RidgeJohnsonSU
    >>> RidgeJohnsonSU(2)([[0.5, 0.5]]).round(4)
    array([0.7624])
    """

    def _second_stage(self, z: Floats) -> Floats:
        return np.sinh(z - 1) + math.exp(0.5) * math.sinh(1)


@dataclass(frozen=True)
class OwenProduct(_Integrand):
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
        squares, scale = np.log(2 + np.arange(self.d)) ** -2, 0.0
        # The variance is prod(1 + beta**2) - 1. Newton's method climbs this concave equation.
        for _ in range(200):
            gap = math.log1p(self.sigma**2) - np.log1p(scale * squares).sum()
            scale += gap / (squares / (1 + scale * squares)).sum()
        return np.sqrt(scale * squares)

    def _evaluate(self, u: Floats) -> Floats:
        power = self.nu - 0.5
        h = math.sqrt(2 * self.nu) * ((1 + power) * special.boxcox(u, power) + 1)
        return _row_products(h * self._betas, 1.0, -1.0 if power < 0 else 1.0)


class Keister(_Integrand):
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
        z = _standard_normal(u)
        return math.pi ** (self.d / 2) * np.cos(np.sqrt(_row_dots(z, z) / 2))


@dataclass(frozen=True)
class Ishigami(_Integrand):
    """Ishigami's ``sin(x) + a sin(y)**2 + b z**4 sin(x)``, for three inputs uniform on (-pi, pi).

    Parameters
    ----------
    a, b : float, default: 7 and 0.1
        The coefficients.

    Examples
    --------
    >>> from qmc_ci.integrands import Ishigami
    >>> Ishigami().d, Ishigami().mean
    (3, 3.5)
    """

    d: int = field(default=3, init=False, repr=False)
    a: float = 7.0
    b: float = 0.1

    def __post_init__(self) -> None:
        as_real(self.a, "a")
        as_real(self.b, "b")

    @property
    def mean(self) -> float:
        """The integral over the unit cube."""
        return self.a / 2

    def _evaluate(self, u: Floats) -> Floats:
        x, y, z = (math.pi * (2 * u - 1)).T
        return np.sin(x) * (1 + self.b * (z * z) ** 2) + self.a * np.sin(y) ** 2


@dataclass(frozen=True)
class AsianCall(_Integrand):
    """The discounted payoff of a call on the arithmetic mean of 12 monthly prices.

    Spot and strike are 100, the interest rate is 0.05 and the volatility 0.5. The `mean` is a
    numerical value, good to 5e-5.

    Parameters
    ----------
    method : {"pca", "bridge", "sequential"}, default: "pca"
        The construction of the path; see `qmc_ci.transforms.BrownianMotion`.

    Examples
    --------
    >>> from qmc_ci.integrands import AsianCall
    >>> AsianCall(method="bridge")([[0.9] + [0.5] * 11]).round(2)
    array([35.83])
    """

    d: int = field(default=12, init=False, repr=False)
    method: str = field(default="pca", kw_only=True)
    _motion: BrownianMotion = field(init=False, repr=False, compare=False)
    _times: ClassVar[Floats] = np.arange(1, 13) / 12

    def __post_init__(self) -> None:
        object.__setattr__(self, "_motion", BrownianMotion(self._times, method=self.method))

    @property
    def mean(self) -> float:
        """The price."""
        return 13.12195

    def _evaluate(self, u: Floats) -> Floats:
        spot, strike, rate, volatility = 100, 100, 0.05, 0.5
        trend = spot * np.exp((rate - volatility**2 / 2) * self._times)
        average = _row_dots(np.exp(volatility * self._motion(u)), trend[None] / self.d)
        return math.exp(-rate) * np.maximum(average - strike, 0)
