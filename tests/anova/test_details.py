"""The sizes of schemes, and what the results and the messages of an analysis say."""

import io
import json
import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qmc_ci import AccuracyWarning, Sobol, anova, transforms
from tests.support import Counted, assert_agrees, number_after

UNIFORM = stats.uniform()
NORMAL = stats.norm()


@pytest.mark.parametrize(
    ("d", "budget", "n_rows", "is_fitted"),
    [
        (2, 32, 32, True),
        (2, 1023, 1016, True),
        (2, 1024, 1024, False),
        (30, 4096, 4096, True),
        (30, 4097, 4096, False),
        (100, 6527, 6520, True),
        (100, 6528, 6528, False),
        (200, 12_000, 8192, True),
    ],
)
def test_a_design_has_pairs_once_they_are_enough_to_beat_a_fit(d, budget, n_rows, is_fitted):
    points = anova.design([UNIFORM] * d, budget=budget, rng=1).points
    assert len(points) == n_rows
    assert (len(np.unique(points[:, 0])) == n_rows) is is_fitted


def test_one_group_of_many_inputs_needs_only_its_pairs():
    options = {"inputs": [UNIFORM] * 40, "groups": {"all": range(40)}}
    assert len(anova.design(budget=192, **options).points) == 192
    with pytest.raises(ValueError, match=r"least that would do is 192\."):
        anova.design(budget=191, **options)


def test_the_rows_of_a_pair_are_those_of_saltelli():
    rows = anova.design([UNIFORM] * 3, budget=2048, second_order=True, rng=1).points[:8]
    a, b = rows[:2]
    assert_array_equal(rows[2:5], np.where(np.eye(3), b, a))
    assert_array_equal(rows[5:], np.where(np.eye(3), a, b))


@pytest.mark.parametrize(("budget", "n"), [(64, 7), (80, 8), (88, 10)])
def test_a_fit_gets_blocks_of_a_few_points_but_no_lone_one(budget, n):
    sizes = []

    def f(u):
        sizes.append(len(u))
        return u[:, 0]

    total = anova.sensitivity(f, [UNIFORM] * 4, budget=budget, rng=1).total
    assert (total.n, total.n_evaluations) == (n, sum(sizes))
    assert 1 < min(sizes) <= max(sizes[:-2]) <= 4  # The last calls check the model.


@pytest.mark.parametrize(("d", "budget"), [(2, 56), (3, 256)])
def test_a_density_of_scipy_may_get_a_block_that_is_halved_to_a_lone_point(d, budget):
    density = stats.multivariate_normal(np.zeros(d)).pdf
    first_order = anova.sensitivity(density, [UNIFORM] * d, budget=budget, rng=1).first_order
    assert_allclose(first_order.estimate, 1 / d, 0.03)


def test_a_design_has_floats_and_a_table_that_may_be_changed():
    design = anova.design(transforms.Marginals([stats.randint(0, 9)] * 2), budget=64, rng=1)
    table = design.to_frame()
    table.iloc[0] = -1
    assert design.points.dtype == np.float64
    assert (design.points.min(), table.index.name) == (0, "row")


def test_a_saved_design_names_its_format_and_a_later_version_is_refused():
    anova.design([UNIFORM], budget=64, rng=1).save("design.npz")
    saved = dict(np.load("design.npz"))
    header = json.loads(str(saved["header"]))
    assert (header["format"], header["version"]) == ("qmc_ci design", 2)
    np.savez("later.npz", **saved | {"header": json.dumps(header | {"version": 3})})
    with pytest.raises(ValueError, match=r"later\.npz.*version 3"):
        anova.Design.load("later.npz")
    for call in anova.Design.load, anova.Design.load("design.npz").save:
        with pytest.raises(TypeError, match="`path`"):
            call(1)


def test_a_design_too_large_to_hold_is_refused():
    with pytest.raises(ValueError, match=r"This design would hold.*Lower `budget`"):
        anova.design([UNIFORM] * 1000, budget=2**22)


