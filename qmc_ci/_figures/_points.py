"""Figures of point sets."""

from typing import Any

import numpy as np

from .._base import Floats
from ._axes import as_axes


def projection(ax: Any, points: Floats, x: int, y: int) -> Any:
    """Draw two columns of `points` against each other."""
    ax = as_axes(ax)
    ax.plot(points[:, x], points[:, y], "o", markersize=np.clip(40 / len(points) ** 0.5, 0.5, 5))
    if points.min() >= 0 and points.max() <= 1:
        ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    ax.set(xlabel=f"coordinate {x}", ylabel=f"coordinate {y}")
    return ax
