"""The quantile functions against SciPy's cdfs, at ordinary and extreme parameters and scores."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from qmc_ci._inversion import LAWS, Uniforms

BODY = np.linspace(-4, 4, 199)
SCORES = np.concatenate([BODY, np.linspace(-30, 30, 60)])
CONTINUOUS = [
    *(("beta", (a, b), stats.beta(a, b)) for a, b in [(2, 5), (0.5, 0.5), (3e4, 7e4), (2, 1e9)]),
    ("chisquare", (3.5,), stats.chi2(3.5)),
    ("exponential", (2.0,), stats.expon(scale=2)),
    ("f", (3, 7), stats.f(3, 7)),
    *(("gamma", (a, 2.0), stats.gamma(a, scale=2)) for a in (0.05, 0.9, 4, 700, 3e4)),
    ("gumbel", (1.0, 2.0), stats.gumbel_r(1, 2)),
    ("laplace", (1.0, 2.0), stats.laplace(1, 2)),
    ("logistic", (1.0, 2.0), stats.logistic(1, 2)),
    ("lognormal", (0.5, 2.0), stats.lognorm(2, scale=np.exp(0.5))),
    ("normal", (1.0, 2.0), stats.norm(1, 2)),
    ("pareto", (2.5,), stats.lomax(2.5)),
    ("power", (2.5,), stats.beta(2.5, 1)),
    ("rayleigh", (2.0,), stats.rayleigh(scale=2)),
    ("standard_cauchy", (), stats.cauchy()),
    *(("standard_t", (df,), stats.t(df)) for df in (3, 40, 1e5, 1e12)),
    ("triangular", (0, 1, 4), stats.triang(0.25, 0, 4)),
    ("uniform", (0.0, 3.0), stats.uniform(0, 3)),
    ("weibull", (0.7,), stats.weibull_min(0.7)),
]
DISCRETE = [
    *(("poisson", (lam,), stats.poisson(lam)) for lam in (1e-9, 0.3, 9.9, 10, 200, 3e4)),
    *(
        ("binomial", (n, p), stats.binom(n, p))
        for n, p in [(1, 0.3), (25, 0.5), (500, 0.03), (500, 0.99), (10**5, 0.4), (10**9, 1e-8)]
    ),
    ("geometric", (0.01,), stats.geom(0.01)),
]


def at(method, z, parameters, is_varied=False):
    arrays = [np.full(len(z) if is_varied else (), each, float) for each in parameters]
    return LAWS[method](Uniforms(np.array(z, float), True), *arrays)


@pytest.mark.parametrize("is_varied", [False, True])
@pytest.mark.parametrize(("method", "parameters", "law"), CONTINUOUS)
def test_a_continuous_quantile_has_its_score(method, parameters, law, is_varied):
    x = at(method, SCORES, parameters, is_varied)
    low, high = law.support()
    has_digits = (x - low > 1e-300) & (high - x > 1e-5)
    with np.errstate(all="ignore"):
        scores = np.where(SCORES < 0, special.ndtri(law.cdf(x)), -special.ndtri(law.sf(x)))
    assert has_digits[: len(BODY)].mean() > 0.8  # Next to 1, a beta value has lost its digits.
    assert_allclose(scores[has_digits], SCORES[has_digits], rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(("method", "parameters", "law"), DISCRETE)
def test_a_discrete_quantile_is_the_least_value_that_reaches_its_chance(method, parameters, law):
    z = np.concatenate([SCORES, np.random.default_rng(1).normal(size=5000)]) + 1e-3
    k = at(method, z, parameters)
    tails = special.ndtr(-np.abs(z))
    from_below = (law.cdf(k - 1) < tails) & (tails <= law.cdf(k))
    from_above = (law.sf(k) <= tails) & (tails < law.sf(k - 1))
    assert np.where(z < 0, from_below, from_above).all()


@pytest.mark.parametrize(("method", "parameters", "_"), CONTINUOUS + DISCRETE)
def test_chances_give_what_their_scores_give(method, parameters, _):
    z = BODY + 1e-3
    found = LAWS[method](Uniforms(special.ndtr(z), False), *parameters)
    assert_allclose(found, at(method, z, parameters), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(
    ("method", "parameters", "mean", "deviation"),
    [
        ("poisson", (1e15,), 1e15, 1e15**0.5),
        ("binomial", (1e15, 0.25), 0.25e15, (3e15 / 16) ** 0.5),
        ("gamma", (1e15, 1.0), 1e15, 1e15**0.5),
        ("beta", (1e12, 1e12), 0.5, 8e12**-0.5),
    ],
)
def test_a_huge_parameter_gives_the_normal_limit(method, parameters, mean, deviation):
    assert_allclose((at(method, BODY, parameters) - mean) / deviation, BODY, atol=1e-5)


SHAPES = st.floats(-6, 12).map(lambda power: 10**power)


@given(SHAPES, SHAPES, st.floats(0, 1))
def test_the_quantiles_rise_for_any_parameters(a, b, p):
    z = np.linspace(-37, 37, 75)
    laws = {"beta": (a, b), "gamma": (a, 1), "poisson": (a,), "binomial": (b, p)}
    for method, parameters in laws.items():
        x = at(method, z, parameters, is_varied=True)
        assert (np.diff(x) >= 0).all(), method
