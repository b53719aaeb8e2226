"""`distribution` against laws that are known."""

import functools
import math
import pickle
import threading

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from qmc_ci import AccuracyWarning, Distribution, Result, distribution, expect
from qmc_ci._distributions._law import Law
from tests.support import (
    ALPHA,
    FIXTURES,
    Counted,
    assert_agrees,
    covers,
    number_after,
    with_peak_bytes,
)

NORMAL = stats.norm()
GAMMA = stats.gamma(3)
BODY = np.array([0.05, 0.3, 0.5, 0.8, 0.95])
TAIL = np.array([1e-2, 1e-4, 1e-6])


def total(x):
    return x.sum(axis=1)


def of_a_sum(f=total, **options):
    return distribution(f, [stats.expon()] * 3, **{"budget": 2**14, "rng": 1} | options)


@functools.cache
def with_tails():
    return of_a_sum(upper_tail=1e-6, lower_tail=1e-6, budget=2**16)


def check(result, exact, most):
    assert_agrees(result, exact)
    assert np.max(result.standard_error / np.abs(exact)) < most


@pytest.mark.parametrize("adapt", [True, False])
def test_the_body(adapt):
    law = of_a_sum(f := Counted(total), adapt=adapt)
    x = GAMMA.ppf(BODY)
    check(law.mean(), 3, 1e-3)
    check(law.std(), 3**0.5, 5e-3)
    by_monte_carlo = (0.95 / 0.05 / 2**14) ** 0.5
    check(law.cdf(x), BODY, by_monte_carlo)
    check(law.sf(x), 1 - BODY, by_monte_carlo)
    check(law.ppf(BODY), x, 0.01)
    check(law.isf(1 - BODY), x, 0.01)
    check(law.pdf(x), GAMMA.pdf(x), 0.03)
    check(law.shortfall(1 - BODY), 3 * stats.gamma(4).sf(x) / (1 - BODY), 5e-3)
    assert law.n_evaluations == f.count <= 2**14
    assert (law.log_evidence, law.names, law.notes) == (None, None, ())


def test_both_tails():
    law = with_tails()
    high = GAMMA.isf(TAIL)
    low = GAMMA.ppf(TAIL)
    check(law.sf(high), TAIL, 0.03)
    check(law.cdf(low), TAIL, 0.03)
    check(law.isf(TAIL), high, 2e-3)
    check(law.ppf(TAIL), low, 0.01)
    check(law.shortfall(TAIL), 3 * stats.gamma(4).sf(high) / TAIL, 1.5e-3)
    check(law.pdf(high), GAMMA.pdf(high), 0.1)
    check(law.mean(), 3, 1e-3)


def test_a_tail_with_many_inputs():
    law = distribution(lambda z: total(z) / 8, [NORMAL] * 64, upper_tail=1e-6, budget=2**15, rng=1)
    check(law.isf(TAIL), -special.ndtri(TAIL), 2e-3)


@given(st.floats(1e-5, 1 - 1e-5), st.floats(0, 1))
def test_the_quantiles_agree_with_a_monotone_cdf(q, step):
    law = with_tails()
    x = float(law.ppf(q))
    before, at, after = law.cdf([np.nextafter(x, 0), x, x + step]).estimate
    assert before - 1e-11 <= q <= at + 1e-11 <= after + 2e-11
    assert float(law.sf(x)) == pytest.approx(1 - at, abs=1e-12)


def test_a_band_is_wider_than_its_intervals():
    result = with_tails().cdf(GAMMA.ppf(BODY))
    assert (
        result.confidence_interval(simultaneous=True).high > result.confidence_interval().high
    ).all()
    assert with_tails().cdf([[1, 2], [3, 4]]).estimate.shape == (2, 2)
    assert_array_equal(with_tails().cdf([-np.inf, np.inf]).estimate, [0, 1])


@pytest.mark.parametrize(
    ("method", "at"), [("sf", 40), ("isf", 1e-6), ("shortfall", 1e-6), ("ppf", 1e-6), ("pdf", 40)]
)
def test_a_question_beyond_the_run_gets_a_warning(method, at):
    with pytest.warns(AccuracyWarning, match="beyond what the run reached.*`(upp|low)er_tail`"):
        getattr(of_a_sum(budget=2**13, adapt=False), method)(at)


