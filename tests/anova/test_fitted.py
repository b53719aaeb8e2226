"""Indices from a fit at small budgets, runs that fail, and `approximate`."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from benchmarks.problems.slow import INDICES
from qmc_ci import AccuracyWarning, anova, transforms
from tests.support import Counted, assert_agrees, number_after

UNIFORM = stats.uniform()
NORMAL = stats.norm()


@pytest.mark.parametrize(
    ("name", "budget", "most"),
    [("smooth-8", 1024, 5e-4), ("few-of-30", 300, 0.015), ("kinks-8", 512, 3e-3)],
)
def test_the_indices_of_a_fit(name, budget, most):
    inputs, f, exact = INDICES[name]
    indices = anova.sensitivity(counted := Counted(f), inputs, budget=budget, rng=1)
    assert_agrees(indices.first_order, exact[0])
    assert_agrees(indices.total, exact[1])
    assert (
        abs(np.array([indices.first_order.estimate, indices.total.estimate]) - exact).max() < most
    )
    assert 0.9 * budget < indices.total.n_evaluations == counted.count <= budget
    assert "indices of a fitted polynomial" in indices.total.notes[0]


def test_the_intervals_allow_for_what_the_fit_misses():
    def f(u):  # No polynomial follows the second term, which makes a fifth of the variance.
        return 2 * 12**0.5 * u[:, 0] + 2**0.5 * np.sin(400 * np.pi * u[:, 1])

    indices = anova.sensitivity(f, [UNIFORM] * 3, budget=600, rng=1)
    low, high = indices.total.confidence_interval()
    assert (low <= [0.8, 0.2, 0]).all()
    assert (high >= [0.8, 0.2, 0]).all()
    assert number_after("misses about", indices.total.notes[0]) == pytest.approx(20, abs=5)
    with pytest.warns(AccuracyWarning, match="little meaning"):
        anova.sensitivity(lambda u: f(u) - 6 * u[:, 0], [UNIFORM] * 3, budget=600, rng=1)


def test_pairs_groups_and_outputs_from_a_saved_design():
    laws = {"a": NORMAL, "b": NORMAL, "c": NORMAL, "d": NORMAL, "fixed": 2}
    anova.design(laws, budget=200, groups={"ab": ["a", "b"]}, second_order=True, rng=1).save(
        "saved"
    )
    design = anova.Design.load("saved")
    x = design.to_frame()
    indices = design.analyze(pd.DataFrame({"y": x.a * x.b + x.a * x.c + 2**0.5 * x.d, "z": x.c}))
    assert_allclose(indices.first_order[:, "y"].estimate, [0.25, 0, 0.5, 0], atol=1e-9)
    assert_allclose(indices.total[:, "y"].estimate, [0.5, 0.25, 0.5, 0], atol=1e-9)
    assert indices.second_order["ab", "c", "y"].estimate == pytest.approx(0.25)
    assert indices.second_order["c", "c", "y"].estimate == 0
    assert indices.total["c", "z"].estimate == pytest.approx(1)


@pytest.mark.parametrize("budget", [256, 2048])
def test_failed_runs_are_filled_in_by_a_fit(budget):
    def f(u):
        return np.where(u.sum(axis=1) > 2.3, np.nan, u @ [1, 2, 0])

    with pytest.raises(ValueError, match='nan_policy="omit"'):
        anova.sensitivity(f, [UNIFORM] * 3, budget=budget, rng=1)
    options = {"budget": budget, "rng": 1, "nan_policy": "omit", "checkpoint": "run"}
    anova.sensitivity(f, [UNIFORM] * 3, **options)
    design = anova.design([UNIFORM] * 3, budget=budget, rng=1)
    y = f(design.points)
    with pytest.raises(ValueError, match='nan_policy="omit"'):
        design.analyze(y)
    for indices in (
        anova.sensitivity(f, [UNIFORM] * 3, **options),
        design.analyze(y, nan_policy="omit"),
    ):
        assert_allclose(indices.total.estimate, [0.2, 0.8, 0], atol=1e-6)
        assert "gave NaN and were left out" in indices.total.notes[0]
    assert indices.total.n_failed == np.isnan(y).sum()
    with pytest.raises(ValueError, match="too few"):
        design.analyze(np.where(y > 1, np.nan, y), nan_policy="omit")


def test_an_approximation_takes_what_the_model_takes():
    laws = {
        "load": stats.gumbel_r(100, 8),
        "area": stats.lognorm(0.3),
        "k": stats.poisson(3),
        "c": 2,
    }

    def f(x, power):
        return {"stress": x["load"] / x["area"] ** power, "count": x["k"] ** 2 * x["c"]}

    fit = anova.approximate(f, laws, args=2, budget=512, rng=1)
    x = transforms.Marginals(laws)(np.random.default_rng(1).uniform(0.01, 0.99, (50, 3)))
    assert_allclose(fit(x)["stress"], f(x, 2)["stress"], 0.01)
    assert_allclose(fit(x)["count"], f(x, 2)["count"], atol=1e-6)
    assert_array_equal(
        pickle.loads(pickle.dumps(fit))(pd.DataFrame(dict(x)))["count"], fit(x)["count"]
    )
    assert fit({"load": 100, "area": 1, "k": 2, "c": 2})["count"] == pytest.approx(8)
    assert fit.error["count"].estimate < 1e-8
    assert fit.error.n_evaluations <= 512
    assert "relative error" in repr(fit)
    with pytest.raises(KeyError, match="load"):
        fit({"lode": 1})


def test_the_error_of_an_approximation_is_measured():
    def f(u):
        return abs(u[:, 0] - u[:, 1]) + u[:, 2]

    fit = anova.approximate(f, [UNIFORM] * 3, budget=1024, rng=1, workers=2)
    u = np.random.default_rng(1).random((20_000, 3))
    true_error = np.sqrt(np.mean((fit(u) - f(u)) ** 2)) / f(u).std()
    assert_agrees(fit.error, true_error)
    assert true_error < 0.2  # A sum of functions of single inputs leaves 0.58.
    with pytest.raises(ValueError, match=r"shape \(3,\)"):
        fit(u[:, :2])


def test_an_approximation_of_one_input_or_of_a_path():
    fit = anova.approximate(np.sin, stats.uniform(0, 3), budget=128, vectorized=False, rng=1)
    assert_allclose(fit([1, 2]), np.sin([1, 2]), 1e-5)
    assert fit(1.0) == pytest.approx(np.sin(1), 1e-5)
    path = anova.approximate(
        lambda w: w[:, 0] * w[:, 2], transforms.BrownianMotion([1, 2, 3]), budget=256, rng=1
    )
    assert path([1, 0.5, 2]) == pytest.approx(2, 1e-3)


@pytest.mark.parametrize(
    ("d", "budget", "message"), [(2, 2**40, "`budget` must be"), (6000, 512, "at most 1,024;")]
)
def test_approximate_refuses_what_is_too_large(d, budget, message):
    with pytest.raises(ValueError, match=message):
        anova.approximate(np.sum, [UNIFORM] * d, budget=budget)


@pytest.mark.parametrize("law", [stats.bernoulli(0.5), stats.randint(0, 3), stats.poisson(0.4)])
def test_an_input_with_few_values_gets_a_fit(law):
    def f(x):
        return x[:, 0] * x[:, 1] + x[:, 0]

    for seed in range(4):
        fit = anova.approximate(f, [law, stats.norm()], budget=256, rng=seed)
        assert_allclose(fit([[0, 1], [1, -2]]), [0, -1], atol=1e-6)


@pytest.mark.parametrize(
    ("f", "law"),
    [
        (lambda x: np.sin(2 * x[:, 0]) + x[:, 1], stats.norm()),
        (lambda x: np.cos(x[:, 0]) + np.sqrt(x[:, 1]), stats.lognorm(0.7)),
    ],
)
def test_a_fit_stays_sane_in_the_tails_and_knows_its_error(f, law):
    x = law.rvs((10**5, 2), random_state=1)
    for seed in range(4):
        fit = anova.approximate(f, [law] * 2, budget=512, rng=seed)
        error = np.sqrt(np.mean((fit(x) - f(x)) ** 2)) / f(x).std()
        assert error < 0.2
        assert_agrees(fit.error, error)
        assert abs(fit([30, 1])) < 100


@pytest.mark.parametrize(
    "call",
    [
        lambda f, **o: anova.approximate(f, [UNIFORM] * 2, **o).error,
        lambda f, **o: anova.sensitivity(f, [UNIFORM] * 2, **o).total,
    ],
)
def test_a_larger_or_smaller_budget_keeps_the_values_of_a_checkpoint(call):
    def f(x):
        return np.abs(x[:, 0] - x[:, 1] / 2)

    call(f, budget=256, rng=1, checkpoint="run")
    for budget, most in (512, 300), (256, 40), (400, 40):
        found = call(counted := Counted(f), budget=budget, rng=1, checkpoint="run")
        assert_allclose(found.estimate, call(f, budget=budget, rng=1).estimate)
        assert counted.count < most
