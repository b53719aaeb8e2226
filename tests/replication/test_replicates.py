"""Replicates of engines that are not ours, or not random."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc

from qmc_ci import Lattice, ReplicatedEstimator, Sobol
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


RANDOM = {
    "SciPy's Sobol": qmc.Sobol(2, rng=1),
    "Halton": qmc.Halton(2, rng=1),
    "Latin hypercube": qmc.LatinHypercube(2, rng=1),
    "function": lambda rng: qmc.Halton(2, rng=rng),
    "function for ours": lambda rng: Lattice(2, rng=rng),
}
FIXED = {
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