def test_a_discrete_output():
    exact = stats.poisson(5)
    law = distribution(total, [stats.poisson(2), stats.poisson(3)], budget=2**14, rng=1)
    check(law.cdf([2, 4.5, 7]), exact.cdf([2, 4.5, 7]), 0.01)
    assert_array_equal(law.ppf(BODY).estimate, exact.ppf(BODY))
    assert_array_equal(law.isf(BODY).confidence_interval(), [exact.isf(BODY)] * 2)
    check(law.shortfall(0.1), 8 + exact.expect(lambda k: k - 8, lb=9) / 0.1, 0.01)
    assert law.pdf(4).estimate == 0
    assert number_after("leaves out", law.pdf(4).notes[0]) > 99


def test_a_payoff_that_is_often_0():
    law = distribution(lambda z: np.maximum(z - 0.5, 0), NORMAL, budget=2**14, rng=1)
    assert law.ppf(0.5).estimate == 0
    check(law.cdf(0), special.ndtr(0.5), 1e-3)
    density = law.pdf([0.3, 1])
    check(density, NORMAL.pdf([0.8, 1.5]), 0.01)
    assert "leaves out 69.1% of the mass, which lies at the single values [0]" in density.notes[0]
    assert len(law.plot()[0].figure.axes) == 3


def test_a_heavy_tail_makes_the_mean_warn_but_not_the_median():
    law = distribution(None, stats.cauchy(), budget=2**14, rng=1)
    assert_agrees(law.ppf(0.5), 0)
    with pytest.warns(AccuracyWarning, match="heavy"):
        law.mean()


PRIORS = {"level": NORMAL, "fixed": 2, "rate": stats.gamma(2)}


def log_likelihood(x, count):
    return -count / 2 * (x["level"] - 1) ** 2 + count * (np.log(x["rate"]) - 2 * x["rate"])


def posterior(f=None, **options):
    options = {"args": 900, "budget": 2**14, "rng": 1} | options
    return distribution(f, PRIORS, log_likelihood=log_likelihood, **options)


def test_a_posterior():
    law = posterior()
    rate = stats.gamma(902, scale=1 / 1801)
    assert_agrees(law.mean(), [900 / 901, 2, rate.mean()], slack=1e-12)
    assert_agrees(law.std(), [901**-0.5, 0, rate.std()], slack=1e-12)
    check(law["rate"].ppf([0.05, 0.95]), rate.ppf([0.05, 0.95]), 1e-3)
    evidence = expect(log_likelihood, PRIORS, args=900, log=True, budget=2**14, rng=1)
    assert_array_equal(law.log_evidence.replicates, evidence.replicates)
    draws = pd.DataFrame(law.sample(2000, rng=1))
    assert list(draws) == list(law.names) == list(law.to_frame().index) == list(PRIORS)
    assert stats.kstest(draws["rate"], rate.cdf).pvalue > ALPHA
    assert stats.pearsonr(draws["rate"][1:], draws["rate"][:-1]).pvalue > ALPHA
    assert law.to_frame().loc["rate", "50%"] == law["rate"].ppf(0.5).estimate
    lines = repr(law).splitlines()
    assert lines[0].startswith("Posterior from")
    assert lines[1].split() == ["output", "mean", "std", "2.5%", "50%", "97.5%"]
    assert lines[4].split()[1].startswith("0.500")
    assert lines[5].startswith("  log evidence -")
    with pytest.raises(ValueError, match=r"3 outputs. Pick one, as in `law\['level'\]`"):
        law.cdf(0)
    assert law.plot()[2, 0].get_ylabel() == "rate"


def test_a_function_under_a_posterior_and_its_failures():
    def f(x, _):
        return np.where(x["level"] > 900 / 901, np.nan, x["level"])

    with pytest.raises(ValueError, match=r"level = [01]\.\d{9}.* posterior has mass.*omit"):
        posterior(f)
    law = posterior(f, nan_policy="omit")
    assert_agrees(law.mean(), 900 / 901 - (2 / np.pi / 901) ** 0.5)
    assert law.n_failed > 1000
    assert np.isfinite(law.sample(100, rng=1)).all()


def test_failed_runs():
    def f(z):
        return np.where(z > 1, np.nan, z)

    with pytest.raises(ValueError, match='nan_policy="omit"'):
        distribution(f, NORMAL, budget=1024, rng=1)
    law = distribution(f, NORMAL, budget=1024, nan_policy="omit", rng=1)
    assert_agrees(law.cdf(0), 0.5 / special.ndtr(1))
    assert law.mean().n_failed == law.n_failed > 100
    assert "left out" in law.cdf(0).notes[0]


