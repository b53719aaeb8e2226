"""Every sampler is unbiased: its weights belong to its points."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from qmc_ci._adaptive._affine import Affine, fit_affine
from qmc_ci._adaptive._on_lines import OnLines, Straightening
from qmc_ci._adaptive._samplers import Mixture, restored
from qmc_ci._adaptive._separable import Separable
from qmc_ci._adaptive._spaces import Region
from qmc_ci._base import vector_log1p


def random_maps(seed):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(500, 3))
    log_weights = -((z @ rng.normal(size=3) - 1) ** 2)
    affine = fit_affine(z, np.exp(log_weights), Affine.ball(np.zeros(3), 1))
    separable = Separable.plain(3).improved(z, np.zeros(500), log_weights).widened(0.1)
    return (
        affine,
        separable,
        OnLines(Straightening(rng.normal(size=3), np.array([2.0, 0, 0.5])), affine),
    )


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_a_ratio_is_the_inverse_of_the_jacobian(seed):
    u = np.random.default_rng(seed).uniform(0.01, 0.99, (1, 3))
    steps = 1e-8 * np.eye(3)
    for each in random_maps(seed):
        z = each.scores(u)
        jacobian = np.linalg.det((each.scores(u + steps) - each.scores(u - steps)) / 2e-8)
        assert_allclose(
            np.exp(each.log_ratio(z)) * stats.norm.pdf(z).prod() * abs(jacobian), 1, 1e-4
        )


def test_a_mixture_is_unbiased_and_survives_a_checkpoint():
    sampler = Mixture(random_maps(1), (8, 4, 2), 3)
    n = sampler.period * 64
    points = sampler.replicator(4, 1).streams(0, 50, (0, n)).points(0, n)
    draw = sampler.draw(points)
    values = np.exp(draw.log_weights) * special.ndtr(draw.points).prod(axis=1)
    assert stats.ttest_1samp(values.reshape(50, n).mean(axis=1), 1 / 16).pvalue > 1e-4
    assert_array_equal(restored(sampler.state()).draw(points).log_weights, draw.log_weights)


@pytest.mark.parametrize("start", [0, 5, 17, 100])
def test_interleaved_points_do_not_depend_on_their_block(start):
    streams = Mixture(random_maps(1), (8, 4, 2), 3).replicator(3, 1).streams(2, 1, (0, 240))
    assert_array_equal(streams.points(start, 33), streams.points(0, 240)[start : start + 33])


@pytest.mark.parametrize("slope", [1e-9, 0.01, 1, 3])
def test_a_separable_map_has_the_quantiles_of_its_density(slope):
    knots = Separable.plain(1).knots / min(slope, 1)
    u = np.r_[10.0 ** -np.arange(1, 300), np.random.default_rng(1).random(600), 1 - 1e-12]
    laplace = Separable(knots, -slope * abs(knots))
    # The tails of a map fall at least by a factor e over its last ten pieces, as these do.
    assert_allclose(slope * laplace.scores(u[:, None])[:, 0], stats.laplace.ppf(u), 1e-6, 1e-13)


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_vector_log1p_keeps_its_digits(sign):
    x = sign * np.r_[0, 10 ** np.linspace(-300, -1e-9, 500)]
    assert_allclose(numba.vectorize(lambda x: vector_log1p(x))(x), np.log1p(x), 1e-15)


def test_a_finite_box_keeps_the_digits_near_zero_and_stays_inside():
    z = np.linspace(-36, 36, 721)[:, None] * [1, 1, 1]
    x = Region([0, -2, 1], [3, 0, 5]).from_scores(z)
    expected = [3, -2, 4] * special.ndtr(z * [1, -1, 1]) + [0, 0, 1]
    assert_allclose(x, expected, 1e-12)
    assert ((x > [0, -2, 1]) & (x < [3, 0, 5])).all()
