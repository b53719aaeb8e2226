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
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from . import _base, _moved
from ._base import AccuracyWarning
from .engines import DigitalNet, Faure, Halton, Kronecker, Lattice, Sobol, cbc_vector, save_lattice
from .estimation import ReplicatedEstimator, Result, sliding_window
from .intervals import ConfidenceInterval, confidence_interval, split_budget
from .qmc import qmc_quad

if _TYPE_CHECKING:
    from ._calls import box_probability, distribution, expect, integrate, probability
    from ._distributions import Distribution
    from ._execution import RunsNeeded
    from ._external import ExternalModel
    from ._rules import Rule

__version__ = "0.5.1"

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


#: These take longer to import than all the rest, which a script for the engines need not wait for.
_LAZY_NAMES = {
    "box_probability": "_calls",
    "distribution": "_calls",
    "expect": "_calls",
    "integrate": "_calls",
    "probability": "_calls",
    "Distribution": "_distributions",
    "RunsNeeded": "_execution",
    "ExternalModel": "_external",
    "Rule": "_rules",
}


def _import_the_calls() -> None:
    for name, module in _LAZY_NAMES.items():
        globals()[name] = getattr(_importlib.import_module(f"{__name__}.{module}"), name)
    _base.publish(globals())


def __getattr__(name: str) -> _Any:
    if name in _LAZY_SUBMODULES:
        return _importlib.import_module(f"{__name__}.{name}")
    if name in _LAZY_NAMES:
        _import_the_calls()
        return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY_SUBMODULES, *_LAZY_NAMES})


_base.publish(globals() | {"__all__": [name for name in __all__ if name not in _LAZY_NAMES]})
_moved.let_old_pickles_load()
