"""Dependencies that the core can do without, and that are imported on first use."""

import importlib
import sys
from typing import Any


def needed(module: str, subject: str) -> Any:
    """Import a module, or say that `subject` needs its package."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{subject} needs the package {package}, which could not be imported ({error}). "
            f"Install it with `pip install {package}`.",
            name=package,
        ) from error


def loaded_numba() -> Any:
    """Return Numba if anything has imported it, as whatever uses it must have; else None."""
    numba = sys.modules.get("numba")
    return numba if hasattr(numba, "threading_layer") else None
