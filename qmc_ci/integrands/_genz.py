"""Genz's six families."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from .._base import Floats, as_choice, as_int
from ._integrand import Integrand

# The sum of the c_j for each family, as a constant and a multiple of d.
_DIFFICULTIES = {
    "oscillatory": (9, 0),
    "product-peak": (0, 5),
    "corner-peak": (0, 0.6),
    "gaussian": (0, 4),
    "continuous": (0, 3),
    "discontinuous": (4.3, 0),
}
_CUT_COORDINATES = 2
_MAX_D = 150


def _corner_peak_mean(c: Floats) -> float:
    """Return the mean of ``prod_j exprel(-c_j t)``, for t with the gamma law of shape d + 1.

    The closed form has 2**d terms, which cancel. In log t this integrand is smooth, with one
    peak, so the trapezoid rule converges geometrically.
    """
    d = len(c)
    step = 0.1 / math.sqrt(d + 1)
    logs = np.arange(-20, math.log(d + 1) + 4, step)
    terms = (d + 1) * logs - np.exp(logs) - math.lgamma(d + 1)
    for each in c:
        terms += np.log(special.exprel(-each * np.exp(logs)))
    return step * math.exp(special.logsumexp(terms))


@dataclass(frozen=True)
class Genz(Integrand):
    """One of Genz's six families of test functions, with random parameters.

    Parameters
    ----------
    d : int
        Dimension, at most 150, as the means of the peaks soon leave the range of a float.
    family : str
        One of these, where ``c.u`` is ``sum_j c_j u_j``:

        ===================  ================================================  ===========
        family               integrand                                         sum of c
        ===================  ================================================  ===========
        ``"oscillatory"``    ``cos(2 pi w_1 + c.u)``                           9
        ``"product-peak"``   ``prod_j 1 / (c_j**-2 + (u_j - w_j)**2)``         5 d
        ``"corner-peak"``    ``(1 + c.u)**-(d + 1)``                           0.6 d
        ``"gaussian"``       ``exp(-sum_j (c_j (u_j - w_j))**2)``              4 d
        ``"continuous"``     ``exp(-sum_j c_j abs(u_j - w_j))``                3 d
        ``"discontinuous"``  ``exp(c.u) (u_1 <= w_1) (u_2 <= w_2)``            4.3
        ===================  ================================================  ===========
    rng : int, default: 1
        The seed of the parameters. The w_j are uniform on (0, 1), and the c_j are uniform on
        (0.2, 1.2) before they are scaled to their sum.

    Examples
    --------
    >>> from qmc_ci.integrands import Genz
    >>> f = Genz(1, family="corner-peak")
    >>> f([[0.0]]), round(f.mean, 6)
    (array([1.]), 0.625)
    """

    family: str = field(kw_only=True)
    rng: int = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "d", as_int(self.d, "d", 1, _MAX_D))
        as_choice(self.family, "family", _DIFFICULTIES)
        object.__setattr__(self, "rng", as_int(self.rng, "rng"))

    @cached_property
    def _parameters(self) -> tuple[Floats, Floats]:
        """The places w and the difficulties c."""
        rng = np.random.default_rng([self.rng, self.d])
        w = rng.random(self.d)
        c = 0.2 + rng.random(self.d)
        constant, per_coordinate = _DIFFICULTIES[self.family]
        return w, c * ((constant + per_coordinate * self.d) / c.sum())

    @property
    def mean(self) -> float:
        """The integral over the unit cube."""
        w, c = self._parameters
        if self.family == "corner-peak":
            return _corner_peak_mean(c)
        if self.family == "oscillatory":
            phase = 2 * math.pi * w[0] + c.sum() / 2
            return math.cos(phase) * float(np.sinc(c / (2 * math.pi)).prod())
        sides = c * np.array([w, 1 - w])  # How far a peak is from each face, in its own widths.
        if self.family == "product-peak":
            factors = c * np.arctan(sides).sum(axis=0)
        elif self.family == "gaussian":
            factors = math.sqrt(math.pi) / (2 * c) * special.erf(sides).sum(axis=0)
        elif self.family == "continuous":
            factors = -np.expm1(-sides).sum(axis=0) / c
        else:
            ends = np.where(np.arange(self.d) < _CUT_COORDINATES, w, 1)
            factors = np.expm1(c * ends) / c
        return float(factors.prod())

    def _evaluate(self, u: Floats) -> Floats:
        w, c = self._parameters
        if self.family == "oscillatory":
            return np.cos(2 * math.pi * w[0] + u @ c)
        if self.family == "product-peak":
            return (c**2 / (1 + (c * (u - w)) ** 2)).prod(axis=1)
        if self.family == "corner-peak":
            return (1 + u @ c) ** -(self.d + 1)
        if self.family == "gaussian":
            return np.exp(-((u - w) ** 2 @ c**2))
        if self.family == "continuous":
            return np.exp(-(np.abs(u - w) @ c))
        inside = (u[:, :_CUT_COORDINATES] <= w[:_CUT_COORDINATES]).all(axis=1)
        return np.where(inside, np.exp(u @ c), 0.0)
