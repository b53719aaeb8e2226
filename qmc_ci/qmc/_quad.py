"""SciPy's `qmc_quad`, with intervals."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import qmc

from .._base import (
    Floats,
    Function,
    Value,
    as_floats,
    as_int,
    check_callable,
    check_storage,
    show,
    warn,
)
from .._replication import MAX_REPLICATES, Replicator, resolution
from .._results import Measurement, accuracy_problems
from ..engines import is_rebuildable, quad_engines
from ..estimation import Model, means_and_deviation, rescaled, summarize
from ..intervals import ConfidenceInterval, confidence_interval
from ..transforms import Box


class _Pair(NamedTuple):
    integral: Value
    standard_error: Value


class QMCQuadResult(_Pair):
    """The pair ``(integral, standard_error)``, which can also give an interval."""

    _replicates: Floats | None = None  # None for an empty range, whose integral is exact.
    _log_unit: Value = None  # With `log`, the replicates are in units of its exponential.
    _problems: tuple[str, ...] = ()

    def confidence_interval(
        self, confidence_level: float = 0.95, **options: Any
    ) -> ConfidenceInterval:
        """Return an interval for the integral; see `qmc_quad`."""
        if self._replicates is None:
            return ConfidenceInterval(self.integral, self.integral)
        if self._log_unit is not None and (
            "bounds" in options or not isinstance(options.get("sigma", "sample"), str)
        ):
            raise ValueError("With `log=True`, use a method that needs no `bounds` or `sigma`.")
        ends = confidence_interval(self._replicates, confidence_level, axis=0, **options)
        if self._problems:
            warn(" ".join(self._problems))
        if self._log_unit is None:
            return ends
        with np.errstate(divide="ignore"):
            return ConfidenceInterval(
                *(np.log(np.maximum(end, 0)) + self._log_unit for end in ends)
            )


def _count(value: Any, name: str, high: int | None = None) -> int:
    """Take a whole float too, as SciPy does."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    if not (whole or isinstance(value, int | np.integer)):
        raise TypeError(f"`{name}` must be an integer. Got {show(value)}.")
    return as_int(int(value), name, 1, high)


def _limits(a: ArrayLike, b: ArrayLike) -> tuple[Floats, Floats]:
    a, b = np.atleast_1d(as_floats(a, "a"), as_floats(b, "b"))
    if max(a.ndim, b.ndim) > 1 or len({len(a), len(b)} - {1}) > 1 or not (a.size and b.size):
        raise ValueError(
            f"`a` and `b` must be vectors of one length; got shapes {a.shape} and {b.shape}."
        )
    return a + 0 * b, b + 0 * a


def _on_columns(func: Function, a: Floats, b: Floats) -> Function:
    """Return `func` as a function of points in columns, even if it takes only one point."""
    try:
        at_centre = func((a + b) / 2)
    except Exception as error:
        raise ValueError(
            "`func` must evaluate the integrand at points within the integration range, but it "
            f"raised {error!r} at the centre, `(a + b) / 2`."
        ) from error
    # A number of points that no axis of the input or the output can be mistaken for.
    n = min({2, 3, 4, 5, 6} - {len(a), *np.shape(at_centre)[:3]})
    try:
        if n in np.shape(func((a + np.linspace(0.3, 0.7, n)[:, None] * (b - a)).T)):
            return func
    except Exception as error:
        warn(
            f"Exception encountered when attempting vectorized call to `func`: {error}. It is "
            "called once for each point instead; one that takes shape (d, n) would be faster.",
            UserWarning,
        )
    return lambda x: np.stack([func(point) for point in x.T], axis=-1)


@dataclass(frozen=True)
class _ColumnModel(Model):
    """A function that takes its points as columns, and may return logarithms."""

    log: bool = False

    def _on_block(self, inputs: Floats) -> Floats:
        n = len(inputs)
        values = as_floats(self.f(inputs.T), "func(x)", finite=False)
        if values.size == n:
            values = values.ravel()
        elif values.shape[-1:] == (n,):
            values = np.moveaxis(values, -1, 0)
        elif values.shape[:1] != (n,):
            raise ValueError(
                f"`func` must map shape {inputs.T.shape} to ({n},); got {values.shape}."
            )
        allowed = values < np.inf if self.log else np.isfinite(values)
        if not allowed.all():
            where = tuple(np.argwhere(~allowed)[0])
            raise ValueError(
                f"`func` returned {values[where]} at {inputs[where[0]]}; it must be finite."
            )
        return values


def _samples(qrng: qmc.QMCEngine, n_estimates: int, n: int) -> Iterator[Floats]:
    if is_rebuildable(qrng):
        for engine in quad_engines(qrng, n_estimates):
            yield engine.random(n)
    else:
        replicator = Replicator(qrng, None)
        for replicate in range(n_estimates):
            yield replicator.streams(replicate, 1, (0, n)).points(0, n)


