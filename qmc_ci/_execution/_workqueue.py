"""Numba's "workqueue" threading layer, which aborts the process when two threads enter it."""

import functools

import numba

MESSAGE = (
    "This run uses one thread in spite of `workers`: a function with `parallel=True` has started "
    "Numba's workqueue layer, which aborts the process if two threads use it. Drop "
    "`parallel=True`, use processes, or install the package `tbb`."
)


def _started_layer() -> str | None:
    try:
        return str(numba.threading_layer())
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
    if _started_layer():
        return False
    wanted = numba.config.THREADING_LAYER  # type: ignore[attr-defined]
    priority = numba.config.THREADING_LAYER_PRIORITY  # type: ignore[attr-defined]
    layers = {"default": priority, "forksafe": ["tbb", "workqueue"]}.get(wanted, [wanted])
    usable = (layer for layer in layers if layer == "workqueue" or _is_available(layer))
    return next(usable, None) == "workqueue"
