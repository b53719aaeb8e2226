"""The generator of a program against NumPy's: its methods, laws, shapes, dtypes and errors."""

import inspect
import re

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from qmc_ci._programs import Program, one_at_a_time, together, trace
from qmc_ci._programs._generator import QuasiGenerator
from tests.support import ALPHA

COV = [[2, 0.6, 0], [0.6, 1, -0.3], [0, -0.3, 0.5]]
#: For each method, the arguments before `size`.
INVERTED = {
    "beta": [(2, 3), (1e-3, 2e-3)],
    "binomial": [(20, 0.3), (0, 0.5), (7, 1), (10**12, 1e-11)],
    "chisquare": [(3,), (0.01,)],
    "choice": [(5,), ([3.5, -1, 9],), (np.arange(8).reshape(4, 2),), (pd.Series([4, 2, 7]),)],
    "dirichlet": [([4, 2, 1],), ([1e-3, 2e-3, 0],)],
    "exponential": [(), (2,), (0,)],
    "f": [(3, 7), (0.1, 0.3)],
    "gamma": [(4, 25), (1e-3,), (0,), (1e12,)],
    "geometric": [(0.2,), (1,), (1e-15,)],
    "gumbel": [(1, 2)],
    "integers": [(7, None), (-3, 4), (2**40, 2**40 + 5)],
    "laplace": [(1, 2)],
    "logistic": [(1, 2)],
    "lognormal": [(1, 2)],
    "multinomial": [(20, [0.2, 0.5, 0.3]), (10**9, [0, 1e-9, 0.5, 0.1])],
    "multivariate_normal": [([1, 2, 3], COV), ([0, 0], [[1, 1], [1, 1]])],
    "negative_binomial": [(3, 0.4), (0.01, 1e-3), (5, 1)],
    "normal": [(), (1, 2), (1, 0)],
    "pareto": [(3,), (0.01,)],
    "poisson": [(), (0,), (35,), (1e12,)],
    "power": [(3,), (0.01,)],
    "random": [()],
    "rayleigh": [(2,)],
    "standard_cauchy": [()],
    "standard_exponential": [()],
    "standard_gamma": [(0.5,)],
    "standard_normal": [()],
    "standard_t": [(3,), (0.2,), (1e9,)],
    "triangular": [(0, 1, 4), (0, 0, 1), (0, 1, 1)],
    "uniform": [(), (-2, 5)],
    "weibull": [(1.5,), (0,)],
}
PSEUDO_RANDOM = {
    "hypergeometric": [(7, 5, 6)],
    "logseries": [(0.6,)],
    "multivariate_hypergeometric": [([4, 3, 2], 5)],
    "noncentral_chisquare": [(3, 2)],
    "noncentral_f": [(3, 7, 2)],
    "vonmises": [(0, 2)],
    "wald": [(1, 2)],
    "zipf": [(2.5,)],
}
OTHERS = {"bit_generator", "bytes", "permutation", "permuted", "shuffle", "spawn"}
CASES = [(name, each) for name, cases in (INVERTED | PSEUDO_RANDOM).items() for each in cases]


def on_random_points(program, n, *, vectorized=True, are_scores=False):
    """Return a program's values on independent points, and its layout."""

    def call(runs, _=None):
        return runs.source.call(program, runs.rng, *[runs.n] * vectorized)

    layout = trace(Program(call, "The program", vectorized=vectorized)).layout
    u = np.random.default_rng(1).random((n, max(layout.d, 1)))
    arguments = layout, special.ndtri(u) if are_scores else u, are_scores, np.random.default_rng(2)
    if vectorized:
        return call(together(*arguments)), layout
    return list(map(call, one_at_a_time(*arguments))), layout


