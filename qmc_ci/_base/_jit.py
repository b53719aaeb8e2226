"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

Kernel = Callable[..., Any]


def _compile(function: Kernel, **options: Any) -> Kernel:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        # Compiled code lets integers wrap around without a word, and the hashes count on that.
        return np.errstate(all="ignore")(function)
    # NumPy's error model drops the test for division by zero, which would block vectorization.
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Numba found no folder that it may write to.
        return numba.njit(**options)(function)


def kernel(function: Kernel) -> Kernel:
    """Compile on first use, with strict floating-point semantics."""
    return _compile(function)


def fused_kernel(function: Kernel) -> Kernel:
    """Compile on first use, allowing fused multiply-adds."""
    return _compile(function, fastmath={"contract"})


def reordering_kernel(function: Kernel) -> Kernel:
    """Compile on first use, allowing sums and products to be reordered into vector lanes."""
    return _compile(function, fastmath={"contract", "reassoc", "nsz"})


def inline(function: Kernel) -> Kernel:
    """Mark a helper that only kernels call; it is compiled as part of each."""
    return numba.extending.register_jitable(error_model="numpy", forceinline=True)(function)
