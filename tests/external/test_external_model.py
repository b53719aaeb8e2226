"""A model outside Python: its rounds, and the table that a user fills in."""

import csv
import functools
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qmc_ci import (
    AccuracyWarning,
    ExternalModel,
    Rule,
    RunsNeeded,
    anova,
    distribution,
    expect,
    integrate,
    probability,
)
from tests.support import ROOT, assert_agrees

N = stats.norm()
INPUTS = {"load": stats.norm(10, 2), "wind": stats.norm(3, 1)}
LAW = stats.norm(13, 5**0.5)
TABLE = Path("runs.csv")


def stress(x):
    return x["load"] + x["wind"]


def peak(x):
    return np.maximum(x["load"], 3 * x["wind"])


def read():
    return pd.read_csv(TABLE)


def fill(f=stress, **options):
    runs = read()
    values = f(runs)
    runs.assign(**values if isinstance(values, dict) else {"result": values}).to_csv(
        TABLE, index=False, **options
    )


def answered(call, fill=fill):
    """Return the answer and the rounds that it took."""
    for rounds in range(40):
        try:
            return call(), rounds
        except RunsNeeded:
            fill()
    raise AssertionError("It never answers.")


def mean(inputs=INPUTS, **options):
    return expect(ExternalModel(TABLE), inputs, **{"budget": 256, "rng": 1} | options)


def needed(call=mean):
    with pytest.raises(RunsNeeded) as caught:
        call()
    return str(caught.value)


@pytest.mark.parametrize(
    ("call", "exact"),
    [
        (lambda f: expect(f, INPUTS), 13),
        (lambda f: expect(f, INPUTS, rtol=0), 13),
        (lambda f: probability(f, INPUTS, above=22), LAW.sf(22)),
        (lambda f: distribution(f, INPUTS).ppf(0.9), LAW.ppf(0.9)),
        (lambda f: distribution(f, INPUTS, upper_tail=1e-4).isf(1e-3), LAW.isf(1e-3)),
        (lambda f: anova.sensitivity(f, INPUTS).total, [0.8, 0.2]),
        (lambda f: expect(lambda x: f(x) ** 2, INPUTS, workers=2), 174),
        (lambda f: expect(lambda x: float(f(x)), INPUTS, vectorized=False), 13),
    ],
)
def test_each_call_answers_in_few_rounds_at_its_default_budget(call, exact):
    result, rounds = answered(lambda: call(ExternalModel(TABLE)))
    assert_agrees(result, exact, 1e-12)
    assert rounds <= 6
    assert 512 < len(read()) <= 1024
    assert list(read()) == ["id", "load", "wind", "result"]


@pytest.mark.parametrize("budget", [256, 300, 512, 768])
def test_a_small_budget_finds_an_event(budget):
    model = ExternalModel(TABLE)
    result, rounds = answered(lambda: probability(model, INPUTS, above=21, budget=budget))
    assert_agrees(result, LAW.sf(21))
    assert result.standard_error < result.estimate / 10
    assert rounds <= 6


def test_a_pilot_that_found_nothing_is_not_kept_for_a_larger_budget():
    def call(budget):
        return lambda: probability(ExternalModel(TABLE), INPUTS, above=0.5, budget=budget)

    def far_event():
        fill(lambda x: 1.0 * (stress(x) > 13 + 4.2 * LAW.std()))

    with pytest.warns(AccuracyWarning):
        answered(call(128), lambda: fill(lambda x: 0 * stress(x)))
    assert not list(Path().glob(".*.plan"))
    assert_agrees(answered(call(2048), far_event)[0], N.sf(4.2))


def test_an_integral_has_numbered_inputs():
    model = ExternalModel(TABLE)
    product = functools.partial(fill, lambda x: x["x0"] * x["x1"])
    assert_agrees(answered(lambda: integrate(model, [0, 0], [1, 2]), product)[0], 1, 1e-12)


def test_a_model_may_stand_in_a_likelihood():
    def log_likelihood(x):
        return stats.norm.logpdf(15, ExternalModel(TABLE)(x), 2)

    posterior, _ = answered(lambda: distribution(None, INPUTS, log_likelihood=log_likelihood))
    assert_agrees(posterior["load"].mean(), 10 + 2 * 4 / 9)


