"""The whole law of a function's outputs, under the inputs' law or under a posterior."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import (
    PathLike,
    Seed,
    as_flag,
    as_probability,
    check_callable,
    compiling_late,
    names_its_keywords,
)
from .._distributions import Distribution
from .._execution import Workers, takes_external_models
from .._learning import FOR_MEANS, Request, for_a_distribution
from .._problems import LogLikelihood, Mean, Problem, has_parameter, is_omitting, space_of, traced
from ..estimation import Outputs, check_function, points_for_a_check
from ._keeping import KeepingSums
from ._law_report import MOST_KEPT, LawReport
from ._planned import planned
from ._run import replicates_of
from ._settings import Settings

_BUDGET_FOR_A_TOLERANCE = 2**22


def _inputs_themselves(x: Any, *_: Any) -> Any:
    return x


def _check_size(request: Request, n_outputs: int) -> None:
    budget = request.scale  # A run to a tolerance ends when it can keep no more.
    if budget * (n_outputs + 1) > MOST_KEPT:
        raise ValueError(
            f"`distribution` keeps a weight and {n_outputs:,} values for each point, and at most "
            f"2**28 numbers. Lower `budget` to {MOST_KEPT // (n_outputs + 1):,}, or return fewer "
            "outputs."
        )


def _within_storage(settings: Settings, n_outputs: int) -> Settings:
    """Cut a posterior's budget by up to half to what can be kept; its pilot may take that half."""
    request = settings.request
    most = MOST_KEPT // (n_outputs + 1)
    if request.adapt and request.scale > most >= request.scale // 2:
        request = replace(request, budget=most)
    _check_size(request, n_outputs)
    return replace(settings, request=request)


def _as_tail(chance: Any, name: str) -> float | None:
    if chance is None:
        return None
    chance = as_probability(chance, name)
    if chance > 0.5:
        raise ValueError(
            f"`{name}` is the small chance of a more extreme value; got {chance:g}. For a level of "
            f"{100 * chance:g}%, give {1 - chance:g}."
        )
    return chance


def _sampled(quantity: Problem) -> Outputs:
    """Check a function's rows, and return outputs of no point with its shape and its labels."""
    points = points_for_a_check(quantity.space.d)
    model = quantity.model(of_scores=False, block=(0,))
    outputs = copy.deepcopy(model(points.copy()))
    if quantity.vectorized and not quantity.depends_on_block:
        check_function(lambda u: model(u).shaped_like(outputs).values, points, "`f`", outputs.eps)
    return outputs._replace(values=outputs.values[:0])


