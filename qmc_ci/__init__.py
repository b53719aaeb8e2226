"""Randomized quasi-Monte Carlo estimates with error bars that hold.

`integrate`, `expect` and `probability` take a problem and choose the method, `distribution` gives
a whole law or a posterior, and `anova.sensitivity` finds the inputs that matter.
`ReplicatedEstimator` averages a function over the points of an engine that you choose. Each
estimate is a `Result`, which gives intervals. `qmc` stands in for `scipy.stats.qmc`.

Examples
--------
>>> from qmc_ci import integrate
>>> result = integrate(lambda x: x.max(axis=1), [0] * 4, [1] * 4, rng=1)
>>> low, high = result.confidence_interval(0.99)
>>> bool(low < 4 / 5 < high)
True
"""

import importlib as _importlib
from types import ModuleType as _ModuleType

from . import _base, _moved
from ._base import AccuracyWarning
from ._calls import box_probability, distribution, expect, integrate, probability
from ._distributions import Distribution
from ._execution import RunsNeeded
from ._external import ExternalModel
from ._rules import Rule
from .engines import DigitalNet, Faure, Halton, Kronecker, Lattice, Sobol, cbc_vector, save_lattice
from .estimation import ReplicatedEstimator, Result, sliding_window
from .intervals import ConfidenceInterval, confidence_interval, split_budget
from .qmc import qmc_quad

__version__ = "0.5.0"

__all__ = [
    "AccuracyWarning",
    "ConfidenceInterval",
    "DigitalNet",
    "Distribution",
    "ExternalModel",
    "Faure",
    "Halton",
    "Kronecker",
    "Lattice",
    "ReplicatedEstimator",
    "Result",
    "Rule",
    "RunsNeeded",
    "Sobol",
    "box_probability",
    "cbc_vector",
    "confidence_interval",
    "distribution",
    "expect",
    "integrate",
    "probability",
    "qmc_quad",
    "save_lattice",
    "sliding_window",
    "split_budget",
]

_LAZY_SUBMODULES = (
    "anova",
    "array_rqmc",
    "integrands",
    "multilevel",
    "plot",
    "study",
    "transforms",
)


def __getattr__(name: str) -> _ModuleType:
    if name in _LAZY_SUBMODULES:
        return _importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY_SUBMODULES})


_base.publish(globals())
_moved.let_old_pickles_load()