@pytest.mark.parametrize(
    ("kind", "bounds", "law"),
    [
        ("unif", [1, 4], stats.uniform(1, 3)),
        ("triang", [4, 0.25], stats.triang(0.25, 0, 4)),
        ("triang", [1, 5, 0.25], stats.triang(0.25, 1, 4)),
        ("norm", [5, 2], stats.norm(5, 2)),
        ("truncnorm", [0, np.inf, 1, 2], stats.truncnorm(-0.5, np.inf, 1, 2)),
        ("lognorm", [0.5, 0.3], stats.lognorm(0.3, scale=np.exp(0.5))),
        ("weibull", [2, 3], stats.weibull_min(2, scale=3)),
        ("weibull", [2, 3, 1], stats.weibull_min(2, 1, 3)),
    ],
)
def test_the_quantiles_of_each_of_salibs_laws(kind, bounds, law):
    design = anova.design({"bounds": [[0, 1], bounds], "dists": ["unif", kind]}, budget=64, rng=1)
    u = anova.design([UNIFORM] * 2, budget=64, rng=1).points
    assert design.names == ("x1", "x2")
    assert_allclose(design.points[:, 1], law.ppf(u[:, 1]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"num_vars": 3}, "has 3 inputs, but 2 `bounds`"),
        ({"groups": ["g"]}, "has 2 inputs, but 1 `groups`"),
        ({"names": ["a", "a"]}, r"must all differ; got \['a', 'a'\]"),
        ({"dists": ["unif", "beta"]}, r"`dists\['x2'\]`.*'beta'"),
        (
            {"bounds": [[0, 1], [1, 0]]},
            r"of 'x2' must be \[low, high\] of a 'unif' law; got \[1, 0",
        ),
        ({"bounds": [[0, 1], [1, 2, 3]]}, "of 'x2' must be"),
    ],
)
def test_a_bad_salib_problem_is_explained(changes, message):
    with pytest.raises(ValueError, match=message):
        anova.design({"bounds": [[0, 1]] * 2} | changes)


def test_given_groups_replace_those_of_a_salib_problem_and_an_input_may_be_named_bounds():
    problem = {"bounds": [[0, 1]] * 3, "groups": [1, 1, 2], "names": None}
    for groups, names in (None, ("1", "2")), ({"g": ["x2", "x3"]}, ("g", "x1")):
        indices = anova.sensitivity(lambda u: u[:, 0], problem, groups=groups, budget=64, rng=1)
        assert indices.total.names == names
    assert anova.design({"bounds": UNIFORM}, budget=64).names == ("bounds",)


def test_correlated_inputs_are_named_past_a_constant_with_the_group_to_give():
    inputs = transforms.Marginals(
        {"k": 1, "a": NORMAL, "b": NORMAL}, correlation=[[1, 0.5], [0.5, 1]]
    )
    with pytest.raises(ValueError, match=r"'a' and 'b' are correlated.*'both': \['a', 'b'\]"):
        anova.design(inputs)


def test_the_share_that_failed_is_told_and_half_is_the_most():
    design = anova.design([UNIFORM] * 2, budget=256, rng=1)
    u = design.points
    y = np.column_stack([np.where(u[:, 0] < 0.25, np.nan, u[:, 1]), u[:, 0]])
    total = design.analyze(y, nan_policy="omit").total
    assert total.notes[0].startswith("64 runs, or 25.0% of the inputs' mass")
    assert (total.n_failed, total.n_evaluations) == (64, 256)
    assert_allclose(total.estimate, [[0, 1], [1, 0]], atol=1e-9)
    y[u[:, 0] < 0.625, 0] = np.nan
    with pytest.raises(ValueError, match="NaN in 62% of the runs"):
        design.analyze(y, nan_policy="omit")
    y[3, 1] = np.inf
    with pytest.raises(ValueError, match=r"rows 3 for output 1\. Run those again\.$"):
        design.analyze(y, nan_policy="omit")