def test_workers_and_checkpoints_give_the_same_law(small_tasks):
    with pytest.raises(KeyboardInterrupt):
        of_a_sum(Counted(total, 12_000), upper_tail=1e-3, checkpoint="run")
    law = of_a_sum(rest := Counted(total), upper_tail=1e-3, checkpoint="run", workers=2, rng=None)
    assert_array_equal(law.isf(1e-3).replicates, of_a_sum(upper_tail=1e-3).isf(1e-3).replicates)
    assert rest.count < 12_000
    larger = of_a_sum(upper_tail=1e-3, checkpoint="run", budget=2**15)
    assert larger.mean().n == 2 * law.mean().n
    assert_agrees(larger.isf(1e-3), GAMMA.isf(1e-3))
    with pytest.raises(ValueError, match="another kind of run"):
        of_a_sum(upper_tail=1e-5, checkpoint="run")


def test_a_checkpoint_of_a_posterior_knows_its_function():
    posterior(lambda x, _: x["rate"], checkpoint="run", budget=2**13)
    with pytest.raises(ValueError, match="another integrand"):
        posterior(lambda x, _: x["level"], checkpoint="run", budget=2**13)


def test_a_law_is_saved_without_a_pickle():
    law = posterior(budget=2**13, confidence_level=0.9)
    law.save("saved")
    assert set(np.load("saved", allow_pickle=False)) == {"header", "weights", "values"}
    for copy in Distribution.load("saved"), pickle.loads(pickle.dumps(law)):
        assert (repr(copy), copy.plan) == (repr(law), law.plan)
        assert copy["rate"].mean().confidence_interval() == law["rate"].mean().confidence_interval(
            0.9
        )
    law.log_evidence.save("result")
    with pytest.raises(ValueError, match="distribution"):
        Distribution.load("result")


def test_a_file_of_version_1_opens():
    law = Distribution.load(FIXTURES / "0.3.0" / "distribution.npz")
    assert_agrees(law["rate"].mean(), 0.5)
    assert_agrees(law.log_evidence, np.log(1 / 16))


