"""The stand-ins for `scipy.stats.qmc` and `scipy.integrate.qmc_quad`."""

import math
import pickle

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose

import qmc_ci
from qmc_ci import AccuracyWarning, Sobol, qmc, qmc_quad
from tests.replication.test_replicates import Diagonal
from tests.support import covers


def test_all_of_scipys_names_are_there():
    for name in scipy.stats.qmc.__all__:
        if name in ("Halton", "MultivariateNormalQMC"):
            assert getattr(qmc, name).__base__ is getattr(scipy.stats.qmc, name)
        else:
            assert getattr(qmc, name) is (
                Sobol if name == "Sobol" else getattr(scipy.stats.qmc, name)
            )
    assert set(qmc.__all__) == {
        *scipy.stats.qmc.__all__,
        "DigitalNet",
        "Faure",
        "Kronecker",
        "Lattice",
    }
    assert qmc.Lattice is qmc_ci.Lattice


@pytest.mark.parametrize("kind", [qmc.Halton, qmc.LatinHypercube, qmc.Sobol, qmc.Lattice])
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    ("a", "b"), [([0, -1], [1, 2]), ([1, -1], [0, 2]), ([1, 2], [0, -1]), (0, [1, 2])]
)
def test_the_same_numbers_as_scipy(kind, log, a, b):
    def func(x):
        return np.cos(x[0] * x[1]) - (800 if log else 0)

    engines = kind(2, rng=1), kind(2, rng=1)
    for _ in range(2):  # The engine moves on between calls.
        ours = qmc_quad(func, a, b, qrng=engines[0], log=log, n_points=256.0)
        theirs = scipy.integrate.qmc_quad(func, a, b, qrng=engines[1], log=log, n_points=256)
        assert_allclose(ours.integral, theirs.integral, rtol=1e-13)
        assert_allclose(ours.standard_error, theirs.standard_error, rtol=1e-6)


def test_one_changed_import_keeps_the_numbers():
    def func(x):
        return np.exp(-(x**2).sum(axis=0))

    theirs = scipy.integrate.qmc_quad(func, [0] * 3, [1] * 3, qrng=scipy.stats.qmc.Sobol(3, rng=1))
    assert_allclose(qmc_quad(func, [0] * 3, [1] * 3, qrng=Sobol(3, rng=1)), theirs, atol=2**-30 * 3)


def test_the_result_unpacks_pickles_and_has_intervals():
    result = qmc_quad(lambda x: x[0] ** 2, 3, 0, qrng=Sobol(1, scramble="nus", rng=1))
    integral, error = pickle.loads(pickle.dumps(result))
    expected = scipy.stats.t.interval(0.9, 7, integral, error)
    assert_allclose(
        pickle.loads(pickle.dumps(result)).confidence_interval(0.9), expected, rtol=1e-12
    )
    assert covers(result.confidence_interval(0.999, method="guarded-t"), -9)


def test_a_logarithmic_interval():
    plain = qmc_quad(lambda x: np.exp(x[0] * x[1]), 0, [1, 2], qrng=Sobol(2, rng=1))
    logged = qmc_quad(lambda x: x[0] * x[1] + 1000, 0, [1, 2], qrng=Sobol(2, rng=1), log=True)
    assert_allclose(
        logged.confidence_interval(), np.log(plain.confidence_interval()) + 1000, rtol=1e-14
    )
    half = qmc_quad(
        lambda x: np.where(x[0] < 0.3, 0, -np.inf), 0, 1, qrng=Sobol(1, rng=1), log=True
    )
    assert covers(half.confidence_interval(0.9999), np.log(0.3))


