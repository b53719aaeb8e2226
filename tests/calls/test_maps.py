"""The contract of a map, for every map: its weights belong to its points."""

from dataclasses import FrozenInstanceError, replace

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import interpolate, special, stats

from qmc_ci._base import Tagged, vector_log1p
from qmc_ci._execution import Stage
from qmc_ci._execution._checkpoint_file import read_stages, write_stages
from qmc_ci._fits import Guide, fit_polynomial, fit_radial, fit_single_index
from qmc_ci._maps import (
    N_SPLINES,
    Affine,
    AffineInInputs,
    Controlled,
    Guided,
    HalfSpaces,
    Hierarchical,
    Map,
    Mixture,
    Periodized,
    Plain,
    Regression,
    Rotated,
    Separable,
    Shift,
    Stepwise,
    Terms,
    Triangular,
    Truncated,
    log_sum,
)
from qmc_ci._maps._triangular import splines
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


def hierarchical(rng):
    terms = Terms(np.zeros(1), np.ones(1), np.array([0]))
    coefficients = rng.normal(0, 0.03, (terms(np.zeros((1, 1))).shape[1], 7))
    coefficients[0, 4:] = 0.3, 0.15, -0.1  # A coupling and two skews.
    law = Affine.ball(np.array([0.2]), 1.2)
    return Hierarchical(
        np.array([1]), np.array([2, 0]), law, terms, coefficients, np.array([[1, 0]])
    )


def controlled(rng):
    u = rng.random((64, D))
    fit = fit_polynomial(u, np.exp(u.sum(axis=1)), np.array([0, 1, 0], bool), 20).polynomial
    return Controlled((fit,), np.array([0, 1, 1], bool))


def turned_control(rng):
    z = rng.normal(size=(200, 2))
    fit = fit_single_index(z, np.tanh(z[:, 0] + z[:, 1] ** 2 / 9) / 8)
    return Rotated.onto(axes(rng)[:2]).around(Controlled((fit,), np.array([True, False])), 2)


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
    "hierarchical": hierarchical,
    "truncated": lambda rng: Truncated(
        np.array([True, False, True]),
        1 + rng.random(D) / 2,
        np.tril(rng.random((D, D))) / 2 + np.eye(D),
    ),
    "controlled": controlled,
    "turned control": turned_control,
    "guided": guided,
    "mixture": lambda rng: Mixture((affine(rng), separable(rng), stepwise(rng)), (8, 4, 2), D),
}
every_map = pytest.mark.parametrize("tag", MAPS)


def example(tag):
    return MAPS[tag](np.random.default_rng(1))


def test_every_map_is_listed():
    ours = [kind for kind in Tagged.kinds.values() if kind.__module__.startswith("qmc_ci._maps")]
    # The weights of a box or a stack are tested with those.
    tags = {kind.tag for kind in ours if issubclass(kind, Map)} - {"weighted elsewhere"}
    assert tags == set(MAPS) - {"turned control"}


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
def test_a_map_with_arrays_is_equal_only_to_itself(tag):
    each = example(tag)
    has_arrays = any(isinstance(field, np.ndarray) for field in vars(each).values())
    assert each in {each}
    assert not has_arrays or each != example(tag)


def test_a_point_at_the_start_of_a_share_belongs_to_that_half_space():
    two = HalfSpaces(np.array([[0.0, 1], [1, 0]]), np.full(2, 3), np.ones(2), np.full(2, 0.5))
    z = two.scores(np.array([[0, 0.5], [0.5, 0.5]]))
    assert_allclose(z, (3 + special.ndtri(2.0**-53)) * two.directions, atol=1e-9)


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


def test_every_piece_of_a_separable_map_is_found_at_and_just_below_its_knot():
    separable = Separable.plain(2).widened(0.3)
    z = np.vstack([separable.knots.T, np.nextafter(separable.knots.T, -np.inf)])
    pieces = np.empty(z.shape[::-1], np.int64)
    separable.log_ratio(z, pieces)
    count = separable.knots.shape[1]
    assert_array_equal(pieces, [np.r_[1 : count + 1, :count]] * 2)


@given(st.lists(st.floats(-1e4, 1e4), min_size=1, max_size=4), st.floats(-1e4, 1e4))
def test_the_log_of_a_sum_is_that_of_scipy(numbers, other):
    terms = [np.array([other, -np.inf, numbers[0]]), *numbers]
    expected = special.logsumexp(np.broadcast_arrays(*terms), axis=0)
    assert_allclose(log_sum(terms), expected, 1e-14, 1e-15)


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


@every_map
def test_a_map_never_changes_and_has_the_properties_of_its_kind(tag):
    each = example(tag)
    with pytest.raises(FrozenInstanceError):
        each.anything = 1
    assert each in {each}
    assert each.is_defensive is (tag in ("mixture", "affine in the inputs", "guided"))
    assert each.has_quick_ratio is (tag not in ("periodized", "guided"))
    assert each.has_usual_rate is (tag != "periodized")
    assert (each.unseen_size > 0) is (each.most_rows < 2**40) is (tag == "guided")


def test_each_kind_of_map_has_words_of_its_own():
    assert {tag: example(tag).describe() for tag in ("mixture", "rotated", "guided")} == {
        "mixture": "a mixture of 3 maps",
        "rotated": "a shift along 2 directions",
        "guided": "a fitted model of g as a guide, with an affine map",
    }
    assert example("rotated").around(Shift(np.ones(1)), 1).describe().endswith("one direction")
    assert Rotated.onto(np.eye(1, D)).describe().startswith("Sobol' points turned")
    assert len({example(tag).describe() for tag in MAPS}) == len(MAPS)


