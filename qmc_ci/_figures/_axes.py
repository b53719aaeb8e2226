"""The axes to draw on."""

from typing import Any

import numpy as np

from .._base import as_list, check_type

#: The style of a line to compare with.
GUIDE: dict[str, Any] = {"color": "0.35", "linestyle": "--", "linewidth": 1}


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need Matplotlib. Install the extra qmc_ci[plot], or `pip install matplotlib`."
        ) from error
    return pyplot


def as_axes(ax: Any) -> Any:
    """Return the axes given, or those of a new figure."""
    if ax is None:
        return _pyplot().subplots(layout="constrained")[1]
    check_type(ax, "ax", _pyplot().Axes)
    return ax


def as_two_axes(axes: Any) -> tuple[Any, Any]:
    """Return the pair of axes given, or those of a new figure."""
    if axes is None:
        axes = _pyplot().subplots(1, 2, figsize=(9, 3.8), layout="constrained")[1]
    pair = as_list(axes, "axes")
    if len(pair) != 2:
        raise ValueError("`axes` must be a pair, as from `pyplot.subplots(1, 2)`.")
    return as_axes(pair[0]), as_axes(pair[1])


def as_grid(axes: Any, rows: int, columns: int, size: tuple[float, float]) -> Any:
    """Return the axes given as a matrix, or those of a new figure with panels of a size."""
    if axes is None:
        whole = columns * size[0], rows * size[1]
        options = {"figsize": whole, "layout": "constrained", "squeeze": False}
        return _pyplot().subplots(rows, columns, **options)[1]
    given = np.array(axes, object).ravel()
    if len(given) != rows * columns:
        raise ValueError(f"`axes` must be as from `pyplot.subplots({rows}, {columns})`.")
    return np.array(list(map(as_axes, given)), object).reshape(rows, columns)