@pytest.mark.parametrize("nan_policy", ["raise", "omit"])
def test_an_infinite_value_gets_no_advice_to_omit(nan_policy):
    def f(u):
        return np.column_stack([u[:, 0], np.where(u[:, 1] > 0.9, -np.inf, 0)])

    with pytest.raises(ValueError, match=r"returned -inf at x = \[\S+ +0\.9.*can lie\.\n"):
        anova.sensitivity(f, [UNIFORM] * 2, nan_policy=nan_policy, rng=1)
    design = anova.design([UNIFORM] * 2, budget=64, rng=1)
    with pytest.raises(ValueError, match=r"Run those again\.$"):
        design.analyze(f(design.points), nan_policy=nan_policy)


def test_what_a_fit_misses_is_a_bias_of_each_index_and_of_their_sum():
    def f(u):
        return np.column_stack([u[:, 1], 10 * u[:, 0] + np.sin(1e6 * u[:, 1] ** 2)])

    indices = anova.sensitivity(f, [UNIFORM] * 3, budget=1000, rng=1)
    exact, missed = indices.total.bias[0]
    assert exact < 1e-12
    assert 1 < missed / (0.5 / (0.5 + 100 / 12)) < 1.2
    assert_allclose(indices.mean_dimension.bias, [3 * exact, 3 * missed])
    assert number_after("misses about", indices.total.notes[0]) == pytest.approx(100 * missed, 0.01)
    assert indices.total[0, 1].standard_error < 0.01


def test_shuffled_values_for_a_fit_are_refused_unless_they_are_few_or_tied():
    def shuffled(budget, f):
        design = anova.design([UNIFORM] * 3, budget=budget, rng=1)
        return design.analyze(np.random.default_rng(1).permutation(f(design.points)))

    with pytest.raises(ValueError, match=r"outputs seem unrelated.*Return them in the order"):
        shuffled(128, lambda u: u[:, 0])
    for budget, f in (120, lambda u: u[:, 0]), (256, lambda u: (9 * u[:, 0]).round()):
        with pytest.warns(AccuracyWarning, match=r"misses about (9\d|100)\.?%.*little meaning"):
            shuffled(budget, f)


def test_an_input_that_changed_nothing_is_named_with_the_number_of_tries():
    def f(x):
        return np.column_stack([x["a"], np.sin(x["c"])])

    inputs = {"k": 2, "a": UNIFORM, "b": UNIFORM, "c": UNIFORM}
    total = anova.sensitivity(f, inputs, budget=1400, rng=1).total
    assert total.notes[0].startswith("No change of input 'b' changed `f` in any of 256 tries")


def test_the_pairs_of_named_outputs_are_listed_up_to_ten():
    def f(u):
        return {"y": (u[:, 4] - 0.5) * (u[:, 5] - 0.5), "z": u[:, 0]}

    indices = anova.sensitivity(f, [UNIFORM] * 6, budget=256, second_order=True, rng=1)
    pairs = repr(indices).split("the largest first")[1].split("The budget")[0].strip().splitlines()
    assert len(pairs) == 1 + 10 * 2
    assert pairs[1].split()[:3] == ["4,", "5,", "y"]
    assert indices.to_frame().index.names == ["input", "output"]
    alone = anova.sensitivity(lambda u: u[:, 0], [UNIFORM], budget=64, second_order=True, rng=1)
    assert "Second-order" not in repr(alone)


@pytest.mark.parametrize(
    ("f", "words"),
    [
        (lambda s: s[:, 0] + 0.4 * s[:, 0] * s[:, 1], "nearly a sum"),
        (lambda s: s[:, 0] + 0.6 * s[:, 0] * s[:, 1], "Interactions of a few"),
        (lambda s: np.column_stack([s[:, 0], s[:, :3].prod(1) + s[:, :4].prod(1)]), "gain little"),
    ],
)
def test_the_verdict_goes_by_the_largest_mean_dimension(f, words):
    indices = anova.sobol_indices(Sobol(4, rng=1), lambda u: f(12**0.5 * (u - 0.5)), 256)
    assert words in " ".join(repr(indices).split())
    assert "Mean dimension" in repr(indices)
    assert max(map(len, repr(indices).splitlines())) <= 88


