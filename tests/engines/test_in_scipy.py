"""SciPy's own tests on our engines, and our engines inside SciPy's functions."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from scipy.stats import sampling
from scipy.stats.tests import test_qmc as scipy_tests

import qmc_ci
from qmc_ci import DigitalNet, Kronecker, Lattice, Sobol
from tests.support import ENGINES


@pytest.fixture
def ours_in_place(monkeypatch):
    monkeypatch.setattr(scipy_tests, "qmc", qmc_ci.qmc)
    monkeypatch.setattr(stats._qmc, "Sobol", Sobol)  # The default engine of SciPy's samplers.


in_place = pytest.mark.usefixtures("ours_in_place")


@in_place
class TestSobol(scipy_tests.TestSobol):
    qmce = Sobol


@in_place
class TestMultinomialQMC(scipy_tests.TestMultinomialQMC):
    pass


@in_place
class TestNormalQMC(scipy_tests.TestNormalQMC):
    pass


@in_place
class TestMultivariateNormalQMC(scipy_tests.TestMultivariateNormalQMC):
    pass


class Generic(scipy_tests.QMCEngineTests):
    can_scramble = True
    test_sample = None  # It compares with stored points of SciPy's engines.


class Additive(Generic):
    # Lloyd's method cannot add to the separation of points that already form a grid.
    @pytest.mark.parametrize(("optimization", "metric"), [("random-CD", stats.qmc.discrepancy)])
    def test_optimizers(self, optimization, metric):
        super().test_optimizers(optimization, metric)


class TestLattice(Additive):
    qmce = Lattice


class TestKronecker(Additive):
    qmce = Kronecker

    def test_distribution(self):
        # In this test's 50 dimensions, Roberts's vector has a component near a simple fraction.
        self.qmce = functools.partial(Kronecker, alpha="richtmyer")
        super().test_distribution(scramble=True)


def _sobol_matrices(d, m=12):
    gray = Sobol(d, scramble=False).random(2**m)
    return (gray[2 ** np.arange(1, m + 1) - 1].T * 2**m).astype(int)


class TestDigitalNet(Generic):
    qmce = staticmethod(functools.partial(DigitalNet, generating_matrices=_sobol_matrices(100)))


@pytest.fixture(params=ENGINES)
def make(request):
    return ENGINES[request.param]


def test_qmc_quad_rebuilds_the_same_kind_of_engine(make):
    seen = []
    integrate.qmc_quad(lambda x: seen.append(x.T) or x[0], [0, 0], [1, 1], qrng=make(2, rng=1))
    expected = make(2, seed=make(2, rng=1).rng.spawn(8)[0]).random(1024)
    assert_array_equal(seen[-7], expected)


@pytest.mark.parametrize("name", ENGINES)
def test_distribution_sample_keeps_the_kind_of_engine(name, monkeypatch):
    engine, built = ENGINES[name](1, rng=1), []
    draw = type(engine).random
    monkeypatch.setattr(type(engine), "random", lambda e, n: built.append(e) or draw(e, n))
    assert stats.Normal().sample((1024, 2), rng=engine).shape == (1024, 2)
    assert built
    for rebuilt in built:
        twin = ENGINES[name](1, rng=1)._family
        assert rebuilt._family.scramble == twin.scramble
        assert (rebuilt.maxn, getattr(rebuilt, "interlacing", 1)) == (
            engine.maxn,
            getattr(engine, "interlacing", 1),
        )


def test_scipys_samplers_use_our_points(make):
    u = make(2, rng=1).random(256)
    normal = stats.qmc.MultivariateNormalQMC([0, 0], engine=make(2, rng=1)).random(256)
    assert_allclose(stats.norm.cdf(normal), u, atol=1e-9)
    u = make(1, rng=1).random(256)[:, 0]
    counts = stats.qmc.MultinomialQMC([0.25, 0.75], 256, engine=make(1, rng=1)).random()
    assert counts[0, 0] == np.count_nonzero(u < 0.25)
    inverse = sampling.NumericalInverseHermite(stats.norm())
    assert_allclose(inverse.qrvs(256, qmc_engine=make(1, rng=1)), stats.norm.ppf(u), atol=1e-6)
