"""Each usual mistake, in each place where a call takes a function, limits or labels."""

import inspect

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import qmc_ci
from qmc_ci import (
    AccuracyWarning,
    Sobol,
    anova,
    box_probability,
    distribution,
    expect,
    integrate,
    multilevel,
    probability,
)

U = stats.uniform()
INPUTS = [U] * 3
SMALL = {"budget": 2048, "rng": 1}


def first(x):
    return x[:, 0]


class Inputs:
    """A transform of the user's, whose first input is what a function makes of the point."""

    d = 3

    def __init__(self, f):
        self.f = f

    def __call__(self, u):
        return np.column_stack([self.f(u), u[:, 1:]])


#: By call and argument: how to run it with a function of points of shape (n, 3).
PLACES = {
    "integrate f": lambda f, **o: integrate(f, [0] * 3, 1, **SMALL | o),
    "integrate a": lambda f, **o: integrate(first, [0, 0, 0, f], [1, 1, 1, 9], **SMALL | o),
    "integrate b": lambda f, **o: integrate(first, [0, 0, 0, -9], [1, 1, 1, f], **SMALL | o),
    "expect f": lambda f, **o: expect(f, INPUTS, **SMALL | o),
    "expect inputs": lambda f, **o: expect(first, Inputs(f), **SMALL | o),
    "expect controls": lambda f, **o: expect(first, INPUTS, controls=(f, 0.5), **SMALL | o),
    "probability g": lambda f, **o: probability(f, INPUTS, above=0.3, **SMALL | o),
    "distribution f": lambda f, **o: distribution(f, INPUTS, **SMALL | o),
    "distribution log_likelihood": lambda f, **o: distribution(
        None, INPUTS, log_likelihood=f, **SMALL | o
    ),
    "distribution f, beside a likelihood": lambda f, **o: distribution(
        f, INPUTS, log_likelihood=lambda x: -first(x), **SMALL | o
    ),
    "anova.sensitivity f": lambda f, **o: anova.sensitivity(f, INPUTS, **SMALL | o),
    "anova.approximate f": lambda f, **o: anova.approximate(f, INPUTS, **{"budget": 256} | o),
    "anova.sobol_indices f": lambda f, **o: anova.sobol_indices(Sobol(3, rng=1), f, 64, **o),
    "anova.variance_share f": lambda f, **o: anova.variance_share(
        Sobol(3, rng=1), f, 64, inputs=[0], **o
    ),
    "anova.truncation_dimension f": lambda f, **o: anova.truncation_dimension(
        Sobol(3, rng=1), f, 64, **o
    ),
    "multilevel.estimate level": lambda f, **o: multilevel.estimate(
        lambda level, u: f(u) / 4**level, lambda level: 3, atol=0.1, rng=1, **o
    ),
}
#: These give f the points that the user chose and no others, or take no function.
WITHOUT_FURTHER_POINTS = {
    "qmc_quad",
    "sliding_window",
    "box_probability",
    "cbc_vector",
    "confidence_interval",
    "save_lattice",
    "split_budget",
    "anova.design",
}

MISTAKES = {
    "a mean without its axis": (lambda x: x[:, 0] - x.mean(), "lacks its axis"),
    "a maximum without its axis": (lambda x: x[:, 0] / x.max(), "lacks its axis"),
    "a norm without its axis": (lambda x: x[:, 0] / np.linalg.norm(x), "lacks its axis"),
    "a sum along the wrong axis": (lambda x: x.cumsum(axis=0)[:, 0], "position of its row"),
    "a generator seeded at each call": (
        lambda x: x[:, 0] + np.random.default_rng(1).random(len(x)),
        "position of its row",
    ),
}


def test_every_call_has_its_places():
    calls = {
        f"{module.__name__}.{name}".removeprefix("qmc_ci.")
        for module in (qmc_ci, anova, multilevel)
        for name in module.__all__
        if inspect.isfunction(getattr(module, name))
    }
    assert calls - WITHOUT_FURTHER_POINTS == {place.split()[0] for place in PLACES}


@pytest.mark.parametrize("mistake", MISTAKES)
@pytest.mark.parametrize("place", PLACES)
def test_a_function_whose_rows_are_not_its_points_is_refused(place, mistake):
    f, words = MISTAKES[mistake]
    with pytest.raises(ValueError, match=words):
        PLACES[place](f)


