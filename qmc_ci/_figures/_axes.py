"""The axes to draw on."""

from typing import Any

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
