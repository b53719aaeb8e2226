"""Means and events with 50 to 1,000 inputs, each with a value that was found in another way.

Paths are written step by step, as a newcomer would write them.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate, special, stats

from qmc_ci import expect, probability

NORMAL = stats.norm()
RATE = 0.05


@dataclass(frozen=True)
class Case:
    """A function of independent inputs; with a threshold, the event that it lies above that."""

    inputs: list
    f: Callable
    exact: float
    above: float | None = None
    budget: int = 2**17
    #: How many Brownian paths the inputs are the steps of, one after the other.
    n_paths: int = 0


def call_of(case, **options):
    options = {"budget": case.budget} | options
    if case.above is None:
        return functools.partial(expect, case.f, case.inputs, **options)
    return functools.partial(probability, case.f, case.inputs, above=case.above, **options)


def prices(z, volatility):
    """Return a year of a stock that starts at 100."""
    step = 1 / z.shape[1]
    return 100 * np.exp(
        np.cumsum((RATE - volatility**2 / 2) * step + volatility * step**0.5 * z, 1)
    )


def asian_call(z, strike):
    return np.exp(-RATE) * np.maximum(prices(z, 0.3).mean(axis=1) - strike, 0)


def asian(dates, strike, price):
    return Case([NORMAL] * dates, functools.partial(asian_call, strike=strike), price, n_paths=1)


def mortgage(z):
    """Return the value of the nearly linear security of Caflisch, Morokoff and Owen (1997)."""
    rates = 0.007 * np.exp(0.02 * z.cumsum(axis=1) - 0.0002 * np.arange(1, 361))
    repaid = 0.01 - 0.005 * np.arctan(10 * rates + 0.5)
    still_owed = np.cumsum(1.007 ** -np.arange(360))[::-1]
    cash = 1 + repaid * (still_owed - 1)
    remaining = np.cumprod((1 - repaid) / (1 + rates), axis=1)
    return (cash[:, 0] + (remaining[:, :-1] * cash[:, 1:]).sum(axis=1)) / 1.007


def three_ridges(d):
    axes = np.linalg.qr(np.random.default_rng(7).normal(size=(d, 3))).Q

    def f(z):
        y = z @ axes
        return np.exp(0.8 * y[:, 0]) * (1 + y[:, 1] ** 2) + np.cos(y[:, 2])

    return Case([NORMAL] * d, f, 2 * np.exp(0.8**2 / 2) + np.exp(-1 / 2))


def plane(d, distance, budget=2**13):
    def g(z):
        return z.sum(axis=1) / d**0.5

    return Case([NORMAL] * d, g, special.ndtr(-distance), distance, budget)


def total(x):
    return x.sum(axis=1)


def surviving_density(steps, drift, ceiling, cell=0.02):
    """Return places, and the chance of each for a normal walk that has stayed below a ceiling."""
    places = ceiling - cell * (0.5 + np.arange(int((ceiling + 8 * steps**0.5) / cell)))
    chances = cell * NORMAL.pdf(places - drift)
    move = cell * NORMAL.pdf(cell * np.arange(-9 / cell, 9 / cell + 1) + drift)
    crossed = special.ndtr(drift - ceiling)
    for _ in range(steps - 1):
        crossed += chances @ special.ndtr(places + drift - ceiling)
        chances = np.convolve(chances, move, "same")
    return places, chances, crossed


def first_passage(steps, level):
    def g(z):
        return z.cumsum(axis=1).max(axis=1) / steps**0.5

    return Case([NORMAL] * steps, g, surviving_density(steps, 0, level * steps**0.5)[2], level)


def barrier_call(dates, strike=100, barrier=140, volatility=0.25):
    """Return a call that dies if the stock is ever above the barrier."""

    def f(z):
        path = prices(z, volatility)
        return np.exp(-RATE) * np.maximum(path[:, -1] - strike, 0) * (path.max(axis=1) < barrier)

    unit = volatility / dates**0.5
    drift = (RATE - volatility**2 / 2) / dates / unit
    places, chances, _ = surviving_density(dates, drift, np.log(barrier / 100) / unit, 0.01)
    price = np.exp(-RATE) * chances @ np.maximum(100 * np.exp(unit * places) - strike, 0)
    return Case([NORMAL] * dates, f, price, n_paths=1)


def digital(dates, strike=105, volatility=0.3):
    """Return an option that pays 1 if the geometric mean of the prices is above the strike."""

    def f(z):
        return 1.0 * (np.log(prices(z, volatility)).mean(axis=1) > np.log(strike))

    times = np.arange(1, dates + 1) / dates
    mean = np.log(100) + (RATE - volatility**2 / 2) * times.mean()
    deviation = volatility * np.minimum.outer(times, times).mean() ** 0.5
    return Case([NORMAL] * dates, f, special.ndtr((mean - np.log(strike)) / deviation), n_paths=1)


def _heston_variances(z):
    """Return the variance at the start of each of Euler's steps, cut off at 0."""
    step = 1 / z.shape[1]
    variances = np.empty(z.shape[::-1])
    variance = np.full(len(z), 0.04)
    for k, shock in enumerate(z.T):
        variances[k] = np.maximum(variance, 0)
        variance += 2 * (0.04 - variances[k]) * step + 0.3 * np.sqrt(variances[k] * step) * shock
    return variances.T * step


