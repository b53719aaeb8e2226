"""The mean of a function of random inputs."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .._base import Function, PathLike, Seed, as_flag, names_its_keywords
from .._execution import Workers, takes_external_models
from .._problems import ControlledMean, Controls, LogMean, Mean, is_omitting, space_of
from .._results import Result
from .._stacks import StackedInputs, as_stack
from ._run import run
from ._settings import Settings
from ._stack import refuse_beside_a_stack, run_stack


@names_its_keywords
@takes_external_models
def expect(
    f: Callable[..., Any],
    inputs: Any = None,
    *,
    args: Any = (),
    log: bool = False,
    stack: int | None = None,
    controls: tuple[Function, Any] | None = None,
    stochastic: bool = False,
    nan_policy: str = "raise",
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
        With one bare distribution it gets shape (n,). The values may be complex.
        Without `inputs` it is a *program*, ``f(rng, n)``, that draws from a
        `numpy.random.Generator` and returns such a value for each of n runs.
    inputs : distribution, list or dict, transform or callable, optional
        SciPy distributions, which are independent, with plain numbers for constants; with a dict
        the function gets a dict of columns. An entry of a dict may also be a law with vector
        parameters, a multivariate law, a transform, or a function from the inputs before it to a
        law. Or a transform from the unit cube that has a dimension ``d``. Or a function
        ``draw(rng, n)`` that draws the inputs of n runs from a `numpy.random.Generator`.
    args : tuple, default: ()
        Further arguments of the function, after the points or after n.
    log : bool, default: False
        Whether f returns the logarithm of an integrand that is nowhere negative; ``-inf`` is
        allowed. The estimate, its interval, the replicates and `atol` are then on the log scale,
        and `standard_error` and `rtol` are relative to the integral.
    stack : int, optional
        The number of small problems that f solves at once. It then gets points of shape
        (stack, n, d) and returns shape (stack, n), and the result has an output for each member.
        Each member has its own randomization, centre and scale. `budget` counts for
        each, and its default falls to 1,024 for a large stack.
    controls : (h, means), optional
        Control variates. h gets the same inputs as f, without `args`, and `means` has the known
        mean of each of its outputs; a dict matches them by name. The pilot fits the coefficients,
        even with ``adapt=False``. A mean that the run contradicts gets a warning.
    stochastic : bool, default: False
        Whether f has randomness of its own besides the `inputs`. It then also gets ``rng=``, the
        Generator that a program gets.
    nan_policy : {"raise", "omit"}, default: "raise"
        With ``"omit"``, a value of NaN is a run that failed. The answer is then for the inputs at
        which the function does not fail, and a note gives the share of the others.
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
        If False, the function takes one point at a time, and a program is ``f(rng)``.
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
    probability : For the chance of an event, which may be rare.
    integrate : For an integral over a box.

    References
    ----------
    Owen and Zhou, "Safe and effective importance sampling".

    Xiao and Wang, "Enhancing quasi-Monte Carlo simulation by minimizing effective dimension for
    derivative pricing".

    Marzouk, Moselhy, Parno and Spantini, "Sampling via measure transport: an introduction".

    Hickernell, Lemieux and Owen, "Control variates for quasi-Monte Carlo".

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from qmc_ci import expect
    >>> result = expect(lambda z: np.exp(z.sum(1)), [stats.norm()] * 8, rng=1)
    >>> print(f"{result.estimate:.1f} {np.exp(4):.1f}")
    54.6 54.6

    A NumPy program runs as it stands:

    >>> def sales(rng, n):
    ...     return np.minimum(rng.gamma(4, 25, n), rng.normal(110, 5, n))
    >>> print(f"{expect(sales, rng=1):.0f}")
    84
    """
    log = as_flag(log, "log")
    if log and controls is not None:
        raise ValueError(
            "`controls` cannot be used with `log=True`, as corrected values may be negative."
        )
    if controls is not None and is_omitting(nan_policy):
        raise ValueError(
            '`controls` cannot be used with `nan_policy="omit"`, as their means over the other '
            "runs are unknown."
        )
    if controls is not None and inputs is None:
        raise ValueError(
            "`controls` are a function of the `inputs`, and a program has none. Move its draws to "
            "a function `draw(rng, n)`, and call `expect(f, draw, controls=...)`."
        )
    kind: Any = LogMean if log else Mean
    if controls is not None:
        kind = functools.partial(ControlledMean, controls=Controls.of(controls))
    omits = is_omitting(nan_policy)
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
        options = {"controls": controls, "stochastic=True": stochastic, 'nan_policy="omit"': omits}
        refuse_beside_a_stack(options | {"vectorized=False": not vectorized})
        members = StackedInputs(inputs, as_stack(stack))
        return run_stack(f, members, args, settings, log=log, has_budget=budget is not None)
    problem = kind(f, space_of(inputs), args, vectorized, stochastic, omits, splits_complex=not log)
    return run(problem, "expect", settings)
