"""`estimate` on awkward functions."""

import math
import tracemalloc

import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc

from qmc_ci import AccuracyWarning, ReplicatedEstimator, Result, Sobol, integrands, transforms
from tests.support import FIVE, assert_agrees, assert_rate, covers


def estimator(d=2, n_replicates=16, **options):
    return ReplicatedEstimator(Sobol(d, scramble="nus", rng=1), n_replicates, **options)


def wave(u):
    return np.sin(3 * u.sum(axis=1))


@pytest.mark.filterwarnings("ignore:The balance properties")
@given(d=st.integers(1, 40), n=st.integers(1, 5000), block_size=st.sampled_from([None, 37, 512]))
def test_a_replicate_is_the_exact_mean_over_its_sample(d, n, block_size):
    chosen = estimator(d, 3, block_size=block_size)
    result, values = chosen.estimate(lambda u: u[:, -1] ** 2, n), chosen.sample(n)[..., -1] ** 2
    assert result.replicates.tolist() == [math.fsum(row) / n for row in values]
    variance = values.var() + result.replicates.var(ddof=1) / 3
    assert_allclose(result.variance_reduction, variance / n / result.replicates.var(ddof=1))


@pytest.mark.parametrize("name", FIVE)
def test_intervals_cover_at_their_level(name):
    f = integrands.SmoothGauss(8)
    pool = ReplicatedEstimator(FIVE[name](8, rng=1), 16_000).estimate(f, 64).replicates
    interval = Result.from_replicates(pool.reshape(16, -1)).confidence_interval()
    assert_rate(covers(interval, 0).sum(), 1000, 0.95, 0.95)


@pytest.mark.parametrize("n", [16, 2**13])
def test_replicates_depend_on_the_seed_and_their_number_alone(n):
    weights = np.linspace(1, 2, 9)
    few, many = (
        estimator(9, count).estimate(lambda u: np.sin(u @ weights), n) for count in (3, 300)
    )
    assert_array_equal(few.replicates, many.replicates[:3])


def test_two_calls_use_the_same_points():
    unseeded = ReplicatedEstimator(Sobol(2))
    assert_array_equal(
        unseeded.estimate(wave, 64).replicates, unseeded.estimate(wave, 64).replicates
    )


@pytest.mark.filterwarnings("ignore::qmc_ci.AccuracyWarning")
def test_a_linear_function_is_covered():
    results = [
        ReplicatedEstimator(Sobol(1, rng=s)).estimate(lambda u: u[:, 0], 1024) for s in range(200)
    ]
    assert_rate(sum(covers(result.confidence_interval(), 0.5) for result in results), 200, 0.95)


@pytest.mark.parametrize("engine", [qmc.Sobol(1, rng=1), Sobol(1, bits=30, rng=1)])
def test_an_error_near_the_resolution_warns(engine):
    with pytest.warns(AccuracyWarning, match="resolution of the engine's 30 bits") as caught:
        ReplicatedEstimator(engine).estimate(lambda u: u[:, 0], 2**16)
    assert [w.filename for w in caught] == [__file__]
    assert not ReplicatedEstimator(engine).estimate(lambda u: u[:, 0] < 307.5 / 1024, 1024).notes


@pytest.mark.parametrize(
    "f",
    [
        lambda x: math.exp(x[0] * x[1]),
        lambda x: np.exp(x[0] * x[1]),
        lambda x: np.sum(x**2),
        lambda x: np.sum(np.square(x[1:] - x[:-1])),
        lambda x: np.sum(x**2, axis=0),
        lambda x: 1.0 if x[0] < x[1] else 0.0,
        lambda x: np.subtract(*[a + b for a, b in [x]], 1),
    ],
)
@pytest.mark.parametrize(("d", "n"), [(2, 2), (2, 64), (4, 4), (64, 64), (256, 256)])
def test_another_convention_gets_an_explanation(f, d, n):
    with pytest.raises(ValueError, match=r"\(n, d\).*vectorized=False.*\(d, n\)"):
        estimator(d).estimate(f, n)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize(
    "f",
    [lambda x: x[0] * x[1], lambda x: x * x, lambda x: (x[0], x[1]), lambda x: (x[0], x[1] < 0.3)],
)
def test_a_function_of_one_point(f, compiled):
    result = estimator().estimate(numba.njit(f) if compiled else f, 64, vectorized=False)
    expected = np.mean([[f(x) for x in points] for points in estimator().sample(64)], axis=1)
    assert_allclose(result.replicates, expected)


def test_a_numba_function_is_not_called_from_python():
    f = numba.njit(lambda x: math.exp(x[0] * x[1]))
    f._compile_for_args = lambda *args: pytest.fail("called from Python")
    assert_agrees(estimator().estimate(f, 1024, vectorized=False), 1.3179021514544038)


