"""Limits that depend on earlier coordinates, and complex integrands."""

import cmath
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from qmc_ci import Result, expect, integrate, probability
from tests.support import ALPHA, Counted, assert_agrees

INF = np.inf


def rest(x):
    return 1 - x.sum(axis=-1)


def half_chord(x):
    return np.sqrt(1 - (x**2).sum(axis=1))


def one(x):
    return np.ones(len(x))


BALL = [-1] + [lambda x: -half_chord(x)] * 2, [1] + [half_chord] * 2


@pytest.mark.parametrize(
    ("f", "a", "b", "exact", "accuracy"),
    [
        (lambda x: np.exp(-x.sum(1)), 0, [1] + [rest] * 4, special.gammainc(5, 1), 1e-4),
        (lambda x: np.exp(x[:, 0]), BALL[0][:2], BALL[1][:2], 2 * np.pi * special.i1(1), 3e-9),
        (one, *BALL, 4 * np.pi / 3, 1e-6),
        # Ordered times, and a limit that is infinite for some points.
        (lambda t: np.exp(-t[:, 2]), [0, lambda t: t[:, 0], lambda t: t[:, 1]], INF, 1, 1e-4),
        (lambda x: np.exp(-x[:, 1]), [0, 0], [2, lambda x: np.where(x[:, 0] < 1, INF, 0)], 1, 1e-3),
        # As in `dblquad`, a range counts negatively where it is reversed.
        (lambda x: x[:, 0] + 2, [-1, 0], [2, lambda x: x], 6, 1e-4),
    ],
)
def test_limits_that_are_functions(f, a, b, exact, accuracy):
    result = integrate(f, a, b, rng=1)
    assert_agrees(result, exact)
    assert result.standard_error < accuracy * exact


def test_such_limits_with_logarithms_and_one_point_at_a_time():
    result = integrate(
        lambda x: math.log(x[0]), 0, [1, rest], log=True, vectorized=False, budget=2048, rng=1
    )
    assert_agrees(result, np.log(1 / 6))


@pytest.mark.parametrize(
    ("a", "b", "options", "message"),
    [
        (0, rest, {}, "lists of one length"),
        ([0, 0], [rest, 1], {}, r"`b\[0\]` is a function"),
        ([np.nan, 0], [1, rest], {}, "not NaN"),
        ([0, 0], [2, half_chord], {}, "coordinate 1 is NaN where the earlier ones are .1."),
        ([0, 0], [2, rest], {"log": True}, "coordinate 1 is reversed"),
        (0, [1, 1, lambda x: x], {}, "one limit for each row"),
    ],
)
def test_bad_limits_are_explained(a, b, options, message):
    with pytest.raises(ValueError, match=message):
        integrate(one, a, b, **options)


def wave(x):
    return np.exp(1j * x.sum(axis=1))


def of_wave(f=wave, **options):
    return integrate(f, [0] * 4, 2, **{"budget": 2**13, "rng": 1} | options)


WAVE = ((np.exp(2j) - 1) / 1j) ** 4


def assert_inside(result, exact):
    low, high = result.confidence_interval(1 - ALPHA)
    for part in np.real, np.imag:
        assert np.all((part(low) <= part(exact)) & (part(exact) <= part(high)))


def test_a_complex_integral_is_its_two_parts():
    result = of_wave(f := Counted(wave))
    assert_inside(result, WAVE)
    parts = of_wave(lambda x: np.stack([wave(x).real, wave(x).imag], axis=1))
    assert_array_equal(result.replicates, parts.replicates @ [1, 1j])
    assert result.standard_error == np.hypot(*parts.standard_error)
    assert result.n_evaluations == f.count
    assert (float(result.real), float(result.imag)) == tuple(parts.estimate)
    assert complex(result) == result.estimate
    assert result.confidence_interval(0.9).high.imag == result.imag.confidence_interval(0.95).high
    assert f"{result:.1f}" == f"{WAVE:.1f}"
    assert repr(result).splitlines()[2].count("j") == 3
    result.save("saved")
    for copy in Result.load("saved"), pickle.loads(pickle.dumps(result)):
        assert repr(copy) == repr(result)
    assert_agrees(result.apply(abs), abs(WAVE))
    assert_inside(result.apply(np.conj), np.conj(WAVE))
    for call in float, Result.plot:
        with pytest.raises(TypeError, match="is complex"):
            call(result)
    assert (parts.real, parts.imag.estimate.tolist()) == (parts, [0, 0])


def test_a_tolerance_is_for_the_modulus_and_a_checkpoint_resumes():
    def gaussian(
        x,
    ):  # Its imaginary part has the integral 0, which no `rtol` of its own would meet.
        return np.exp(-(x**2).sum(axis=1) + 1j * x[:, 0])

    options = {"rtol": 1e-3, "rng": 1, "checkpoint": "run"}
    result = integrate(gaussian, [-INF] * 4, INF, **options)
    assert result.converged
    assert_inside(result, np.pi**2 * np.exp(-0.25))
    low, high = result.confidence_interval()
    assert abs(high - low) / 2 < 1e-3 * abs(result.estimate)
    again = integrate(rest := Counted(gaussian), [-INF] * 4, INF, **options)
    assert_array_equal(again.replicates, result.replicates)
    assert rest.count < 100


def test_several_complex_outputs_and_a_part_that_is_0():
    def f(z):
        return {"characteristic": np.exp(1j * z), "real": z**2}

    result = expect(f, stats.norm(), atol=[1e-3, 1e-2], rng=1)
    assert result.converged
    assert result.names == ("characteristic", "real")
    assert_inside(result["characteristic"], np.exp(-0.5))
    assert_inside(result, [np.exp(-0.5), 1])
    assert list(result.imag.to_frame().index) == list(result.names)
    rates = np.array([[1, 2, 3]])
    matrix = integrate(
        lambda x: cmath.exp(1j * x) * rates, 0, np.pi, vectorized=False, budget=512, rng=1
    )
    assert_allclose(matrix.estimate, 2j * rates, atol=1e-3)
    assert matrix[0, 2].estimate == matrix.estimate[0, 2]


def test_logarithms_and_events_stay_real():
    with pytest.raises(TypeError, match="is complex"):
        of_wave(log=True)
    with pytest.raises(TypeError, match="is complex"):
        probability(wave, [stats.norm()] * 2, above=0)


def test_a_limit_that_is_nan_only_in_the_middle_is_refused():
    with pytest.raises(ValueError, match="coordinate 1 is NaN"):
        integrate(one, 0, [1, lambda x: np.where(abs(x[:, 0] - 0.5) < 0.1, np.nan, 1)], rng=1)


def test_a_function_of_one_point_may_return_named_complex_values():
    def f(x):
        return {"wave": cmath.exp(1j * x), "line": x}

    result = integrate(f, 0, 1, vectorized=False, budget=512, adapt=False, rng=1)
    assert_allclose(result.estimate, [(cmath.exp(1j) - 1) / 1j, 0.5], atol=0.01)


@pytest.mark.parametrize(
    ("limit", "exact"),
    [
        (lambda x: 1 - x.sum(axis=1), -special.gammaln(31)),
        (lambda x: np.sqrt(1 - (x**2).sum(axis=1)), 15 * np.log(np.pi / 4) - special.gammaln(16)),
    ],
)
def test_a_range_that_only_rounding_reverses_is_empty(limit, exact):
    result = integrate(
        lambda x: np.zeros(len(x)), [0] * 30, [1] + [limit] * 29, log=True, budget=2**15, rng=1
    )
    assert_agrees(result, exact)
