"""Paths of the variance-gamma process."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._base import Floats, Function, Ints, as_choice, as_real
from ._bridge import as_times, halvings
from ._inverse_normal import inverse_normal
from ._small_shapes import log_gamma_quantile, logit_beta_quantile
from ._transform import FARTHEST_SCORE, Transform

#: Within these shapes, the time between two dates over `nu`, SciPy's cdfs are reliable.
_SHAPES = 1e-30, 1e6
#: Shapes that differ by less, as those of even steps do by rounding, share a quantile function.
_DIGITS = 12


class _Quantiles:
    """A quantile function for each row of an array of scores, from that row's shapes."""

    def __init__(self, quantile_of: Callable[..., Function], shapes: Floats) -> None:
        _, firsts, kinds = np.unique(
            np.log(shapes).round(_DIGITS), return_index=True, return_inverse=True, axis=0
        )
        self._groups: list[tuple[Ints, Function]] = [
            (np.flatnonzero(kinds == kind), quantile_of(*shapes[first]))
            for kind, first in enumerate(firsts)
        ]

    def __call__(self, z: Floats) -> Floats:
        values = np.empty(z.shape)
        for rows, quantile in self._groups:
            values[rows] = quantile(z[rows])
        return values


class VarianceGamma(Transform):
    """Map the unit cube to a variance-gamma process at the given times.

    The process is ``theta * G(t) + sigma * B(G(t))``: a Brownian motion B with drift, on a random
    clock G whose increments follow gamma laws. G(t) has mean t and variance ``nu * t``.

    Parameters
    ----------
    times : array_like of shape (m,)
        Increasing times, from 0 on; they may be uneven. The paths have shape (n, m).
    theta : float
        The drift on the random clock, which makes the law skewed.
    sigma : float
        The volatility on the random clock; 0 or more.
    nu : float
        The variance of the clock at time 1, which makes the tails heavy. It must be at least a
        millionth of the last time.
    method : {"bridge", "sequential"}, default: "bridge"
        Both give the same law. ``"sequential"`` takes one step after another. ``"bridge"`` draws
        the end first and then halves the gaps, which suits RQMC better.

    Attributes
    ----------
    d : int
        Twice the number of times. The coordinates go to the clock and to the motion in turn.

    See Also
    --------
    BrownianMotion : The limit as `nu` goes to 0.

    References
    ----------
    Avramidis and L'Ecuyer, "Efficient Monte Carlo and quasi-Monte Carlo option pricing under the
    variance gamma model" (2006).

    Examples
    --------
    >>> from qmc_ci import expect, transforms
    >>> paths = transforms.VarianceGamma([0.5, 1], theta=-0.2, sigma=0.3, nu=0.25)
    >>> print(f"{expect(lambda x: x, paths, rng=1):.3f}")
    [-0.100, -0.200]
    """

    d: int

    def __init__(
        self, times: ArrayLike, *, theta: float, sigma: float, nu: float, method: str = "bridge"
    ) -> None:
        self._method = as_choice(method, "method", ("bridge", "sequential"))
        times = as_times(times)
        self._theta = as_real(theta, "theta")
        self._sigma = as_real(sigma, "sigma")
        self._nu = as_real(nu, "nu")
        if self._sigma < 0 or self._nu <= 0:
            raise ValueError(
                f"`sigma` must be 0 or more, and `nu` must be positive; got {sigma} and {nu}."
            )
        self.d = 2 * len(times)
        t = np.union1d(0, times)
        self._n_steps = len(t) - 1
        shapes = np.diff(t) / self._nu
        if t[-1] / self._nu > _SHAPES[1]:
            raise ValueError(
                f"`nu` must be at least a millionth of the last time; got {nu}. With so steady a "
                "clock, use `BrownianMotion`."
            )
        if (shapes < _SHAPES[0]).any():
            raise ValueError(f"The steps between `times` must be at least {_SHAPES[0]:g} * `nu`.")
        self._rounds = list(halvings(self._n_steps)) if method == "bridge" else []
        if self._rounds:
            middle, left, right = t[np.hstack(self._rounds)]
            halves = np.column_stack([middle - left, right - middle]) / self._nu
            self._logits = _Quantiles(logit_beta_quantile, halves)
            shapes = t[-1:] / self._nu
        self._logs = _Quantiles(log_gamma_quantile, shapes[:, None])

    @property
    def _mixing(self) -> str:
        return f"steps of the clock and of the motion in the {self._method} construction"

    def _options(self) -> dict[str, object]:
        return {"theta": self._theta, "sigma": self._sigma, "nu": self._nu, "method": self._method}

    @property
    def _highest_scores(self) -> Floats:
        return np.array(FARTHEST_SCORE)

    def _map(self, u: Floats) -> Floats:
        return self._from_scores(inverse_normal(u))

    def _from_scores(self, z: Floats) -> Floats:
        scores = z.reshape(-1, self.d).T[: 2 * self._n_steps].clip(-FARTHEST_SCORE, FARTHEST_SCORE)
        path = np.zeros((self._n_steps + 1, scores.shape[1]))
        if self._rounds:
            self._bridge(scores[::2], scores[1::2], path)
        else:
            clock = self._nu * np.exp(self._logs(scores[::2]))
            np.cumsum(self._increments(clock, scores[1::2]), axis=0, out=path[1:])
        return np.ascontiguousarray(path[-self.d // 2 :].T).reshape(*z.shape[:-1], self.d // 2)

    def _increments(self, clock: Floats, normals: Floats) -> Floats:
        return self._theta * clock + self._sigma * np.sqrt(clock) * normals

    def _bridge(self, clock_scores: Floats, normals: Floats, path: Floats) -> None:
        """Fill in the path, which has a row for each time."""
        # The clock's advance to the next known time; a difference of its readings would lose it.
        advances = np.empty(path.shape)
        advances[:1] = self._nu * np.exp(self._logs(clock_scores[:1]))
        path[-1] = self._increments(advances[0], normals[0])
        ends = np.cumsum([places.shape[1] for places in self._rounds])[:-1]
        by_round = np.split(self._logits(clock_scores[1:]), ends), np.split(normals[1:], ends)
        for (middle, left, right), logits, own in zip(self._rounds, *by_round, strict=True):
            share = special.expit(logits)
            advances[middle] = advances[left] * special.expit(-logits)
            advances[left] *= share
            noise = self._sigma * np.sqrt(share * advances[middle]) * own
            path[middle] = path[left] + share * (path[right] - path[left]) + noise