def test_as_many_outputs_as_points_still_show_the_wrong_axis():
    def outputs_first(u):
        return np.array([u[:, 0] ** k for k in range(1, 5)])

    with pytest.raises(ValueError, match="one point in each row"):
        estimator().estimate(outputs_first, 4)
    assert_agrees(estimator().estimate(lambda u: outputs_first(u).T, 4), 1 / np.arange(2, 6))


def test_outputs_of_any_shape():
    result = estimator(3).estimate(lambda u: u[:, :, None] * u[:, None, :2], 1024)
    assert_agrees(result, 0.25 + np.eye(3, 2) / 12)
    assert result.replicates.shape == (16, 3, 2)
    assert result.variance_reduction.shape == result.confidence_interval().low.shape == (3, 2)


@pytest.mark.parametrize(
    "convert",
    [np.asarray, np.int8, np.float32, list, pd.Series, lambda y: y.astype(object), np.ma.array],
)
def test_any_real_type_gives_a_float64_mean(convert):
    result = estimator().estimate(lambda u: convert(u[:, 0] < u[:, 1]), 1024)
    points = estimator().sample(1024)
    assert_array_equal(
        result.replicates, (points[..., 0] < points[..., 1]).mean(axis=1), strict=True
    )


@pytest.mark.parametrize("engine", [Sobol(2, rng=1), Sobol(2, scramble=False), qmc.Halton(2)])
def test_f_may_edit_its_input_and_reuse_its_output(engine):
    buffer = np.empty(64)

    def untidy(u):
        buffer[:] = wave(u)
        u[:] = np.nan
        return buffer

    chosen = ReplicatedEstimator(engine)
    assert_array_equal(chosen.estimate(untidy, 64).replicates, chosen.estimate(wave, 64).replicates)


def test_complex_values_are_refused():
    with pytest.raises(TypeError, match="two real outputs"):
        estimator().estimate(lambda u: np.exp(1j * u[:, 0]), 8)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize(("n", "index"), [(8, 5), (2**13, 5000)])
def test_a_value_that_is_not_finite_is_located(bad, n, index):
    point = estimator().sample(n)[3, index]

    def f(u):
        found = (u == point).all(axis=1)
        u[:] = 0
        return np.where(found, bad, 1.0)

    with pytest.raises(
        ValueError, match=f"{bad} in replicate 3, at point number {index}"
    ) as caught:
        estimator().estimate(f, n)
    assert str(point[0]) in str(caught.value)


def test_a_large_constant_does_not_drown_the_variance():
    small, large = (estimator().estimate(lambda u, c=c: c + wave(u), 256) for c in (0, 1e9))
    assert_allclose(large.replicates - 1e9, small.replicates, atol=np.spacing(1e9), rtol=0)
    assert_allclose(large.variance_reduction, small.variance_reduction, rtol=1e-3)
    with pytest.warns(AccuracyWarning, match="rounding"):
        estimator().estimate(lambda u: 1e9 + 1e-3 * wave(u), 1024)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_scales(scale):
    plain, scaled = (estimator().estimate(lambda u, c=c: c * wave(u), 2**13) for c in (1, scale))
    assert_allclose(scaled.standard_error / scale, plain.standard_error)
    assert_allclose(scaled.variance_reduction, plain.variance_reduction)


def test_an_overflowing_sum_is_refused():
    with pytest.raises(ValueError, match="overflows"):
        estimator().estimate(lambda u: 1e308 * u[:, 0], 64)


def test_an_event_that_is_never_hit_warns():
    with pytest.warns(AccuracyWarning, match="says nothing about the error") as caught:
        result = estimator().estimate(lambda u: u[:, 0] < 1e-7, 1024)
    assert len(caught) == 1
    assert "says nothing" in " ".join(repr(result).split())


def test_a_changing_output_shape_is_refused():
    with pytest.raises(ValueError, match="same shape"):
        estimator().estimate(lambda u: u[:, : 1 + (u[0, 0] < 0.5)], 8)


def test_a_transform_comes_before_f():
    result = estimator().estimate(lambda x: x**2, 1024, transform=transforms.Normal(1, [1, 4]))
    assert_agrees(result, [2, 5])


@pytest.mark.parametrize("name", FIVE)
def test_memory_does_not_grow_with_n(name):
    chosen = ReplicatedEstimator(FIVE[name](32, rng=1), 2)
    chosen.estimate(wave, 2**11)
    tracemalloc.start()
    chosen.estimate(wave, 2**19)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**19 * 32 * 8 / 32
