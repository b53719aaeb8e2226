"""Outputs that come back from a model elsewhere: their order, and their table."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qmc_ci import anova

LAWS = {"load": stats.norm(1000, 200), "span": stats.uniform(1, 2)}
DESIGN = anova.design(LAWS, budget=1024, rng=1)
TABLE = DESIGN.to_frame().assign(stress=DESIGN.points.prod(axis=1))
MODELS = {
    "additive": (3, lambda u: u @ [1, 2, 0]),
    "wide": (20, lambda u: u.sum(axis=1)),
    "only an interaction": (2, lambda u: (u - 0.5).prod(axis=1)),
    "oscillating": (5, lambda u: np.cos(6 * u.sum(axis=1))),
    "0 or 1": (4, lambda u: 1.0 * (u.sum(axis=1) > 2)),
    "two outputs": (3, lambda u: np.column_stack([0 * u[:, 0], u.max(axis=1)])),
}


def by_name(y, name):
    return y[np.argsort([name.format(row) for row in range(len(y))])]


MISTAKES = {
    "one row too late": lambda y: np.roll(y, 1, axis=0),
    "one row too early": lambda y: np.roll(y, -1, axis=0),
    "order of file names": lambda y: by_name(y, "run{}.csv"),
    "of file names": lambda y: by_name(y, "{}_out.csv"),
    "file names": lambda y: by_name(np.concatenate([y[:1], y]), "{}")[1:],
    "reverse order": lambda y: y[::-1],
    "sorted by size": lambda y: np.sort(y, axis=0),
    "by size": lambda y: -np.sort(y, axis=0),
}


def run(name, pairs=256, rng=1, second_order=False):
    d, f = MODELS[name]
    budget = pairs * (d * (1 + second_order) + 2)
    design = anova.design([stats.uniform()] * d, budget=budget, rng=rng, second_order=second_order)
    return design, f(design.points)


@pytest.mark.parametrize("mistake", MISTAKES)
@pytest.mark.parametrize("name", ["additive", "wide", "oscillating", "0 or 1", "two outputs"])
def test_a_usual_wrong_order_is_named(name, mistake):
    design, y = run(name)
    with pytest.raises(ValueError, match=mistake):
        design.analyze(MISTAKES[mistake](y))


@pytest.mark.parametrize(
    ("name", "pairs", "change", "message"),
    [
        ("additive", 1024, lambda y: np.r_[y[:3400], y[3401:], 0], "one row too early"),
        ("additive", 1024, lambda y: np.r_[0, y[:1700], y[1701:]], "one row too late"),
        ("additive", 9000, lambda y: np.roll(y, 2), "two rows too late"),
        ("wide", 256, lambda y: np.roll(y, 7), "share no input have related outputs"),
        ("wide", 64, lambda y: np.roll(y, 7), "unrelated to the rows"),
        ("wide", 1024, lambda y: y.reshape(-1, 64).T.ravel(), "unrelated to the rows"),
        ("additive", 128, lambda y: np.random.default_rng(1).permutation(y), "shuffled"),
    ],
)
def test_other_wrong_orders_are_noticed(name, pairs, change, message):
    design, y = run(name, pairs)
    with pytest.raises(ValueError, match=message):
        design.analyze(change(y))


@pytest.mark.filterwarnings("ignore::qmc_ci.AccuracyWarning")
@settings(max_examples=12)
@given(
    st.sampled_from(list(MODELS)), st.sampled_from([256, 300]), st.integers(0, 10**6), st.booleans()
)
def test_the_right_order_is_never_refused(name, pairs, seed, second_order):
    design, y = run(name, pairs, seed, second_order)
    assert design.analyze(y).total.n_evaluations == len(y)


def test_a_model_with_noise_or_few_values_is_not_taken_for_disorder():
    design, y = run("additive", 256)
    noisy = y + np.random.default_rng(1).normal(size=len(y)) * y.std()
    assert design.analyze(noisy).first_order[1].estimate == pytest.approx(0.4, abs=0.2)


def reread(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def with_line_ends(text, ending, first=0):
    lines = text.splitlines()
    return "\n".join(lines[:first] + [line + ending for line in lines[first:]])


SHUFFLED = TABLE.sample(frac=1, random_state=1)
CSV = SHUFFLED.to_csv()
READ = {
    "capitals": lambda: reread(CSV.replace("row,load", " Row,LOAD ")),
    "trailing commas": lambda: reread(with_line_ends(CSV, ",")),
    "empty rows": lambda: reread(CSV + ",,,\n,,,\n"),
    "remarks": lambda: SHUFFLED.assign(status="ok", file=[f"run{k}.out" for k in SHUFFLED.index]),
    "saved twice": lambda: reread(reread(CSV).to_csv()),
    "an index without a name": lambda: reread(SHUFFLED.rename_axis(None).to_csv()),
    "numbers as text": lambda: reread(CSV.replace(",", ", "), dtype=str),
    "nullable types": lambda: reread(CSV).convert_dtypes(),
    "rounded inputs": lambda: SHUFFLED.round({"load": 0, "span": 2}),
    "a Series of text": lambda: SHUFFLED["stress"].map(repr),
    "rows counted from 1": lambda: SHUFFLED.set_axis(SHUFFLED.index + 1),
    "as R writes it": lambda: reread(
        SHUFFLED.set_axis(SHUFFLED.index + 1).rename_axis("").to_csv()
    ),
    "another heading for the rows": lambda: reread(CSV.replace("row,", "run_id,")),
    "no comments": lambda: SHUFFLED.assign(comment=np.nan),
    "dates and hosts": lambda: SHUFFLED.assign(day="2026-03-01", at="12:30:05", host="node17"),
    "a dict": lambda: {"stress": SHUFFLED["stress"]},
}


@pytest.mark.parametrize("table", READ.values(), ids=READ)
def test_a_table_from_a_spreadsheet_is_read(table):
    expected = DESIGN.analyze(TABLE["stress"].to_numpy()).total.estimate
    assert_allclose(DESIGN.analyze(table()).total.estimate.ravel(), expected, 1e-6)


def with_cell(text, column="stress"):
    table = SHUFFLED.astype(object)
    table.loc[[17, 30], column] = text
    return reread(table.to_csv())


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (lambda: with_cell("#NUM!"), "'stress' of `y` has '#NUM!' in row 17.*1 more rows. Correct"),
        (lambda: with_cell("failed", "span"), "'span' of `y` has 'failed' in row 17"),
        (lambda: reread(CSV.replace("\n17,", "\nx,")), "The column 'row' of `y` has 'x'"),
        (lambda: with_cell(""), "rows 17, 30 in the column 'stress'"),
        (lambda: with_cell("").assign(other=1), "rows 17, 30 for output 'stress'"),
        (lambda: TABLE.assign(other="#REF!"), "'other' of `y` has '#REF!' in row 0"),
        (lambda: TABLE.assign(other="3.5 kN"), "'other' of `y` has '3.5 kN' in row 0"),
        (lambda: pd.Series(["?", *range(1023)]), "^`y` has '.' in row 0, which is not a number. "),
        (lambda: reread(TABLE.to_csv(sep=";", decimal=",")), "`sep=';'`, and `decimal=','`"),
        (lambda: reread(TABLE.to_csv(sep="\t")), r"column 'row.tload.*`sep='\\t'`\."),
        (lambda: reread(TABLE.to_csv(sep=";", decimal=","), sep=";"), "row 0.*`decimal=','`"),
        (lambda: reread(with_line_ends(CSV, ",", 1)), "'stress' is empty.*`index_col=False`"),
        (lambda: reread("Runs,,,\nof May,,,\n" + CSV), "in row 1 .*`header=2`"),
        (lambda: TABLE.set_axis(TABLE.index + 2), "the rows 0, 1; and has the unknown rows 1024"),
        (lambda: reread(TABLE["stress"].to_csv(sep=";")), "`sep=';'`"),
        (lambda: reread(TABLE["stress"].to_csv(sep="\t")), "holds several columns"),
        (lambda: with_cell(-9999), "has -9999 in row 17.*code for a missing value"),
        (lambda: TABLE.assign(strain=np.nan), "NaN or inf in the rows 0, 1.* for output 'strain'"),
        (lambda: TABLE[:1012], "lacks the rows 1012, 1013, .*, 1021 and 2 more"),
        (lambda: TABLE.set_axis(TABLE.index.astype(str)), "must be the row numbers"),
        (lambda: TABLE.drop(columns="stress"), "no column of numbers besides the inputs"),
        (lambda: pd.concat([TABLE, TABLE["span"]], axis=1), "two columns named 'span'"),
        (lambda: TABLE.assign(load=TABLE["load"] + 3), "'load' of `y` is not that of this design"),
        (lambda: np.ones(1025), r"got shape \(1025,\)\.$"),
        (lambda: 1.0, "rows 0 to 1023 are missing"),
    ],
)
def test_a_table_that_cannot_be_read_names_the_cell_or_the_cause(table, message):
    with pytest.raises(ValueError, match=message):
        DESIGN.analyze(table())


FILES = {
    "clean": CSV.encode(),
    "from a German spreadsheet": SHUFFLED.to_csv(sep=";", decimal=",").encode("utf-8-sig"),
    "as Unicode text": SHUFFLED.to_csv(sep="\t", lineterminator="\r\n").encode("utf-16"),
    "below a title": ("Läufe, im Mai\n\n" + CSV).encode("cp1252"),
    "aligned with spaces": SHUFFLED.reset_index().to_string(index=False).encode(),
    "two files joined": (SHUFFLED[:99].to_csv() + SHUFFLED[99:].to_csv()).encode(),
    "without the inputs": SHUFFLED["stress"].to_csv(sep=";").encode(),
    "rows that end in a separator": with_line_ends(CSV, ",", 1).encode(),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_read_as_it_was_saved(name, tmp_path):
    (tmp_path / "runs.csv").write_bytes(FILES[name])
    expected = DESIGN.analyze(TABLE["stress"].to_numpy()).total.estimate
    assert_allclose(DESIGN.analyze(tmp_path / "runs.csv").total.estimate.ravel(), expected, 1e-6)


@pytest.mark.parametrize("as_given", [str, pd.read_csv])
@pytest.mark.parametrize(
    ("form", "message"),
    [
        *(
            (form.format, "'stress' of .* has .* in row 0, which is not a number")
            for form in ("${:,.2f}", "[{}]", "np.float64({})", "{:.2f} N/mm2", "({:.2f})", "EUR {}")
        ),
        (lambda x: f"{x:,.2f}".replace(",", "'"), "which is not a number"),
        (lambda x: f"{x / 3:,.0f}".replace(",", "."), "separator of thousands"),
        (lambda x: f"{x / 3:,.0f}", "thousands"),
    ],
)
def test_a_decorated_output_is_never_taken_for_a_remark(form, message, as_given):
    TABLE.assign(stress=TABLE["stress"].map(form), other=TABLE["span"] ** 2).to_csv("runs.csv")
    with pytest.raises(ValueError, match=message):
        DESIGN.analyze(as_given("runs.csv"))


def test_a_typeset_minus_and_coarsely_rounded_inputs_are_read():
    design = anova.design({"a": stats.norm(0, 0.02), "b": stats.norm()}, budget=512, rng=1)
    y = design.points @ [50, 2]
    table = design.to_frame().round(2).assign(y=[str(each).replace("-", "\u2212") for each in y])
    assert_array_equal(design.analyze(table).total.estimate, design.analyze(y).total.estimate)


def test_an_output_may_differ_from_an_input_by_its_case_alone():
    indices = DESIGN.analyze(TABLE.assign(Load=TABLE["load"] ** 2).drop(columns="load"))
    assert indices.total.names == (("load", "span"), ("stress", "Load"))


@pytest.mark.parametrize("name", ["row", "Row"])
def test_an_input_may_be_named_as_the_row_numbers_are(name):
    design = anova.design({name: stats.randint(1, 4), "seat": stats.uniform()}, budget=512, rng=1)
    table = design.to_frame()
    table["price"] = table[name] + table["seat"]
    expected = design.analyze(table["price"].to_numpy()).total.estimate
    shuffled = table.sample(frac=1, random_state=1)
    assert_array_equal(design.analyze(shuffled).total.estimate, expected)
    assert_allclose(design.analyze(reread(shuffled.to_csv())).total.estimate, expected)


def test_a_design_keeps_its_points_and_names():
    assert (repr(DESIGN), DESIGN.names) == ("Design of 1,024 runs of 2 inputs", ("load", "span"))
    assert not DESIGN.points.flags.writeable
    design = anova.design([stats.norm(), 3, stats.norm()], groups={"both": [0, 2]}, rng=1)
    assert (list(design.to_frame()), design.names) == (["x0", "x1", "x2"], None)
    assert 2**15 < len(design.points) <= 2**16
    DESIGN.save("design")
    assert anova.Design.load("design").to_frame().equals(DESIGN.to_frame())
