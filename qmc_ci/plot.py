"""Figures. Each takes Matplotlib axes, or makes new ones, and returns them.

They need the ``plot`` extra.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ._base.checks import as_choice, as_floats, as_int, as_list, as_probability, show
from ._base.warn import suppressed
from ._pools import Pool, as_pools
from .anova import SobolIndices
from .estimation import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence", "coverage", "histogram", "projection", "replicates", "sobol_indices"]

_MOST_DOTS = 200
_GUIDE: dict[str, Any] = {"color": "0.35", "linestyle": "--", "linewidth": 1}


def _axes(ax: "Axes | None") -> "Axes":
    try:
        from matplotlib import axes, pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need Matplotlib. Install the extra qmc_ci[plot], or `pip install matplotlib`."
        ) from error
    if ax is None:
        return pyplot.subplots(layout="constrained")[1]
    _check_type(ax, "ax", axes.Axes)
    return ax


def _check_type(value: object, name: str, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"`{name}` must be of the type {kind.__name__}; got {show(value)}.")


def _position(output: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the index of one output, by default the first."""
    index = (0,) * len(shape) if output is None else tuple(as_list(output, "output"))
    if len(index) != len(shape):
        raise ValueError(f"The outputs have shape {shape}; `output` must be the index of one.")
    return tuple(as_int(i, "output", -size, size - 1) for i, size in zip(index, shape, strict=True))


def replicates(
    result: Result,
    *,
    ax: "Axes | None" = None,
    output: int | tuple[int, ...] | None = None,
    confidence_level: float = 0.95,
    method: str = "t",
    **options: Any,
) -> "Axes":
    """Draw the replicates of a result, with their mean and its interval.

    Parameters
    ----------
    result : Result
        What to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.
    output : int or tuple of int, optional
        Which output, if there are several. The default is the first.
    confidence_level, method, **options
        As for `qmc_ci.confidence_interval`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from qmc_ci import Result, plot
    >>> plot.replicates(Result.from_replicates([0.52, 0.47, 0.51, 0.49])).get_xlabel()
    'replicate'
    """
    _check_type(result, "result", Result)
    index = _position(output, np.shape(result.estimate))
    low, high = (
        end[index] for end in result.confidence_interval(confidence_level, method=method, **options)
    )
    values, ax = np.moveaxis(result.replicates, 0, -1)[index], _axes(ax)
    size = 5 if len(values) <= _MOST_DOTS else 1.5
    ax.plot(values, "o", color="C0", markersize=size, label="replicates")
    ax.axhline(result.estimate[index], color="C1", label="estimate")
    ax.update_datalim([(0, end) for end in (low, high) if np.isfinite(end)])
    ax.autoscale_view()
    ax.set_ylim(limits := ax.get_ylim())  # An infinite end is drawn to the edge.
    label = f"{100 * confidence_level:g}% {method} interval"
    ax.axhspan(*np.clip([low, high], *limits), color="C1", alpha=0.2, linewidth=0, label=label)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="replicate", ylabel=f"output {', '.join(map(str, index))}" if index else "value")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1.04), ncols=3, frameon=False)
    return ax


def histogram(pool: Pool, *, ax: "Axes | None" = None, bins: int = 100) -> "Axes":
    """Draw the errors of a pool, beside the normal density of the same variance.

    Parameters
    ----------
    pool : study.Pool
        What to draw.
    ax : matplotlib.axes.Axes, optional
        As for `replicates`.
    bins : int, default: 100
        The number of bars, at most 10,000. Few distinct errors get one each.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from qmc_ci import integrands, plot, study
    >>> pool = study.pools([integrands.MC2(4)], [64], n_replicates=100, rng=1)[0]
    >>> plot.histogram(pool).get_xlabel()
    'error'
    """
    _check_type(pool, "pool", Pool)
    errors, row = pool.replicates - pool.mean, pool.summary()
    edges: Any = as_int(bins, "bins", 1, 10_000)
    if 1 < len(distinct := np.unique(np.round(errors / (row["rmse"] or 1), 8))) < bins:
        step = np.diff(distinct).min()
        if np.ptp(distinct) < 2 * bins * step:  # Counts of an event; other bins would alias.
            edges = np.arange(distinct[0] - step / 2, distinct[-1] + step, step) * row["rmse"]
    ax = _axes(ax)
    ax.hist(errors, edges, density=True, color="C0")
    if row["rmse"]:
        grid = np.linspace(*ax.get_xlim(), 400)
        ax.plot(grid, stats.norm.pdf(grid, scale=row["rmse"]), **_GUIDE)
    shape = f"skewness {row['skewness']:z.2f}, excess kurtosis {row['kurtosis']:z.2f}"
    title = f"{pool.integrand}, {pool.engine}, d = {pool.d}, n = {pool.n:,}\n{shape}"
    ax.set_title(title, fontsize="medium")
    ax.set(xlabel="error", yticks=[])
    ax.locator_params(axis="x", nbins=6)
    ax.ticklabel_format(axis="x", scilimits=(-2, 3))
    return ax


