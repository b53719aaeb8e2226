"""The estimate of a chain's expected cost."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import qmc

from .._base import PathLike, Seed, as_choice, as_floats, as_int, check_storage, names_its_keywords
from .._execution import Scheduler, Workers, as_workers
from .._replication import as_replicate_count, dimension_of, widened
from .._results import Result, report
from ..engines import family_of
from ._chain import MAX_STEPS, Callback, Chain
from ._job import ChainReplicates
from ._sorts import MAX_HILBERT_DIMENSION


@names_its_keywords
def estimate(
    engine: qmc.QMCEngine,
    step: Callable[..., ArrayLike],
    n: int,
    *,
    initial_state: ArrayLike,
    n_steps: int,
    cost: Callable[..., ArrayLike] | None = None,
    final_cost: Callable[..., ArrayLike] | None = None,
    stop: Callable[..., ArrayLike] | None = None,
    sort: str | Callable[..., ArrayLike] = "batch",
    n_replicates: int = 16,
    rng: Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Result:
    """Estimate the expected total cost of a Markov chain.

    The functions get the states of all running copies: shape (m,) for a scalar state and (m, k)
    for a vector. A function with a parameter named ``t`` also gets the number of the step, from 1.

    Parameters
    ----------
    engine : Sobol, Lattice, DigitalNet or Kronecker
        Its dimension is the number of uniforms that one step needs. The batch sort of k
        components puts k - 1 coordinates in front of them, and a lattice of fixed size one more,
        so your own vector or matrices need room for those.
    step : callable
        ``step(x, u)`` returns the next states, given uniforms of shape (m, engine.d).
    n : int
        The number of copies in each replicate.
    initial_state : float or array_like of shape (k,)
        The state of every copy at the start. Integers stay integers, unless a trial of `step` shows
        that they would lose fractions.
    n_steps : int
        The most steps that a copy takes.
    cost, final_cost : callable, optional
        ``cost(x)`` is paid after every step, and ``final_cost(x)`` once, when a copy ends. Each
        returns shape (m,) or (m, ...). Give at least one.
    stop : callable, optional
        ``stop(x)`` tells which copies end after this step.
    sort : {"batch", "hilbert"} or callable, default: "batch"
        How vector states are ordered: in batches, one component after the other; along a Hilbert
        curve; or by the key ``sort(x)``, best one close to the expected cost still to come.
    n_replicates : int, default: 16
        The number of randomizations, at least 2.
    rng : int or Generator, optional
        The seed of the replicates. By default they derive from the engine's seed.
    workers : int, Executor or distributed.Client, default: 1
        A number of threads (-1 for all cores), a `concurrent.futures.Executor`, or a Dask client. A
        worker takes whole replicates.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds, in a terminal or a
        notebook.
    checkpoint : str or path-like, optional
        A file in which to keep the work. The same call again goes on from there.

    Returns
    -------
    Result
        Unbiased for any sort. For its `variance_reduction`, n independent copies are run as well.
        Its watch for heavy tails is on the single costs, not on their total along a path.

    See Also
    --------
    qmc_ci.expect : For a chain of few steps, as a function of all its uniforms.

    References
    ----------
    L'Ecuyer, Lécot and Tuffin, "A randomized quasi-Monte Carlo simulation method for Markov
    chains".

    Examples
    --------
    A random walk, whose mean distance after 20 steps is ``2 / sqrt(pi) = 1.12838``:

    >>> from qmc_ci import Sobol, array_rqmc, transforms
    >>> noise = transforms.Normal(cov=0.1)
    >>> array_rqmc.estimate(
    ...     Sobol(1, rng=1), lambda x, u: x + noise(u[:, 0]), 2**12,
    ...     initial_state=0, n_steps=20, final_cost=abs,
    ... )
    Result of 16 replicates of 4,096 points, variance reduction 5,300
      estimate  standard error  95% interval
      1.128399  0.000045        [1.128303, 1.128494]
    """
    if cost is None and final_cost is None:
        raise ValueError("Give `cost`, `final_cost` or both.")
    as_floats(initial_state, "initial_state")
    start = np.array(initial_state)
    if start.ndim > 1 or not start.size:
        raise ValueError(f"`initial_state` must be a number or a vector; got shape {start.shape}.")
    optional = {"cost": cost, "final_cost": final_cost, "stop": stop}
    chain = Chain(
        start,
        as_int(n_steps, "n_steps", 1, MAX_STEPS),
        Callback(step, "step"),
        *(None if f is None else Callback(f, name) for name, f in optional.items()),
    )
    order = (
        Callback(sort, "sort") if callable(sort) else as_choice(sort, "sort", ("batch", "hilbert"))
    )
    if order == "hilbert" and start.size > MAX_HILBERT_DIMENSION:
        raise ValueError(
            f"The Hilbert sort takes at most {MAX_HILBERT_DIMENSION} components; give a sort key."
        )
    d = dimension_of(engine)
    extra = start.size - 1 if order == "batch" else 0
    family = family_of(engine)
    if family and not family.extensible:
        extra += 1  # There the first coordinate only repeats the index.
    replicator = widened(engine, d + extra, rng, f"{extra} for the sort")
    n = replicator.check(n)
    n_replicates = as_replicate_count(n_replicates)
    check_storage(n * (replicator.d + start.size), "One step", "Use fewer copies.")
    notes = replicator.notes_for(n)
    workers = as_workers(workers)
    if chain.loses_fractions(d):
        chain = chain.in_floats()
        notes += ("The states are floats, as `step` would lose fractions in an array of integers.",)
    job = ChainReplicates(chain, order, replicator, d, n, n_replicates)
    with Scheduler(workers, progress, checkpoint) as scheduler:
        state = scheduler.run(job)
    cut_short = job.share_cut_short(state)
    if cut_short:
        notes += (
            f"{100 * cut_short:.3g}% of the copies were cut short by `n_steps` before `stop` ended "
            "them. If they should run to their end, raise `n_steps`.",
        )
    return report(job.measurement(state), notes)
