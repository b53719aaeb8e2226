"""`box_probability` against closed forms and one-dimensional integrals."""

import itertools
import warnings

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, linalg, special, stats

from benchmarks.problems.boxes import box, chain, even, mixed, two_factors, walk
from qmc_ci import AccuracyWarning, Result, box_probability
from qmc_ci._boxes._kernel import _fill_above
from tests.support import assert_agrees, assert_rate, covers, with_peak_bytes

INF = np.inf
EVEN = stats.multivariate_normal(cov=0.5 + 0.5 * np.eye(4))


@pytest.mark.parametrize(
    "arguments",
    [
        (even(3), -INF, 0),
        (mixed(6), -1, np.linspace(0.2, 2, 6)),
        (even(20), -INF, -4),
        (even(8), 16, INF),
        (even(4, 0.3), 50, 50.01),
        (mixed(4), 1, INF),
        (even(4), -INF, 1, 5),
        (even(4), -0.1, 0.1, 3),
        (even(5), 1e25, INF, 4),
        (even(3), -INF, -8, 200),
        (even(12), -INF, 1, 5),
        (even(6), 45, INF),
        (even(40, 0.98), 3, 3.1),
    ],
)
def test_the_logarithm_of_a_chance(arguments):
    law, lower, upper, exact = box(*arguments)
    result = box_probability(law, lower, upper, log=True, rng=1)
    assert_agrees(result, exact)
    assert result.converged
    assert result.standard_error < 5e-4
    assert result.n_evaluations <= 2**16


def test_a_published_value_under_a_shift_and_scales():
    scales = np.linspace(0.1, 9, 20)
    law = stats.multivariate_normal(scales**2, (0.5 + 0.5 * np.eye(20)) * np.outer(scales, scales))
    result = box_probability(law, upper=scales**2 - 4 * scales, rng=1)
    assert_agrees(result, 2.658164e-12)
    result.save("saved")
    assert repr(Result.load("saved")) == repr(result)


def test_the_intervals_cover():
    runs = [box_probability(EVEN, 0, rng=seed) for seed in range(150)]
    assert_rate(sum(covers(each.confidence_interval(), 0.2) for each in runs), 150, 0.95)


@settings(max_examples=15)
@given(st.floats(-0.999, 0.999), st.sampled_from([1, 4, INF]))
def test_a_quadrant_follows_sheppards_formula(correlation, df):
    matrix = [[1, correlation], [correlation, 1]]
    law = stats.multivariate_t(shape=matrix, df=df)
    assert_agrees(box_probability(law, 0, rng=1), 0.25 + np.arcsin(correlation) / 2 / np.pi, 1e-9)


def test_one_dimension_and_boxes_that_are_empty_or_whole():
    result = box_probability(stats.multivariate_normal(1, 4), upper=[-59, 1, 3], rng=1)
    assert_allclose(result.estimate, special.ndtr([-30, 0, 1]), 1e-12)
    assert_agrees(result, special.ndtr([-30, 0, 1]))
    assert_agrees(box_probability(stats.multivariate_t(df=3), 2, rng=1), stats.t(3).sf(2))
    stack = box_probability(
        EVEN, [[0, 0, 1, 0], [-INF] * 4, [INF] * 4], [[1] * 4, [INF] * 4, [INF] * 4]
    )
    assert_allclose(stack.confidence_interval(), [[0, 1, 0]] * 2, 1e-12)
    assert stack.converged
    assert box_probability(EVEN, 1, 1, log=True).estimate == -INF


def singular(factor, mean=0):
    factor = np.array(factor, float)
    return stats.multivariate_normal(
        mean + np.zeros(len(factor)), factor @ factor.T, allow_singular=True
    )


def test_singular_laws():
    # Two normals and their difference; one normal and its negative; a constant.
    assert_agrees(box_probability(singular([[1, 0], [0, 1], [1, -1]]), 0, rng=1), 1 / 8)
    assert_agrees(
        box_probability(singular([[1], [-2]]), upper=[2, 2]), special.ndtr(2) - special.ndtr(-1)
    )
    constant = box_probability(singular([[1], [0]], [0, 3]), upper=[[0, 3], [0, 2]])
    assert_allclose(constant.estimate, [0.5, 0])
    with pytest.warns(AccuracyWarning, match="No point had any weight"):
        result = box_probability(singular([[1, 0], [0, 1], [-1, -1]]), 1, rng=1)
    assert result.estimate == 0


