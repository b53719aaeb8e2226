"""The Bayesian evidence of a straight line and of a parabola, and which the data favour."""

import numpy as np
from scipy import stats

from qmc_ci import expect

times = np.linspace(-1, 1, 100)
observed = 0.5 + times + np.random.default_rng(1).normal(scale=0.2, size=100)


def log_likelihood(coefficients, design):
    return stats.norm.logpdf(observed, coefficients @ design.T, 0.2).sum(axis=1)


evidences = {}
for name, terms in [("line", 2), ("parabola", 3)]:
    priors = [stats.norm()] * terms
    design = np.vander(times, terms)
    evidences[name] = expect(log_likelihood, priors, args=(design,), log=True, atol=1e-3, rng=1)
    print(f"The logarithm of the {name}'s evidence:", evidences[name], sep="\n")

odds = np.exp(evidences["line"].estimate - evidences["parabola"].estimate)
print(f"The data favour the line by {odds:.1f} to 1.")
