"""Coverage studies: how often the intervals hold, on any integrand.

`pools` draws many replicates, `coverage` takes small samples from them and counts the intervals
that hold the true mean, and `rates` fits how the error falls with n. Tables are lists of dicts,
which ``pandas.DataFrame`` takes as they are.
"""

import functools
import itertools
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ._base.checks import as_int, as_real, check_callable, check_storage, show
from ._base.moments import skewness_and_kurtosis, standardize
from ._base.types import Floats, Function, PathLike, Seed
from ._base.warn import suppressed
from .engines import Lattice, Sobol
from .engines._replicates import EngineLike, Source, as_seed
from .estimation._blocks import Sums, block_rows
from .estimation._estimator import MAX_REPLICATES
from .estimation._job import Job
from .estimation._model import Model
from .estimation._runner import Runner
from .estimation._sums import means_and_deviation
from .estimation._workers import Workers, as_workers
from .intervals import confidence_interval
from .intervals._registry import find
from .intervals._request import as_level

__all__ = ["Pool", "Problem", "coverage", "pools", "rates"]

_Row: TypeAlias = dict[str, Any]
_POOLS_PER_JOB = 30  # A remote worker is sent all the pools of a job.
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

    def summary(self) -> _Row:
        """Return the pool's labels, root mean square error, skewness and excess kurtosis.

        Examples
        --------
        >>> from qmc_ci import study
        >>> study.Pool("f", "Sob-LMS", 2, 64, 0.0, [-1.0, 1.0]).summary()["rmse"]
        1.0
        """
        skewness, kurtosis = skewness_and_kurtosis(standardize(np.asarray(self.replicates))[2])
        rmse = (
            np.hypot.reduce(np.subtract(self.replicates, self.mean)) / len(self.replicates) ** 0.5
        )
        labels = {"integrand": self.integrand, "engine": self.engine, "d": self.d, "n": self.n}
        return labels | {
            "rmse": float(rmse),
            "skewness": float(skewness),
            "kurtosis": float(kurtosis),
        }


def _listed(values: Any, name: str) -> list[Any]:
    listed = (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )
    if not listed:
        raise ValueError(f"`{name}` is empty.")
    return listed


def _as_problem(integrand: Any) -> Problem:
    if isinstance(integrand, Problem):
        return integrand
    if isinstance(integrand, type) or not hasattr(integrand, "d"):
        raise TypeError(
            "Each integrand must be a `study.Problem(name, f, d, mean)`, or an instance from "
            f"`qmc_ci.integrands`; got {show(integrand)}."
        )
    # Options that differ from the defaults tell apart two integrands of one class.
    fields = getattr(integrand, "__dataclass_fields__", {}).values()
    options = [(f.name, getattr(integrand, f.name), f.default) for f in fields if f.init]
    shown = ", ".join(f"{k}={v!r}" for k, v, default in options if k != "d" and v != default)
    name = type(integrand).__name__ + (f"({shown})" if shown else "")
    return Problem(name, integrand, integrand.d, getattr(integrand, "mean", None))


def _as_pools(given: Any) -> list[Pool]:
    listed = _listed(given, "pools")
    if not all(isinstance(pool, Pool) for pool in listed):
        raise TypeError(f"`pools` must hold `Pool` objects, from `study.pools`; got {show(given)}.")
    return listed


@dataclass(frozen=True)
class _Together:
    """Several integrands on the same points; those that share a first stage compute it once."""

    problems: list[Problem]

    def __call__(self, points: Floats) -> Floats:
        out, stages = np.empty((len(points), len(self.problems))), {}
        for column, problem in zip(out.T, self.problems, strict=True):
            if stage := getattr(problem.f, "_first_stage", None):
                if stage not in stages:
                    stages[stage] = stage(points)
                column[:] = problem.f._second_stage(stages[stage])  # type: ignore[attr-defined]
            elif (values := Model(problem.f)(points.copy())).size == len(points):
                column[:] = values.ravel()
            else:
                raise ValueError(
                    f"A study needs one value for each point; {problem.name} has more."
                )
        return out


@dataclass(frozen=True)
class _PoolSums(Sums):
    study_seed: int

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"seed": self.study_seed}


