"""Sobol' indices of a model, here or elsewhere, against closed forms."""

import dataclasses
import functools
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from qmc_ci import AccuracyWarning, Sobol, anova, plot, transforms
from qmc_ci.anova import _controlled
from tests.support import (
    ALPHA,
    FIXTURES,
    Counted,
    assert_agrees,
    assert_rate,
    number_after,
    run_python,
)

PROBLEM = {"num_vars": 3, "names": ["a", "b", "c"], "bounds": [[-np.pi, np.pi]] * 3}
MAIN = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0])
MIXED = 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
VARIANCE = MAIN.sum() + MIXED
NORMALS = {name: stats.norm() for name in "xyz"}


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def slanted_jump(u):
    return (u[:, 0] + u[:, 1] > 1) + u[:, 2]


def small(f, inputs, **options):
    return anova.sensitivity(f, inputs, **{"budget": 2**12, "rng": 1} | options)


@pytest.fixture(scope="module")
def design():
    return anova.design(PROBLEM, budget=2**12, rng=1)


def test_ishigami_with_its_interaction():
    indices = small(ishigami, PROBLEM, second_order=True, budget=2**13)
    assert_agrees(indices.first_order, MAIN / VARIANCE)
    assert_agrees(indices.total["a"], (MAIN[0] + MIXED) / VARIANCE)
    assert_agrees(
        indices.second_order, np.array([[0, 0, 1], [0, 0, 0], [1, 0, 0]]) * MIXED / VARIANCE
    )
    assert indices.second_order["a", "c"].estimate == indices.second_order["c", "a"].estimate
    assert indices.total.standard_error.max() < 1e-4
    assert indices.total.n_evaluations <= 2**13
    assert "a, c" in repr(pickle.loads(pickle.dumps(indices)))


def test_the_intervals_cover_where_no_polynomial_fits():
    exact = np.array([[1, 1, 1], [2, 2, 1]]) / 4
    covered = 0
    for seed in range(60):
        indices = small(
            slanted_jump, [stats.uniform()] * 3, budget=2**11, rng=seed, second_order=True
        )
        found = indices.first_order[0], indices.total[1], indices.second_order[0, 1]
        for result, truth in zip(found, (exact[0, 0], exact[1, 1], 1 / 4), strict=True):
            low, high = result.confidence_interval()
            assert 0 <= low <= high <= 1
            covered += low <= truth <= high
    assert_rate(covered, 180, 0.94)


def test_inputs_without_effect_and_several_outputs():
    def f(x, weight):
        return {
            "sum": x["x"] + weight * np.sign(x["y"]),
            "still": 0 * x["x"],
            "one": np.sin(x["y"]),
        }

    indices = small(f, NORMALS | {"k": 3}, args=(2,))
    assert_agrees(indices.total["x", "sum"], 0.2)
    assert (
        indices.total["z", "sum"].confidence_interval()
        == indices.total["k", "one"].confidence_interval()
        == (0, 0)
    )
    assert np.isnan(indices.total["x", "still"].estimate)
    assert "No change of input 'z'" in repr(indices)
    assert_agrees(indices.total["y", "one"], 1)
    assert indices.to_frame().loc[("y", "one"), "total"] == indices.total["y", "one"].estimate


def test_dependent_inputs_must_share_a_group():
    ranks = [[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]]
    inputs = transforms.Marginals(NORMALS, correlation=ranks)
    with pytest.raises(ValueError, match="'x' and 'z' are correlated"):
        small(pytest.fail, inputs)
    indices = small(lambda x: x["x"] + x["y"] + x["z"], inputs, groups={"pair": ["z", "x"]})
    assert_agrees(indices.total["y"], 1 / (3 + 4 * np.sin(np.pi / 12)))
    assert indices.total.names == ("pair", "y")
    with pytest.raises(ValueError, match="depend on each other"):
        small(pytest.fail, transforms.BrownianMotion([1, 2]))
    assert_allclose(
        small(lambda x: x.sum(1), transforms.Normal(cov=np.diag([1, 9]))).total.estimate, [0.1, 0.9]
    )


