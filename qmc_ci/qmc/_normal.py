"""SciPy's `MultivariateNormalQMC`, with our points and our normal quantiles."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import qmc

from .._base import Floats, Seed, kernel
from ..engines import Sobol
from ..transforms import inverse_normal

_CHUNK = 2**15  # So many coordinates stay in the cache through all the steps.


@kernel
def _shrink(u: Floats) -> None:
    """Keep the coordinates from 0 and 1, as SciPy does."""
    for i in range(len(u)):
        u[i] = 0.5 + (1 - 1e-10) * (u[i] - 0.5)


class MultivariateNormalQMC(qmc.MultivariateNormalQMC):
    """A faster subclass of `scipy.stats.qmc.MultivariateNormalQMC`, equal to it up to rounding.

    Parameters
    ----------
    mean : array_like of shape (d,)
        The mean.
    cov, cov_root : array_like of shape (d, d), optional
        The covariance, or a root of it; by default the identity.
    inv_transform : bool, default: True
        If False, Box and Muller's transform takes the place of the quantile function.
    engine : QMCEngine, optional
        The default is `Sobol` with SciPy's 30 bits.
    rng, seed : int, Generator or RandomState, optional
        The seed of the default engine; give at most one.

    Examples
    --------
    >>> from qmc_ci import qmc
    >>> qmc.MultivariateNormalQMC([0, 5], rng=1).random(1024).mean(axis=0).round(2) + 0
    array([0., 5.])
    """

    def __init__(
        self,
        mean: ArrayLike,
        cov: ArrayLike | None = None,
        *,
        cov_root: ArrayLike | None = None,
        inv_transform: bool = True,
        engine: qmc.QMCEngine | None = None,
        rng: Seed = None,
        seed: Seed = None,
    ) -> None:
        if rng is not None and seed is not None:
            raise TypeError("Got both `rng` and `seed`; specify one of them.")
        if engine is None:
            d = len(np.atleast_1d(mean))
            source: Any = rng if seed is None else seed
            engine = Sobol(d if inv_transform else d + d % 2, bits=30, rng=source)
        super().__init__(mean, cov, cov_root=cov_root, inv_transform=inv_transform, engine=engine)

    def random(self, n: int = 1) -> Floats:
        """Draw the next `n` vectors.

        Parameters
        ----------
        n : int, default: 1
            Their number.

        Returns
        -------
        ndarray of shape (n, d)

        Examples
        --------
        >>> from qmc_ci import qmc
        >>> qmc.MultivariateNormalQMC([0, 5]).random(4).shape
        (4, 2)
        """
        root = self._corr_matrix
        if (
            not self._inv_transform
            or self._mean.ndim > 1
            or np.shape(root) not in ((), (self._d, self._d))
        ):
            return super().random(n)
        out = self.engine.random(n)
        if type(self.engine) is not Sobol:  # Another engine may keep its array.
            out = np.array(out, np.float64, order="C")
        rows = max(_CHUNK // max(self._d, 1), 64)
        for first in range(0, len(out), rows):
            chunk = out[first : first + rows]
            _shrink(chunk.reshape(-1))
            normals = inverse_normal(chunk)
            if root is not None:
                normals = np.matmul(normals, root, out=chunk)
            np.add(normals, self._mean, out=chunk)
        return out
