"""The chance of an event."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .._base import PathLike, Seed, names_its_keywords
from .._execution import Workers, takes_external_models
from .._problems import Event, is_omitting, limits_of, space_of
from .._results import Result
from ._run import run
from ._settings import Settings


@names_its_keywords
@takes_external_models
def probability(
    g: Callable[..., Any],
    inputs: Any = None,
    *,
    above: float | None = None,
    below: float | None = None,
    args: Any = (),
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
    """Estimate the chance that a function of random inputs passes a limit, however rare that is.

    A pilot walks to the event through rising thresholds of g, and keeps each failure region that
    it meets. Fresh RQMC replicates then give an unbiased estimate, and an interval within [0, 1].

    Parameters
    ----------
    g : callable
        Maps inputs of shape (n, d) to values of shape (n,) or (n, ...), or to a dict of outputs.
        With one bare distribution it gets shape (n,). Return the quantity itself, not whether it
        passed the limit: its values show the way.
        Without `inputs` it is a *program*, ``g(rng, n)``, that draws from a
        `numpy.random.Generator` and returns such a value for each of n runs.
    inputs : distribution, list or dict, transform or callable, optional
        SciPy distributions, which are independent, with plain numbers for constants; with a dict
        the function gets a dict of columns. An entry of a dict may also be a law with vector
        parameters, a multivariate law, a transform, or a function from the inputs before it to a
        law. Or a transform from the unit cube that has a dimension ``d``. Or a function
        ``draw(rng, n)`` that draws the inputs of n runs from a `numpy.random.Generator`.
    above, below : float, optional
        The event is ``g > above``, ``g < below``, or with both, either of the two.
    args : tuple, default: ()
        Further arguments of the function, after the points or after n.
    stochastic : bool, default: False
        Whether g has randomness of its own besides the `inputs`. It then also gets ``rng=``, the
        Generator that a program gets.
    nan_policy : {"raise", "omit"}, default: "raise"
        With ``"omit"``, a value of NaN is a run that failed. The answer is then for the inputs at
        which the function does not fail, and a note gives the share of the others.
    atol, rtol : float or array_like, default: 0
        With either, the run stops once each output's interval is within
        ``max(atol, rtol * abs(estimate))``, and ``result.converged`` says if it got there.
    budget : int, optional
        The most points given to the function, the pilot's too; at least 128. The default is
        ``2**17``, or ``2**26`` with a tolerance. Up to ``2**15``, g is taken to be slow: the
        call spends seconds on a surrogate of it, and splits the points into small tasks.
    confidence_level : float, default: 0.95
        The level of the tolerance, and the result's default.
    adapt : bool, default: True
        Whether a pilot may learn a map that puts the points where the mass is. Without one the
        values are not weighted, so intervals that take `bounds` or `sigma` can be used.
    vectorized : bool, default: True
        If False, the function takes one point at a time, and a program is ``g(rng)``.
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
    expect : For the mean of g.

    References
    ----------
    Der Kiureghian and Dakessian, "Multiple design points in first and second-order reliability".

    Rubinstein and Kroese, "The cross-entropy method".

    Dubourg, Sudret and Deheeger, "Metamodel-based importance sampling for structural reliability
    analysis".

    Examples
    --------
    >>> from scipy import stats
    >>> from qmc_ci import probability
    >>> result = probability(lambda z: z.sum(1), [stats.norm()] * 8, above=12, rng=1)
    >>> print(f"{result.estimate:.2g} {stats.norm.sf(12 / 8**0.5):.2g}")
    1.1e-05 1.1e-05
    """
    below, above = limits_of(below, above)
    omits = is_omitting(nan_policy)
    problem = Event(
        g, space_of(inputs), args, vectorized, stochastic, omits, below=below, above=above
    )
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
    return run(problem, "probability", settings)
