"""The chance that a normal or t vector lies in a box."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import (
    Floats,
    Seed,
    as_flag,
    as_floats,
    check_storage,
    compiling_late,
    names_its_keywords,
)
from .._boxes import Chances, Goal
from .._execution import Workers
from .._problems import flat_side_doubts
from .._replication import as_seed
from .._results import Evidence, Interpretation, Measurement, Result, for_each_output, report
from .._rules import as_rule, of_weighted_points
from ._box_laws import BoxLaws
from ._box_limits import as_box_limits
from ._settings import Settings

#: The default tolerances, relative to the chance of the box and to that of its outside.
_DEFAULT_RTOL = 1e-3
_DEFAULT_RTOL_OUTSIDE = 5e-3
#: A larger one means that a few replicates hold nearly all of the weight.
_MOST_RELATIVE_ERROR = 0.35
#: The most points of a box for a tolerance, unless the user gives a budget.
_MOST_POINTS = 2**24
_BUDGET_WITHOUT_ADAPTING = 2**12
#: By default the rule of a box has so many points, and that of a stack at least its share of them.
_POINTS_OF_A_RULE = 2**16
_LEAST_POINTS_OF_A_RULE = 256


@names_its_keywords
@compiling_late()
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
    adapt: bool = True,
    rng: Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
) -> Result:
    """Estimate the chance that a normal or t vector lies in a box, with an interval.

    Unlike the ``cdf`` of SciPy's laws, it keeps its relative error small far into the tails.

    Parameters
    ----------
    law : frozen scipy.stats.multivariate_normal or multivariate_t, or a list of them
        It may be singular. A list has a law for each box of a stack.
    lower, upper : float or array_like of shape (..., d), default: -inf and inf
        The limits, which broadcast. A stack of boxes gives a stack of results.
    log : bool, default: False
        Whether the result is the logarithm, which also holds chances below the smallest float,
        and the digits of a small ``1 - p``, which is ``-expm1(estimate)``.
        `atol` is then for the logarithm, and `standard_error` and `rtol` are relative.
    atol, rtol : float or array_like, default: 0
        Each box stops once its interval is within ``max(atol, rtol * estimate)``. With neither of
        these and no `budget`, it must be within 0.1% of the chance p, and within 0.5% of ``1 - p``.
    budget : int, optional
        The most points for each box; at least 128. With a tolerance the default is ``2**24``.
    confidence_level : float, default: 0.95
        The level of the tolerance, and the result's default.
    adapt : bool, default: True
        Whether each box gets the order of its variables, and the method, that suit it best. If
        not, and without a tolerance, a seed's estimate is smooth in the limits and in the law, as
        a likelihood must be. The default `budget` is then ``2**12``.
    rng : int or Generator, optional
        The seed. All the boxes get the same points.
    workers : int, Executor or distributed.Client, default: 1
        A number of threads (-1 for all cores), a `concurrent.futures.Executor`, or a Dask client.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds.

    Returns
    -------
    Result
        Its `~Result.rule` has weighted points inside the box, and so gives the truncated law.

    Warns
    -----
    AccuracyWarning
        If the tolerance was not met, or if a chance is below the smallest float without `log`.

    Notes
    -----
    The method is Genz's separation of variables with Botev's tilting. A common factor is drawn
    first if there is one. For a chance near 1, the points are drawn outside the box instead. They
    are those of a lattice or of a scrambled Sobol' sequence. A normal law of two variables has a
    formula, which serves unless the chance is too near 0 or 1 for its digits.

    References
    ----------
    Genz, "Numerical computation of multivariate normal probabilities".

    Botev, "The normal law under linear restrictions: simulation and estimation via minimax
    tilting".

    Owen, Maximov and Chertkov, "Importance sampling the union of rare events with an application
    to power systems analysis".

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from qmc_ci import box_probability
    >>> law = stats.multivariate_normal(cov=0.5 + 0.5 * np.eye(20))
    >>> print(f"{box_probability(law, upper=-4, rng=1):.2e}")
    2.66e-12
    """
    laws = BoxLaws.of(law)
    adapt = as_flag(adapt, "adapt")
    log = as_flag(log, "log")
    has_tolerance = np.any(as_floats(atol, "atol")) or np.any(as_floats(rtol, "rtol"))
    if not (adapt or has_tolerance) and budget is None:
        budget = _BUDGET_WITHOUT_ADAPTING
    is_default = not has_tolerance and budget is None
    settings = Settings.checked(
        atol=atol,
        rtol=_DEFAULT_RTOL if is_default else rtol,
        budget=_MOST_POINTS if budget is None else budget,
        confidence_level=confidence_level,
        rng=rng,
        workers=workers,
        progress=progress,
    )
    laws, limits = laws.with_limits(as_box_limits(lower, upper, laws.d))
    shape = limits.shape[1:-1]
    check_storage(4 * limits.size, "This stack of boxes", "Split it among several calls.")
    request = settings.request
    atol = for_each_output(request.atol, "atol", shape, ()).ravel()
    rtol = for_each_output(request.rtol, "rtol", shape, ()).ravel()
    goal = Goal(
        atol * (not log),
        np.maximum(rtol, -np.expm1(-atol * log)),
        _DEFAULT_RTOL_OUTSIDE * is_default,
        request.budget,
        settings.level,
        as_seed(rng),
        adapt,
    )
    with settings.scheduler() as scheduler:
        flat = limits.reshape(2, -1, laws.d)
        chances = laws.chances(flat, goal, scheduler)
        scheduler.finish()
    problems = _problems(chances, has_tolerance=request.has_tolerance, log=log)
    if (np.ndim(lower) or np.ndim(upper)) and not chances.estimates.any():
        problems += flat_side_doubts(
            limits[0], limits[1], ("lower", "upper"), "box_probability(law"
        )
    converged = bool(chances.is_met.all()) if request.has_tolerance else None
    measured = _measurement(chances, shape, settings.level, log=log)
    make_rule = functools.partial(_rule, laws, flat, bool(shape), settings.level)
    return report(measured, problems=problems, converged=converged, make_rule=make_rule)


def _rule(
    laws: BoxLaws, limits: Floats, is_stack: bool, level: float, budget: Any, rng: Seed
) -> Any:
    count = limits.shape[1]
    if budget is None:
        budget = max(_POINTS_OF_A_RULE >> (count - 1).bit_length(), _LEAST_POINTS_OF_A_RULE)
    weighted = functools.partial(laws.points, limits)
    return as_rule(of_weighted_points, weighted, (count, laws.d + 2), is_stack, level, budget, rng)


def _problems(chances: Chances, *, has_tolerance: bool, log: bool) -> list[str]:
    is_unseen = (chances.estimates == 0) & ~chances.is_met
    problems = []
    if is_unseen.any():
        problems.append(
            "No point had any weight in a box: the law is singular, and its plane seems to miss "
            "the box. The estimate is 0, and the interval allows for a small overlap. If the box "
            "should meet the plane, check the signs and the order of its limits."
        )
    errors = chances.replicates.std(axis=0, ddof=1) / len(chances.replicates) ** 0.5
    if (errors > _MOST_RELATIVE_ERROR * chances.estimates).any():
        problems.append(
            "A handful of points carry the chance of a box, so it may be far too low. Give a "
            "larger `budget`."
        )
    if has_tolerance and not (chances.is_met | is_unseen).all():
        problems.append(
            f"The run has not converged to its tolerance at n = {chances.sizes.max():,}, the most "
            "that `budget` allows. Give a larger `budget` or tolerance."
        )
    is_tiny = chances.estimates * np.exp(chances.log_units) < np.finfo(float).tiny
    if not log and (is_tiny & (chances.estimates > 0)).any():
        problems.append(
            "A chance is below the smallest float, and has lost digits. Use `log=True`."
        )
    return problems


def _measurement(
    chances: Chances, shape: tuple[int, ...], level: float, *, log: bool
) -> Measurement:
    units = 1 if log else np.exp(chances.log_units)
    count = len(chances.replicates)
    return Measurement(
        (chances.replicates * units).reshape(count, *shape),
        int(chances.sizes.max()) or None,
        centre=(chances.estimates * units).reshape(shape),
        jackknifed=True,
        evidence=Evidence(np.array([(chances.allowance * units).reshape(shape)] * 2)),
        n_evaluations=count * int(chances.sizes.sum()),
        interpretation=Interpretation(
            "tail-t",
            level,
            chances.log_units.reshape(shape).tolist() if log else None,
            None if log else (0, 1),
            is_weighted=True,
            slack=5e-324,
        ),
    )
