"""What holds for every engine."""

import copy
import multiprocessing
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

from qmc_ci import Kronecker, Lattice, ReplicatedEstimator, Sobol
from tests.support import ALPHA, ENGINES, Z


@pytest.fixture(params=ENGINES, scope="module")
def make(request):
    return ENGINES[request.param]


@pytest.mark.filterwarnings("ignore:The balance properties")
@pytest.mark.filterwarnings("ignore:.*the default `alpha`")
@given(d=st.integers(1, 24), cuts=st.lists(st.integers(0, 1024), max_size=5))
def test_points_do_not_depend_on_how_draws_are_split(make, d, cuts):
    whole, engine = make(d, rng=5).random(1024), make(d, rng=5)
    sizes = np.diff([0, *sorted(cuts), 1024])
    assert_array_equal(np.vstack([engine.random(n) for n in sizes]), whole)
    for cut in cuts:
        assert_array_equal(engine.reset().fast_forward(cut).random(1024 - cut), whole[cut:])


def test_single_draws_match_one_large_draw(make):
    engine, whole = make(3, rng=1), make(3, rng=1).random(2048)
    assert_array_equal(np.vstack([engine.random() for _ in range(700)]), whole[:700])
    assert_array_equal(engine.random(5), whole[700:705])
    assert_array_equal(engine.fast_forward(1000).random(), whole[1705:1706])
    assert_array_equal(engine.reset().random(), whole[:1])


def test_every_draw_is_fresh_memory(make):
    engine = make(2, rng=1)
    first = engine.random(1)
    kept = first.copy()
    first[:] = 7
    assert_array_equal(engine.reset().random(1), kept)


def test_empty_draws_and_skips(make):
    assert make(2).fast_forward(0).random(0).shape == (0, 2)
    assert make(0).random(4).shape == (4, 0)


def test_each_point_is_uniform_and_replicates_are_independent(make):
    points = ReplicatedEstimator(make(2, rng=3), 4000).sample(8)
    assert ((points > 0) & (points < 1)).all()
    for i in (0, 1, 7):
        cells = np.histogram2d(*points[:, i].T, bins=8, range=[(0, 1)] * 2)[0]
        assert stats.chisquare(cells.ravel()).pvalue > ALPHA
        assert stats.kstest(points[:, i, 0] * 2**40 % 1, "uniform").pvalue > ALPHA
        neighbours = np.histogram2d(points[::2, i, 0], points[1::2, i, 0], bins=6)[0]
        assert stats.chi2_contingency(neighbours).pvalue > ALPHA


def test_spawn_gives_independent_engines_of_the_same_kind(make):
    parent = make(2, rng=1)
    children = parent.spawn(300)
    assert {(type(c), c.scramble, c.maxn) for c in children} == {
        (type(parent), parent.scramble, parent.maxn)
    }
    firsts = np.vstack([child.random(1) for child in children])
    assert stats.kstest(firsts[:, 0], "uniform").pvalue > ALPHA
    assert abs(np.corrcoef(firsts[1:, 1], firsts[:-1, 1])[0, 1]) < Z / np.sqrt(299)
    assert_array_equal(make(2, rng=1).spawn(1)[0].random(1), firsts[:1])
    assert parent.spawn(1)[0].random(1)[0, 0] not in firsts


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda e: pickle.loads(pickle.dumps(e))])
def test_a_clone_goes_on_where_the_engine_was(make, clone):
    engine = make(3, rng=1)
    engine.random(4)
    assert_array_equal(clone(engine).random(4), engine.random(4))


def test_every_kind_of_seed(make):
    expected = make(np.int32(2), rng=np.int64(7)).random(np.uint8(4))
    for rng in (7, np.random.default_rng(7), np.random.SeedSequence(7), np.random.PCG64(7)):
        assert_array_equal(make(2, rng=rng).random(4), expected)
    legacy = [make(2, seed=np.random.RandomState(s)).random(4) for s in (1, 1, 2)]
    assert_array_equal(legacy[0], legacy[1])
    assert (legacy[0] != legacy[2]).all()
    with pytest.raises(TypeError, match="both `rng` and `seed`"):
        make(2, rng=1, seed=1)


@pytest.mark.parametrize("n", [-1, 1.5, "3", None, 2**70])
@pytest.mark.parametrize("action", ["random", "fast_forward"])
def test_a_refused_request_leaves_the_position(make, action, n):
    engine = make(2, rng=1).fast_forward(3)
    with pytest.raises(ValueError, match="`n` must be an integer|At most"):
        getattr(engine, action)(n)
    assert engine.num_generated == 3


def test_the_last_point_can_be_drawn_and_no_more(make):
    engine = make(2, rng=1)
    assert engine.fast_forward(engine.maxn - 1).random(1).shape == (1, 2)
    with pytest.raises(ValueError, match="At most .* distinct points"):
        engine.random(1)


def test_integers_and_optimization(make):
    values = make(2, rng=1).integers(3, u_bounds=7, n=256)
    assert set(values.ravel()) <= {3, 4, 5, 6}
    plain, better = (make(3, rng=1, optimization=o).random(16) for o in (None, "random-cd"))
    assert stats.qmc.discrepancy(better) < stats.qmc.discrepancy(plain)


@pytest.mark.parametrize("kind", [Sobol, Lattice])
def test_one_warning_for_an_unbalanced_n(kind):
    engine = kind(2)
    with pytest.warns(UserWarning, match="power of 2") as caught:
        engine.random(10)
        engine.random(10)
    assert [w.filename for w in caught] == [__file__]


def test_no_warning_where_any_n_is_balanced():
    assert len(Kronecker(2).random(10)) == len(Lattice(2, n=10).random(10)) == 10


@pytest.mark.parametrize(
    ("kind", "scramble", "listed"),
    [(Lattice, "nus", "'shift', 'baker'"), (Sobol, "baker", "'nus'"), (Kronecker, 2.5, "permute")],
)
def test_a_wrong_scramble_lists_the_right_ones(kind, scramble, listed):
    with pytest.raises(ValueError, match=listed):
        kind(2, scramble=scramble)


@pytest.mark.parametrize(("kind", "limit"), [(Sobol, 21201), (Lattice, 4096), (Kronecker, 100_000)])
@pytest.mark.filterwarnings("ignore:.*the default `alpha`")
def test_the_dimension_limit_is_named(kind, limit):
    assert kind(limit, scramble=False).random(1).sum() == 0
    for d in (limit + 1, 10**12):
        with pytest.raises(ValueError, match=f"{limit}|{limit:,}"):
            kind(d)


def _draw(name):
    return ENGINES[name](8, rng=1).random(4096)


def test_threads_give_the_same_points():
    names = list(ENGINES) * 3
    with ThreadPoolExecutor(8) as pool:
        assert_array_equal(list(pool.map(_draw, names)), list(map(_draw, names)))


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_forked_child_gives_the_same_points():
    expected = list(map(_draw, ENGINES))
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        assert_array_equal(list(pool.map(_draw, ENGINES)), expected)