@names_its_keywords
@takes_external_models
@compiling_late()
def distribution(
    f: Callable[..., Any] | None,
    inputs: Any = None,
    *,
    log_likelihood: Callable[..., Any] | None = None,
    upper_tail: float | None = None,
    lower_tail: float | None = None,
    args: Any = (),
    stochastic: bool = False,
    nan_policy: str = "raise",
    rtol: float = 0,
    budget: int | None = None,
    confidence_level: float = 0.95,
    adapt: bool = True,
    vectorized: bool = True,
    rng: Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Distribution:
    """Estimate the whole law of a function of random inputs, or of a posterior, in one run.

    The run keeps its weighted values, so a question about the law takes no more values of f.

    Parameters
    ----------
    f : callable or None
        Maps inputs of shape (n, d) to values of shape (n,) or (n, ...), or to a dict of outputs.
        None stands for the inputs themselves.
        Without `inputs` it is a *program*, ``f(rng, n)``, that draws from a
        `numpy.random.Generator` and returns such a value for each of n runs.
    inputs : distribution, list or dict, transform or callable, optional
        SciPy distributions, which are independent, with plain numbers for constants; with a dict
        the function gets a dict of columns. An entry of a dict may also be a law with vector
        parameters, a multivariate law, a transform, or a function from the inputs before it to a
        law. Or a transform from the unit cube that has a dimension ``d``. Or a function
        ``draw(rng, n)`` that draws the inputs of n runs from a `numpy.random.Generator`.
        With `log_likelihood` they are the priors.
    log_likelihood : callable, optional
        Maps the inputs to values of shape (n,). Every answer is then under the posterior.
    upper_tail, lower_tail : float, optional
        The smallest tail probabilities that will be asked about. The points are then spread from
        the body out to there, for up to 4 outputs. They have no effect on a posterior.
    args : tuple, default: ()
        Further arguments of f and of `log_likelihood`, after the points or after n.
    stochastic : bool, default: False
        Whether f has randomness of its own besides the `inputs`. It then also gets ``rng=``, the
        Generator that a program gets. So does a `log_likelihood` that has such a
        parameter. Beside a likelihood, these draws are pseudo-random.
    nan_policy : {"raise", "omit"}, default: "raise"
        With ``"omit"``, a value of NaN in any output is a run that failed, and the law is that of
        the other runs.
    rtol : float, default: 0
        If positive, the points are doubled until the interval of each output's mean reaches no
        further than this share of that output's standard deviation.
    budget : int, default: 2**17, or 2**22 with `rtol`
        The most points given to f, or to the likelihood if there is one; at least 128. The run
        keeps at most ``2**28`` numbers: a weight and the outputs for each point.
    confidence_level : float, default: 0.95
        The default level of the answers.
    adapt : bool, default: True
        Whether a pilot may choose where the points go.
    vectorized : bool, default: True
        If False, the functions take one point at a time, and a program is ``f(rng)``.
    rng : int or Generator, optional
        The seed. By default an existing checkpoint supplies it.
    workers : int, Executor or distributed.Client, default: 1
        A number of threads (-1 for all cores), a `concurrent.futures.Executor`, or a Dask client.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds.
    checkpoint : str or path-like, optional
        A file in which to keep the work. The same call again goes on from there.

    Returns
    -------
    Distribution

    Warns
    -----
    AccuracyWarning
        If the weights of a posterior are too uneven, if its pilot may have missed a peak, or if
        the budget ends before `rtol` is met.

    See Also
    --------
    Rule : Points to keep for a scan or an optimizer. This call learns afresh each time, so its
        answer is not smooth in a parameter, even with a fixed seed; that of its ``rule()`` is.
    expect, probability : More accurate for one mean or one chance.

    References
    ----------
    Owen and Zhou, "Safe and effective importance sampling".

    Ben Abdellah, L'Ecuyer, Owen and Puchhammer, "Density estimation by randomized quasi-Monte
    Carlo".

    Examples
    --------
    >>> from scipy import stats
    >>> from qmc_ci import distribution
    >>> loss = distribution(lambda x: x.sum(1), [stats.expon()] * 4, upper_tail=1e-6, rng=1)
    >>> print(f"{loss.isf(1e-6):.0f} {stats.gamma(4).isf(1e-6):.0f}")
    21 21
    """
    if np.ndim(rtol):
        raise ValueError("`rtol` must be one number, the share of each standard deviation.")
    settings = Settings.checked(
        rtol=rtol,
        budget=_BUDGET_FOR_A_TOLERANCE if budget is None and rtol else budget,
        adapt=adapt,
        confidence_level=confidence_level,
        rng=rng,
        workers=workers,
        progress=progress,
        checkpoint=checkpoint,
    )
    tails = _as_tail(lower_tail, "lower_tail"), _as_tail(upper_tail, "upper_tail")
    omits = is_omitting(nan_policy)
    if inputs is None and (f is None or log_likelihood is not None):
        raise TypeError(
            "Give `inputs`. For a prior that a program draws, call "
            "`distribution(None, draw, log_likelihood=...)`."
        )
    space = space_of(inputs)
    stochastic = as_flag(stochastic, "stochastic")
    _check_size(settings.request, 1)
    function = _inputs_themselves if f is None else f
    problem: Problem = Mean(function, space, args, vectorized, stochastic and f is not None, omits)
    quantity = None
    strategy = for_a_distribution(*tails)
    call = f"distribution with the tails {tails}"
    if log_likelihood is not None:
        check_callable(log_likelihood, "log_likelihood")
        takes_rng = stochastic and has_parameter(log_likelihood, "rng")
        quantity = problem
        problem = LogLikelihood(log_likelihood, space, args, vectorized, takes_rng, omits)
        strategy = FOR_MEANS
        call = "posterior"
        like = _sampled(quantity)
        settings = _within_storage(settings, int(np.prod(like.values.shape[1:])))
    with settings.scheduler() as scheduler:
        if quantity is None:  # Further coordinates would only hinder the search for a posterior.
            problem = traced(problem, scheduler)
        frozen = planned(problem, call, settings, scheduler, strategy)
        if quantity is None:
            like = frozen.plan.like
            _check_size(settings.request, frozen.plan.log_unit.size)
        elif frozen.plan.log_unit.ndim:
            raise ValueError(
                "`log_likelihood` must return one value for each point; got shape "
                f"{frozen.plan.log_unit.shape} for each. Sum over the observations."
            )
        run = replicates_of(problem, frozen, settings)
        run = replace(run, first_stage=KeepingSums.of(run.first_stage, quantity, like))
        report = LawReport(settings, like, tails, is_posterior=quantity is not None)
        measured, finished, _ = run.spend(scheduler, report.may_stop)
    return report.distribution(measured, finished)
