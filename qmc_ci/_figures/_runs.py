"""Figures of a single run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base import Floats
from ._axes import GUIDE, as_axes, as_two_axes

_MOST_DOTS = 200
_MOST_BARS = 20


def replicates(
    ax: Any,
    values: Floats,
    estimate: float,
    interval: tuple[float, float],
    *,
    interval_label: str,
    value_label: str,
) -> Any:
    """Draw values as dots, their estimate as a line, and its interval as a band."""
    ax = as_axes(ax)
    size = 5 if len(values) <= _MOST_DOTS else 1.5
    ax.plot(values, "o", color="C0", markersize=size, label="replicates")
    ax.axhline(estimate, color="C1", label="estimate")
    ax.update_datalim([(0, end) for end in interval if np.isfinite(end)])
    ax.autoscale_view()
    limits = ax.get_ylim()
    ax.set_ylim(limits)  # An infinite end is drawn to the edge.
    low, high = np.clip(interval, *limits)
    ax.axhspan(low, high, color="C1", alpha=0.2, linewidth=0, label=interval_label)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="replicate", ylabel=value_label)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1.04), ncols=3, frameon=False)
    return ax


def evidence(
    axes: Any, distances: Floats, shapes: Floats, n_values: int, sizes: Floats, errors: Floats
) -> tuple[Any, Any]:
    """Draw how far the low and the high extremes lie out, and the error against the points."""
    tails, convergence = as_two_axes(axes)
    shares = (np.arange(distances.shape[1]) + 0.5) / n_values
    for name, distance, shape in zip(("low", "high"), distances, shapes, strict=True):
        label = f"{name} tail" + ("" if np.isnan(shape) else f", shape {shape:z.2f}")
        tails.plot(shares, distance, "o", markersize=3, label=label)
    limit = (distances[:, -1].max() or 1) * (shares[-1] / shares) ** 0.5
    tails.plot(shares, limit, **GUIDE, label="infinite variance")
    tails.set(xscale="log", xlabel="share of the values that are more extreme")
    tails.set(yscale="log", ylabel="distance from the estimate")
    tails.invert_xaxis()
    tails.legend(frameon=False)

    convergence.plot(
        sizes, np.where(errors > 0, errors, np.nan), "o-", markersize=4, label="this run"
    )
    rate = (errors.max() or 1) * np.sqrt(sizes[errors.argmax()] / sizes)
    convergence.plot(sizes, rate, **GUIDE, label="Monte Carlo rate")
    convergence.set_xscale("log", base=2)
    convergence.set(yscale="log", xlabel="points in a replicate", ylabel="standard error")
    convergence.legend(frameon=False)
    return tails, convergence


def bars(ax: Any, pair: Mapping[str, tuple[Floats, Floats]]) -> Any:
    """Draw two labelled series of shares side by side, each from its heights and their errors."""
    ax = as_axes(ax)
    for offset, (label, (heights, errors)) in zip((-0.2, 0.2), pair.items(), strict=True):
        ax.bar(np.arange(len(heights)) + offset, heights, 0.4, yerr=errors, capsize=2, label=label)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="input", ylabel="share of the variance")
    ax.legend(frameon=False)
    return ax


def ranked_bars(ax: Any, names: list[str], pair: Mapping[str, Floats], title: str) -> Any:
    """Draw two labelled series of shares from the top down, each as rows (value, low, high)."""
    is_new = ax is None
    ax = as_axes(ax)
    if is_new:
        ax.figure.set_figheight(1.4 + 0.36 * len(names))
    places = np.arange(len(names))
    for offset, (label, (values, low, high)) in zip((-0.2, 0.2), pair.items(), strict=True):
        errors = np.abs([values - low, high - values])
        ax.barh(places + offset, values, 0.4, xerr=errors, capsize=2, label=label)
    ax.set_yticks(places, names)
    ax.set(xlabel="share of the variance", ylim=(len(names) - 0.4, -0.6), title=title)
    ax.legend(frameon=False, loc="lower right")
    return ax


def shares(ax: Any, names: list[str], values: Floats, label: str) -> Any:
    """Draw shares from the largest down; the smallest together, if they are many."""
    order = np.argsort(-values, kind="stable")
    count = len(order) if len(order) <= _MOST_BARS else _MOST_BARS - 1
    labels = [names[k] for k in order[:count]]
    is_new = ax is None
    ax = as_axes(ax)
    ax.barh(np.arange(count), values[order[:count]], color="C0")
    if count < len(order):
        ax.barh(count, values[order[count:]].sum(), color="0.6")
        labels.append(f"the other {len(order) - count:,}")
    if is_new:
        ax.figure.set_figheight(1.2 + 0.28 * len(labels))
    ax.set_yticks(np.arange(len(labels)), labels)
    ax.set(xlabel=label, ylim=(len(labels) - 0.4, -0.6))
    return ax


def levels(ax: Any, rows: list[dict[str, Any]], output: tuple[int, ...]) -> Any:
    """Draw the mean and the variance of one output against the level, and each level's cost."""
    ax = as_axes(ax)
    means, variances, costs = (
        np.array([row[key] for row in rows]) for key in ("mean", "variance", "cost")
    )
    at: Any = (slice(None), *output)
    curves = {
        "size of the mean": abs(means[at]),
        "variance of a value": variances[at],
        "share of the cost": costs / costs.sum(),
    }
    for label, values in curves.items():
        ax.plot(np.where(values > 0, values, np.nan), "o-", markersize=4, label=label)
    ax.set(yscale="log", xlabel="level")
    ax.locator_params(axis="x", integer=True)
    ax.legend(frameon=False)
    return ax