def test_several_outputs_and_inputs_of_every_kind():
    def draw(rng, n):
        grades = rng.choice(["=A1", "soft, wet"], n)
        return {"@grade": grades, "id": rng.normal(size=(n, 2)), "count": rng.poisson(3, n)}

    def solve(x):
        return {"mass": x["id[1]"] + x["count"], "cost": 1.0 * (x["'@grade"] == "'=A1")}

    model = ExternalModel(TABLE, outputs=["mass", "cost"])
    result, _ = answered(lambda: expect(model, draw), lambda: fill(solve))
    assert_agrees(result["mass"], 3)
    assert_agrees(result["cost"], 0.5)
    assert set(read()["'@grade"]) == {"'=A1", "soft, wet"}
    assert read()["count"].dtype == int


def test_a_tolerance_asks_for_rounds_until_it_is_met():
    result, _ = answered(lambda: mean(rtol=2e-3, budget=None), lambda: fill(peak))
    assert result.converged
    assert len(read()) < 4000


def test_running_again_changes_nothing_and_counts_what_is_left():
    assert needed().startswith("32 runs are needed, of which 32 new")
    fill(lambda x: stress(x)[:20])
    before = TABLE.read_bytes()
    assert needed().startswith("12 runs are needed, of which 0 new")
    assert TABLE.read_bytes() == before


@pytest.mark.parametrize(
    "larger",
    [lambda: mean(budget=1024), lambda: mean().refine(budget=1024)],
    ids=["call", "refine"],
)
def test_a_larger_budget_uses_every_result(larger):
    first, _ = answered(mean, lambda: fill(peak))
    earlier = read()
    second, _ = answered(larger, lambda: fill(peak))
    assert_allclose(read()[: len(earlier)], earlier, 1e-12)
    assert len(read()) - len(earlier) == second.n_evaluations - first.n_evaluations > 300


@pytest.mark.parametrize("is_finished", [False, True])
@pytest.mark.parametrize(
    "other",
    [
        lambda: mean(rng=2),
        lambda: mean(INPUTS | {"wind": stats.norm(3, 1.1)}),
        lambda: mean(INPUTS | {"snow": N}),
        lambda: probability(ExternalModel(TABLE), INPUTS, above=22, budget=256, rng=1),
        lambda: expect(ExternalModel(TABLE, ["mass"]), INPUTS, budget=256, rng=1),
    ],
)
def test_the_table_of_another_call_is_refused_and_left_alone(other, is_finished):
    answered(mean) if is_finished else needed()
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with pytest.raises(ValueError, match=r"belongs to .*left as it is"):
        other()
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_new_table_starts_afresh():
    first, _ = answered(mean)
    TABLE.unlink()
    second, _ = answered(mean, lambda: fill(lambda x: 2 * stress(x)))
    assert_allclose(second.estimate, 2 * first.estimate, 1e-6)


def test_failed_runs_follow_the_policy():
    def failing():
        fill(lambda x: stress(x).astype(object).where(x["wind"] > 2.5, "failed"))

    with pytest.raises(ValueError, match='runs.csv has failed runs in the lines .*"omit"'):
        answered(mean, failing)
    result, _ = answered(lambda: mean(nan_policy="omit"), failing)
    assert_agrees(result, 13 + N.pdf(0.5) / N.cdf(0.5))
    assert result.n_failed


def saved_as(change=lambda runs: runs, title="", encoding="utf-8", **options):
    """Return a step that fills in the table, and saves it in some form."""
    reading = {key: options[key] for key in ("sep", "decimal") if key in options}
    is_first = [True]

    def step():
        own = {} if is_first.pop() else reading | {"skiprows": title.count("\n")}
        is_first.append(False)
        runs = pd.read_csv(TABLE, encoding=encoding if own else None, **own)
        runs["result"] = runs["result"].fillna(peak(runs))
        TABLE.write_bytes((title + change(runs).to_csv(index=False, **options)).encode(encoding))

    return step