def test_a_far_tail_gets_a_logarithmic_panel():
    axes = with_tails().plot()
    assert [ax.get_yscale() for ax in axes] == ["linear", "linear", "log", "log"]
    x, chances = axes[3].lines[0].get_data()
    assert chances.min() < 1e-6
    assert_allclose(chances, GAMMA.sf(x), 0.4)
    assert len(of_a_sum().plot()) == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: of_a_sum(pytest.fail, budget=2**28), r"at most 2\*\*28 numbers"),
        (
            lambda: of_a_sum(lambda x: x @ np.ones((3, 4096)), budget=2**17, adapt=False),
            "4,096 values",
        ),
        (lambda: of_a_sum(upper_tail=5), "`upper_tail`"),
        (lambda: of_a_sum(log_likelihood=lambda x: -x), "one value for each point"),
        (lambda: with_tails().ppf(99), "write 99% as 0.99"),
        (lambda: with_tails().cdf(np.nan), "must not be NaN"),
        (lambda: with_tails().cdf([]), "at least one"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_band_of_a_density_holds_near_its_edge():
    x = np.arange(1, 100) / 50
    assert_agrees(distribution(None, stats.expon(), rng=1).pdf(x), np.exp(-x))


def test_a_level_in_the_place_of_a_tail_is_refused():
    with pytest.raises(ValueError, match=r"level of 99%, give 0\.01"):
        of_a_sum(upper_tail=0.99)


@pytest.mark.parametrize("name", ["lower_tail", "upper_tail"])
def test_a_bad_tail_is_named(name):
    with pytest.raises(ValueError, match=f"`{name}`"):
        distribution(None, [stats.norm()], **{name: -1})


def test_each_power_of_ten_from_a_hundredth_gets_one_component():
    law = distribution(
        lambda z: z.sum(axis=1), [stats.norm()] * 2, upper_tail=1e-4, budget=2**14, rng=1
    )
    assert "a mixture of 3 maps" in " ".join(law.plan.split())


@pytest.mark.parametrize("log_likelihood", [None, lambda x, power: -(x**power) / 2])
def test_every_option_reaches_the_run(log_likelihood, capsys):
    threads = set()

    def f(x, power):
        threads.add(threading.current_thread())
        return math.tanh(x) ** (power + 1)

    options = {"log_likelihood": log_likelihood, "args": 2, "vectorized": False, "budget": 1024}
    law = distribution(f, stats.norm(), adapt=False, confidence_level=0.5, rng=1, **options)
    assert law.plan == "Plain Sobol' points, without a pilot."
    assert law.mean().confidence_interval() == law.mean().confidence_interval(0.5)
    assert 900 < law.n_evaluations <= 1024
    assert not capsys.readouterr().err
    assert_agrees(
        distribution(f, stats.norm(), rng=1, workers=2, progress=True, **options).cdf(0), 0.5
    )
    assert "100%" in capsys.readouterr().err
    assert len(threads) > 1


@pytest.mark.parametrize("log_likelihood", [None, np.negative])
def test_more_values_than_can_be_kept_are_refused_with_the_budget_that_fits(log_likelihood):
    def f(x):
        return np.add.outer(x, np.ones((1, 63)))

    with pytest.raises(ValueError, match=r"weight and 63 values.*`budget` to 4,194,304,"):
        distribution(f, stats.norm(), log_likelihood=log_likelihood, budget=2**22 + 1, adapt=False)
    with pytest.raises(ValueError, match="`budget` to 134,217,728,"):
        distribution(pytest.fail, stats.norm(), budget=2**27 + 1)


def test_the_inputs_themselves_take_no_arguments_and_a_likelihood_must_be_a_function():
    options = {"args": 1, "budget": 2**12, "rng": 1}
    law = distribution(None, stats.norm(), log_likelihood=lambda x, rate: rate * x, **options)
    assert_agrees(law.cdf(1), 0.5)
    assert_agrees(law.log_evidence, 0.5)
    with pytest.raises(TypeError, match="`log_likelihood` must be callable"):
        distribution(None, stats.norm(), log_likelihood=1)


@pytest.mark.parametrize(
    ("first", "second"),
    [({"upper_tail": 0.01}, {"lower_tail": 0.01}), ({}, {"log_likelihood": np.tanh})],
)
def test_a_checkpoint_of_another_kind_of_law_is_refused(first, second):
    distribution(np.tanh, stats.norm(), budget=1024, checkpoint="run", **first)
    with pytest.raises(ValueError, match="another kind of run"):
        distribution(np.tanh, stats.norm(), budget=1024, checkpoint="run", **second)


def test_rare_values_that_plain_points_miss_are_a_doubt_about_the_whole_law():
    with pytest.warns(AccuracyWarning, match="too rare for the points"):
        law = distribution(lambda x: 1 + 1e9 * x, stats.bernoulli(1e-9), budget=4096, adapt=False)
    assert "too rare" in law.notes[0]


@pytest.mark.parametrize(("sign", "question"), [(1, "isf"), (-1, "ppf"), (1, "shortfall")])
def test_failures_are_judged_against_the_question(sign, question):
    tail = {"upper_tail" if sign > 0 else "lower_tail": 1e-8}
    law = distribution(
        lambda z: np.where(sign * z > 5, np.nan, z), NORMAL, budget=2**15, rng=1, **tail
    )
    assert_agrees(law.ppf(0.3), NORMAL.ppf(0.3))
    with pytest.warns(AccuracyWarning, match="NaN or infinite") as caught:
        result = getattr(law, question)(1e-7)
    assert number_after("about", str(caught[0].message)) == pytest.approx(NORMAL.sf(5), 0.2)
    assert covers(result.confidence_interval(), sign * NORMAL.isf(1e-7))
    with pytest.warns(AccuracyWarning, match="NaN or infinite"):
        assert_agrees((law.sf if sign > 0 else law.cdf)(sign * 4.9), NORMAL.sf(4.9))


@pytest.mark.parametrize(
    "f",
    [
        lambda z: np.round(100 + 15 * z, 2),
        lambda z: np.round(100 + 15 * z),
        lambda z: (1e6 + 15 * z).astype(np.float32) - np.float32(1e6 - 100),
    ],
)
def test_rounded_values_have_a_density(f):
    density = distribution(f, NORMAL, rng=1).pdf([100, 120.3])
    check(density, stats.norm(100, 15).pdf([100, 120.3]), 0.01)
    assert "rounded" in density.notes[0]


def test_an_atom_among_rounded_values_is_still_left_out():
    density = distribution(lambda z: np.round(np.maximum(z, -1), 3), NORMAL, rng=1).pdf(1)
    check(density, NORMAL.pdf(1), 0.01)
    assert number_after("leaves out", density.notes[0]) == pytest.approx(15.9, abs=0.1)


def test_a_density_beside_a_gap_in_the_values():
    law = distribution(lambda u: u + 3 * (u > 0.5), stats.uniform(), budget=2**14, rng=1)
    check(law.pdf([0.45, 0.49, 3.52]), 1, 0.05)


@pytest.mark.parametrize(("q", "exact"), [(0.05, 40), (0.01, 100), (0.5, 4)])
def test_the_shortfall_splits_an_atom(q, exact):
    law = distribution(lambda k: 100 * k, stats.bernoulli(0.02), budget=2**14, rng=1)
    check(law.shortfall(q), exact, 0.01)


def test_a_run_that_fails_in_one_output_is_left_out_of_all():
    def f(z):
        return {"a": np.where(z > 0, np.nan, z), "b": z}

    law = distribution(f, NORMAL, nan_policy="omit", budget=2**14, rng=1)
    check(law["b"].mean(), -((2 / np.pi) ** 0.5), 0.01)
    assert law["b"].sample(100, rng=1).max() <= 0


def test_a_rare_value_gets_its_points_although_plain_ones_saw_only_0():
    check(distribution(None, stats.bernoulli(1e-6), budget=2**14, rng=1).sf(0.5), 1e-6, 0.01)


def test_a_posterior_that_failed_bounds_none_of_its_answers():
    def narrow(x):
        return -100 * ((x - 1) ** 2).sum(axis=1)

    with pytest.warns(AccuracyWarning, match="open on that side.*Raise `budget`"):
        law = distribution(None, [NORMAL] * 9, log_likelihood=narrow, budget=256, rng=1)
    assert law.log_evidence.confidence_interval().high == np.inf
    assert law[0].ppf(0.5).confidence_interval() == (-np.inf, np.inf)
    assert law[0].cdf(1).confidence_interval() == (0, 1)
    assert "?" in repr(law)
    law.save("law.npz")
    assert repr(Distribution.load("law.npz")) == repr(law)


@pytest.mark.parametrize(
    ("outputs", "budget", "question"),
    [
        (100, 2**14, lambda law: law.mean()),
        (1, 2**21, lambda law: (law.ppf([0.1, 0.9]), law.std(), law.shortfall(0.1))),
    ],
)
def test_an_answer_takes_little_more_memory_than_the_kept_values(outputs, budget, question):
    law = distribution(
        lambda z: z[:, None] + np.arange(outputs), NORMAL, budget=budget, adapt=False, rng=1
    )
    assert with_peak_bytes(lambda: question(law))[1] < 1.2 * 8 * budget * (outputs + 1)


@given(st.lists(st.integers(-9, 9), min_size=2, max_size=40), st.integers(-10, 10))
def test_a_ranking_agrees_with_a_sort_across_its_blocks(listed, x):
    values = np.tile(1.0 * np.array(listed), (3, 100))
    weights = np.random.default_rng(len(listed)).random(values.shape)
    law = Law(weights, values)
    for side, is_below in (law, values <= x), (law.mirrored, -values <= x):
        chance = weights[is_below].sum() / weights.sum()
        assert side.below(x, or_at=True).estimate == pytest.approx(chance)
        if chance:
            assert side.at_chance(chance * (1 - 1e-9)) == (side._sign * values)[is_below].max()


def test_the_error_of_a_weighted_chance_is_that_of_a_ratio_of_means():
    rng = np.random.default_rng(1)
    weights = rng.lognormal(size=(400, 50))
    values = rng.random((400, 50))
    sums = np.column_stack([(weights * (values <= 0.4)).sum(axis=1), weights.sum(axis=1)])
    by_the_jackknife = Result.from_replicates(sums).apply(lambda m: m[0] / m[1])
    found = Law(weights, values).below(0.4, or_at=True).replicates
    assert_allclose(stats.sem(found), by_the_jackknife.standard_error, 0.01)


def test_the_mean_allows_for_a_jump_that_all_the_replicates_count_alike():
    chance = 1.96 / 2048  # Most runs have two points beyond the jump in each replicate.
    laws = (
        distribution(
            lambda u: u + 700 * (u > 1 - chance), stats.uniform(), budget=2**15, adapt=False, rng=k
        )
        for k in range(8)
    )
    assert all(covers(law.mean().confidence_interval(), 0.5 + 700 * chance) for law in laws)
