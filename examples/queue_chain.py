"""Array-RQMC for the mean wait of the first 100 customers of an M/M/1 queue."""

import numpy as np

from qmc_ci import Sobol, array_rqmc

LOAD, CUSTOMERS = 0.8, 100


def next_wait(wait, u):
    service, gap = -LOAD * np.log1p(-u[:, 0]), -np.log(u[:, 1])
    return np.maximum(wait + service - gap, 0)


# The first customer does not wait, which leaves 99 steps.
result = array_rqmc.estimate(
    Sobol(2, rng=1),
    next_wait,
    2**14,
    initial_state=0,
    n_steps=CUSTOMERS - 1,
    cost=lambda wait: wait / CUSTOMERS,
)
print(result)
