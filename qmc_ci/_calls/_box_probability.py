"""The chance that a normal or t vector lies in a box."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import EPS, Floats, Seed, Value, as_flag, as_floats, check_storage, show
from .._boxes import Boxes, BoxSums, separated
from .._execution import Workers
from .._replication import Replicator, as_seed
from .._results import Evidence, Interpretation, Measurement, Result, for_each_output, report
from ..engines import Lattice, Sobol
from ..intervals import t_quantile
from ._settings import Settings

_REPLICATES = 16
_FIRST_N = 16
_DEFAULT_RTOL = 1e-3
_MOST_DIMENSIONS_OF_A_LATTICE = 4096
#: The most points of a box for a tolerance, unless the user gives a budget.
_MOST_POINTS = 2**24
#: Twice the points seldom shrink an error by more than this, so a narrower interval is luck.
_CREDIBLE_GAIN = 3
#: A box of a singular law in which so many points had no weight is taken to be empty.
_PATIENCE = 2**16


def _parameters(law: Any) -> tuple[Floats, Floats, float]:
    """Return the location, the matrix and the degrees of freedom."""
    kind = type(law).__name__
    if kind == "multivariate_normal_frozen":
        return np.atleast_1d(law.mean), np.atleast_2d(law.cov), np.inf
    if kind == "multivariate_t_frozen":
        return np.atleast_1d(law.loc), np.atleast_2d(law.shape), float(law.df)
    raise TypeError(
        "`law` must be a frozen `scipy.stats.multivariate_normal(mean, cov)` or "
        f"`multivariate_t(loc, shape, df)`; got {show(law)}."
    )


def _limits(lower: ArrayLike, upper: ArrayLike, d: int) -> Floats:
    """Return the two, of shape (..., coordinate)."""
    both = []
    for name, given in ("lower", lower), ("upper", upper):
        limits = np.atleast_1d(as_floats(given, name, finite=False))
        if d == 1 and limits.shape[-1] != 1:
            limits = limits[..., None]
        if limits.shape[-1] not in (1, d):
            raise ValueError(
                f"`{name}` must have an entry for each of the {d} coordinates along its last axis, "
                f"or one for all; got shape {limits.shape}."
            )
        _refuse(np.isnan(limits), f"`{name}` is NaN", "For no limit, use `np.inf` or `-np.inf`.")
        both.append(limits)
    try:
        *both, _ = np.broadcast_arrays(*both, np.empty(d))
    except ValueError:
        shapes = " and ".join(str(each.shape) for each in both)
        raise ValueError(f"`lower` and `upper` must broadcast; got shapes {shapes}.") from None
    if not both[0].size:
        raise ValueError("`lower` and `upper` hold no box.")
    _refuse(both[0] > both[1], "`lower` is above `upper`", "Give the lower limits first.")
    return np.array(both)


def _refuse(is_wrong: Value, fault: str, remedy: str) -> None:
    if is_wrong.any():
        *box, coordinate = np.argwhere(is_wrong)[0].tolist()
        where = f" of box {', '.join(map(str, box))}" if box else ""
        raise ValueError(f"{fault} in coordinate {coordinate}{where}. {remedy}")


class _Means(NamedTuple):
    """Replicates (replicate, box) in the boxes' units, with their points and whether that did."""

    replicates: Floats
    sizes: Value
    is_met: Value


@functools.lru_cache(maxsize=16)
def _engine(dimension: int, is_smooth: bool) -> Lattice | Sobol:
    """Return one to make replicates from; to build it takes as long as a small box does."""
    if is_smooth and dimension <= _MOST_DIMENSIONS_OF_A_LATTICE:
        return Lattice(dimension, scramble="baker", rng=0)
    return Sobol(dimension, rng=0)