FORMS = {
    "German": {"sep": ";", "decimal": ",", "encoding": "utf-8-sig", "lineterminator": "\r\n"},
    "Unicode text": {"sep": "\t", "encoding": "utf-16"},
    "a title": {"title": "Läufe im Mai\nsolver 3.1, load case 2\n", "encoding": "cp1252"},
    "sorted": {"change": lambda runs: runs.sort_values("result")},
    "own columns": {"change": lambda runs: runs.assign(host="node 7, rack 2").iloc[:, ::-1]},
    "rounded inputs": {"change": lambda runs: runs.round({"load": 1, "wind": 2})},
    "six digits": {"float_format": "%.6g"},
    "no id": {"change": lambda runs: runs.filter(["load", "wind", "result"]).round(7)},
    "rows twice": {"change": lambda runs: pd.concat([runs.assign(result=np.nan)[:9], runs])},
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_in_any_form_gives_the_same_answer_and_only_gains_rows(form):
    clean, clean_rounds = answered(mean, lambda: fill(peak))
    TABLE.unlink()
    step = saved_as(**FORMS[form])
    saved = [b""]

    def checked_step():
        assert TABLE.read_bytes().startswith(saved[-1])
        step()
        saved.append(TABLE.read_bytes())

    result, rounds = answered(mean, checked_step)
    assert rounds == clean_rounds
    assert_allclose(result.replicates, clean.replicates, 1e-5)


@pytest.mark.parametrize("has_plan", [True, False])
def test_a_finished_table_may_be_rounded_and_moved(has_plan):
    first, _ = answered(mean, lambda: fill(peak))
    fill(peak, float_format="%.4g" if has_plan else "%.10g")
    for path in [] if has_plan else Path().glob(".*.plan"):
        path.unlink()
    assert_allclose(mean().estimate, first.estimate, 1e-4)


def test_a_table_and_its_plan_from_release_0_5_need_no_new_run():
    shutil.copytree(ROOT / "tests/fixtures/0.5.0/external", ".", dirs_exist_ok=True)
    assert_allclose(mean(budget=128).estimate, 11.006443236072661, 1e-12)


def test_a_corrected_result_counts():
    first, _ = answered(mean, lambda: fill(peak))
    fill(lambda x: peak(x) + (x.index == len(x) - 1))
    assert mean().estimate > first.estimate


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e150, 1e150), min_size=1, max_size=8, unique=True))
def test_each_point_gets_its_own_result(points):
    TABLE.unlink(missing_ok=True)
    model = ExternalModel(TABLE)
    needed(lambda: model(np.array(points)))
    with TABLE.open() as file:
        heading, *rows = csv.reader(file)
    with TABLE.open("w") as file:
        csv.writer(file).writerows([heading, *([k, x, x] for k, x, _ in reversed(rows))])
    assert_array_equal(model(np.array(points)), points)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("#NUM!", "'result' of .*runs.csv has '#NUM!' in line 5.*`failed`"),
        ("12.5 MPa", "has '12.5 MPa' in line 5"),
        ("-9999", "has -9999 in line 5.*missing value"),
        ('"1,215"', "in line 5.*thousands"),
        ("12,5", "Line 5 .* more cells than there are headings"),
    ],
)
def test_a_doubtful_cell_is_named(cell, message):
    needed()
    fill()
    lines = TABLE.read_text().splitlines()
    lines[4] = f"{lines[4].rpartition(',')[0]},{cell}"
    TABLE.write_text("\n".join(lines))
    with pytest.raises(ValueError, match=message):
        mean()


def test_two_results_for_one_run_are_refused():
    needed()
    fill()
    pd.concat([read(), read()[:1].assign(result=12.25)]).to_csv(TABLE, index=False)
    with pytest.raises(ValueError, match="lines 2 and 34 .* other results"):
        mean()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mean(args=(1,)), "takes only `inputs`"),
        (lambda: mean(None), "takes only `inputs`"),
        (lambda: mean(stochastic=True), "takes only `inputs`"),
        (lambda: mean({"result": N}), "both named 'result'"),
        (lambda: ExternalModel("runs.xlsx"), "runs.csv"),
        (lambda: ExternalModel(TABLE, ["a", "A"]), "different names"),
        (lambda: ExternalModel(stress), "path of a file"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
    assert not TABLE.exists()


def test_a_rule_takes_a_model_a_table_or_a_file():
    rule = Rule(INPUTS, budget=256, rng=1)
    expected = rule.mean(stress).replicates
    by_model, rounds = answered(lambda: rule.mean(ExternalModel(TABLE)))
    runs = rule.to_frame().assign(stress=stress).sort_values("stress")
    runs.to_csv("rule.csv", sep=";", decimal=",")
    for result in by_model, rule.mean(runs), rule.mean(runs["stress"]), rule.mean("rule.csv"):
        assert_allclose(result.replicates, expected, 1e-14)
    assert rounds == 1
    with pytest.raises(ValueError, match="not that of this rule"):
        rule.mean(runs.reset_index(drop=True))
