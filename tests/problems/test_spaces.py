"""From points and scores to the inputs of a function, with the Jacobian."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from qmc_ci import integrate, transforms
from qmc_ci._problems import Inputs, NestedRegion, Region, has_functions

INF = np.inf
NORMAL = stats.norm()
U = np.random.default_rng(1).uniform(0.01, 0.99, (20, 4))


def nested(a, b, **options):
    return NestedRegion(a, b, **{"vectorized": True, "may_reverse": True} | options)


SPACES = {
    "box": lambda: Region([0, 5, -1, 2], [3, 1, 1, 2.5]),
    "infinite": lambda: Region([-INF, 2, -INF, 0], [INF, INF, -3, 4]),
    "reversed": lambda: Region([INF, INF, 1, 0], [-INF, 0, 0, 4]),
    "nested": lambda: nested(
        [-1, 0, lambda x: x[:, 1], -INF], [2, lambda x: x[:, 0], INF, lambda x: x[:, 2]]
    ),
    "one point at a time": lambda: nested(0, [2, lambda x: x[0] - 1, sum, -1], vectorized=False),
}


@pytest.mark.parametrize("name", SPACES)
def test_the_jacobian_is_that_of_the_inputs(name):
    space = SPACES[name]()
    steps = 1e-7 * np.eye(4)
    slopes = [(space.from_cube(U + h) - space.from_cube(U - h)) / 2e-7 for h in steps]
    volumes = np.linalg.det(np.stack(slopes, axis=1))
    z = special.ndtri(U)
    assert_allclose(space.from_scores(z), space.from_cube(U), 1e-11)
    for points, are_scores in (U, False), (z, True):
        assert_allclose(
            np.exp(space.log_jacobian(points, are_scores=are_scores)), abs(volumes), 1e-5
        )
        # A box runs upwards, and takes its sign from the order of its limits.
        expected = (
            np.sign(volumes) if isinstance(space, NestedRegion) else -1 + 2 * (name == "infinite")
        )
        assert_array_equal(space.signs(points, are_scores=are_scores), expected)


def test_what_a_box_says_of_its_sides():
    box = SPACES["infinite"]()
    assert_array_equal(box.is_line, [True, False, False, False])
    assert_array_equal(box.is_uniform, [False, False, False, True])
    assert box.log_volume == pytest.approx(np.log(4))
    assert (box.is_unbounded, SPACES["box"]().is_unbounded, box.is_random) == (True, False, False)
    assert Region(0, 1e-3).log_volume == pytest.approx(np.log(1e-3))


@pytest.mark.parametrize(("kind", "second"), [(Region, INF), (nested, lambda x: INF)])
def test_the_farthest_inputs_are_inside_their_limits_and_have_finite_squares(kind, second):
    space = kind([0, 1, -INF], [1, second, INF])
    lowest, highest = space.from_scores(np.array([[-99.0] * 3, [99.0] * 3]))
    assert 0 < lowest[0] < 1e-140
    assert 0 < 1 - highest[0] < 1e-15
    assert 0 < lowest[1] - 1 < 1e-15
    assert 1e140 < -lowest[2] == highest[2] < 1e154
    edges = np.diag(np.broadcast_to(space.highest, 3)), np.diag(space.lowest)
    for edge in edges:
        assert space.limit_zones(edge - 0.4 * np.sign(edge))[0].all()
        assert not space.limit_zones(edge - 0.6 * np.sign(edge))[0].any()


def test_a_discrete_law_is_at_its_limit_only_if_it_still_changes_there():
    z = np.array([[50.0, 0], [0, 50.0]])
    assert_array_equal(Inputs([stats.bernoulli(0.3), stats.poisson(3)]).limit_zones(z)[0], [0, 1])


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        (abs, True),
        ((0, abs), True),
        (np.array([0, abs]), True),
        ([0, 1], False),
        (np.ones(2), False),
    ],
)
def test_functions_are_found_among_limits(limits, expected):
    assert has_functions(limits) is expected


@pytest.mark.parametrize("side", [0, 1])
def test_a_limit_may_be_nan_at_the_very_edge_or_after_an_empty_range(side):
    def with_limit(limit, earlier=1):
        a, b = [0, 0, 0], [1, earlier, 1]
        (a, b)[side][2] = limit
        return nested(a, b)

    at_the_edge = with_limit(lambda x: np.where(x[:, 0] > 0.99, np.nan, 0.5))
    z = np.array([[5.1, 0, 0], [0, 0, 0]])
    assert_allclose(np.exp(at_the_edge.log_jacobian(z, are_scores=True)), [0, 0.5])
    assert np.isfinite(at_the_edge.from_scores(z)).all()
    with pytest.raises(ValueError, match=r"coordinate 2 is NaN where the earlier ones are .0\.99"):
        at_the_edge.from_scores(np.array([[0, 0, 0], [4.9, 0, 0]]))
    after_nothing = with_limit(lambda x: np.nan, lambda x: 0)
    assert after_nothing.log_jacobian(U[:1, :3], are_scores=False) == -INF


def test_a_limit_may_change_its_argument_and_return_a_column():
    def doubled(x):
        x *= 2
        return x

    for vectorized in True, False:
        x = nested(0, [1, doubled], vectorized=vectorized).from_cube(U[:, :2])
        assert_allclose(x, np.column_stack([U[:, 0], 2 * U[:, 0] * U[:, 1]]))


@pytest.mark.parametrize(
    ("a", "b", "options", "error", "message"),
    [
        (0, [1, lambda x: x[:, 1]], {}, IndexError, r"`b\[1\]` gets .* shape \(\d+, 1\)"),
        ([0, lambda x, y: x], 1, {"vectorized": False}, TypeError, r"`a\[1\]` gets .* \(1,\)"),
        ([0, lambda x: "1"], 1, {}, TypeError, r"`a\[1\]\(x\)` must hold"),
        (0, ["1", abs], {}, TypeError, "`b` must hold"),
        ([[0, 0], abs], 1, {}, ValueError, "Each entry of `a`"),
        ([abs, 0], 1, {}, ValueError, r"`a\[0\]` is a function"),
        ([0, 0, 0], [1, abs], {}, ValueError, "lists of one length"),
        (abs, [1, abs], {}, ValueError, "lists of one length"),
        ([0, abs], abs, {}, ValueError, "lists of one length"),
    ],
)
def test_a_bad_limit_is_named(a, b, options, error, message):
    with pytest.raises(error, match=message):
        integrate(pytest.fail, a, b, **options)


def test_a_side_without_width_is_named():
    (doubt,) = Region([1, 2], [3, 2]).doubts()
    assert doubt.startswith("Coordinate 1 has no width, as it runs from 2 to 2,")
    assert doubt.endswith("ranges (1, 2) and (3, 2), call `integrate(f, [1, 3], [2, 2])`.")
    assert (
        "ranges (2, 1) and (2, 5), call `integrate(f, [2, 2], [1, 5])`"
        in (Region([2, 1], [2, 5]).doubts()[0])
    )
    assert Region([0, 0, 0], [1, 1, 0]).doubts()[0].endswith("the upper ones.")
    assert Region([0, 0], 1).doubts() == Region(1, 1).doubts() == []


class Squares:
    """A user's own transform, which mixes its coordinates."""

    d = 2

    def __call__(self, u):
        z = special.ndtri(u)
        return np.column_stack([3 * z[:, 0], z[:, 0] + z[:, 1], np.ones(len(u))])


