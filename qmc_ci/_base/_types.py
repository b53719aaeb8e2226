"""Type aliases."""

import os
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Words: TypeAlias = NDArray[np.uint64]
PathLike: TypeAlias = str | os.PathLike[str]
Function: TypeAlias = Callable[[Any], Any]
# A NumPy float for a scalar problem, an array otherwise; callers rarely know which.
Value: TypeAlias = Any
Seed: TypeAlias = (
    int
    | np.integer
    | np.random.Generator
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.RandomState
    | None
)