@pytest.mark.parametrize("place", [place for place in PLACES if place != "expect inputs"])
@pytest.mark.parametrize(
    ("f", "words"),
    [
        (lambda x: np.where(x[:, 0] > 0.7, np.nan, x[:, 1]), "NaN|nan"),
        (lambda x: x[0] * x[1], "shape"),
        (lambda x: 1 - x.sum(), "shape|lacks its axis"),
    ],
    ids=["NaN at ordinary inputs", "written for one point", "one number for all points"],
)
def test_values_that_fit_no_points_are_refused(place, f, words):
    with pytest.raises(ValueError, match=words):
        PLACES[place](f)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    ("keyword", "ours"), [("seed", "rng"), ("n_jobs", "workers"), ("checkpiont", "checkpoint")]
)
def test_a_keyword_of_another_library_gets_ours(place, keyword, ours):
    with pytest.raises(TypeError, match=f"'{keyword}'. Use `{ours}`"):
        PLACES[place](first, **{keyword: 1})


@pytest.mark.parametrize(("keyword", "ours"), [("n", "`budget`"), ("tol", "`atol` or `rtol`")])
@pytest.mark.parametrize("call", [integrate, expect, probability, box_probability])
def test_a_size_or_a_tolerance_by_another_name(call, keyword, ours):
    with pytest.raises(TypeError, match=f"Use {ours}"):
        call(**{keyword: 1})


@pytest.mark.parametrize(
    "place", ["integrate f", "expect f", "probability g", "distribution f", "anova.sensitivity f"]
)
@pytest.mark.parametrize(
    "names",
    [("power", "Z (imaginary part)"), ("Z (real part)", "Z (imaginary part)"), ("a", "b")],
)
def test_a_label_decides_nothing(place, names):
    found = PLACES[place](lambda x: dict(zip(names, x.T, strict=False)))
    result = found.mean() if hasattr(found, "ppf") else getattr(found, "mean_dimension", found)
    assert result.names == names
    assert result.estimate.dtype == float


PAIR = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]])
LIMITS = {
    "integrate": lambda low, high: integrate(PAIR.pdf, low, high, **SMALL),
    "box_probability": lambda low, high: box_probability(PAIR, low, high, **SMALL),
}


@pytest.mark.parametrize("call", LIMITS.values(), ids=LIMITS)
def test_limits_in_every_call(call):
    low = pd.Series({"x": -1.0, "y": 0.5})
    expected = call([-1, 0.5], [1, 2]).estimate
    assert call(low, pd.Series({"y": 2.0, "x": 1.0})).estimate == expected
    with pytest.raises(ValueError, match="by label"):
        call(low, pd.Series({"x": 1.0, "z": 2.0}))
    with pytest.raises(ValueError, match="NaN"):
        call([np.nan, 0], 1)
    with pytest.warns(AccuracyWarning, match=r"no width.*\[-1, -1\], \[1, 1\]"):
        call((-1, 1), (-1, 1))


def test_tables_of_boxes_are_matched_along_both_axes():
    low = pd.DataFrame({"x": [-1, 0], "y": [0.5, -2]}, index=["near", "far"])
    high = low + np.array([[2, 1], [1, 4]])
    expected = box_probability(PAIR, low.to_numpy(), high.to_numpy(), rng=1).estimate
    assert_allclose(box_probability(PAIR, low, high.iloc[::-1, ::-1], rng=1).estimate, expected)


LAWS = {
    "box_probability": lambda law: box_probability(law, upper=0, rng=1),
    "probability": lambda law: probability(lambda x: x.max(1), law, below=0, budget=2**14, rng=1),
}


@pytest.mark.parametrize("call", LAWS.values(), ids=LAWS)
@pytest.mark.parametrize("family", [stats.multivariate_normal, stats.multivariate_t])
def test_a_multivariate_law_in_every_call(call, family):
    # Sheppard's formula gives 1/3 for a correlation of 1/2.
    assert call(family(None, [[1, 0], [0.5, 1]])).estimate == pytest.approx(1 / 3, abs=2e-3)
    with pytest.raises(ValueError, match="only its upper triangle"):
        call(family(None, [[1, 0.5], [0, 1]]))
    with pytest.raises(ValueError, match="must be finite"):
        call(family([np.nan, 0], np.eye(2)))
