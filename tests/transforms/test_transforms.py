import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from qmc_ci import ReplicatedEstimator, Sobol
from qmc_ci.transforms import Box, BrownianMotion, Marginals, Normal


def factor_of(transform):
    """Return A, where a Gaussian transform is mean + A z."""
    return (transform(special.ndtr(np.eye(transform.d))) - transform(np.full(transform.d, 0.5))).T


def test_the_inverse_normal_agrees_with_mpmath():
    rng = np.random.default_rng(1)
    near_half = 0.5 + np.outer([-1, 1], 2.0 ** -np.arange(3, 54)).ravel()
    seam = np.linspace(4e-4, 6e-4, 100)
    tails = 10 ** -rng.uniform(0, 300, 300), 1 - 10 ** -rng.uniform(0, 15.9, 200)
    u = np.concatenate([rng.random(1500), near_half, seam, 1 - seam, *tails, [1e-300]])
    with mpmath.workdps(50):
        # One Newton step gives the error of each quantile.
        errors = [
            (mpmath.ncdf(x) - p) / mpmath.npdf(x) / x for x, p in zip(Normal()(u), u, strict=True)
        ]
    assert max(map(abs, errors)) < 5e-15


@given(cut=st.integers(0, 999))
def test_a_quantile_does_not_depend_on_its_place_in_the_array(cut):
    u = np.random.default_rng(cut).random(1000) ** 4
    assert_array_equal(Normal()(u[cut:]), Normal()(u)[cut:])


def test_the_ends_and_the_outside_of_the_cube():
    assert Normal()([0, 0.5, 1]).tolist() == [-np.inf, 0, np.inf]
    for transform in (Normal(), Box(0, 1), Marginals([stats.expon()]), BrownianMotion([1])):
        for bad in (-0.1, 1.1, np.nan):
            with pytest.raises(ValueError, match="unit cube"):
                transform([[bad]])


@pytest.mark.parametrize("method", ["pca", "cholesky"])
@given(seed=st.integers(0, 10**6), d=st.integers(1, 8), rank=st.integers(1, 8))
def test_any_covariance_is_reproduced(method, seed, d, rank):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(d, rank)) * 10 ** rng.uniform(-6, 6, (d, 1))
    cov, scale = root @ root.T, np.linalg.norm(root, axis=1)
    factor = factor_of(Normal(0, cov, method=method))
    assert_allclose((factor @ factor.T - cov) / np.outer(scale, scale), 0, atol=1e-7)
    if method == "cholesky":
        assert not np.triu(factor, 1).any()
    else:
        variances = (factor**2).sum(axis=0)
        assert (np.diff(variances) <= 1e-12 * variances[0]).all()


def test_mean_and_variances():
    u = Sobol(2, rng=1).random(8)
    assert_allclose(Normal([1, 2], [4, 9])(u), stats.norm([1, 2], [2, 3]).ppf(u))


@pytest.mark.parametrize("method", ["pca", "bridge", "sequential"])
@pytest.mark.parametrize("times", [[2.0], [0, 1, 3], [0.1, 0.15, 1, 1.01, 4, 9, 9.5]])
def test_brownian_covariance(method, times):
    factor = factor_of(BrownianMotion(times, method=method))
    assert_allclose(factor @ factor.T, np.minimum.outer(times, times), atol=1e-12)


def test_the_bridge_draws_the_end_first():
    assert_allclose(factor_of(BrownianMotion([1, 2, 3, 4], method="bridge"))[-1], [2, 0, 0, 0])


def test_marginals_and_box_equal_scipys():
    u = Sobol(3, rng=1).random(16)
    laws = [stats.gamma(2), stats.Normal(mu=1, sigma=2), stats.poisson(3)]
    expected = [laws[0].ppf(u[:, 0]), stats.norm(1, 2).ppf(u[:, 1]), laws[2].ppf(u[:, 2])]
    assert_allclose(Marginals(laws)(u), np.transpose(expected))
    assert_allclose(Box([0, -1, 2], 5)(u), stats.qmc.scale(u, [0, -1, 2], 5))


@pytest.mark.parametrize(
    "transform",
    [Normal([0, 0]), BrownianMotion([1, 2]), Marginals([stats.expon()] * 2), Box([0, 0], 1)],
)
def test_a_transform_pickles_leaves_its_input_and_checks_the_dimension(transform):
    u = Sobol(2, rng=1).random(8)
    assert_array_equal(transform(u), pickle.loads(pickle.dumps(transform))(u))
    assert_array_equal(u, Sobol(2, rng=1).random(8))
    with pytest.raises(ValueError, match="has dimension 2, but"):
        ReplicatedEstimator(Sobol(3)).estimate(np.sin, 8, transform=transform)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Normal(0, [[1, 2], [2, 1]]), "positive semi-definite"),
        (lambda: Normal(0, [[1e-20, 2e-10], [2e-10, 1]]), "positive semi-definite"),
        (lambda: Normal(0, [[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: Normal([0, 0, 0], np.eye(2)), "dimension"),
        (lambda: BrownianMotion([1, 3, 2]), "strictly increasing"),
        (lambda: BrownianMotion(np.arange(1, 10**5)), "Use 'bridge'"),
        (lambda: Box([0, 2], [1, 1]), "below `high`"),
        (lambda: Marginals([stats.gamma(-1)]), "valid scalar parameters"),
    ],
)
def test_bad_parameters(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("transform", "phrase"),
    [
        (Normal([0, 0]), None),
        (Normal(cov=[1, 9]), None),
        (Normal(cov=np.diag([9, 1])), None),
        (Normal(cov=np.diag([1, 9]), method="cholesky"), None),
        (Normal(cov=np.diag([1, 9])), "principal components"),
        (Normal(cov=[[2, 1], [1, 2]]), "principal components"),
        (Normal(cov=[[2, 1], [1, 2]], method="cholesky"), "Cholesky"),
        (BrownianMotion([1]), None),
        (BrownianMotion([1, 2]), "principal components"),
        (BrownianMotion([1, 2], method="bridge"), "bridge"),
        (BrownianMotion([1, 2], method="sequential"), "increments"),
        (Marginals([stats.expon()] * 2), None),
        (Box([0, 0], 1), None),
    ],
)
def test_a_transform_says_when_coordinates_are_not_inputs(transform, phrase):
    effects = factor_of(transform)
    assert np.allclose(effects, np.diag(np.diag(effects))) == (phrase is None)
    assert phrase in transform._mixing if phrase else transform._mixing is None
