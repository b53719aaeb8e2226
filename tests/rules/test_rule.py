"""Rules of one integral: plain, learned, saved, and for programs."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

from benchmarks.problems.programs import compound
from qmc_ci import (
    AccuracyWarning,
    Distribution,
    Result,
    Rule,
    distribution,
    expect,
    integrate,
    probability,
)
from tests.support import FIXTURES, assert_agrees, assert_calibrated
from tests.test_guards import MISTAKES

N = stats.norm()
SMALL = {"budget": 2**13 + 1, "rng": 1}
PLAIN = Rule([N] * 3, budget=2**12, rng=1)
NAMED = {"load": stats.gumbel_r(), "parts": stats.norm(np.zeros(2)), "k": 2}


def peak(x, centre=0.5):
    return stats.norm.pdf(x, centre, 0.03).prod(axis=1)


def total(x):
    return x.sum(axis=1)


@pytest.fixture(scope="module")
def peaked():
    return integrate(peak, [0] * 4, 1, budget=2**15, rng=1).rule(rng=1)


@given(st.integers(64, 5000), st.integers(0, 99))
def test_a_plain_rule_has_equal_weights_within_its_budget(budget, seed):
    rule = Rule(N, budget=budget, rng=seed)
    assert 8 / 9 * budget < len(rule.points) <= budget
    assert_allclose(rule.weights, 1 / len(rule.points))


def test_the_estimate_is_the_weights_times_the_values(peaked):
    values = peak(peaked.points, 0.51)
    assert peaked.mean(values).estimate == pytest.approx(peaked.weights @ values, rel=1e-13)
    assert peaked.mean(peak, args=(0.51,)).estimate == peaked.mean(values).estimate
    with np.errstate(divide="ignore"):
        in_logs = peaked.mean(np.log(values) - 5000, log=True)
    assert in_logs.estimate + 5000 == pytest.approx(np.log(peaked.weights @ values), abs=1e-11)
    assert_agrees(peaked.mean(values), 1)
    assert peaked.mean(values).standard_error < 2e-3


def test_a_rule_that_no_longer_suits_says_so(peaked):
    with pytest.warns(AccuracyWarning, match="may no longer suit"):
        peaked.mean(peak, args=(0.7,))
    with pytest.warns(AccuracyWarning, match=r"Take the `rule\(\)` of a call"):
        PLAIN.probability(total, above=12)


@pytest.mark.parametrize(
    ("call", "mean"),
    [
        (lambda: expect(lambda x: np.exp(x.sum(1) / 3), [N] * 9, **SMALL), 9),
        (lambda: expect(lambda x: np.exp(x.sum(1) / 3), [N] * 9, budget=512, rng=1), 9),
        (lambda: expect(lambda x: x[:, 0] ** 2, [N] * 2, atol=1e-3, rng=1).refine(atol=1e-4), 2),
        (lambda: distribution(total, [N] * 2, upper_tail=1e-5, **SMALL), 2),
    ],
)
def test_a_learned_rule_serves_another_function(call, mean):
    assert_agrees(call().rule(budget=2**13, rng=1).mean(lambda x: total(x**2)), mean)


def test_the_rule_of_a_guided_event_has_no_corrections():
    result = probability(total, [N] * 4, above=8, budget=1024, rng=1)
    assert "guide" in result.plan
    moved = result.rule(budget=2**13, rng=1).probability(total, above=8.4)
    assert_agrees(moved, N.sf(4.2))
    assert moved.standard_error < moved.estimate / 30


def test_the_rule_of_a_posterior_has_the_weights_of_the_prior():
    def log_likelihood(x, datum):
        return stats.norm.logpdf(datum, x, 0.1)

    rule = distribution(None, N, log_likelihood=log_likelihood, args=(2,), **SMALL).rule(rng=1)
    law = rule.distribution(None, log_likelihood=log_likelihood, args=(2.05,))
    assert_agrees(law.mean(), 2.05 / 1.01)
    assert_agrees(law.log_evidence, stats.norm.logpdf(2.05, 0, 1.01**0.5))
    same = rule.distribution(rule.points, log_likelihood=log_likelihood(rule.points, 2.05))
    assert same.mean().estimate == law.mean().estimate


@pytest.mark.parametrize(
    ("a", "b", "exact"),
    [
        (3, 0, np.exp(-3) - 1),
        (0, np.inf, 1),
        ([0, 0], [1, lambda x: x[:, 0]], (1 - 1 / np.e) ** 2 / 2),
    ],
)
def test_the_weights_of_an_integral_hold_its_volume_and_its_sign(a, b, exact):
    def f(x):
        return np.exp(-x.reshape(len(x), -1).sum(axis=1))

    rule = integrate(f, a, b, **SMALL).rule(rng=1)
    assert_agrees(rule.mean(f), exact)
    assert rule.weights @ f(rule.points) == pytest.approx(exact, rel=1e-3)


def test_the_volume_of_an_event_may_exceed_1():
    rule = integrate(np.sin, 0, 5, adapt=False, **SMALL).rule(rng=1)
    assert_agrees(rule.probability(rule.points, above=2), 3)


def test_values_that_fail_far_out_are_harmless_and_others_are_refused():
    def planck(x):
        return x**4 * np.exp(x) / np.expm1(x) ** 2

    rule = integrate(planck, 0, np.inf, adapt=False, **SMALL).rule(rng=1)
    assert (rule.points > 710).any()
    assert_agrees(rule.mean(planck), 4 * np.pi**4 / 15)
    with pytest.raises(ValueError, match=r"point \d+ is nan, for x = .*nan_policy"):
        PLAIN.mean(lambda x: np.sqrt(x[:, 0] + 2.5))


def test_omitted_values():
    values = np.where(PLAIN.points[:, 0] > 0, PLAIN.points[:, 0], np.nan)
    result = PLAIN.mean(values, nan_policy="omit")
    assert_agrees(result, (2 / np.pi) ** 0.5)
    assert result.n_failed == 2**11
    assert_agrees(PLAIN.probability(values, above=1, nan_policy="omit"), 2 * N.sf(1))
    assert_agrees(PLAIN.distribution(values, nan_policy="omit").cdf(1), 1 - 2 * N.sf(1))
    with pytest.raises(ValueError, match="nan_policy"):
        PLAIN.distribution(values)


class Tensor:
    """As much of PyTorch's as a rule uses."""

    def __init__(self, values):
        self.numpy = lambda: values
        self.detach = self.cpu = lambda: self