def test_the_laws_and_groups_of_a_salib_problem():
    laws = {
        "unif": ([1, 3], stats.uniform(1, 2)),
        "logunif": ([1, 5], stats.loguniform(1, 5)),
        "triang": ([1, 5, 0.25], stats.triang(0.25, 1, 4)),
        "norm": ([5, 2], stats.norm(5, 2)),
        "truncnorm": ([0, 4, 1, 2], stats.truncnorm(-0.5, 1.5, 1, 2)),
        "lognorm": ([0.5, 0.3], stats.lognorm(0.3, scale=np.exp(0.5))),
        "weibull": ([2, 3], stats.weibull_min(2, scale=3)),
    }
    problem = {
        "names": list(laws),
        "dists": list(laws),
        "bounds": [b for b, _ in laws.values()],
        "groups": list("AABBBCA"),
    }
    variances = np.array([law.var() for _, law in laws.values()])
    exact = np.bincount([0, 0, 1, 1, 1, 2, 0], variances) / variances.sum()
    assert_agrees(small(lambda x: x.sum(axis=1), problem).total[["A", "B", "C"]], exact)


def test_workers_checkpoints_and_designs_agree(design):
    expected = small(ishigami, PROBLEM, checkpoint="run").total.replicates
    assert_array_equal(
        small(ishigami, PROBLEM, rng=None, checkpoint="run").total.replicates, expected
    )
    assert_array_equal(small(ishigami, PROBLEM, workers=2).total.replicates, expected)
    assert_allclose(design.analyze(ishigami(design.points)).total.replicates, expected, 1e-9)


def test_a_design_is_analyzed_in_another_process(design):
    design.save("design")
    table = design.to_frame().assign(y=ishigami(design.points)).sample(frac=1, random_state=1)
    table.to_csv("runs.csv")
    code = """
import pandas, qmc_ci
print(float(qmc_ci.anova.Design.load("design").analyze(pandas.read_csv("runs.csv")).total["b"]))
"""
    assert float(run_python("-c", code)) == pytest.approx(MAIN[1] / VARIANCE, abs=1e-4)
    Path("design").write_bytes(Path("design").read_bytes()[:-100])
    with pytest.raises(ValueError, match="not a qmc_ci design"):
        anova.Design.load("design")


def test_a_design_of_version_1_opens():
    shutil.copy(FIXTURES / "design-v1.npz", "design")
    design = anova.Design.load("design")
    assert_allclose(design.analyze(design.points @ [1, 2]).total.estimate, [0.2, 0.8])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t["y"].to_numpy()[:-3], "rows 3837 to 3839 are missing"),
        (lambda t: t["y"].drop([5, 9]), "lacks the rows 5, 9"),
        (lambda t: t["y"].mask(t.index.isin([7, 11])), "NaN or inf in the rows 7, 11"),
        (lambda t: pd.concat([t, t.iloc[:1]]), "repeats the rows 0"),
        (lambda t: t.sample(frac=1, random_state=1).reset_index(drop=True), "column 'a'"),
        (lambda t: t["y"].sample(frac=1, random_state=1).to_numpy(), "shuffled"),
    ],
)
def test_bad_outputs_are_refused_by_row(design, change, message):
    with pytest.raises(ValueError, match=message):
        design.analyze(change(design.to_frame().assign(y=ishigami(design.points))))


def test_a_small_budget_is_refused_with_the_least():
    with pytest.raises(ValueError, match="least that would do is 800"):
        small(pytest.fail, [stats.uniform()] * 100, budget=799)
    indices = small(lambda u: u[:, :2].sum(axis=1), [stats.uniform()] * 100, budget=6528)
    assert_agrees(indices.total[:3], [0.5, 0.5, 0])


def test_a_heavy_tail_gets_a_warning():
    with pytest.warns(AccuracyWarning, match="squared deviations"):
        small(lambda x: np.exp(2 * (x["x"] + x["y"])), NORMALS)


def test_the_chart_is_sorted_by_effect():
    ax = plot.sobol_indices(small(lambda x: x["x"] + 3 * x["y"] + 2 * x["z"], NORMALS))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["y", "z", "x"]
    assert_allclose([bar.get_width() for bar in ax.patches[:3]], np.array([9, 4, 1]) / 14)


UNIFORMS = [stats.uniform()] * 3
BY_ENGINE = {
    "sensitivity": lambda f: small(f, UNIFORMS),
    "sobol_indices": lambda f: anova.sobol_indices(Sobol(3, rng=1), f, 256),
}


@pytest.mark.parametrize("call", BY_ENGINE.values(), ids=BY_ENGINE)
@pytest.mark.parametrize("share", [0.5, 0.01])
def test_a_models_own_noise_is_named(call, share):
    rng = np.random.default_rng(1)

    def f(x):
        return x[:, 0] + rng.normal(0, (share / (1 - share) / 12) ** 0.5, len(x))

    with pytest.warns(AccuracyWarning, match="noise of its own") as caught:
        indices = call(counted := Counted(f))
    low, high = stats.chi2(7).ppf([ALPHA, 1 - ALPHA]) / 7  # It rests on seven points.
    assert low < number_after("roughly", str(caught[0].message)) / share < high
    assert "noise of its own" in repr(indices)
    assert indices.total.n_evaluations == counted.count


