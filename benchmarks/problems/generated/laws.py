"""Laws of one variable, with the quadrature that gives exact means under them."""

import warnings
from functools import cached_property

import numpy as np
from scipy import special, stats

from .program import between, log_between, pick

_NODES, _WEIGHTS = special.roots_legendre(16)
#: The edges of the panels, in normal scores. The chance beyond the last is 1e-44.
_EDGES = np.arange(-14, 14.1, 0.125)
_AROUND_A_PLACE = np.concatenate([[0], 1.5 ** np.arange(-18, 0), -(1.5 ** np.arange(-18, 0))])


class Law:
    """A frozen law of SciPy's, or that of the largest of several values from it."""

    def __init__(self, family, *shapes, largest_of=1):
        self.family = family
        self.shapes = shapes
        self._count = largest_of
        self._law = getattr(stats, family)(*shapes)
        self.is_discrete = isinstance(self._law.dist, stats.rv_discrete)
        self.support = tuple(map(float, self._law.support()))

    def source(self, loc=0, scale=1):
        arguments = [*map(repr, self.shapes)]
        arguments += [f"loc={loc!r}"] * (loc != 0) + [f"scale={scale!r}"] * (scale != 1)
        return f"stats.{self.family}({', '.join(arguments)})"

    def largest(self, count):
        return Law(self.family, *self.shapes, largest_of=count)

    def cdf(self, x):
        return self._law.cdf(x) ** self._count

    def sf(self, x):
        with np.errstate(divide="ignore"):
            return -np.expm1(self._count * np.log1p(-self._law.sf(x)))

    def pdf(self, x):
        return self._count * self._law.cdf(x) ** (self._count - 1) * self._law.pdf(x)

    def at_score(self, z):
        """Return the quantiles at the chances ``ndtr(z)``, each from its nearer end."""
        logs = special.log_ndtr(z) / self._count
        with warnings.catch_warnings(action="ignore"):
            lower = self._law.ppf(np.exp(logs))
            upper = self._law.isf(-np.expm1(logs))
        return np.where(logs < np.log(0.5), lower, upper)[()]

    def ppf(self, q):
        return self.at_score(special.ndtri(q))

    def isf(self, q):
        return self.at_score(-special.ndtri(q))

    @cached_property
    def centre(self):
        return float(self.ppf(0.5))

    @cached_property
    def spread(self):
        return float(self.ppf(0.84) - self.ppf(0.16)) / 2 or 1.0

    def rule(self, places=()):
        """Return nodes and weights for a function that is smooth, except at or near `places`."""
        if self.is_discrete:
            values = np.arange(self.support[0], min(self.support[1], 6 * self.isf(1e-9) + 9) + 1)
            return values, self.sf(values - 1) - self.sf(values)
        near = np.add.outer(places, self.spread * _AROUND_A_PLACE).ravel()
        scores = special.ndtri(self.cdf(near))
        edges = np.union1d(_EDGES, scores[np.isfinite(scores)])
        halves = np.diff(edges)[:, None] / 2
        z = (edges[:-1, None] + halves * (1 + _NODES)).ravel()
        x = self.at_score(z)
        weights = (halves * _WEIGHTS).ravel() * stats.norm.pdf(z)
        return x[np.isfinite(x)], weights[np.isfinite(x)]


NORMAL = Law("norm")
UNIFORM = Law("uniform")


def continuous(rng):
    """Return a law whose tails are light, or nearly so."""
    return pick(
        rng,
        [
            NORMAL,
            NORMAL,
            UNIFORM,
            UNIFORM,
            Law("expon"),
            Law("gamma", log_between(rng, 1, 20)),
            Law("beta", between(rng, 1, 5), between(rng, 1, 5)),
            Law("lognorm", between(rng, 0.05, 0.4)),
            Law("weibull_min", between(rng, 1.2, 4)),
            Law("gumbel_r"),
            Law("logistic"),
        ],
    )


def discrete(rng):
    return pick(
        rng,
        [
            Law("bernoulli", log_between(rng, 0.01, 0.6)),
            Law("poisson", log_between(rng, 0.3, 30)),
            Law("binom", int(rng.integers(2, 40)), between(rng, 0.1, 0.9)),
            Law("randint", 0, int(rng.integers(2, 12))),
            Law("geom", between(rng, 0.2, 0.8)),
        ],
    )
