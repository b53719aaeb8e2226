"""The one way in which a job is spread: over threads, an executor or a Dask cluster."""

import contextvars
import functools
import os
import pickle
import time
from collections.abc import Callable
from concurrent import futures
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._base import NotAnInteger, show, warn
from . import _dask, _workqueue
from ._job import Job, Part, Stage, State
from ._sending import InputsOf, check_same_inputs

#: A number of threads, a `concurrent.futures.Executor` or a `distributed.Client`.
Workers: TypeAlias = Any

_MAX_THREADS = 1024
_LOCAL_TASK_SECONDS = 0.1  # Short enough for Ctrl-C and the progress bar.
_REMOTE_TASK_SECONDS = 0.25
_SECONDS_PER_WORKER = 0.01  # Tasks grow with the cluster, so that at most 100 start in a second.
_MAX_PART_BYTES = 2**24
_RUNNING_PER_WORKER = 2
_HELD_PER_WORKER = 6  # Outcomes wait here for the slower tasks before them.
_PICKLE_ADVICE = (
    "A process pool can only run functions that it can pickle and import: define them at the top "
    "level of a module, not as lambdas or closures. Or use threads (`workers=-1`), or a Dask "
    "`Client`, which takes any function."
)
_LAW_ADVICE = (
    "An input is a law from `stats.make_distribution`, which cannot be pickled for a process pool. "
    "Give its frozen form, such as `stats.poisson(3)`, or use threads (`workers=-1`)."
)


class _Outcome(NamedTuple):
    part: State
    seconds: float

    @property
    def n_bytes(self) -> int:
        return sum(getattr(value, "nbytes", 1) for value in self.part.values())


_Submit: TypeAlias = Callable[[int, int], "futures.Future[_Outcome]"]
_Running: TypeAlias = dict["futures.Future[_Outcome]", tuple[int, int]]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def as_workers(workers: Workers) -> Workers:
    """Return a positive number of threads, an executor or a client."""
    if _dask.is_client(workers):
        _dask.check_client(workers)
        return workers
    if isinstance(workers, futures.Executor):
        return workers
    if isinstance(workers, float | np.floating) and workers.is_integer():
        workers = int(workers)
    is_count = isinstance(workers, int | np.integer) and not isinstance(workers, bool)
    if is_count and (workers == -1 or 1 <= workers <= _MAX_THREADS):
        return _cores() if workers == -1 else int(workers)
    raise NotAnInteger(
        f"`workers` must be a number of threads from 1 to {_MAX_THREADS:,}, -1 for all cores, a "
        "`concurrent.futures.Executor`, or a Dask `Client` (install the extra qmc_ci[dask]); got "
        f"{show(workers)}."
    )


def _timed(job: Job, first: int, count: int) -> _Outcome:
    started = time.perf_counter()
    part = job.compute(first, count)
    return _Outcome(part, time.perf_counter() - started)


def _timed_in(context: contextvars.Context, job: Job, first: int, count: int) -> _Outcome:
    # The context carries the caller's `np.errstate`; only one thread may be in each copy.
    return context.copy().run(_timed, job, first, count)


def _timed_under(errors: dict[str, Any], job: Job, first: int, count: int) -> _Outcome:
    with np.errstate(**errors):
        return _timed(job, first, count)


def _timed_from_bytes(errors: dict[str, Any], pickled: bytes, first: int, count: int) -> _Outcome:
    # Were the pool to unpickle the job itself, a failure would break it for good.
    try:
        job = pickle.loads(pickled)
    except (AttributeError, ImportError) as error:
        raise TypeError(f"A worker could not load the job: {error}. {_PICKLE_ADVICE}") from error
    return _timed_under(errors, job, first, count)


