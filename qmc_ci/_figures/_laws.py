"""Figures of a distribution. A curve has the rows x, estimate, and the two ends of its band."""

from typing import Any

import numpy as np
from scipy import ndimage

from .._base import Floats
from ._axes import as_grid

_MOST_ATOMS = 40
_CELLS = 40
#: The shares of the mass within the contours of a pair.
_CONTOURS = (0.95, 0.5)


def _band(ax: Any, curve: Floats) -> None:
    x, estimate, low, high = curve
    ax.plot(x, estimate, color="C0", linewidth=1.2)
    ax.fill_between(x, low, high, color="C0", alpha=0.25, linewidth=0)


def law(axes: Any, curves: dict[str, Floats], atoms: tuple[Floats, Floats], label: str) -> Any:
    """Draw a density with any atoms, a cdf, and then tails on a logarithmic scale."""
    axes = as_grid(axes, 1, len(curves), (3.6, 3.2))[0]
    for k, (ax, (name, curve)) in enumerate(zip(axes, curves.items(), strict=True)):
        _band(ax, curve)
        ax.set(xlabel=label, ylabel=name, yscale="log" if k > 1 else "linear")
    axes[0].set_ylim(bottom=0)
    places, masses = atoms
    if len(places):
        largest = np.argsort(-masses)[:_MOST_ATOMS]
        twin = axes[0].twinx()
        twin.vlines(places[largest], 0, masses[largest], color="C1")
        twin.plot(places[largest], masses[largest], "o", color="C1", markersize=4)
        twin.set_ylim(bottom=0)
        twin.set_ylabel("chance of a single value", color="C1")
    return axes


def _contours(ax: Any, pair: Floats, ranges: list[Floats]) -> None:
    if not all(low < high for low, high in ranges):
        return
    counts, *edges = np.histogram2d(pair[0], pair[1], _CELLS, ranges)
    counts = ndimage.gaussian_filter(counts, 0.8)
    ranked = np.sort(counts, axis=None)[::-1]
    levels = ranked[np.searchsorted(ranked.cumsum(), np.multiply(_CONTOURS, ranked.sum()))]
    levels = np.unique([*levels, ranked[0] + 1])
    centres = [(each[1:] + each[:-1]) / 2 for each in edges]
    ax.contourf(*centres, counts.T, levels, colors=["#b9d5ea", "#4f94c4"])


def corner(axes: Any, densities: dict[str, Floats], draws: Floats) -> Any:
    """Draw each output's density, and below it the contours of 50% and 95% of each pair."""
    labels = list(densities)
    axes = as_grid(axes, len(labels), len(labels), (2, 1.9))
    ranges = [densities[label][0, [0, -1]] for label in labels]
    for (i, j), ax in np.ndenumerate(axes):
        if j > i:
            ax.set_axis_off()
            continue
        if i == j:
            _band(ax, densities[labels[i]])
            ax.set_ylim(bottom=0)
            ax.set_yticks([])
        else:
            _contours(ax, draws[[j, i]], [ranges[j], ranges[i]])
            ax.set_ylabel(labels[i] if j == 0 else "")
        if ranges[j][0] < ranges[j][1]:
            ax.set_xlim(ranges[j])
        is_last = i == len(labels) - 1
        ax.set_xlabel(labels[j] if is_last else "")
        ax.tick_params(labelbottom=is_last, labelleft=j == 0)
    return axes
