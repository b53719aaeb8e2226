"""Variance-gamma paths, and the quantiles behind them."""

import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from qmc_ci import ReplicatedEstimator, Sobol, probability
from qmc_ci.transforms import VarianceGamma
from qmc_ci.transforms._small_shapes import log_gamma_quantile, logit_beta_quantile
from tests.support import assert_agrees

MODEL = {"theta": -0.1436, "sigma": 0.12136, "nu": 0.3}
SCORES = np.array([-30, -6, -1.3, 0.01, 0.4, 2.2, 4, 7])


def score_of(chance):
    tail = float(mpmath.log(min(chance, 1 - chance)))
    return special.ndtri_exp(tail) * (1 if chance < 0.5 else -1)


@pytest.mark.parametrize("shape", [1e-9, 1e-3, 0.2, 1, 400])
def test_gamma_quantiles_invert_the_cdf_of_mpmath(shape):
    with mpmath.workdps(40):
        values = map(mpmath.exp, log_gamma_quantile(shape)(SCORES))
        found = [score_of(mpmath.gammainc(shape, 0, x, regularized=True)) for x in values]
    assert_allclose(found, SCORES, atol=1e-10)


@pytest.mark.parametrize("shapes", [(1e-9, 1e-9), (1e-3, 4e-3), (1e-6, 2), (0.5, 0.5), (60, 3)])
def test_beta_quantiles_invert_the_cdf_of_mpmath(shapes):
    def score(logit):
        own = shapes if logit < 0 else shapes[::-1]
        x = 1 / (1 + mpmath.exp(abs(logit)))
        return -np.sign(logit) * score_of(mpmath.betainc(*own, 0, x, regularized=True))

    with mpmath.workdps(250):
        found = list(map(score, logit_beta_quantile(*shapes)(SCORES)))
    assert_allclose(found, SCORES, atol=1e-10)


@pytest.mark.parametrize("method", ["bridge", "sequential"])
@pytest.mark.parametrize("times", [[0.7], [0, 0.1, 0.1003, 0.5, 1.7, 2]])
def test_increments_are_independent_with_their_characteristic_function(method, times):
    paths = VarianceGamma(times, **MODEL, method=method)
    steps = np.diff(times, prepend=0)
    # Each increment alone, and then all together.
    frequencies = 9 * np.vstack([np.eye(len(times)), np.cos(np.arange(len(times)))])
    theta, sigma, nu = MODEL.values()
    base = 1 - 1j * theta * nu * frequencies + sigma**2 * nu * frequencies**2 / 2
    exact = (base ** (-steps / nu)).prod(axis=1)

    def waves(x):
        phases = np.diff(x, prepend=0) @ frequencies.T
        return np.hstack([np.cos(phases), np.sin(phases)])

    points = np.random.default_rng(1).random((2**16, paths.d))
    values = waves(paths(points))
    errors = np.abs(values.mean(axis=0) - np.r_[exact.real, exact.imag])
    assert (errors <= 4.5 * values.std(axis=0) / len(values) ** 0.5).all()


def test_the_bridge_has_a_tenth_of_the_variance_on_an_asian_call():
    times = np.arange(1, 33) / 32

    def variance(method):
        return (
            ReplicatedEstimator(Sobol(64, rng=1), 48)
            .estimate(
                lambda x: np.maximum(100 * np.exp(0.2335 * times + x).mean(axis=1) - 101, 0),
                2**10,
                transform=VarianceGamma(times, **MODEL, method=method),
            )
            .standard_error
            ** 2
        )

    assert variance("sequential") > 10 * variance("bridge")


def test_a_far_tail_of_the_clock():
    clock = VarianceGamma([0.2, 1], theta=1, sigma=0, nu=0.5)
    result = probability(lambda x: x[:, 1], clock, above=30, budget=2**16, rng=1)
    assert_agrees(result, special.gammaincc(2, 60))
    assert result.standard_error < 0.01 * result.estimate


@given(
    st.lists(st.floats(1e-12, 10) | st.just(0), min_size=1, max_size=6, unique=True).map(sorted),
    st.floats(1e-3, 1e3),
    st.sampled_from(["bridge", "sequential"]),
)
def test_the_clock_is_finite_and_never_runs_back(times, nu, method):
    clock = VarianceGamma(times, theta=1, sigma=0, nu=nu, method=method)
    points = np.random.default_rng(0).random((20, clock.d))
    points[:2] = [[0], [1]]
    readings = clock(points)
    assert readings.shape == (20, len(times))
    assert np.isfinite(readings).all()
    assert (np.diff(readings, prepend=0) >= -1e-15 * readings[:, -1:]).all()


def test_a_pickle_gives_the_same_paths():
    paths = VarianceGamma([0.3, 0.5, 1], **MODEL)
    points = Sobol(6, rng=1).random(8)
    assert_array_equal(pickle.loads(pickle.dumps(paths))(points), paths(points))
    assert_array_equal(paths(points[:1]), paths(points)[:1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nu": 0}, "`nu` must be positive"),
        ({"sigma": -1}, "`sigma` must be 0 or more"),
        ({"nu": 1e-9}, "use `BrownianMotion`"),
        ({"theta": np.nan}, "theta"),
        ({"times": [1, 1]}, "strictly increasing"),
        ({"times": [1e-40, 1]}, "The steps between"),
        ({"method": "pca"}, "sequential"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(ValueError, match=message):
        VarianceGamma(**{"times": [1, 2]} | MODEL | changes)
