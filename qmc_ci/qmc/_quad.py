"""SciPy's `qmc_quad`, with intervals."""

from __future__ import annotations

import math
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
    by_label,
    check_callable,
    check_storage,
    compiling_late,
    labels_of,
    names_its_keywords,
    show,
    warn,
)
from .._replication import MAX_REPLICATES, gives_uniform_points
from .._results import Evidence, Measurement, accuracy_problems
from ..engines import is_rebuildable
from ..intervals import ConfidenceInterval
from ..transforms import Box
from ._columns import ColumnModel, on_columns
from ._measure import measure


class _Pair(NamedTuple):
    integral: Value
    standard_error: Value


class QMCQuadResult(_Pair):
    """The pair ``(integral, standard_error)``, which can also give an interval."""

    _replicates: Floats | None = None  # None for an empty range, whose integral is exact.
    _log_unit: Value = None  # With `log`, the replicates are in units of its exponential.
    _reach: Floats | None = None  # The allowance of the evidence, by its name in pickles.
    _problems: tuple[str, ...] = ()

    def confidence_interval(
        self, confidence_level: float = 0.95, **options: Any
    ) -> ConfidenceInterval:
        """Return an interval for the integral; see `qmc_quad`."""
        if self._replicates is None:
            if np.any(self.standard_error) or not np.isin(self.integral, (0, -np.inf)).all():
                raise ValueError(
                    "Only a result straight from `qmc_quad` has the estimates for an interval, not "
                    "one from `_replace` or the constructor. Take the interval first."
                )
            return ConfidenceInterval(self.integral, self.integral)
        if self._log_unit is not None and (
            "bounds" in options or not isinstance(options.get("sigma", "sample"), str)
        ):
            raise ValueError("With `log=True`, use a method that needs no `bounds` or `sigma`.")
        evidence = None if self._reach is None else Evidence(self._reach)
        ends = Measurement(self._replicates, evidence=evidence).interval(
            confidence_level, **options
        )
        if self._problems:
            warn(self._problems[0])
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
    b = by_label(b, "b", labels_of(a), "`a`")
    a, b = np.atleast_1d(as_floats(a, "a"), as_floats(b, "b"))
    if max(a.ndim, b.ndim) > 1 or len({len(a), len(b)} - {1}) > 1 or not (a.size and b.size):
        raise ValueError(
            f"`a` and `b` must be vectors of one length; got shapes {a.shape} and {b.shape}."
        )
    return a + 0 * b, b + 0 * a


def _scaler(widths: Floats) -> Function:
    """Return a multiplication by the product of the widths, which may itself be out of range."""
    mantissa = 1.0
    exponent = 0
    for width in widths.tolist():
        fraction, power = math.frexp(width)
        mantissa, carry = math.frexp(mantissa * fraction)
        exponent += power + carry
    return lambda values: np.ldexp(values * mantissa, exponent)


@np.errstate(over="ignore", under="ignore")
def _as_result(measured: Measurement, log_unit: Value, widths: Floats, sign: int) -> QMCQuadResult:
    """Return the integral over a box, from the mean over the unit cube."""
    replicates = measured.replicates
    allowance = measured.evidence.allowance if measured.evidence else None
    if log_unit is None:
        times_volume = _scaler(widths)
        integral = sign * times_volume(measured.estimate)
        if np.any(~np.isfinite(integral) | ((integral == 0) & (measured.estimate != 0))):
            warn("The integral is beyond the range of double precision. Use `log=True`.")
        result = QMCQuadResult(integral, times_volume(measured.standard_error))
        result._replicates = sign * times_volume(replicates)
        result._reach = None if allowance is None else times_volume(allowance[::sign])
        return result
    log_unit = log_unit + np.log(widths).sum()
    with np.errstate(divide="ignore"):
        integral = np.log(measured.estimate) + log_unit + (np.pi * 1j if sign < 0 else 0)
        result = QMCQuadResult(integral, np.log(measured.standard_error) + log_unit)
    result._replicates = replicates
    result._reach = allowance
    result._log_unit = log_unit
    return result


@names_its_keywords
@compiling_late()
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
        a scrambled Halton sequence, as in SciPy.
    log : bool, default: False
        Whether `func` returns the logarithm of the integrand. The result is then in logarithms.

    Returns
    -------
    integral, standard_error : float
        A named pair, which also has the method ``confidence_interval`` of `Result`. There,
        `bounds` and `sigma` refer to the estimates, which include the volume. With `log`, the
        interval is for the real part of `integral`. If `qrng` is not scrambled, its estimate is
        left out of the interval.

    Warns
    -----
    AccuracyWarning
        If the values of `func` have a heavy tail, a handful of them carry the sum, or a jump has
        made the spread collapse; or if the points of `qrng` are not uniform.

    See Also
    --------
    scipy.integrate.qmc_quad : The function that this one stands in for.
    integrate : For peaks, singularities and infinite limits.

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
    func = on_columns(func, a, b)
    n = _count(n_points, "n_points")
    n_estimates = _count(n_estimates, "n_estimates", MAX_REPLICATES)
    check_storage(n * len(a), "One estimate", "Use `ReplicatedEstimator`, which works in blocks.")
    if not isinstance(qrng, qmc.QMCEngine | None):
        raise TypeError("`qrng` must be an instance of scipy.stats.qmc.QMCEngine.")
    if qrng is not None and qrng.d != len(a):
        raise ValueError(
            "`qrng` must be initialized with dimensionality equal to the number of variables in "
            f"`a`, which is {len(a)}; got {qrng.d}."
        )
    if not isinstance(log, int | np.integer | np.bool_) or log not in (0, 1):
        raise TypeError("`log` must be boolean (`True` or `False`).")
    if (a == b).any():
        warn("A lower limit was equal to an upper limit, so the integral is zero.", UserWarning)
        return QMCQuadResult(np.float64(-np.inf if log else 0), np.float64(0))

    box = Box(np.minimum(a, b), np.maximum(a, b))
    # Unlike a call of the box, this keeps the layout of the points, which suits `func`.
    model = ColumnModel(func, box._map, log=bool(log))
    measured, log_unit = measure(model, qrng, len(a), n_estimates, n)
    sign = -1 if np.count_nonzero(b < a) % 2 else 1
    result = _as_result(measured, log_unit, np.abs(b - a), sign)
    is_scrambled = getattr(qrng, "scramble", True)
    if is_rebuildable(qrng) and not is_scrambled:
        result._replicates = np.asarray(result._replicates)[1:]
    problems = accuracy_problems(measured)
    # SciPy is silent on these, so they wait for an interval; that has its own word on equal values.
    later = {kind: problems.pop(kind, "") for kind in ("equal", "rounding", "resolution")}
    result._problems = tuple(filter(None, [later["rounding"], later["resolution"]]))
    if is_rebuildable(qrng) and is_scrambled and not gives_uniform_points(qrng):
        problems["bias"] = (
            "The points of `qrng` are not uniform, so the integral is biased by more than its "
            "error shows. Use an engine without `optimization`, or `ReplicatedEstimator`."
        )
    if problems:
        warn(problems.get("bias") or next(iter(problems.values())))
    return result
