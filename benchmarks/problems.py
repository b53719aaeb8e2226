"""Integrands of the kinds that users bring, by name. Each has `d` and `mean`, and is callable."""

import numpy as np
from scipy import special

from qmc_ci import integrands, transforms
from qmc_ci.study import Problem


class UncentredSmoothGauss(integrands.SmoothGauss):
    """`SmoothGauss` with its mean left in, so that a relative error makes sense."""

    mean = float(special.ndtr(2**-0.5))

    def _second_stage(self, z):
        return special.ndtr(1 + z)


HARD = {
    "oscillatory-8": integrands.Genz(8, family="oscillatory"),
    "product-peak-8": integrands.Genz(8, family="product-peak"),
    "corner-peak-8": integrands.Genz(8, family="corner-peak"),
    "gaussian-8": integrands.Genz(8, family="gaussian"),
    "continuous-8": integrands.Genz(8, family="continuous"),
    "discontinuous-3": integrands.Genz(3, family="discontinuous"),
    "discontinuous-8": integrands.Genz(8, family="discontinuous"),
    "lognormal-2-8": integrands.Lognormal(8, sigma=2),
    "lognormal-3-8": integrands.Lognormal(8, sigma=3),
    "singular-.4-3": integrands.PowerSingularity(3, power=0.4),
    "singular-.7-2": integrands.PowerSingularity(2, power=0.7),
    "watson-3": integrands.Watson(),
    "rare-3.7-8": integrands.RareEvent(8, threshold=3.7),
    "call-3-16": integrands.NormalCall(16, strike=3),
    "evidence-4": integrands.Evidence(4, width=0.1, correlation=0.5),
    "evidence-8": integrands.Evidence(8, width=0.3, correlation=0.5),
    "smooth-gauss-32": UncentredSmoothGauss(32),
    "exp-mean-8": integrands.ExpMean(8),
}


def _problem(d, f, mean):
    return Problem("", f, d, mean)


def _z(u):
    return transforms.Normal()(u).sum(axis=1) / u.shape[1] ** 0.5


def _call(d, volatility):
    def payoff(u):
        return np.maximum(np.exp(volatility * _z(u) - volatility**2 / 2) - 1, 0)

    return _problem(d, payoff, 2 * special.ndtr(volatility / 2) - 1)


def _half_space(d, probability):
    return _problem(d, lambda u: _z(u) < special.ndtri(probability), probability)


def _cut(d, rng):
    edge = rng.uniform(0.01, 0.99)
    mean = np.expm1(edge) * np.expm1(1) ** (d - 1)
    return _problem(d, lambda u: np.exp(u.sum(axis=1)) * (u[:, 0] < edge), mean)


def _step(d, rng):
    edge = rng.uniform(0.01, 0.99)
    height = rng.normal()
    mean = np.sin(1) + (d - 1) / 3 + height * (1 - edge)
    return _problem(
        d, lambda u: np.cos(u[:, 0]) + (u[:, 1:] ** 2).sum(1) + height * (u[:, -1] > edge), mean
    )


def _box(d, rng):
    edges = rng.uniform(0.1, 0.99, d)
    return _problem(
        d, lambda u: (1 + u[:, 0]) * (u < edges).all(1), edges.prod() * (1 + edges[0] / 2)
    )


def _kinks(d, rng):
    centre = rng.random(d)
    mean = ((centre**2 + (1 - centre) ** 2) / 2 + 1).prod()
    return _problem(d, lambda u: (abs(u - centre) + 1).prod(axis=1), mean)


#: From a name to a function of a Generator, which places the jump.
JUMPS = {
    f"{make.__name__[1:]}-{d}": lambda rng, make=make, d=d: make(d, rng)
    for make in (_cut, _step, _box)
    for d in (1, 2, 3)
}

LIGHT = {
    "SumUeU-8": integrands.SumUeU(8),
    "MC2-8": integrands.MC2(8),
    "PieceLinGauss-8": integrands.PieceLinGauss(8),
    "IndSumNormal-8": integrands.IndSumNormal(8),
    "SmoothGauss-8": integrands.SmoothGauss(8),
    "product-2": _problem(2, lambda u: np.exp(u).prod(axis=1), np.expm1(1) ** 2),
    "product-6": _problem(6, lambda u: (1 + u**2).prod(axis=1), (4 / 3) ** 6),
    "kinks-1": lambda rng: _kinks(1, rng),
    "kinks-5": lambda rng: _kinks(5, rng),
    "half-space-.1-6": _half_space(6, 0.1),
    "half-space-.9-4": _half_space(4, 0.9),
    "call-1": _call(1, 0.3),
    "call-6": _call(6, 0.3),
}

#: Hard problems that had no part in the choice of the watch's constants.
UNSEEN = {
    "lognormal-2.5-3": integrands.Lognormal(3, sigma=2.5),
    "singular-.55-4": integrands.PowerSingularity(4, power=0.55),
    "radial-pole-2": _problem(2, lambda u: 1 / np.hypot(*u.T), 2 * np.arcsinh(1)),
    "pareto-max-3": _problem(3, lambda u: (1 - u.max(axis=1)) ** -0.6, 3 * special.beta(3, 0.4)),
    "weibull-.25-1": _problem(1, lambda u: np.log(u[:, 0]) ** 4, 24),
    "evidence-3": integrands.Evidence(3, width=0.15, correlation=-0.3),
    "rare-3.3-5": integrands.RareEvent(5, threshold=3.3),
}
