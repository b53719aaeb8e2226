"""A `numpy.random.Generator` whose draws invert the coordinates of quasi-random points.

NumPy's own method still sees the arguments of each draw, so the errors are its own. It also makes
the draws that get no coordinates.
"""

import functools
import operator
import sys
from types import FrameType
from typing import Any

import numpy as np

from .._base import Floats
from .._inversion import LAWS, Uniforms, dirichlet, multinomial
from ._sources import Request, Source

NO_INVERSION = "is not made by inversion"
A_SEED = "seems to make a seed"
#: With this one, no draw is quasi-random, as a copy must repeat the draws of the original.
COPIES = "uses the state of the generator"
#: A uniform number has enough digits to choose evenly among so many values.
_MOST_VALUES = 2**31
_LARGEST_EXACT = 2**52
#: A lone whole number from a larger range is taken for a seed.
_RANGE_OF_A_SEED = 10**5
#: So many numbers to choose from are sorted first, which makes the draw a rising function.
_MOST_SORTED = 2**14

_NUMBERS = (float, int)
_Generator: Any = np.random.Generator


def _caller() -> FrameType:
    frame: Any = sys._getframe(2)
    while frame.f_globals is globals():
        frame = frame.f_back
    return frame


def _shape_of(size: Any, *parameters: Any) -> tuple[int, ...] | None:
    """Return that of a draw; None if NumPy is going to refuse it."""
    try:
        shapes = [np.shape(each) for each in parameters if not isinstance(each, _NUMBERS)]
        if type(size) is int and size >= 0 and all(each == (size,) for each in shapes):
            return (size,)
        if size is None:
            return np.broadcast_shapes(*shapes)
        shape = tuple(map(operator.index, size)) if np.iterable(size) else (operator.index(size),)
        is_valid = min(shape, default=0) >= 0 and all(
            each == shape or np.broadcast_shapes(shape, each) == shape for each in shapes
        )
    except (TypeError, ValueError):
        return None
    return shape if is_valid else None


@functools.lru_cache(maxsize=16)
def _principal_factor(cov: bytes, d: int) -> Floats:
    _, variances, axes = np.linalg.svd(np.frombuffer(cov).reshape(d, d))
    return np.sqrt(variances)[:, None] * axes


def _pseudo_random(method: str, obstacle: str = NO_INVERSION) -> Any:
    """Return a method that leaves its draws to NumPy, and lets a trace know of them."""

    def draw(self: "QuasiGenerator", *arguments: Any, **options: Any) -> Any:
        drawn = getattr(self._numpy, method)(*arguments, **options)
        self._take(method, np.shape(drawn), obstacle=obstacle)
        return drawn

    return draw


