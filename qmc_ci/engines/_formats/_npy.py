"""Arrays from NumPy's ``.npy`` files."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..._base import PathLike
from ._textfile import MAX_LINES, MAX_NUMBERS


def is_npy(path: PathLike) -> bool:
    """Tell by its first bytes, whatever its name."""
    with Path(path).expanduser().open("rb") as file:
        return file.read(6) == np.lib.format.MAGIC_PREFIX


def read_npy(path: PathLike) -> Any:
    """Return an array of integers, or of floats that should be whole."""
    source = os.fspath(path)
    try:
        # A map is checked against the size of the file, before any memory is taken.
        with warnings.catch_warnings(action="ignore"):
            array = np.load(Path(path).expanduser(), mmap_mode="r")
    except Exception as error:  # NumPy evaluates the header, which can fail in many ways.
        raise ValueError(
            f"{source} is damaged, or holds Python objects ({error}). Save an array of integers."
        ) from None
    if array.dtype.kind not in "biuf" or not array.ndim:
        raise ValueError(f"{source} must hold an array of integers; it has {array.dtype} values.")
    if array.size > MAX_NUMBERS or max(array.shape) > MAX_LINES:
        raise ValueError(
            f"{source} has the shape {array.shape}, past the limits of {MAX_NUMBERS:,} numbers "
            f"and {MAX_LINES:,} along an axis. Save only the coordinates that you need."
        )
    return np.array(array, array.dtype.newbyteorder("="))