CALLS = {
    "sobol_indices": lambda *given, **options: anova.sobol_indices(*given, **options).total,
    "variance_share": lambda *given, **options: anova.variance_share(*given, inputs=[0], **options),
    "truncation": lambda *given, **options: anova.truncation_dimension(*given, **options).shares,
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_every_option_reaches_the_run(call, capsys):
    threads = set()

    def f(u):
        threads.add(threading.current_thread())
        return u[:, 0] + u[:, 1] ** 2

    plain = call(Sobol(2), counted := Counted(f), 64, rng=1)
    assert (plain.n_replicates, plain.n, plain.n_evaluations) == (16, 64, counted.count)
    assert threads == {threading.main_thread()}
    assert not capsys.readouterr().err
    other = call(
        Sobol(2), f, 64, rng=1, n_replicates=20, workers=2, progress=True, checkpoint="run"
    )
    assert_allclose(other.estimate, plain.estimate, atol=0.01)
    assert (other.n_replicates, len(threads) > 1) == (20, True)
    assert "100%" in capsys.readouterr().err
    call(Sobol(2), counted := Counted(f), 64, rng=1, n_replicates=20, checkpoint="run")
    assert counted.count < plain.n_evaluations / 4


@pytest.mark.parametrize("name", CALLS)
def test_shares_of_mixed_coordinates_are_a_warning_unless_coordinates_were_meant(name):
    mixed = transforms.Normal(cov=[[1, 0.5], [0.5, 1]])
    arguments = Sobol(2, rng=1), lambda x: np.tanh(x[:, 0]), 256
    assert (
        "not of the inputs"
        in (CALLS[name](*arguments, transform=transforms.BrownianMotion([1, 2])).notes[0])
    )
    if name == "truncation":
        assert "not of the inputs" in CALLS[name](*arguments, transform=mixed).notes[0]
    else:
        with pytest.warns(AccuracyWarning, match="those of the .*, not of the inputs"):
            CALLS[name](*arguments, transform=mixed)


def test_named_outputs_in_any_order_and_a_constant_one():
    calls = []

    def f(u):
        calls.append(u)
        return dict(sorted({"a": u[:, 1], "b": 0 * u[:, 0]}.items(), reverse=len(calls) > 1))

    found = anova.truncation_dimension(Sobol(3, rng=1), f, 64)
    assert_array_equal([found.estimate, *found.confidence_interval()], [[2, np.nan]] * 3)
    assert "constant on nearly all the points for output 'b'" in found.shares.notes[0]


def test_the_truncation_dimension_in_words_and_at_its_default_share():
    def found(last):
        return anova.truncation_dimension(Sobol(3, rng=1), lambda u: u @ [1, 0, last], 256)

    assert repr(found(0.09)) == (
        "The first 1 of 3 inputs explain 99% of the variance (95% interval: 1 to 1)."
    )
    assert found(0.11).estimate == 3
    in_doubt = found(99**-0.5)
    assert in_doubt.confidence_interval(1 - 1e-4) == (1, 3)
    assert in_doubt.confidence_interval(1e-4) == (in_doubt.estimate,) * 2
    assert in_doubt.confidence_interval() == in_doubt.confidence_interval(0.95)


@pytest.mark.parametrize(
    ("call", "options", "error", "message"),
    [
        (anova.truncation_dimension, {"share": 99}, ValueError, "`share` must"),
        (anova.variance_share, {"inputs": [2]}, ValueError, "`inputs` must be at most 1"),
        (anova.variance_share, {"inputs": [-1]}, ValueError, "`inputs` must be .*at least 0"),
        (anova.variance_share, {"inputs": []}, ValueError, "`inputs` is empty"),
        (anova.variance_share, {"inputs": [0], "total": 1}, TypeError, "`total` must be True"),
    ],
)
def test_a_bad_option_is_named(call, options, error, message):
    with pytest.raises(error, match=message):
        call(Sobol(2), pytest.fail, 64, **options)


def test_by_engine_too_rounding_and_an_uncertain_variance_get_warnings():
    with pytest.warns(AccuracyWarning, match="rounding of `f` is not small"):
        anova.sobol_indices(Sobol(2, rng=1), lambda u: np.float32(1e6 + u @ [1, 2]), 256)
    assert_agrees(
        anova.sobol_indices(Sobol(2, rng=1), lambda u: np.float32(99 + u @ [1, 2]), 256).total,
        [0.2, 0.8],
        1e-5,
    )
    with pytest.warns(AccuracyWarning, match="squares and products of `f`"):
        anova.sobol_indices(Sobol(2, rng=1), lambda u: (u[:, 0] * u[:, 1]) ** -0.45, 256)


DESIGN = anova.design({"load": stats.norm(1000, 1), "my, span": UNIFORM}, budget=64, rng=1)
TABLE = DESIGN.to_frame().assign(y=DESIGN.points @ [1, 2])


def reread(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


@pytest.mark.parametrize(
    ("table", "names"),
    [
        (TABLE, ("load", "my, span")),
        (TABLE.assign(load=TABLE["load"] + 0.015), ("load", "my, span")),
        (TABLE.rename(columns={"load": "'Load'\xa0"}), ("load", "my, span")),
        (TABLE[["y"]], (("load", "my, span"), ("y",))),
        (TABLE.assign(z=TABLE["y"])[::-1], (("load", "my, span"), ("y", "z"))),
        (TABLE.assign(**{"Unnamed: 9": TABLE["y"]}), (("load", "my, span"), ("y", "Unnamed: 9"))),
        (TABLE[["y", "y"]][::-1], ("load", "my, span")),
    ],
)
def test_which_columns_are_outputs(table, names):
    total = DESIGN.analyze(table).total
    assert total.names == names
    assert_allclose(total.estimate.T - [0.75, 0.25], 0, atol=1e-9)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.assign(load=TABLE["load"] + 0.025 * (TABLE.index == 7)), r"rows 7\. .*column 'row'"),
        (TABLE.assign(load=TABLE["load"].mask(TABLE.index == 9)), r"design in the rows 9\. "),
        (TABLE[:54], r"the 64 rows .*lacks the rows 54, .*, 63\.$"),
        (TABLE[["y", "y"]][:63], r"lacks the rows 63\."),
        (
            TABLE["y"].astype(object).mask(TABLE.index == 5, "x")[::-1],
            "'y' of `y` has 'x' in row 5,",
        ),
        (TABLE.assign(y=["x", *range(63)]), r"which is not a number\. Correct"),
        (TABLE.assign(y=np.nan), "NaN or inf in the rows 0, 1"),
        (TABLE.assign(y="True"), "has 'True' in row 0"),
        (TABLE.assign(y="-1,5e-3"), "`decimal=','`"),
        (reread(TABLE.drop(columns="my, span").to_csv(sep="|")), r"`sep='\|'`\.$"),
        (reread(TABLE.drop(columns="my, span").to_csv(sep=" ")), r"'row load y' .*`sep=' '`\.$"),
        (pd.concat([TABLE.reset_index()] * 2, axis=1), "two columns named 'row'"),
        (np.empty((64, 0)), r"a row for each of the 64 points; got shape \(64, 0\)\.$"),
    ],
)
def test_more_tables_that_cannot_be_read(table, message):
    with pytest.raises(ValueError, match=message):
        DESIGN.analyze(table)


