"""Gaussian vectors."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._base import Floats, Value, as_choice, as_floats, by_label, labels_of
from ._covariance import noise_level, precision_of, rounded_root
from ._inverse_normal import inverse_normal
from ._transform import FARTHEST_SCORE, Transform

# How far a correlation matrix may miss symmetry, or its eigenvalues 0, through rounding.
_ROUNDING = 1e-8
_POSTERIOR_ADVICE = (
    "If it is a posterior, the solve behind it has lost too many digits: add a jitter to the "
    "diagonal of the kernel matrix, and use Cholesky factors in place of an inverse."
)


def _correlation(cov: Floats) -> tuple[Floats, Floats]:
    """Return deviations and correlations, so that the checks ignore each input's units."""
    variances = np.diag(cov)
    if (variances < 0).any():
        raise ValueError(
            f"`cov` must be positive semi-definite, but holds the variance {variances.min():g}."
        )
    deviations = np.sqrt(variances)
    units = np.where(deviations > 0, deviations, 1)
    correlation = cov / units / units[:, None]
    if np.abs(correlation - correlation.T).max() > _ROUNDING:
        raise ValueError(
            f"`cov` must be symmetric. If it is a factor A, pass `A @ A.T`. {_POSTERIOR_ADVICE}"
        )
    least = np.linalg.eigvalsh(correlation)[0]
    if least < -_ROUNDING or cov[deviations == 0].any():
        raise ValueError(
            "`cov` must be positive semi-definite, but its correlation matrix has the eigenvalue "
            f"{least:.3g}. Check the correlations, or clip the negative eigenvalues to 0. "
            + _POSTERIOR_ADVICE
        )
    return deviations, correlation


def _semidefinite_cholesky(correlation: Floats) -> Floats:
    """Return the lower factor, with a zero column for each input that earlier ones determine."""
    d = len(correlation)
    lower = np.zeros((d, d))
    for j in range(d):
        column = correlation[j:, j] - lower[j:, :j] @ lower[j, :j]
        if column[0] > 4 * d * np.finfo(float).eps:
            lower[j:, j] = column / np.sqrt(column[0])
    return lower


def _root(correlation: Floats) -> Floats:
    values, vectors = np.linalg.eigh(correlation)
    values[values < len(values) * np.finfo(float).eps * values[-1]] = 0
    return vectors * np.sqrt(values)


def principal_factor(root: Floats) -> Floats:
    """Rotate A so that its columns are the principal components of ``A @ A.T``, largest first."""
    # Rotating a root keeps the variance of every input exact, however their scales differ.
    return with_fixed_signs(root @ np.linalg.svd(root)[2].T)


def with_fixed_signs(factor: Floats) -> Floats:
    """Make the first large entry of each column positive, as LAPACK builds differ in the signs."""
    sizes = np.abs(factor)
    first_large = (sizes >= 0.37 * sizes.max(axis=0)).argmax(axis=0)
    return factor * np.where(factor[first_large, np.arange(len(factor))] < 0, -1, 1)


def _triangular_factor(root: Floats) -> Floats:
    """Rotate A so that it is lower triangular; QR is stable for any rank."""
    lower = np.linalg.qr(root.T).R.T
    return lower * np.where(np.diag(lower) < 0, -1, 1)


def _factor(cov: Floats, method: str, eps: float) -> Floats:
    try:
        deviations, correlation = _correlation(cov)
    except ValueError:
        # Correlations mean nothing where a variance is as small as the rounding of the others.
        root = rounded_root(cov, eps)
        if root is None:
            raise
        return principal_factor(root) if method == "pca" else _triangular_factor(root)
    if method == "pca":
        if np.count_nonzero(cov) == np.count_nonzero(deviations):  # Any rotation of ties would do.
            return np.diag(deviations)[:, np.argsort(-deviations, kind="stable")]
        return principal_factor(deviations[:, None] * _root(correlation))
    lower = _semidefinite_cholesky(correlation)
    if np.abs(lower @ lower.T - correlation).max() > _ROUNDING:
        lower = _triangular_factor(_root(correlation))  # Elimination magnified rounding errors.
    return deviations[:, None] * lower


