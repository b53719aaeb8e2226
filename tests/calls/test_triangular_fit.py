"""The fit of a triangular map, on points from a law that such a map can match."""

import numpy as np
import pytest
from scipy import stats

from qmc_ci._learning._triangular_fit import fit_triangular, with_roots_refitted

N = 2**12
WEIGHTS = np.full(N, 1 / N)


def curved(slope, bend, seed):
    """Return points along a curved ridge, and their log ratios to the standard normal law."""
    x = stats.norm.ppf(stats.qmc.Sobol(3, rng=seed).random(N))
    second = slope * x[:, 0] + 0.3 * x[:, 1]
    z = np.column_stack([x[:, 0], second, bend * second**2 + 0.05 * x[:, 2]])
    return z, ((z**2 - x**2).sum(axis=1)) / 2 - np.log(0.3 * 0.05)


def divergence(fitted, z, log_ratios):
    return np.mean(log_ratios - fitted.log_ratio(z))


@pytest.mark.parametrize("bend", [0, 0.02, 1])
def test_the_fit_finds_the_law(bend):
    fitted = fit_triangular(curved(1, bend, 1)[0], WEIGHTS, np.arange(3)).map
    # With k coefficients, the divergence of a fit is about k / 2N.
    assert abs(divergence(fitted, *curved(1, bend, 2))) < 100 / N


def test_a_refit_follows_a_root_whose_law_has_changed():
    fitted = fit_triangular(curved(1, 1, 1)[0], WEIGHTS, np.arange(3)).map
    assert divergence(fitted, *curved(0.7, 1, 3)) > 0.3
    refitted = with_roots_refitted(fitted, curved(0.7, 1, 2)[0], WEIGHTS)
    assert abs(divergence(refitted, *curved(0.7, 1, 3))) < 100 / N
