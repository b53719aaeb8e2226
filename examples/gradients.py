"""How the prices of a call and of a digital option change with the spot and the volatility."""

import functools

import numpy as np
from scipy import stats

from qmc_ci import expect

SPOT, STRIKE, RATE, VOLATILITY = 100, 105, 0.05, 0.2
DISCOUNT = np.exp(-RATE)


def stock(z, spot=SPOT, volatility=VOLATILITY):
    """Return its price after a year, for a standard normal z."""
    return spot * np.exp(RATE - volatility**2 / 2 + volatility * z)


def call(price):
    return DISCOUNT * np.maximum(price - STRIKE, 0)


def digital(price):
    return DISCOUNT * (price > STRIKE)


def pathwise(z):
    """Differentiate the call's payoff at a fixed z. That needs a payoff without jumps."""
    price = stock(z)
    slope = DISCOUNT * (price > STRIKE)
    return {"delta": slope * price / SPOT, "vega": slope * price * (z - VOLATILITY)}


def likelihood_ratio(z, payoff):
    """Differentiate the logarithm of the price's density. That suits any payoff."""
    value = payoff(stock(z))
    return {"delta": value * z / (SPOT * VOLATILITY), "vega": value * ((z**2 - 1) / VOLATILITY - z)}


def differences(z, payoff, step):
    """Move each parameter by a relative step, on the same points."""
    up, down = 1 + step, 1 - step
    by_spot = payoff(stock(z, SPOT * up)) - payoff(stock(z, SPOT * down))
    by_volatility = payoff(stock(z, SPOT, VOLATILITY * up)) - payoff(
        stock(z, SPOT, VOLATILITY * down)
    )
    return {"delta": by_spot / (2 * step * SPOT), "vega": by_volatility / (2 * step * VOLATILITY)}


METHODS = {
    "call, pathwise": pathwise,
    "call, likelihood ratio": functools.partial(likelihood_ratio, payoff=call),
    "call, differences of 0.01%": functools.partial(differences, payoff=call, step=1e-4),
    "digital, likelihood ratio": functools.partial(likelihood_ratio, payoff=digital),
    # A small step leaves few points that cross the strike, and a large one has a bias.
    "digital, differences of 0.1%": functools.partial(differences, payoff=digital, step=1e-3),
    "digital, differences of 10%": functools.partial(differences, payoff=digital, step=0.1),
}
results = {name: expect(f, stats.norm(), budget=2**16, rng=1) for name, f in METHODS.items()}
for name, result in results.items():
    print(f"{name}:", result)
