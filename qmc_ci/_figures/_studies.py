"""Figures of many runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from .._base import Floats
from ._axes import GUIDE, as_axes


def _bin_edges(errors: Floats, rmse: float, bins: int) -> Floats | int:
    """Return a bin for each count of an event, where other bins would alias; else `bins`."""
    distinct = np.unique(np.round(errors / (rmse or 1), 8))
    if 1 < len(distinct) < bins:
        step = np.diff(distinct).min()
        if np.ptp(distinct) < 2 * bins * step:
            return np.arange(distinct[0] - step / 2, distinct[-1] + step, step) * rmse
    return bins


def histogram(ax: Any, errors: Floats, rmse: float, bins: int, title: str) -> Any:
    """Draw errors beside the normal density with their root mean square."""
    ax = as_axes(ax)
    ax.hist(errors, _bin_edges(errors, rmse, bins), density=True, color="C0")
    if rmse:
        left, right = ax.get_xlim()
        grid = np.linspace(left, right, 400)
        ax.plot(grid, stats.norm.pdf(grid, scale=rmse), **GUIDE)
    ax.set_title(title, fontsize="medium")
    ax.set(xlabel="error", yticks=[])
    ax.locator_params(axis="x", nbins=6)
    ax.ticklabel_format(axis="x", scilimits=(-2, 3))
    return ax


def convergence(ax: Any, curves: Mapping[tuple[str, ...], list[tuple[int, float]]]) -> Any:
    """Draw errors against n. Labels that all curves share go to the title."""
    ax = as_axes(ax)
    varies = [len(set(labels)) > 1 for labels in zip(*curves, strict=True)]
    for labels, curve in curves.items():
        label = ", ".join(text for text, shown in zip(labels, varies, strict=True) if shown)
        ax.plot(*np.transpose(sorted(curve)), "o-", markersize=4, label=label or labels[-1])
    points = np.vstack(list(curves.values()))
    sizes = np.unique(points[:, 0])
    start = points[points[:, 0] == sizes[0], 1].max()
    ax.plot(sizes, start * np.sqrt(sizes[0] / sizes), **GUIDE, label="Monte Carlo rate")
    ax.set_xscale("log", base=2)
    ax.set(yscale="log", xlabel="points in a replicate", ylabel="root mean square error")
    ax.set_title(", ".join(text for text, shown in zip(labels, varies, strict=True) if not shown))
    ax.legend(frameon=False)
    return ax


def coverage(
    ax: Any, clouds: Mapping[str, list[tuple[float, float]]], level: float, xlabel: str
) -> Any:
    """Draw labelled clouds of coverages, and the nominal level."""
    ax = as_axes(ax)
    for label, points in clouds.items():
        ax.plot(*np.transpose(points), "o", markersize=3, alpha=0.6, markeredgewidth=0, label=label)
    ax.axhline(level, **GUIDE)
    ax.set_xscale("symlog", linthresh=1)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlabel=xlabel, ylabel="coverage")
    ax.legend(frameon=False, markerscale=2)
    return ax
