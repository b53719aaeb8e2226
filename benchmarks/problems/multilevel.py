"""Problems for `multilevel.estimate`. Each is (level, dimension, cost, the limit)."""

import functools

import numpy as np
from scipy import integrate, special

from qmc_ci import transforms

RATE, VOLATILITY = 0.05, 0.2


@functools.cache
def _bridge(level):
    return transforms.BrownianMotion(np.arange(1, 2**level + 1) / 2**level, method="bridge")


def _of_paths(value, limit):
    def correction(level, u):
        w = _bridge(level)(u)
        return value(w) - value(w[:, 1::2]) if level else value(w)

    return correction, lambda level: 2**level, None, limit


def _final_price(w, milstein):
    h, dw = 1 / w.shape[1], np.diff(w, prepend=0)
    growth = 1 + RATE * h + VOLATILITY * dw
    return 100 * (growth + VOLATILITY**2 * (dw**2 - h) / 2 if milstein else growth).prod(axis=1)


def call(milstein):
    return _of_paths(
        lambda w: np.exp(-RATE) * np.maximum(_final_price(w, milstein) - 100, 0), 10.450583572
    )


def exact_call():
    """Return the call on exact prices, as QMCPy draws them: its corrections are 0."""

    def payoff(w):
        return np.exp(-RATE) * np.maximum(
            100 * np.exp(RATE - VOLATILITY**2 / 2 + VOLATILITY * w[:, -1]) - 100, 0
        )

    return _of_paths(payoff, 10.450583572)


def digital():
    return _of_paths(lambda w: 1.0 * (_final_price(w, True) > 100), special.ndtr(0.15))


def maximum():
    drift = RATE - VOLATILITY**2 / 2

    def beyond(m):
        reflected = np.exp(2 * drift * m / VOLATILITY**2) * special.ndtr((-m - drift) / VOLATILITY)
        return special.ndtr((drift - m) / VOLATILITY) + reflected

    def highest(w):
        times = np.arange(1, w.shape[1] + 1) / w.shape[1]
        return 100 * np.exp((drift * times + VOLATILITY * w).max(axis=1, initial=0))

    return _of_paths(highest, 100 + 100 * integrate.quad(lambda m: np.exp(m) * beyond(m), 0, 4)[0])


def diffusion():
    """Return the mean of p(1), where -(a p')' = 1, p(0) = p'(1) = 0, and a is lognormal."""
    orders = np.arange(1, 9)

    def modes(x):
        return np.sin(np.pi * np.outer(orders, x)) / orders[:, None]

    def solution(z, cells):
        x = (np.arange(cells) + 0.5) / cells
        return ((1 - x) * np.exp(-z @ modes(x))).mean(axis=1)

    def correction(level, u):
        z = transforms.Normal()(u)
        return solution(z, 2 << level) - (solution(z, 1 << level) if level else 0)

    limit = integrate.quad(
        lambda x: (1 - x) * np.exp((modes([x]) ** 2).sum() / 2), 0, 1, limit=200
    )[0]
    return correction, lambda level: 8, lambda level: 2 << level, limit
