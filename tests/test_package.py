"""The package as a whole: what it loads, and what it exports."""

import importlib
import inspect
import os
import pkgutil
import re

import pytest

import qmc_ci
from tests.support import run_python

PUBLIC_MODULES = sorted(
    module.name for module in pkgutil.iter_modules(qmc_ci.__path__) if module.name[0] != "_"
)


def test_importing_is_light_and_submodules_are_attributes():
    code = f"""
import sys, qmc_ci
qmc_ci.ReplicatedEstimator(qmc_ci.Sobol(2)).estimate(abs, 8).confidence_interval
modules = [getattr(qmc_ci, name) for name in {PUBLIC_MODULES}]
print(*{{"arch", "pandas", "matplotlib", "distributed", "tqdm"}} & sys.modules.keys())
"""
    assert run_python("-W", "ignore", "-c", code).strip() == ""


def test_it_works_where_no_cache_can_be_written():
    # File modes do not bind a root user, so the refusal comes from where Numba tests a folder.
    code = """
import tempfile
def read_only(*args, **kwargs):
    raise PermissionError(30, "Read-only file system")
tempfile.TemporaryFile = read_only
import qmc_ci
from qmc_ci.engines import _cbc
print(qmc_ci.cbc_vector(2, 55)[1], _cbc._direct_sums.compiled.stats.cache_path)
"""
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    component, cache = run_python("-c", code, env=env).split()
    assert (component, cache) == ("21", "None")  # Fibonacci's lattice


def public_objects():
    for module in (qmc_ci, *(importlib.import_module(f"qmc_ci.{name}") for name in PUBLIC_MODULES)):
        for value in map(vars(module).get, module.__all__):
            members = vars(value).items() if inspect.isclass(value) else []
            methods = [
                getattr(value, n) for n, m in members if n[0] != "_" and inspect.isroutine(m)
            ]
            yield from (x for x in (value, *methods) if x.__module__.startswith("qmc_ci"))


@pytest.mark.parametrize(
    "value", dict.fromkeys(public_objects()), ids=lambda value: value.__qualname__
)
def test_a_public_name_has_an_example(value):
    assert "Examples\n--------\n" in inspect.getdoc(value)
    assert ">>> " in value.__doc__


@pytest.mark.parametrize(
    "value", dict.fromkeys(public_objects()), ids=lambda value: value.__qualname__
)
def test_no_parameter_is_described_by_pointing_elsewhere(value):
    assert not re.search(r"\b[Aa]s\s+for\s+`", value.__doc__)


def test_help_shows_short_types():
    for path in "qmc_ci", *(f"qmc_ci.{name}" for name in PUBLIC_MODULES):
        module = importlib.import_module(path)
        for value in map(vars(module).get, module.__all__):
            members = vars(value).items() if inspect.isclass(value) else [("", value)]
            for name, each in members:
                function = getattr(each, "__func__", each)
                is_ours = inspect.isfunction(function) and "qmc_ci" in function.__code__.co_filename
                if is_ours and (name == "__init__" or name[:1] != "_"):
                    shown = str(inspect.signature(function))
                    assert not re.search(r"numpy\.(_|ndarray|random)", shown), function


def test_dataclasses_are_frozen_unless_filled_in():
    kinds = {
        member
        for folder in ("_maps", "_problems", "_learning", "_calls", "anova", "multilevel")
        for found in pkgutil.walk_packages(
            importlib.import_module(f"qmc_ci.{folder}").__path__, f"qmc_ci.{folder}."
        )
        for member in vars(importlib.import_module(found.name)).values()
        if hasattr(member, "__dataclass_params__") and f"qmc_ci.{folder}." in member.__module__
    }
    own = [kind for kind in kinds if "__dataclass_params__" in vars(kind)]
    changing = {kind.__name__ for kind in own if "__setattr__" not in vars(kind)}
    assert changing == {"Climb", "Peak"}