class Normal(Transform):
    """Map the unit cube to a Gaussian vector.

    Parameters
    ----------
    mean : float or array_like of shape (d,), default: 0
        The mean.
    cov : float or array_like of shape (d,) or (d, d), optional
        A common variance, the variances of independent inputs, or a covariance matrix, which may
        be singular. Eigenvalues that the rounding of its dtype has left just below 0 count as 0.
        The default is 1. With scalars for both, any dimension is accepted.
    method : {"pca", "cholesky"}, default: "pca"
        How a matrix is factored. ``"pca"`` gives the first coordinates, where RQMC points are
        best, the most variance. With ``"cholesky"``, input j depends on the first j coordinates.

    Attributes
    ----------
    d : int or None
        The dimension, if it is fixed.

    See Also
    --------
    BrownianMotion, Marginals
    qmc_ci.qmc.MultivariateNormalQMC : SciPy's interface to Gaussian points.

    Notes
    -----
    The relative error of the normal quantiles is under 5e-15. Coordinates 0 and 1, which
    randomized engines avoid, map to infinity.

    Examples
    --------
    >>> from qmc_ci import transforms
    >>> transforms.Normal()([[0.5, 0.975]]).round(2)
    array([[0.  , 1.96]])
    >>> transforms.Normal([1, 2], [[4, 2], [2, 1]], method="cholesky")([[0.975, 0.3]]).round(2)
    array([[4.92, 3.96]])
    """

    def __init__(
        self, mean: ArrayLike = 0, cov: ArrayLike | None = None, *, method: str = "pca"
    ) -> None:
        method = as_choice(method, "method", ("pca", "cholesky"))
        cov = by_label(cov, "cov", labels_of(mean), "`mean`")
        self._mean = as_floats(mean, "mean").copy()
        spread = as_floats(1 if cov is None else cov, "cov")
        sizes = {*self._mean.shape, *spread.shape}
        if self._mean.ndim > 1 or spread.ndim > 2 or len(sizes) > 1 or 0 in sizes:
            raise ValueError(
                "`mean` must have shape () or (d,), and `cov` shape (), (d,) or (d, d), for one "
                f"dimension d of at least 1; got {self._mean.shape} and {spread.shape}."
            )
        self.d = sizes.pop() if sizes else None
        eps = precision_of(1 if cov is None else cov)
        if spread.ndim == 2:
            self._scale = np.ascontiguousarray(_factor(spread, method, eps).T)
        elif (spread < -noise_level(spread, eps)).any():
            raise ValueError("`cov` must be positive semi-definite, but holds a negative variance.")
        else:
            self._scale = np.sqrt(np.maximum(spread, 0))
        self._scaled = cov is not None
        self._shifted = bool(self._mean.any())

    @property
    def _mixing(self) -> str | None:
        # Row j of a matrix holds the effect of coordinate j on each input.
        if self._scale.ndim < 2:
            return None
        if np.tril(self._scale, -1).any():
            return "principal components of `cov`"
        if np.triu(self._scale, 1).any():
            return "Cholesky factors of `cov`"
        return None

    @property
    def _highest_scores(self) -> Floats:
        return np.array(FARTHEST_SCORE)

    def _in_order(self) -> tuple[Transform, Value]:
        if self._scale.ndim < 2:
            return self, None
        normal = Normal(self._mean, self._scale.T @ self._scale, method="cholesky")
        return normal, np.abs(normal._scale) > _ROUNDING * np.linalg.norm(normal._scale, axis=0)

    @property
    def _is_unbounded(self) -> Value:
        return True

    def _map(self, u: Floats) -> Floats:
        return self._from_normals(inverse_normal(u))

    def _from_scores(self, z: Floats) -> Floats:
        return self._from_normals(z.copy())

    def _from_normals(self, x: Floats) -> Floats:
        """Return the inputs; this may overwrite its argument."""
        if self._scale.ndim == 2:
            x = x @ self._scale
        elif self._scaled:
            x *= self._scale
        if self._shifted:
            x += self._mean
        return x
