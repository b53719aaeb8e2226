"""Mixtures of affine maps, fitted to weighted points by the EM algorithm."""

from typing import Any

import numpy as np

from ..._base import Floats, Value
from ..._maps import Affine, AffineInInputs, Mixture, log_sum, standardized_inputs
from .._contest import Pool
from ._affine_fit import fit_affine, halves, with_tails

#: The algorithm works on so many points, for so many steps, and drops a map without mass.
_SAMPLE = 3000
_STEPS = 5
_LEAST_MASS = 1e-5
_PERIOD = 16
#: The cost of a fit is its variance plus this, times its number of maps to this power. Each map has
#: a net of its own, and RQMC gains less from small nets.
_LEAST_VARIANCE = 0.05
_PRICE_OF_A_MAP = 0.7


def thinned(pool: Pool, log_weights: Floats, count: int = _SAMPLE) -> tuple[Floats, Floats]:
    """Return fewer points, with weights; small parts of the mass keep more than their share."""
    roots = np.exp((log_weights - log_weights.max()) / 2)
    chances = np.minimum(count * roots / roots.sum(), 1)
    rows = np.flatnonzero(np.diff(np.floor(chances.cumsum() + 0.5), prepend=0))
    weights = roots[rows] ** 2 / chances[rows]
    return pool.z[rows], weights / weights.sum()


def _maximized(z: Floats, weights: Floats, maps: list[Affine]) -> tuple[list[Affine], Floats]:
    """Take some steps of the EM algorithm; return the maps that keep any mass, and their masses."""
    masses = np.ones(len(maps))
    for _ in range(_STEPS if len(maps) > 1 else 2):
        ratios = [np.log(mass) + each.log_ratio(z) for mass, each in zip(masses, maps, strict=True)]
        parts = weights * np.exp(np.array(ratios) - log_sum(ratios))
        kept = np.flatnonzero(parts.sum(axis=1) > _LEAST_MASS)
        masses = parts.sum(axis=1)[kept]
        maps = [fit_affine(z, parts[k], maps[k]) for k in kept]
    return maps, masses


def mixture_of(maps: list[Any], masses: Floats, width: int) -> Mixture:
    """Return the mixture whose shares are the powers of 2 nearest to some masses."""
    period = max(_PERIOD, len(maps))
    shares = 2 ** np.round(np.log2(period * masses / masses.sum())).clip(0)
    return Mixture(tuple(maps), tuple(map(int, shares)), width)


def refitted(pool: Pool, mixture: Mixture) -> Mixture:
    """Return a mixture of affine maps after the EM algorithm has fitted it to the pool."""
    maps = [each for each in mixture.maps if isinstance(each, Affine)]
    z, weights = thinned(pool, pool.log_weights, _SAMPLE + 100 * mixture.width * len(maps))
    maps, masses = _maximized(z, weights, maps)
    return mixture_of(list(map(with_tails, maps)), masses, mixture.width)


def grown(pool: Pool, log_weights: Floats, maps: list[Affine], good_spread: float = 0) -> Mixture:
    """Refit some maps, and split each in two for as long as that pays and is needed."""
    z, weights = thinned(pool, log_weights)

    def fit(start: list[Affine]) -> tuple[Mixture, float]:
        fitted, masses = _maximized(z, weights, start)
        if len(fitted) > 1:  # Each has only seen the part of its tails that the others left it.
            fitted = list(map(with_tails, fitted))
        mixture = mixture_of(fitted, masses, z.shape[1])
        variance = pool.spread(mixture, log_weights) + _LEAST_VARIANCE
        return mixture, variance * len(fitted) ** _PRICE_OF_A_MAP

    best, cost = fit(maps)
    while cost > max(1 / 2, good_spread) and 2 * len(best.maps) <= _PERIOD:
        parts: Any = best.maps
        finer, its_cost = fit([half for each in parts for half in halves(each)])
        if its_cost >= cost or len(finer.maps) <= len(best.maps):
            break
        best = finer
        cost = its_cost
    return best


def fit_in_inputs(z: Floats, weights: Floats, is_line: Value) -> AffineInInputs:
    """Fit an affine map to the inputs that have no limits, and to the scores of the others."""
    x = standardized_inputs(z, np.zeros(len(is_line)), is_line * 1.0)[0].clip(-1e100, 1e100)
    origins = weights @ x
    units = is_line * np.maximum(np.sqrt(weights @ (x - origins) ** 2), 1e-100)
    y = standardized_inputs(z, origins, units)[0]
    (affine,), _ = _maximized(y, weights, [Affine.ball(np.zeros(len(is_line)), 1)])
    return AffineInInputs(with_tails(affine), origins, units)