def test_a_stack_gives_each_box_its_own_points_on_any_workers():
    uppers = np.random.default_rng(1).normal(size=(2, 70, 4))
    stack = box_probability(EVEN, upper=uppers, rng=1)
    assert stack.estimate.shape == (2, 70)
    assert_array_equal(
        box_probability(EVEN, upper=uppers, rng=1, workers=2).replicates, stack.replicates
    )
    for index in (0, 3), (1, 69):
        assert_agrees(stack[index], np.exp(box(even(4), upper=uppers[index]).log_chance))
    assert stack.n_evaluations < 140 * 16 * stack.n


@given(
    st.floats(-0.999, 0.999),
    st.lists(st.sampled_from([-np.inf, 0, np.inf]) | st.floats(-7, 7), min_size=4, max_size=4),
)
def test_two_variables_agree_with_quadrature(correlation, ends):
    lower, upper = np.sort(np.reshape(ends, (2, 2)), axis=0)
    assume((upper > lower + 1e-3).all())
    root = (1 - correlation**2) ** 0.5

    def given_the_first(x):
        low, high = (np.array([lower[1], upper[1]]) - correlation * x) / root
        chance = special.ndtr(min(high, -low)) - special.ndtr(min(low, -high))
        return np.exp(-x * x / 2) / (2 * np.pi) ** 0.5 * chance

    edges = np.linspace(max(lower[0], -12), min(upper[0], 12), 41)
    pieces = itertools.pairwise(edges)
    exact = sum(integrate.fixed_quad(np.vectorize(given_the_first), *e, n=40)[0] for e in pieces)
    assume(exact > 1e-20)
    result = box_probability(equal(2, correlation), lower, upper, rng=1)
    assert_agrees(result, exact, 1e-14 * exact)
    assert result.n_evaluations == 0 or not 1e-4 < exact < 1 - 1e-4


@pytest.mark.parametrize(
    "law",
    [
        stats.multivariate_normal(cov=1.3 * np.eye(3) - 0.3),
        stats.multivariate_t(shape=0.5 + 0.5 * np.eye(7), df=4),
        stats.multivariate_normal(cov=[[1, 0, 1], [0, 1, 1], [1, 1, 2]], allow_singular=True),
    ],
)
@pytest.mark.parametrize("limits", [(-1, 2), (-np.inf, 0.5), (0.2, np.inf)])
def test_numpy_and_the_kernel_agree(law, limits, monkeypatch):
    found = []
    for most in 0, np.inf:
        monkeypatch.setattr("qmc_ci._boxes._job._FEW_COORDINATES", most)
        result = box_probability(law, *limits, budget=1024, rng=1)
        found.append([*result.replicates, *result.confidence_interval()])
    np.testing.assert_allclose(*found, 1e-9)


def blocks_of(*loadings):
    cov = linalg.block_diag(*(np.outer(each, each) for each in loadings))
    np.fill_diagonal(cov, 1)
    return cov


def test_the_tilt_is_found_for_nearly_equal_variables_in_a_tail():
    loadings = np.full(2, 0.465), np.full(16, 0.995)
    lower = 4.82 + 0.0462 * np.sin(np.arange(18))
    parts = zip(loadings, np.split(lower, [2]), strict=True)
    exact = np.exp(sum(box(each, limits, INF).log_chance for each, limits in parts))
    law = stats.multivariate_normal(cov=blocks_of(*loadings))
    assert_agrees(box_probability(law, lower, budget=2**12, rng=1), exact)


def test_the_radius_is_found_for_a_narrow_box_in_the_tail_of_a_t_law():
    law = stats.multivariate_t(shape=blocks_of([0.995] * 9, [0.474] * 2, [0.908]), df=3.75)
    lower = 4.89 + 0.0582 * np.sin(np.arange(12))
    result = box_probability(law, lower, lower + 0.0186, budget=2**10, rng=1)
    assert_agrees(result, 1.03047e-27)  # By quadrature over the radius and the three factors.
    assert result.standard_error < result.estimate / 5


