"""Covariance matrices that rounding has left slightly indefinite."""

import numpy as np
from numpy.typing import ArrayLike

from .._base import EPS, Floats

_NOISE_ULPS = 1000  # Entries this near to 0, beside the largest, may be nothing but rounding.
_PRIOR_SCALE = 300  # The largest entries that a difference is assumed to have come from.
_MOST_CANCELLATION = 5e-3  # The share of a matrix that their rounding may make up.
_PLAINLY_NEGATIVE = -1e-3
_NEARLY_ZERO = 1e-3
#: Rounding in a solve is partly symmetric, so it may exceed the part that shows by this factor.
_HIDDEN_ROUNDING = 1000
#: Typed numbers such as 3 or 0.125 end in zeros too, but their last digit is worth more than this.
_COARSEST_DIGIT = 2.0**-12


def precision_of(values: ArrayLike) -> float:
    """Return the relative rounding of the dtype that the values came in."""
    dtype = np.asarray(values).dtype
    return max(float(np.finfo(dtype).eps), EPS) if dtype.kind == "f" else EPS


def noise_level(values: Floats, eps: float) -> float:
    """Return the size below which an entry may be nothing but rounding."""
    return min(_NOISE_ULPS * eps, eps**0.5) * float(np.abs(values).max())


def _lost_digits(cov: Floats) -> float:
    """Return the rounding of the matrices that `cov` is a difference of, if its digits show it.

    A difference of close numbers ends in binary zeros, from where their digits ended.
    """
    mantissas, exponents = np.frexp(np.abs(np.diag(cov)[np.diag(cov) != 0]))
    digits = np.ldexp(mantissas, 53).astype(np.int64)
    last_digits = np.ldexp(digits & -digits, exponents - 53)
    usual = float(np.median(last_digits)) if len(digits) else 0.0
    return usual if usual < _COARSEST_DIGIT else 0.0


def _scattered_asymmetry(cov: Floats) -> float:
    """Return the size of an asymmetry that touches most pairs, as a mistyped entry does not."""
    differences = np.abs(cov - cov.T)
    n_pairs = np.count_nonzero(differences) // 2
    is_scattered = n_pairs > 1 and n_pairs > len(cov) * (len(cov) - 1) // 4
    return float(differences.max()) if is_scattered else 0.0


def _cancellation(cov: Floats, scale: float, eps: float) -> float:
    """Allow for a posterior: a small difference of larger matrices, which has their rounding."""
    root = len(cov) ** 0.5
    suspected = root * max(_PRIOR_SCALE * eps, _HIDDEN_ROUNDING * _scattered_asymmetry(cov))
    shown = root * _HIDDEN_ROUNDING * _lost_digits(cov)
    return max(min(suspected, _MOST_CANCELLATION * scale), shown)


def _wrong_in_own_units(cov: Floats, noise: float) -> bool:
    """Tell whether a large input merely hides impossible correlations among small ones."""
    sizes = np.abs(cov).max(axis=1)
    kept = sizes > noise
    if not kept.any():
        return False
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
    tolerance = max(eps**0.5 / 4 * largest, _cancellation(cov, largest, eps))
    if max(-values[0], np.abs(cov - symmetric).max()) > tolerance:
        return None
    noise = max(noise_level(cov, eps), _cancellation(cov, np.abs(cov).max(), eps))
    if _wrong_in_own_units(symmetric, noise):
        return None
    return vectors * np.sqrt(np.maximum(values, 0))
