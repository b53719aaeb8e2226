"""The integral over a range."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import EPS, PathLike, Seed, as_flag, names_its_keywords
from .._execution import Workers, takes_external_models
from .._problems import LogMean, Mean, NestedRegion, Region, Space, has_functions
from .._results import Interpretation, Measurement, Result, report
from .._stacks import StackedRegion, as_stack
from ._run import run
from ._settings import Settings
from ._stack import refuse_beside_a_stack, run_stack

_REVERSED = "With `log=True` the integral must not be negative, so give `a` below `b`."


def _nothing(log: bool, doubts: list[str]) -> Result:
    """Return the integral over an empty range."""
    plan = "The range is empty, so the integral is 0."
    interpretation = Interpretation(log_unit=0.0 if log else None, plan=plan, slack=float(EPS))
    measured = Measurement(
        np.zeros(2), n_evaluations=0, jackknifed=True, interpretation=interpretation
    )
    return report(measured, problems=doubts, converged=True)


@names_its_keywords
@takes_external_models
def integrate(
    f: Callable[..., Any],
    a: Any,
    b: Any,
    *,
    args: Any = (),
    log: bool = False,
    stack: int | None = None,
    atol: ArrayLike = 0,
    rtol: ArrayLike = 0,
    budget: int | None = None,
    confidence_level: float = 0.95,
    adapt: bool = True,
    vectorized: bool = True,
    rng: Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Result:
    """Integrate between limits, which may be infinite or functions, with an interval.

    A pilot learns where the integrand lives. Its map is then frozen, and fresh RQMC replicates
    give an unbiased estimate. A peak too narrow for any of the pilot's points can be missed.

    Parameters
    ----------
    f : callable
        Maps points of shape (n, d) to values of shape (n,) or (n, ...), or to a dict of outputs.
        With scalar limits it gets shape (n,). The values may be complex.
    a, b : float or array_like of shape (d,)
        The limits. They may be infinite, and each reversed pair changes the sign. Entry j may be a
        function of the j coordinates before it, which gets shape (n, j) and returns shape (n,).
    args : tuple, default: ()
        Further arguments of the function, after the points.
    log : bool, default: False
        Whether f returns the logarithm of an integrand that is nowhere negative; ``-inf`` is
        allowed. The estimate, its interval, the replicates and `atol` are then on the log scale,
        and `standard_error` and `rtol` are relative to the integral.
    stack : int, optional
        The number of small problems that f solves at once. It then gets points of shape
        (stack, n, d) and returns shape (stack, n), and the result has an output for each member.
        The limits may have the shape (stack, d).
        Each member has its own randomization, centre and scale. `budget` counts for
        each, and its default falls to 1,024 for a large stack.
    atol, rtol : float or array_like, default: 0
        With either, the run stops once each output's interval is within
        ``max(atol, rtol * abs(estimate))``, and ``result.converged`` says if it got there.
    budget : int, optional
        The most points given to the function, the pilot's too; at least 128. The default is
        ``2**17``, or ``2**26`` with a tolerance. A small budget is taken to mean a slow f: the
        call spends longer on a surrogate of it, and splits the points into small tasks. With a
        tolerance, it also learns for longer in order to save values.
    confidence_level : float, default: 0.95
        The level of the tolerance, and the result's default.
    adapt : bool, default: True
        Whether a pilot may learn a map that puts the points where the mass is. Without one the
        values are not weighted, so intervals that take `bounds` or `sigma` can be used.
    vectorized : bool, default: True
        If False, the function takes one point at a time.
    rng : int or Generator, optional
        The seed. By default an existing checkpoint supplies it.
    workers : int, Executor or distributed.Client, default: 1
        A number of threads (-1 for all cores), a `concurrent.futures.Executor`, or a Dask client.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds, in a terminal or
        a notebook.
    checkpoint : str or path-like, optional
        A file in which to keep the work. The same call again goes on from there, with a larger
        budget or a tighter tolerance too.

    Returns
    -------
    Result
        Its default interval is ``"tail-t"``, and its `plan` says what the pilot chose.

    Warns
    -----
    AccuracyWarning
        If the default interval may miss, as when a handful of points carry the sum, or if the
        tolerance was not met. A doubt that the interval allows for is only a note on the result.

    See Also
    --------
    Rule : Points to keep for a scan or an optimizer. This call learns afresh each time, so its
        answer is not smooth in a parameter, even with a fixed seed; that of its ``rule()`` is.
    expect, probability : The same for random inputs.
    scipy.integrate.cubature : Better for a smooth function of up to three variables.

    References
    ----------
    Owen and Zhou, "Safe and effective importance sampling".

    Cornuet, Marin, Mira and Robert, "Adaptive multiple importance sampling".

    Examples
    --------
    >>> import numpy as np
    >>> from qmc_ci import integrate
    >>> result = integrate(lambda x: np.exp(-(x**2).sum(1)), [-np.inf] * 5, [np.inf] * 5, rng=1)
    >>> print(f"{result.estimate:.2f} {np.pi**2.5:.2f}")
    17.49 17.49
    """
    log = as_flag(log, "log")
    settings = Settings.checked(
        atol=atol,
        rtol=rtol,
        budget=budget,
        adapt=adapt,
        confidence_level=confidence_level,
        rng=rng,
        workers=workers,
        progress=progress,
        checkpoint=checkpoint,
    )
    if stack is not None:
        refuse_beside_a_stack({"vectorized=False": not vectorized})
        boxes = StackedRegion(a, b, as_stack(stack))
        if log and boxes.is_reversed:
            raise ValueError(_REVERSED)
        return run_stack(f, boxes, args, settings, log=log, has_budget=budget is not None)
    region: Space
    if has_functions(a) or has_functions(b):
        region = NestedRegion(a, b, vectorized=vectorized, may_reverse=not log)
    else:
        region = Region(a, b)
        if log and region.is_reversed:
            raise ValueError(_REVERSED)
        if region.is_empty:
            return _nothing(log, region.doubts())
    kind = LogMean if log else Mean
    problem = kind(f, region, args, vectorized, splits_complex=not log)
    return run(problem, "integrate", settings)
