"""Roberts's figures, and the limits of his heuristic."""

import numpy as np
import pytest
from scipy import stats

from qmc_ci import Kronecker, Lattice, ReplicatedEstimator, integrands, sliding_window
from tests.support import assert_agrees, assert_rate, assert_variance_ratio


def bell(u):
    return np.exp(-(u[:, 0] ** 2) / 2)


def test_random_shifts_and_the_naive_error():
    result = ReplicatedEstimator(Kronecker(1, rng=1), 10_000).estimate(bell, 1000)
    assert_agrees(result, 0.8556243919)
    assert_variance_ratio(result.replicates.var(), 0.000175**2, 10_000)
    naive = stats.sem(bell(Kronecker(1, scramble=False).fast_forward(1).random(1000)))
    assert (round(naive, 4), round(naive / 0.000175)) == (0.0038, 22)


def test_the_published_windows():
    golden = Kronecker(1, scramble=False).fast_forward(1)
    few, many = sliding_window(bell, golden, 1000), sliding_window(bell, golden, 1000, 200)
    assert np.round([few.estimate, few.deviation, many.deviation], 5).tolist() == [
        0.85555,
        1e-4,
        1.2e-4,
    ]
    assert "heuristic" in repr(few)
    assert golden.num_generated == 1


def test_it_covers_under_half_the_time_in_several_dimensions():
    f = integrands.SmoothGauss(8)
    results = [sliding_window(f, Kronecker(8, rng=seed), 1000) for seed in range(500)]
    assert_rate(sum(abs(r.estimate) < 1.96 * r.deviation for r in results), 500, 0.45, 0.45)


@pytest.mark.parametrize("engine", [Lattice(1, n=2000), stats.qmc.LatinHypercube(1)])
def test_it_needs_an_extensible_sequence(engine):
    with pytest.raises(ValueError, match="extensible"):
        sliding_window(bell, engine, 100)
