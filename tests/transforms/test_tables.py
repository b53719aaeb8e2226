"""Tables of quantiles, and sines for even steps, give what the slow ways give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from qmc_ci import transforms

TAILS = np.geomspace(1e-15, 0.5, 3000)
U = np.unique(np.r_[TAILS, 1 - TAILS, np.random.default_rng(1).random(5000), np.arange(1, 64) / 64])
CONTINUOUS = [
    stats.gamma(2.5),
    stats.gamma(0.05),
    stats.gamma(1e4, -1e4),
    stats.beta(2, 5),
    stats.beta(0.3, 0.3),
    stats.t(3),
    stats.t(0.5),
    stats.triang(0.3),
    stats.dweibull(3),
    stats.rv_histogram(([5, 0, 1, 9], [0, 1, 2, 4, 5]), density=False),
]
DISCRETE = [
    stats.poisson(3),
    stats.poisson(1e4),
    stats.poisson(1e9),
    stats.binom(6, 0.5),
    stats.geom(0.2, 0.5),
    stats.rv_discrete(values=([0, 0.5, 7], [0.25, 0.25, 0.5])),
]


@pytest.mark.parametrize("law", CONTINUOUS)
def test_a_table_agrees_with_its_quantile_function(law):
    transform = transforms.Marginals([law])
    values = transform(U[:, None])[:, 0]
    exact = law.ppf(U)
    scale = (law.ppf(0.75) - law.ppf(0.25)) * (exact[0] < 0)
    assert (abs(values - exact) <= 1e-12 * np.maximum(abs(exact), scale)).all()
    assert (np.diff(values)[np.diff(exact) > 1e-14 * abs(exact[1:])] > 0).all()
    assert_array_equal([transform([u])[0] for u in U[::500]], values[::500])


@pytest.mark.parametrize("law", DISCRETE)
def test_discrete_values_are_exact(law):
    edges = law.cdf(law.ppf([0.1, 0.5, 0.7]))
    u = np.r_[U[::40], edges, np.nextafter(edges, 0), np.nextafter(edges, 1)]
    assert_array_equal(transforms.Marginals([law])(u[:, None])[:, 0], law.ppf(u))


@pytest.mark.parametrize("d", [1, 2, 12, 100])
def test_sines_are_the_principal_components(d):
    times = 3 * np.arange(1, d + 1) / d
    u = special.ndtr(np.eye(d))
    nearly = times * (1 + 1e-13 * (np.arange(d) == 0))
    assert_allclose(
        transforms.BrownianMotion(times)(u), transforms.BrownianMotion(nearly)(u), atol=1e-11
    )
