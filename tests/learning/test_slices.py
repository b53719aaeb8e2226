"""A density for each input, from slices of integrands that are products."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from qmc_ci._learning._means import Slices
from tests.learning.pilots import allowance_of, bump


@pytest.mark.parametrize("d", [2, 50])
def test_a_product_gets_its_own_factors(d):
    means = np.linspace(-1, 1, d)
    (found,) = Slices().propose(allowance_of(bump(means, 0.5), d, budget=2**16))
    z = found.map.maps[0].sample(d, 1, 1024).scores
    assert_allclose(z.mean(axis=0), means, atol=0.03)
    assert_allclose(stats.iqr(z, axis=0, scale="normal"), 0.5, 0.05)


def test_a_narrow_line_is_found_from_its_flank():
    def f(u):
        return (1 + stats.cauchy.pdf(u[:, 0], 0.36, 1e-6)) * u[:, 1]

    (found,) = Slices().propose(allowance_of(f, [stats.uniform()] * 2, budget=2**16))
    u = special.ndtr(found.map.maps[0].sample(2, 1, 1024).scores[:, 0])
    # Half of the mass is the line's, and half of that lies within its scale.
    assert np.mean(abs(u - 0.36) < 1e-6) == pytest.approx(1 / 4, abs=0.02)


def test_costly_slices_are_not_taken_of_what_is_no_product():
    allowance = allowance_of(lambda z: -9 * np.diff(z, axis=1).var(axis=1) ** 3, 30, log=True)
    spent = allowance.spent
    assert not list(Slices().propose(allowance))
    assert allowance.spent - spent == 16
