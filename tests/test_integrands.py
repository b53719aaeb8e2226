import itertools
import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from qmc_ci import ReplicatedEstimator, Sobol, integrands, study
from tests.support import assert_agrees, assert_variance_ratio

RIDGES = ["PieceLinGauss", "IndSumNormal", "SmoothGauss", "RidgeJohnsonSU"]
FAMILIES = ["oscillatory", "product-peak", "corner-peak", "gaussian", "continuous", "discontinuous"]
PROBLEMS = [
    *(integrands.Genz(4, family=family) for family in FAMILIES),
    integrands.Lognormal(5, sigma=0.5),
    integrands.RareEvent(5, threshold=2),
    integrands.NormalCall(5, strike=2),
    integrands.PowerSingularity(3, power=0.1),
    integrands.Evidence(3, width=0.7, correlation=-0.3),
    integrands.ExpMean(8),
    *(getattr(integrands, name)(5, sparse=sparse) for name in RIDGES for sparse in (False, True)),
    *(integrands.OwenProduct(4, nu=nu) for nu in (0.4, 0.5, 1.5, 3)),
    *(kind(d) for kind in (integrands.SumUeU, integrands.MC2, integrands.Keister) for d in (1, 6)),
    integrands.Ishigami(),
]


@pytest.mark.parametrize("f", PROBLEMS, ids=repr)
def test_the_stated_mean(f):
    estimator = ReplicatedEstimator(Sobol(f.d, scramble="nus", rng=1), 32)
    assert_agrees(estimator.estimate(f, 2**13), f.mean)


def test_the_formulas():
    u = Sobol(6, rng=1).random(16)
    z = stats.norm.ppf(u).sum(axis=1) / np.sqrt(6)
    expected = {
        "SumUeU": (u * np.exp(u)).sum(axis=1) - 6,
        "MC2": ((6 - u) / 5.5).prod(axis=1) - 1,
        "PieceLinGauss": np.maximum(z - 1, 0) - stats.norm.pdf(1) + stats.norm.sf(1),
        "IndSumNormal": (z >= 1) - stats.norm.sf(1),
        "SmoothGauss": stats.norm.cdf(1 + z) - stats.norm.cdf(0.5**0.5),
        "RidgeJohnsonSU": stats.johnsonsu(1, 1).ppf(stats.norm.cdf(z))
        - stats.johnsonsu(1, 1).mean(),
    }
    for name, values in expected.items():
        assert_allclose(getattr(integrands, name)(6)(u), values, atol=1e-12)


@pytest.mark.parametrize("nu", [0.25, 0.5, 2])
def test_owens_product_has_the_stated_deviation(nu):
    f = integrands.OwenProduct(1, nu=nu, sigma=0.7)
    assert_allclose(integrate.quad(lambda u: (f([u]) - 1) ** 2, 0, 1)[0], 0.49, rtol=1e-7)


@pytest.mark.parametrize(("method", "gain"), [("sequential", 200), ("bridge", 2100), ("pca", 7500)])
def test_the_asian_call_and_its_variance_reduction(method, gain):
    f = integrands.AsianCall(method=method)
    result = ReplicatedEstimator(Sobol(12, rng=1), 400).estimate(f, 2**14)
    assert_agrees(result, 13.12195, slack=5e-5)
    kurtosis = stats.kurtosis(result.replicates, fisher=False)
    assert_variance_ratio(result.variance_reduction, gain, 400, kurtosis)
    variance = result.variance_reduction * result.replicates.var(ddof=1) * 2**14
    assert variance == pytest.approx(516, abs=1)


def gauss_rule(f, cuts, n=40):
    """Integrate by a product of Gauss rules, with each coordinate split at its cut."""
    x, w = special.roots_sh_legendre(n)
    nodes = [np.r_[cut * x, cut + (1 - cut) * x] for cut in cuts]
    weights = [np.r_[cut * w, (1 - cut) * w] for cut in cuts]
    points = np.stack(np.meshgrid(*nodes), axis=-1).reshape(-1, len(cuts))
    return f(points) @ np.prod(np.meshgrid(*weights), axis=0).ravel()


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("d", [1, 3])
def test_genzs_means_by_quadrature(family, d):
    f = integrands.Genz(d, family=family, rng=2)
    assert_allclose(f.mean, gauss_rule(f, cuts=f._parameters[0]), rtol=1e-11)


