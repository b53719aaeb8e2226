"""Threads, process pools and Dask give the same bits."""

import functools
import io
import itertools
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from scipy.stats import qmc

from benchmarks.problems.programs import claims, renewals, shop
from qmc_ci import Lattice, ReplicatedEstimator, Sobol, anova, array_rqmc, expect, integrands, study
from qmc_ci._execution import _progress

F = integrands.AsianCall()


def walk(x, u):
    return x + u[:, 0] - 0.5


def fail(u):
    raise KeyError("the simulator broke")


def _estimator(engine, workers):
    return ReplicatedEstimator(engine, 5, rng=1, workers=workers)


def _study(workers):
    pools = study.pools([integrands.MC2(3)], [64], n_replicates=300, rng=1, workers=workers)
    rows = study.coverage(
        pools, ["t", "bca"], n_replicates=[9], n_samples=50, rng=1, workers=workers
    )
    return [row["width"] for row in rows]


RUNS = {
    "estimate": lambda w: _estimator(Sobol(12, scramble="nus"), w).estimate(F, 2**14).replicates,
    "SciPy's engine": lambda w: _estimator(qmc.Halton(12), w).estimate(F, 5000).replicates,
    "shifts": lambda w: _estimator(qmc.Sobol(12, scramble=False), w).estimate(F, 2**12).replicates,
    "tolerance": lambda w: (
        _estimator(Lattice(12), w).estimate_to_tolerance(F, atol=0.01).replicates
    ),
    "quantile": lambda w: _estimator(Sobol(12), w).quantile(F, 0.9, 2**13).confidence_interval(),
    "chain": lambda w: (
        array_rqmc.estimate(
            Sobol(1), walk, 256, initial_state=0, n_steps=9, cost=np.abs, rng=1, workers=w
        ).replicates
    ),
    "anova": lambda w: (
        anova.sobol_indices(
            Sobol(12), integrands.SmoothGauss(12), 256, rng=1, workers=w
        ).total.replicates
    ),
    "study": _study,
    "a program": lambda w: expect(claims, budget=2**15, rng=1, workers=w).replicates,
    "a loop of random length": lambda w: (
        expect(renewals, budget=2**13, rng=1, workers=w).replicates
    ),
    "single runs": lambda w: (
        expect(shop, vectorized=False, budget=512, rng=1, workers=w).replicates
    ),
}


@pytest.fixture(scope="session")
def processes():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="session")
def dask():
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "scheduler_kwargs": scheduler}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options)
    with cluster, Client(cluster) as client:
        yield client


@pytest.fixture(params=["threads", "processes", "dask"])
def workers(request):
    return 2 if request.param == "threads" else request.getfixturevalue(request.param)


@functools.cache
def on_one_worker(run):
    return RUNS[run](1)


@pytest.mark.parametrize("run", RUNS)
def test_the_same_bits_on_threads_and_processes(run, processes):
    assert_array_equal(RUNS[run](2), on_one_worker(run))
    assert_array_equal(RUNS[run](processes), on_one_worker(run))


@pytest.mark.parametrize("run", ["estimate", "tolerance", "a program"])
def test_the_same_bits_on_dask(run, dask):
    """The other kinds of job reach Dask as they reach a process pool."""
    assert_array_equal(RUNS[run](dask), on_one_worker(run))


def test_the_users_exception_comes_through_with_its_traceback(workers):
    with pytest.raises(KeyError, match="the simulator broke") as caught:
        _estimator(Sobol(2), workers).estimate(fail, 2**14)
    assert "in fail" in "".join(traceback.format_exception(caught.value))


def test_dask_takes_a_closure(dask):
    power = 3
    results = [_estimator(Sobol(2), w).estimate(lambda u: u**power, 2**13) for w in (dask, 1)]
    assert_array_equal(results[0].replicates, results[1].replicates)


def test_a_killed_dask_worker_loses_nothing(dask, tmp_path):
    marker, parent = tmp_path / "killed", os.getpid()
    fatal = _estimator(Sobol(2), 1).sample(2**15)[2, 20_000]

    def f(u):
        if (u == fatal).all(axis=1).any() and os.getpid() != parent and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return np.exp(u)

    results = [_estimator(Sobol(2), w).estimate(f, 2**15) for w in (dask, 1)]
    assert marker.exists()
    assert_array_equal(results[0].replicates, results[1].replicates)


def test_a_process_pool_explains_what_it_cannot_send(processes, monkeypatch):
    with pytest.raises(TypeError, match="top level of a module"):
        _estimator(Sobol(2), processes).estimate(lambda u: u, 8)

    def typed_at_the_prompt(u):
        return u

    typed_at_the_prompt.__module__, typed_at_the_prompt.__qualname__ = "__main__", "prompted"
    monkeypatch.setattr(sys.modules["__main__"], "prompted", typed_at_the_prompt, raising=False)
    with pytest.raises(TypeError, match="top level of a module"):
        _estimator(Sobol(2), processes).estimate(typed_at_the_prompt, 8)
    assert processes.submit(abs, -1).result() == 1


class Watched(Executor):
    """Threads that pass for an executor elsewhere, whose tasks are sent."""

    def __init__(self, size):
        self._max_workers, self.threads = size, ThreadPoolExecutor(size)
        self.shutdown = self.threads.shutdown
        self.futures, self.most_in_flight, self.most_bytes = [], 0, 0

    def submit(self, *task):
        self.most_bytes = max(self.most_bytes, len(pickle.dumps(task)))
        self.most_in_flight = max(self.most_in_flight, 1 + sum(not f.done() for f in self.futures))
        self.futures.append(self.threads.submit(*task))
        return self.futures[-1]


@pytest.mark.parametrize("size", [2, 100])
def test_tasks_are_many_small_and_bounded(size):
    with Watched(size) as pool:
        ReplicatedEstimator(Sobol(12), 8, workers=pool).estimate(F, 2**17)
    assert len(pool.futures) >= 2 * size >= pool.most_in_flight
    assert pool.most_bytes < 20_000
    # A task sends back a few sums for each of its blocks and 256 extremes, but not the values.
    assert max(len(pickle.dumps(future.result())) for future in pool.futures) < 20_000


@pytest.fixture
def _keyboard():
    """Heed Ctrl-C, which a process started in the background ignores."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("_keyboard")
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_the_work(threads):
    calls = itertools.count()

    def f(u):
        if next(calls) == 20:
            signal.raise_signal(signal.SIGINT)
        time.sleep(0.01)
        return u

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        _estimator(Sobol(2), threads).estimate(f, 2**20)
    for thread in set(threading.enumerate()) - before:
        if thread.name.startswith("ThreadPoolExecutor"):
            thread.join()
    assert next(calls) < 200  # Of 1,280.


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "progress", "delay", "shown"),
    [
        (Terminal, None, 0, True),
        (Terminal, None, 1000, False),
        (Terminal, False, 0, False),
        (io.StringIO, None, 0, False),
        (io.StringIO, True, 1000, True),
    ],
)
def test_the_progress_bar(stream, progress, delay, shown, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(_progress, "_DELAY_SECONDS", delay)
    _estimator(Sobol(12), 1).estimate_to_tolerance(F, atol=0.1, progress=progress)
    assert "100%" in sys.stderr.getvalue() if shown else not sys.stderr.getvalue()


def test_anything_else_as_workers_names_the_dask_extra():
    with pytest.raises(TypeError, match=r"qmc_ci\[dask\]"):
        _estimator(Sobol(2), "dask")
