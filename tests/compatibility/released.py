"""What users may have kept from a release: its names, pickles and checkpoints.

With that release installed, `python -m tests.compatibility.released FOLDER` writes the fixtures.
So this file uses public names alone.
"""

import contextlib
import importlib
import inspect
import json
import pickle
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.stats import qmc

import qmc_ci
from qmc_ci import (
    DigitalNet,
    Kronecker,
    Lattice,
    ReplicatedEstimator,
    Result,
    Sobol,
    anova,
    array_rqmc,
    integrands,
    study,
    transforms,
)

MODULES = "anova array_rqmc engines estimation integrands intervals plot robust study transforms"


class Stoppable:
    """An integrand that counts its points, and is interrupted after some."""

    def __init__(self, limit=np.inf):
        self.limit = limit
        self.count = 0

    def __call__(self, u):
        if self.count >= self.limit:
            raise KeyboardInterrupt
        self.count += len(u)
        return u.max(axis=1)


class Slow(Stoppable):
    """Makes each block a task of its own, so that a stop loses at most one."""

    def __call__(self, u):
        time.sleep(0.1)
        return super().__call__(u)


def estimator(engine=None):
    return ReplicatedEstimator(engine or Sobol(3), 4, rng=1, block_size=64)


def _chain(f, **options):
    chain = {"initial_state": 0, "n_steps": 5, "cost": np.cos, "rng": 1}
    return array_rqmc.estimate(Sobol(2), lambda x, u: x / 2 + f(u), 64, **chain, **options)


def _pools(f, **options):
    problems = [study.Problem("f", f, 3)]
    return study.pools(problems, [64], n_replicates=6, rng=1, workers=1, **options)


def _anova(function, f, **options):
    return function(Sobol(3), f, 2048, n_replicates=4, rng=1, **options)


RUNS = {
    "estimate": lambda f, **o: estimator().estimate(f, 1024, **o),
    "default-blocks": lambda f, **o: ReplicatedEstimator(Lattice(3), 3, rng=1).estimate(
        lambda x: np.column_stack([f(x), x[:, 0] ** 2]), 2**14, transform=transforms.Normal(), **o
    ),
    "halton": lambda f, **o: estimator(qmc.Halton(3)).estimate(f, 1000, **o),
    "shifted": lambda f, **o: estimator(Sobol(3, scramble=False)).estimate(f, 1024, **o),
    "tolerance": lambda f, **o: estimator().estimate_to_tolerance(f, atol=3e-4, **o),
    "quantile": lambda f, **o: estimator().quantile(f, 0.5, 128, **o),
    "chain": _chain,
    "study": _pools,
    "sobol-indices": lambda f, **o: _anova(anova.sobol_indices, f, **o),
    "variance-share": lambda f, **o: _anova(anova.variance_share, f, inputs=[0], **o),
    "truncation": lambda f, **o: _anova(anova.truncation_dimension, f, **o),
}


class Triangular:
    """A distribution whose pickle does not depend on the version of SciPy."""

    def ppf(self, u):
        return np.sqrt(u)


class Subclass(Sobol):
    pass


def moved_on(engine):
    for _ in range(8):
        engine.random(1)
    return engine


def used(integrand):
    integrand(np.full((1, integrand.d), 0.3))
    return integrand


def two_outputs():
    return estimator(Sobol(2, scramble=False)).estimate(np.exp, 64)


OBJECTS = {
    "lms": lambda: moved_on(Sobol(2, rng=1)),
    "nus": lambda: moved_on(Sobol(2, scramble="nus", interlacing=2, seed=1)),
    "direction numbers": lambda: Sobol(2, direction_numbers=[[2, 1, 0, 1]], bits=20, rng=1),
    "subclass": lambda: Subclass(1, rng=1),
    "net": lambda: DigitalNet(1, generating_matrices=[[32, 16, 8, 4, 2, 1]], rng=1),
    "lattice": lambda: moved_on(Lattice(2, scramble="baker", rng=1)),
    "fixed lattice": lambda: Lattice(2, n=101, generating_vector=[1, 39], rng=1),
    "kronecker": lambda: Kronecker(2, scramble="permute", alpha=[0.61, 0.41], rng=1),
    "estimator": lambda: estimator(Lattice(2)),
    "estimator of SciPy's engine": lambda: estimator(qmc.LatinHypercube(2)),
    "estimator of shifts": lambda: estimator(Lattice(2, scramble=False, rng=1)),
    "result": two_outputs,
    "converged": lambda: estimator().estimate_to_tolerance(Stoppable(), atol=1e-2),
    "ratio": lambda: two_outputs().apply(lambda m: m[0] / m[1]),
    "from replicates": lambda: Result.from_replicates([1, 2, 4]),
    "interval": lambda: two_outputs().confidence_interval(),
    "diagnosis": lambda: Result.from_replicates([0.3] * 9 + [0.4]).diagnose(),
    "quantile": lambda: estimator().quantile(Stoppable(), [0.3, 0.5], 16),
    "windows": lambda: qmc_ci.sliding_window(np.exp, Kronecker(1, rng=1), 50, 4),
    "quad": lambda: qmc_ci.qmc_quad(lambda x: x[0] * x[1], 0, [1, 2], qrng=Sobol(2, rng=1)),
    "log quad": lambda: qmc_ci.qmc_quad(
        lambda x: x[0] * x[1], 0, [1, 2], qrng=Sobol(2, rng=1), log=True
    ),
    "empty quad": lambda: qmc_ci.qmc_quad(lambda x: x[0], 1, 1),
    "split": lambda: qmc_ci.split_budget(1024),
    "indices": lambda: RUNS["sobol-indices"](Stoppable()),
    "truncation": lambda: RUNS["truncation"](Stoppable()),
    "pool": lambda: _pools(Stoppable())[0],
    "problem": lambda: study.Problem("f", integrands.MC2(2), 2, 0.0),
    "normal": lambda: transforms.Normal([1, 2], [[2, 1], [1, 2]]),
    "brownian": lambda: transforms.BrownianMotion([1, 2], method="bridge"),
    "marginals": lambda: transforms.Marginals([Triangular()]),
    "box": lambda: transforms.Box([0, 1], [2, 4]),
    "ridge": lambda: used(integrands.SmoothGauss(2, sparse=True)),
    "product": lambda: used(integrands.OwenProduct(2)),
    "call": lambda: integrands.AsianCall(method="sequential"),
    "functions": lambda: [qmc_ci.intervals.betting, qmc_ci.robust.huber, study.pools, Lattice],
}


