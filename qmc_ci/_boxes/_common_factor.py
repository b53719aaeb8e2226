"""One common factor, for a law in which that explains nearly all of the correlation.

Given the factor, the variables are almost independent. So if it is drawn first, as one more
variable without limits, the weights depend on little else, and that suits quasi-Monte Carlo.
"""

import numpy as np

from .._base import Floats

#: A variable keeps so much of its variance, as with less its chance is a step in the factor.
_LEAST_VARIANCE = 0.01
#: The factor may leave this share of the squared correlations; with more it did not gain.
_MOST_LEFT = 0.05


def _squared_correlations(matrix: Floats) -> float:
    variances = np.diag(matrix)
    return float((np.triu(matrix, 1) ** 2 / np.outer(variances, variances)).sum())


def common_loadings(correlation: Floats) -> Floats | None:
    """Return the correlation of each variable with such a factor, or None if there is none."""
    pairs = correlation - np.eye(len(correlation))
    total = _squared_correlations(correlation)
    # Spearman's formula for the squared loadings, which is exact if there is just one factor.
    of_the_others = 2 * (total - (pairs**2).sum(axis=1))
    variances = 1 - (pairs @ pairs * pairs).sum(axis=1) / of_the_others.clip(1e-12)
    if variances.min() < _LEAST_VARIANCE:
        return None
    # A step of Lawley's factor analysis gives the signs, and always leaves a valid covariance.
    roots = np.sqrt(variances)
    values, vectors = np.linalg.eigh(correlation / np.outer(roots, roots))
    loadings = roots * vectors[:, -1] * np.sqrt(max(values[-1] - 1, 0))
    left = _squared_correlations(correlation - np.outer(loadings, loadings))
    return loadings if left < _MOST_LEFT * total else None
