"""What the values of a function mean, in each kind of problem."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qmc_ci._maps import Draw
from qmc_ci._problems import Event, Inputs, LogMean, Mean, Region, fit_coefficients
from qmc_ci._problems._problem import times_exp
from qmc_ci.estimation import complex_layout

INF, NAN = np.inf, np.nan
SPACE = Inputs(stats.norm())
VALUES = np.array([-INF, -1e30, -2, 0, 0.5, INF, NAN])


@pytest.mark.parametrize(
    ("problem", "failed", "integrand"),
    [
        (Mean(abs, SPACE), [0, 5, 6], [0, -1e30, -2, 0, 0.5, 0, 0]),
        (LogMean(abs, SPACE), [5, 6], [0, 0, np.exp(-2), 1, np.exp(0.5), 0, 0]),
        (Event(abs, SPACE, below=-2, above=0, omits=True), [6], [1, 1, 0, 0, 1, 1, 0]),
    ],
)
def test_the_integrand_of_any_value(problem, failed, integrand):
    assert_array_equal(np.flatnonzero(problem.is_failed(VALUES)), failed)
    usable = problem.usable(VALUES)
    assert_allclose(problem.terms(usable, np.log(3)), 3 * np.array(integrand))
    assert_allclose(problem.signs(usable) * np.exp(problem.log_sizes(usable)), integrand)
    assert_array_equal(problem.log_sizes(usable) == -INF, np.equal(integrand, 0))


@pytest.mark.parametrize("omits", [False, True])
def test_omitting_concerns_nan_alone(omits):
    problem = Mean(abs, SPACE, omits=omits)
    assert_array_equal(problem.counts_as_failed(VALUES), [1, 0, 0, 0, 0, 1, not omits])
    assert problem.n_omitted(np.array([[NAN, NAN], [1, NAN], [INF, 1]])) == 2 * omits


@pytest.mark.parametrize(("below", "above"), [(-INF, 1), (-1, INF), (-1, 1)])
def test_the_margins_of_an_event_are_finite_and_so_are_their_differences(below, above):
    margins = Event(abs, SPACE, below=below, above=above).margins(VALUES[:, None])
    assert margins.shape[1] == np.isfinite([below, above]).sum()
    margins = margins.max(axis=1)
    assert np.isfinite(margins[:, None] - margins).all()
    assert_array_equal(margins > 0, (below > VALUES) | (above < VALUES) | np.isnan(VALUES))
    assert margins[3] == -1


def test_a_product_is_right_although_its_weight_is_beyond_a_float():
    found = times_exp(np.array([-1e-300, 1e300, 0, 2]), np.array([1000, -1000, 1000, 0]))
    extreme = np.exp(1000 - 300 * np.log(10))
    assert_allclose(found, [-extreme, 1 / extreme, 0, 2], 1e-12)
    assert_allclose(times_exp(np.array([True, False]), np.array([-700, 800])), [np.exp(-700), 0])


def test_terms_have_the_weights_the_volume_the_orientation_and_the_unit():
    draw = Draw(np.zeros((2, 1)), True, np.log([2, 3]))
    terms = Mean(abs, Region(5, 0)).weighted(np.ones((2, 2)), draw, np.log([1, 10]))
    assert_allclose(terms, [[-10, -1], [-15, -1.5]])
    assert_array_equal(LogMean(abs, SPACE).log_unit(np.array([-INF, -9])), [0, -9])


@pytest.mark.parametrize(
    ("d", "vectorized", "most", "rows"),
    [(1, True, 1, 2), (2, True, 1, 4), (3, True, 64, 64), (2, False, 1, 1)],
)
def test_a_vectorized_function_gets_no_lone_point_and_no_square_block(d, vectorized, most, rows):
    assert Mean(abs, Inputs([stats.norm()] * d), vectorized=vectorized).block_rows(most) == rows


X = np.array([1.0, 2, 3])


@pytest.mark.parametrize(
    ("f", "vectorized", "layout"),
    [
        (lambda x: x * 1j, True, ((), ())),
        (lambda x: complex(0, x), False, ((), ())),
        (lambda x: np.column_stack([x, x * 1j]), True, ((2,), ())),
        (lambda x: (float(x), complex(0, x)), False, ((2,), ())),
        (lambda x: {"a": x, "b": x * 1j}, True, ((2,), (("a", "b"),))),
        (lambda x: {"b": x * 1j}, True, ((1,), (("b",),))),
        (lambda x: pd.DataFrame({"a": x, "b": x * 1j}), True, ((2,), (("a", "b"),))),
        (lambda x: pd.Series(x * 1j), True, ((), ())),
    ],
)
def test_complex_values_in_any_form_are_split_in_two(f, vectorized, layout):
    problem = Mean(f, SPACE, vectorized=vectorized, splits_complex=True)
    outputs = problem.model(of_scores=True)(X[:, None])
    assert_allclose(outputs.values.reshape(3, -1)[:, -2:], np.column_stack([0 * X, X]))
    assert complex_layout(outputs.values.shape[1:], outputs.labels) == layout


@pytest.mark.parametrize("labels", [None, ["a", "b"]])
@pytest.mark.parametrize("value", [complex(NAN, 1), complex(1, NAN)])
def test_a_complex_value_fails_as_a_whole_and_keeps_its_precision(labels, value):
    def f(x):
        values = np.full((len(x), 2), value, np.complex64)
        return values if labels is None else dict(zip(labels, values.T, strict=True))

    outputs = Mean(f, SPACE, splits_complex=True).model(of_scores=True)(X[:, None])
    assert np.isnan(outputs.values).all()
    assert outputs.eps == np.finfo(np.float32).eps
    assert complex_layout((2,), labels) is None


RNG = np.random.default_rng(1)
CONTROLS = RNG.normal(size=(8, 24, 4)) * [1, 1e-30, 1e30, 1]
NOISE = RNG.normal(size=(8, 24, 1))


@pytest.mark.parametrize("period", [1, 3])
def test_exact_coefficients_of_controls_are_found_at_any_scale(period):
    exact = np.array([[2, 0, 0], [-3e30, 0, 1e-100], [0, 0, 0], [0, 0, 0]])
    assert_allclose(
        fit_coefficients(7 * (exact[0] > 0) + CONTROLS @ exact, CONTROLS, period), exact
    )


def test_a_control_counts_only_if_it_clearly_helps():
    found = fit_coefficients(NOISE + CONTROLS @ [[2], [0], [0], [0.2]], CONTROLS, 1)
    assert found[0] == pytest.approx(2, abs=0.5)  # Four standard errors, for 63 errors.
    assert not found[1:].any()


def test_the_rounding_of_a_control_that_rqmc_gets_exactly_is_not_fitted():
    assert not fit_coefficients(NOISE, 1e3 + 1e-12 * NOISE, 1).any()
    assert fit_coefficients(NOISE, 1e3 + 1e-9 * NOISE, 1) == pytest.approx(1e9, 1e-3)


def test_a_coefficient_follows_the_errors_of_nets_and_not_those_of_single_points():
    within_pairs = np.tile([1.0, -1], 12)[:, None] * RNG.normal(size=(8, 12, 1)).repeat(2, axis=1)
    values, controls = (
        part[:, :16] for part in (3 * NOISE + 9 * within_pairs, NOISE - within_pairs)
    )
    assert fit_coefficients(values, controls, 2) == pytest.approx(3)
