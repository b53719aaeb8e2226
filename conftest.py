"""Settings for all tests, the docstring examples included."""

import gc
import os
import re
import sys
import tempfile
import warnings
from types import SimpleNamespace

import hypothesis
import pytest

os.environ["MPLBACKEND"] = "Agg"
# The tests run in a process for each core, where threads of BLAS would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Dozens of tests start a process, and each would else compile the package anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("seeded")


def pytest_collection_finish():
    """Keep the collector from walking through all the modules and the tests, again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def _scratch_root(tmp_path_factory):
    return tmp_path_factory.mktemp("scratch")


@pytest.fixture(autouse=True)
def _scratch_folder(_scratch_root, monkeypatch):
    """Run in an empty folder, as examples write files, and close the figures afterwards."""
    monkeypatch.chdir(tempfile.mkdtemp(dir=_scratch_root))  # `tmp_path` lists all the earlier ones.
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture(autouse=True)
def _short_warnings(monkeypatch):
    """Hold every warning that any test meets to three sentences."""

    def warn(message, category, stacklevel):
        assert len(re.split(r"(?<=[^.]\.) ", message)) <= 3, message
        warnings.warn(message, category, stacklevel=stacklevel + 1)

    monkeypatch.setattr("qmc_ci._base._warn.warnings", SimpleNamespace(warn=warn))


@pytest.fixture
def small_tasks(monkeypatch):
    """Make each block a task, so that what a stop loses does not depend on the machine's speed."""
    monkeypatch.setattr("qmc_ci._execution._workers._LOCAL_TASK_SECONDS", 0)
    monkeypatch.setattr("qmc_ci._execution._workers._SECONDS_PER_WORKER", 0)