def heston_call(z):
    """Return a call under Heston's model: first the variance's shocks, then the stock's own."""
    of_variance, own = np.hsplit(z, 2)
    variances = _heston_variances(of_variance)
    shocks = -0.6 * of_variance + 0.8 * own
    growth = RATE + (np.sqrt(variances) * shocks - variances / 2).sum(axis=1)
    return np.exp(-RATE) * np.maximum(100 * np.exp(growth) - 100, 0)


def heston_price(steps, n=2**17, rng=0):
    """Return its price, by Black and Scholes's formula given the variance's path."""
    z = special.ndtri(stats.qmc.Sobol(steps, bits=52, rng=rng).random(n)) @ pca_steps(steps)
    variances = _heston_variances(z)
    total_variance = variances.sum(axis=1)
    forward = 100 * np.exp(RATE - 0.6 * (np.sqrt(variances) * z).sum(1) - 0.18 * total_variance)
    spread = 0.8 * np.sqrt(total_variance)
    upper = np.log(forward / 100) / spread + spread / 2
    return np.exp(-RATE) * np.mean(
        forward * special.ndtr(upper) - 100 * special.ndtr(upper - spread)
    )


def pca_steps(steps):
    """Return the orthogonal matrix from principal components to the standard steps of a path."""
    frequencies = (2 * np.arange(steps) + 1) * np.pi / (2 * steps + 1)
    return 2 / np.sqrt(2 * steps + 1) * np.cos(np.outer(frequencies, np.arange(steps) + 0.5))


def random_field(d):
    """Return the mean of a lognormal field on a line, whose d inputs are cells of white noise."""
    places = (np.arange(d) + 0.5) / d
    smoother = np.exp(-(((places[:, None] - places[:: d // 32]) / 0.08) ** 2))
    smoother /= np.linalg.norm(smoother, axis=0)
    return Case([NORMAL] * d, lambda z: np.exp(z @ smoother).mean(axis=1), np.exp(0.5))


def portfolio_loss(d):
    """Return the mean of a convex function of a weighted sum of gamma inputs."""
    weights = np.random.default_rng(3).dirichlet(np.full(d, 2)) * 6
    return Case([stats.gamma(2)] * d, lambda x: np.exp(x @ weights), np.prod((1 - weights) ** -2))


def two_systems(d):
    """Return the event that either of two unrelated sums of normals is large."""
    axes = np.linalg.qr(np.random.default_rng(5).normal(size=(d, 2))).Q
    exact = 1 - special.ndtr(4.4) * special.ndtr(4.7)
    return Case([NORMAL] * d, lambda z: ((z @ axes - [4.4, 4.7]) * [1, 2]).max(1), exact, 0, 2**15)


def geometric_put(dates, strike=80, volatility=0.25):
    """Return a put on the geometric mean of the prices, which is lognormal."""

    def f(z):
        return np.maximum(strike - np.exp(np.log(prices(z, volatility)).mean(axis=1)), 0)

    times = np.arange(1, dates + 1) / dates
    mean = np.log(100) + (RATE - volatility**2 / 2) * times.mean()
    spread = volatility * np.minimum.outer(times, times).mean() ** 0.5
    edge = (np.log(strike) - mean) / spread
    price = strike * special.ndtr(edge) - np.exp(mean + spread**2 / 2) * special.ndtr(edge - spread)
    return Case([NORMAL] * dates, f, price, n_paths=1)


def worst_of(d, size=20):
    """Return the event that the sum of any of several groups of normals is large."""

    def g(z):
        return z.reshape(len(z), -1, size).sum(axis=2).max(axis=1) / size**0.5

    return Case([NORMAL] * d, g, 1 - special.ndtr(4.6) ** (d // size), 4.6, 2**15)


def curved_plane(d):
    axes = np.linalg.qr(np.random.default_rng(6).normal(size=(d, 2))).Q

    def g(z):
        y = z @ axes
        return y[:, 0] - 0.15 * y[:, 1] ** 2

    exact = integrate.quad(lambda y: NORMAL.pdf(y) * special.ndtr(-4.2 - 0.15 * y * y), -9, 9)[0]
    return Case([NORMAL] * d, g, exact, 4.2, 2**15)


# The Asian prices integrate the first principal component in closed form, and are good to 1e-6 of
# their size. The sum of lognormals is by Asmussen and Kroese's conditioning, and good to 0.1%.
MEANS = {
    "asian-64": asian(64, 100, 8.044886),
    "asian-256": asian(256, 100, 7.970447),
    "asian-far-256": asian(256, 170, 0.01956946),
    "mortgage-360": Case([NORMAL] * 360, mortgage, 131.78702918, n_paths=1),
    "ridges-1000": three_ridges(1000),
}
EVENTS = {
    "plane-100": plane(100, 5),
    "plane-1000": plane(1000, 5),
    "waiting-50": Case([stats.expon()] * 50, total, stats.gamma(50).sf(90), 90, 2**13),
    "first-passage-200": first_passage(200, 4),
    "heavy-sum-50": Case([stats.lognorm(1)] * 50, total, 8.594e-6, 250),
}
# Heston's price is the mean of 16 calls of `heston_price`, good to 1e-5 of its size.
OPTIONS = {
    "digital-128": digital(128),
    "barrier-128": barrier_call(128),
    "heston-2x64": Case([NORMAL] * 128, heston_call, 10.38299, n_paths=2),
}
#: These had no part in the tuning.
FRESH = {
    "field-512": random_field(512),
    "geometric-put-300": geometric_put(300),
    "curved-plane-300": curved_plane(300),
    "worst-of-120": worst_of(120),
}
