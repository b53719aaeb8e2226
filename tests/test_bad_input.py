"""Every argument of every public function, tried with wrong types, shapes and sizes.

A call must either work or raise one of our own errors, which explain themselves.
"""

import inspect
import traceback
import warnings

import numpy as np
import pytest
from scipy import stats

import qmc_ci
from qmc_ci import (
    ReplicatedEstimator,
    Result,
    Sobol,
    anova,
    array_rqmc,
    integrands,
    intervals,
    plot,
    robust,
    study,
    transforms,
)
from qmc_ci.intervals._registry import METHODS

BAD_VALUES = {
    "None": None,
    "text": "abc",
    "object": object(),
    "negative": -3,
    "fraction": 1.5,
    "NaN": np.nan,
    "infinite": np.inf,
    "complex": 1j,
    "absurd": 10**30,
    "empty": [],
    "ragged": [[1, 2], [3]],
    "3-d": np.ones((2, 2, 2)),
    "dict": {"a": 1},
}
Y = np.linspace(0.1, 0.9, 120)
ESTIMATOR = ReplicatedEstimator(Sobol(2, rng=1), 4)
POOLS = [study.Pool("f", "e", 1, n, 0.5, Y) for n in (4, 8)]
RUN = {"transform": None, "vectorized": True, "progress": False, "checkpoint": None}
ANOVA = {"engine": Sobol(2), "f": np.exp, "n": 8, "n_replicates": 2, "rng": 1, "workers": 1} | RUN


def result():
    return ESTIMATOR.estimate(np.exp, 8)


def indices():
    return anova.sobol_indices(**ANOVA)


def on(make, name):
    """Return a method that gets a fresh object for each call."""

    def call(**arguments):
        return getattr(make(), name)(**arguments)

    call.__qualname__, call.make = name, make
    return call


def required_by(integrand):
    """Return a valid value for each argument that has no default."""
    parameters = inspect.signature(integrand).parameters.values()
    special = {"d": 2, "family": "gaussian"}
    return {p.name: special.get(p.name, 0.5) for p in parameters if p.default is p.empty}


CALLS = [
    (Sobol, {"d": 2}),
    (qmc_ci.DigitalNet, {"d": 1, "generating_matrices": [[2, 1]]}),
    (qmc_ci.Lattice, {"d": 2}),
    (qmc_ci.Kronecker, {"d": 2}),
    *(
        (on(lambda: Sobol(2), m), {k: 2})
        for m, k in zip(["random", "random_base2", "fast_forward", "spawn"], "nmnk", strict=True)
    ),
    (qmc_ci.cbc_vector, {"d": 2, "n": 16}),
    (qmc_ci.save_lattice, {"path": "rule", "generating_vector": [1, 3], "n": 8}),
    (qmc_ci.confidence_interval, {"replicates": Y}),
    (qmc_ci.split_budget, {"budget": 1000}),
    (qmc_ci.sliding_window, {"f": np.exp, "engine": Sobol(1), "n": 8}),
    (qmc_ci.qmc_quad, {"func": lambda x: x[0], "a": 0, "b": 1, "n_points": 8}),
    (ReplicatedEstimator, {"engine": Sobol(2)}),
    (ESTIMATOR.estimate, {"f": np.exp, "n": 8}),
    (ESTIMATOR.estimate_to_tolerance, {"f": np.exp, "atol": 1}),
    (ESTIMATOR.quantile, {"f": np.exp, "q": 0.5, "n": 8}),
    (ESTIMATOR.sample, {"n": 8}),
    (Result.from_replicates, {"y": Y}),
    (Result.load, {"path": qmc_ci.__file__}),
    (on(result, "confidence_interval"), {}),
    (on(result, "apply"), {"g": np.sum}),
    (on(result, "refine"), {"atol": 1, "max_n": 64, "method": "t", "progress": False}),
    (on(result, "save"), {"path": "result"}),
    (on(lambda: ESTIMATOR.quantile(np.exp, 0.5, 8), "confidence_interval"), {}),
    (intervals.describe, {"method": "t"}),
    *(
        (
            m.function,
            {"replicates": Y}
            | {k: v for k, v in [("bounds", (0, 1)), ("sigma", 1)] if k in m.options},
        )
        for m in METHODS.values()
    ),
    *((getattr(robust, name), {"x": Y}) for name in robust.__all__),
    (transforms.Normal, {}),
    (transforms.BrownianMotion, {"times": [1, 2]}),
    (transforms.Marginals, {"distributions": [stats.expon()]}),
    (transforms.Box, {"low": 0, "high": 1}),
    *(
        (f.__call__, {"points": [[0.5]]})
        for f in [
            transforms.Normal(),
            transforms.BrownianMotion([1]),
            transforms.Marginals([stats.expon()]),
            transforms.Box(0, 1),
            integrands.MC2(1),
        ]
    ),
    *((kind, required_by(kind)) for kind in map(vars(integrands).get, integrands.__all__)),
    (
        array_rqmc.estimate,
        {
            "engine": Sobol(1),
            "step": lambda x, u: u[:, 0],
            "n": 8,
            "initial_state": 0,
            "n_steps": 2,
            "cost": np.exp,
        },
    ),
    (anova.sobol_indices, ANOVA),
    (anova.variance_share, ANOVA | {"inputs": [0]}),
    (anova.truncation_dimension, ANOVA),
    (study.Problem, {"name": "f", "f": np.exp, "d": 1}),
    (study.Pool, {"integrand": "f", "engine": "e", "d": 1, "n": 4, "mean": 0.5, "replicates": Y}),
    (study.pools, {"integrands": [integrands.MC2(2)], "sizes": [4], "n_replicates": 2}),
    (study.coverage, {"pools": POOLS, "n_samples": 5}),
    (study.rates, {"pools": POOLS}),
    (plot.replicates, {"result": Result(Y)}),
    (plot.histogram, {"pool": POOLS[0]}),
    (plot.convergence, {"pools": POOLS}),
    (plot.coverage, {"rows": [{"method": "t", "coverage": 1, "skewness": 0}]}),
    (plot.projection, {"points": [[0.1, 0.2]]}),
    (plot.sobol_indices, {"indices": indices}),
]


def is_explained(error):
    last = traceback.extract_tb(error.__traceback__)[-1]
    ours = "qmc_ci" in last.filename and last.line.startswith("raise")
    return ours or isinstance(error, FileNotFoundError) or "valid optimization method" in str(error)


@pytest.mark.parametrize(("function", "arguments"), CALLS, ids=[f.__qualname__ for f, _ in CALLS])
def test_bad_arguments(function, arguments):
    arguments = {name: value() if value is indices else value for name, value in arguments.items()}
    target = (
        getattr(function.make(), function.__qualname__) if hasattr(function, "make") else function
    )
    named = [
        p.name for p in inspect.signature(target).parameters.values() if p.kind != p.VAR_KEYWORD
    ]
    unexplained = []
    for name in dict.fromkeys([*named, *arguments]):
        for kind, value in BAD_VALUES.items():
            try:
                with warnings.catch_warnings(action="ignore"):
                    function(**arguments | {name: value})
            except Exception as error:
                if not is_explained(error):
                    unexplained.append(f"{name} = {kind}: {error!r}")
    assert not unexplained, "\n".join(unexplained)
