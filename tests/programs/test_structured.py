"""Dicts of inputs with vectors and conditional laws, and outputs that are named vectors."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qmc_ci import Result, anova, distribution, expect, plot, probability, transforms
from tests.support import assert_agrees

N = stats.norm()
SMALL = {"budget": 2**13 + 1, "rng": 1}
TIMES = [0.25, 0.5, 1]
SEA = {
    "height": stats.weibull_min(1.5, scale=3),
    "period": lambda x: stats.lognorm(0.1, scale=4 * x["height"] ** 0.4),
    "effects": stats.norm(np.arange(5), 2),
    "shares": stats.dirichlet([4, 2, 1]),
    "path": transforms.BrownianMotion(TIMES),
    "depth": 30,
}


def itself(x):
    return x


@pytest.mark.parametrize("vectorized", [True, False])
def test_each_kind_of_entry_has_its_law(vectorized):
    def f(x):
        return x | {"path": x["path"] ** 2}

    result = expect(f, SEA, vectorized=vectorized, adapt=False, budget=2048, rng=1)
    assert_agrees(result["period"], 4 * np.exp(0.005) * SEA["height"].expect(lambda h: h**0.4))
    assert_agrees(result["effects"], np.arange(5))
    assert_agrees(result["shares"], np.array([4, 2, 1]) / 7)
    assert_agrees(result["path"], TIMES)
    assert result["depth"].estimate == 30


@pytest.mark.parametrize(
    ("entry", "mean"),
    [
        (stats.gamma([[1, 2], [3, 4]]), [[1, 2], [3, 4]]),
        (stats.poisson([1, 20]), [1, 20]),
        (stats.Normal(mu=[1, 2], sigma=3), [1, 2]),
        ([N, stats.expon()], [0, 1]),
        (stats.multivariate_normal([1, 2], [[2, 1], [1, 2]]), [1, 2]),
        (stats.multinomial(10, [0.2, 0.8]), [2, 8]),
        (stats.wishart(4, np.eye(2)), 4 * np.eye(2)),
        (lambda x: stats.binom(10, x["p"]), 2.5),
        (lambda x: stats.norm(x["p"][:, None], [1, 2, 3]), [0.25] * 3),
        (lambda x: stats.Normal(mu=x["p"], sigma=1), 0.25),
        (lambda x: stats.expon(), 1),
        (lambda x: 4 * x["p"], 1),
    ],
)
def test_an_entry_arrives_in_its_shape(entry, mean):
    result = expect(lambda x: x["entry"], {"p": stats.beta(1, 3), "entry": entry}, **SMALL)
    assert result.estimate.shape == np.shape(mean)
    assert_agrees(result, mean)


def test_a_vector_law_may_stand_alone():
    assert_agrees(expect(itself, stats.dirichlet([1, 3]), **SMALL), [0.25, 0.75])
    assert_agrees(expect(itself, stats.expon(scale=[1, 3]), **SMALL), [1, 3])


def test_a_far_event_keeps_the_names_and_counts_a_vector_once():
    inputs = {"a": N, "b": lambda x: stats.norm(x["a"]), "c": stats.norm(np.zeros(4)), "k": 2}
    result = probability(
        lambda x: x["b"] + x["c"].sum(axis=1), inputs, above=24, budget=2**15, rng=1
    )
    assert_agrees(result, N.sf(24 / 6**0.5))
    assert result.standard_error < result.estimate / 30
    result.save("event.json")
    for each in result, Result.load("event.json"):
        point = each.design_point
        assert_allclose(
            [point["a"], point["b"], *point["c"], point["k"]], [4, 8, *[4] * 4, 2], 0.05
        )
        assert each.importance == pytest.approx({"a": 1 / 6, "b": 1 / 6, "c": 2 / 3, "k": 0}, 0.1)
    assert len(plot.importance(result).patches) == 4


def test_a_conditional_law_keeps_the_digits_of_its_tail():
    inputs = {"shape": stats.randint(1, 3), "x": lambda x: stats.gamma(x["shape"])}
    result = probability(lambda x: x["x"], inputs, above=60, budget=2**15, rng=1)
    assert_agrees(result, stats.gamma([1, 2]).sf(60).mean())


def test_a_hierarchical_prior_and_the_law_of_a_named_vector():
    data = np.array([1.0, 2, 4])
    prior = {"mean": N, "groups": lambda x: stats.norm(x["mean"][:, None], np.ones(3))}
    law = distribution(
        None,
        prior,
        log_likelihood=lambda x: N.logpdf(x["groups"] - data).sum(axis=1),
        budget=2**15,
        rng=1,
    )
    assert law.names == ("mean", "groups[0]", "groups[1]", "groups[2]")
    assert_agrees(law["groups"].mean(), (data + 1.4) / 2)
    assert_agrees(law.log_evidence, stats.multivariate_normal(cov=1 + 2 * np.eye(3)).logpdf(data))


def test_a_named_matrix_is_taken_by_its_name_or_by_an_entry():
    def f(z):
        return {"square": z[:, :, None] * z[:, None], "total": z.sum(axis=1)}

    result = expect(f, [N] * 2, **SMALL)
    assert_agrees(result["square"], np.eye(2))
    assert result["square[1, 1]"].estimate == result["square"].estimate[1, 1]
    assert_agrees(result.apply(lambda means: np.trace(means["square"])), 2)


def model(x):
    return {"y": x["a"] + x["b"] + x["c"].sum(axis=1), "c": x["c"]}


LINEAR = {"c": stats.norm(np.zeros(3)), "a": N, "b": lambda x: stats.norm(x["a"])}
PAIR = {"pair": ["a", "b"]}


def test_sensitivity_counts_a_vector_once_and_needs_dependent_inputs_in_a_group():
    with pytest.raises(ValueError, match="'a' and 'b' depend on each other.*groups="):
        anova.sensitivity(model, LINEAR)
    indices = anova.sensitivity(model, LINEAR, groups=PAIR, budget=2**13, rng=1)
    assert indices.total["pair", "y"].estimate == pytest.approx(5 / 8, abs=1e-3)
    assert indices.total["c", "y"].estimate == pytest.approx(3 / 8, abs=1e-3)
    assert indices.total["c", "c[1]"].estimate == pytest.approx(1, abs=1e-3)


def test_a_design_has_a_column_for_each_entry_of_a_vector():
    design = anova.design(LINEAR, groups=PAIR, budget=2**13, rng=1)
    runs = design.to_frame()
    assert list(runs) == ["c[0]", "c[1]", "c[2]", "a", "b"]
    assert design.analyze(runs.sum(axis=1)).total["c"].estimate == pytest.approx(3 / 8, abs=1e-3)


def test_an_approximation_takes_vectors():
    fit = anova.approximate(lambda x: model(x)["y"], LINEAR, budget=256, rng=1)
    point = {"a": 1, "b": 0.5, "c": [0.1, 0.2, 0.3]}
    assert fit(point) == pytest.approx(2.1)
    assert_array_equal(pickle.loads(pickle.dumps(fit))(point), fit(point))


KDE = stats.gaussian_kde([1.0, 2, 4])


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        ({"a": N, "data": np.arange(9.0)}, r"inputs\['data'\].*rng.choice\(data, n\)"),
        ({"a": N, "kind": ["dry", "wet"]}, "labels.*drawn in a function"),
        ({"a": KDE}, "kde.resample"),
        (KDE, "kde.resample"),
        (np.arange(9.0), r"rng.choice\(data, n\)"),
        ([N, np.arange(9.0)], r"rng.choice\(data, n\)"),
        ({"b": lambda x: stats.norm(x["a"]), "a": N}, "inputs before it"),
        ({"a": N, "b": lambda a, c: N}, "inputs before it"),
        ({"a": N, "b": lambda x: stats.norm(0, -abs(x["a"]))}, "invalid parameters"),
        ({"a": N, "b": lambda x: stats.norm(x["a"][:, None], abs(x["a"]))}, "first axis alone"),
        ({"a": N, "b": lambda x: stats.dirichlet([1, 2])}, "multivariate law"),
        ({"a": stats.norm(0, [1, -1])}, "valid parameters"),
        ({"a": stats.dirichlet}, "with its parameters set"),
        ({"a": transforms.Normal()}, "must have a dimension"),
    ],
)
def test_a_bad_entry_is_refused(inputs, words):
    with pytest.raises((ValueError, TypeError, KeyError), match=f"(?s){words}"):
        expect(itself, inputs)


def test_a_named_output_that_is_broadcast_against_the_points_is_refused():
    with pytest.raises(ValueError, match="broadcasting a column"):
        expect(lambda z: {"y": z[:, :1] * z[:, 1]}, [N] * 2, budget=1024)
