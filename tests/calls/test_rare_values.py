"""Values that the inputs' laws list, but that plain points would miss."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import special, stats

from qmc_ci import AccuracyWarning, expect, probability, transforms
from tests.support import Counted, assert_agrees, covers, number_after

NORMAL = stats.norm()
RARE = stats.bernoulli(1e-6)
INPUTS = [RARE, stats.norm(10)]


def loss(x):
    return 1e7 * x[:, 0] + x[:, 1]


def copula(*laws):
    return transforms.Marginals(laws, correlation=0.8 + 0.2 * np.eye(len(laws)))


CASES = {
    "a rare 1": (loss, INPUTS, 20),
    "a rare 0": (lambda x: 1e9 * (1 - x[:, 1]) + x[:, 0], [NORMAL, stats.bernoulli(1 - 1e-9)], 1),
    "a rare loss": (lambda x: x[:, 1] - 1e13 * x[:, 0], [stats.poisson(1e-12), NORMAL], -10),
    "in the middle": (
        lambda x: 1e8 * (x[:, 0] == 3.5) + x[:, 1] ** 2,
        [stats.rv_discrete(values=([0, 2.5, 4], [0.3, 1e-8, 0.7 - 1e-8]))(loc=1), NORMAL],
        2,
    ),
    "the last of many": (
        lambda x: 1e10 * (x["k"] == 10) + x["z"] ** 2,
        {"k": stats.binom(10, 0.1), "c": 3, "z": NORMAL},
        2,
    ),
    "two together": (
        lambda x: 1e7 * x[:, 0] * x[:, 1] + x[:, 2],
        [stats.bernoulli(1e-3)] * 2 + [stats.norm(1)],
        11,
    ),
    "any of ten": (
        lambda x: 1e7 * x[:, 1:].sum(axis=1) + x[:, 0],
        [stats.norm(1)] + [stats.bernoulli(1e-8)] * 10,
        2,
    ),
    "under a copula": (lambda x: loss(x[:, ::-1]), copula(*INPUTS[::-1]), 20),
    "first under a copula": (loss, copula(*INPUTS), 20),
    "beside a tail": (
        lambda x: (1e7 * x[:, 0] + 1) * np.exp(x[:, 1:].sum(axis=1)),
        [stats.bernoulli(1e-7), NORMAL, NORMAL],
        2 * np.e,
    ),
    "in a mixture": (
        lambda x: x,
        stats.Mixture([stats.Normal(), stats.Normal(mu=1e7, sigma=1)], weights=[1 - 1e-7, 1e-7]),
        1,
    ),
}


@pytest.mark.parametrize(("f", "inputs", "exact"), CASES.values(), ids=CASES)
def test_a_rare_value_is_visited(f, inputs, exact):
    result = expect(counted := Counted(f), inputs, budget=2**14, rng=1)
    assert_agrees(result, exact)
    assert result.standard_error < 5e-3 * abs(exact)
    assert result.n_evaluations == counted.count <= 2**14


def test_the_default_call_a_tolerance_and_a_checkpoint():
    result = expect(loss, INPUTS, rng=1, checkpoint="run")
    assert_agrees(result, 20)
    assert result.standard_error < 2e-4
    assert "chose a map that visits rare values" in result.plan
    assert_array_equal(expect(loss, INPUTS, checkpoint="run").replicates, result.replicates)
    result = expect(loss, INPUTS, rtol=1e-2, rng=1)
    assert result.converged
    assert_agrees(result, 20)


@pytest.mark.parametrize("jump", [3, 8])
def test_an_event_that_needs_a_rare_value(jump):
    result = probability(lambda x: x @ [jump, 1], [RARE, NORMAL], above=8, budget=2**15, rng=1)
    exact = 1e-6 * special.ndtr(jump - 8) + special.ndtr(-8)
    assert_agrees(result, exact)
    assert result.standard_error < 0.01 * exact


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "options",
    [
        {"adapt": False},
        {"budget": 128},
        {"budget": 4096, "adapt": False, "controls": (lambda x: x[:, 1], 10)},
    ],
)
def test_plain_points_say_what_they_miss(options, sign):
    for _ in range(2):  # The second run has the plan of the checkpoint.
        with pytest.warns(AccuracyWarning, match="too rare for the points of this run") as caught:
            result = expect(lambda x: sign * loss(x), INPUTS, rng=1, checkpoint="run", **options)
        assert number_after("by about", str(caught[0].message)) == pytest.approx(100, rel=0.2)
        near, far = (sign * end for end in result.confidence_interval()[::sign])
        assert 9.5 < near < 20 < far < 35


def test_what_plain_points_miss_shrinks_as_they_grow():
    inputs = [stats.bernoulli(1e-4), stats.norm(10)]
    result = expect(lambda x: 1e3 * x[:, 0] + x[:, 1], inputs, adapt=False, atol=0.02, rng=1)
    assert result.converged
    assert result.n_evaluations > 3e4
    assert covers(result.confidence_interval(), 10.1)


def test_a_small_change_at_a_rare_value_widens_the_interval():
    result = expect(lambda x: 1e3 * (1 - x[:, 0]) + x[:, 1], INPUTS, adapt=False, rng=1)
    low, high = result.confidence_interval()
    assert 1010 - 3e-3 < low < 1010 - 1e-3 < high < 1010 + 2e-4


@pytest.mark.parametrize("law", [stats.poisson(3), stats.binom(50, 0.5), RARE])
def test_rare_values_that_do_not_matter_cost_little(law):
    def f(x):
        return 1e-3 * x[:, 0] + np.exp(x[:, 1])

    result = expect(f, [law, stats.uniform()], budget=2**15, rng=1)
    assert_agrees(result, 1e-3 * law.mean() + np.e - 1)
    assert np.ptp(result.confidence_interval()) < 2 * np.ptp(result.confidence_interval(method="t"))
    assert result.n_evaluations - result.n * result.n_replicates < 2**12


def test_a_value_that_the_run_meets_often_costs_no_extra_points():
    def count(law):
        inputs = [stats.norm(), law]
        result = expect(lambda x: x.sum(axis=1), inputs, budget=2**15, adapt=False, rng=1)
        return result.n_evaluations - result.n * result.n_replicates

    assert count(stats.bernoulli(0.005)) == count(stats.bernoulli(0.5))
