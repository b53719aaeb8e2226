"""Functions that are easy to get wrong give the right number, or an error that names the cause."""

import math
import re
import shutil

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special
from scipy.stats import qmc

from qmc_ci import (
    AccuracyWarning,
    ReplicatedEstimator,
    Sobol,
    anova,
    array_rqmc,
    qmc_quad,
    transforms,
)
from tests.compatibility.released import RUNS, Stoppable
from tests.support import FIXTURES, assert_agrees

pytestmark = pytest.mark.filterwarnings("ignore::qmc_ci.AccuracyWarning")


def estimator(d=2, **options):
    return ReplicatedEstimator(Sobol(d, rng=1), **options)


def exceeds(threshold):
    return lambda z: z.sum(axis=1) / z.shape[1] ** 0.5 > threshold


CALLS = {
    "estimate": lambda f, **o: estimator(4).estimate(f, 1024, transform=transforms.Normal(), **o),
    "tolerance": lambda f, **o: estimator(4).estimate_to_tolerance(
        f, atol=1e-3, transform=transforms.Normal(), **o
    ),
    "quantile": lambda f, **o: estimator(4).quantile(
        f, 0.5, 1024, transform=transforms.Normal(), **o
    ),
    "chain": lambda f, **o: array_rqmc.estimate(
        Sobol(1, rng=1),
        lambda x, u: x + special.ndtri(u) / 2,
        1024,
        initial_state=[0.0],
        n_steps=4,
        final_cost=f,
        **o,
    ),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(("first", "second"), [(3, 4), (4, 3)])
def test_a_checkpoint_notices_a_change_in_a_rare_event(call, first, second):
    CALLS[call](exceeds(first), checkpoint="run")
    CALLS[call](exceeds(first), checkpoint="run")
    with pytest.raises(ValueError, match="another integrand"):
        CALLS[call](exceeds(second), checkpoint="run")


@pytest.mark.parametrize("name", ["estimate", "tolerance"])
def test_a_checkpoint_of_version_1_says_that_its_watch_is_partial(name):
    shutil.copy(FIXTURES / "1af5900" / f"{name}.checkpoint", "run")
    for _ in range(2):
        result = RUNS[name](Stoppable(), checkpoint="run")
        assert any("is partial" in note for note in result.notes)


@pytest.mark.parametrize("kind", [pd.Series, dict])
@pytest.mark.parametrize("workers", [1, 2])
def test_outputs_are_matched_by_label(kind, workers):
    def f(u):
        pairs = [("small", u[0]), ("large", 10 + u[1])]
        return kind(dict(pairs if u[0] < 0.5 else pairs[::-1]))

    each = estimator(n_replicates=4, workers=workers, block_size=2)
    for result in (
        each.estimate_to_tolerance(f, atol=0.1, min_n=2, vectorized=False),
        each.quantile(f, 0.5, 16, vectorized=False),
    ):
        assert_allclose(np.sort(result.estimate), [0.5, 10.5], atol=0.1)


def test_labels_that_change_are_refused():
    with pytest.raises(ValueError, match=r"same names.*'high', 'low'"):
        estimator().estimate(lambda u: {"low" if u[0] < 0.5 else "high": 1}, 64, vectorized=False)


@pytest.mark.parametrize("n", [2, 256, 8192])
def test_broadcasting_is_named(n):
    with pytest.raises(ValueError, match="broadcasting"):
        estimator(3).estimate(lambda u: u[:, :1] * u[:, 1], n)


def test_an_exception_names_its_point():
    def f(u):
        if u[0] < 0.001:
            raise ArithmeticError
        return math.log(u[0] - 0.001)

    first = next(u for u in estimator().sample(1024).reshape(-1, 2) if u[0] < 0.001)
    for each in f, numba.njit(f):
        with pytest.raises(ArithmeticError) as caught:
            estimator().estimate(each, 1024, vectorized=False)
        shown = re.search(r"\[(.*),(.*)\]", caught.value.__notes__[0]).groups()
        assert_array_equal(list(map(float, shown)), first)


def test_a_coordinate_that_rounds_to_1_is_explained():
    with pytest.raises(ValueError, match="In float32 a coordinate of this point rounds to 1"):
        estimator(32).estimate(lambda u: special.ndtri(u.astype(np.float32)).sum(axis=1), 2**20)


def test_qmc_quad_sees_that_a_function_takes_one_point():
    result = qmc_quad(lambda x: x[0] * np.linalg.norm(x), [0, 0], [1, 1], qrng=Sobol(2, rng=1))
    assert result.integral == pytest.approx(0.439317, abs=1e-4)
    with pytest.raises(ValueError, match="straight from `qmc_quad`"):
        result._replace(integral=2).confidence_interval()


@pytest.mark.parametrize(("height", "side"), [(1e300, 1e-10), (1e-300, 1e10)])
def test_the_volume_may_be_out_of_range(height, side):
    result = qmc_quad(
        lambda x: height * (1 + x[0] / side), [0] * 40, [side] * 40, qrng=Sobol(40, rng=1)
    )
    assert np.log10(result.integral / 1.5) == pytest.approx(np.log10(height) + 40 * np.log10(side))


def test_qmc_quad_warns_of_points_that_are_not_uniform():
    engine = qmc.Sobol(2, optimization="lloyd", rng=1)
    with pytest.warns(AccuracyWarning, match="not uniform"):
        qmc_quad(lambda x: x[0] * x[1] ** 2, [0, 0], [1, 1], qrng=engine, n_points=16)


def test_anova_says_when_its_inputs_are_principal_components():
    normal = transforms.Normal(cov=np.diag([1, 9]))
    with pytest.warns(AccuracyWarning, match="principal components"):
        indices = anova.sobol_indices(Sobol(2, rng=1), lambda x: x.sum(1), 256, transform=normal)
    assert "principal components" in repr(indices)


def test_anova_gives_nan_for_a_constant_output():
    def f(u):
        return np.stack([u @ [1, 2], np.full(len(u), 3.7)], axis=1)

    total = anova.sobol_indices(Sobol(2, rng=1), f, 1024).total
    assert_allclose(total.estimate, [[0.2, np.nan], [0.8, np.nan]], atol=1e-3)
    assert "for output 1" in total.notes[0]
    total.save("saved")
    assert_array_equal(type(total).load("saved").confidence_interval(), total.confidence_interval())
    found = anova.truncation_dimension(Sobol(2, rng=1), f, 1024)
    assert_array_equal(found.confidence_interval(), [[2, np.nan]] * 2)


def test_an_integer_start_does_not_truncate_a_chain():
    def step(x, u):
        after = x.copy()
        after[:, 0] += 1
        after[:, 1] = x[:, 1] + u[:, 0]
        return after

    options = {"initial_state": [0, 0], "n_steps": 6, "final_cost": lambda x: x[:, 1] ** 2}
    assert_agrees(array_rqmc.estimate(Sobol(1, rng=1), step, 256, **options), 9.5)


def test_a_chain_notes_the_copies_that_were_cut_short():
    result = array_rqmc.estimate(
        Sobol(1, rng=1),
        lambda x, u: u[:, 0],
        1024,
        initial_state=0.0,
        n_steps=2,
        cost=abs,
        stop=lambda x: x < 0.5,
    )
    assert result.notes[0].startswith("25% of the copies were cut short")