@pytest.mark.parametrize(("budget", "sizes"), [(1024, (7, 32)), (1031, (8, 32)), (2047, (15, 32))])
def test_the_budget_counts_the_points_that_check_the_model(budget, sizes):
    total = small(counted := Counted(lambda x: x @ [1, 2]), UNIFORMS[:2], budget=budget).total
    assert total.n_evaluations == counted.count <= budget
    assert (total.n_replicates, total.n) == sizes


def test_the_indices_are_right_under_a_wrong_fit(monkeypatch):
    fit = _controlled._Estimator.fit

    def wrong(*arguments):
        right = fit(*arguments)
        factors = np.where([0 in dict(term) for term in right.terms], 0.5, 1)
        return dataclasses.replace(right, coefficients=factors * right.coefficients)

    monkeypatch.setattr(_controlled._Estimator, "fit", wrong)
    indices = small(lambda u: u @ [1, 2], [stats.uniform()] * 2, budget=2**13)
    for result in indices.first_order, indices.total:
        assert_agrees(result, [0.2, 0.8])
        assert result.standard_error.max() < 0.005


def product(part, weights):
    """Return prod(1 + w h(u)) for a centred h, and its first-order, total and (j, 1) indices."""
    mean = integrate.quad(part, 0, 1, points=[0.3, 0.5])[0]
    shares = (
        np.square(weights)
        * integrate.quad(lambda u: (part(u) - mean) ** 2, 0, 1, points=[0.3, 0.5])[0]
    )
    whole = np.prod(1 + shares)
    exact = np.array([shares, shares * whole / (1 + shares), shares * shares[1]]) / (whole - 1)
    return lambda u: (1 + weights * (part(u) - mean)).prod(axis=1), exact


@pytest.mark.parametrize(
    ("part", "weights", "options", "accuracy"),
    [
        (np.exp, 0.8 / np.arange(1, 7), {}, 1.2e-3),
        (np.exp, np.array([1, 1, 0.5]), {"second_order": True}, 4e-5),
        (lambda u: np.sin(9 * u), np.array([1, 0.7, 0.3]), {}, 6e-4),
        (lambda u: abs(4 * u - 2), 1 / np.array([1, 2, 5.5, 10, 100, 100]), {}, 2.2e-3),
        (lambda u: 1.0 * (u < 0.3), np.array([1, 1, 0.5, 0.1]), {"second_order": True}, 2.7e-2),
        (lambda u: np.sin(3 * u), np.r_[np.full(27, 0.03), 1.5, 1, 1], {"budget": 2**13}, 1.2e-2),
    ],
)
def test_the_accuracy_on_products(part, weights, options, accuracy):
    f, exact = product(part, weights)
    indices = small(f, [stats.uniform()] * len(weights), **options)
    assert_agrees(indices.first_order, exact[0])
    assert_agrees(indices.total, exact[1])
    assert_agrees(indices.mean_dimension, exact[1].sum())
    errors = np.hypot.reduce([*indices.first_order.standard_error, *indices.total.standard_error])
    assert errors < accuracy
    if indices.second_order:
        assert_agrees(indices.second_order[0, 1], exact[2, 0])


@pytest.mark.filterwarnings("ignore:The values of the squared deviations")
def test_polynomials_of_unbounded_inputs_are_exact():
    indices = small(lambda x: x["x"] ** 3 + x["x"] * x["y"] + 1e6, NORMALS, second_order=True)
    assert_allclose(indices.first_order.estimate, [15 / 16, 0, 0], atol=1e-7)
    assert_allclose(indices.second_order["x"].estimate, [0, 1 / 16, 0], atol=1e-7)
    assert_allclose(indices.mean_dimension.confidence_interval(), 17 / 16, 1e-6)


def test_a_model_of_one_point_with_arguments_on_a_matrix_of_outputs(capsys):
    def f(x, weight):
        return [[x[0] + weight * x[1], x[1]], [x[2] ** 2, x[0] * 1e200]]

    indices = small(f, UNIFORMS, args=2, vectorized=False, budget=400, progress=True)
    exact = [[[0.2, 0], [0, 1]], [[0.8, 1], [0, 0]], [[0, 0], [1, 0]]]
    assert_allclose(indices.total.estimate, exact, atol=1e-9)
    assert "100%" in capsys.readouterr().err
    assert indices.total.names is None