def test_the_corner_peak_in_many_dimensions():
    f = integrands.Genz(10, family="corner-peak")
    c = list(map(Fraction, f._parameters[1]))
    corners = (corner for k in range(11) for corner in itertools.combinations(c, k))
    with mpmath.workdps(60):
        total = sum((-1) ** len(corner) / mpmath.mpmathify(1 + sum(corner)) for corner in corners)
        assert_allclose(f.mean, float(total) / math.factorial(10) / float(math.prod(c)), rtol=1e-12)
    # With equal difficulties the sum over the corners has a closed form.
    f = integrands.Genz(150, family="corner-peak")
    vars(f)["_parameters"] = None, np.full(150, 0.6)
    assert_allclose(f.mean, 1 / np.prod(1 + 0.6 * np.arange(1, 151)), rtol=1e-10)


@pytest.mark.parametrize(
    ("f", "formula", "start"),
    [
        (integrands.Lognormal(4, sigma=3), lambda z: np.exp(3 * z), -20),
        (integrands.RareEvent(4, threshold=0.5), lambda z: z > 0.5, 0.5),
        (integrands.RareEvent(4, threshold=6), lambda z: z > 6, 6),
        (integrands.NormalCall(4, strike=-1), lambda z: np.maximum(z + 1, 0), -1),
        (integrands.NormalCall(4, strike=6), lambda z: np.maximum(z - 6, 0), 6),
    ],
)
def test_the_tails_of_a_normal(f, formula, start):
    u = Sobol(4, rng=1).random(16)
    assert_allclose(f(u), formula(special.ndtri(u).sum(axis=1) / 2))
    mean = integrate.quad(lambda z: formula(z) * stats.norm.pdf(z), start, 20, epsabs=0)[0]
    assert_allclose(f.mean, mean, rtol=1e-10)


def test_the_singular_means():
    f = integrands.PowerSingularity(2, power=0.7)
    # The substitution u = t**10 removes the poles.
    assert_allclose(f.mean, gauss_rule(lambda t: f(t**10) * (10 * t**9).prod(axis=1), [0.5] * 2))
    # Two of Watson's three integrals give an elliptic one.
    mean = mpmath.quad(lambda t: special.ellipkm1(math.sin(t) ** 2), [0, math.pi / 2])
    assert_allclose(integrands.Watson().mean, float(mean) * 4 / math.pi**2, rtol=1e-12)
    assert_allclose(integrands.Watson()([[1 / 3, 1 / 3, 1]]), 0.8)


@pytest.mark.parametrize(("d", "correlation"), [(1, 0.5), (4, 0.5), (8, -0.1)])
def test_the_evidence_is_a_convolution_of_normals(d, correlation):
    f = integrands.Evidence(d, width=0.8, correlation=correlation)
    cov = 0.64 * np.where(np.eye(d), 1, correlation)
    likelihood = stats.multivariate_normal(np.linspace(-1, 1, d), cov)
    height = likelihood.pdf(likelihood.mean)
    u = Sobol(d, rng=1).random(16)
    assert_allclose(f(u), likelihood.pdf(special.ndtri(u)) / height)
    assert_allclose(
        f.mean, stats.multivariate_normal(cov=cov + np.eye(d)).pdf(likelihood.mean) / height
    )


def test_the_mean_of_exp_mean():
    f = integrands.ExpMean(3)
    assert_allclose(f.mean, gauss_rule(f, [0.5] * 3, n=8), rtol=1e-13)


@pytest.mark.parametrize("f", [*PROBLEMS, integrands.Watson()], ids=repr)
def test_an_integrand_survives_pickle_and_repr(f):
    u = Sobol(f.d, rng=1).random(4)
    for copy in (pickle.loads(pickle.dumps(f)), eval(repr(f), vars(integrands).copy())):
        assert copy == f
        assert_allclose(copy(u), f(u))


def test_a_study_tells_genzs_families_apart():
    problems = [
        integrands.Genz(2, family="gaussian"),
        integrands.Genz(2, family="continuous", rng=2),
    ]
    names = {pool.integrand for pool in study.pools(problems, [4], n_replicates=2, rng=1)}
    assert names == {"Genz(family='gaussian')", "Genz(family='continuous', rng=2)"}