@pytest.mark.parametrize("form", [dict, pd.DataFrame, lambda named: {"y": Tensor(named["y"])}])
def test_values_keep_their_names(form):
    values = form({"y": PLAIN.points[:, 0] ** 2})
    assert_agrees(PLAIN.mean(values)["y"], 1)
    assert_agrees(PLAIN.mean(lambda x: form({"y": x[:, 0] ** 2}))["y"], 1)
    assert PLAIN.distribution(values).names == ("y",)


def test_complex_values():
    for values in (lambda x: np.exp(1j * x[:, 0])), np.exp(1j * PLAIN.points[:, 0]):
        assert_agrees(PLAIN.mean(values).real, np.exp(-0.5))


def test_a_rule_never_changes():
    def careless(x):
        x += 1
        return x[:, 0]

    assert PLAIN.mean(careless).estimate == PLAIN.mean(careless).estimate
    for array in PLAIN.points, PLAIN.weights, Rule(NAMED, budget=64).points["load"]:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_an_optimizer_finds_a_parameter_with_its_default_steps():
    def price(volatility):
        return PLAIN.mean(np.expm1(volatility * PLAIN.points[:, 0] - volatility**2 / 2).clip(0))

    found = optimize.least_squares(lambda v: price(v[0]).estimate - (2 * N.cdf(0.15) - 1), [0.1])
    assert found.x[0] == pytest.approx(0.3, abs=1e-3)
    assert_agrees((price(0.3 + 1e-6) - price(0.3)) / 1e-6, N.pdf(0.15), slack=1e-6)


def test_the_errors_are_calibrated():
    def f(x):
        return np.cos(total(x) / 2)

    results = [Rule([N] * 12, budget=512, rng=seed).mean(f) for seed in range(200)]
    assert_calibrated(results, np.exp(-1.5))


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_function_whose_rows_are_not_its_points_is_refused(mistake):
    f, words = MISTAKES[mistake]
    with pytest.raises(ValueError, match=words):
        PLAIN.mean(f)


def test_a_function_may_be_written_for_all_the_points():
    stored = PLAIN.points[:, 1]
    assert_agrees(PLAIN.mean(lambda x: (x[:, 0] + stored) ** 2), 2)


def test_a_function_of_one_point_stays_one():
    result = expect(lambda x: max(x), [N] * 2, vectorized=False, budget=512, rng=1)
    assert_agrees(result.rule(rng=1).mean(lambda x: min(x)), -(np.pi**-0.5))


def growth(rng, n, rate):
    return np.exp(rng.normal(rate, 0.1, (n, 4)).sum(axis=1))


def test_a_rule_for_programs_is_smooth_in_their_arguments():
    rule = Rule(None, budget=2**12, rng=1)
    near, far = (rule.mean(growth, args=(rate,)) for rate in (0, 1e-7))
    assert near.variance_reduction > 100
    assert "are 4 of 4" in near.notes[0]
    assert_agrees((far - near) / 1e-7, 4 * np.exp(0.02))
    assert_agrees(rule.mean(lambda rng: rng.random() * rng.random()), 0.25)
    assert_agrees(rule.mean(compound, args=(3,)), 3 * np.exp(0.82))
    assert_agrees(rule.distribution(growth, args=(0,)).cdf(1), 0.5)
    with pytest.raises(ValueError, match=r"rule.mean\(program\)"):
        _ = rule.points
    with pytest.warns(AccuracyWarning, match="shared by all the runs"):
        rule.mean(lambda rng, n: rng.normal(rng.normal(), 1, n))


