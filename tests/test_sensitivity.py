"""Sobol' indices of a model, here or elsewhere, against closed forms."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qmc_ci import AccuracyWarning, anova, plot, transforms
from tests.support import FIXTURES, assert_agrees, assert_rate, run_python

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


def test_intervals_cover_where_no_polynomial_fits():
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
    with pytest.raises(ValueError, match="least that would do is 6528"):
        small(pytest.fail, [stats.uniform()] * 100)
    indices = small(lambda u: u[:, :2].sum(axis=1), [stats.uniform()] * 100, budget=6528)
    assert_agrees(indices.total[:3], [0.5, 0.5, 0])


def test_a_heavy_tail_gets_a_warning():
    with pytest.warns(AccuracyWarning, match="squared deviations"):
        small(lambda x: np.exp(2 * (x["x"] + x["y"])), NORMALS)


def test_the_chart_is_sorted_by_effect():
    ax = plot.sobol_indices(small(lambda x: x["x"] + 3 * x["y"] + 2 * x["z"], NORMALS))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["y", "z", "x"]
    assert_allclose([bar.get_width() for bar in ax.patches[:3]], np.array([9, 4, 1]) / 14)
