"""What may lie where f fails, for functions whose values there are known."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qmc_ci._maps import Draw
from qmc_ci._problems import (
    POINTS_OF_A_SEARCH,
    Event,
    FailureRule,
    Failures,
    Inputs,
    LogMean,
    Loss,
    Mean,
    Region,
    Seen,
)
from tests.support import Counted, number_after

EPS = np.finfo(float).eps
NORMAL = Inputs(stats.norm())
N = 1000


def failing(f, beyond=4):
    return lambda z: np.where(z > beyond, np.nan, f(z))


def loss_of(problem, z, log_weights=0.0, searches=8, size=1.0, centre=0.0):
    draw = Draw(np.reshape(z, (-1, 1)) * 1.0, True, log_weights)
    model = problem.model(of_scores=True)
    outputs = model(draw.points)
    failures = Failures.at(draw, outputs.values, problem.counts_as_failed(outputs.values))
    shape = outputs.values.shape[1:]
    with np.errstate(divide="ignore"):
        seen = Seen(
            np.log(size + np.zeros(shape).ravel()), np.array([centre]), shape, outputs.labels
        )
    evaluate = Counted(lambda z: model(z).values)
    rule = FailureRule(problem, searches)
    for _ in range(2):  # The second time, it knows its searches.
        loss = rule.loss(failures, N, seen, evaluate)
    assert evaluate.count == rule.n_evaluations(failures) <= searches * POINTS_OF_A_SEARCH
    return loss


@pytest.mark.parametrize("centre", [0, 2])
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_growing_function_is_extrapolated_to_the_failed_point(sign, centre):
    problem = Mean(failing(lambda z: sign * np.exp(2 * z)), NORMAL)
    loss = loss_of(problem, [1, 5], np.log([3, 0.5]), centre=centre)
    assert np.exp(loss.log_size) == pytest.approx(np.exp(10) * 0.5 / N)
    assert loss.chance == pytest.approx(0.5 / N)
    # It rests on one point, so the interval allows for five times as much.
    assert_allclose(
        np.exp(loss.log_allowance - loss.log_size).T, [[5 * (sign < 0), 5 * (sign > 0)]]
    )
    assert loss.example == "nan at x = [5.]"


def test_the_extrapolation_goes_no_further_than_it_has_come():
    loss = loss_of(LogMean(failing(lambda z: z - 9, 1.02), NORMAL), [5])
    assert loss.log_size == pytest.approx(2 - 9 - np.log(N))
    assert_array_equal(loss.log_allowance[0], -np.inf)


def test_a_falling_function_is_taken_as_its_largest_value_shortly_before():
    loss = loss_of(Mean(failing(lambda z: np.exp(-z), 3.9), NORMAL), [5])
    assert np.exp(loss.log_size) == pytest.approx(np.exp(-0.8 * 3.88) / N)


def test_a_function_that_has_vanished_on_the_way_is_followed_as_far_as_it_has_a_size():
    loss = loss_of(Mean(failing(lambda z: np.exp(-9 * z) * (z < 2.01)), NORMAL), [5])
    assert np.exp(loss.log_size) == pytest.approx(np.exp(-9 * 0.8 * 2) / N)


@pytest.mark.parametrize(
    ("space", "size", "expected"),
    [(NORMAL, 7, 7), (NORMAL, 0, 1), (Region(0, np.inf), 7, 0), (Region(0, 9), 7, 7)],
)
def test_where_f_is_0_all_the_way_only_an_infinite_range_says_that_it_stays_so(
    space, size, expected
):
    loss = loss_of(Mean(failing(np.zeros_like, 4.6), space), [5], size=size)
    assert np.exp(loss.log_size) == pytest.approx(expected / N)
    assert_allclose(np.exp(loss.log_allowance), 5 * expected / N)


def test_the_loss_of_an_integral_has_its_volume_and_its_orientation():
    loss = loss_of(Mean(failing(np.ones_like, 9), Region(10, 0)), [3])
    assert_allclose(np.exp(loss.log_allowance).T, [[5 * 10 / N, 0]])


@pytest.mark.parametrize("searches", [0, 1, 4])
def test_points_that_are_not_searched_are_like_the_worst_and_those_not_kept_count(searches):
    problem = Mean(failing(lambda z: 3 + 0 * z), NORMAL)
    loss = loss_of(problem, np.arange(5, 14), searches=searches, size=2)
    assert np.exp(loss.log_size) == pytest.approx(9 * (3 if searches else 2) / N)
    assert_allclose(np.exp(loss.log_allowance - loss.log_size).T, [[3 * (not searches), 3]])


def test_many_harmless_failures_do_not_hide_one_that_matters():
    def f(z):
        return {"a": 1 + 0 * z, "b": np.where(abs(z) > 4, np.inf, np.exp(-2 * z))}

    loss = loss_of(Mean(f, NORMAL), [*range(5, 30), -5])
    assert_allclose(np.exp(loss.log_size), [0, np.exp(10) / N], 1e-5)
    assert loss.example == "inf for output 'b' at x = [-5.]"


def test_each_output_keeps_failures_of_its_own_and_the_example_is_the_worst_by_its_size():
    def f(z):
        return np.column_stack([np.where(z > 8, np.nan, 9), np.where(abs(z - 5) < 1, np.nan, 1)])

    loss = loss_of(Mean(f, NORMAL), [*range(9, 15), 5], size=np.array([1e3, 1]))
    assert_allclose(np.exp(loss.log_size), [9 * 6 / N, 1 / N])
    assert loss.example == "nan for output 1 at x = [5.]"


def test_an_event_may_hold_at_every_failed_point():
    loss = loss_of(Event(failing(abs), NORMAL, below=-1, above=3), np.arange(5, 21))
    assert_allclose(
        np.exp([*loss.log_size, *loss.log_allowance[:, 0]]), np.array([1, 0, 2]) * 16 / N
    )


def test_failures_in_parts_are_the_failures_of_the_whole():
    rng = np.random.default_rng(1)
    z, log_weights, values = rng.normal(size=(200, 3)), rng.normal(size=200), rng.normal(size=200)

    def among(rows):
        return Failures.at(Draw(z[rows], True, log_weights[rows]), values[rows], values[rows] > 0)

    whole = among(slice(None))
    joined = Failures.in_states(among(slice(9)).state(), {}, among(slice(9, None)).state())
    assert joined.n_points == whole.n_points == np.sum(values > 0)
    assert_allclose(joined.log_weights, whole.log_weights)
    assert_array_equal(joined.kept, whole.kept)
    assert len(whole.kept) == 4 * 6  # A few for each direction.
    assert Failures.in_states({}) is None


def a_loss(size, chance=0.25, example="nan at 1"):
    return Loss(np.log([1e-300, size]), np.zeros((2, 2)), chance, example)


@pytest.mark.parametrize(
    ("size", "chance", "is_refused"), [(1.1e-3, 1.1e-6, True), (9e-4, 1, False), (1, 9e-7, False)]
)
@pytest.mark.parametrize(
    ("space", "example", "may_omit"),
    [(NORMAL, "nan", True), (NORMAL, "inf", False), (Region(0, 1), "nan", False)],
)
def test_a_loss_is_refused_if_it_matters_at_ordinary_inputs(
    size, chance, is_refused, space, example, may_omit
):
    seen = Seen(np.log([1, 100]), np.zeros(1), (2,), None)
    message = ""
    try:
        FailureRule(Mean(abs, space), 1).refuse_if_ordinary(
            a_loss(size, chance, example), seen, EPS
        )
    except ValueError as error:
        message = str(error)
    assert bool(message) is is_refused
    assert ("omit" in message) is (is_refused and may_omit)


@pytest.mark.parametrize(
    ("problem", "answer", "eps", "words"),
    [
        (Mean(abs, NORMAL), 50, EPS, r"chance of about 0.25, .* about 4% of the answer \(2\) may"),
        (Mean(abs, Region(0, 1)), 1.5, EPS, r"0.25 of the inputs' range.* all of the answer \(2\)"),
        (
            Mean(abs, Region(0, np.inf)),
            0,
            EPS,
            "a part of the range.* all of the answer may.*expm1",
        ),
        (LogMean(abs, NORMAL), 50, 1e-7, "4% of the answer may.*With `log=True` it must"),
        (Mean(abs, NORMAL), 50, 1.2e-7, "overflow of float32"),
        (Mean(abs, NORMAL), 50, 1e-3, "overflow of float16"),
    ],
)
def test_a_loss_is_described_by_its_place_and_its_share(problem, answer, eps, words):
    with np.errstate(divide="ignore"):
        text = FailureRule(problem, 1).describe(a_loss(2), np.log([1, answer]), eps)
    assert text.startswith("`f` returned nan at 1.")
    assert re.search(words, text)


def test_a_loss_beyond_the_range_of_a_float_is_still_described():
    loss = Loss(np.array([5000.0]), np.zeros((2, 1)), 0.1, "inf")
    text = FailureRule(Mean(abs, NORMAL), 1).describe(loss, np.zeros(1), EPS)
    assert number_after(r"answer \(", text) > 1e307