def test_an_approximation_keeps_the_shapes_of_points_and_outputs(capsys):
    def f(u):
        return np.array([[u[0], u[1] ** 2], [1e200 * u[0] * u[1], 3]])

    options = {"vectorized": False, "progress": True, "checkpoint": "run"}
    fit = anova.approximate(f, [UNIFORM] * 2, budget=200, rng=1, **options)
    assert "100%" in capsys.readouterr().err
    assert_allclose(fit([[[0.5, 0.1]]]), [[f([0.5, 0.1])]], 1e-9)
    assert fit.error.estimate.max() < 1e-9
    assert (fit.error.n_replicates, fit.error.n, fit.error.n_evaluations) == (8, 6, 199)
    assert fit.error.confidence_interval().low.min() == 0
    again = anova.approximate(counted := Counted(f), [UNIFORM] * 2, budget=200, **options)
    assert counted.count < 100
    assert_array_equal(again([0.5, 0.1]), fit([0.5, 0.1]))


@pytest.mark.parametrize(("budget", "n"), [(128, 3), (170, 4), (None, 127)])
def test_an_approximation_spends_its_budget_in_blocks_of_a_few_points(budget, n):
    sizes = []

    def f(x):
        sizes.append(len(x))
        return x**2

    fit = anova.approximate(f, NORMAL, rng=1, **({"budget": budget} if budget else {}))
    assert (fit.error.n, fit.error.n_evaluations) == (n, sum(sizes))
    assert 1 < min(sizes) <= max(sizes[:-2]) <= 4  # The last calls check the model.
    assert fit(5.0) == pytest.approx(25)
    assert 3 <= number_after("Approximation of", repr(fit)) < 20


