"""The three calls that take a problem and choose the rest."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import EPS, Function, PathLike, Seed, as_flag, as_real, check_callable
from .._execution import Workers
from .._results import Frame, Measurement, Result, report
from ._controls import Controls
from ._integrand import Integrand
from ._run import run
from ._spaces import Inputs, Region, Space


def _integrand(f: Any, args: Any, space: Space, vectorized: Any, **meaning: Any) -> Integrand:
    check_callable(f, "g" if "event" in meaning else "f")
    return Integrand(f, args, space, as_flag(vectorized, "vectorized"), **meaning)


def _nothing(log: bool, doubts: list[str]) -> Result:
    """Return the integral over an empty range."""
    plan = "The range is empty, so the integral is 0."
    frame = Frame(log_unit=0.0 if log else None, plan=plan, slack=float(EPS))
    measured = Measurement(np.zeros(2), n_evaluations=0, jackknifed=True, frame=frame)
    return report(measured, problems=doubts, converged=True)


def integrate(
    f: Any,
    a: ArrayLike,
    b: ArrayLike,
    *,
    args: Any = (),
    log: bool = False,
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
    """Integrate over a box, whose sides may be infinite, with an interval for the error.

    A pilot learns where the integrand lives. Its map is then frozen, and fresh RQMC replicates
    give an unbiased estimate. A peak too narrow for any of the pilot's points can be missed.

    Parameters
    ----------
    f : callable
        Maps points of shape (n, d) to values of shape (n,) or (n, ...), or to a dict of outputs.
        With scalar limits it gets shape (n,).
    a, b : float or array_like of shape (d,)
        The limits. They may be infinite, and each reversed pair changes the sign.
    args : tuple, default: ()
        Further arguments of the function, after the points.
    log : bool, default: False
        Whether f returns the logarithm of an integrand that is nowhere negative; ``-inf`` is
        allowed. The estimate, its interval, the replicates and `atol` are then on the log scale,
        and `standard_error` and `rtol` are relative to the integral.
    atol, rtol : float or array_like, default: 0
        With either, the run stops once each output's interval is within
        ``max(atol, rtol * abs(estimate))``, and ``result.converged`` says if it got there.
    budget : int, optional
        The most points given to the function, the pilot's too; at least 128. The default is
        ``2**17``, or ``2**26`` with a tolerance.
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
        If the weighted values have a heavy tail or a jump that the replicates miss, if a handful
        of points carry the sum, or if the tolerance was not met.

    See Also
    --------
    expect, probability : The same for random inputs.
    scipy.integrate.cubature : Better for a smooth function of up to three variables.

    Examples
    --------
    >>> import numpy as np
    >>> from qmc_ci import integrate
    >>> result = integrate(lambda x: np.exp(-(x**2).sum(1)), [-np.inf] * 5, [np.inf] * 5, rng=1)
    >>> print(f"{result.estimate:.2f} {np.pi**2.5:.2f}")
    17.49 17.49
    """
    region = Region(a, b)
    log = as_flag(log, "log")
    if log and region.is_reversed:
        raise ValueError(
            "With `log=True` the integral must not be negative, so give `a` below `b`."
        )
    if region.is_empty:
        return _nothing(log, region.doubts())
    integrand = _integrand(f, args, region, vectorized, log=log)
    return run(
        integrand,
        "integrate",
        atol,
        rtol,
        budget,
        confidence_level,
        adapt,
        rng,
        workers,
        progress,
        checkpoint,
    )


def expect(
    f: Any,
    inputs: Any,
    *,
    args: Any = (),
    log: bool = False,
    controls: tuple[Function, Any] | None = None,
    stochastic: bool = False,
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
    """Estimate the expectation of a function of random inputs, with an interval for the error.

    A pilot learns which inputs matter most. Its map is then frozen, and fresh RQMC replicates give
    an unbiased estimate. A peak too narrow for any of the pilot's points can be missed.

    Parameters
    ----------
    f : callable
        Maps inputs of shape (n, d) to values of shape (n,) or (n, ...), or to a dict of outputs.
        With one bare distribution it gets shape (n,).
    inputs : distribution, list or dict of distributions, or transform
        SciPy distributions, which are independent, with plain numbers for constants; with a dict
        the function gets a dict of columns. Or a ``multivariate_normal`` or ``multivariate_t``. Or
        a transform from the unit cube that has a dimension ``d``, such as `transforms.Marginals`
        with a correlation.
    args : tuple, default: ()
        Further arguments of the function, after the points.
    log : bool, default: False
        Whether f returns the logarithm of an integrand that is nowhere negative; ``-inf`` is
        allowed. The estimate, its interval, the replicates and `atol` are then on the log scale,
        and `standard_error` and `rtol` are relative to the integral.
    controls : (h, means), optional
        Control variates. h gets the same inputs as f, without `args`, and `means` has the known
        mean of each of its outputs; a dict matches them by name. The pilot fits the coefficients,
        even with ``adapt=False``. A mean that the run contradicts gets a warning.
    stochastic : bool, default: False
        Whether f has randomness of its own. It then also gets ``rng=``, a Generator that depends
        only on the seed, the replicate and the block of points, so any workers give the same bits.
    atol, rtol : float or array_like, default: 0
        With either, the run stops once each output's interval is within
        ``max(atol, rtol * abs(estimate))``, and ``result.converged`` says if it got there.
    budget : int, optional
        The most points given to the function, the pilot's too; at least 128. The default is
        ``2**17``, or ``2**26`` with a tolerance.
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
        If the weighted values have a heavy tail or a jump that the replicates miss, if a handful
        of points carry the sum, or if the tolerance was not met.

    See Also
    --------
    probability : For the chance of an event, which may be rare.
    integrate : For an integral over a box.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from qmc_ci import expect
    >>> result = expect(lambda z: np.exp(z.sum(1)), [stats.norm()] * 8, rng=1)
    >>> print(f"{result.estimate:.1f} {np.exp(4):.1f}")
    54.6 54.6
    """
    log = as_flag(log, "log")
    if log and controls is not None:
        raise ValueError(
            "`controls` cannot be used with `log=True`, as corrected values may be negative."
        )
    integrand = _integrand(
        f,
        args,
        Inputs(inputs),
        vectorized,
        log=log,
        controls=None if controls is None else Controls.of(controls),
        is_stochastic=as_flag(stochastic, "stochastic"),
    )
    return run(
        integrand,
        "expect",
        atol,
        rtol,
        budget,
        confidence_level,
        adapt,
        rng,
        workers,
        progress,
        checkpoint,
    )


def _event(below: Any, above: Any) -> tuple[float, float]:
    between = (
        "For the chance that g lies between a and b, use `lambda x: abs(g(x) - (a + b) / 2)` with "
        "`below=(b - a) / 2`."
    )
    if below is None and above is None:
        raise ValueError(f"Give `above`, `below` or both, to say what the event is. {between}")
    low = -math.inf if below is None or np.all(below == -math.inf) else as_real(below, "below")
    high = math.inf if above is None or np.all(above == math.inf) else as_real(above, "above")
    if low >= high:
        raise ValueError(
            f"With both limits the event is that g lies outside them, so `below` must be less than "
            f"`above`; got {low:g} and {high:g}. {between}"
        )
    return low, high


def probability(
    g: Any,
    inputs: Any,
    *,
    above: float | None = None,
    below: float | None = None,
    args: Any = (),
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
    """Estimate the chance that a function of random inputs passes a limit, however rare that is.

    A pilot walks to the event through rising thresholds of g, and keeps each failure region that
    it meets. Fresh RQMC replicates then give an unbiased estimate, and an interval within [0, 1].

    Parameters
    ----------
    g : callable
        Maps inputs of shape (n, d) to values of shape (n,) or (n, ...), or to a dict of outputs.
        With one bare distribution it gets shape (n,). Return the quantity itself, not whether it
        passed the limit: its values show the way.
    inputs : distribution, list or dict of distributions, or transform
        SciPy distributions, which are independent, with plain numbers for constants; with a dict
        the function gets a dict of columns. Or a ``multivariate_normal`` or ``multivariate_t``. Or
        a transform from the unit cube that has a dimension ``d``, such as `transforms.Marginals`
        with a correlation.
    above, below : float, optional
        The event is ``g > above``, ``g < below``, or with both, either of the two.
    args : tuple, default: ()
        Further arguments of the function, after the points.
    atol, rtol : float or array_like, default: 0
        With either, the run stops once each output's interval is within
        ``max(atol, rtol * abs(estimate))``, and ``result.converged`` says if it got there.
    budget : int, optional
        The most points given to the function, the pilot's too; at least 128. The default is
        ``2**17``, or ``2**26`` with a tolerance.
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
        If the weighted values have a heavy tail or a jump that the replicates miss, if a handful
        of points carry the sum, or if the tolerance was not met.

    See Also
    --------
    expect : For the mean of g.

    Examples
    --------
    >>> from scipy import stats
    >>> from qmc_ci import probability
    >>> result = probability(lambda z: z.sum(1), [stats.norm()] * 8, above=12, rng=1)
    >>> print(f"{result.estimate:.2g} {stats.norm.sf(12 / 8**0.5):.2g}")
    1.1e-05 1.1e-05
    """
    integrand = _integrand(g, args, Inputs(inputs), vectorized, event=_event(below, above))
    return run(
        integrand,
        "probability",
        atol,
        rtol,
        budget,
        confidence_level,
        adapt,
        rng,
        workers,
        progress,
        checkpoint,
    )
