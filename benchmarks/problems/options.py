"""The exact values that go with the examples on options."""

import numpy as np
from scipy import integrate, special, stats


def black_scholes(spot, strike, rate, volatility):
    """Return the derivatives of the prices of a call and of a digital option that run a year."""
    low = (np.log(spot / strike) + rate) / volatility - volatility / 2
    high = low + volatility
    density = np.exp(-rate) * stats.norm.pdf(low)
    return {
        "call": np.array([special.ndtr(high), spot * stats.norm.pdf(high)]),
        "digital": np.array([density / (spot * volatility), -density * high / volatility]),
    }


def variance_gamma_call(spot, strike, rate, theta, sigma, nu):
    """Return the price of a call that runs a year, as an integral over the clock."""
    forward = spot * np.exp(rate) * (1 - theta * nu - sigma**2 * nu / 2) ** (1 / nu)

    def given(clock):
        mean = forward * np.exp((theta + sigma**2 / 2) * clock)
        spread = sigma * clock**0.5
        high = np.log(mean / strike) / spread + spread / 2
        price = mean * special.ndtr(high) - strike * special.ndtr(high - spread)
        return price * stats.gamma.pdf(clock, 1 / nu, scale=nu)

    return np.exp(-rate) * integrate.quad(given, 0, np.inf, epsabs=1e-11)[0]
