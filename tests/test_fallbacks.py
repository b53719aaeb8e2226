"""The core without Numba, arch and tqdm, and a first call that compiles nothing."""

import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

from qmc_ci import (
    Halton,
    Kronecker,
    Lattice,
    ReplicatedEstimator,
    Sobol,
    cbc_vector,
    expect,
    integrate,
)
from qmc_ci._base._jit import Kernel
from qmc_ci._boxes._periodizing import periodize
from qmc_ci._watch._edges import _slab_sums
from tests.support import run_python

BLOCKED = "import sys; sys.modules.update(numba=None, arch=None, tqdm=None)"
CORE = """
import numpy as np
from scipy import stats
from qmc_ci import Lattice, cbc_vector, confidence_interval, qmc_quad
vectors = [cbc_vector(4, n) for n in (256, 251, 100)]
print([each.tolist() for each in vectors])
engines = [Lattice(4, scramble=kind, rng=1) for kind in ("shift", "baker", False)]
engines += [Lattice(4, n=251, rng=1), Lattice(4, generating_vector=vectors[0], rng=1)]
engines += [stats.qmc.Sobol(4, rng=1), stats.qmc.Halton(4, rng=1), None]
for engine in engines:
    n = 251 if getattr(engine, "n", 0) == 251 else 256
    result = qmc_quad(lambda x: np.exp(x[0] - x[3]), [0] * 4, [1] * 4, qrng=engine, n_points=n)
    if engine is not None:
        print(engine.reset().random(n)[-3:].tolist(), *result, *result.confidence_interval())
print(confidence_interval([1.0, 2.5, 2.0, 4.0]))
"""
REST = """
import qmc_ci
for work in [
    lambda: qmc_ci.Faure(2).random(4),
    lambda: qmc_ci.confidence_interval(np.arange(9.0), method="bootstrap-t"),
    lambda: qmc_ci.integrate(np.sin, 0, 1, progress=True),
]:
    try:
        work()
    except ImportError as error:
        print(error)
"""


def test_the_core_stands_alone_and_the_rest_says_what_is_missing():
    core = run_python("-W", "ignore", "-c", CORE)
    alone = run_python("-W", "ignore", "-c", BLOCKED + CORE + REST)
    assert alone.startswith(core)
    for line, package in zip(
        alone[len(core) :].splitlines(), ["numba", "arch", "tqdm"], strict=True
    ):
        assert f"`pip install {package}`" in line


def test_a_first_call_does_not_load_numba():
    code = """
import sys, numpy as np, qmc_ci
from scipy import stats
qmc_ci._base._jit._SECONDS_OF_LOADING = qmc_ci._base._jit._SECONDS_OF_COMPILING = np.inf
print(qmc_ci.integrate(lambda x: np.exp(-(x**2).sum(1)), [-np.inf] * 5, np.inf, rng=1))
laws = [stats.gumbel_r(100, 8), stats.lognorm(0.1)]
print(qmc_ci.expect(lambda x: x[:, 0] / x[:, 1], laws, rng=1))
print(qmc_ci.probability(lambda x: x[:, 0] / x[:, 1], laws, above=260, rng=1))
for kind in qmc_ci.Sobol, qmc_ci.Lattice, qmc_ci.Halton, qmc_ci.Kronecker:
    print(kind(4, rng=1).random(1024))
print(qmc_ci.ReplicatedEstimator(qmc_ci.Sobol(4, rng=1)).estimate(lambda u: u.max(1), 1024))
print(qmc_ci.qmc_quad(lambda x: x.max(axis=0), [0] * 4, [1] * 4))
print(qmc_ci.box_probability(stats.multivariate_normal(cov=0.5 + np.eye(4)), upper=1, rng=1))
print("numba" in sys.modules)
"""
    assert run_python("-c", code).split()[-1] == "False"


def both_ways(work):
    """Return what some work gives when it is compiled, and on the fallbacks."""
    ways = [
        lambda kernel, *arguments: kernel.compiled(*arguments),
        lambda kernel, *arguments: np.errstate(all="ignore")(kernel._fallback or kernel.compiled)(
            *arguments
        ),
    ]
    for way in ways:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Kernel, "__call__", way)
            yield work()