def numbers(value):
    """Return the numbers that a user can get out of an object."""
    if isinstance(value, list):
        parts = [numbers(item) for item in value]
    elif isinstance(value, qmc.QMCEngine):
        replicates = ReplicatedEstimator(value, 2).sample(4)
        parts = [value.random(8), value.spawn(1)[0].random(4), value.reset().random(2), replicates]
    elif isinstance(value, ReplicatedEstimator):
        parts = [value.sample(4)]
    elif isinstance(value, Result):
        parts = [value.replicates, value.estimate, value.variance_reduction, value.n or 0]
        parts += [value.confidence_interval(), bool(value.converged)]
    elif isinstance(value, anova.SobolIndices):
        parts = [numbers([value.first_order, value.total, value.mean_dimension])]
    elif isinstance(value, anova.TruncationDimension):
        parts = [numbers(value.shares), value.confidence_interval()]
    elif isinstance(value, study.Problem):
        parts = [numbers(value.f)]
    elif hasattr(value, "confidence_interval"):
        parts = [value.confidence_interval(0.9)]
    elif isinstance(value, tuple):
        parts = list(value)
    elif hasattr(value, "__name__"):
        parts = list(value.__name__.encode())
    elif callable(value):
        parts = [value(np.linspace(0.2, 0.9, value.d)[None])]
    else:
        names = ("replicates", "windows", "skewness", "kurtosis")
        parts = [getattr(value, name) for name in names if hasattr(value, name)]
    return np.concatenate([np.ravel(part) for part in parts]).tolist()


def parameters(value):
    """Return the name, the kind and the default of each parameter."""
    try:
        found = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return []
    return [f"{p.name} {p.kind.name} {p.default!r}" for p in found if p.name != "self"]


def public_names():
    """Return the parameters of every public function, class and method."""
    names = {}
    for path in ["qmc_ci", *(f"qmc_ci.{name}" for name in MODULES.split())]:
        module = importlib.import_module(path)
        for name in module.__all__:
            value = getattr(module, name)
            names[f"{path}.{name}"] = parameters(value)
            if inspect.isclass(value) and not issubclass(value, Warning | tuple):
                members = [member for member in dir(value) if not member.startswith("_")]
                for member in set(members) - set(dir(qmc.QMCEngine)):
                    names[f"{path}.{name}.{member}"] = parameters(getattr(value, member))
    return names


def write_fixtures(folder):
    warnings.simplefilter("ignore")
    pickles = {name: pickle.dumps(make()) for name, make in OBJECTS.items()}
    (folder / "objects.pickle").write_bytes(pickle.dumps(pickles))
    expected = {"objects": {name: numbers(make()) for name, make in OBJECTS.items()}, "runs": {}}
    for name, run in RUNS.items():
        whole = Stoppable()
        expected["runs"][name] = numbers(run(whole))
        with contextlib.suppress(KeyboardInterrupt):
            run(Slow(0.6 * whole.count), checkpoint=folder / f"{name}.checkpoint")
    for name in ("converged", "ratio"):
        OBJECTS[name]().save(folder / f"{name}.json")
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")
    (folder / "names.json").write_text(json.dumps(public_names(), sort_keys=True) + "\n")


if __name__ == "__main__":
    # Imported by name, so that the pickles do not refer to `__main__`.
    importlib.import_module(__spec__.name).write_fixtures(Path(sys.argv[1]))