@pytest.mark.parametrize("n_points", [2, 1024])
def test_a_function_of_one_point(n_points):
    options = {"n_points": n_points, "n_estimates": min(8192 // n_points, 256)}
    with pytest.warns(UserWarning, match="vectorized call"):
        result = qmc_quad(
            lambda x: math.exp(x[0] * x[1]), [0, 0], [1, 1], qrng=Sobol(2, rng=1), **options
        )
    assert covers(result.confidence_interval(0.9999), 1.3179021514544038)
    silent = qmc_quad(lambda x: np.exp(np.prod(x)), [0, 0], [1, 1], qrng=Sobol(2, rng=1), **options)
    assert_allclose(silent, result)


@pytest.mark.parametrize("func", [lambda x: x**2, lambda x: x.T**2])
def test_several_outputs_are_not_added_up(func):
    result = qmc_quad(func, 0, [1, 2, 3], qrng=Sobol(3, scramble="nus", rng=1))
    assert covers(result.confidence_interval(0.9999), [2, 8, 18]).all()


def test_an_empty_range_and_a_users_engine():
    with pytest.warns(UserWarning, match="A lower limit was equal to an upper limit"):
        assert qmc_quad(np.sum, [0, 1], [1, 1], log=True) == (-np.inf, 0)
    (engine := Diagonal()).rng_seed = np.random.default_rng(1)
    result = qmc_quad(lambda x: x[0] * x[1], 0, [1, 1], qrng=engine, n_estimates=200)
    assert covers(result.confidence_interval(0.9999), 0.25)


def test_only_the_interval_warns_of_scipys_resolution():
    result = qmc_quad(
        lambda x: np.exp(x[0]), 0, 1, n_points=2**16, qrng=scipy.stats.qmc.Sobol(1, rng=1)
    )
    with pytest.warns(AccuracyWarning, match="30 bits"):
        result.confidence_interval()


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"func": 1}, TypeError, "`func` must be callable"),
        ({"func": lambda: 1}, ValueError, "`func` must evaluate the integrand"),
        ({"func": lambda x: np.where(x[0] < 0.1, np.nan, 1)}, ValueError, "returned nan at"),
        ({"n_points": 1.5}, TypeError, "`n_points` must be an integer"),
        ({"n_estimates": 1.5}, TypeError, "`n_estimates` must be an integer"),
        ({"qrng": "Sobol"}, TypeError, "`qrng` must be an instance"),
        ({"qrng": Sobol(3)}, ValueError, "`qrng` must be initialized with dimensionality"),
        ({"log": 10}, TypeError, "`log` must be boolean"),
        ({"b": [1, np.inf]}, ValueError, "`b` must be finite"),
    ],
)
def test_errors(changes, error, message):
    with pytest.raises(error, match=message):
        qmc_quad(**{"func": lambda x: x[0], "a": [0, 0], "b": [1, 1]} | changes)


@pytest.mark.parametrize(
    "options", [{}, {"cov": [[2, 1, 0], [1, 2, 0], [0, 0, 1]]}, {"inv_transform": False}]
)
@pytest.mark.parametrize(
    "seed", [lambda: {"rng": 1}, lambda: {"seed": 1}, lambda: {"seed": np.random.RandomState(1)}]
)
def test_normal_vectors_are_scipys(options, seed):
    ours, theirs = (
        m.MultivariateNormalQMC([1, 2, 3], **options, **seed()) for m in (qmc, scipy.stats.qmc)
    )
    for n in 2**15, 3:
        assert_allclose(ours.random(n), theirs.random(n), rtol=1e-12, atol=1e-12)


def test_the_default_points_of_qmc_quad_have_haltons_error():
    def func(x):
        return np.exp(x.sum(axis=0))

    ours = qmc_quad(func, [0] * 4, [1] * 4, n_estimates=400, n_points=64)
    theirs = qmc_quad(
        func, [0] * 4, [1] * 4, n_estimates=400, n_points=64, qrng=qmc.Halton(4, rng=1)
    )
    # It has no seed, so the bounds are six standard errors wide.
    assert abs(ours.integral - np.expm1(1) ** 4) < 6 * theirs.standard_error
    assert abs(np.log(ours.standard_error / theirs.standard_error)) < 6 / 400**0.5
