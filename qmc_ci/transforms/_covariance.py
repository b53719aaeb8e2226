"""Covariance matrices that rounding has left slightly indefinite."""

import numpy as np
from numpy.typing import ArrayLike

from .._base import EPS, Floats

_NOISE_ULPS = 1000  # Entries this near to 0, beside the largest, may be nothing but rounding.
_PRIOR_SCALE = 300  # The largest entries that a difference is assumed to have come from.
_MOST_CANCELLATION = 5e-3  # The share of a matrix that their rounding may make up.
_PLAINLY_NEGATIVE = -1e-3
_NEARLY_ZERO = 1e-3


def precision_of(values: ArrayLike) -> float:
    """Return the relative rounding of the dtype that the values came in."""
    dtype = np.asarray(values).dtype
    return max(float(np.finfo(dtype).eps), EPS) if dtype.kind == "f" else EPS


def noise_level(values: Floats, eps: float) -> float:
    """Return the size below which an entry may be nothing but rounding."""
    return min(_NOISE_ULPS * eps, eps**0.5) * float(np.abs(values).max())


def _cancellation(scale: float, d: int, eps: float) -> float:
    """Allow for a posterior: a small difference of larger matrices, which has their rounding."""
    return min(_PRIOR_SCALE * d**0.5 * eps, _MOST_CANCELLATION * scale)


def _wrong_in_own_units(cov: Floats, eps: float) -> bool:
    """Tell whether a large input merely hides impossible correlations among small ones."""
    sizes = np.abs(cov).max(axis=1)
    kept = sizes > max(noise_level(cov, eps), _cancellation(sizes.max(), len(cov), eps))
    variances = np.abs(np.diag(cov))
    units = np.sqrt(np.where(variances > 0, variances, sizes))[kept]
    values = np.linalg.eigvalsh(cov[np.ix_(kept, kept)] / units / units[:, None])
    # Rounding upsets only a matrix that is close to singular.
    return values[0] < _PLAINLY_NEGATIVE and np.abs(values).min() > _NEARLY_ZERO


def rounded_root(cov: Floats, eps: float) -> Floats | None:
    """Return A for which ``A @ A.T`` is `cov` up to rounding, or None if there is none."""
    symmetric = cov / 2 + cov.T / 2
    values, vectors = np.linalg.eigh(symmetric)
    largest = values[-1]
    tolerance = max(eps**0.5 / 4 * largest, _cancellation(largest, len(cov), eps))
    if max(-values[0], np.abs(cov - symmetric).max()) > tolerance:
        return None
    if _wrong_in_own_units(symmetric, eps):
        return None
    return vectors * np.sqrt(np.maximum(values, 0))