def test_a_tilt_that_went_astray_gets_a_warning(monkeypatch):
    monkeypatch.setattr("qmc_ci._boxes._separation._MOST_NEWTON_STEPS", 30)
    law = stats.multivariate_normal(cov=blocks_of([0.465] * 2, [0.995] * 16))
    with pytest.warns(AccuracyWarning, match="A handful of points"):
        box_probability(law, 4.82 + 0.0462 * np.sin(np.arange(18)), budget=2**12, rng=1)


def test_budgets_and_tolerances():
    spent = box_probability(EVEN, 0, budget=5000, rng=1)
    assert (spent.n_evaluations, spent.converged) == (4096, None)
    low, high = box_probability(
        EVEN, 0, atol=1e-6, confidence_level=0.99, adapt=False, rng=1
    ).confidence_interval()
    assert 1e-7 < high - low < 2.5e-6
    with pytest.warns(AccuracyWarning, match="not converged"):
        assert not box_probability(EVEN, 0, rtol=1e-9, budget=1024, rng=1).converged
    with pytest.warns(AccuracyWarning, match="`log=True`"):
        box_probability(EVEN, 40, rng=1)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        (([0, 0, 0], 1), "each of the 4 coordinates"),
        ((0, [1, 1, np.nan, 1]), "`upper` is NaN in coordinate 2"),
        (([[0] * 4, [0, 2, 0, 0]], 1), "above `upper` in coordinate 1 of box 1"),
        ((np.zeros((2, 4)), np.ones((3, 4))), "must broadcast"),
    ],
)
def test_bad_limits_are_named(limits, message):
    with pytest.raises(ValueError, match=message):
        box_probability(EVEN, *limits)
    with pytest.raises(TypeError, match="frozen"):
        box_probability(stats.multivariate_normal, *limits)


def test_the_least_budget_and_a_tolerance_for_some_boxes_only():
    with warnings.catch_warnings(action="ignore"):
        least = box_probability(EVEN, 0, budget=128, rng=1)
        stack = box_probability(EVEN, np.zeros((2, 4)), rtol=[0.1, 0], budget=None, rng=1)
    assert least.n_evaluations == 128
    assert_agrees(least, 1 / 5)
    assert stack.standard_error[1] < stack.standard_error[0] / 100


@pytest.mark.parametrize(
    "case",
    [
        walk(9),
        chain(7, -0.6, -1, 2),
        chain(6, 0.7, 4, 9),
        two_factors(8, 1),
        box(even(6, 0.9999), upper=0),
    ],
)
def test_laws_that_no_common_factor_suits(case):
    assert_agrees(box_probability(*case[:3], log=True, rng=1), case.log_chance)


def test_a_common_factor_makes_many_variables_as_easy_as_few():
    result = box_probability(box(even(60)).law, upper=0, budget=2**12, rng=1)
    assert_agrees(result, 1 / 61)
    assert result.standard_error < 1e-4 / 61


def test_what_a_common_factor_leaves_of_the_correlation_still_counts():
    # Two groups are independent, and the second has nearly none of the squared correlations.
    large, small = box(even(20), upper=0), box(even(2), upper=0)
    law = stats.multivariate_normal(cov=linalg.block_diag(large.law.cov, small.law.cov))
    result = box_probability(law, upper=0, budget=2**12, rng=1)
    assert_agrees(result, 1 / 21 / 3)
    assert result.standard_error < 1e-3 / 63


def test_the_normal_tail_of_the_kernel_has_all_its_digits():
    scores = np.linspace(-9, 36, 901)
    found = np.empty(len(scores))
    _fill_above(scores, found)
    exact = np.array([float(mpmath.ncdf(-x)) for x in scores])
    # Rounding the square of a score moves the exponential by that square's last digit.
    assert np.all(np.abs(found / exact - 1) < 4 * np.finfo(float).eps * (1 + scores**2))


