"""Coverage studies: how often the intervals hold, on any integrand.

`pools` draws many replicates, `coverage` takes small samples from them and counts the intervals
that hold the true mean, and `rates` fits how the error falls with n. Tables are lists of dicts,
which ``pandas.DataFrame`` takes as they are.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._base.checks import as_int, as_list, check_storage
from ._base.types import Floats, Seed
from ._base.warn import suppressed
from ._pools import Pool, Problem, Row, as_pools, child_seed, pools
from .engines._replicates import as_seed
from .estimation._job import Job
from .estimation._runner import Runner
from .estimation._workers import Workers, as_workers
from .intervals import confidence_interval
from .intervals._registry import find
from .intervals._request import as_level

__all__ = ["Pool", "Problem", "coverage", "pools", "rates"]

_POOLS_PER_JOB = 30  # A remote worker is sent all the pools of a job.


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
        seed = child_seed(self.seed, pool.integrand, pool.engine, pool.d, pool.n, size)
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
) -> list[Row]:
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
    pools, level = as_pools(pools), as_level(confidence_level, alternative)
    least = min(len(pool.replicates) for pool in pools)
    sizes = [
        as_int(size, "n_replicates", 1, least) for size in as_list(n_replicates, "n_replicates")
    ]
    n_samples, seed = as_int(n_samples, "n_samples", 1), as_seed(rng)
    check_storage(8 * n_samples * max(sizes), "The samples of one task", "Lower `n_samples`.")
    calls = {}
    for name in as_list(methods, "methods"):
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


def rates(pools: Iterable[Pool]) -> list[Row]:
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
    for pool in as_pools(pools):
        curves[pool.integrand, pool.engine, pool.d].append((pool.n, pool.summary()["rmse"]))
    rows = []
    for (integrand, engine, d), curve in curves.items():
        if len(dict(curve)) < 2:
            raise ValueError(f"A rate needs pools of two sizes; {integrand} on {engine} has one.")
        usable = [(n, rmse) for n, rmse in curve if rmse > 0]
        rate = -np.polyfit(*np.log(usable).T, 1)[0] if len(dict(usable)) > 1 else np.nan  # type: ignore[call-overload]
        rows.append({"integrand": integrand, "engine": engine, "d": d, "rate": float(rate)})
    return rows
