import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from qmc_ci import AccuracyWarning, ReplicatedEstimator, Sobol
from qmc_ci.transforms import Normal
from tests.support import FIVE, assert_rate, covers


def test_the_estimate_is_the_quantile_of_the_pooled_values():
    estimator, q = ReplicatedEstimator(Sobol(3, rng=1), 4, block_size=100), [0.1, 0.5, 0.93]
    result = estimator.quantile(np.exp, q, 512)
    pooled = np.exp(estimator.sample(512)).reshape(-1, 3)
    assert_allclose(result.estimate, np.quantile(pooled, q, axis=0, method="hazen"))
    low, high = result.confidence_interval()
    assert ((low < result.estimate) & (result.estimate < high)).all()
    assert_allclose(result.confidence_interval(0.975, alternative="less").high, high)


def test_many_small_replicates_leave_no_bias():
    result = ReplicatedEstimator(Sobol(1, rng=1), 20_000).quantile(Normal(), 0.95, 8)
    assert covers(result.confidence_interval(0.9999), stats.norm.ppf(0.95))
    assert result.standard_error < 0.01  # One replicate's own quantile is off by about 0.3.


@pytest.mark.parametrize("name", FIVE)
def test_intervals_cover(name):
    # Not the median, which the mirrored points of a folded lattice get exactly right.
    q, hits = np.array([0.3, 0.95]), 0
    for seed in range(400):
        estimator = ReplicatedEstimator(FIVE[name](4), rng=seed)
        result = estimator.quantile(lambda x: x.sum(axis=1), q, 128, transform=Normal())
        hits += covers(result.confidence_interval(), 2 * stats.norm.ppf(q))
    for count in hits:
        assert_rate(count, 400, 0.95, 0.96)


def test_a_discrete_law_gives_its_atom():
    result = ReplicatedEstimator(Sobol(1, rng=1)).quantile(
        lambda u: np.floor(3 * u[:, 0]), 0.5, 256
    )
    assert result.confidence_interval() == (1, 1)


def test_a_quantile_beyond_the_data_warns():
    with pytest.warns(AccuracyWarning, match="beyond the quantile"):
        result = ReplicatedEstimator(Sobol(1, rng=1)).quantile(lambda u: u[:, 0], 1 - 1e-6, 64)
    assert result.confidence_interval().high == np.inf
    assert "inf" in repr(result)
