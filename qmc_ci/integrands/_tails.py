"""Integrands whose mean comes from a small part of the cube: tails, poles and a narrow peak."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from .._base import Floats, as_real
from ._integrand import Integrand, row_dots, standard_normal
from ._ridges import Ridge

_MAX_SIGMA = 30  # The mean overflows at 38.


@dataclass(frozen=True)
class Lognormal(Ridge):
    """The heavy-tailed ridge function ``exp(sigma z)``.

    Parameters
    ----------
    d : int
        Dimension.
    sparse : bool, default: False
        Whether the weights of the coordinates in the standard normal z fall like ``2**-j``. By
        default they are equal.
    sigma : float
        From 0 to 30. Most of the mean comes from z near `sigma`.

    Examples
    --------
    >>> from qmc_ci.integrands import Lognormal
    >>> round(Lognormal(8, sigma=2).mean, 4)
    7.3891
    """

    sigma: float = field(kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if as_real(self.sigma, "sigma", 0) > _MAX_SIGMA:
            raise ValueError(f"`sigma` must be at most {_MAX_SIGMA}; got {self.sigma}.")

    @property
    def mean(self) -> float:
        """The integral over the unit cube."""
        return math.exp(float(self.sigma) ** 2 / 2)

    def _second_stage(self, z: Floats) -> Floats:
        return np.exp(self.sigma * z)


@dataclass(frozen=True)
class RareEvent(Ridge):
    """The indicator of ``z > threshold``, a ridge function.

    Parameters
    ----------
    d : int
        Dimension.
    sparse : bool, default: False
        Whether the weights of the coordinates in the standard normal z fall like ``2**-j``. By
        default they are equal.
    threshold : float
        The value that z must exceed.

    Examples
    --------
    >>> from qmc_ci.integrands import RareEvent
    >>> print(f"{RareEvent(8, threshold=3.7).mean:.3e}")
    1.078e-04
    """

    threshold: float = field(kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        as_real(self.threshold, "threshold")

    @property
    def mean(self) -> float:
        """The probability of the event."""
        return float(special.ndtr(-float(self.threshold)))

    def _second_stage(self, z: Floats) -> Floats:
        return (z > self.threshold).astype(np.float64)


@dataclass(frozen=True)
class NormalCall(Ridge):
    """The payoff ``max(z - strike, 0)``, a ridge function that is mostly 0 for a high strike.

    Parameters
    ----------
    d : int
        Dimension.
    sparse : bool, default: False
        Whether the weights of the coordinates in the standard normal z fall like ``2**-j``. By
        default they are equal.
    strike : float
        The value above which z pays.

    Examples
    --------
    >>> from qmc_ci.integrands import NormalCall
    >>> print(f"{NormalCall(16, strike=3).mean:.3e}")
    3.822e-04
    """

    strike: float = field(kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        as_real(self.strike, "strike")

    @property
    def mean(self) -> float:
        """The integral over the unit cube."""
        strike = float(self.strike)
        density = math.exp(-strike * strike / 2) / math.sqrt(2 * math.pi)
        return density - strike * float(special.ndtr(-strike))

    def _second_stage(self, z: Floats) -> Floats:
        return np.maximum(z - self.strike, 0)


@dataclass(frozen=True)
class PowerSingularity(Integrand):
    """The product ``prod_j u_j**-power``, which is unbounded at the faces through the origin.

    Parameters
    ----------
    d : int
        Dimension.
    power : float
        At least 0 and below 1. From 1/2 on, the variance is infinite.

    Examples
    --------
    >>> from qmc_ci.integrands import PowerSingularity
    >>> f = PowerSingularity(2, power=0.5)
    >>> f([[0.25, 0.01]]), f.mean
    (array([20.]), 4.0)
    """

    power: float = field(kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if as_real(self.power, "power", 0) >= 1:
            raise ValueError(f"`power` must be below 1, or the mean is infinite; got {self.power}.")
        if -self.d * math.log1p(-self.power) > math.log(np.finfo(float).max):
            raise ValueError("The mean `(1 - power)**-d` overflows. Lower `d` or `power`.")

    @property
    def mean(self) -> float:
        """The integral over the unit cube."""
        return (1 - float(self.power)) ** -self.d

    def _evaluate(self, u: Floats) -> Floats:
        return (u ** -float(self.power)).prod(axis=1)


@dataclass(frozen=True)
class Watson(Integrand):
    """Watson's ``1 / (1 - cos(pi u_1) cos(pi u_2) cos(pi u_3))``, with poles at four corners.

    Its variance is infinite.

    Examples
    --------
    >>> from qmc_ci.integrands import Watson
    >>> Watson().d, round(Watson().mean, 6)
    (3, 1.393204)
    """

    d: int = field(default=3, init=False, repr=False)

    @property
    def mean(self) -> float:
        """The integral over the unit cube."""
        return math.gamma(0.25) ** 4 / (4 * math.pi**3)

    def _evaluate(self, u: Floats) -> Floats:
        return 1 / (1 - np.cos(math.pi * u).prod(axis=1))


@dataclass(frozen=True)
class Evidence(Integrand):
    """A Gaussian likelihood of height 1, under a standard normal prior on ``x = ndtri(u)``.

    The coordinates of its centre are evenly spaced from -1 to 1.

    Parameters
    ----------
    d : int
        Dimension.
    width : float
        The standard deviation of the likelihood in each coordinate; positive.
    correlation : float
        That of each pair of coordinates, strictly between ``-1 / (d - 1)`` and 1.

    Examples
    --------
    >>> from qmc_ci.integrands import Evidence
    >>> print(f"{Evidence(4, width=0.1, correlation=0.5).mean:.2e}")
    1.81e-05
    """

    width: float = field(kw_only=True)
    correlation: float = field(kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 1e-100 <= as_real(self.width, "width") <= 1e100:
            raise ValueError(f"`width` must be positive, from 1e-100 to 1e100; got {self.width}.")
        least = -1 / max(self.d - 1, 1)
        if not least < as_real(self.correlation, "correlation") < 1:
            raise ValueError(
                f"For d = {self.d}, `correlation` must lie strictly between {least:.6g} and 1; "
                f"got {self.correlation}."
            )

    @cached_property
    def _centre(self) -> Floats:
        return np.linspace(-1, 1, self.d)

    @property
    def _variances(self) -> tuple[float, float]:
        """The likelihood's variance along the diagonal, and in every direction across it."""
        variance = float(self.width) ** 2
        correlation = float(self.correlation)
        return variance * (1 + (self.d - 1) * correlation), variance * (1 - correlation)

    def _bell(self, x: Floats, along: float, across: float) -> Floats:
        """Return the Gaussian of height 1 with these two variances."""
        level = x.mean(axis=1)
        rest = x - level[:, None]
        return np.exp(-(self.d * level**2 / along + row_dots(rest, rest) / across) / 2)

    @property
    def mean(self) -> float:
        """The evidence: the mean of the likelihood under the prior."""
        along, across = self._variances
        log_volume = -(math.log1p(1 / along) + (self.d - 1) * math.log1p(1 / across)) / 2
        height = self._bell(self._centre[None], 1 + along, 1 + across)
        return math.exp(log_volume) * height.item()

    def _evaluate(self, u: Floats) -> Floats:
        return self._bell(standard_normal(u) - self._centre, *self._variances)
