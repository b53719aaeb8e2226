"""Integrands of the kinds that users bring, by name. Each has `d` and `mean`, and is callable."""

import numpy as np
from scipy import integrate, special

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


def _cut(d, rng, edge=None):
    edge = edge or rng.uniform(0.01, 0.99)
    mean = np.expm1(edge) * np.expm1(1) ** (d - 1)
    return _problem(d, lambda u: np.exp(u.sum(axis=1)) * (u[:, 0] < edge), mean)


def _sliver(d, rng):
    """Return a smooth function that is cut off 2e-5 from a multiple of 1/8."""
    return _cut(d, rng, rng.integers(1, 8) / 8 + rng.choice([-2e-5, 2e-5]))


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
    for make in (_cut, _step, _box, _sliver)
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


def _peaks(centres, widths, masses):
    centres = np.array(centres)

    def f(u):
        return sum(
            mass
            * np.exp(-((u - centre) ** 2).sum(axis=1) / (2 * width**2))
            / (2 * np.pi * width**2) ** (u.shape[1] / 2)
            for centre, width, mass in zip(centres, widths, masses, strict=True)
        )

    scale = np.array(widths)[:, None]
    inside = (special.ndtr((1 - centres) / scale) - special.ndtr(-centres / scale)).prod(axis=1)
    return _problem(centres.shape[1], f, inside @ masses)


def _ring(u):
    return (
        np.exp(-(((np.hypot(u[:, 0] - 0.5, u[:, 1] - 0.5) - 0.3) / 0.015) ** 2) / 2) * 2 * u[:, 2]
    )


def _parabola(u):
    z = transforms.Normal()(u)
    return np.exp(-((z[:, 1] - z[:, 0] ** 2 / 2 + 1) ** 2) / (2 * 0.1**2) + z[:, 1] ** 2 / 2)


def _arc(d):
    """Return a ridge that bends through the square of the first two coordinates."""
    width = 0.02

    def along(x):
        return np.exp(-(((x - 0.5) / 0.15) ** 2) / 2)

    def crest(x):
        return 0.2 + 3 * (x - 0.5) ** 2

    def f(u):
        return along(u[:, 0]) * np.exp(-(((u[:, 1] - crest(u[:, 0])) / width) ** 2) / 2)

    def section(x):
        inside = special.ndtr((1 - crest(x)) / width) - special.ndtr(-crest(x) / width)
        return along(x) * width * (2 * np.pi) ** 0.5 * inside

    return _problem(d, f, integrate.quad(section, 0, 1, epsabs=1e-14)[0])


#: Shapes that one map cannot follow. Only the parabola had a part in the tuning of the pilot.
SHAPES = {
    "two-peaks-3": _peaks([[0.2, 0.7, 0.4], [0.75, 0.3, 0.6]], [0.02, 0.03], [0.85, 0.15]),
    "two-peaks-8": _peaks([[0.35] * 8, [0.7, 0.6] * 4], [0.06, 0.07], [0.3, 0.7]),
    "three-peaks-4": _peaks(
        [[0.25] * 4, [0.5, 0.75, 0.25, 0.5], [0.75] * 4], [0.04] * 3, [0.6, 0.3, 0.1]
    ),
    "ring-3": _problem(3, _ring, 2 * np.pi * 0.3 * 0.015 * (2 * np.pi) ** 0.5),
    "arc-5": _arc(5),
    "parabola-3": _problem(3, _parabola, 0.1),
    "signed-4": _peaks([[0.4] * 4, [0.55] * 4], [0.04, 0.08], [1, -0.7]),
}