def learned_rules():
    def g(x, rng):
        return x["load"] + rng.normal(size=len(x["load"]))

    table = Rule(lambda rng, n: pd.DataFrame({"k": rng.choice(["a", "b"], n)}), budget=64, rng=1)
    return [
        (Rule(NAMED, budget=256, rng=1), lambda x: x["load"] + x["parts"][:, 0], {}),
        (table, lambda x: (x.k == "a") + 1.5, {}),
        (Rule(lambda rng, n: (rng.random(n), rng.random(n)), budget=64), lambda x: x[0] + x[1], {}),
        (integrate(peak, [1, 0], [0, 1], **SMALL).rule(rng=1), peak, {}),
        (Rule(N, budget=64, stack=3, rng=1), np.cos, {}),
        (Rule(None, budget=256), growth, {"args": (0,)}),
        (probability(growth, args=(0,), above=2.5, **SMALL).rule(), growth, {"args": (0,)}),
        (expect(g, {"load": N}, stochastic=True, **SMALL).rule(), g, {}),
    ]


@pytest.mark.filterwarnings("ignore::qmc_ci.AccuracyWarning")
def test_a_saved_or_pickled_rule_has_the_same_bits():
    for rule, f, options in learned_rules():
        rule.save("rule.npz")
        assert b"qmc_ci._" not in pickle.dumps(rule)
        for other in Rule.load("rule.npz"), pickle.loads(pickle.dumps(rule)):
            assert_array_equal(other.weights, rule.weights)
            assert_array_equal(
                other.mean(f, **options).replicates, rule.mean(f, **options).replicates
            )


def test_a_rare_event_of_a_program_or_a_stochastic_function_keeps_its_map():
    def g(x, rng):
        return x + rng.normal(size=len(x))

    rule = probability(growth, args=(0,), above=2.5, **SMALL).rule(rng=1)
    assert_agrees(rule.probability(growth, args=(0.01,), above=2.5), N.sf(np.log(2.5) / 0.2 - 0.2))
    rule = probability(g, N, above=7, stochastic=True, **SMALL).rule(rng=1)
    assert_agrees(rule.probability(g, above=7.2), N.sf(7.2 / 2**0.5))


def test_a_rule_of_version_1_opens():
    rule = Rule.load(FIXTURES / "0.5.0" / "rule.npz")
    saved = Result.load(FIXTURES / "0.5.0" / "rule-result.json")
    result = rule.probability(lambda x: x["a"] + x["b"], above=6)
    assert_allclose(result.replicates, saved.replicates, rtol=1e-13)
    assert_agrees(result, special.ndtr(-6 / 2**0.5))


def test_the_table():
    rule = Rule(NAMED | {"weight": N}, budget=64, rng=1)
    table = rule.to_frame()
    assert list(table) == ["load", "parts[0]", "parts[1]", "k", "weight", "weight_"]
    assert_array_equal(table["parts[1]"], rule.points["parts"][:, 1])
    assert_array_equal(table["weight_"], rule.weights)
    stack = Rule([N] * 2, budget=64, stack=3)
    assert_array_equal(stack.to_frame().loc[2][["x[0]", "x[1]"]], stack.points[2])


def lost_rules():
    result = expect(np.cos, N, **SMALL)
    result.save("result.json")
    law = distribution(None, N, budget=256)
    law.save("law.npz")
    yield from (Result.load("result.json"), Distribution.load("law.npz"), 2 * result)
    yield from map(pickle.loads, map(pickle.dumps, (result, law)))
    yield Result.from_replicates([1, 2])


def test_a_result_that_has_lost_its_points_says_so():
    for each in lost_rules():
        with pytest.raises(ValueError, match="Take the rule first"):
            each.rule()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Rule(N, budget=8), "`budget` must be.* 64"),
        (lambda: Rule(N, budget=2**40), "Lower `budget`"),
        (lambda: Rule(None, stack=3), "a program has none"),
        (lambda: PLAIN.mean(PLAIN.points.T), "a row for each of the rule's 4,096 points"),
        (lambda: PLAIN.mean(3), "a row for each"),
        (lambda: PLAIN.mean(PLAIN.points, args=(1,)), "`args` are for a function"),
        (lambda: PLAIN.probability(total), "Give `above`, `below` or both"),
        (lambda: PLAIN.distribution(None, log_likelihood=PLAIN.points), "Sum over"),
        (lambda: Rule.load(FIXTURES / "0.5.0" / "rule-result.json"), "qmc_ci rule"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()