class _TaskCutter:
    """Cuts a job into tasks that last about as long as wanted."""

    def __init__(self, job: Job, stage: Stage) -> None:
        self._job = job
        self._next = stage.done
        self._finished = {part.first: part.n_units for part in stage.ahead.values()}
        self._size = 1

    def __bool__(self) -> bool:
        return self._next < self._job.n_units

    def take(self, n_workers: int) -> tuple[int, int]:
        first = self._next
        grain = self._job.grain
        left = self._job.n_units - first
        # Tasks shrink towards the end, so that the workers finish together.
        share = left if n_workers == 1 else left // (_RUNNING_PER_WORKER * n_workers)
        count = max(min(self._size, share) // grain, 1) * grain - first % grain
        count = min([count, *(start - first for start in self._finished if start > first)])
        self._next += count
        while self._next in self._finished:
            self._next += self._finished.pop(self._next)
        return first, count

    def learn(self, count: int, outcome: _Outcome, wanted_seconds: float) -> None:
        by_time = wanted_seconds / max(outcome.seconds, 1e-9)
        growth = min(by_time, _MAX_PART_BYTES / outcome.n_bytes, 32)
        self._size = int(count * growth)


def _stop(running: _Running, keep: Callable[[Part], None] | None, *, may_wait: bool) -> None:
    """Cancel the tasks that have not begun, and keep the outcomes of the others."""
    begun = [future for future in running if not future.cancel()]
    if keep is None:
        return
    for future in futures.as_completed([each for each in begun if may_wait or each.done()]):
        if not future.exception():
            keep(Part(*running[future], future.result().part))


class WorkerPool:
    """Workers for the length of one run."""

    def __init__(self, workers: Workers, while_waiting: Callable[[], None]) -> None:
        self._workers = workers
        self._while_waiting = while_waiting
        self._threads: Any = None
        self._cluster = _dask.Cluster(workers) if _dask.is_client(workers) else None
        self._shares_memory = isinstance(workers, int | futures.ThreadPoolExecutor)
        self._has_computed = False
        self._has_checked_inputs = self._shares_memory

    def close(self) -> None:
        """Stop our own threads; an executor or a client stays open for its owner."""
        if self._threads:
            self._threads.shutdown(wait=False, cancel_futures=True)

    def run(
        self,
        job: Job,
        stage: Stage,
        deliver: Callable[[Part], None],
        keep: Callable[[Part], None] | None = None,
    ) -> None:
        """Compute the units that a stage lacks, and deliver each part once it is finished.

        After an error, `keep` gets the parts that other workers had begun.
        """
        cutter = _TaskCutter(job, stage)
        while cutter and not self._may_spread():
            first, count = cutter.take(1)
            outcome = _timed(job, first, count)
            self._has_computed = True
            cutter.learn(count, outcome, _LOCAL_TASK_SECONDS)
            deliver(Part(first, count, outcome.part))
        if not cutter:
            return
        running: _Running = {}
        try:
            self._check_inputs(job)
            self._spread(cutter, self._submitter(job), stage, running, deliver)
        except BaseException as error:
            is_interrupt = not isinstance(error, Exception)
            _stop(running, keep, may_wait=not is_interrupt)
            if self._cluster and not is_interrupt:
                # A client that was closed fails in many ways; this names the cause.
                _dask.check_client(self._workers)
            raise

    def _check_inputs(self, job: Job) -> None:
        if self._has_checked_inputs:
            return
        here = job.sample_inputs()
        if here.size:
            there = self._submitter(InputsOf(job))(0, 1).result().part["values"]
            check_same_inputs(job, here, there)
            self._has_checked_inputs = True

    def _may_spread(self) -> bool:
        if self._workers != 1 and self._shares_memory:
            if _workqueue.is_started():
                warn(_workqueue.MESSAGE, RuntimeWarning)
                self._workers = 1
            elif not self._has_computed and _workqueue.may_start():
                return False  # One task alone shows whether the job starts it.
        return self._workers != 1

    def _size(self) -> int:
        if self._cluster:
            return self._cluster.size()
        if isinstance(self._workers, int):
            return self._workers
        return getattr(self._workers, "_max_workers", None) or _cores()

    def _submitter(self, job: Job) -> _Submit:
        if isinstance(self._workers, int):
            self._threads = self._threads or futures.ThreadPoolExecutor(self._workers)
        if self._shares_memory:
            submit = (self._threads or self._workers).submit
            return functools.partial(submit, _timed_in, contextvars.copy_context(), job)
        # A handler for "call" or "log" would stay behind in this process.
        errors = {kind: how for kind, how in np.geterr().items() if how not in ("call", "log")}
        if self._cluster:
            # In a partial, the job is opaque to Dask's search for collections in arguments.
            task = functools.partial(_timed_under, errors, job)
            return functools.partial(self._cluster.executor().submit, task)
        submit = self._workers.submit
        if isinstance(self._workers, futures.ProcessPoolExecutor):
            try:
                pickled = pickle.dumps(job)
            except (pickle.PicklingError, AttributeError, TypeError) as error:
                advice = _LAW_ADVICE if "make_distribution" in str(error) else _PICKLE_ADVICE
                raise TypeError(f"The job cannot be sent: {error}. {advice}") from error
            return functools.partial(submit, _timed_from_bytes, errors, pickled)
        return functools.partial(submit, _timed_under, errors, job)

    def _spread(
        self,
        cutter: _TaskCutter,
        submit: _Submit,
        stage: Stage,
        running: _Running,
        deliver: Callable[[Part], None],
    ) -> None:
        least = _LOCAL_TASK_SECONDS if isinstance(self._workers, int) else _REMOTE_TASK_SECONDS
        pending = _RUNNING_PER_WORKER
        while cutter or running:
            size = self._size()
            n_waiting = max(len(stage.ahead) - _HELD_PER_WORKER * size, 0) if running else 0
            while cutter and len(running) + n_waiting < pending * size:
                first, count = cutter.take(size)
                running[submit(first, count)] = first, count
            # Without a timeout, Ctrl-C cannot end the wait on Windows.
            done = futures.wait(running, 0.5, futures.FIRST_COMPLETED).done
            self._while_waiting()
            for future in sorted(done, key=running.__getitem__):
                first, count = running.pop(future)
                outcome = future.result()
                deliver(Part(first, count, outcome.part))
                wanted = max(least, size * _SECONDS_PER_WORKER)
                cutter.learn(count, outcome, wanted)
                if self._cluster and outcome.seconds > wanted / 4:
                    needed = self._cluster.pending_per_thread(outcome.seconds, outcome.n_bytes)
                    pending = max(needed, _RUNNING_PER_WORKER)