def test_the_default_tolerance_gives_up_at_its_stated_budget(monkeypatch):
    monkeypatch.setattr("qmc_ci._calls._box_probability._MOST_POINTS", 512)
    with pytest.warns(AccuracyWarning, match="not converged to its tolerance at n = 32,"):
        box_probability(*walk(16)[:3], rng=1)


@pytest.mark.parametrize("log", [False, True])
def test_a_tolerance_is_in_the_units_of_the_answer(log):
    exact = box_probability(EVEN, 3, log=log, rtol=1e-6, rng=2).estimate
    scale = 1 if log else exact
    for options in {"atol": 1e-5 * scale}, {"rtol": 1e-5}:
        result = box_probability(EVEN, 3, log=log, rng=1, **options)
        low, high = result.confidence_interval()
        assert result.converged
        assert 2e-8 < (high - low) / scale < 2e-5
        assert 256 < result.n_evaluations == 16 * result.n < 2**19


def test_the_options_of_a_run_reach_a_box(capsys):
    result = box_probability(EVEN, 0, confidence_level=0.5, progress=True, rng=1)
    assert "100%" in capsys.readouterr().err
    assert result.confidence_interval() == result.confidence_interval(0.5, method="tail-t")
    assert_array_equal(
        result.replicates, box_probability(EVEN, 0, rng=1, confidence_level=0.5).replicates
    )
    assert box_probability(EVEN, -9, rng=1).confidence_interval().high <= 1


def test_a_coordinate_without_variance_is_in_its_box_or_not():
    law = stats.multivariate_normal([2, 0], np.diag([0, 4]), allow_singular=True)
    result = box_probability(
        law, [[2, 2], [1, 2], [2.1, 2], [1, 2]], [[2, 9e9], [3, 2], [3, 9], [1.9, 9]]
    )
    assert_allclose(result.estimate, [stats.norm.sf(1), 0, 0, 0])
    assert (result.converged, result.n_evaluations) == (True, 256)


def test_a_box_that_a_singular_law_misses_gets_the_bound_of_its_points():
    law = stats.multivariate_normal(cov=[[1, 0, 1], [0, 1, 1], [1, 1, 2]], allow_singular=True)
    with pytest.warns(AccuracyWarning, match=r"^No point had any weight.*order of its limits\.$"):
        result = box_probability(law, [0, 0, -np.inf], [np.inf, np.inf, -1], rng=1)
    assert (result.estimate, result.n_evaluations, result.converged) == (0, 2**16, False)
    low, high = result.confidence_interval()
    assert low == 0 < high <= 3 / 2**16


@pytest.mark.parametrize(
    ("law", "options", "error", "message"),
    [
        (3, {}, TypeError, "frozen .*; got 3"),
        (EVEN, {"log": 1}, TypeError, "`log` must be True"),
        (EVEN, {"lower": "0"}, TypeError, "`lower` must hold"),
        (EVEN, {"atol": "0"}, TypeError, "`atol` must hold"),
        (EVEN, {"rtol": "0"}, TypeError, "`rtol` must hold"),
        (EVEN, {"workers": 0}, ValueError, "`workers`"),
        (EVEN, {"rtol": [1, 1]}, ValueError, "`rtol` must be a number or broadcast"),
        (EVEN, {"atol": [1, 1]}, ValueError, "`atol` must be a number or broadcast"),
        (EVEN, {"lower": np.nan}, ValueError, r"coordinate 0\. For no limit, use"),
        (EVEN, {"lower": np.ones((0, 4))}, ValueError, "hold no box"),
        (EVEN, {"upper": np.ones(5)}, ValueError, r"`upper` .* got shape \(5,\)"),
        (EVEN, {"lower": np.eye(2)[..., None], "upper": 0}, ValueError, r"box 0, 0\. Give the"),
        (EVEN, {"lower": np.eye(4), "upper": np.ones((3, 4))}, ValueError, r"\(4, 4\) and \(3, 4"),
    ],
)
def test_a_bad_argument_is_named(law, options, error, message):
    with pytest.raises(error, match=message):
        box_probability(law, **options)


def test_a_stack_too_large_to_hold_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr("qmc_ci._base._checks.MAX_STORED_VALUES", 159)
    with pytest.raises(ValueError, match=r"stack of boxes would hold 320 .*several calls"):
        box_probability(EVEN, upper=np.zeros((10, 4)))


