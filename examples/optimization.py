"""A newsvendor's best order, by optimizing a sample average with SciPy."""

import numpy as np
from scipy import optimize, stats

from qmc_ci import ReplicatedEstimator, Sobol, transforms

PRICE, COST = 5, 2
# Demand is the sum over two shops, so it follows a gamma law of shape 5.
demands = transforms.Marginals([stats.gamma(2, scale=10), stats.gamma(3, scale=10)])


def profit(estimator, order):
    def f(demand):
        return PRICE * np.minimum(demand.sum(axis=1), order) - COST * order

    return estimator.estimate(f, 2**10, transform=demands)


# One estimator keeps its points, so the objective is a fixed function of the order.
search = ReplicatedEstimator(Sobol(2, rng=1))
best = optimize.minimize_scalar(lambda order: -profit(search, order).estimate, bounds=(20, 100)).x
print(f"Best order: {best:.2f}; exactly {stats.gamma(5, scale=10).ppf(1 - COST / PRICE):.2f}")

# The points that chose the order would flatter it, so new ones judge it.
print("Expected profit:", profit(ReplicatedEstimator(Sobol(2, rng=2)), best))
