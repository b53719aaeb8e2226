"""The one way in which kernels are compiled. Numba is imported when the first one needs it.

A kernel may have a *fallback*: NumPy code that gives the same bits, only more slowly. It serves
where Numba is missing, and in the first short calls of a process, which compiling would not repay.
"""

import contextlib
import contextvars
import functools
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ._imports import needed

Function = Callable[..., Any]

#: Calls begin on the fallbacks until those have cost about as much as loading Numba would.
_SECONDS_OF_LOADING = 0.3
#: A call stays on them until they have cost about as much as compiling would.
_SECONDS_OF_COMPILING = 3.0
#: With a larger array, one call of a fallback could take longer than either.
_MOST_NUMBERS = 2**24

_is_deferred = contextvars.ContextVar("is_deferred", default=False)
_lock = threading.RLock()
_unregistered: list[Function] = []


class Kernel:
    """A function that is compiled on first use. Kernels may call each other."""

    #: The time that all the fallbacks have taken in this process.
    fallback_seconds = 0.0
    is_any_compiled = False

    def __init__(self, function: Function, **options: Any) -> None:
        self.function = function
        self._options = options
        self._fallback: Function | None = None
        self._compiled: Function | None = None
        functools.update_wrapper(self, function)

    def fallback(self, function: Function) -> Function:
        """Register the fallback, as a decorator."""
        self._fallback = function
        return function

    @property
    def compiled(self) -> Any:
        """Numba's dispatcher."""
        with _lock:
            self._compiled = self._compiled or _compile(self.function, self._options)
            Kernel.is_any_compiled = True
        return self._compiled

    @property
    def _numba_type_(self) -> Any:
        return self.compiled._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        if self._compiled:
            return self._compiled(*arguments)
        if self._fallback is None or (not _may_wait(arguments) and _has_numba()):
            return self.compiled(*arguments)
        started = time.perf_counter()
        try:
            with np.errstate(all="ignore"):  # Compiled code does not warn either.
                return self._fallback(*arguments)
        finally:
            Kernel.fallback_seconds += time.perf_counter() - started


def _may_wait(arguments: tuple[Any, ...]) -> bool:
    """Tell whether a fallback is still the quicker way."""
    if any(getattr(each, "size", 0) > _MOST_NUMBERS for each in arguments):
        return False
    if _is_deferred.get():
        return Kernel.fallback_seconds < _SECONDS_OF_COMPILING
    return Kernel.fallback_seconds < _SECONDS_OF_LOADING and not Kernel.is_any_compiled


@functools.cache
def _has_numba() -> bool:
    try:
        needed("numba", "")
    except ImportError:
        return False
    return True


class _OptionalCache:
    """Numba's cache, whose damaged files or full disk only cost the time to compile."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:  # A damaged pickle may raise anything.
            with contextlib.suppress(OSError):
                self._cache.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):
            self._cache.save_overload(*arguments)


def _compile(function: Function, options: dict[str, Any]) -> Function:
    numba = needed("numba", "This part of qmc_ci is compiled, and")
    while _unregistered:
        numba.extending.register_jitable(error_model="numpy", forceinline=True)(_unregistered.pop())
    if numba.config.DISABLE_JIT:
        # Compiled code lets integers wrap around without a word, and the hashes count on that.
        return np.errstate(all="ignore")(function)
    # NumPy's error model drops the test for division by zero, which would block vectorization.
    options = options | {"nogil": True, "error_model": "numpy"}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except (RuntimeError, OSError):  # Numba found no folder that it may write to.
        return numba.njit(**options)(function)
    dispatcher._cache = _OptionalCache(dispatcher._cache)
    return dispatcher


@contextlib.contextmanager
def compiling_late() -> Iterator[None]:
    """Let the work inside stay on the fallbacks for longer, if they have not cost much so far."""
    token = _is_deferred.set(_is_deferred.get() or Kernel.fallback_seconds < _SECONDS_OF_LOADING)
    try:
        yield
    finally:
        _is_deferred.reset(token)


def kernel(function: Function) -> Kernel:
    """Compile with strict floating-point semantics, which a fallback can match."""
    return Kernel(function)


def interpretable_kernel(function: Function) -> Kernel:
    """Compile a function that has so few steps that it can be its own fallback."""
    made = Kernel(function)
    made.fallback(function)
    return made


def fused_kernel(function: Function) -> Kernel:
    """Compile, allowing fused multiply-adds."""
    return Kernel(function, fastmath={"contract"})


def reordering_kernel(function: Function) -> Kernel:
    """Compile, allowing sums and products to be reordered into vector lanes."""
    return Kernel(function, fastmath={"contract", "reassoc", "nsz"})


def inline(function: Function) -> Function:
    """Mark a helper that is compiled as part of each kernel that calls it."""
    _unregistered.append(function)
    return function
