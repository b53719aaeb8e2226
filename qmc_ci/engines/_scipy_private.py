"""Every use of a private SciPy name, so that a change in SciPy is mended in one place.

`Halton` and `MultivariateNormalQMC` also override private methods of the classes that they extend.
"""

import functools
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import resources
from typing import Any, TypeVar, cast

import numpy as np
from scipy.stats import _qmc, qmc

from .._base import Ints, as_generator, portable_part, suppressed

_Init = TypeVar("_Init", bound=Callable[..., None])


@functools.cache
def joe_kuo_table() -> tuple[Ints, Ints]:
    """Return the polynomials and initial direction numbers that SciPy ships."""
    source = resources.files("scipy.stats") / "_sobol_direction_numbers.npz"
    with source.open("rb") as file, np.load(file) as table:
        return table["poly"].astype(np.int64), table["vinit"].astype(np.int64)


def primes(count: int) -> list[int]:
    """Return the first primes."""
    return [int(prime) for prime in _qmc.n_primes(count)]


def thread_count(workers: Any) -> int:
    """Return the threads that `workers` asks for, with SciPy's errors."""
    return _qmc._validate_workers(workers)


@portable_part("carried options")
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
        carried = kwargs.get("optimization")
        if isinstance(carried, _Carried):
            kwargs |= carried.options
        init(self, *args, **kwargs)

    return cast(_Init, wrapper)


def initialize(engine: qmc.QMCEngine, d: int, optimization: str | None, rng: Any) -> None:
    """Set up the state that SciPy's base class owns."""
    engine._initialize(d, optimization=optimization, rng=rng)


@functools.lru_cache(maxsize=256)
def takes(kind: type, name: str) -> bool:
    """Tell whether the constructor of an engine class takes this keyword."""
    parameters = inspect.signature(kind.__init__).parameters  # type: ignore[misc]
    return name in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())


def record_options(engine: qmc.QMCEngine, options: dict[str, Any]) -> None:
    """Leave the constructor's options where SciPy looks when it rebuilds an engine."""
    # A subclass that does not take an option sets it itself, or leaves it at its default.
    kind: type = type(engine)
    taken = {name: value for name, value in options.items() if takes(kind, name)}
    engine._init_quad = {"d": engine.d, "scramble": engine.scramble or True, **taken}
    engine._optimization = _Carried(options)


def _build(kind: type, options: dict[str, Any], rng: np.random.Generator) -> Any:
    # Pickled estimators of 1af5900 name this function.
    keyword = "rng" if takes(kind, "rng") else "seed"
    with suppressed():  # The first engine gave the warnings.
        return kind(**{keyword: rng}, **options)


@portable_part("engine builder")
@dataclass(frozen=True)
class _Builder:
    kind: type
    options: dict[str, Any]

    def __call__(self, rng: np.random.Generator) -> Any:
        return _build(self.kind, self.options, rng)


def builder(engine: qmc.QMCEngine, **changes: Any) -> Callable[[np.random.Generator], Any]:
    """Return a function from a Generator to a newly randomized engine of the same kind."""
    return _Builder(type(engine), engine._init_quad | changes)


def is_rebuildable(engine: qmc.QMCEngine) -> bool:
    """Tell whether SciPy knows the options with which to make this engine again."""
    return hasattr(engine, "_init_quad")


def quad_engines(engine: qmc.QMCEngine, count: int) -> Iterator[qmc.QMCEngine]:
    """Yield the engines that SciPy's ``qmc_quad`` uses, starting with the given one."""
    rngs = as_generator(engine.rng).spawn(count)
    yield engine
    kind: type = type(engine)
    keyword = "seed" if takes(kind, "seed") else "rng"
    for rng in rngs[:-1]:
        with suppressed():
            rebuilt = kind(**{keyword: rng}, **engine._init_quad)
        yield rebuilt
