"""The robust means against their definitions, with each option and at their limits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qmc_ci import robust
from tests.intervals import reference

X = np.random.default_rng(1).lognormal(size=(203, 4))
M_ESTIMATES = pytest.mark.parametrize("name", ["catoni", "huber"])


@pytest.mark.parametrize("name", robust.__all__)
def test_the_defaults_and_another_delta(name):
    for given, delta in (({}, 0.05), ({"delta": 0.002}, 0.002)):
        expected = []
        for x in X.T:
            options = {"sigma": x.std(ddof=1)} if name in ("catoni", "huber") else {}
            expected.append(getattr(reference, name)(x, delta, **options))
        assert_allclose(getattr(robust, name)(X, **given), expected, rtol=1e-12)


@pytest.mark.parametrize("name", ["median_of_means", "lee_valiant", "minsker_ndaoud"])
@pytest.mark.parametrize("n_blocks", [1, 6, 101])
def test_a_given_number_of_blocks(name, n_blocks):
    expected = getattr(reference, name)(X[:, 0], 0.05, n_blocks)
    assert_allclose(getattr(robust, name)(X[:, 0], n_blocks=n_blocks), expected, rtol=1e-12)


@pytest.mark.parametrize("p", [0, 0.5, 3])
def test_the_power_of_the_weights(p):
    expected = reference.minsker_ndaoud(X[:, 0], 0.05, p=p)
    assert_allclose(robust.minsker_ndaoud(X[:, 0], p=p), expected, rtol=1e-12)


def test_constant_blocks_share_all_the_weight():
    x = [0.1, 0.1, 0.1, 1, 5, 6, 0.7, 0.7, 0.7]
    assert_allclose(robust.minsker_ndaoud(x, n_blocks=3), 0.4, rtol=1e-15)


@M_ESTIMATES
def test_each_sample_has_its_own_sigma(name):
    sigmas = [1e-6, 0.01, 1, 1e4]
    expected = [getattr(reference, name)(x, 0.05, s) for x, s in zip(X.T, sigmas, strict=True)]
    assert_allclose(getattr(robust, name)(X, sigma=sigmas), expected, rtol=1e-12)


@M_ESTIMATES
def test_a_huge_sigma_gives_the_mean(name):
    found = getattr(robust, name)(1e-100 * X, sigma=1e300)
    assert_allclose(found, 1e-100 * X.mean(axis=0), rtol=1e-12)


@M_ESTIMATES
def test_a_tiny_sigma_gives_the_median(name):
    assert_allclose(getattr(robust, name)([1, 2, 3, 4, 5, 7, 11, 20, 90], sigma=1e-300), 5)


@M_ESTIMATES
def test_the_root_is_found_between_far_clusters(name):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(9, 40)) + rng.choice([-1000, 0, 30, 1e5], size=(9, 40))
    expected = [getattr(reference, name)(column, 0.05, 3) for column in x.T]
    assert_allclose(getattr(robust, name)(x, sigma=3), expected, rtol=1e-11, atol=1e-11)


def test_a_flat_stretch_of_hubers_equation_gives_the_median():
    assert robust.huber([0, 1, 10, 30], sigma=0.01) == 5.5


def test_lee_valiant_keeps_its_first_estimate_if_too_few_values_differ():
    # The weights must add up to log(1e4) / 3 = 3.07.
    assert robust.lee_valiant([1] * 27 + [2, 5, 9], 1e-4) == 1
    assert robust.lee_valiant([1, 2, 9], 1e-9, n_blocks=3) == 2


def test_lee_valiant_caps_the_weight_of_outliers():
    x = np.append(X[:40, 0], [1e3, -1e4, 1e5])
    assert_allclose(robust.lee_valiant(x, 1e-4), reference.lee_valiant(x, 1e-4), rtol=1e-12)


@pytest.mark.parametrize("shape", [(24, 1500), (40_000, 2)])
def test_many_values_give_each_sample_its_estimate(shape):
    factors = np.arange(1, shape[1] + 1)
    x = np.random.default_rng(1).exponential(size=shape[0])
    found = robust.huber(np.outer(x, factors), sigma=0.1 * factors)
    assert_allclose(found, factors * reference.huber(x, 0.05, 0.1), rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "delta", "least"),
    [
        ("median_of_means", 0.001, 56),  # 8 log(1000) = 55.3
        ("trimmed_mean", 0.001, 192),  # 32 log(8000) / 3 = 95.9 in each half
        ("catoni", 0.001, 16),  # 2 log(2000) = 15.2
        ("huber", 0.001, 1),
        ("lee_valiant", 0.001, 7),  # log(1000) = 6.9
        ("minsker_ndaoud", 0.06, 8),  # log(50) = 3.9 blocks of two
    ],
)
def test_the_least_number_of_values(name, delta, least):
    assert 1 <= getattr(robust, name)(1 + np.arange(least), delta) <= least
    with pytest.raises(ValueError, match=f"`{name}` needs at least {least} values"):
        getattr(robust, name)(np.arange(least - 1), delta)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("huber", {"x": [1, np.nan]}, "`x` must be finite"),
        ("huber", {"delta": 1}, "`delta` must lie strictly between"),
        ("huber", {"sigma": [1, 1, 1, 0]}, "`sigma` must be positive"),
        ("catoni", {"sigma": [1, 2]}, "`sigma` must be a number or broadcast"),
        ("median_of_means", {"n_blocks": 0}, "`n_blocks` must be an integer of at least 1"),
        ("median_of_means", {"n_blocks": 204}, "`n_blocks` must be at most 203;"),
        ("minsker_ndaoud", {"n_blocks": 102}, "`n_blocks` must be at most 101;"),
        ("minsker_ndaoud", {"p": -1}, "`p` must be at least 0"),
    ],
)
def test_a_bad_argument_is_named(name, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(robust, name)(**({"x": X} | arguments))