def test_a_long_tailed_input_is_fitted_in_its_normal_score_and_a_row_may_be_a_series():
    laws = {"k": 2, "x": stats.lognorm(2), "u": UNIFORM}
    fit = anova.approximate(lambda x: np.log(x["x"]) ** 2 + x["u"], laws, budget=256, rng=1)
    assert fit(pd.Series({"u": 0.5, "x": np.exp(-5), "k": 2})) == pytest.approx(25.5, 1e-6)
    assert_allclose(fit({"u": [0, 1], "x": 0, "k": 2}), [16**2, 16**2 + 1], 1e-6)
    with pytest.raises(KeyError, match=r"no input 'k'"):
        fit({"u": 0, "x": 1})
    with pytest.raises(TypeError, match="`x` must hold"):
        fit(["1", "2", "3"])


@pytest.mark.parametrize(
    ("budget", "message"), [(127, "`budget` .*at least 128"), (2**15 + 1, "`budget` .*at most")]
)
def test_the_budget_of_an_approximation_has_limits(budget, message):
    with pytest.raises(ValueError, match=message):
        anova.approximate(pytest.fail, [UNIFORM], budget=budget)


def test_an_output_that_always_failed_is_named_as_such_beside_a_good_one():
    with pytest.raises(ValueError, match="NaN in 100% of the runs"):
        DESIGN.analyze(TABLE.assign(z=np.nan), nan_policy="omit")


def test_rounding_is_judged_by_the_values_of_any_size():
    def f(u):
        return np.float32(1e-20 * (3e4 + u @ [1, 2]))

    with pytest.warns(AccuracyWarning, match="rounding of `f` is not small"):
        anova.sensitivity(f, [UNIFORM] * 2, budget=256, rng=1)


def test_indices_compare_by_identity():
    first, second = (anova.sobol_indices(Sobol(2, rng=1), lambda u: u[:, 0], 16) for _ in "12")
    assert len({first, second, first}) == 2


def test_the_error_of_an_approximation_has_a_narrow_interval():
    fit = anova.approximate(lambda x: np.abs(x[:, 0] - x[:, 1]), [UNIFORM] * 2, rng=1)
    low, high = fit.error.confidence_interval()
    assert fit.error.estimate / 2 < low < high < 2 * fit.error.estimate


def test_a_heading_in_capitals_is_still_an_input():
    design = anova.design({"x1": UNIFORM, "x2": UNIFORM}, budget=64, rng=1)
    table = design.to_frame().assign(y=design.points[:, 0]).rename(columns=str.upper)
    assert_allclose(design.analyze(table).total.estimate, [1, 0], atol=1e-9)


@pytest.mark.parametrize("mistake", [np.flipud, lambda y: np.roll(y, 1, axis=0)])
def test_a_wrong_order_shows_although_some_runs_failed(mistake):
    design = anova.design([UNIFORM] * 3, budget=2048, rng=1)
    y = design.points @ [[1, 3], [2, 2], [3, 1]] + [0, 100]
    y[::97] = np.nan
    assert design.analyze(y, nan_policy="omit").total.n_failed > 0
    with pytest.raises(ValueError, match="once that is undone"):
        design.analyze(mistake(y), nan_policy="omit")
