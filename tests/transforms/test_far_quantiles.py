"""Laws whose own quantile functions lose their digits, warn or fail, far out."""

import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from qmc_ci import expect, probability
from qmc_ci._problems import Inputs
from tests.support import assert_agrees

N = stats.norm()


def same(x):
    return x


@pytest.mark.parametrize("cut", [7, 9, 30])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_law_that_is_truncated_far_out(cut, sign):
    law = stats.truncate(stats.Normal(), **{"lb" if sign > 0 else "ub": sign * cut})
    exact = sign * np.exp(N.logpdf(cut) - N.logsf(cut))
    assert_agrees(expect(same, law, budget=2**14, rng=1), exact)


@pytest.mark.parametrize(
    "law", [stats.truncnorm(0, np.inf), stats.foldnorm(1), stats.f(4, 9), stats.exponnorm(2)]
)
def test_a_survival_function_stands_in_for_its_poor_inverse(law):
    z = np.array([5, 6, 9, 14, 19.0])
    assert_allclose(law.sf(Inputs(law).from_scores(z[:, None])), special.ndtr(-z), 1e-8)


def test_an_event_beyond_the_digits_of_scipys_inverse():
    result = probability(same, stats.truncnorm(0, np.inf), above=9, budget=2**14, rng=1)
    assert_agrees(result, 2 * N.sf(9))


@pytest.mark.parametrize("shapes", [(2.58, 2.47), (2.16, 15.24), (6.26, 8.64)])
def test_the_far_tail_of_a_beta_law_is_right_and_quiet(shapes):
    z = np.linspace(-36, -3, 700)
    with warnings.catch_warnings(action="error"):
        x = Inputs(stats.beta(*shapes)).from_scores(z[:, None])
    assert_allclose(special.betainc(*shapes, x), special.ndtr(z), 1e-8)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="It needs SciPy's discrete classes.")
def test_a_discrete_law_from_make_distribution():
    law = stats.make_distribution(stats.poisson)(mu=3.0)
    assert_agrees(expect(same, law, budget=2**13, rng=1), 3)
    with ProcessPoolExecutor(1) as pool, pytest.raises(TypeError, match="An input is a law from"):
        expect(same, law, workers=pool)
