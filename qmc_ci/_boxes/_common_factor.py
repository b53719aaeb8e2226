"""One common factor, for a law in which that explains nearly all of the correlation.

Given the factor, the variables are almost independent. So if it is drawn first, as one more
variable without limits, the weights depend on little else, and that suits quasi-Monte Carlo.
"""

import numpy as np

from .._base import Floats

_MOST_STEPS = 8
_TOLERANCE = 1e-3
#: A variable keeps so much of its variance, as with less its chance is a step in the factor.
_LEAST_VARIANCE = 0.01
#: The factor may leave this share of the squared correlations; with more it did not gain.
_MOST_LEFT = 0.05


def _squared_correlations(matrix: Floats) -> float:
    variances = np.diag(matrix)
    return float((np.triu(matrix, 1) ** 2 / np.outer(variances, variances)).sum())


def common_loadings(correlation: Floats) -> Floats | None:
    """Return the correlation of each variable with such a factor, or None if there is none.

    The steps are those of Lawley's factor analysis. Each leaves a covariance that is valid.
    """
    total = _squared_correlations(correlation)
    variances = np.full(len(correlation), 0.5)
    for step in range(_MOST_STEPS):
        roots = np.sqrt(variances)
        values, vectors = np.linalg.eigh(correlation / np.outer(roots, roots))
        loadings = roots * vectors[:, -1] * np.sqrt(max(values[-1] - 1, 0))
        last = variances
        variances = (1 - loadings**2).clip(_LEAST_VARIANCE)
        left = _squared_correlations(correlation - np.outer(loadings, loadings))
        if np.abs(variances - last).max() < _TOLERANCE or (step and left > total / 4):
            break
    is_smooth = variances.min() > _LEAST_VARIANCE
    return loadings if is_smooth and left < _MOST_LEFT * total else None
