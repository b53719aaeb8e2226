"""The error falls at the rate that the theory gives."""

import numpy as np
import pytest
from scipy import stats

from qmc_ci import ReplicatedEstimator, Sobol, integrands
from tests.support import ENGINES, Z

# Terms of higher order bend the curves by less than this; the rates differ by 1/2.
BEND = 0.05


def assert_rate(engine, sizes, replicates, expected, log_power=0):
    estimator, f = ReplicatedEstimator(engine, replicates), integrands.SumUeU(engine.d)
    squares = np.array([estimator.estimate(f, n).replicates ** 2 for n in sizes])
    squares /= np.log(sizes)[:, None] ** log_power
    means, span = squares.mean(axis=1), 2 * np.log(sizes[1] / sizes[0])
    error = np.sum(stats.sem(squares, axis=1) / means) / span
    assert Z * error + BEND < 0.25
    assert abs(np.log(means[0] / means[1]) / span - expected) < Z * error + BEND


@pytest.mark.parametrize(
    ("name", "rate", "replicates"),
    [
        ("Lat-RS", 1, 1000),
        ("Sob-DS", 1, 1000),
        ("Sob-LMS", 1.5, 20_000),
        ("Sob-NUS", 1.5, 1000),
        ("Lat-RSB", 2, 1000),
    ],
)
def test_the_five_point_sets(name, rate, replicates):
    assert_rate(ENGINES[name](4, rng=1), (2**4, 2**10), replicates, rate)


@pytest.mark.parametrize(("factor", "sizes"), [(2, (2**6, 2**14)), (3, (2**7, 2**13))])
def test_interlacing(factor, sizes):
    # As for any net in `factor` dimensions, the variance carries a power of log(n).
    engine = Sobol(1, scramble="nus", interlacing=factor, rng=1)
    assert_rate(engine, sizes, 1000, factor + 0.5, log_power=factor - 1)
