"""How often intervals hold, on small samples from pools."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base import Seed, as_int, as_list, check_storage, suppressed
from .._execution import Job, Scheduler, State, Workers, as_workers
from .._replication import as_seed, child_seed
from ..intervals import as_level, confidence_interval, find_method
from ._pools import Pool, Row, as_pools

_POOLS_PER_JOB = 30  # A remote worker is sent all the pools of a job.


class _Score(NamedTuple):
    """How one method did on the samples of a task."""

    covered: float
    mean_width: float
    n_finite: float

    def row(self, n_samples: int) -> Row:
        return {
            "covered": int(self.covered),
            "coverage": self.covered / n_samples,
            "width": self.mean_width,
            "infinite": n_samples - int(self.n_finite),
        }


@dataclass(frozen=True)
class _Trials(Job):
    """A unit is a pool and a sample size. Its outcome is a score for each method."""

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

    def _trial(self, pool: Pool, size: int) -> list[_Score]:
        seed = child_seed(self.seed, pool.integrand, pool.engine, pool.d, pool.n, size)
        rng = np.random.default_rng(seed)
        per_pass = len(pool.replicates) // size
        # No sample holds a replicate twice, so each is a true i.i.d. sample.
        passes = range(-(-self.n_samples // per_pass))
        drawn = [rng.permutation(pool.replicates)[: per_pass * size] for _ in passes]
        samples = np.reshape(drawn, (-1, size))[: self.n_samples]
        scores = []
        for method, options in self.methods.items():
            seeded: dict[str, Any] = (
                {"rng": rng.spawn(1)[0]} if "rng" in find_method(method).options else {}
            )
            with suppressed():
                low, high = confidence_interval(samples, method=method, axis=1, **seeded | options)
            widths = (high - low)[np.isfinite(high - low)]
            covered = np.count_nonzero((low <= pool.mean) & (pool.mean <= high))
            scores.append(
                _Score(float(covered), widths.mean() if widths.size else np.inf, widths.size)
            )
        return scores

    def compute(self, first: int, count: int) -> State:
        return {"scores": np.array([self._trial(*task) for task in self.tasks[first:][:count]])}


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
    confidence_level : float, default: 0.95
        Strictly between 0 and 1.
    alternative : {"two-sided", "less", "greater"}, default: "two-sided"
        ``"less"`` gives only an upper bound, and ``"greater"`` only a lower one.
    rng : int or Generator, optional
        The seed of the study.
    workers : int, Executor or distributed.Client, default: -1
        A number of threads (-1 for all cores), a `concurrent.futures.Executor`, or a Dask client.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds, in a terminal or a
        notebook.

    Returns
    -------
    list of dict
        A row for each pool, sample size and method. It has the keys of `Pool.summary`, and
        ``n_replicates``, ``method``, ``n_samples``, ``covered`` (a count), ``coverage`` (a share),
        ``width`` (the mean over the finite intervals) and ``infinite`` (the count of the others).

    See Also
    --------
    pools : Draws the replicates.
    qmc_ci.plot.coverage : Draws the rows.

    Examples
    --------
    >>> from qmc_ci import Sobol, integrands, study
    >>> found = study.pools([integrands.SmoothGauss(4)], [64], engines={"LMS": Sobol}, rng=1)
    >>> for row in study.coverage(found, ["t", "percentile"], n_replicates=[5], rng=1):
    ...     print(row["method"], row["coverage"])
    t 0.95
    percentile 0.834
    """
    pools = as_pools(pools)
    level = as_level(confidence_level, alternative)
    least = min(len(pool.replicates) for pool in pools)
    sizes = [
        as_int(size, "n_replicates", 1, least) for size in as_list(n_replicates, "n_replicates")
    ]
    n_samples = as_int(n_samples, "n_samples", 1)
    seed = as_seed(rng)
    check_storage(8 * n_samples * max(sizes), "The samples of one task", "Lower `n_samples`.")
    calls = {}
    for name in as_list(methods, "methods"):
        method = find_method(name)
        options = dict(methods[name]) if isinstance(methods, Mapping) else {}
        method.check_options(options)
        method.check_size(min(sizes), level)
        calls[name] = options | {"confidence_level": confidence_level, "alternative": alternative}
    rows = []
    with Scheduler(
        as_workers(workers), progress, None, n_samples * sum(sizes) * len(pools)
    ) as scheduler:
        for start in range(0, len(pools), _POOLS_PER_JOB):
            tasks = list(itertools.product(pools[start : start + _POOLS_PER_JOB], sizes))
            outcomes = scheduler.run(_Trials(tasks, calls, n_samples, seed))["scores"]
            for (pool, size), outcome in zip(tasks, outcomes, strict=True):
                task = pool.summary() | {"n_replicates": size, "n_samples": n_samples}
                for name, score in zip(calls, outcome.tolist(), strict=True):
                    rows.append(task | {"method": name} | _Score(*score).row(n_samples))
    return rows
