"""Integrals over the unit cube that had no part in any tuning. Keep it so: only report on them."""

import math

import numpy as np
from scipy import integrate, special, stats

from qmc_ci.study import Problem


def _quad(f, low, high):
    return integrate.quad(f, low, high, epsabs=0, epsrel=1e-12, limit=400)[0]


def _sobol_g(d):
    a = np.arange(d) / 2
    return Problem("", lambda u: ((abs(4 * u - 2) + a) / (1 + a)).prod(axis=1), d, 1)


def _feynman(d):
    """Return Feynman's parameter integral for a product of d + 1 propagators."""
    masses = np.geomspace(0.02, 3, d + 1)

    def f(u):
        left = np.cumprod(np.column_stack([np.ones(len(u)), 1 - u]), axis=1)
        x = left * np.column_stack([u, np.ones(len(u))])
        return math.factorial(d) * left[:, :-1].prod(axis=1) / (x @ masses) ** (d + 1)

    return Problem("", f, d, 1 / masses.prod())


def _zeta(d):
    return Problem("", lambda u: 1 / (1 - u.prod(axis=1)), d, special.zeta(d))


def _distance():
    exact = (2 + 2**0.5 + 5 * np.arcsinh(1)) / 15
    return Problem("", lambda u: np.linalg.norm(u[:, :2] - u[:, 2:], axis=1), 4, exact)


def _coulomb():
    """Return the mean of one over the distance between two points of a cube."""
    root2, root3 = 2**0.5, 3**0.5
    exact = 0.4 * (1 + root2 - 2 * root3) - 2 * np.pi / 3 + 2 * np.log((1 + root2) * (2 + root3))
    return Problem("", lambda u: 1 / np.linalg.norm(u[:, :3] - u[:, 3:], axis=1), 6, exact)


def _ball(d):
    volume = np.pi ** (d / 2) / special.gamma(d / 2 + 1) * 0.4**d
    return Problem("", lambda u: 1.0 * (((u - 0.47) ** 2).sum(axis=1) < 0.16), d, volume)


def _student(d):
    law = stats.multivariate_t(np.full(d, 0.3), 0.02 * (0.6 + 0.4 * np.eye(d)), df=8)
    return Problem("", lambda u: law.pdf(special.logit(u)) / (u * (1 - u)).prod(axis=1), d, 1)


def _betas(d):
    a = np.linspace(0.6, 9, d)
    b = a[::-1] + 1
    return Problem(
        "", lambda u: (u ** (a - 1) * (1 - u) ** (b - 1)).prod(axis=1), d, special.beta(a, b).prod()
    )


def _rotors(d):
    """Return the partition function of an open chain of rotors."""

    def f(u):
        return np.exp(1.5 * np.cos(2 * np.pi * np.diff(u, axis=1)).sum(axis=1))

    return Problem("", f, d, special.i0(1.5) ** (d - 1))


def _maximum(d):
    exact = _quad(lambda z: z * d * stats.norm.pdf(z) * special.ndtr(z) ** (d - 1), -9, 9)
    return Problem("", lambda u: special.ndtri(u).max(axis=1), d, exact)


def _stop_loss(d):
    exact = d * stats.gamma(d + 1).sf(2 * d) - 2 * d * stats.gamma(d).sf(2 * d)
    return Problem("", lambda u: np.maximum(-np.log(u).sum(axis=1) - 2 * d, 0), d, exact)


def _shell(d):
    def profile(r):
        return np.exp(-(((r - 0.3) / 0.03) ** 2) / 2)

    area = 2 * np.pi ** (d / 2) / special.gamma(d / 2)
    exact = area * _quad(lambda r: profile(r) * r ** (d - 1), 0, 0.5)
    return Problem("", lambda u: profile(np.linalg.norm(u - 0.5, axis=1)), d, exact)


def _logistic(d):
    slopes = 1.5 / np.arange(1, d + 1)
    spread = np.linalg.norm(slopes)
    exact = _quad(lambda z: special.expit(spread * z - 4) * stats.norm.pdf(z), -12, 12)
    return Problem("", lambda u: special.expit(special.ndtri(u) @ slopes - 4), d, exact)


def _damped_wave(d):
    rates = np.linspace(1, 3, d) * (-1 + 1.2j)
    exact = (np.expm1(rates) / rates).prod().real
    return Problem("", lambda u: np.exp(u @ rates.real) * np.cos(u @ rates.imag), d, exact)


FRESH = {
    "sobol-g-12": _sobol_g(12),
    "feynman-4": _feynman(4),
    "zeta-3": _zeta(3),
    "distance-4": _distance(),
    "coulomb-6": _coulomb(),
    "ball-6": _ball(6),
    "student-7": _student(7),
    "betas-10": _betas(10),
    "rotors-6": _rotors(6),
    "maximum-15": _maximum(15),
    "stop-loss-10": _stop_loss(10),
    "shell-4": _shell(4),
    "logistic-24": _logistic(24),
    "damped-wave-6": _damped_wave(6),
}