def test_rounding_that_blurs_the_changes_gets_a_warning():
    with pytest.warns(AccuracyWarning, match="rounding of `f` for output 'b' is not small"):
        small(lambda x: {"a": x[:, 0], "b": np.float32(1e6 + x @ [1, 2, 0])}, UNIFORMS[:3])
    assert_agrees(small(lambda x: np.float32(x @ [1, 2]), UNIFORMS[:2]).total, [0.2, 0.8], 1e-6)


def test_the_tables_of_indices():
    indices = small(lambda x: x["x"] * (1 + 2 * x["z"]) + x["y"], NORMALS, second_order=True)
    table = indices.to_frame(0.5)
    assert list(table) == [
        f"{k}{end}" for k in ("first_order", "total") for end in ("", "_low", "_high")
    ]
    assert table.index.name == "input"
    assert_allclose(table.loc["x"], np.repeat([1, 5], 3) / 6)
    assert_array_equal(table["total_high"], indices.total.confidence_interval(0.5).high)
    lines = repr(indices).splitlines()
    assert [line for line in lines if line[0] != " "] == [
        "First-order indices",
        "Total indices",
        "Second-order indices, the largest first",
    ]
    assert lines[1].split()[0] == "input"
    assert lines[-3].startswith("  x, z")
    assert "guarded-t" in lines[1]


def test_the_chart_shows_an_output_with_its_intervals_and_the_largest_of_many():
    def f(u):
        return {"flat": u[:, 0], "steps": (u[:, :3] > 0.3) @ [1, 3, 2]}

    indices = small(f, [stats.uniform()] * 26, budget=1800)
    ax = indices.plot(output="steps", confidence_level=0.5)
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert (labels[:3], len(labels)) == (["input 1", "input 2", "input 0"], 25)
    assert ax.get_title() == "The 25 largest of 26"
    drawn = ax.collections[-1].get_segments()[0][:, 0]
    assert_allclose(drawn, indices.total[1, "steps"].confidence_interval(0.5))
    assert indices.plot(ax) is ax


@pytest.mark.parametrize(
    ("inputs", "options", "error", "message"),
    [
        (NORMALS, {"groups": ["x"]}, TypeError, r"must map a name.*\['x'\]"),
        (NORMALS, {"groups": {1: ["x"]}}, TypeError, "must map a name"),
        (NORMALS, {"groups": {"g": ["xx"]}}, KeyError, "no input 'xx'.*Did you mean 'x'"),
        (NORMALS, {"groups": {"g": []}}, ValueError, r"groups\['g'\]` is empty"),
        (NORMALS, {"groups": {"g": [3]}}, ValueError, "`groups` must be at most 2"),
        (NORMALS, {"groups": {"g": [-1]}}, ValueError, "at least 0"),
        (NORMALS, {"groups": {"g": "x", "h": [0]}}, ValueError, "0 is in two groups, 'g' and 'h'"),
        (NORMALS, {"groups": {"y": "x"}}, ValueError, "both named 'y'"),
        (NORMALS, {"second_order": 1}, TypeError, "`second_order`"),
        (NORMALS, {"budget": 0.5}, ValueError, "`budget` must be an integer of at least 1"),
        (NORMALS, {"budget": 31}, ValueError, "too small for 3 inputs.* 32"),
        (NORMALS, {"budget": 2**29}, ValueError, "This analysis would hold"),
        ([stats.norm()] * 4097, {}, ValueError, "number of inputs` must be at most"),
    ],
)
@pytest.mark.parametrize("call", [anova.design, functools.partial(anova.sensitivity, pytest.fail)])
def test_bad_arguments_are_explained(call, inputs, options, error, message):
    with pytest.raises(error, match=message):
        call(inputs, **options)


def test_a_failed_value_names_its_inputs():
    with pytest.raises(ValueError, match=r"returned inf at x = 1\.\d{6,}, y = "):
        small(lambda x: np.where(abs(x["x"] - 1.5) < 0.1, np.inf, 0), NORMALS)


def test_groups_by_position_leave_the_other_inputs_their_numbers():
    indices = small(
        lambda x: x @ [1, 2, 5, 3], [*UNIFORMS[:2], 7, UNIFORMS[2]], groups={"g": [0, 3]}
    )
    assert indices.total.names == ("g", "1", "2")
    assert_allclose(indices.total.estimate, np.array([10, 4, 0]) / 14)
