"""The laws of NumPy's generator as rising functions of uniform numbers, in NumPy's parameters."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._base import Floats, Ints, Value
from ._continuous import logit_quantiles
from ._discrete import count_quantiles
from ._tables import tabulated
from ._uniforms import Uniforms

#: The largest float that an int64 holds.
_LARGEST_COUNT = 2.0**63 - 1024


def _as_it_is(value: Value) -> Value:
    return value


class Law(NamedTuple):
    """The quantiles for the first `n_shapes` parameters, and what the other ones do to them."""

    standard: Callable[..., Any]
    n_shapes: int = 0
    placed: Callable[..., Any] = _as_it_is
    #: Whether its values are whole numbers or have bounds, and so are not smooth in the score.
    is_bounded: bool = False

    def __call__(self, uniforms: Uniforms, *parameters: Value) -> Any:
        with np.errstate(all="ignore"):  # NumPy's draws overflow without a word too.
            standard = self.standard(uniforms, *parameters[: self.n_shapes])
            return self.placed(standard, *parameters[self.n_shapes :])


def _by_kernel(quantiles: Callable[..., Floats], z: Floats, *parameters: Value) -> Floats:
    arrays = np.empty((len(parameters), *z.shape))
    for k, each in enumerate(parameters):
        arrays[k] = each
    return quantiles(z.ravel(), *arrays.reshape(len(parameters), -1)).reshape(z.shape)


def _logits(z: Floats, a: Value, b: Value) -> Floats:
    return _by_kernel(logit_quantiles, z, a, b)


def _log_gamma(uniforms: Uniforms, shape: Value) -> Floats:
    return tabulated(_logits, uniforms.scores, shape, math.inf)


def _gamma(uniforms: Uniforms, shape: Value) -> Floats:
    return np.exp(_log_gamma(uniforms, shape))


def _exponential(uniforms: Uniforms) -> Floats:
    return _gamma(uniforms, 1) if uniforms.are_scores else -np.log1p(-uniforms.values)


def _beta(uniforms: Uniforms, a: Value, b: Value) -> Floats:
    return special.expit(tabulated(_logits, uniforms.scores, a, b))


def _fisher(uniforms: Uniforms, above: Value, below: Value) -> Floats:
    return np.exp(tabulated(_logits, uniforms.scores, above / 2, below / 2)) * below / above


def _student_at(z: Floats, freedom: Value) -> Floats:
    """Its square is a ratio of gamma values, whose upper tail holds both of its own."""
    inside = special.erf(np.abs(z) * math.sqrt(0.5))
    outside = 2 * special.ndtr(-np.abs(z))
    scores = np.where(inside < 0.5, special.ndtri(inside.clip(1e-300)), -special.ndtri(outside))
    return np.sign(z) * np.sqrt(freedom) * np.exp(_logits(scores, 0.5, freedom / 2) / 2)


def _triangular(uniforms: Uniforms, left: Value, mode: Value, right: Value) -> Floats:
    chances = uniforms.chances
    width = right - left
    is_rising = chances * width <= mode - left
    areas = np.where(is_rising, chances * (mode - left), uniforms.mirrored.chances * (right - mode))
    distances = np.sqrt(areas * width)
    return np.where(is_rising, left + distances, right - distances)


def _logistic(uniforms: Uniforms) -> Floats:
    tails = uniforms.tails
    return uniforms.signs * np.log((1 - tails) / tails)


def _counts(uniforms: Uniforms, trials: Value, rates: Value) -> Ints:
    counts = _by_kernel(count_quantiles, uniforms.scores, np.trunc(trials), rates)
    return np.minimum(counts, _LARGEST_COUNT).astype(np.int64)


def _geometric(uniforms: Uniforms, p: Value) -> Ints:
    trials = np.ceil(_exponential(uniforms) / -np.log1p(-p))
    return np.clip(trials, 1, _LARGEST_COUNT).astype(np.int64)


def _located(value: Value, loc: Value, scale: Value) -> Value:
    value *= scale
    value += loc
    return value


def _lognormal(value: Value, mean: Value, sigma: Value) -> Value:
    values = np.exp(_located(value, mean, sigma))
    return values if values.ndim else float(values)


def _scaled(value: Value, scale: Value) -> Value:
    return scale * value


def _between(value: Value, low: Value, high: Value) -> Value:
    return _located(value, low, high - low)


#: By the names of the generator's methods.
LAWS = {
    "beta": Law(_beta, 2, is_bounded=True),
    "binomial": Law(_counts, 2, is_bounded=True),
    "chisquare": Law(lambda u, df: 2 * _gamma(u, df / 2), 1),
    "exponential": Law(_exponential, 0, _scaled),
    "f": Law(_fisher, 2),
    "gamma": Law(_gamma, 1, _scaled),
    "geometric": Law(_geometric, 1, is_bounded=True),
    "gumbel": Law(lambda u: -np.log(_exponential(u.mirrored)), 0, _located),
    "laplace": Law(lambda u: -u.signs * np.log(2 * u.tails), 0, _located),
    "logistic": Law(_logistic, 0, _located),
    "lognormal": Law(lambda u: u.scores, 0, _lognormal),
    "normal": Law(lambda u: u.scores, 0, _located),
    "pareto": Law(lambda u, a: np.expm1(_exponential(u) / a), 1),
    "poisson": Law(lambda u, lam: _counts(u, math.inf, lam), 1, is_bounded=True),
    "power": Law(lambda u, a: np.exp(-_exponential(u.mirrored) / a), 1, is_bounded=True),
    "random": Law(lambda u: u.chances, is_bounded=True),
    "rayleigh": Law(lambda u: np.sqrt(2 * _exponential(u)), 0, _scaled),
    "standard_cauchy": Law(lambda u: u.signs / np.tan(np.pi * u.tails)),
    "standard_exponential": Law(_exponential),
    "standard_gamma": Law(_gamma, 1),
    "standard_normal": Law(lambda u: u.scores),
    "standard_t": Law(lambda u, df: tabulated(_student_at, u.scores, df), 1),
    "triangular": Law(_triangular, 3, is_bounded=True),
    "uniform": Law(lambda u: u.chances, 0, _between, is_bounded=True),
    "weibull": Law(lambda u, a: np.where(a == 0, 0, _exponential(u) ** np.divide(1, a)), 1),
}


def dirichlet(uniforms: Uniforms, alpha: Floats) -> Floats:
    """Return gamma values over their sum, with a uniform number for each along the last axis."""
    logs = np.array([_log_gamma(uniforms.at((..., j)), each) for j, each in enumerate(alpha)])
    values = np.exp(logs - (logs.max(axis=0) if alpha.any() else 0))
    return np.moveaxis(values / values.sum(axis=0).clip(1), 0, -1).copy()


def multinomial(uniforms: Uniforms, trials: Value, chances: Floats) -> Ints:
    """Return each count given the earlier ones. The last takes no uniform number."""
    counts = np.empty((*uniforms.values.shape[:-1], chances.shape[-1]), np.int64)
    left = np.zeros(counts.shape[:-1], np.int64) + np.asarray(trials, np.int64)
    rest: Value = 1.0
    for j in range(chances.shape[-1] - 1):
        share = np.minimum(chances[..., j] / np.maximum(rest, 1e-300), 1)
        counts[..., j] = _counts(uniforms.at((..., j)), left, share)
        left = left - counts[..., j]
        rest = rest - chances[..., j]
    counts[..., -1] = left
    return counts