class QuasiGenerator(_Generator):
    """The generator that a program gets. Its methods have NumPy's arguments and laws."""

    def __init__(self, source: Source, noise: np.random.Generator, stream: int = 0) -> None:
        super().__init__(noise.bit_generator)
        self._source = source
        self._numpy = noise
        self._stream = stream

    def _take(
        self, method: str, shape: Any, joint_axis: int | None = None, obstacle: str = ""
    ) -> Uniforms | None:
        if shape is None:
            return None
        request = Request(self._stream, method, shape, joint_axis, obstacle)
        return self._source.take(_caller(), request)

    def _draw(self, method: str, size: Any, *parameters: Any) -> Any:
        """Return a draw from one of the `LAWS`."""
        if size is None:
            number = self._source.number(_caller(), self._stream, method, parameters)
            if number is not None:
                return number
        shape = _shape_of(size, *parameters)
        uniforms = self._take(method, shape)
        own = getattr(self._numpy, method)
        if uniforms is None or shape is None:
            return own(*parameters, size)
        own(*parameters, (0, *shape))
        arrays = [np.asarray(each, np.float64) for each in parameters]
        drawn = LAWS[method](uniforms.at(None) if not shape else uniforms, *arrays)
        if shape:
            return drawn
        return drawn.item() if size is None else drawn.reshape(())

    def _draw_into(self, method: str, drawn: Any, *parameters: Any) -> Any:
        """Replace the values of a draw that NumPy has made in some dtype, or in `out`."""
        uniforms = self._take(method, np.shape(drawn))
        if uniforms is None:
            return drawn
        arrays = [np.asarray(each, np.float64) for each in parameters]
        values = LAWS[method](uniforms.at(None), *arrays)[0]
        if not isinstance(drawn, np.ndarray):
            return values.item()
        drawn[...] = values
        if method == "random":  # Rounding to float32 may reach 1.
            np.minimum(drawn, 1 - np.finfo(drawn.dtype).epsneg, out=drawn)
        return drawn

    def random(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        if dtype is np.float64 and out is None:
            return self._draw("random", size)
        return self._draw_into("random", self._numpy.random(size, dtype, out))

    def standard_normal(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        if dtype is np.float64 and out is None:
            return self._draw("standard_normal", size)
        return self._draw_into("standard_normal", self._numpy.standard_normal(size, dtype, out))

    def standard_exponential(
        self, size: Any = None, dtype: Any = np.float64, method: Any = "zig", out: Any = None
    ) -> Any:
        if dtype is np.float64 and out is None and method == "zig":
            return self._draw("standard_exponential", size)
        drawn = self._numpy.standard_exponential(size, dtype, method, out)
        return self._draw_into("standard_exponential", drawn)

    def standard_gamma(
        self, shape: Any, size: Any = None, dtype: Any = np.float64, out: Any = None
    ) -> Any:
        if dtype is np.float64 and out is None:
            return self._draw("standard_gamma", size, shape)
        drawn = self._numpy.standard_gamma(shape, size, dtype, out)
        return self._draw_into("standard_gamma", drawn, shape)

    def beta(self, a: Any, b: Any, size: Any = None) -> Any:
        return self._draw("beta", size, a, b)

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        return self._draw("binomial", size, n, p)

    def chisquare(self, df: Any, size: Any = None) -> Any:
        return self._draw("chisquare", size, df)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw("exponential", size, scale)

    def f(self, dfnum: Any, dfden: Any, size: Any = None) -> Any:
        return self._draw("f", size, dfnum, dfden)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw("gamma", size, shape, scale)

    def geometric(self, p: Any, size: Any = None) -> Any:
        return self._draw("geometric", size, p)

    def gumbel(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw("gumbel", size, loc, scale)

    def laplace(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw("laplace", size, loc, scale)

    def logistic(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw("logistic", size, loc, scale)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return self._draw("lognormal", size, mean, sigma)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw("normal", size, loc, scale)

    def pareto(self, a: Any, size: Any = None) -> Any:
        return self._draw("pareto", size, a)

    def poisson(self, lam: Any = 1.0, size: Any = None) -> Any:
        return self._draw("poisson", size, lam)

    def power(self, a: Any, size: Any = None) -> Any:
        return self._draw("power", size, a)

    def rayleigh(self, scale: Any = 1.0, size: Any = None) -> Any:
        return self._draw("rayleigh", size, scale)

    def standard_cauchy(self, size: Any = None) -> Any:
        return self._draw("standard_cauchy", size)

    def standard_t(self, df: Any, size: Any = None) -> Any:
        return self._draw("standard_t", size, df)

    def triangular(self, left: Any, mode: Any, right: Any, size: Any = None) -> Any:
        return self._draw("triangular", size, left, mode, right)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return self._draw("uniform", size, low, high)

    def weibull(self, a: Any, size: Any = None) -> Any:
        return self._draw("weibull", size, a)

    def negative_binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        shape = _shape_of(size, n, p)
        if shape is None or not self._source.is_used:
            return self._numpy.negative_binomial(n, p, size)
        self._numpy.negative_binomial(n, p, (0, *shape))
        chances = np.asarray(p, np.float64)
        return self.poisson(self.gamma(n, (1 - chances) / chances, size), size)

    def integers(
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: Any = False,
    ) -> Any:
        drawn = self._numpy.integers(low, high, size, dtype, endpoint)
        least, most = (0, low) if high is None else (low, high)
        lows = np.trunc(np.asarray(least, float))
        counts = np.trunc(np.asarray(most, float)) - lows + endpoint
        obstacle = ""
        if ((counts > _MOST_VALUES) | (np.abs(lows) > _LARGEST_EXACT)).any():
            obstacle = "has too large a range"
        if not np.ndim(drawn) and counts > _RANGE_OF_A_SEED:
            obstacle = A_SEED
        uniforms = self._take("integers", np.shape(drawn), obstacle=obstacle)
        if uniforms is None:
            return drawn
        values = np.asarray(least, np.int64) + (uniforms.chances * counts).astype(np.int64)
        return np.asarray(values, dtype) if isinstance(drawn, np.ndarray) else type(drawn)(values)

    def choice(
        self,
        a: Any,
        size: Any = None,
        replace: Any = True,
        p: Any = None,
        axis: Any = 0,
        shuffle: Any = True,
    ) -> Any:
        obstacle = "" if replace else "is without replacement"
        uniforms = self._take("choice", _shape_of(size), obstacle=obstacle)
        if uniforms is None:
            return self._numpy.choice(a, size, replace, p, axis, shuffle)
        self._numpy.choice(a, None, replace, p, axis, shuffle)
        population = np.asarray(a)
        if population.ndim:
            rows = _chosen_rows(uniforms.chances, population, p, axis)
            drawn = population.take(rows, axis)
        else:
            drawn = _chosen_positions(uniforms.chances, population.item(), p)
        if size is None:
            return drawn if population.ndim else int(drawn)
        return np.asarray(drawn)

    def dirichlet(self, alpha: Any, size: Any = None) -> Any:
        uniforms = self._take_vectors("dirichlet", _shape_of(size), np.size(alpha))
        if uniforms is None:
            return self._numpy.dirichlet(alpha, size)
        self._numpy.dirichlet(alpha, 0)
        return dirichlet(uniforms, np.asarray(alpha, np.float64))

    def multinomial(self, n: Any, pvals: Any, size: Any = None) -> Any:
        chances = np.atleast_1d(np.asarray(pvals, np.float64))
        shape = _shape_of(size, n, chances.sum(axis=-1))
        uniforms = self._take_vectors("multinomial", shape, max(chances.shape[-1] - 1, 0))
        if uniforms is None or shape is None:
            return self._numpy.multinomial(n, pvals, size)
        self._numpy.multinomial(n, pvals, (0, *shape))
        return multinomial(uniforms, n, chances)

    def multivariate_normal(
        self,
        mean: Any,
        cov: Any,
        size: Any = None,
        check_valid: Any = "warn",
        tol: Any = 1e-8,
        *,
        method: Any = "svd",
    ) -> Any:
        uniforms = self._take_vectors("multivariate_normal", _shape_of(size), np.size(mean))
        if uniforms is None:
            return self._numpy.multivariate_normal(mean, cov, size, check_valid, tol, method=method)
        self._numpy.multivariate_normal(mean, cov, 0, check_valid, tol, method=method)
        factor = _principal_factor(np.asarray(cov, np.float64).tobytes(), np.size(mean))
        return np.asarray(mean) + uniforms.scores @ factor

    def _take_vectors(self, method: str, shape: Any, width: int) -> Uniforms | None:
        return None if shape is None else self._take(method, (*shape, width), len(shape))

    def permuted(self, x: Any, *, axis: Any = None, out: Any = None) -> Any:
        original = np.array(x)
        drawn = self._numpy.permuted(x, axis=axis, out=out)
        if axis is None:
            self._take("permuted", drawn.shape, obstacle="has no `axis`")
            return drawn
        uniforms = self._take("permuted", drawn.shape, axis % drawn.ndim)
        if uniforms is not None:
            drawn[...] = np.take_along_axis(original, uniforms.values.argsort(axis), axis)
        return drawn

    def shuffle(self, x: Any, axis: Any = 0) -> None:
        self._numpy.shuffle(x, axis)
        self._take("shuffle", (len(x),), obstacle=NO_INVERSION)

    bytes = _pseudo_random("bytes", A_SEED)
    hypergeometric = _pseudo_random("hypergeometric")
    logseries = _pseudo_random("logseries")
    multivariate_hypergeometric = _pseudo_random("multivariate_hypergeometric")
    noncentral_chisquare = _pseudo_random("noncentral_chisquare")
    noncentral_f = _pseudo_random("noncentral_f")
    permutation = _pseudo_random("permutation")
    vonmises = _pseudo_random("vonmises")
    wald = _pseudo_random("wald")
    zipf = _pseudo_random("zipf")

    def spawn(self, n_children: int) -> list["QuasiGenerator"]:
        first = self._source.n_streams
        children = self._numpy.spawn(n_children)
        self._source.n_streams += len(children)
        return [QuasiGenerator(self._source, each, first + k) for k, each in enumerate(children)]

    @property
    def bit_generator(self) -> np.random.BitGenerator:
        self._take("bit_generator", (), obstacle=COPIES)
        return self._numpy.bit_generator

    def __reduce__(self) -> Any:
        self._take("copy", (), obstacle=COPIES)
        return self._numpy.__reduce__()

    def __repr__(self) -> str:
        return "Generator(quasi-random)"

    __str__ = __repr__


def _chosen_positions(chances: Floats, count: int, p: Any) -> Any:
    if p is None:
        return (chances * count).astype(np.int64)
    sums = np.cumsum(p, dtype=np.float64)
    return np.searchsorted(sums / sums[-1], chances, side="right")


def _chosen_rows(chances: Floats, population: Any, p: Any, axis: int) -> Any:
    count = population.shape[axis]
    if population.ndim > 1 or population.dtype.kind not in "iuf" or count > _MOST_SORTED:
        return _chosen_positions(chances, count, p)
    order = np.argsort(population, kind="stable")
    return order[_chosen_positions(chances, count, p if p is None else np.asarray(p)[order])]
