import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from qmc_ci import Lattice, ReplicatedEstimator, integrands, intervals
from tests.support import assert_rate, covers


@given(
    size=st.integers(2, 50),
    level=st.sampled_from([0.01, 0.5, 0.8, 0.95, 1 - 1e-9]),
    side=st.sampled_from(["two-sided", "less", "greater"]),
)
def test_it_contains_t_and_mirrors_with_the_data(size, level, side):
    y = np.random.default_rng(size).lognormal(size=size)
    plain, guarded = (f(y, level, alternative=side) for f in (intervals.t, intervals.guarded_t))
    assert guarded.low <= plain.low < plain.high <= guarded.high
    assert_allclose(intervals.guarded_t(-y, level), -np.flip(intervals.guarded_t(y, level)))


def test_it_tends_to_t():
    y = np.random.default_rng(1).exponential(size=10**6)
    ratios = [
        np.ptp(intervals.guarded_t(y[:n])) / np.ptp(intervals.t(y[:n])) for n in (10**4, 10**6)
    ]
    assert 1 < ratios[1] < 1.005 < ratios[0] < 1.05


@pytest.mark.parametrize(
    ("law", "size"), [(stats.gamma(2), 10), (stats.expon(), 30), (stats.arcsine(), 5)]
)
def test_it_covers_where_t_fails(law, size):
    y = law.rvs((size, 100_000), random_state=np.random.default_rng(1))
    assert_rate(covers(intervals.t(y), law.mean()).sum(), 100_000, 0, 0.933)
    assert_rate(covers(intervals.guarded_t(y), law.mean()).sum(), 100_000, 0.94, 0.96)


def test_it_covers_on_a_folded_lattice_at_little_more_width():
    estimator = ReplicatedEstimator(
        Lattice(4, scramble="baker", generating_vector=[1, 6229, 2691, 3349], rng=1), 50_000
    )
    y = estimator.estimate(integrands.SmoothGauss(4), 64).replicates.reshape(5, -1)
    plain, guarded = intervals.t(y), intervals.guarded_t(y)
    assert_rate(covers(guarded, 0).sum(), 10_000, 0.94)
    assert np.ptp(guarded, axis=0).mean() < 1.2 * np.ptp(plain, axis=0).mean()
