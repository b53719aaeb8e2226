"""The estimator: the same integral on independent randomizations of one engine."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._base import (
    Function,
    PathLike,
    Portable,
    Seed,
    as_int,
    check_storage,
    compiling_late,
    names_its_keywords,
)
from .._execution import Scheduler, Workers, as_workers
from .._replication import EngineLike, Replicator, as_replicate_count
from .._results import QuantileResult, Result, as_levels
from ..transforms import Columns
from ._blocks import Sums, Values, block_rows
from ._doubling import DoublingRun
from ._model import Model, check_transform
from ._outputs import names_of
from ._stopping import DEFAULT_MAX_N, StoppingRule

_DEFAULT_MIN_N = 256
_Job = TypeVar("_Job", Sums, Values)


class ReplicatedEstimator(Portable):
    """Estimate integrals with error bars, from independent randomizations of an engine.

    Parameters
    ----------
    engine : QMCEngine or callable
        Ours, SciPy's or your own; or a function from a `numpy.random.Generator` to a randomized
        engine. One that cannot randomize itself again (``scramble=False``, an `optimization`, a
        subclass) gets an independent shift modulo 1 for each replicate. It is left as it was.
    n_replicates : int, default: 16
        The number of randomizations, from 2 to 1e8.
    rng : int or Generator, optional
        The seed of the replicates. By default they derive from the engine's seed.
    workers : int, Executor or distributed.Client, default: 1
        A number of threads (-1 for all cores), a `concurrent.futures.Executor`, or a Dask client.
    block_size : int, optional
        The most points in one call of the integrand, and the least that a worker is given. The
        default fits the cache: up to 4,096, or 16,384 for long replicates in up to 4 dimensions,
        and 16 for a Python function of one point. Lower it to spread a slow integrand over more
        workers.

    Attributes
    ----------
    n_replicates : int
        The number of randomizations.

    See Also
    --------
    integrate, expect, probability : Choose the points for you, and learn where the mass is.
    qmc_quad : The same in SciPy's convention.

    Notes
    -----
    Replicate r depends on the seed and r alone. It has the same bits for any `n_replicates` or
    `workers`, and after a resume. Two calls use the same points, which gives common random numbers.

    Our engines are drawn in blocks, so memory does not grow with n. Other engines draw a whole
    replicate at once.

    References
    ----------
    L'Ecuyer, "Randomized quasi-Monte Carlo: an introduction for practitioners".

    L'Ecuyer, Nakayama, Owen and Tuffin, "Confidence intervals for randomized quasi-Monte Carlo
    estimators".

    Examples
    --------
    >>> import numpy as np
    >>> from qmc_ci import ReplicatedEstimator, Sobol
    >>> estimator = ReplicatedEstimator(Sobol(8, scramble="nus", rng=1), n_replicates=16)
    >>> estimator.estimate(lambda u: np.exp(u.mean(axis=1)), 2**12)
    Result of 16 replicates of 4,096 points, variance reduction 3,400,000
      estimate    standard error  95% interval
      1.65732979  3.6e-07         [1.65732903, 1.65733056]
    """

    @names_its_keywords
    def __init__(
        self,
        engine: EngineLike,
        n_replicates: int = 16,
        *,
        rng: Seed = None,
        workers: Workers = 1,
        block_size: int | None = None,
    ) -> None:
        self.n_replicates = as_replicate_count(n_replicates)
        self._workers = as_workers(workers)
        self._block_size = (
            None if block_size is None else as_int(block_size, "block_size", 1, 2**24)
        )
        self._replicator = Replicator(engine, rng)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "_source" in state:  # A pickle of 0.1.0.
            self._replicator = vars(self).pop("_source")

    def __repr__(self) -> str:
        engine = f"{self._replicator.name}(d={self._replicator.d})"
        return f"ReplicatedEstimator({engine}, {self.n_replicates}, rng={self._replicator.seed})"

    def _job(self, kind: type[_Job], model: Model, n: int, name: str = "n") -> _Job:
        rows = self._block_size or block_rows(self._replicator.d, model)
        cuts = 0, self._replicator.check(n, name)
        return kind(
            self._replicator, model, self.n_replicates, cuts, rows, may_join=not self._block_size
        )

    def _run(self, job: Sums, progress: bool | None, checkpoint: PathLike | None) -> DoublingRun:
        return DoublingRun(
            job, self._workers, progress, checkpoint, self._replicator.notes_for(job.n)
        )

    @names_its_keywords
    @compiling_late()
    def estimate(
        self,
        f: Function,
        n: int,
        *,
        transform: Function | None = None,
        vectorized: bool = True,
        progress: bool | None = None,
        checkpoint: PathLike | None = None,
    ) -> Result:
        """Estimate the mean of f over the unit cube, or over a model's inputs.

        Parameters
        ----------
        f : callable
            Maps points of shape (n, d) to finite real values of shape (n,) or (n, ...), or to a
            dict or DataFrame of named outputs. It may be handed the points in blocks, and may edit
            them. Each value must depend on its own row alone: `np.linalg.norm(u)` without
            ``axis=1`` gives a wrong mean that goes unnoticed.
        n : int
            The points in each replicate; a power of 2 for nets and extensible lattices.
        transform : callable, optional
            Applied to the points before f; see `qmc_ci.transforms`.
        vectorized : bool, default: True
            If False, f takes one point of shape (d,). A Numba function then runs in a compiled
            loop.
        progress : bool, optional
            Whether to show a progress bar. By default one appears after two seconds, in a
            terminal or a notebook.
        checkpoint : str or path-like, optional
            A file in which to keep the work. The same call again goes on from there.

        Returns
        -------
        Result

        Warns
        -----
        AccuracyWarning
            If the values of f have a heavy tail, a handful of them carry the sum, or a jump has
            made the spread collapse; if the replicates are all equal; or if rounding is as large
            as their spread.

        See Also
        --------
        estimate_to_tolerance : Chooses n.

        Examples
        --------
        >>> from qmc_ci import Lattice, ReplicatedEstimator, transforms
        >>> estimator = ReplicatedEstimator(Lattice(2, scramble="baker", rng=1))
        >>> estimator.estimate(lambda x: x**2, 2**12, transform=transforms.Normal(cov=[1, 4]))
        Result of 16 replicates of 4,096 points
          output  estimate  standard error  95% interval
          0       1.00000   0.00019         [0.99960, 1.00040]
          1       4.00012   0.00074         [3.99855, 4.00169]
        """
        job = self._job(Sums, Model(f, transform, vectorized), n)
        return self._run(job, progress, checkpoint).once()

    @compiling_late()
    def estimate_to_tolerance(
        self,
        f: Function,
        *,
        atol: ArrayLike = 0,
        rtol: ArrayLike = 0,
        confidence_level: float = 0.95,
        method: str = "t",
        min_n: int | None = None,
        max_n: int = DEFAULT_MAX_N,
        transform: Function | None = None,
        vectorized: bool = True,
        progress: bool | None = None,
        checkpoint: PathLike | None = None,
        **options: Any,
    ) -> Result:
        """Double the points, keeping every value, until the error is within a tolerance.

        Parameters
        ----------
        f : callable
            Maps points of shape (n, d) to finite real values of shape (n,) or (n, ...), or to a
            dict or DataFrame of named outputs. Each value must depend on its own row alone.
        atol, rtol : float or array_like, default: 0
            Each output's error must be at most ``max(atol, rtol * abs(estimate))``. Give at least
            one of them.
        confidence_level : float, default: 0.95
            The wanted chance, for each output, that its error is within the tolerance.
        method : str, default: "t"
            The interval that judges the error; see `qmc_ci.confidence_interval`.
        min_n : int, optional
            The points in each replicate at the start; by default 256, or fewer under a small
            `max_n`. Raise it if the integrand has a feature that so few points could miss.
        max_n : int, default: 2**22
            The most points in each replicate.
        transform : callable, optional
            Applied to the points before f; see `qmc_ci.transforms`.
        vectorized : bool, default: True
            If False, f takes one point of shape (d,).
        progress : bool, optional
            Whether to show a progress bar. By default one appears after two seconds, in a terminal
            or a notebook.
        checkpoint : str or path-like, optional
            A file in which to keep the work. The same call again goes on from there, with a tighter
            tolerance too.
        **options
            Those of the interval method.

        Returns
        -------
        Result
            If the tolerance was not met, it has ``converged=False``, and there is a warning.

        See Also
        --------
        estimate : For a fixed n.
        qmc_ci.Result.refine : Goes on to a tighter tolerance.

        Notes
        -----
        To stop at the first narrow interval would favour those that are narrow by luck. So the
        interval at n / 2 must also have been within ``sqrt(2)`` times the tolerance.

        Unless the method has a guarantee, the interval is first widened as ``"tail-t"`` is, and an
        output never converges while a handful of points make its sum, or while it is constant.
        The run stops early, not converged, once only such constant outputs are left (after
        ``2**18`` values), or outputs whose tolerance is below their rounding.

        Examples
        --------
        >>> from qmc_ci import ReplicatedEstimator, Sobol
        >>> estimator = ReplicatedEstimator(Sobol(3, rng=1))
        >>> estimator.estimate_to_tolerance(lambda u: u.max(axis=1), atol=1e-4)
        Result of 16 replicates of 2,048 points, variance reduction 4,900, converged
          estimate  standard error  95% interval
          0.749965  0.000015        [0.749933, 0.749998]
        """
        rule = StoppingRule(atol, rtol, confidence_level, method, max_n, options)
        rule.check(self._replicator, self.n_replicates)
        if min_n is None:
            most = min(int(max_n), self._replicator.max_n)
            min_n = min(_DEFAULT_MIN_N, 1 << max(most.bit_length() - 2, 0))
        as_int(min_n, "min_n", 1, max_n)
        job = self._job(Sums, Model(f, transform, vectorized), min_n, "min_n")
        return self._run(job, progress, checkpoint).to_tolerance(rule)

    @names_its_keywords
    @compiling_late()
    def quantile(
        self,
        f: Function,
        q: ArrayLike,
        n: int,
        *,
        transform: Function | None = None,
        vectorized: bool = True,
        progress: bool | None = None,
        checkpoint: PathLike | None = None,
    ) -> QuantileResult:
        """Estimate quantiles of f from the pooled points of all replicates.

        The mean of each replicate's own quantile would stay biased however many there were. This
        keeps all ``n * n_replicates`` values in memory.

        Parameters
        ----------
        f : callable
            Maps points of shape (n, d) to finite real values of shape (n,) or (n, ...), or to a
            dict or DataFrame of named outputs. Each value must depend on its own row alone.
        q : float or array_like
            Probabilities, strictly between 0 and 1.
        n : int
            The points in each replicate; a power of 2 for nets and extensible lattices.
        transform : callable, optional
            Applied to the points before f; see `qmc_ci.transforms`.
        vectorized : bool, default: True
            If False, f takes one point of shape (d,).
        progress : bool, optional
            Whether to show a progress bar. By default one appears after two seconds, in a terminal
            or a notebook.
        checkpoint : str or path-like, optional
            A file in which to keep the work. The same call again goes on from there.

        Returns
        -------
        QuantileResult

        See Also
        --------
        qmc_ci.probability : The converse: the chance of passing a limit.

        Examples
        --------
        >>> from qmc_ci import ReplicatedEstimator, Sobol
        >>> ReplicatedEstimator(Sobol(2, rng=1)).quantile(lambda u: u.max(axis=1), 0.81, 2**12)
        Quantile at 0.81 of 16 replicates of 4,096 points
          estimate  standard error  95% interval
          0.899972  0.000031        [0.899909, 0.900043]
        """
        levels = as_levels(q)
        job = self._job(Values, Model(f, transform, vectorized), n)
        job.check_size()
        notes = self._replicator.notes_for(job.n)
        with Scheduler(self._workers, progress, checkpoint) as scheduler:
            state = scheduler.run(job)
        values = state["values"]
        shape = self.n_replicates, job.n, *values.shape[1:]
        return QuantileResult(values.reshape(shape), levels, notes, names_of(state.get("labels")))

    @names_its_keywords
    def sample(self, n: int, *, transform: Function | None = None) -> Any:
        """Return the points that `estimate` uses, for a model that runs elsewhere.

        Parameters
        ----------
        n : int
            The points in each replicate.
        transform : callable, optional
            Applied to the points; see `qmc_ci.transforms`.

        Returns
        -------
        ndarray of shape (n_replicates, n, ...), or dict
            For named inputs, a dict of arrays of shape (n_replicates, n). Average the model over
            each replicate, and pass the means to `Result.from_replicates`.

        Examples
        --------
        >>> from qmc_ci import ReplicatedEstimator, Sobol
        >>> ReplicatedEstimator(Sobol(3, rng=1), n_replicates=8).sample(64).shape
        (8, 64, 3)
        """
        check_transform(transform)
        n = self._replicator.check(n)
        shape = self.n_replicates, n, self._replicator.d
        check_storage(n * shape[0] * shape[2], "This sample", "Use `estimate`, or fewer points.")
        self._replicator.notes_for(n)
        points = np.empty(shape)
        step = max(2**14 // (n * max(shape[2], 1)), 1)
        for first in range(0, len(points), step):
            part = points[first : first + step]
            streams = self._replicator.streams(first, len(part), (0, n))
            part[:] = streams.points(0, n).reshape(part.shape)
        if transform is None:
            return points
        inputs = transform(points.reshape(-1, shape[2]))
        if isinstance(inputs, Columns):
            return Columns({name: column.reshape(shape[:2]) for name, column in inputs.items()})
        return np.reshape(inputs, (*shape[:2], *np.shape(inputs)[1:]))
