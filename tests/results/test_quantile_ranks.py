"""The interval of a quantile against its ranks, worked out from the points, with ties too."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from qmc_ci import AccuracyWarning, ReplicatedEstimator, Sobol

R = 6
N = 64
ESTIMATOR = ReplicatedEstimator(Sobol(4, scramble="nus", rng=1), R)


def total(u):
    return u.sum(axis=1)


def values_of(f):
    return f(ESTIMATOR.sample(N).reshape(-1, 4)).reshape(R, N)


def expected_ends(values, q, tail):
    estimate = np.quantile(values, q, method="hazen")
    counts = [np.sum(values < estimate, axis=1), np.sum(values <= estimate, axis=1)]
    error = max(R * stats.sem(counts[0]), R * stats.sem(counts[1]), 0.5)
    reach = stats.t.isf(tail, R - 1) * error / values.size
    levels = (np.arange(values.size) + 0.5) / values.size
    return np.interp([q - reach, q + reach], levels, np.sort(values, axis=None), -np.inf, np.inf)


@pytest.mark.parametrize("q", [0.1, 0.5, 0.83])
def test_the_ends_are_the_pooled_values_at_the_ends_of_a_t_interval_for_the_count(q):
    result = ESTIMATOR.quantile(total, q, N)
    values = values_of(total)
    ends = expected_ends(values, q, 0.025)
    assert (result.q, result.n, result.n_replicates, result.notes) == (q, N, R, ())
    assert_allclose(result.confidence_interval(), ends)
    assert_allclose(result.standard_error, np.ptp(ends) / 2 / stats.t.isf(0.025, R - 1))
    low, high = expected_ends(values, q, 0.2)
    assert_allclose(result.confidence_interval(0.8, alternative="less"), [-np.inf, high])
    assert_allclose(result.confidence_interval(0.8, alternative="greater"), [low, np.inf])


@pytest.mark.parametrize("sign", [1, -1])
def test_at_the_edge_of_an_atom_the_count_that_varies_sets_the_interval(sign):
    # Only one of the counts "under" and "not over" the atom varies; the sign says which.
    def f(u):
        return sign * np.maximum(total(u), 2)

    values = values_of(f)
    inside = (np.sum(values == 2 * sign) - 1) / values.size
    q = inside if sign > 0 else 1 - inside
    result = ESTIMATOR.quantile(f, q, N)
    low, high = result.confidence_interval()
    assert result.estimate == 2 * sign
    assert low < high
    assert_allclose([low, high], expected_ends(values, q, 0.025))


def test_equal_counts_leave_half_a_rank_in_doubt():
    # Every replicate of a net has exactly half of its points in each half of an axis.
    values = values_of(lambda u: u[:, 0])
    assert (np.sum(values < 0.5, axis=1) == N // 2).all()
    result = ESTIMATOR.quantile(lambda u: u[:, 0], 0.5, N)
    assert_allclose(result.confidence_interval(), expected_ends(values, 0.5, 0.025))


def test_each_level_and_output_has_its_own_interval():
    q = np.array([[0.2], [0.7]])
    result = ESTIMATOR.quantile(lambda u: np.column_stack([total(u), u.prod(axis=1)]), q, N)
    q[:] = 0.5
    assert result.q.tolist() == [[0.2], [0.7]]
    ends = np.array(result.confidence_interval())
    assert ends.shape == (2, 2, 1, 2)
    for i, level in enumerate([0.2, 0.7]):
        for j, f in enumerate([total, lambda u: u.prod(axis=1)]):
            assert_allclose(ends[:, i, 0, j], expected_ends(values_of(f), level, 0.025))


@pytest.mark.filterwarnings("ignore:Only about")
def test_near_the_extremes_an_end_is_infinite_once_its_rank_leaves_the_values():
    values = values_of(total)
    beyond = np.arange(0.1, 8, 0.2) / values.size
    levels = np.append(beyond, 1 - beyond)
    result = ESTIMATOR.quantile(total, levels, N)
    assert_allclose(result.estimate, np.quantile(values, levels, method="hazen"))
    for confidence in (0.5, 0.95):
        expected = [expected_ends(values, q, (1 - confidence) / 2) for q in levels]
        assert_allclose(np.transpose(result.confidence_interval(confidence)), expected)


def test_fewer_than_ten_values_beyond_any_level_warn():
    estimator = ReplicatedEstimator(Sobol(4, rng=1), 4)
    assert not estimator.quantile(total, [10 / 256, 246 / 256], N).notes
    for levels in ([9.5 / 256, 0.5], [0.5, 246.5 / 256]):
        with pytest.warns(AccuracyWarning, match="Only about 9.5 of the values"):
            estimator.quantile(total, levels, N)


def test_a_quantile_prints_with_its_interval():
    result = ESTIMATOR.quantile(total, 0.25, N)
    title, _, row = repr(result).splitlines()
    assert title == "Quantile at 0.25 of 6 replicates of 64 points"
    printed = [float(cell.strip("[,]")) for cell in row.split()]
    expected = [result.estimate, result.standard_error, *result.confidence_interval()]
    assert_allclose(printed, expected, atol=0.05 * result.standard_error)


@pytest.mark.parametrize(
    ("q", "message"), [([], "`q` is empty"), ([0.5, 1], "`q` must lie"), (np.nan, "`q` must be")]
)
def test_a_bad_level_is_refused(q, message):
    with pytest.raises(ValueError, match=message):
        ESTIMATOR.quantile(total, q, N)


def test_only_the_t_interval_is_offered():
    with pytest.raises(ValueError, match="`method` must be one of 't'"):
        ESTIMATOR.quantile(total, 0.5, N).confidence_interval(method="normal")
