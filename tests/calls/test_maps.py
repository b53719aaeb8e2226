"""The contract of a map, for every map: its weights belong to its points."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from qmc_ci._base import Tagged, vector_log1p
from qmc_ci._execution import Stage
from qmc_ci._execution._checkpoint_file import read_stages, write_stages
from qmc_ci._fits import Guide, fit_polynomial, fit_radial
from qmc_ci._maps import (
    N_SPLINES,
    Affine,
    AffineInInputs,
    Controlled,
    Guided,
    HalfSpaces,
    Map,
    Mixture,
    Periodized,
    Plain,
    Regression,
    Rotated,
    Separable,
    Shift,
    Stepwise,
    Triangular,
    Truncated,
)
from qmc_ci._problems import Region
from tests.support import ALPHA

D = 3


def axes(rng):
    return stats.ortho_group.rvs(D, random_state=rng)


def affine(rng):
    return Affine(axes(rng), rng.uniform(-0.5, 0.5, 2), rng.uniform(0.9, 1.3, 2), rng.random(2) / 4)


def separable(rng):
    z = rng.normal(size=(500, D))
    return Separable.plain(D).improved(z, np.zeros(500), z @ rng.uniform(-0.5, 0.5, D)).widened(0.1)


def stepwise(rng):
    edges = np.array([[-np.inf, -1, 2, np.inf], [-np.inf, 0.5, np.inf, np.inf]])
    return Stepwise(np.array([0, 2]), edges, np.array([[0.2, 0.5, 0.3], [0.4, 0.6, 0]]), axes(rng))


def half_spaces(rng):
    directions = np.vstack([axes(rng)[:2], np.eye(1, D), -np.eye(1, D)])
    shares = np.array([0.4, 0.3, 0.2, 0.1])
    return HalfSpaces(directions, rng.random(4), rng.uniform(0.9, 1.2, 4), shares)


def triangular(rng):
    def regression(j, terms):
        size = 1 + j + N_SPLINES * len(terms)
        return Regression(
            np.arange(j), np.array(terms, int).reshape(-1, 2), rng.normal(0, 0.01, size)
        )

    centres = regression(0, []), regression(1, [(0, -1)]), regression(2, [(0, 1), (1, -1)])
    log_scales = regression(0, []), regression(0, []), regression(0, [(0, -1)])
    units = rng.uniform(1, 1.2, D)
    return Triangular(np.array([2, 0, 1]), rng.normal(0, 0.2, D), units, centres, log_scales, 0.1)


def controlled(rng):
    u = rng.random((64, D))
    fit = fit_polynomial(u, np.exp(u.sum(axis=1)), np.array([0, 1, 0], bool), 20).polynomial
    return Controlled((fit,), np.array([0, 1, 1], bool))


def guided(rng):
    z = rng.normal(size=(40, D))
    fit = fit_radial(z, np.sin(z[:, 0]) + z[:, 1] - 0.5, np.arange(10)).function
    return Guided(Mixture((affine(rng),), (2,), D), 6, Guide((fit,), (0.2,)), 0.5, 0.3)


#: For each tag, a function from a Generator to such a map in D dimensions.
MAPS = {
    "plain": lambda rng: Plain(),
    "periodized": lambda rng: Periodized(),
    "affine": affine,
    "separable": separable,
    "stepwise": stepwise,
    "affine in the inputs": lambda rng: Mixture.of(
        AffineInInputs(affine(rng), rng.normal(size=D), np.array([2.0, 0, 0.5])), D
    ),
    "shift": lambda rng: Shift(rng.uniform(-0.5, 0.5, 2)),
    "rotated": lambda rng: Rotated.onto(axes(rng)[:2]).around(Shift(rng.random(2)), 2),
    "half-spaces": half_spaces,
    "triangular": triangular,
    "truncated": lambda rng: Truncated(
        np.array([True, False, True]),
        1 + rng.random(D) / 2,
        np.tril(rng.random((D, D))) / 2 + np.eye(D),
    ),
    "controlled": controlled,
    "guided": guided,
    "mixture": lambda rng: Mixture((affine(rng), separable(rng), stepwise(rng)), (8, 4, 2), D),
}
every_map = pytest.mark.parametrize("tag", MAPS)


def example(tag):
    return MAPS[tag](np.random.default_rng(1))


def test_every_map_is_listed():
    ours = [kind for kind in Tagged.kinds.values() if kind.__module__.startswith("qmc_ci._maps")]
    assert {kind.tag for kind in ours if issubclass(kind, Map)} == set(MAPS)


@every_map
def test_the_weights_average_to_1_and_leave_no_bias(tag):
    each = example(tag)
    draw = each.sample(D, seed=1, n=128 * each.period, count=40)
    weights = np.exp(draw.log_weights) * np.ones(len(draw.points))
    assert each.is_weighted == ((weights != 1).any() or np.any(draw.corrections))
    for values, exact in (1, 1), (special.ndtr(draw.scores).prod(axis=1), 2.0**-D):
        means = (weights * values + np.ravel(draw.corrections)).reshape(40, -1).mean(axis=1)
        assert abs(means.mean() - exact) <= stats.t.isf(ALPHA, 39) * stats.sem(means)


@pytest.mark.parametrize("tag", [tag for tag in MAPS if tag != "guided"])
def test_the_ratio_is_that_of_the_points(tag):
    each = example(tag)
    z = each.sample(D, seed=2, n=128 * each.period, count=40).scores
    means = (np.exp(-each.log_ratio(z)) * special.ndtr(z).prod(axis=1)).reshape(40, -1).mean(axis=1)
    assert stats.ttest_1samp(means, 2.0**-D).pvalue > ALPHA


@every_map
def test_a_map_survives_a_checkpoint(tag, tmp_path):
    each = example(tag)
    write_stages(tmp_path / "saved", [Stage(state=each.state())])
    restored = Map.restored(read_stages(tmp_path / "saved")[0].state)
    assert restored.describe() == each.describe()
    for one, other in zip(restored.sample(D, 1, 64), each.sample(D, 1, 64), strict=True):
        assert_array_equal(one, other)


@every_map
@settings(max_examples=8, derandomize=True, deadline=None)
@given(start=st.integers(0, 200), n=st.integers(1, 40))
def test_a_point_does_not_depend_on_its_block(tag, start, n):
    each = example(tag)
    streams = each.replicator(D, 1).streams(2, 1, (0, 256))
    part = each.draw(streams.points(start, n))
    whole = each.draw(streams.points(0, 256))
    assert_allclose(part.points, whole.points[start : start + n], 1e-11, 1e-13)
    assert_allclose(part.log_weights, (whole.log_weights + np.zeros(256))[start:][:n], 1e-11, 1e-11)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_a_ratio_is_the_inverse_of_the_jacobian(seed):
    rng = np.random.default_rng(seed)
    u = rng.uniform(0.01, 0.99, (1, D))
    steps = 1e-8 * np.eye(D)
    mixtures = [make(rng) for make in MAPS.values()]
    for each in [part for whole in mixtures for part in getattr(whole, "maps", [whole])]:
        if each.period > 1 or each.tag in ("guided", "half-spaces"):  # Not one to one.
            continue
        z = each.scores(u)
        jacobian = np.linalg.det((each.scores(u + steps) - each.scores(u - steps)) / 2e-8)
        assert_allclose(
            np.exp(each.log_ratio(z)) * stats.norm.pdf(z).prod() * abs(jacobian), 1, 1e-4
        )


@pytest.mark.parametrize("count", [1, 5, 12])
def test_a_rotation_spans_its_directions_in_order(count):
    directions = np.random.default_rng(count).normal(size=(count, 12))
    axes = Rotated.onto(directions).around(Plain(), 12).axes
    assert_allclose(axes @ axes.T, np.eye(12), atol=1e-13)
    assert_allclose(np.triu(directions @ axes.T, 1), 0, atol=1e-13)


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
