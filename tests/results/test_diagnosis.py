"""The statistics of the diagnosis, and where each finding begins."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from qmc_ci import Result

SIZE = 30


def scores(size=SIZE):
    return stats.norm.ppf((np.arange(size) + 0.5) / size)


def findings(y):
    return Result.from_replicates(y).diagnose().findings


@functools.cache
def normal_statistics():
    samples = np.random.default_rng(1).normal(size=(SIZE, 40_000))
    return abs(stats.skew(samples)), stats.kurtosis(samples)


def skewed(skewness, size=SIZE):
    z = scores(size)
    return np.exp(z * optimize.brentq(lambda a: stats.skew(np.exp(a * z)) - skewness, 0.01, 3))


def symmetric(kurtosis):
    def sample(power):
        return np.sign(scores()) * abs(scores()) ** power

    return sample(optimize.brentq(lambda power: stats.kurtosis(sample(power)) - kurtosis, 0.1, 5))


def test_the_skewness_and_kurtosis_equal_scipys():
    y = np.random.default_rng(1).exponential(size=(SIZE, 2, 3))
    expected = np.array([stats.skew(y), stats.kurtosis(y)])
    y[:, 1, 0] = 7
    expected[:, 1, 0] = np.nan
    diagnosis = Result.from_replicates(y).diagnose()
    assert_allclose([diagnosis.skewness, diagnosis.kurtosis], expected)
    assert "for 1 of 6 outputs" in diagnosis.findings["equal"]
    assert "ties" not in diagnosis.findings


# A finding begins at a chance of 1%, or 0.5% in each tail. Half and twice that chance lie over
# 5 standard errors from it, for two simulations of 40,000 samples.
@pytest.mark.parametrize("sign", [1, -1])
def test_skewness_is_found_at_one_percent(sign):
    rare, common = np.quantile(normal_statistics()[0], [0.995, 0.98])
    assert "skewness" in findings(sign * skewed(rare))
    assert "skewness" not in findings(sign * skewed(common))


@pytest.mark.parametrize(
    ("finding", "chances"), [("heavy tails", [0.9975, 0.99]), ("light tails", [0.0025, 0.01])]
)
def test_kurtosis_is_found_at_half_a_percent_on_each_side(finding, chances):
    rare, common = np.quantile(normal_statistics()[1], chances)
    assert list(findings(symmetric(rare))) == [finding]
    assert not findings(symmetric(common))


def test_outputs_share_the_chance_of_a_false_alarm():
    y = np.column_stack([scores()] * 10)
    y[:, 3] = skewed(np.quantile(normal_statistics()[0], 0.995))
    assert not findings(y)
    y[:, 3] = skewed(3)
    assert "skewed for output 3, so" in findings(y)["skewness"]


def test_many_replicates_are_held_to_the_standard_of_a_hundred():
    # The skewness of 100 normal values has a deviation of 0.24, and that of 1,000 one of 0.08.
    assert "skewness" not in findings(skewed(0.5, 1000))
    assert "skewness" in findings(skewed(0.75, 1000))


@pytest.mark.parametrize(("size", "enough"), [(8, 6), (16, 12), (SIZE, 15)])
def test_ties_begin_under_three_quarters_of_the_values_or_of_twenty(size, enough):
    assert "ties" not in findings(np.resize(scores(enough), size))
    assert list(findings(np.resize(scores(enough - 1), size))) == ["ties"]


@pytest.mark.parametrize("y", [[-1, 1] * 15, [-1, 1] + [0] * 28])
def test_ties_explain_the_kurtosis(y):
    assert list(findings(y)) == ["ties"]


@pytest.mark.parametrize(("core", "finding"), [(0.19, "spike"), (0.21, "heavy tails")])
def test_a_spike_is_a_core_under_a_fifth_of_the_deviation(core, finding):
    def sample(outlier):
        return np.append(scores(SIZE - 2), [-outlier, outlier])

    def relative_core(y):
        return stats.median_abs_deviation(y, scale="normal") / y.std(ddof=1)

    y = sample(optimize.brentq(lambda outlier: relative_core(sample(outlier)) - core, 3, 100))
    assert list(findings(y)) == [finding]


def test_a_spike_away_from_the_mean_is_found_in_its_own_output():
    spiked = np.append(scores(SIZE - 6), 100 + scores(6))
    assert "for output 1," in findings(np.column_stack([scores(), spiked]))["spike"]


def test_five_replicates_are_the_least_that_are_judged():
    assert list(findings([0, 0, 0, 1])) == ["few"]
    assert "Fewer than 5" in findings([0, 0, 0, 1])["few"]
    assert "ties" in findings([0, 0, 0, 0, 1])


def test_the_shape_of_rounding_errors_is_not_judged():
    assert list(findings([1] * 9 + [1 + 2**-52])) == ["rounding"]


@pytest.mark.parametrize(
    ("count", "listed"),
    [(5, "0,0; 0,1; 0,2; 1,0; 1,1, as"), (6, "0,0; 0,1; 0,2; 1,0; 1,1 and others, as")],
)
def test_a_finding_lists_up_to_five_outputs(count, listed):
    y = np.column_stack([scores()] * 6)
    y[:, :count] = y[:, :count].round()
    assert f"tied for output {listed}" in findings(y.reshape(SIZE, 2, 3))["ties"]


def test_a_diagnosis_prints_a_paragraph_for_each_finding():
    diagnosis = Result.from_replicates([0.3] * 9 + [0.4]).diagnose()
    lines = repr(diagnosis).splitlines()
    assert repr(diagnosis).replace("\n  ", " ").splitlines() == list(diagnosis.findings.values())
    assert lines[0].startswith("Many replicates are tied, as")
    assert 75 < max(map(len, lines)) <= 88
    assert "no reason to doubt" in repr(Result.from_replicates(scores()).diagnose())
