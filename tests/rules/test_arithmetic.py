"""Sums, differences, products and ratios of results."""

import operator

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from qmc_ci import AccuracyWarning, Result, Rule, distribution, expect, probability
from tests.support import assert_agrees, assert_calibrated

N = stats.norm()
RULE = Rule([N] * 2, budget=1024, rng=1)
OPERATIONS = [operator.add, operator.sub, operator.mul, operator.truediv]


def replicated(count, seed):
    return Result.from_replicates(np.random.default_rng(seed).normal(5, 0.1, count))


@pytest.mark.parametrize("operation", OPERATIONS)
def test_two_results_of_one_rule_give_what_apply_gives(operation):
    values = np.exp(RULE.points)
    found = operation(RULE.mean(values[:, 0]), RULE.mean(values[:, 1]))
    assert_allclose(found.replicates, RULE.mean(values).apply(lambda m: operation(*m)).replicates)


@pytest.mark.parametrize("operation", OPERATIONS)
@pytest.mark.parametrize("number", [2, np.float64(2), np.array([2.0, 3])])
def test_numbers_on_either_side(operation, number):
    result = replicated(9, 1)
    for g in lambda x: operation(x, number), lambda x: operation(number, x):
        assert_allclose(g(result).replicates, result.apply(g).replicates)


def test_common_points_cancel_in_the_interval():
    rule = probability(lambda x: x, N, above=4, budget=2**14, rng=1).rule(rng=1)
    near, far = (rule.mean(stats.norm.cdf(rule.points - 4 - h, 0, 0.1)) for h in (0, 1e-6))
    slope = (far - near) / 1e-6
    exact = -stats.norm.pdf(4, 0, 1.01**0.5)
    assert_agrees(slope, exact, slack=-1e-5 * exact)
    assert np.ptp(slope.confidence_interval()) < abs(exact) / 20


@given(st.lists(st.integers(2, 40), min_size=3, max_size=3))
def test_a_sum_cancels_against_its_parts_whatever_their_replicates(counts):
    a, b, c = (replicated(count, seed) for seed, count in enumerate(counts))
    assert_allclose((a + b + c - a - b).replicates, (c + 0 * a + 0 * b).replicates)
    assert (a + b).estimate == a.estimate + b.estimate


@pytest.mark.parametrize("shift", [0, 1000])
def test_runs_with_the_same_seed_or_with_another_are_calibrated(shift):
    def run(budget, seed):
        return Rule([N] * 12, budget=budget, rng=seed).mean(lambda x: np.cos(x.sum(axis=1) / 2))

    assert_calibrated([run(256, s) + run(448, s + shift) for s in range(200)], 2 * np.exp(-1.5))


def test_names_are_matched():
    x, y = RULE.points.T**2
    difference = RULE.mean({"a": x, "b": 3 * y}) - RULE.mean({"b": y, "a": 2 * x})
    assert_allclose([difference["a"].estimate, difference["b"].estimate], [-1, 2], atol=0.05)
    assert (difference / RULE.mean(x)).names == ("a", "b")
    with pytest.raises(ValueError, match="different outputs"):
        difference - RULE.mean({"a": x, "c": y})


def test_logarithms_complex_results_laws_and_sum():
    x = RULE.points[:, 0]
    assert_agrees(RULE.mean(x, log=True) - RULE.mean(x / 2, log=True), 3 / 8)
    assert_agrees((1j * RULE.mean(np.exp(1j * x)) * RULE.mean(x**2)).imag, np.exp(-0.5))
    law = distribution(None, N, budget=2**13, rng=1)
    assert_agrees(law.ppf(0.75) - law.ppf(0.25), 2 * N.ppf(0.75))
    assert_agrees(-sum(expect(np.square, N, budget=2**13, rng=seed) for seed in range(3)), -3)


def test_an_open_interval_stays_open():
    with pytest.warns(AccuracyWarning):
        nothing = RULE.mean(np.zeros(1024))
        assert (RULE.mean(RULE.points[:, 0]) + nothing).confidence_interval().high == np.inf


def test_mistakes():
    with pytest.warns(AccuracyWarning, match="A divisor"):
        1 / Result.from_replicates([-1, 0.5, 1.3])
    with pytest.raises(TypeError):
        replicated(5, 1) + "1"
    with pytest.raises(ValueError, match="do not broadcast"):
        RULE.mean(RULE.points) + np.ones(3)
    with pytest.raises(ValueError, match="finite"):
        replicated(5, 1) / 0