ENGINES = [
    lambda d: Sobol(d, rng=1),
    lambda d: Sobol(d, bits=64, rng=1),
    lambda d: Sobol(d, scramble="nus", rng=1),
    lambda d: Sobol(d, scramble="nus", interlacing=2, rng=1),
    lambda d: Lattice(d, scramble="baker", rng=1),
    lambda d: Lattice(d, generating_vector=[1, 77, 123456, 999, 5][:d], n=4_000_037, rng=1),
    lambda d: Kronecker(d, rng=1),
    lambda d: Halton(d, rng=1),
    lambda d: Halton(d, scramble=False),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("make", ENGINES)
@given(d=st.integers(1, 5), start=st.integers(0, 2**21), n=st.integers(1, 300))
def test_points_have_the_same_bits(make, d, start, n):
    assert_array_equal(*both_ways(lambda: make(d).fast_forward(start).random(n)))


@pytest.mark.parametrize("make", ENGINES)
@pytest.mark.parametrize(("start", "n"), [(0, 1), (0, 256), (768, 256), (1024, 77)])
def test_aligned_points_have_the_same_bits(make, start, n):
    assert_array_equal(*both_ways(lambda: make(3).fast_forward(start).random(n)))


@pytest.mark.parametrize("n", [128, 127, 60])
def test_the_search_finds_the_same_vector(n):
    assert_array_equal(*both_ways(lambda: cbc_vector(6, n)))


def outputs(u):
    return np.column_stack([u[:, 0] ** -0.6, u[:, 1] > 0.3, np.floor(99 * u.sum(1)), 0 * u[:, 0]])


RUNS = [
    lambda: ReplicatedEstimator(Sobol(2, rng=1), 8).estimate(outputs, 2**13),
    lambda: ReplicatedEstimator(Lattice(2, n=1021, rng=1), block_size=200).estimate(outputs, 1021),
    lambda: ReplicatedEstimator(Sobol(2, rng=1)).estimate_to_tolerance(
        outputs, atol=1e-9, max_n=1024
    ),
    lambda: integrate(lambda u: (u**-0.4).prod(axis=1), [0] * 4, 1, budget=2**15, rng=1),
    lambda: expect(
        lambda x: np.cos(x.sum(1) / 4), [stats.norm(), stats.uniform()] * 2, budget=512, rng=1
    ),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("run", RUNS)
def test_results_have_the_same_bits(run):
    def saved():
        run().save("saved")
        return Path("saved").read_text()

    compiled, interpreted = both_ways(saved)
    assert compiled == interpreted


def test_joined_blocks_of_a_long_replicate_change_nothing():
    sizes = set()

    def f(u):
        sizes.add(len(u))
        return u[:, 0] / (0.1 + u[:, 1])

    joined = ReplicatedEstimator(Sobol(2, rng=1), 4, workers=2).estimate(f, 2**17)
    assert max(sizes) == 2**14
    apart = ReplicatedEstimator(Sobol(2, rng=1), 4, block_size=4096).estimate(f, 2**17)
    assert_array_equal(joined.replicates, apart.replicates)
    assert repr(joined) == repr(apart)


CACHED = """
import pathlib, sys
from numba.core import caching
from qmc_ci._base import kernel

def disk_full(*arguments):
    raise OSError(28, "No space left on device")

def twice(x):
    return 2 * x

assert kernel(twice)(1) == 2
for path in pathlib.Path("cache").rglob("*.nbi"):
    path.write_bytes(b"")
assert kernel(twice)(2) == 4 and path.stat().st_size
caching.IndexDataCacheFile._open_for_write = disk_full
path.write_bytes(b"")
print(kernel(twice)(3), kernel(twice)(0.5))
"""


def test_a_cache_that_is_damaged_or_cannot_be_written_only_costs_time():
    Path("script.py").write_text(CACHED)
    assert run_python("script.py", env=os.environ | {"NUMBA_CACHE_DIR": "cache"}) == "6 1.0\n"


@given(st.lists(st.floats(2.0**-53, 1 - 2.0**-53), min_size=3, max_size=3))
def test_sidis_transformation_is_its_formula_with_the_same_bits(point):
    def transformed():
        u = np.array(point)[:, None]
        return np.append(periodize(u), u)

    compiled, interpreted = both_ways(transformed)
    assert_array_equal(compiled, interpreted)
    u = np.array(point)
    expected = [np.prod(2 * np.sin(np.pi * u) ** 2), *(u - np.sin(2 * np.pi * u) / (2 * np.pi))]
    np.testing.assert_allclose(compiled, expected, 1e-14, 1e-14)
    assert 0 < compiled[1:].min() <= compiled[1:].max() < 1


def test_the_search_for_jumps_has_the_same_bits():
    columns = np.random.default_rng(1).random((3, 500))
    columns[:, :2] = 0, 1
    assert_array_equal(*both_ways(lambda: _slab_sums(columns, np.exp(columns[0]), 32)))
