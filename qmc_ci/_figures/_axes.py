"""The axes to draw on."""

from typing import Any

from .._base import check_type

#: The style of a line to compare with.
GUIDE: dict[str, Any] = {"color": "0.35", "linestyle": "--", "linewidth": 1}


def as_axes(ax: Any) -> Any:
    """Return the axes given, or those of a new figure."""
    try:
        from matplotlib import axes, pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need Matplotlib. Install the extra qmc_ci[plot], or `pip install matplotlib`."
        ) from error
    if ax is None:
        return pyplot.subplots(layout="constrained")[1]
    check_type(ax, "ax", axes.Axes)
    return ax