def _in_logs(values: Floats) -> tuple[Floats, Floats]:
    """Return the logarithm of a unit, and the exponentials in that unit."""
    unit = values.max(axis=0)
    return unit, np.exp(values - np.where(unit > -np.inf, unit, 0))


def _measure(
    model: _ColumnModel, qrng: qmc.QMCEngine, n_estimates: int, n: int
) -> tuple[Measurement, Floats]:
    """Return the means over the unit cube, and the logarithm of the unit that they are in."""
    totals = []
    log_units = []
    for points in _samples(qrng, n_estimates, n):
        values = model(points)
        log_unit, values = _in_logs(values) if model.log else (np.zeros(values.shape[1:]), values)
        totals.append(summarize(values[None])[0])
        log_units.append(log_unit)
    log_unit, factors = _in_logs(np.array(log_units))
    means, deviation = means_and_deviation(rescaled(np.concatenate(totals), factors))
    return Measurement(means, n, deviation, qrng.d, resolution(qrng)), log_unit


def qmc_quad(
    func: Function,
    a: ArrayLike,
    b: ArrayLike,
    *,
    n_estimates: int = 8,
    n_points: int = 1024,
    qrng: qmc.QMCEngine | None = None,
    log: bool = False,
) -> QMCQuadResult:
    """Integrate over a box as `scipy.integrate.qmc_quad` does, with the same numbers.

    Parameters
    ----------
    func : callable
        Maps points of shape (d, n) to values of shape (n,), or (..., n) for several integrals.
        A function of one point is called for each.
    a, b : array_like of shape (d,)
        The limits. Each reversed pair changes the sign.
    n_estimates : int, default: 8
        The number of independent estimates.
    n_points : int, default: 1024
        The points in each.
    qrng : QMCEngine, optional
        It gives the first estimate, and new randomizations of it the others. The default is
        SciPy's Halton engine; `Sobol` is much faster.
    log : bool, default: False
        Whether `func` returns the logarithm of the integrand. The result is then in logarithms.

    Returns
    -------
    integral, standard_error : float
        A named pair, which also has the method ``confidence_interval`` of `Result`. There,
        `bounds` and `sigma` refer to the estimates, which include the volume. With `log`, the
        interval is for the real part of `integral`. If `qrng` is not scrambled, its estimate is
        left out of the interval.

    Examples
    --------
    >>> from qmc_ci import Sobol, qmc_quad
    >>> result = qmc_quad(lambda x: abs(x[0] - x[1]), [0, 0], [3, 3], qrng=Sobol(2, rng=1))
    >>> low, high = result.confidence_interval(0.99)
    >>> print(f"{result.integral:.2f}", low < 9 < high)
    9.00 True
    """
    check_callable(func, "func")
    a, b = _limits(a, b)
    func = _on_columns(func, a, b)
    n = _count(n_points, "n_points")
    n_estimates = _count(n_estimates, "n_estimates", MAX_REPLICATES)
    check_storage(n * len(a), "One estimate", "Use `ReplicatedEstimator`, which works in blocks.")
    if qrng is None:
        qrng = qmc.Halton(len(a))
    if not isinstance(qrng, qmc.QMCEngine):
        raise TypeError("`qrng` must be an instance of scipy.stats.qmc.QMCEngine.")
    if qrng.d != len(a):
        raise ValueError(
            "`qrng` must be initialized with dimensionality equal to the number of variables in "
            f"`a`, which is {len(a)}; got {qrng.d}."
        )
    if not isinstance(log, int | np.integer | np.bool_) or log not in (0, 1):
        raise TypeError("`log` must be boolean (`True` or `False`).")
    if (a == b).any():
        warn("A lower limit was equal to an upper limit, so the integral is zero.", UserWarning)
        return QMCQuadResult(np.float64(-np.inf if log else 0), np.float64(0))

    model = _ColumnModel(func, Box(np.minimum(a, b), np.maximum(a, b)), log=bool(log))
    measured, log_unit = _measure(model, qrng, n_estimates, n)
    mean = measured.estimate
    error = measured.standard_error
    widths = np.abs(b - a)
    negative = np.count_nonzero(b < a) % 2
    if log:
        log_unit = log_unit + np.log(widths).sum()
        scale = 1
        with np.errstate(divide="ignore"):
            integral = np.log(mean) + log_unit + (np.pi * 1j if negative else 0)
            result = QMCQuadResult(integral, np.log(error) + log_unit)
        result._log_unit = log_unit
    else:
        scale = (-1) ** negative * widths.prod()
        result = QMCQuadResult(mean * scale, error * abs(scale))
    unscrambled = is_rebuildable(qrng) and not getattr(qrng, "scramble", True)
    result._replicates = measured.replicates[1 if unscrambled else 0 :] * scale
    if np.all(error > 0):  # The interval has its own warning for equal estimates.
        result._problems = tuple(accuracy_problems(measured).values())
    return result
