"""Replicates of engines that are not ours, or not random."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc

from qmc_ci import Lattice, ReplicatedEstimator, Sobol
from qmc_ci._replication import as_seed, gives_uniform_points
from qmc_ci._replication._seeds import first_word
from tests.support import assert_agrees


class Diagonal(qmc.QMCEngine):
    """A user's engine, with no randomness and a poor spread."""

    def __init__(self):
        super().__init__(d=2)

    def _random(self, n=1, *, workers=1):
        return np.outer(np.arange(self.num_generated, self.num_generated + n), [0.01, 0.01]) % 1


class Squared(Sobol):
    def _random(self, n=1, *, workers=1):
        return super()._random(n) ** 2


class Plain(Sobol):
    pass


class Nested(Sobol):
    def __init__(self, d, rng=None):
        super().__init__(d, scramble="nus", rng=rng)


class PlainHalton(qmc.Halton):
    pass


class Independent(qmc.QMCEngine):
    def __init__(self, d, *, seed=None):
        super().__init__(d=d, rng=seed)

    def _random(self, n=1, *, workers=1):
        return self.rng.random((n, self.d))


class Humped(Independent):
    def _random(self, n=1, *, workers=1):
        return self.rng.beta(2, 2, (n, self.d))


class Centred(Independent):
    def _random(self, n=1, *, workers=1):
        return (self.rng.integers(16, size=(n, self.d)) + 0.5) / 16


RANDOM = {
    "function for a subclass": lambda rng: Plain(2, rng=rng),
    "function for a user's": lambda rng: Independent(2, seed=rng),
    "SciPy's Sobol": qmc.Sobol(2, rng=1),
    "Halton": qmc.Halton(2, rng=1),
    "Latin hypercube": qmc.LatinHypercube(2, rng=1),
    "function": lambda rng: qmc.Halton(2, rng=rng),
    "function for ours": lambda rng: Lattice(2, rng=rng),
}
FIXED = {
    "function for Poisson disks": lambda rng: qmc.PoissonDisk(2, rng=rng),
    "function for skewed points": lambda rng: Squared(2, rng=rng),
    "function for humped points": lambda rng: Humped(2, seed=rng),
    "function for centred points": lambda rng: Centred(2, seed=rng),
    "ours": Sobol(2, scramble=False, rng=1),
    "SciPy's": qmc.Halton(2, scramble=False, rng=1),
    "centred Latin hypercube": qmc.LatinHypercube(2, scramble=False, rng=1),
    "optimized": Sobol(2, optimization="lloyd", rng=1),
    "a user's": Diagonal(),
    "a subclass of ours": Squared(2, rng=1),
    "function that ignores its seed": lambda rng: qmc.Sobol(2, rng=5),
    "function for a fixed one": lambda rng: Sobol(2, scramble=False, rng=rng),
}


def f(u):
    return np.exp(u[:, 0]) * u[:, 1] ** 2


@pytest.mark.parametrize("name", RANDOM | FIXED)
def test_any_engine_gives_an_unbiased_estimate(name):
    engine = (RANDOM | FIXED)[name]
    state = None if callable(engine) else pickle.dumps(engine)
    result = ReplicatedEstimator(engine, 200, rng=2).estimate(f, 32)
    assert_agrees(result, (np.e - 1) / 3)
    assert ("shift" in repr(result)) == (name in FIXED)
    assert_array_equal(
        ReplicatedEstimator(engine, 3, rng=2).estimate(f, 32).replicates, result.replicates[:3]
    )
    assert state is None or pickle.dumps(engine) == state


def test_a_fixed_engine_is_shifted_from_its_first_point():
    points = ReplicatedEstimator(qmc.Halton(2, scramble=False).fast_forward(9), 4).sample(16)
    plain = qmc.Halton(2, scramble=False).random(16)
    assert_allclose((points - points[:, :1] - plain + 0.5) % 1, 0.5)


@pytest.mark.parametrize("kind", [Sobol, qmc.Sobol, qmc.LatinHypercube])
def test_the_engines_seed_decides_unless_rng_is_given(kind):
    def sample(seed, **options):
        return ReplicatedEstimator(kind(2, rng=seed), 2, **options).sample(4)

    assert_array_equal(sample(1), sample(1))
    assert (sample(1) != sample(2)).all()
    assert_array_equal(sample(1, rng=9), sample(2, rng=9))


@pytest.mark.parametrize(
    ("engine", "n"),
    [
        (qmc.LatinHypercube(3), 50_000),
        (lambda rng: qmc.LatinHypercube(3, strength=2, rng=rng), 101**2),
    ],
)
def test_a_large_latin_hypercube_stays_one(engine, n):
    blocks = []
    ReplicatedEstimator(engine, 2).estimate(lambda u: blocks.append(u) or f(u), n)
    strata = np.sort((np.vstack(blocks).reshape(2, n, 3) * n).astype(int), axis=1)
    assert (strata == np.arange(n)[:, None]).all()


@pytest.mark.parametrize("engine", [Sobol(2), qmc.Sobol(2), Lattice(2), Sobol(2, scramble=False)])
def test_one_warning_for_an_unbalanced_n(engine):
    with pytest.warns(UserWarning, match="power of 2") as caught:
        ReplicatedEstimator(engine).estimate(f, 1000)
    assert len(caught) == 1


def test_a_fixed_lattice_has_its_size():
    estimator = ReplicatedEstimator(Lattice(2, n=101))
    assert not estimator.estimate(f, 101).notes
    assert "Only 50 of the lattice's 101" in estimator.estimate(f, 50).notes[0]
    with pytest.raises(ValueError, match="At most 101"):
        estimator.estimate(f, 102)


def test_a_function_must_use_its_generator():
    with pytest.raises(ValueError, match="must seed the engine with its argument"):
        ReplicatedEstimator(lambda rng: Sobol(2))


@pytest.mark.parametrize(
    ("engine", "way_out"),
    [
        (Plain(2), "`lambda rng: Plain(d, rng=rng)`"),
        (Nested(2), "`lambda rng: Nested(d, rng=rng)`"),
        (PlainHalton(2), "`lambda rng: PlainHalton(d, rng=rng)`"),
        (Independent(2), "`lambda rng: Independent(d, seed=rng)`"),
        (Plain(2, scramble=False), None),
        (Plain(2, optimization="lloyd"), None),
        (Squared(2), None),
        (Diagonal(), None),
        (qmc.PoissonDisk(2), None),
    ],
)
def test_the_note_shows_a_way_out_where_there_is_one(engine, way_out):
    (note,) = ReplicatedEstimator(engine, rng=1).estimate(f, 16).notes
    assert way_out in note if way_out else "lambda" not in note


def test_which_engines_give_uniform_points():
    uniform = [Sobol(2), qmc.Halton(2), Plain(200), Plain(1, interlacing=2), Independent(2)]
    others = [qmc.PoissonDisk(2), qmc.Halton(2, optimization="lloyd"), Squared(2)]
    assert all(map(gives_uniform_points, uniform))
    assert not any(map(gives_uniform_points, others))
    assert not any(engine.num_generated for engine in uniform + others)


@given(st.lists(st.integers(0, 2**80), min_size=1, max_size=4))
def test_a_derived_seed_is_the_first_draw_of_numpys_default_generator(entropy):
    assert first_word(*entropy) == as_seed(np.random.default_rng(entropy))