def equal(d, correlation):
    return stats.multivariate_normal(cov=correlation + (1 - correlation) * np.eye(d))


@pytest.mark.parametrize(
    "arguments",
    [
        (even(10, 0.9), -INF, 4),
        (even(3, 0.99), -INF, 4),
        (even(2), -INF, [300, INF], 2),
        (even(30, 0.1), -6.8, 6.8),
        (mixed(7), -40, 50, 5),
        (even(5), -INF, 3),
        (even(1), -INF, 12),
    ],
)
def test_a_chance_near_1_keeps_the_digits_of_its_complement(arguments):
    law, lower, upper, exact = box(*arguments)
    result = box_probability(law, lower, upper, log=True, rng=1)
    assert_agrees(result, exact)
    assert result.estimate == pytest.approx(exact, rel=0.01, abs=0)
    assert_agrees(box_probability(law, lower, upper, rng=1), np.exp(exact))


def test_a_corner_that_no_point_reaches_is_allowed_for():
    # The first variable keeps the chance away from 1, and the others cut off 1e-5 of it.
    near_one = box(even(3, 0.99), upper=4)
    law = stats.multivariate_normal(cov=linalg.block_diag(1, near_one.law.cov))
    for seed in range(5):
        result = box_probability(law, upper=[0, 4, 4, 4], rng=seed)
        assert covers(result.confidence_interval(), np.exp(near_one.log_chance) / 2)


@pytest.mark.parametrize("d", [2, 5])
def test_variables_that_are_nearly_the_same(d):
    result = box_probability(equal(d, 0.999999), upper=0, rng=1)
    # Their maximum exceeds their common part by a thousandth of that of independent ones.
    # Two variables have Sheppard's formula, and an answer that is finer than this first order.
    sheppard = 0.25 + np.arcsin(0.999999) / (2 * np.pi)
    assert_agrees(result, sheppard if d == 2 else 0.5 - 1e-3 * 1.162964 * stats.norm.pdf(0))
    assert result.n_evaluations <= 2**14


@pytest.mark.parametrize(("start", "width"), [(0, 1e-20), (0, 1e-13), (1, 2**-44), (-30, 2**-40)])
@pytest.mark.parametrize("df", [INF, 3])
def test_a_side_that_is_too_narrow_for_the_difference_of_two_tails(start, width, df):
    law = stats.multivariate_t([0.3, 0], [[1, 0.5], [0.5, 1]], df)
    # Given the first variable, the second is above its centre in half of the cases.
    lower = [start, (start - 0.3) / 2]
    result = box_probability(law, lower, [start + width, INF], log=True, rng=1)
    assert_agrees(result, stats.t(df).logpdf(start - 0.3) + np.log(width / 2))
    assert result.standard_error < 5e-4


@pytest.mark.parametrize("limit", [1, 1e3, 1e200])
def test_a_t_law_with_a_location_and_hardly_any_degrees_of_freedom(limit):
    exact = mpmath.betainc(0.005, 0.5, 0, 0.01 / (0.01 + mpmath.mpf(limit + 2) ** 2), True) / 2
    result = box_probability(stats.multivariate_t(-2, df=0.01), limit, budget=2**14, rng=1)
    assert_agrees(result, float(exact))


def test_a_t_law_has_its_location():
    law = stats.multivariate_t([5, -7], [[1, 0.5], [0.5, 1]], 4)
    assert_agrees(box_probability(law, [5, -7], rng=1), 1 / 3)


def test_a_stack_is_prepared_a_few_boxes_at_a_time(monkeypatch):
    monkeypatch.setattr("qmc_ci._boxes._chances._MOST_TOGETHER", 20 * 40**2)
    law = equal(40, 0.5)
    uppers = np.zeros((200, 40))
    box_probability(law, upper=uppers[0], budget=128, rng=1)
    result, peak = with_peak_bytes(lambda: box_probability(law, upper=uppers, budget=128, rng=1))
    assert peak < 200 * 40**2 * 8 * 1.5
    assert_allclose(result.replicates, result.replicates[:, :1].repeat(200, axis=1))
