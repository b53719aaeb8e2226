"""Covariance matrices that are semi-definite only up to rounding."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from qmc_ci.transforms import Normal

GRID = np.linspace(0, 1, 61)
methods = pytest.mark.parametrize("method", ["pca", "cholesky"])


def kernel(x, y, length=0.3):
    return np.exp(-(np.subtract.outer(x, y) ** 2) / (2 * length**2))


def posterior(x, n_observed, jitter=0.0, solve=np.linalg.solve):
    seen = np.linspace(0, 1, n_observed, dtype=x.dtype)
    gram = kernel(seen, seen) + jitter * np.eye(n_observed, dtype=x.dtype)
    return kernel(x, x) - kernel(x, seen) @ solve(gram, kernel(seen, x))


ROUNDED = {
    "a constant input": np.array([[1, 1e-17], [1e-17, 0]]),
    "a negative variance": np.diag([1, -1e-17]),
    "posterior": posterior(GRID, 5),
    "small posterior": posterior(GRID[::6], 3),
    "tight posterior": posterior(GRID, 11),
    "posterior with jitter": posterior(GRID, 20, 1e-10),
    "a large prior": 100 * kernel(GRID, GRID) - 100 * (kernel(GRID, GRID) - posterior(GRID, 11)),
    "large units": 1e20 * posterior(GRID, 5),
    "small units": 1e-20 * posterior(GRID, 5),
    "a prior of 1e4": 1e4 * kernel(GRID, GRID)
    - 1e4 * (kernel(GRID, GRID) - posterior(GRID, 25, 1e-10)),
    "by an inverse": posterior(GRID, 9, 1e-8, lambda a, b: np.linalg.inv(a) @ b),
    "all rounding": 30 * kernel(GRID, GRID)
    - 30 * (kernel(GRID, GRID) - posterior(GRID, 30, 1e-14)),
    "float32 kernel": kernel(GRID, GRID).astype(np.float32),
    "float32 posterior": posterior(GRID.astype(np.float32), 4),
}
HIDDEN = np.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]) * np.outer(*[[1e6, 1, 1]] * 2)
INDEFINITE = {
    "plain": [[1, 2], [2, 1]],
    "slight": [[1, 1.000001], [1.000001, 1]],
    "float32": np.float32([[1, 1.001], [1.001, 1]]),
    "small units": 1e-20 * np.array([[1, 2], [2, 1]]),
    "a constant that covaries": [[1, 0.01], [0.01, 0]],
    "a negative variance": np.diag([1e9, -1]),
    "negative variances": [1, -1e-6],
    "typed in eighths": [[0.125, 0.126], [0.126, 0.125]],
    "all negative": -np.eye(2),
    "no variance": [[0, 1e-17], [1e-17, 0]],
    "beside a large input": HIDDEN,
    "a dented kernel": kernel(GRID, GRID) - 1e-4 * np.eye(len(GRID)),
}


@methods
@pytest.mark.parametrize("name", ROUNDED)
def test_a_rounded_covariance_is_reproduced(name, method):
    cov = ROUNDED[name]
    factor = Normal(cov=cov, method=method)(special.ndtr(np.eye(len(cov)))).T
    # No semi-definite matrix is nearer than the asymmetry and the least eigenvalue allow.
    symmetric = (cov.astype(float) + cov.T) / 2
    distance = abs(np.linalg.eigvalsh(symmetric)[0]) + np.abs(cov - symmetric).max()
    assert_allclose(factor @ factor.T, cov, rtol=0, atol=distance + 1e-12 * cov.max())
    assert method == "pca" or not np.triu(factor, 1).any()


def test_a_variance_that_rounded_below_zero_is_zero():
    assert_allclose(Normal(cov=[4, -1e-17])(special.ndtr([[1, 1]])), [[2, 0]])


@methods
@pytest.mark.parametrize("name", INDEFINITE)
def test_an_indefinite_matrix_is_refused(name, method):
    with pytest.raises(ValueError, match="positive semi-definite"):
        Normal(cov=INDEFINITE[name], method=method)


def test_a_mistyped_entry_is_no_rounding():
    cov = 0.3 + 0.7 * np.eye(4)
    cov[0, 1] = 0.301
    with pytest.raises(ValueError, match="must be symmetric"):
        Normal(cov=cov)