@pytest.mark.parametrize("turned", [False, True])
def test_the_mean_weight_of_a_mixture_gives_the_second_moment(turned):
    each = Mixture((Shift(np.ones(1)), Shift(-2 * np.ones(1))), (4, 2), 1, plain_share=2)
    if turned:
        each = Rotated.onto(np.ones((1, D))).around(each, 1)
    draw = each.sample(D, 1, 2**15)
    weights = np.exp(draw.log_weights)
    assert weights @ np.exp(each.log_mean_weight(draw.scores)) == pytest.approx(
        weights @ weights, 1e-2
    )
    assert (each.period, each.is_defensive) == (8, True)


def test_plain_points_in_a_mixture_count_only_where_no_map_goes():
    mixture = Mixture.of(Affine(np.eye(1), np.zeros(1), np.full(1, 0.01), np.zeros(1)), 1)
    weights = np.exp(mixture.log_mean_weight(np.array([[0.0], [3]])))
    assert_allclose(weights, [0.01 * 17 / 16, 17], 1e-3)
    assert mixture.plain_rate == 1 / 17


def test_a_guide_picks_most_points_where_it_is_in_doubt_and_bounds_their_weights():
    z = np.random.default_rng(1).normal(size=(40, D))
    guide = Guide((fit_radial(z, z[:, 0], np.arange(10)).function,), (0.01,))
    guided = Guided(Plain(), 256, guide, 1.0)
    draw = guided.sample(D, 1, 256)
    assert np.mean(abs(draw.scores[:, 0]) < 0.05) == pytest.approx(0.6 + 0.4 * 0.04, abs=0.05)
    assert np.exp(draw.log_weights).max() == pytest.approx(guided.unseen_size) == 2.5
    assert (guided.plain_rate, guided.most_rows) == (0.4, 32)
    half_plain = replace(guided, inner=Mixture.of(Plain(), 1), plain_share=0.5, size=17 * 512)
    assert (half_plain.unseen_size, half_plain.most_rows) == (5, 4)
    assert half_plain.plain_rate == pytest.approx(0.5 + 0.2 / 17)
    assert_allclose(guided.doubts(np.array([-2, 0]), np.array([3, 99])), np.log([3 / np.e**2, 4]))


@pytest.mark.parametrize(("d", "tail"), [(2, 0.25), (10, 0.15)])
def test_a_polynomials_points_go_further_out_only_for_inputs_with_tails(d, tail):
    z = Controlled((), np.arange(d + 1) > 0).scores(np.full((1, d + 1), special.ndtr(3)))
    assert_allclose(z[0], [3] + [3 * np.sqrt(1 + 9 * tail)] * d)


def test_splines_are_smooth_and_go_on_as_straight_lines():
    y = np.linspace(-6, 6, 1201)
    bends = np.diff(splines(y), 2) / 0.01**2
    is_inside = abs(y[1:-1]) < 4.495
    assert_allclose(bends[:, abs(y[1:-1]) > 4.505], 0, atol=1e-8)
    assert abs(np.diff(bends[:, is_inside])).max() == pytest.approx(0.06, 1e-4)
    assert abs(bends).max() < 27
    knots = np.arange(-2.5, 3)
    others = interpolate.BSpline.design_matrix(y[200:-200], np.r_[[-5] * 4, knots, [5] * 4], 3)
    assert np.linalg.matrix_rank(np.vstack([splines(y[200:-200]), others.toarray().T])) == 10


def test_a_separable_map_moves_to_its_weights_and_rests_where_it_is_right():
    z = Plain().sample(2, 1, 2**13).scores
    moved = Separable.plain(2)
    rested = moved.improved(z, np.zeros(len(z)), np.zeros(len(z)))
    assert_allclose(rested.log_ratio(z), 0, atol=5e-3)
    for _ in range(3):
        moved = moved.improved(z, np.zeros(len(z)), z @ [0.5, -1] - 900)
    assert_allclose(moved.scores(special.ndtr([[0, 0], [1, 1]])), [[0.5, -1], [1.5, 0]], atol=0.03)


def test_a_wider_separable_map_has_a_share_that_spreads_twice_as_far():
    z = np.linspace(-5, 5, 21)[:, None]
    mixed = (1 + 0.1 * stats.norm.pdf(z, 0, 2) / stats.norm.pdf(z)) / 1.1
    assert_allclose(Separable.plain(1).widened(0.1).log_ratio(z), np.log(mixed[:, 0]), atol=0.01)


@pytest.mark.parametrize("tag", [tag for tag in MAPS if tag != "guided"])
def test_the_farthest_points_have_finite_scores_and_ratios(tag):
    each = example(tag)
    points = each.replicator(D, 1).streams(0, 1, (0, 64)).points(0, 64)
    points[:, :D] = np.random.default_rng(1).choice([2.0**-53, 0.5, 1 - 2.0**-53], (64, D))
    draw = each.draw(points)
    assert np.isfinite(draw.scores).all()
    assert np.isfinite(draw.log_weights).all()
    assert not np.isnan(each.log_ratio(20 * np.sign(draw.scores))).any()
