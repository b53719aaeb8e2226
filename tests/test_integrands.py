import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from qmc_ci import ReplicatedEstimator, Sobol, integrands
from tests.support import assert_agrees, assert_variance_ratio

RIDGES = ["PieceLinGauss", "IndSumNormal", "SmoothGauss", "RidgeJohnsonSU"]
PROBLEMS = [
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
