"""Array-RQMC for the mean wait of the first 100 customers of an M/M/1 queue."""

import numpy as np

from qmc_ci import Sobol, array_rqmc

LOAD, CUSTOMERS = 0.8, 100


def next_wait(wait, u):
    # A service time less an arrival gap has exponential tails on both sides of 0. Drawing it from
    # one uniform, by inversion, gives RQMC a lower dimension than drawing the two apart.
    u, negative = u[:, 0], 1 / (1 + LOAD)
    change = np.where(u < negative, np.log(u / negative), LOAD * np.log((1 - negative) / (1 - u)))
    return np.maximum(wait + change, 0)


# The first customer does not wait, which leaves 99 steps.
result = array_rqmc.estimate(
    Sobol(1, rng=1),
    next_wait,
    2**14,
    initial_state=0,
    n_steps=CUSTOMERS - 1,
    cost=lambda wait: wait / CUSTOMERS,
)
print(result)
