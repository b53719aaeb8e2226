"""Gamma and beta quantiles at normal scores, on logarithmic scales that hold for any shapes.

With a shape of 0.001, half the quantiles lie below 1e-300, and SciPy's inversions are slow. So a
spline inverts the cdf, which is quick to compute, and known in closed form far down.
"""

import functools

import numpy as np
from scipy import interpolate, special

from .._base import Floats, Function

#: Below this logarithm of x, either cdf is a constant times a power of x, to the last digit.
_POWER_LAW = -200.0
#: The spacing of the nodes, as a share of their distance from the bulk of the law.
_STEP = 0.02
_DEGREE = 7
#: Scores that are closer than this differ mostly by rounding.
_LEAST_GAP = 1e-11
#: The chance beyond this score is about the smallest float.
_LAST_SCORE = 37.5


def _scores(logs: Floats, shape: float, cdf: Function, sf: Function) -> Floats:
    """Return the normal scores of ``exp(logs)``, under a law whose cdf starts as ``x**shape``."""
    anchors = logs.clip(_POWER_LAW, -_POWER_LAW)
    below = cdf(np.exp(anchors))
    above = sf(np.exp(anchors))
    with np.errstate(divide="ignore"):
        log_below = np.where(below < 0.5, np.log(below), np.log1p(-above))
    return special.ndtri_exp(log_below + shape * np.minimum(logs - anchors, 0))


def _nodes(centre: float, least_shape: float) -> Floats:
    width = max(least_shape, 1) ** -0.5
    end = np.arcsinh(_LAST_SCORE**2 / min(least_shape, 1))
    return centre + width * np.sinh(np.arange(-end, end, _STEP))


def inverted(nodes: Floats, scores: Floats) -> Function:
    """Return the spline from normal scores to the rising nodes that have them."""
    is_inside = np.abs(scores) < _LAST_SCORE
    nodes = nodes[is_inside]
    scores = scores[is_inside]
    is_apart = np.diff(np.maximum.accumulate(scores), prepend=-np.inf) > _LEAST_GAP
    spline = interpolate.make_interp_spline(scores[is_apart], nodes[is_apart], _DEGREE)
    return interpolate.PPoly.from_spline(spline)


def log_gamma_quantile(shape: float) -> Function:
    """Return the function from a normal score to the logarithm of a standard gamma value."""
    nodes = _nodes(np.log1p(shape), shape)
    cdf, sf = (functools.partial(each, shape) for each in (special.gammainc, special.gammaincc))
    return inverted(nodes, _scores(nodes, shape, cdf, sf))


def _beta_scores(logits: Floats, a: float, b: float) -> Floats:
    cdf, sf = (functools.partial(each, a, b) for each in (special.betainc, special.betaincc))
    return _scores(special.log_expit(logits), a, cdf, sf)


def logit_beta_quantile(a: float, b: float) -> Function:
    """Return the function from a normal score to ``log(x / (1 - x))`` for a beta value x."""
    nodes = _nodes(np.log1p(a) - np.log1p(b), min(a, b))
    # Each half is measured from its own end of the unit interval, where floats are dense.
    halves = _beta_scores(nodes[nodes < 0], a, b), -_beta_scores(-nodes[nodes >= 0], b, a)
    return inverted(nodes, np.concatenate(halves))
