"""Small models from applications."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from .._base import Floats, as_real
from ..transforms import BrownianMotion
from ._integrand import Integrand, row_dots


@dataclass(frozen=True)
class Ishigami(Integrand):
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
class AsianCall(Integrand):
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
        spot = 100
        strike = 100
        rate = 0.05
        volatility = 0.5
        trend = spot * np.exp((rate - volatility**2 / 2) * self._times)
        average = row_dots(np.exp(volatility * self._motion(u)), trend[None] / self.d)
        return math.exp(-rate) * np.maximum(average - strike, 0)