def _sampled(boxes: Boxes, df: float, settings: Settings, atol: Floats, rtol: Floats) -> _Means:
    """Double the points of each box until it meets its tolerance, in its unit, or the budget."""
    count, rows, rank = boxes.factor.shape
    dimension = rank - 1 + (df < np.inf)
    # The integral over a common factor is smooth and has one dimension, which suits a lattice.
    is_smooth = boxes.has_factor and rank == rows and df == np.inf
    replicator = Replicator(_engine(max(dimension, 1), is_smooth), as_seed(settings.rng))
    most = min(settings.request.budget // _REPLICATES, replicator.max_n)
    quantile = t_quantile(_REPLICATES, (1 - settings.level) / 2)
    sums = np.zeros((_REPLICATES, count))
    sizes = np.zeros(count, np.int64)
    errors = np.full(count, np.inf if dimension else 0)
    is_met = np.zeros(count, bool)
    chosen = np.arange(count)
    n = 1 << (most.bit_length() - 1)
    if settings.request.has_tolerance or not dimension:
        n = min(n, _FIRST_N)
    with settings.scheduler() as scheduler:
        while len(chosen) and n <= most:
            job = BoxSums(boxes, df, chosen, replicator, _REPLICATES, (int(sizes.max()), n))
            sums[:, chosen] += job.totals(scheduler.run(job))
            sizes[chosen] = n
            means = sums[:, chosen] / n
            estimates = means.mean(axis=0)
            error = quantile * means.std(axis=0, ddof=1) / _REPLICATES**0.5
            tolerance = np.maximum(atol[chosen], rtol[chosen] * estimates)
            is_close = np.maximum(error, errors[chosen] / _CREDIBLE_GAIN) <= tolerance
            is_met[chosen] = is_close & (tolerance > 0) & ((estimates > 0) | (not dimension))
            errors[chosen] = error
            is_empty = (estimates == 0) & (n * _REPLICATES >= _PATIENCE)
            chosen = chosen[~(is_met[chosen] | is_empty | (not dimension))]
            n *= 2
        scheduler.finish()
    return _Means(sums / sizes, sizes, is_met | (not dimension))


def box_probability(
    law: Any,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    *,
    log: bool = False,
    atol: ArrayLike = 0,
    rtol: ArrayLike = 0,
    budget: int | None = None,
    confidence_level: float = 0.95,
    rng: Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
) -> Result:
    """Estimate the chance that a normal or t vector lies in a box, with an interval.

    Unlike the ``cdf`` of SciPy's laws, it keeps its relative error small far into the tails.

    Parameters
    ----------
    law : frozen scipy.stats.multivariate_normal or multivariate_t
        It may be singular.
    lower, upper : float or array_like of shape (..., d), default: -inf and inf
        The limits, which broadcast. A stack of boxes gives a stack of results.
    log : bool, default: False
        Whether the result is the logarithm, which also holds chances below the smallest float.
        `atol` is then for the logarithm, and `standard_error` and `rtol` are relative.
    atol, rtol : float or array_like, default: 0
        Each box stops once its interval is within ``max(atol, rtol * estimate)``. With neither of
        these and no `budget`, `rtol` is 0.001.
    budget : int, optional
        The most points for each box; at least 128. With a tolerance the default is ``2**24``.
    confidence_level : float, default: 0.95
        The level of the tolerance, and the result's default.
    rng : int or Generator, optional
        The seed. All the boxes get the same points.
    workers : int, Executor or distributed.Client, default: 1
        A number of threads (-1 for all cores), a `concurrent.futures.Executor`, or a Dask client.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds.

    Returns
    -------
    Result

    Warns
    -----
    AccuracyWarning
        If the tolerance was not met, or if a chance is below the smallest float without `log`.

    Notes
    -----
    The method is Genz's separation of variables with Botev's tilting. A common factor is drawn
    first if there is one. The points are those of a lattice or of a scrambled Sobol' sequence.

    References
    ----------
    Genz, "Numerical computation of multivariate normal probabilities".

    Botev, "The normal law under linear restrictions: simulation and estimation via minimax
    tilting".

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from qmc_ci import box_probability
    >>> law = stats.multivariate_normal(cov=0.5 + 0.5 * np.eye(20))
    >>> print(f"{box_probability(law, upper=-4, rng=1):.2e}")
    2.66e-12
    """
    location, matrix, df = _parameters(law)
    log = as_flag(log, "log")
    if np.any(as_floats(atol, "atol")) or np.any(as_floats(rtol, "rtol")):
        budget = _MOST_POINTS if budget is None else budget
    elif budget is None:
        budget = _MOST_POINTS
        rtol = _DEFAULT_RTOL
    settings = Settings.checked(
        atol=atol,
        rtol=rtol,
        budget=budget,
        confidence_level=confidence_level,
        rng=rng,
        workers=workers,
        progress=progress,
    )
    d = len(location)
    limits = _limits(lower, upper, d)
    shape = limits.shape[1:-1]
    check_storage(3 * limits.size * d, "This stack of boxes", "Split it among several calls.")
    low, high = limits.reshape(2, -1, d) - location
    deviations = np.sqrt(np.diag(matrix).clip(0))
    varies = deviations > 0
    is_possible = np.where(varies, low < high, (low <= 0) & (high >= 0)).all(axis=1)
    count = len(low)
    means = _Means(
        np.ones((_REPLICATES, count)) * is_possible, np.zeros(count, int), np.ones(count, bool)
    )
    log_units = np.zeros(count)
    if is_possible.any() and varies.any():
        units = deviations[varies]
        correlation = matrix[np.ix_(varies, varies)] / np.outer(units, units)
        low, high = (each[np.ix_(is_possible, varies)] / units for each in (low, high))
        boxes = separated(correlation, low.copy(), high.copy(), df)
        log_units[is_possible] = boxes.log_units
        atol, rtol = (
            for_each_output(each, name, shape, ()).ravel()[is_possible]
            for name, each in (("atol", atol), ("rtol", rtol))
        )
        if log:
            rtol = np.maximum(rtol, -np.expm1(-atol))
        atol = atol * (not log) * np.exp(np.minimum(-boxes.log_units, 700))
        for whole, part in zip(means, _sampled(boxes, df, settings, atol, rtol), strict=True):
            whole[..., is_possible] = part
    return _result(means, log_units, shape, settings, log=log)


def _result(
    means: _Means, log_units: Floats, shape: tuple[int, ...], settings: Settings, *, log: bool
) -> Result:
    estimates = means.replicates.mean(axis=0)
    is_unseen = (estimates == 0) & (means.sizes > 0) & ~means.is_met
    # Each factor of a weight is rounded, and so is the logarithm of its unit.
    rounding = EPS * (256 + 8 * np.abs(log_units)) * estimates
    allowance = np.array([rounding, rounding + 3 * is_unseen / _REPLICATES / means.sizes.clip(1)])
    units = np.ones(len(log_units)) if log else np.exp(log_units)
    has_tolerance = settings.request.has_tolerance
    problems = []
    if is_unseen.any():
        problems.append(
            "No point had any weight in a box. The law is singular, so it lies on a plane, and "
            "that seems to miss the box. The estimate is then 0, and the interval allows for a "
            "small overlap. A larger `budget` narrows it."
        )
    if has_tolerance and not (means.is_met | is_unseen).all():
        problems.append(
            f"The run has not converged to its tolerance at n = {means.sizes.max():,}, the most "
            "that `budget` allows. Give a larger `budget` or tolerance."
        )
    if ((estimates > 0) & (estimates * units < np.finfo(float).tiny)).any():
        problems.append(
            "A chance is below the smallest float, and has lost digits. Use `log=True`."
        )
    measured = Measurement(
        (means.replicates * units).reshape(_REPLICATES, *shape),
        int(means.sizes.max()) or None,
        jackknifed=True,
        evidence=Evidence((allowance * units).reshape(2, *shape)),
        n_evaluations=_REPLICATES * int(means.sizes.sum()),
        interpretation=Interpretation(
            "tail-t",
            settings.level,
            log_units.reshape(shape).tolist() if log else None,
            None if log else (0, 1),
            is_weighted=True,
            slack=5e-324,
        ),
    )
    converged = bool(means.is_met.all()) if has_tolerance else None
    return report(measured, problems=problems, converged=converged)
