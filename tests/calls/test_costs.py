"""With a tolerance, a call weighs its own work against that of the function, by counts alone."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import special, stats

from qmc_ci import expect, integrate
from tests.support import assert_agrees


def least(u):
    return u.min(axis=-1)


def tried(result):
    return [each["name"] for each in result._measured.interpretation.candidates]


def test_a_costly_learner_is_skipped_unless_the_values_are_dear():
    cheap = integrate(least, [0] * 7, 1, rtol=5e-3, rng=1)
    assert "an affine map" not in tried(cheap)
    assert_agrees(cheap, 1 / 8)
    for options in {"budget": 2**17}, {"vectorized": False}:
        dear = integrate(least, [0] * 7, 1, rtol=5e-3, rng=1, **options)
        assert "an affine map" in tried(dear)
        assert_agrees(dear, 1 / 8)


def test_slices_that_show_nothing_new_get_no_trial():
    result = integrate(lambda u: np.exp(u.sum(axis=1)), [0] * 4, 1, rtol=1e-2, rng=1)
    assert tried(result) == ["plain Sobol' points"]
    assert_agrees(result, np.expm1(1) ** 4)


@pytest.mark.parametrize("width", [1e-4, 1e-5, 1e-6])
def test_a_loose_tolerance_still_finds_a_narrow_line(width):
    line = stats.cauchy(0.62, width)
    result = integrate(lambda u: 1 + u[:, 1] + line.pdf(u[:, 0]) / 5, [0] * 4, 1, rtol=0.01, rng=1)
    assert_agrees(result, 1.5 + (line.cdf(1) - line.cdf(0)) / 5)


def test_a_curved_peak_is_learned_only_as_far_as_the_tolerance_needs():
    law = stats.multivariate_t(np.zeros(4), 0.02, df=6)

    def f(u):
        return law.pdf(special.logit(u)) / (u * (1 - u)).prod(axis=1)

    result = integrate(f, [0] * 4, 1, rtol=0.05, rng=1)
    assert "a triangular map" in tried(result)
    assert result.n_evaluations < 2**15
    assert_agrees(result, 1)


def test_short_replicates_share_a_call_and_keep_their_bits():
    sizes = []

    def f(z):
        sizes.append(len(z))
        return np.exp(-20 * (z[:, 0] - z[:, 1]) ** 2 - 9 * ((z - 1) ** 2).sum(axis=1))

    alone = expect(f, [stats.norm()] * 4, rtol=1e-2, rng=1)
    assert "affine" in alone.plan
    assert sizes[-1] > 4 * alone.n
    spread = expect(f, [stats.norm()] * 4, rtol=1e-2, rng=1, workers=2)
    assert sizes[-1] <= spread.n
    assert_array_equal(alone.replicates, spread.replicates)


def test_an_error_names_all_the_replicates_of_its_call():
    def f(u):
        if len(u) > 1000:
            raise KeyError
        return u[:, 0]

    with pytest.raises(KeyError, match="replicates 0 to 15, among the points numbered 0 to 255"):
        integrate(f, [0, 0], 1, rtol=0.1, adapt=False, rng=1)