def assert_same_law(found, wanted):
    found, wanted = (
        np.reshape(each, (len(each), -1)).astype(float).clip(-1e300, 1e300)
        for each in (found, wanted)
    )
    mixed = np.random.default_rng(0).normal(size=(found.shape[1], 2))
    weights = np.hstack([np.eye(found.shape[1]), mixed / 10])
    # Values that differ by their rounding alone are equal.
    one, other = (np.arcsinh(each @ weights).round(9) for each in (found, wanted))
    assert stats.ks_2samp(one, other, method="asymp").pvalue.min() > ALPHA / weights.shape[1]


def test_every_method_of_numpys_is_there_with_its_arguments():
    names = {name for name in dir(np.random.Generator) if not name.startswith("_")}
    assert names == INVERTED.keys() | PSEUDO_RANDOM.keys() | OTHERS
    assert names <= vars(QuasiGenerator).keys()
    for name in INVERTED.keys() | {"permuted", "shuffle", "spawn"}:
        try:
            wanted = inspect.signature(getattr(np.random.Generator, name)).parameters.values()
        except ValueError:  # Older releases of NumPy have no signatures.
            continue
        found = inspect.signature(getattr(QuasiGenerator, name)).parameters.values()
        assert [(p.name, p.default) for p in found] == [(p.name, p.default) for p in wanted]


@pytest.mark.parametrize(("name", "arguments"), CASES)
def test_a_draw_for_all_runs_has_numpys_law(name, arguments):
    def program(rng, n):
        return getattr(rng, name)(*arguments, size=n)

    wanted = program(np.random.default_rng(3), 20_000)
    for are_scores in False, True:
        found, layout = on_random_points(program, 20_000, are_scores=are_scores)
        assert (type(found), found.shape, found.dtype) == (np.ndarray, wanted.shape, wanted.dtype)
        assert found.flags.c_contiguous and found.flags.writeable
        assert_same_law(found, wanted)
    assert layout.is_noisy == (name in PSEUDO_RANDOM)


@pytest.mark.parametrize(("name", "arguments"), CASES)
def test_a_draw_of_a_single_run_has_numpys_law_and_type(name, arguments):
    def program(rng):
        return getattr(rng, name)(*arguments)

    rng = np.random.default_rng(3)
    wanted = [program(rng) for _ in range(300)]
    found, layout = on_random_points(program, 300, vectorized=False)
    assert type(found[0]) is type(wanted[0])
    assert_same_law(found, wanted)
    assert layout.is_noisy == (name in PSEUDO_RANDOM)


def filled(rng, n):
    out = np.empty((n, 2), np.float32)
    assert rng.standard_gamma(2, dtype=np.float32, out=out) is out
    return out


def in_place(rng, n):
    rows = np.tile(np.arange(4), (n, 1))
    assert rng.permuted(rows, axis=-1, out=rows) is rows
    return rows


