"""Pools of many replicates, for a study."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._base import (
    Floats,
    Function,
    PathLike,
    Seed,
    as_floats,
    as_int,
    as_list,
    as_real,
    check_callable,
    check_storage,
    show,
    skewness_and_kurtosis,
    standardize,
)
from .._execution import Job, Scheduler, Stage, Workers, as_workers
from .._replication import EngineLike, Replicator, as_replicate_count, as_seed, child_seed
from ..engines import Lattice, Sobol
from ..estimation import Model, Sums, block_rows, means_and_deviation, ranked

Row: TypeAlias = dict[str, Any]
_ENGINES: dict[str, Callable[[int], EngineLike]] = {
    "Lat-RS": functools.partial(Lattice, scramble="shift"),
    "Lat-RSB": functools.partial(Lattice, scramble="baker"),
    "Sob-DS": functools.partial(Sobol, scramble="shift"),
    "Sob-LMS": functools.partial(Sobol, scramble="lms"),
    "Sob-NUS": functools.partial(Sobol, scramble="nus"),
}


@dataclass(frozen=True)
class Problem:
    """Your own integrand, for `pools`.

    Parameters
    ----------
    name : str
        Its name in the tables.
    f : callable
        Maps points of the unit cube, of shape (n, d), to values of shape (n,).
    d : int
        Its dimension.
    mean : float, optional
        Its true mean. Without it, each pool's own mean stands in.

    Examples
    --------
    >>> from qmc_ci import study
    >>> study.Problem("largest", lambda u: u.max(axis=1), d=3, mean=0.75).d
    3
    """

    name: str
    f: Function
    d: int
    mean: float | None = None

    def __post_init__(self) -> None:
        check_callable(self.f, "f")
        object.__setattr__(self, "d", as_int(self.d, "d", 1))
        if self.mean is not None:
            as_real(self.mean, "mean")


@dataclass(frozen=True, eq=False)
class Pool:
    """Many independent replicates of one estimate.

    Parameters
    ----------
    integrand, engine : str
        Their names.
    d, n : int
        The dimension, and the points in each replicate.
    mean : float
        The true mean.
    replicates : ndarray
        The estimates.

    Examples
    --------
    >>> from qmc_ci import integrands, study
    >>> pool = study.pools([integrands.MC2(4)], [64], n_replicates=100, rng=1)[0]
    >>> pool.integrand, pool.engine, pool.replicates.shape
    ('MC2', 'Lat-RS', (100,))
    """

    integrand: str
    engine: str
    d: int
    n: int
    mean: float
    replicates: Floats

    def __post_init__(self) -> None:
        values = as_floats(self.replicates, "replicates")
        if values.ndim != 1 or len(values) < 2:
            raise ValueError(
                f"`replicates` must be a vector of 2 or more; got shape {values.shape}."
            )
        checked = {"d": as_int(self.d, "d", 1), "n": as_int(self.n, "n", 1), "replicates": values}
        for name, value in (checked | {"mean": as_real(self.mean, "mean")}).items():
            object.__setattr__(self, name, value)

    def summary(self) -> Row:
        """Return the pool's labels, root mean square error, skewness and excess kurtosis.

        Examples
        --------
        >>> from qmc_ci import study
        >>> study.Pool("f", "Sob-LMS", 2, 64, 0.0, [-1.0, 1.0]).summary()["rmse"]
        1.0
        """
        skewness, kurtosis = skewness_and_kurtosis(standardize(self.replicates).standardized)
        rmse = np.hypot.reduce(self.replicates - self.mean) / len(self.replicates) ** 0.5
        labels = {"integrand": self.integrand, "engine": self.engine, "d": self.d, "n": self.n}
        return labels | {
            "rmse": float(rmse),
            "skewness": float(skewness),
            "kurtosis": float(kurtosis),
        }


def _as_problem(integrand: Any) -> Problem:
    if isinstance(integrand, Problem):
        return integrand
    if isinstance(integrand, type) or not hasattr(integrand, "d"):
        raise TypeError(
            "Each integrand must be a `study.Problem(name, f, d, mean)`, or an instance from "
            f"`qmc_ci.integrands`; got {show(integrand)}."
        )
    # Options that differ from the defaults tell apart two integrands of one class.
    fields = dataclasses.fields(integrand) if dataclasses.is_dataclass(integrand) else ()
    options = [(f.name, getattr(integrand, f.name), f.default) for f in fields if f.init]
    shown = ", ".join(f"{k}={v!r}" for k, v, default in options if k != "d" and v != default)
    name = type(integrand).__name__ + (f"({shown})" if shown else "")
    return Problem(name, integrand, integrand.d, getattr(integrand, "mean", None))


def as_pools(given: Any) -> list[Pool]:
    """Return one or more pools as a list."""
    listed = as_list(given, "pools")
    if not all(isinstance(pool, Pool) for pool in listed):
        raise TypeError(f"`pools` must hold `Pool` objects, from `study.pools`; got {show(given)}.")
    return listed


@dataclass(frozen=True)
class _Together:
    """Several integrands on the same points; those that share a first stage compute it once."""

    problems: list[Problem]

    def __call__(self, points: Floats) -> Floats:
        out = np.empty((len(points), len(self.problems)))
        stages = {}
        for column, problem in zip(out.T, self.problems, strict=True):
            stage = getattr(problem.f, "_first_stage", None)
            if stage:
                if stage not in stages:
                    stages[stage] = stage(points)
                values = problem.f._second_stage(stages[stage])  # type: ignore[attr-defined]
            else:
                values = Model(problem.f)(points.copy()).values
            if values.size != len(points):
                raise ValueError(
                    f"A study needs one value for each point; {problem.name} has more."
                )
            column[:] = values.ravel()
        return out


@dataclass(frozen=True)
class _PoolSums(Sums):
    study_seed: int

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"seed": self.study_seed}

    def reproduces(self, saved: Stage, evaluate: Callable[[Job], Floats]) -> bool:
        if not saved.done:
            return True
        # A study has many stages, so only those with a flat integrand get more than the probe.
        extremes = ranked(self.tally(saved.state).heaps)[0]
        is_flat = (extremes[..., 0] == extremes[..., -1]).any()
        return not is_flat or super().reproduces(saved, evaluate)


def pools(
    integrands: Iterable[Any],
    sizes: Iterable[int],
    *,
    engines: Mapping[str, Callable[[int], EngineLike]] | None = None,
    n_replicates: int = 10_000,
    rng: Seed = None,
    workers: Workers = -1,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> list[Pool]:
    """Draw a pool of replicates for each integrand, engine and size.

    Integrands of one dimension share their points. All other pools are independent.

    Parameters
    ----------
    integrands : iterable
        Instances from `qmc_ci.integrands`, or of `Problem`.
    sizes : iterable of int
        The numbers of points in a replicate.
    engines : mapping, optional
        From a name to a function that makes an engine for a dimension. The default is `Lattice`
        with shift and baker (``"Lat-RS"``, ``"Lat-RSB"``) and `Sobol` with its three scrambles
        (``"Sob-DS"``, ``"Sob-LMS"``, ``"Sob-NUS"``).
    n_replicates : int, default: 10,000
        The replicates in each pool.
    rng : int or Generator, optional
        The seed of the study. Give one in order to resume from a checkpoint.
    workers : int, Executor or distributed.Client, default: -1
        A number of threads (-1 for all cores), a `concurrent.futures.Executor`, or a Dask client.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds, in a terminal or a
        notebook.
    checkpoint : str or path-like, optional
        A file in which to keep the work. The same call again goes on from there.

    Returns
    -------
    list of Pool

    See Also
    --------
    coverage, rates : What to measure on them.

    Examples
    --------
    >>> from qmc_ci import Sobol, integrands, study
    >>> found = study.pools([integrands.MC2(4)], [64, 256], engines={"LMS": Sobol}, n_replicates=50)
    >>> [pool.n for pool in found]
    [64, 256]
    """
    by_dimension = defaultdict(list)
    for problem in map(_as_problem, as_list(integrands, "integrands")):
        by_dimension[problem.d].append(problem)
    engines = _ENGINES if engines is None else engines
    if not (isinstance(engines, Mapping) and engines and all(map(callable, engines.values()))):
        raise TypeError(
            "`engines` must map names to functions of the dimension, as in `{'LMS': Sobol}`; got "
            f"{show(engines)}."
        )
    sizes = [as_int(n, "sizes", 1) for n in as_list(sizes, "sizes")]
    seed = as_seed(rng)
    n_replicates = as_replicate_count(n_replicates)
    n_pools = sum(map(len, by_dimension.values())) * len(engines) * len(sizes)
    check_storage(4 * n_pools * n_replicates, "The pools", "Lower `n_replicates`.")
    jobs = []
    for (d, problems), name, n in itertools.product(by_dimension.items(), engines, sizes):
        replicator = Replicator(engines[name](d), child_seed(seed, name, d, n))
        model = Model(_Together(problems))
        if replicator.d != d:
            raise ValueError(
                f"The engine {name!r} has dimension {replicator.d} where {d} was asked."
            )
        replicator.notes_for(replicator.check(n, "sizes"))
        jobs.append(
            (name, _PoolSums(replicator, model, n_replicates, (0, n), block_rows(d, model), seed))
        )
    found = []
    total = sum(job.n_points for _, job in jobs)
    with Scheduler(as_workers(workers), progress, checkpoint, total) as scheduler:
        for name, job in jobs:
            means = means_and_deviation(scheduler.run(job)["totals"])[0].T.copy()
            for problem, replicates in zip(by_dimension[job.replicator.d], means, strict=True):
                mean = float(replicates.mean() if problem.mean is None else problem.mean)
                found.append(Pool(problem.name, name, problem.d, job.n, mean, replicates))
    return found
