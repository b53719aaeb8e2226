"""Every use of a private SciPy name, so that a change in SciPy is mended in one place."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from importlib import resources
from typing import Any, TypeVar, cast

import numpy as np
from scipy.stats import qmc

from .._base.types import Ints

_Init = TypeVar("_Init", bound=Callable[..., None])


@functools.cache
def joe_kuo_table() -> tuple[Ints, Ints]:
    """Return the polynomials and initial direction numbers that SciPy ships."""
    source = resources.files("scipy.stats") / "_sobol_direction_numbers.npz"
    with source.open("rb") as file, np.load(file) as table:
        return table["poly"].astype(np.int64), table["vinit"].astype(np.int64)


@dataclass(frozen=True)
class _Carried:
    """Constructor options that travel through SciPy in the place of `optimization`.

    ``Distribution.sample`` rebuilds an engine from its class, ``scramble`` and ``_optimization``
    alone, which would lose its matrices, vector, bits and interlacing.
    """

    options: dict[str, Any]


def rebuildable(init: _Init) -> _Init:
    """Let an engine's constructor take the options that SciPy carried over."""

    @functools.wraps(init)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> None:
        if isinstance(carried := kwargs.get("optimization"), _Carried):
            kwargs |= carried.options
        init(self, *args, **kwargs)

    return cast(_Init, wrapper)


def initialize(engine: qmc.QMCEngine, d: int, optimization: str | None, rng: Any) -> None:
    """Set up the state that SciPy's base class owns."""
    engine._initialize(d, optimization=optimization, rng=rng)


def record_options(engine: qmc.QMCEngine, options: dict[str, Any]) -> None:
    """Leave the constructor's options where SciPy looks when it rebuilds an engine."""
    engine._init_quad = {"d": engine.d, "scramble": engine.scramble or True, **options}
    engine._optimization = _Carried(options)


def options_of(engine: qmc.QMCEngine) -> dict[str, Any]:
    """Return the arguments, seed aside, that make a randomized engine like this one."""
    return dict(getattr(engine, "_init_quad", {}))


def rebuild(engine: qmc.QMCEngine, rng: np.random.Generator, **changes: Any) -> Any:
    """Return a newly randomized engine of the same kind."""
    return type(engine)(rng=rng, **options_of(engine) | changes)
