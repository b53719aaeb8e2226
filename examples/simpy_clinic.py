"""A SimPy model as it stands: the mean wait at a clinic with two doctors, one day at a time."""

import numpy as np
import simpy

from qmc_ci import expect


def clinic(rng):
    """Return the average wait, in minutes, of the 20 patients of one morning."""
    env = simpy.Environment()
    doctors = simpy.Resource(env, capacity=2)
    waits = []

    def patient():
        arrived = env.now
        with doctors.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(rng.gamma(4, 4.5))

    def door():
        for _ in range(20):
            yield env.timeout(rng.exponential(10))
            env.process(patient())

    env.process(door())
    env.run()
    return np.mean(waits)


result = expect(clinic, vectorized=False, budget=2**11, adapt=False, rng=1)  # Each call is one run.
print(result)
print(f"Plain Monte Carlo would need {result.variance_reduction:.1f} times as many runs.")
