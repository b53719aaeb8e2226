"""The Asian call as a Markov chain, whose state is the price and the sum of the prices so far."""

import numpy as np

from qmc_ci import Sobol, array_rqmc, transforms

STRIKE, RATE, VOLATILITY, MONTHS = 100, 0.05, 0.5, 12
log_return = transforms.Normal((RATE - VOLATILITY**2 / 2) / MONTHS, VOLATILITY**2 / MONTHS)


def step(state, u):
    price = state[:, 0] * np.exp(log_return(u[:, 0]))
    return np.column_stack([price, state[:, 1] + price])


def payoff(state):
    return np.exp(-RATE) * np.maximum(state[:, 1] / MONTHS - STRIKE, 0)


def likely_sum(state, t):
    """Return the final sum if the price stayed where it is before step t."""
    return state[:, 1] + (MONTHS + 1 - t) * state[:, 0]


chain = {"initial_state": [100, 0], "n_steps": MONTHS, "final_cost": payoff}
for name, sort in ("batch", "batch"), ("Hilbert", "hilbert"), ("key", likely_sum):
    result = array_rqmc.estimate(Sobol(1, rng=1), step, 2**12, sort=sort, **chain)
    print(f"{name} sort:", result)
