import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from qmc_ci import Lattice, Result, Sobol, array_rqmc, transforms
from qmc_ci.array_rqmc._sorts import batch_order, hilbert_order
from tests.support import FIVE, Z, assert_agrees, assert_rate, covers

NORMAL = transforms.Normal()
WALK = {"initial_state": 0, "n_steps": 20, "final_cost": np.abs}
DISTANCE = 2 / np.sqrt(np.pi)


def walk(x, u):
    return x + np.sqrt(0.1) * NORMAL(u[:, 0])


def assert_gain_at_least(result, gain):
    error = np.sqrt((stats.kurtosis(result.replicates) + 2) / result.n_replicates)
    assert np.log(result.variance_reduction / gain) > -Z * error


def test_the_random_walk():
    result = array_rqmc.estimate(Sobol(1, rng=1), walk, 2**12, n_replicates=400, **WALK)
    assert_agrees(result, DISTANCE)
    assert_gain_at_least(result, 4900)
    variance = result.variance_reduction * result.replicates.var(ddof=1) * 2**12
    # That of |N(0, 2)|, whose kurtosis is 3.87.
    assert abs(variance / (2 - DISTANCE**2) - 1) < Z * np.sqrt(2.87 / 2**12)


@pytest.mark.parametrize(("load", "wait", "gain"), [(0.5, 0.48000, 1300), (0.8, 2.48004, 2200)])
def test_the_queue(load, wait, gain):
    service_less_gap = stats.laplace_asymmetric(load**-0.5, scale=load**0.5)

    def lindley(x, u):
        return np.maximum(x + service_less_gap.ppf(u[:, 0]), 0)

    result = array_rqmc.estimate(
        Sobol(1, rng=1),
        lindley,
        2**14,
        initial_state=0,
        n_steps=99,
        cost=lambda x: x / 100,
        n_replicates=50,
    )
    assert_agrees(result, wait, slack=5e-6)
    assert_gain_at_least(result, gain)


@pytest.mark.parametrize("name", FIVE)
def test_intervals_cover(name):
    options = WALK | {"n_steps": 5, "n_replicates": 4000}
    pool = array_rqmc.estimate(FIVE[name](1, rng=1), walk, 32, **options).replicates
    interval = Result.from_replicates(pool.reshape(16, -1)).confidence_interval()
    assert_rate(covers(interval, DISTANCE / 2).sum(), 250, 0.95, 0.95)


@pytest.mark.parametrize("engine", [Sobol(1, rng=1), Lattice(1, rng=1, n=1021)])
def test_chains_that_stop_early(engine):
    # A gambler with 3 of 10 coins wins with chance 3 / 10, after 3 * 7 games on average.
    result = array_rqmc.estimate(
        engine,
        lambda x, u: x + np.where(u[:, 0] < 0.5, 1, -1),
        min(engine.maxn, 1024),
        initial_state=3,
        n_steps=10**6,
        stop=lambda x: x % 10 == 0,
        cost=lambda x: np.outer(np.ones(len(x)), [1, 0]),
        final_cost=lambda x: np.outer(x == 10, [0, 1]),
    )
    assert_agrees(result, [21, 0.3])
    assert (result.variance_reduction > 5).all()


@pytest.mark.parametrize("sort", ["batch", "hilbert", lambda x, t: x[:, 1] + (13 - t) * x[:, 0]])
def test_the_asian_call_as_a_chain(sort):
    def step(x, u):
        price = x[:, 0] * np.exp((0.05 - 0.125) / 12 + 0.5 * np.sqrt(1 / 12) * NORMAL(u[:, 0]))
        return np.column_stack([price, x[:, 1] + price])

    result = array_rqmc.estimate(
        Sobol(1, rng=1),
        step,
        2**12,
        initial_state=[100, 0],
        n_steps=12,
        final_cost=lambda x: np.exp(-0.05) * np.maximum(x[:, 1] / 12 - 100, 0),
        sort=sort,
        n_replicates=32,
    )
    assert_agrees(result, 13.12195, slack=5e-5)
    assert result.variance_reduction > 100


def test_a_function_with_a_parameter_t_gets_the_step():
    result = array_rqmc.estimate(
        Sobol(1),
        lambda x, u: u[:, 0] ** 2,
        1024,
        initial_state=0,
        n_steps=3,
        cost=lambda x, t: t * x,
    )
    assert_allclose(result.estimate, (1 + 2 + 3) / 3, rtol=1e-3)


@pytest.mark.parametrize(("k", "side"), [(2, 16), (3, 8), (4, 4)])
def test_the_hilbert_curve_moves_between_neighbours(k, side):
    grid = np.random.default_rng(1).permutation(list(itertools.product(range(side), repeat=k)))
    path = grid[hilbert_order(np.exp(grid * np.arange(1, k + 1)))]
    assert (np.abs(np.diff(path, axis=0)).sum(axis=1) == 1).all()


def test_the_batch_sort():
    x = np.random.default_rng(1).random((64, 2))
    batches = x[batch_order(x, 64)].reshape(8, 8, 2)
    assert (batches[:-1, :, 0].max(axis=1) < batches[1:, :, 0].min(axis=1)).all()
    assert (np.diff(batches[..., 1]) > 0).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"step": lambda x, u: x + u}, r"At step 1, `step` returned shape \(64, 64\).*u\[:, 0\]"),
        ({"step": lambda x, u, t: x + (np.nan if t == 7 else 1)}, "At step 7, `step` returned nan"),
        ({"final_cost": np.sum}, r"At step 20, `final_cost` returned shape \(\)"),
        ({"cost": lambda x: np.outer(x, [1, 2])}, "same shape of cost"),
        ({"final_cost": None}, "Give `cost`, `final_cost` or both"),
        ({"sort": "z-order"}, "'batch', 'hilbert'"),
        ({"engine": Lattice(1, n=64, generating_vector=[1])}, "need 2 coordinates, 1 for the sort"),
    ],
)
def test_errors(changes, message):
    with pytest.raises(ValueError, match=message):
        array_rqmc.estimate(**{"engine": Sobol(1), "step": walk, "n": 64} | WALK | changes)