PROGRAMS = {
    "parameters for each run": lambda rng, n: rng.beta(rng.gamma(2, size=n), 1 + rng.poisson(3, n)),
    "a shape from the parameters": lambda rng, n: rng.normal(np.zeros((n, 1)), [1, 2]),
    "runs along the last axis": lambda rng, n: rng.poisson([[1], [30]], (2, n)).T.copy(),
    "runs along a middle axis": lambda rng, n: rng.random((2, n, 3)).sum(axis=0),
    "an axis as long as the runs": lambda rng, n: rng.normal(size=(4000, n))[:2].T.copy(),
    "a random width": lambda rng, n: rng.random((n, 1 + rng.poisson(3, n).max()))[:, 0].copy(),
    "float32": lambda rng, n: rng.random(n, np.float32) + rng.standard_normal(n, "f"),
    "out": filled,
    "another method": lambda rng, n: rng.standard_exponential(n, method="inv"),
    "small integers": lambda rng, n: rng.integers([0, 5], [3, 255], (n, 2), np.uint8, True),
    "booleans": lambda rng, n: rng.integers(2, size=n, dtype=bool) + 0,
    "chances": lambda rng, n: rng.choice([5, 1, 3], (n, 2), p=[0.2, 0, 0.8]),
    "labels": lambda rng, n: (rng.choice(["dry", "wet"], n, p=[0.7, 0.3]) == "wet") + 0,
    "columns": lambda rng, n: rng.choice(np.eye(3), n, axis=1).T.copy(),
    "trials for each run": lambda rng, n: rng.multinomial(rng.poisson(9, n), [0.3, 0.3, 0.4]),
    "chances for each run": lambda rng, n: rng.multinomial(9, rng.dirichlet([1, 2, 3], n)),
    "permuted": lambda rng, n: rng.permuted(np.tile([1.0, 2, 7], (n, 1)), axis=1),
    "permuted in place": in_place,
    "spawn": lambda rng, n: np.column_stack([each.random(n) for each in rng.spawn(3)]),
    "rvs": lambda rng, n: stats.skewnorm(3).rvs(n, random_state=rng),
    "sample": lambda rng, n: stats.Normal().sample(n, rng=rng),
    "pandas": lambda rng, n: pd.Series([1, 5, 6]).sample(n, replace=True, random_state=rng).values,
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_other_forms_of_a_draw(name):
    found, layout = on_random_points(PROGRAMS[name], 4000)
    wanted = PROGRAMS[name](np.random.default_rng(3), 4000)
    assert (found.shape, found.dtype) == (wanted.shape, wanted.dtype)
    assert_same_law(found, wanted)
    assert layout.d > 0
    assert layout.is_noisy == (name == "an axis as long as the runs")


def test_a_single_run_may_draw_arrays_and_change_its_shapes():
    def program(rng):
        cards = list(range(5))
        rng.shuffle(cards)
        counts = [rng.poisson(rng.gamma(3)) for _ in range(1 + rng.poisson(2))]
        hand = rng.choice(9, 2, replace=False)
        return [cards[0], sum(counts), rng.normal(size=(2, 3)).max(), *hand, rng.permutation(4)[0]]

    rng = np.random.default_rng(3)
    found, _ = on_random_points(program, 1000, vectorized=False)
    assert_same_law(found, [program(rng) for _ in range(1000)])


def test_a_uniform_number_stays_below_one():
    def call(runs, _=None):
        return runs.source.call(lambda: [runs.rng.random(runs.n, t) for t in (np.float64, "f")])[0]

    layout = trace(Program(call, "The program")).layout
    assert call(together(layout, np.full((4, 2), 30.0), True, np.random.default_rng(1))).max() < 1


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("normal", (0, 1), (0, -1)),
        ("normal", (0, 1), (0, np.ones(99))),
        ("normal", (0, 1), ("a", 1)),
        ("gamma", (1,), ([1, 1, 1, -1],)),
        ("poisson", (1,), (1e30,)),
        ("poisson", (1,), (np.nan,)),
        ("binomial", (3, 0.5), (3, 1.5)),
        ("binomial", (3, 0.5), (np.full(4, 2.5), 0.5)),
        ("negative_binomial", (3, 0.5), (3, 0)),
        ("uniform", (0, 1), (0, np.inf)),
        ("triangular", (0, 1, 2), (0, 3, 2)),
        ("integers", (0, 5), (5, 5)),
        ("choice", (3,), ([],)),
        ("dirichlet", ([1, 1],), ([1, -1],)),
        ("multinomial", (3, [0.5, 0.5]), (3, [1.5, 0.5])),
        ("multivariate_normal", ([0, 0], np.eye(2)), ([0, 0], np.eye(3))),
    ],
)
def test_the_errors_are_numpys(name, good, bad):
    with pytest.raises((ValueError, TypeError, OverflowError)) as wanted:
        getattr(np.random.default_rng(1), name)(*bad, size=4)
    with pytest.raises(wanted.type, match=re.escape(str(wanted.value))):
        on_random_points(lambda rng, n: getattr(rng, name)(*(bad if n == 4 else good), size=n), 4)


def test_a_single_run_gets_numpys_error():
    with pytest.raises(ValueError, match="scale < 0"):
        on_random_points(lambda rng: rng.normal(0, rng.normal(3)), 5000, vectorized=False)