def convergence(pools: Iterable[Pool], *, ax: "Axes | None" = None) -> "Axes":
    """Draw the root mean square error against n, with a line for each integrand and engine.

    Parameters
    ----------
    pools : iterable of study.Pool
        What to draw.
    ax : matplotlib.axes.Axes, optional
        As for `replicates`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from qmc_ci import integrands, plot, study
    >>> found = study.pools([integrands.MC2(4)], [64, 256], n_replicates=100, rng=1)
    >>> plot.convergence(found).get_yscale()
    'log'
    """
    curves = defaultdict(list)
    for pool in as_pools(pools):
        curves[pool.integrand, f"d = {pool.d}", pool.engine].append(
            (pool.n, pool.summary()["rmse"])
        )
    varies = [len(set(labels)) > 1 for labels in zip(*curves, strict=True)]
    ax = _axes(ax)
    for labels, curve in curves.items():
        label = ", ".join(text for text, shown in zip(labels, varies, strict=True) if shown)
        ax.plot(*np.transpose(sorted(curve)), "o-", markersize=4, label=label or labels[-1])
    points = np.vstack(list(curves.values()))
    sizes = np.unique(points[:, 0])
    start = points[points[:, 0] == sizes[0], 1].max()
    ax.plot(sizes, start * np.sqrt(sizes[0] / sizes), **_GUIDE, label="Monte Carlo rate")
    ax.set_xscale("log", base=2)
    ax.set(yscale="log", xlabel="points in a replicate", ylabel="root mean square error")
    ax.set_title(", ".join(text for text, shown in zip(labels, varies, strict=True) if not shown))
    ax.legend(frameon=False)
    return ax


def coverage(
    rows: Iterable[Mapping[str, Any]],
    *,
    ax: "Axes | None" = None,
    against: str = "skewness",
    confidence_level: float = 0.95,
) -> "Axes":
    """Draw each task's coverage against the shape of its pool, with a colour for each method.

    Parameters
    ----------
    rows : iterable of dict
        From `qmc_ci.study.coverage`.
    ax : matplotlib.axes.Axes, optional
        As for `replicates`.
    against : {"skewness", "kurtosis"}, default: "skewness"
        The horizontal axis, which is logarithmic beyond 1.
    confidence_level : float, default: 0.95
        Where to draw the nominal level.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from qmc_ci import integrands, plot, study
    >>> found = study.pools([integrands.MC2(4)], [64], n_replicates=100, rng=1)
    >>> plot.coverage(study.coverage(found, rng=1), against="kurtosis").get_xlabel()
    'excess kurtosis'
    """
    as_choice(against, "against", ("skewness", "kurtosis"))
    level, by_method = as_probability(confidence_level, "confidence_level"), defaultdict(list)
    for row in as_list(rows, "rows"):
        if not (isinstance(row, Mapping) and {"method", "coverage", against} <= row.keys()):
            raise TypeError(f"`rows` must come from `study.coverage`; got the row {show(row)}.")
        by_method[row["method"]].append((row[against], row["coverage"]))
    ax = _axes(ax)
    for method, points in by_method.items():
        ax.plot(
            *np.transpose(points), "o", markersize=3, alpha=0.6, markeredgewidth=0, label=method
        )
    ax.axhline(level, **_GUIDE)
    ax.set_xscale("symlog", linthresh=1)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlabel="excess kurtosis" if against == "kurtosis" else against, ylabel="coverage")
    ax.legend(frameon=False, markerscale=2)
    return ax


def projection(
    points: ArrayLike, *, ax: "Axes | None" = None, coordinates: tuple[int, int] = (0, 1)
) -> "Axes":
    """Draw two coordinates of a point set.

    Parameters
    ----------
    points : array_like of shape (n, d)
        Points of the unit cube, from an engine's ``random``.
    ax : matplotlib.axes.Axes, optional
        As for `replicates`.
    coordinates : (int, int), default: (0, 1)
        Which two, counted from 0.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from qmc_ci import Lattice, plot
    >>> plot.projection(Lattice(5, rng=1).random(256), coordinates=(1, 4)).get_ylabel()
    'coordinate 4'
    """
    array, pair = as_floats(points, "points"), as_list(coordinates, "coordinates")
    if array.ndim != 2 or not array.size or len(pair) != 2:
        raise ValueError(
            "`points` must have shape (n, d), and `coordinates` must be a pair; got shape "
            f"{array.shape} and {show(coordinates)}."
        )
    x, y = (as_int(j, "coordinates", 0, array.shape[1] - 1) for j in pair)
    ax = _axes(ax)
    ax.plot(array[:, x], array[:, y], "o", markersize=np.clip(40 / len(array) ** 0.5, 0.5, 5))
    if array.min() >= 0 and array.max() <= 1:
        ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    ax.set(xlabel=f"coordinate {x}", ylabel=f"coordinate {y}")
    return ax


def sobol_indices(
    indices: SobolIndices,
    *,
    ax: "Axes | None" = None,
    output: int | tuple[int, ...] | None = None,
    confidence_level: float = 0.95,
) -> "Axes":
    """Draw first-order and total indices as bars, with their t intervals.

    Parameters
    ----------
    indices : anova.SobolIndices
        From `qmc_ci.anova.sobol_indices`.
    ax, output, confidence_level
        As for `replicates`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from qmc_ci import Sobol, anova, integrands, plot
    >>> indices = anova.sobol_indices(Sobol(3, rng=1), integrands.Ishigami(), 256)
    >>> plot.sobol_indices(indices).get_xlabel()
    'input'
    """
    _check_type(indices, "indices", SobolIndices)
    index = (slice(None), *_position(output, np.shape(indices.mean_dimension.estimate)))
    bars = [(-0.2, "first order", indices.first_order), (0.2, "total", indices.total)]
    with suppressed():  # An input without effect has an index of exactly 0.
        highs = [result.confidence_interval(confidence_level).high for *_, result in bars]
    ax = _axes(ax)
    for (offset, label, result), high in zip(bars, highs, strict=True):
        heights, reach = result.estimate[index], np.abs(high - result.estimate)[index]
        ax.bar(np.arange(len(heights)) + offset, heights, 0.4, yerr=reach, capsize=2, label=label)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="input", ylabel="share of the variance")
    ax.legend(frameon=False)
    return ax
