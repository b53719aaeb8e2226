"""What runs assume of Dask, Jupyter, Numba, NumPy and the file system, tried on the real things."""

import asyncio
import os
import re
import threading
import time
import tomllib
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import nbformat
import numpy as np
import pytest
from distributed import Client, LocalCluster
from nbclient import NotebookClient
from numpy.testing import assert_array_equal
from tqdm import tqdm

from qmc_ci import ReplicatedEstimator, Result, Sobol
from tests.support import ROOT, run_python

LOCAL = {
    "host": "127.0.0.1",
    "protocol": "tcp://",
    "processes": False,
    "threads_per_worker": 1,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}


def estimate(f, n, workers, **options):
    return ReplicatedEstimator(Sobol(2), rng=1, workers=workers).estimate(f, n, **options)


class Grown(Exception):
    pass


def test_an_adaptive_cluster_grows():
    Path("workers").mkdir()

    def f(u):
        Path("workers", threading.current_thread().name + str(threading.get_ident())).touch()
        if len(os.listdir("workers")) > 4:
            raise Grown
        time.sleep(0.1)
        return u

    with LocalCluster(n_workers=0, **LOCAL) as cluster, Client(cluster) as client:
        cluster.adapt(minimum=1, maximum=6, interval="200ms")
        with pytest.raises(Grown):
            estimate(f, 2**18, client)


def test_a_closed_client():
    with LocalCluster(n_workers=1, **LOCAL) as cluster:
        with Client(cluster) as client:
            result = estimate(np.exp, 64, client)
        for call in (lambda: estimate(np.exp, 64, client), lambda: result.refine(atol=1e-6)):
            with pytest.raises(ValueError, match="Dask client in `workers` is closed"):
                call()


def test_a_client_that_is_closed_during_a_run():
    with LocalCluster(n_workers=1, **LOCAL) as cluster, Client(cluster) as client:
        threading.Timer(0.5, client.close).start()
        with pytest.raises(ValueError, match="Dask client in `workers` is clos"):
            estimate(lambda u: time.sleep(0.1) or u, 2**18, client)


def test_a_client_that_is_closed_just_before_a_task_is_sent(monkeypatch):
    with LocalCluster(n_workers=1, **LOCAL) as cluster, Client(cluster) as client:
        submit = client.submit
        monkeypatch.setattr(client, "submit", lambda *a, **k: (client.close(), submit(*a, **k))[1])
        with pytest.raises(ValueError, match="Dask client in `workers` is clos"):
            estimate(np.exp, 64, client)


def test_an_asynchronous_client():
    async def run():
        async with (
            LocalCluster(n_workers=1, asynchronous=True, **LOCAL) as cluster,
            Client(cluster, asynchronous=True) as client,
        ):
            estimate(np.exp, 64, client)

    with pytest.raises(ValueError, match="without `asynchronous=True`"):
        asyncio.run(run())


def overflow(u):
    return np.minimum(np.exp(1000 * u), 1e3)


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, lambda size: ProcessPoolExecutor(size, get_context("spawn"))]
)
def test_errstate_reaches_the_users_pool(pool):
    with pool(1) as workers, np.errstate(over="raise"), pytest.raises(FloatingPointError):
        estimate(overflow, 64, workers)


def in_a_notebook(prelude):
    code = f"""{prelude}
from qmc_ci import *
estimator = ReplicatedEstimator(Sobol(2), rng=1)
run = estimator.estimate_to_tolerance(lambda u: u.prod(1), atol=1e-6, progress=True)
print(run.n_evaluations)"""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    NotebookClient(notebook, timeout=120).execute()
    streams = {"stdout": "", "stderr": ""}
    for output in notebook.cells[0].outputs:
        if output.output_type == "stream":
            streams[output.name] += output.text
    return notebook, int(streams["stdout"]), streams["stderr"]


def test_a_notebooks_bar_follows_the_doubling():
    notebook, total, errors = in_a_notebook("")
    (widgets,) = notebook.metadata.widgets.values()
    (bar,) = [w.state for w in widgets.state.values() if w.model_name == "FloatProgressModel"]
    assert (bar["value"], bar["max"], bar["bar_style"], errors) == (total, total, "success", "")
    assert total > 16 * 256


def test_a_notebook_without_widgets_gets_text():
    _, total, errors = in_a_notebook("import sys; sys.modules['ipywidgets'] = None")
    assert "Warning" not in errors
    size = tqdm.format_sizeof(total)
    assert re.search(f"100%.* {size}/{size}", errors.split("\r")[-1])


PARALLEL = """
import concurrent.futures, warnings, numba, numpy as np
from qmc_ci import ReplicatedEstimator, Sobol

@numba.njit(parallel=True, nogil=True)
def f(u):
    out = np.empty(len(u))
    for i in numba.prange(len(u)):
        out[i] = np.sin(u[i, 0] + u[i, 1])
    return out

with warnings.catch_warnings(record=True, action="always") as caught:
    for workers in (2, concurrent.futures.ThreadPoolExecutor(2), 1):
        print(ReplicatedEstimator(Sobol(2), rng=1, workers=workers).estimate(f, 2**16).estimate)
print(sum("uses one thread" in str(warning.message) for warning in caught))
"""


def test_a_parallel_integrand_on_the_workqueue_layer():
    environment = os.environ | {"NUMBA_THREADING_LAYER": "workqueue"}
    *estimates, warned = run_python("-c", PARALLEL, env=environment).split()
    assert (len(set(estimates)), warned) == (1, "2")


UNCOMPILED = """
from scipy import stats
from qmc_ci import *
engines = [Sobol(3, scramble=s, rng=1) for s in ("lms", "shift", "nus")]
engines += [Sobol(2, interlacing=2, rng=1), Lattice(3, rng=1), Lattice(3, n=37, rng=1)]
engines += [Halton(3, rng=1)]
engines += [Kronecker(3, scramble=s, rng=1) for s in ("baker", "permute")]
engines += [Faure(3, base=3, scramble=s, rng=1) for s in ("lms", "nus")]
matrices = [[32, 16, 8, 4, 2, 1], [32, 48, 40, 60, 34, 51]]
engines += [DigitalNet(2, generating_matrices=matrices, rng=1)]
for engine in engines:
    n = {Faure: 27}.get(type(engine), getattr(engine, "n", None) or 32)
    print(engine.random(n).tolist())
    print(f"{ReplicatedEstimator(engine, 4).estimate(lambda u: u.prod(1) + u.sum(1), n):.11f}")
print(f"{expect(lambda z: z.sum(1) ** 2, [stats.norm(), stats.gamma(2)], budget=2048, rng=1):.6f}")
"""


def test_without_the_compiler_nothing_warns_or_changes():
    outputs = [
        run_python(
            "-Werror::RuntimeWarning", "-c", UNCOMPILED, env=os.environ | {"NUMBA_DISABLE_JIT": off}
        )
        for off in "01"
    ]
    assert outputs[0] == outputs[1]


def test_a_name_as_long_as_the_file_system_allows():
    name = "\u7d50" * 80
    result = estimate(np.exp, 64, 1, checkpoint=name + ".run")
    result.save(name + ".json")
    assert_array_equal(Result.load(name + ".json").replicates, result.replicates)
    assert len(os.listdir()) == 2


def test_the_least_arch_is_one_that_imports_under_pandas_3():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    (least,) = re.findall(r"arch>=(\d+)", " ".join(project["dependencies"]))
    assert int(least) >= 8
