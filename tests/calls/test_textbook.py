"""Sixty integrals and means as a student would type them. Any warning is an error."""

import math
import warnings

import numpy as np
import pytest
from numpy import cos, exp, inf, log, pi, sin, sqrt
from scipy import special, stats

from qmc_ci import expect, integrate, probability
from tests.support import assert_agrees

N = stats.norm()
U = stats.uniform()
DIE = stats.randint(1, 7)

INTEGRALS = {
    "x": (lambda x: x, 0, 1, 1 / 2),
    "x^2": (lambda x: x**2, 0, 1, 1 / 3),
    "x^3": (lambda x: x**3, 0, 2, 4),
    "x^100": (lambda x: x**100, 0, 1, 1 / 101),
    "a constant": (np.ones_like, 2, 5, 3),
    "a polynomial": (lambda x: 3 * x**2 - 2 * x + 1, -1, 2, 9),
    "an odd function": (lambda x: x**3, -1, 1, 0),
    "sqrt": (sqrt, 0, 1, 2 / 3),
    "exp": (exp, 0, 1, math.e - 1),
    "sin": (sin, 0, pi, 2),
    "a whole period": (sin, 0, 2 * pi, 0),
    "cos^2": (lambda x: cos(x) ** 2, 0, 2 * pi, pi),
    "1/x": (lambda x: 1 / x, 1, 2, log(2)),
    "log": (log, 0, 1, -1),
    "1/sqrt": (lambda x: 1 / sqrt(x), 0, 1, 2),
    "arcsin'": (lambda x: 1 / sqrt(1 - x**2), -1, 1, pi),
    "a semicircle": (lambda x: sqrt(1 - x**2), -1, 1, pi / 2),
    "arctan'": (lambda x: 4 / (1 + x**2), 0, 1, pi),
    "abs": (np.abs, -1, 2, 2.5),
    "a step": (lambda x: x < 0.5, 0, 1, 0.5),
    "floor": (np.floor, 0, 4, 6),
    "sinc": (lambda x: sin(x) / x, 0, pi, special.sici(pi)[0]),
    "reversed limits": (exp, 1, 0, 1 - math.e),
    "a decay": (lambda x: exp(-x), 0, inf, 1),
    "Gamma(5)": (lambda x: x**4 * exp(-x), 0, inf, 24),
    "Gauss": (lambda x: exp(-(x**2)), -inf, inf, sqrt(pi)),
    "Cauchy": (lambda x: 1 / (1 + x**2), -inf, inf, pi),
    "1/x^2": (lambda x: 1 / x**2, 1, inf, 1),
    "Planck": (lambda x: x**3 / (exp(x) - 1), 0, inf, pi**4 / 15),
    "a damped wave": (lambda x: exp(-x) * sin(x), 0, inf, 1 / 2),
    "exp(ix)": (lambda x: exp(1j * x), 0, pi, 2j),
    "xy": (lambda x: x[:, 0] * x[:, 1], [0, 0], [1, 2], 1),
    "a disc": (lambda x: (x**2).sum(1) < 1, [-1, -1], [1, 1], pi),
    "a triangle": (lambda x: x[:, 0] * x[:, 1], [0, 0], [1, lambda x: 1 - x[:, 0]], 1 / 24),
    "its area": (lambda x: np.ones(len(x)), [0, 0], [1, lambda x: x[:, 0]], 1 / 2),
    "a ball": (lambda x: (x**2).sum(1) < 1, [-1] * 3, [1] * 3, 4 * pi / 3),
    "Gauss in 3": (lambda x: exp(-(x**2).sum(1)), [-inf] * 3, [inf] * 3, pi**1.5),
    "a sum in 10": (lambda x: x.sum(1), [0] * 10, [1] * 10, 5),
}
MEANS = {
    "U^2": (lambda x: x**2, U, 1 / 3),
    "Z": (lambda x: x, N, 0),
    "Z^2": (lambda x: x**2, N, 1),
    "Z^4": (lambda x: x**4, N, 3),
    "|Z|": (np.abs, N, sqrt(2 / pi)),
    "exp(Z)": (exp, N, exp(0.5)),
    "a call": (lambda x: np.maximum(x - 1, 0), N, N.pdf(1) - N.sf(1)),
    "a waiting time": (lambda x: x, stats.expon(scale=3), 3),
    "log of a gamma": (log, stats.gamma(3), special.digamma(3)),
    "a beta": (lambda x: x, stats.beta(2, 5), 2 / 7),
    "the variance of t": (lambda x: x**2, stats.t(5), 5 / 3),
    "a coin": (lambda x: x, stats.bernoulli(0.5), 1 / 2),
    "a die": (lambda x: x, DIE, 3.5),
    "a Poisson square": (lambda k: k**2, stats.poisson(3), 12),
    "the larger die": (lambda x: x.max(1), [DIE] * 2, 161 / 36),
    "a distance": (lambda x: np.abs(x[:, 0] - x[:, 1]), [U] * 2, 1 / 3),
    "the least of five": (lambda x: x.min(1), [U] * 5, 1 / 6),
    "a named product": (lambda x: x["a"] * x["b"], {"a": stats.norm(2), "b": stats.expon()}, 2),
}
CHANCES = {
    "Z above 1.96": (lambda x: x, N, 1.96, N.sf(1.96)),
    "two dice above 9": (lambda x: x.sum(1), [DIE] * 2, 9, 1 / 6),
    "ten coins": (lambda x: x.sum(1), [stats.bernoulli(0.5)] * 10, 7, 56 / 1024),
    "three waits": (lambda x: x.sum(1), [stats.expon()] * 3, 8, stats.gamma(3).sf(8)),
}


@pytest.mark.parametrize("name", INTEGRALS | MEANS | CHANCES)
def test_a_textbook_problem_is_right_and_quiet(name):
    with warnings.catch_warnings(action="error"):
        if name in INTEGRALS:
            *arguments, exact = INTEGRALS[name]
            result = integrate(*arguments, rng=1)
        elif name in MEANS:
            *arguments, exact = MEANS[name]
            result = expect(*arguments, rng=1)
        else:
            *arguments, above, exact = CHANCES[name]
            result = probability(*arguments, above=above, rng=1)
        assert_agrees(result.real, np.real(exact))
        assert_agrees(result.imag, np.imag(exact))
    assert result.standard_error < 2e-3 * max(abs(exact), 0.1)
