"""Functions whose values change their form from block to block: complex, or a bare NaN."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import integrate as quadrature
from scipy import stats

from qmc_ci import anova, distribution, expect, probability
from tests.support import Counted, assert_agrees

N = stats.norm()


def mean_root(centre):
    parts = (lambda x, s=s: x**0.5 * N.pdf(s * x - centre) for s in (1, -1))
    return complex(*(quadrature.quad(each, 0, 20, epsabs=1e-13)[0] for each in parts))


@pytest.mark.parametrize(
    ("centre", "options"),
    [(3.5, {}), (3.5, {"adapt": False}), (2, {}), (-3.5, {}), (2, {"vectorized": False})],
)
@pytest.mark.parametrize("is_named", [False, True])
def test_a_function_that_is_complex_only_in_places(centre, options, is_named):
    def f(x):
        return {"root": np.emath.sqrt(x)} if is_named else np.emath.sqrt(x)

    budget = 2**11 if "vectorized" in options else 2**14
    result = expect(f, stats.norm(centre), budget=budget, rng=1, **options)
    assert_agrees(result.real, mean_root(centre).real)
    assert_agrees(result.imag, mean_root(centre).imag, 1e-5)
    assert result.n_evaluations <= budget


def test_a_run_that_turned_complex_resumes():
    def run(f):
        return expect(f, stats.norm(3.5), budget=2**14, rng=1, checkpoint="run")

    first = run(counted := Counted(np.emath.sqrt))
    assert counted.count <= 2**14
    assert_array_equal(run(counted := Counted(np.emath.sqrt)).replicates, first.replicates)
    assert counted.count < 64


FORMS = {
    "a dict": lambda x: {"a": x[0], "b": x[0] + x[1]},
    "a list": lambda x: [x[0], x[0] + x[1]],
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("budget", [512, 2**13])
def test_a_run_that_failed_may_give_one_nan_for_all_its_outputs(form, budget):
    def f(x):
        return np.nan if x[0] > 0.6 else form(x)

    inputs = [stats.uniform()] * 2
    options = {"nan_policy": "omit", "vectorized": False, "budget": budget, "rng": 1}
    assert_agrees(expect(f, inputs, **options), [0.3, 0.8])
    assert_agrees(distribution(f, inputs, **options).mean(), [0.3, 0.8])
    assert_agrees(probability(f, inputs, below=0.3, adapt=False, **options), [0.5, 0.075])
    # The indices are those of a fit where f fails, whose error their intervals do not cover.
    assert_agrees(anova.sensitivity(f, inputs, **options).total, [[1, 0.5], [0, 0.5]], 0.05)
    with pytest.raises(ValueError, match='returned nan.*`nan_policy="omit"`'):
        expect(f, inputs, **options | {"nan_policy": "raise"})