def test_what_is_assumed_of_a_users_own_transform():
    space = Inputs(Squares())
    assert (space.is_uniform, space.is_normal_like, space.names) == (False, False, None)
    assert (space.breaks, space.least_rows, space.is_random) == (([], None), 64, True)
    assert np.isfinite(space.from_scores(np.array([[-99.0, 99]]))).all()


def test_blocks_grow_with_the_number_of_laws_up_to_a_limit():
    rows = [Inputs([stats.gamma(2 + k) for k in range(n)]).least_rows for n in (1, 2, 3, 40)]
    assert rows == [64, 128, 256, 2048]
    assert_array_equal(Inputs([stats.uniform(), NORMAL]).is_uniform, [True, False])
    assert_array_equal(Inputs([stats.uniform(), NORMAL]).is_normal_like, [False, True])


@pytest.mark.parametrize(
    ("inputs", "slopes"),
    [
        ([NORMAL, 7, 8, stats.norm(0, 3)], [2, 0, 0, 1]),
        (transforms.Normal(cov=[1, 9]), [2, 1]),
        (transforms.Normal(cov=[[1, 1], [1, 4]]), [2, 1]),
        (
            transforms.Marginals([NORMAL, stats.norm(0, 2)], correlation=[[1, 0.5], [0.5, 1]]),
            [2, 1],
        ),
        (transforms.BrownianMotion([1, 2, 4]), [1, -2, 1]),
        (Squares(), [1, 2, 0]),
    ],
)
def test_an_inputs_share_in_a_plane_is_its_squared_slope_times_its_variance(inputs, slopes):
    space = Inputs(inputs)
    jacobian = space.as_numbers(np.eye(space.d)) - space.as_numbers(np.zeros((1, space.d)))
    normal = jacobian @ slopes / np.linalg.norm(jacobian @ slopes)
    squares = np.square(slopes) * (jacobian**2).sum(axis=0)
    assert_allclose(space.shares(normal, normal), squares / squares.sum(), atol=1e-6)
    assert space.shares(normal, 0 * normal) is None


def test_inputs_that_are_no_numbers_have_no_shares():
    class Words(Squares):
        def __call__(self, u):
            return np.where(u < 0.5, "low", "high")

    assert Inputs(Words()).shares(np.zeros(2), np.ones(2)) is None


@pytest.mark.parametrize(
    ("d", "error", "message"),
    [(0, ValueError, "`inputs.d` must be .*at least 1"), (None, ValueError, "and <.*> takes any")],
)
def test_a_bad_dimension_is_named(d, error, message):
    with pytest.raises(error, match=message):
        Inputs(type("Odd", (Squares,), {"d": d})())


def test_the_corners_of_the_cube_stay_inside_a_box_and_the_digits_near_zero_are_kept():
    u = np.array([[0, 0, 0], [1, 1, 1], [1e-300, 1 - 2**-53, 0.5]])
    x = Region([0, -2, 1], [3, 0, 5]).from_cube(u)
    assert_array_equal(x[:2], np.nextafter([[0, -2, 1], [3, 0, 5]], [[INF], [-INF]]))
    assert_allclose(x[2], [3e-300, -(2**-52), 3], 1e-15)