def _child_seed(seed: int, *labels: object) -> int:
    """Return a seed that depends on these labels, but not on what else the study holds."""
    return as_seed(np.random.default_rng([seed, *(zlib.crc32(str(x).encode()) for x in labels)]))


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
        As for `qmc_ci.ReplicatedEstimator`; the default uses all cores.
    progress, checkpoint
        As for `qmc_ci.ReplicatedEstimator.estimate`.

    Returns
    -------
    list of Pool

    Examples
    --------
    >>> from qmc_ci import Sobol, integrands, study
    >>> found = study.pools([integrands.MC2(4)], [64, 256], engines={"LMS": Sobol}, n_replicates=50)
    >>> [pool.n for pool in found]
    [64, 256]
    """
    by_dimension = defaultdict(list)
    for problem in map(_as_problem, _listed(integrands, "integrands")):
        by_dimension[problem.d].append(problem)
    engines = _ENGINES if engines is None else engines
    if not (isinstance(engines, Mapping) and engines and all(map(callable, engines.values()))):
        raise TypeError(
            "`engines` must map names to functions of the dimension, as in `{'LMS': Sobol}`; got "
            f"{show(engines)}."
        )
    sizes, seed = [as_int(n, "sizes", 1) for n in _listed(sizes, "sizes")], as_seed(rng)
    n_replicates = as_int(n_replicates, "n_replicates", 2, MAX_REPLICATES)
    n_pools = sum(map(len, by_dimension.values())) * len(engines) * len(sizes)
    check_storage(4 * n_pools * n_replicates, "The pools", "Lower `n_replicates`.")
    jobs = []
    for (d, problems), name, n in itertools.product(by_dimension.items(), engines, sizes):
        source, model = (
            Source(engines[name](d), _child_seed(seed, name, d, n)),
            Model(_Together(problems)),
        )
        if source.d != d:
            raise ValueError(f"The engine {name!r} has dimension {source.d} where {d} was asked.")
        source.notes_for(source.check(n, "sizes"))
        jobs.append(
            (name, _PoolSums(source, model, n_replicates, (0, n), block_rows(d, model), seed))
        )
    found = []
    total = sum(job.n_points for _, job in jobs)
    with Runner(as_workers(workers), progress, checkpoint, total) as runner:
        for name, job in jobs:
            means = means_and_deviation(runner.run(job))[0].T.copy()
            for problem, replicates in zip(by_dimension[job.source.d], means, strict=True):
                mean = float(replicates.mean() if problem.mean is None else problem.mean)
                found.append(Pool(problem.name, name, problem.d, job.n, mean, replicates))
    return found


@dataclass(frozen=True)
class _Trials(Job):
    """A unit is a pool and a sample size. Its outcome is three figures for each method."""

    tasks: list[tuple[Pool, int]]
    methods: dict[str, dict[str, Any]]
    n_samples: int
    seed: int

    @property
    def n_units(self) -> int:
        return len(self.tasks)

    @property
    def n_points(self) -> int:
        return self.n_samples * sum(size for _, size in self.tasks)

    def _trial(self, pool: Pool, size: int) -> list[tuple[Any, ...]]:
        seed = _child_seed(self.seed, pool.integrand, pool.engine, pool.d, pool.n, size)
        rng, per_pass = np.random.default_rng(seed), len(pool.replicates) // size
        # No sample holds a replicate twice, so each is a true i.i.d. sample.
        passes = range(-(-self.n_samples // per_pass))
        drawn = [rng.permutation(pool.replicates)[: per_pass * size] for _ in passes]
        samples = np.reshape(drawn, (-1, size))[: self.n_samples]
        figures = []
        for method, options in self.methods.items():
            seeded: dict[str, Any] = (
                {"rng": rng.spawn(1)[0]} if "rng" in find(method).options else {}
            )
            with suppressed():
                low, high = confidence_interval(samples, method=method, axis=1, **seeded | options)
            widths = (high - low)[np.isfinite(high - low)]
            covered = np.count_nonzero((low <= pool.mean) & (pool.mean <= high))
            figures.append((covered, widths.mean() if widths.size else np.inf, widths.size))
        return figures

    def compute(self, first: int, count: int) -> Floats:
        return np.array([self._trial(*task) for task in self.tasks[first : first + count]])


def coverage(
    pools: Iterable[Pool],
    methods: Iterable[str] | Mapping[str, Mapping[str, Any]] = ("t",),
    *,
    n_replicates: Iterable[int] = (5, 10, 20, 30),
    n_samples: int = 1000,
    confidence_level: float = 0.95,
    alternative: str = "two-sided",
    rng: Seed = None,
    workers: Workers = -1,
    progress: bool | None = None,
) -> list[_Row]:
    """Measure the coverage and the width of interval methods on samples from pools.

    Parameters
    ----------
    pools : iterable of Pool
        From `pools`.
    methods : iterable of str, or mapping, default: ("t",)
        Methods of `qmc_ci.confidence_interval`, or a mapping from each to its options. All see
        the same samples.
    n_replicates : iterable of int, default: (5, 10, 20, 30)
        The sizes of the samples.
    n_samples : int, default: 1000
        The samples of each size from each pool.
    confidence_level, alternative
        As for `qmc_ci.confidence_interval`.
    rng, workers, progress
        As for `pools`.

    Returns
    -------
    list of dict
        A row for each pool, sample size and method. It has the keys of `Pool.summary`, and
        ``n_replicates``, ``method``, ``n_samples``, ``covered`` (a count), ``coverage`` (a share),
        ``width`` (the mean over the finite intervals) and ``infinite`` (the count of the others).

    Examples
    --------
    >>> from qmc_ci import Sobol, integrands, study
    >>> found = study.pools([integrands.SmoothGauss(4)], [64], engines={"LMS": Sobol}, rng=1)
    >>> for row in study.coverage(found, ["t", "percentile"], n_replicates=[5], rng=1):
    ...     print(row["method"], row["coverage"])
    t 0.95
    percentile 0.834
    """
    pools, level = _as_pools(pools), as_level(confidence_level, alternative)
    least = min(len(pool.replicates) for pool in pools)
    sizes = [
        as_int(size, "n_replicates", 1, least) for size in _listed(n_replicates, "n_replicates")
    ]
    n_samples, seed = as_int(n_samples, "n_samples", 1), as_seed(rng)
    check_storage(8 * n_samples * max(sizes), "The samples of one task", "Lower `n_samples`.")
    calls = {}
    for name in _listed(methods, "methods"):
        method, options = find(name), dict(methods[name]) if isinstance(methods, Mapping) else {}
        method.check_options(options)
        method.check_size(min(sizes), level)
        calls[name] = options | {"confidence_level": confidence_level, "alternative": alternative}
    rows = []
    with Runner(as_workers(workers), progress, None, n_samples * sum(sizes) * len(pools)) as runner:
        for start in range(0, len(pools), _POOLS_PER_JOB):
            tasks = list(itertools.product(pools[start : start + _POOLS_PER_JOB], sizes))
            outcomes = runner.run(_Trials(tasks, calls, n_samples, seed))
            for (pool, size), outcome in zip(tasks, outcomes, strict=True):
                task = pool.summary() | {"n_replicates": size, "n_samples": n_samples}
                rows += [
                    task
                    | {"method": name, "covered": int(covered), "coverage": covered / n_samples}
                    | {"width": width, "infinite": n_samples - int(finite)}
                    for name, (covered, width, finite) in zip(calls, outcome.tolist(), strict=True)
                ]
    return rows


def rates(pools: Iterable[Pool]) -> list[_Row]:
    """Fit ``rmse = c * n**-rate`` for each integrand, engine and dimension.

    Parameters
    ----------
    pools : iterable of Pool
        From `pools`, with at least two sizes.

    Returns
    -------
    list of dict
        Rows with the keys ``integrand``, ``engine``, ``d`` and ``rate``. Monte Carlo has rate 1/2.
        The rate is NaN if fewer than two sizes have any error.

    Examples
    --------
    >>> from qmc_ci import integrands, study
    >>> found = study.pools([integrands.SumUeU(2)], [2**6, 2**10], n_replicates=500, rng=1)
    >>> {row["engine"]: round(row["rate"], 1) for row in study.rates(found)}
    {'Lat-RS': 1.0, 'Lat-RSB': 2.0, 'Sob-DS': 1.0, 'Sob-LMS': 1.4, 'Sob-NUS': 1.5}
    """
    curves = defaultdict(list)
    for pool in _as_pools(pools):
        curves[pool.integrand, pool.engine, pool.d].append((pool.n, pool.summary()["rmse"]))
    rows = []
    for (integrand, engine, d), curve in curves.items():
        if len(dict(curve)) < 2:
            raise ValueError(f"A rate needs pools of two sizes; {integrand} on {engine} has one.")
        usable = [(n, rmse) for n, rmse in curve if rmse > 0]
        rate = -np.polyfit(*np.log(usable).T, 1)[0] if len(dict(usable)) > 1 else np.nan  # type: ignore[call-overload]
        rows.append({"integrand": integrand, "engine": engine, "d": d, "rate": float(rate)})
    return rows
