"""Paths of Brownian motion."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._base import Floats, Ints, as_choice, as_floats, kernel
from ._bridge import as_times, halvings
from ._inverse_normal import inverse_normal
from ._normal import Normal, principal_factor, with_fixed_signs
from ._transform import FARTHEST_SCORE, Transform

_MAX_PCA_TIMES = 4096
_COORDINATES = {
    "pca": "principal components of the path",
    "bridge": "steps of the bridge construction",
    "sequential": "increments of the path",
}
# The columns of a bridge's plan: the time that a coordinate draws, and its known neighbours.
_DRAWN, _LEFT, _RIGHT = range(3)


def _bridge_plan(times: Floats) -> tuple[Ints, Floats]:
    """Return the places in the path and their weights for each coordinate; index 0 is time 0."""
    t = np.r_[0, times]
    d = len(times)
    places = [(d, 0, 0)]
    weights = [(np.sqrt(t[d]), 0.0, 0.0)]
    for level in halvings(d):
        for middle, left, right in level.T.tolist():
            share = (t[middle] - t[left]) / (t[right] - t[left])
            places.append((middle, left, right))
            weights.append((np.sqrt(share * (t[right] - t[middle])), 1 - share, share))
    return np.array(places), np.array(weights)


def _principal_components(times: Floats, steps: Floats) -> Floats:
    """Return them as rows, each scaled by its standard deviation."""
    d = len(times)
    counts = np.arange(1, d + 1)
    if not np.allclose(times, times[-1] / d * counts, rtol=4e-15, atol=0):
        return principal_factor(np.tri(d) * steps).T.copy()
    # At even steps they are sines, whose angles are whole multiples of one.
    angle = np.pi / (2 * d + 1)
    waves = np.sin(angle * np.arange(4 * d + 2))[np.outer(2 * counts - 1, counts) % (4 * d + 2)]
    waves *= np.sqrt(times[-1] / d / (2 * d + 1)) / np.sin(angle * (counts[:, None] - 0.5))
    return np.ascontiguousarray(with_fixed_signs(waves.T).T)


@kernel
def _bridge(places: Ints, weights: Floats, normals: Floats) -> None:
    """Replace each row of normals by its path."""
    path = np.zeros(normals.shape[1] + 1)
    for row in normals:
        for j in range(row.size):
            left = path[places[j, _LEFT]]
            right = path[places[j, _RIGHT]]
            known = weights[j, _LEFT] * left + weights[j, _RIGHT] * right
            path[places[j, _DRAWN]] = weights[j, _DRAWN] * row[j] + known
        for j in range(row.size):
            row[j] = path[j + 1]


class BrownianMotion(Transform):
    """Map the unit cube to standard Brownian motion at the given times.

    Parameters
    ----------
    times : array_like of shape (d,)
        Increasing times, from 0 on; they may be uneven. The motion is 0 at time 0.
    method : {"pca", "bridge", "sequential"}, default: "pca"
        All give the same law. ``"sequential"`` takes one step for each coordinate. ``"bridge"``
        draws the end first and then halves the gaps. ``"pca"`` orders the coordinates by the
        variance that they explain, which usually suits RQMC best; it costs d**2 for a path, and
        takes at most 4,096 times.
    cov : array_like of shape (k, k), optional
        The covariance of k motions at time 1. The paths then have shape (n, len(times), k), and
        the coordinates are ordered by the variance that they explain over both times and motions.

    Attributes
    ----------
    d : int
        The number of times, multiplied by k.

    See Also
    --------
    Normal : For any other Gaussian vector.

    References
    ----------
    Caflisch, Morokoff and Owen, "Valuation of mortgage backed securities using Brownian bridges to
    reduce effective dimension".

    Acworth, Broadie and Glasserman, "A comparison of some Monte Carlo and quasi Monte Carlo
    techniques for option pricing".

    Examples
    --------
    >>> from qmc_ci import transforms
    >>> transforms.BrownianMotion([0.5, 1], method="bridge")([[0.975, 0.5]]).round(2)
    array([[0.98, 1.96]])
    """

    d: int
    _assets: Floats | None = None  # The factor of `cov`; pickles of 0.1.0 lack it.

    def __init__(
        self, times: ArrayLike, *, method: str = "pca", cov: ArrayLike | None = None
    ) -> None:
        self._method = as_choice(method, "method", ("pca", "bridge", "sequential"))
        times = as_times(times)
        self.d = len(times)
        self._steps = np.sqrt(np.diff(times, prepend=0))
        if method == "bridge":
            self._plan = _bridge_plan(times)
        elif method == "pca":
            if self.d > _MAX_PCA_TIMES:
                raise ValueError(
                    f"'pca' takes at most {_MAX_PCA_TIMES:,} times; got {self.d:,}. Use 'bridge'."
                )
            self._factor = _principal_components(times, self._steps)
        if cov is not None:
            if as_floats(cov, "cov").ndim != 2:
                raise ValueError(
                    f"`cov` must be a matrix, of shape (k, k); got shape {np.shape(cov)}."
                )
            self._assets = Normal(cov=cov)._scale
            explained = np.outer((self._assets**2).sum(axis=1), self._explained(times))
            #: For each component of `cov` and each coordinate of its path, the one of the point.
            self._places = np.argsort(np.argsort(-explained.ravel(), kind="stable"))
            self.d = explained.size

    def _explained(self, times: Floats) -> Floats:
        """Return the variance, summed over the times, that each coordinate of one path makes."""
        if self._method == "pca":
            return (self._factor**2).sum(axis=1)
        if self._method == "sequential":
            return self._steps**2 * np.arange(len(times), 0, -1)
        t = np.r_[0, times]
        tents = [
            np.interp(
                t[left : max(right, drawn) + 1],
                t[[left, drawn, right if right else drawn]],
                [0, 1, not right],
            )
            for drawn, left, right in self._plan[0]
        ]
        return self._plan[1][:, _DRAWN] ** 2 * [tent @ tent for tent in tents]

    @property
    def _mixing(self) -> str | None:
        return _COORDINATES[self._method] if self.d > 1 else None

    def _options(self) -> dict[str, object]:
        return {"method": self._method}

    @property
    def _highest_scores(self) -> Floats:
        return np.array(FARTHEST_SCORE)

    def _map(self, u: Floats) -> Floats:
        return self._from_normals(inverse_normal(u))

    def _from_scores(self, z: Floats) -> Floats:
        return self._from_normals(z.copy())

    def _from_normals(self, normals: Floats) -> Floats:
        """Return the inputs; this may overwrite its argument."""
        if self._assets is None:
            return self._paths(normals)
        apart = normals.take(self._places, axis=-1).reshape(
            *normals.shape[:-1], len(self._assets), len(self._steps)
        )
        return self._paths(apart).swapaxes(-1, -2) @ self._assets

    def _paths(self, normals: Floats) -> Floats:
        if self._method == "pca":
            return normals @ self._factor
        if self._method == "sequential":
            return np.cumsum(normals * self._steps, axis=-1)
        _bridge(*self._plan, normals.reshape(-1, len(self._steps)))
        return normals
