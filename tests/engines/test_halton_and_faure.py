"""Halton against SciPy's, bit for bit, and Faure against its net property."""

import itertools
import pickle
import shutil
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.stats import qmc

from qmc_ci import Faure, Halton, Lattice, ReplicatedEstimator, Sobol
from tests.compatibility.released import RUNS, Stoppable, estimator
from tests.support import ALPHA, FIXTURES, assert_agrees

SEEDS = [
    lambda: {"rng": 1},
    lambda: {"seed": 2},
    lambda: {"seed": np.random.RandomState(3)},
    lambda: {"scramble": False},
]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.integers(0, 40),
    st.sampled_from(SEEDS),
    st.sampled_from([0, 5, 10**6, 2**31 - 6000]),
    st.integers(0, 5000),
)
def test_halton_has_scipys_points(d, seed, start, n):
    theirs = qmc.Halton(d, **seed())
    theirs.num_generated = start
    ours = pickle.loads(pickle.dumps(Halton(d, **seed()).fast_forward(start)))
    assert_array_equal(ours.random(n), theirs.random(n))
    assert_array_equal(ours.reset().random(3), theirs.reset().random(3))


@pytest.mark.parametrize("scramble", [True, False])
def test_halton_gives_the_replicates_of_scipys(scramble):
    ours, theirs = (
        ReplicatedEstimator(kind(3, scramble=scramble, rng=1), 4) for kind in (Halton, qmc.Halton)
    )
    assert_array_equal(
        ours.estimate(np.exp, 9000).replicates, theirs.estimate(np.exp, 9000).replicates
    )


def test_a_checkpoint_of_scipys_halton_resumes_with_ours_and_back():
    shutil.copy(FIXTURES / "1af5900" / "halton.checkpoint", "run")
    with pytest.raises(KeyboardInterrupt):
        estimator(Halton(3)).estimate(Stoppable(500), 1000, checkpoint="run")
    assert_allclose(
        RUNS["halton"](Stoppable(), checkpoint="run").replicates,
        RUNS["halton"](Stoppable()).replicates,
        1e-14,
    )


def test_halton_is_drawn_in_blocks():
    each = ReplicatedEstimator(Halton(8, rng=1), 2)
    each.estimate(lambda u: u[:, 0], 64)
    tracemalloc.start()
    each.estimate(lambda u: u[:, 0], 2**19)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**19 * 8 * 8 / 10


@pytest.mark.parametrize("kind", [Sobol, Lattice, Halton, Faure])
def test_threads_draw_the_same_points(kind):
    one, two = (
        kind(9, rng=1).fast_forward(3).random(150_001, workers=workers) for workers in (1, 2)
    )
    assert_array_equal(one, two)


@pytest.mark.parametrize("scramble", [False, "shift", "lms", "nus"])
@pytest.mark.parametrize(("d", "base", "m"), [(2, 2, 7), (3, 3, 5), (4, 5, 4), (3, 11, 3)])
def test_faure_is_a_0_d_sequence(scramble, d, base, m):
    engine = Faure(d, base=base, scramble=scramble, rng=1)
    for skip in 0, 12 * base**m:
        points = engine.fast_forward(skip).random(base**m) + (0 if scramble else 1e-12)
        for sides in itertools.product(range(m + 1), repeat=d):
            if sum(sides) == m:
                cells = (points * float(base) ** np.array(sides)).astype(int)
                assert len(np.unique(cells, axis=0)) == base**m


@pytest.mark.parametrize("scramble", ["shift", "lms", "nus"])
def test_faure_is_uniform_and_has_random_access(scramble):
    engine = Faure(4, scramble=scramble, rng=1)
    each = ReplicatedEstimator(engine, 2000)
    assert stats.kstest(each.sample(8)[:, 7].ravel(), "uniform").pvalue > ALPHA
    assert_agrees(each.estimate(lambda u: u.prod(axis=1), 25), 1 / 16)
    assert_array_equal(
        engine.random(700)[620:],
        pickle.loads(pickle.dumps(engine)).reset().fast_forward(620).random(80),
    )


def test_the_nested_scramble_takes_every_permutation_equally_often():
    digits = (
        5 * ReplicatedEstimator(Faure(1, base=5, scramble="nus", rng=1), 6000).sample(5)
    ).astype(int)
    counts = np.unique(digits[..., 0], axis=0, return_counts=True)[1]
    assert len(counts) == 120
    assert stats.chisquare(counts).pvalue > ALPHA


@pytest.mark.parametrize("base", [3, 6])
def test_a_bad_base_names_a_good_one(base):
    with pytest.raises(ValueError, match="such as 5"):
        Faure(4, base=base)
