"""The candidates of a pilot: maps and mixtures of maps, fitted to its points."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._base import Floats, Value
from .._maps import Affine, AffineInInputs, Mixture, Separable, log_sum, standardized_inputs
from ._affine_fit import fit_affine, halves, with_tails
from ._components import MOST_COMPONENTS
from ._pool import Pool

#: The EM algorithm works on so many points, for so many steps, and drops a map without mass.
_SAMPLE = 3000
_STEPS = 5
_LEAST_MASS = 1e-5
_PERIOD = 16
#: The cost of a fit is its variance plus this, times its number of maps to this power. Each map has
#: a net of its own, and RQMC gains less from small nets.
_LEAST_VARIANCE = 0.05
_PRICE_OF_A_MAP = 0.7
#: Below this cost, more maps are not tried.
_GOOD_COST = 0.5
#: Three maps that leave this variance are taken to lie along a curved ridge, which gets more.
_RIDGE_VARIANCE = 0.8
_MOST_ON_A_RIDGE = 16
#: The power that the integrand loses in a fit to a ridge.
_FLATTENING = 0.4


class _Fit(NamedTuple):
    mixture: Mixture
    #: The relative variance of one weighted value, with a price for dividing the points.
    cost: float
    maps: list[Any]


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


def _judged(pool: Pool, log_weights: Floats, maps: list[Any], masses: Floats) -> _Fit:
    mixture = mixture_of(maps, masses, pool.z.shape[1])
    rows = np.flatnonzero(log_weights > -np.inf)
    logs = special.log_softmax(log_weights[rows])
    terms = 2 * logs - pool.log_base[rows] + mixture.log_mean_weight(pool.z.take(rows, axis=0))
    variance = np.exp(terms.clip(max=600)).sum() * sum(mixture.shares) / mixture.period - 1
    return _Fit(mixture, (max(variance, 0) + _LEAST_VARIANCE) * len(maps) ** _PRICE_OF_A_MAP, maps)


def fit_in_inputs(z: Floats, weights: Floats, is_line: Value) -> AffineInInputs:
    """Fit an affine map to the inputs that have no limits, and to the scores of the others."""
    x = standardized_inputs(z, np.zeros(len(is_line)), is_line * 1.0)[0].clip(-1e100, 1e100)
    origins = weights @ x
    units = is_line * np.maximum(np.sqrt(weights @ (x - origins) ** 2), 1e-100)
    y = standardized_inputs(z, origins, units)[0]
    (affine,), _ = _maximized(y, weights, [Affine.ball(np.zeros(len(is_line)), 1)])
    return AffineInInputs(with_tails(affine), origins, units)


def along_a_ridge(pool: Pool, log_weights: Floats, maps: list[Affine]) -> Mixture:
    """Refit a chain of maps to a flattened integrand, so that its ends reach further out."""
    log_density = log_weights - pool.log_base - (pool.z**2).sum(axis=1) / 2
    is_inside = log_weights > -np.inf
    flattened = log_weights - np.where(is_inside, _FLATTENING * log_density, 0)
    z, weights = thinned(pool, flattened)
    mixture = _judged(pool, log_weights, maps, np.ones(len(maps))).mixture
    # The maps that hold the heaviest weights are the ones to split.
    heaviness = 2 * log_weights - pool.log_base + mixture.log_mean_weight(pool.z)
    heaviest = np.argsort(-heaviness)[:100]
    owners = np.argmax([each.log_ratio(pool.z[heaviest]) for each in maps], axis=0)
    blame = np.bincount(owners, np.exp(heaviness[heaviest] - heaviness.max()), len(maps))
    split = [k for k in np.argsort(-blame)[: min(_MOST_ON_A_RIDGE - len(maps), 4)] if blame[k] > 0]
    maps = [
        part for k, each in enumerate(maps) for part in (halves(each) if k in split else [each])
    ]
    maps, masses = _maximized(z, weights, maps)
    return _judged(pool, log_weights, [with_tails(each) for each in maps], masses).mixture


def candidates(
    pool: Pool, log_weights: Floats, components: list[Affine], marginals: Separable, is_line: Value
) -> tuple[list[Mixture], bool]:
    """Return the maps that are worth a trial, and whether the first is a ridge's poor chain."""
    z, weights = thinned(pool, log_weights)
    everywhere = Affine.ball(np.zeros(z.shape[1]), 1)

    def fit(maps: list[Affine]) -> _Fit:
        maps, masses = _maximized(z, weights, maps)
        if len(maps) > 1:  # Each has only seen the part of its tails that the others left it.
            maps = [with_tails(each) for each in maps]
        return _judged(pool, log_weights, maps, masses)

    best = fit(components if len(components) == 1 else [everywhere])
    if len(components) > 1:
        best = min(best, fit(components), key=lambda each: each.cost)
    # A curved ridge, or peaks close together, need more maps than there were peaks.
    while best.cost > _GOOD_COST and 2 * len(best.maps) <= MOST_COMPONENTS:
        finer = fit([half for each in best.maps for half in halves(each)])
        if finer.cost >= best.cost or len(finer.maps) <= len(best.maps):
            break
        best = finer
    separable = _judged(pool, log_weights, [marginals], np.ones(1))
    fits = [best, separable]
    if np.any(is_line):
        fits.append(_judged(pool, log_weights, [fit_in_inputs(z, weights, is_line)], np.ones(1)))
    fits.sort(key=lambda each: each.cost)
    # The variance of one value is only a guide to the error of RQMC, so they all get a trial.
    tried = [each.mixture for each in fits]
    count = len(fits[0].maps)
    return tried, count >= 3 and fits[0].cost > _RIDGE_VARIANCE * count**_PRICE_OF_A_MAP
