"""Numba's "workqueue" threading layer, which aborts the process when two threads enter it."""

import functools

from .._base import loaded_numba

MESSAGE = (
    "This run uses one thread in spite of `workers`: a function with `parallel=True` has started "
    "Numba's workqueue layer, which aborts the process if two threads use it. Drop "
    "`parallel=True`, use processes, or install the package `tbb`."
)


def _started_layer() -> str | None:
    numba = loaded_numba()
    try:
        return numba and str(numba.threading_layer())
    except ValueError:
        return None


@functools.cache
def _is_available(layer: str) -> bool:
    try:
        if layer == "tbb":
            from numba.np.ufunc import tbbpool  # type: ignore[attr-defined]  # noqa: F401
        else:
            from numba.np.ufunc import omppool  # type: ignore[attr-defined]  # noqa: F401
    except ImportError:
        return False
    return True


def is_started() -> bool:
    """Tell whether some function has used that layer."""
    return _started_layer() == "workqueue"


def may_start() -> bool:
    """Tell whether the first parallel function would start it."""
    numba = loaded_numba()
    if not numba or _started_layer():
        return False
    wanted = numba.config.THREADING_LAYER
    priority = numba.config.THREADING_LAYER_PRIORITY
    layers = {"default": priority, "forksafe": ["tbb", "workqueue"]}.get(wanted, [wanted])
    usable = (layer for layer in layers if layer == "workqueue" or _is_available(layer))
    return next(usable, None) == "workqueue"
