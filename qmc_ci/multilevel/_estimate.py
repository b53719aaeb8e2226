"""The run: add levels until the bias fits, and double points until the rest does."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import (
    Floats,
    PathLike,
    Seed,
    as_floats,
    as_int,
    as_probability,
    check_callable,
    names_its_keywords,
)
from .._execution import Scheduler, Workers, as_workers
from .._replication import as_replicate_count, as_seed
from .._results import Result, for_each_output, report
from ..estimation import PATIENCE
from ._hierarchy import Hierarchy
from ._level import MAX_DIMENSION, Level, Problem

_FIRST_LEVELS = 4
_BIAS_SHARE = 1 / 3
_MAX_N = 2**26


def _resolve(now: Hierarchy) -> str | None:
    """Trust an interval that is within the tolerance only once each level shows its error."""
    level = now.unresolved()
    if level is None:
        return ""
    if level.cost >= PATIENCE * now.levels[0].unit_cost:
        return (
            f"The values of level {level.number} do not show its error: they are all equal, or a "
            "few of them make its sum. Its mean may be infinite, or lie in a rare event. Move the "
            "points there by a change of variables in `level`."
        )
    level.double()
    return None


def _step(now: Hierarchy, atol: Floats, add_level: Callable[[], None] | None) -> str | None:
    """Do the next piece of work. If there is none, return why: the empty string once converged."""
    unsettled = now.unsettled()
    if unsettled:
        unsettled.double()
        return None
    fault = now.fault()
    if fault:
        return fault
    if np.all(now.sampling_error + now.bias + now.rounding <= atol):
        return _resolve(now)
    if np.any(now.rounding > atol / 4):
        return "The tolerance is below the rounding of the values. Raise `atol`."
    has_its_points = now.sampling_error + now.rounding <= (1 - _BIAS_SHARE) * atol
    if np.any((now.bias > _BIAS_SHARE * atol) & (now.is_last_clear | has_its_points)):
        if add_level:
            add_level()
            return None
        if np.any(now.bias > 0.9 * atol) and np.all(
            has_its_points | (now.sampling_error < now.bias)
        ):
            return (
                f"At level {len(now.levels) - 1}, the last that `max_level` or the limit of "
                f"{MAX_DIMENSION:,} dimensions allows, the bias may still be {now.bias.max():.2g}. "
                "Raise `max_level` or `atol`."
            )
    level = now.best_buy(atol)
    if level.n >= _MAX_N:
        return f"Level {level.number} has reached the limit of {_MAX_N:,} points. Raise `atol`."
    level.double()
    return None


@names_its_keywords
def estimate(
    level: Callable[[int, Any], Any],
    dimension: Callable[[int], int],
    *,
    atol: ArrayLike,
    confidence_level: float = 0.95,
    cost: Callable[[int], float] | None = None,
    max_level: int = 20,
    n_replicates: int = 16,
    rng: Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Result:
    """Estimate the limit of a mean over ever finer discretizations, to within a tolerance.

    Most points go to coarse levels, where they are cheap. The rates of decay are fitted, and need
    not be known. Put the coordinates that matter most first, as a Brownian bridge does.

    Parameters
    ----------
    level : callable
        ``level(l, u)`` gets points of shape ``(n, dimension(l))``, and returns the fine value
        minus the coarse one on the same randomness; at level 0, the value itself. It returns shape
        (n,) or (n, ...), or a dict of outputs.
    dimension : callable
        The number of coordinates of a level, at most ``2**24``. Those after the first 4,096 are
        plain random numbers.
    atol : float or array_like
        The most error of each output, its bias included.
    confidence_level : float, default: 0.95
        The wanted chance that the error is within `atol`, and the result's default level.
    cost : callable, optional
        The cost of one point of a level, in any unit. The default is `dimension`.
    max_level : int, default: 20
        The last level that may be used; at least 2, as it takes two corrections to see a rate.
    n_replicates : int, default: 16
        The independent randomizations of each level.
    rng : int or Generator, optional
        The seed. By default an existing checkpoint supplies it.
    workers : int, Executor or distributed.Client, default: 1
        A number of threads (-1 for all cores), a `concurrent.futures.Executor`, or a Dask client.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds.
    checkpoint : str or path-like, optional
        A file in which to keep the work. It also serves a later call with another tolerance.

    Returns
    -------
    Result
        It also has `levels`, `bias` and `cost`, and its `plan` gives the fitted rates. Its
        intervals are for the limit, and include the bias.

    Warns
    -----
    AccuracyWarning
        With ``converged=False``, if the corrections or their variances do not decay, if
        `max_level` comes first, or if the points of a level do not reach its mass. Also for a
        heavy tail or a jump in a level.

    See Also
    --------
    qmc_ci.expect : For a model without a discretization error.

    References
    ----------
    Giles and Waterhouse, "Multilevel quasi-Monte Carlo path simulation".

    Examples
    --------
    The mean of ``exp(u)``, with its power series cut off after ``l + 1`` terms:

    >>> import math
    >>> from qmc_ci import multilevel
    >>> def term(l, u):
    ...     return u[:, 0] ** l / math.factorial(l)
    >>> result = multilevel.estimate(term, lambda l: 1, atol=1e-4, rng=1)
    >>> print(f"{result:.3f}", result.converged)
    1.718 True
    """
    check_callable(level, "level")
    check_callable(dimension, "dimension")
    if cost is not None:
        check_callable(cost, "cost")
    if not (as_floats(atol, "atol") > 0).all():
        raise ValueError("`atol` must be positive.")
    confidence_level = as_probability(confidence_level, "confidence_level")
    max_level = as_int(max_level, "max_level", 2)
    n_replicates = as_replicate_count(n_replicates)
    with Scheduler(as_workers(workers), progress, checkpoint) as scheduler:
        seed = as_seed(scheduler.saved_identity().get("seed") if rng is None else rng)
        scheduler.memo(
            {"kind of run": "multilevel", "seed": seed, "n_replicates": n_replicates}, {}
        )
        problem = Problem(level, dimension, cost, n_replicates, seed)
        levels = [
            Level(problem, number, scheduler) for number in range(min(_FIRST_LEVELS, max_level + 1))
        ]

        def add_level() -> None:
            levels.append(Level(problem, len(levels), scheduler))

        outcome = None
        while outcome is None:
            now = Hierarchy(levels, confidence_level)
            has_room = len(levels) <= max_level and 2 * levels[-1].dimension <= MAX_DIMENSION
            tolerances = for_each_output(atol, "atol", now.shape, now.names).ravel()
            outcome = _step(now, tolerances, add_level if has_room else None)
    problems = ["The run has not converged to its tolerance.", outcome] if outcome else []
    return report(now.measurement(), problems=problems, converged=not outcome)
