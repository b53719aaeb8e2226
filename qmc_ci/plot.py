"""Figures. Each takes Matplotlib axes, or makes new ones, and returns them.

They need the ``plot`` extra.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _figures
from ._base import (
    as_choice,
    as_floats,
    as_int,
    as_list,
    as_probability,
    check_type,
    publish,
    show,
    suppressed,
)
from ._results import Result
from .anova import SobolIndices
from .study import Pool, error_curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "convergence",
    "coverage",
    "evidence",
    "histogram",
    "importance",
    "projection",
    "replicates",
    "sobol_indices",
]


def replicates(
    result: Result,
    *,
    ax: Axes | None = None,
    output: int | str | tuple[int | str, ...] | None = None,
    confidence_level: float | None = None,
    method: str | None = None,
    **options: Any,
) -> Axes:
    """Draw the replicates of a result, with their mean and its interval.

    Parameters
    ----------
    result : Result
        What to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.
    output : int, str or tuple, optional
        Which output, if there are several. The default is the first.
    confidence_level : float, optional
        The level of the interval; by default the result's own.
    method : str, optional
        The interval method; by default the result's own.
    **options
        Those of the method, such as `bounds`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from qmc_ci import Result, plot
    >>> plot.replicates(Result.from_replicates([0.52, 0.47, 0.51, 0.49])).get_xlabel()
    'replicate'
    """
    check_type(result, "result", Result)
    return result.plot(
        ax, output=output, confidence_level=confidence_level, method=method, **options
    )


def evidence(
    result: Result,
    *,
    axes: tuple[Axes, Axes] | None = None,
    output: int | str | tuple[int | str, ...] | None = None,
) -> tuple[Axes, Axes]:
    """Draw the tails of the values of f, and how the error fell as the points doubled.

    A tail that climbs as fast as the dashed line has an infinite variance. An error that drops
    off a cliff is the mark of a jump.

    Parameters
    ----------
    result : Result
        One that comes straight from an integrand, or was saved from one.
    axes : pair of matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.
    output : int, str or tuple, optional
        Which output, if there are several. The default is the first.

    Returns
    -------
    pair of matplotlib.axes.Axes

    Examples
    --------
    >>> from qmc_ci import ReplicatedEstimator, Sobol, plot
    >>> result = ReplicatedEstimator(Sobol(2, rng=1)).estimate(lambda u: u.max(axis=1), 2**10)
    >>> plot.evidence(result)[1].get_ylabel()
    'standard error'
    """
    check_type(result, "result", Result)
    return result._draw_evidence(axes, output)


def histogram(pool: Pool, *, ax: Axes | None = None, bins: int = 100) -> Axes:
    """Draw the errors of a pool, beside the normal density of the same variance.

    Parameters
    ----------
    pool : study.Pool
        What to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.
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
    check_type(pool, "pool", Pool)
    bins = as_int(bins, "bins", 1, 10_000)
    row = pool.summary()
    shape = f"skewness {row['skewness']:z.2f}, excess kurtosis {row['kurtosis']:z.2f}"
    title = f"{pool.integrand}, {pool.engine}, d = {pool.d}, n = {pool.n:,}\n{shape}"
    return _figures.histogram(ax, pool.replicates - pool.mean, row["rmse"], bins, title)


def convergence(pools: Iterable[Pool], *, ax: Axes | None = None) -> Axes:
    """Draw the root mean square error against n, with a line for each integrand and engine.

    Parameters
    ----------
    pools : iterable of study.Pool
        What to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.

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
    curves = error_curves(pools).items()
    return _figures.convergence(
        ax, {(integrand, f"d = {d}", engine): curve for (integrand, engine, d), curve in curves}
    )


def coverage(
    rows: Iterable[Mapping[str, Any]],
    *,
    ax: Axes | None = None,
    against: str = "skewness",
    confidence_level: float = 0.95,
) -> Axes:
    """Draw each task's coverage against the shape of its pool, with a colour for each method.

    Parameters
    ----------
    rows : iterable of dict
        From `qmc_ci.study.coverage`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.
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
    level = as_probability(confidence_level, "confidence_level")
    by_method = defaultdict(list)
    for row in as_list(rows, "rows"):
        if not (isinstance(row, Mapping) and {"method", "coverage", against} <= row.keys()):
            raise TypeError(f"`rows` must come from `study.coverage`; got the row {show(row)}.")
        by_method[row["method"]].append((row[against], row["coverage"]))
    xlabel = "excess kurtosis" if against == "kurtosis" else against
    return _figures.coverage(ax, by_method, level, xlabel)


def projection(
    points: ArrayLike, *, ax: Axes | None = None, coordinates: tuple[int, int] = (0, 1)
) -> Axes:
    """Draw two coordinates of a point set.

    Parameters
    ----------
    points : array_like of shape (n, d)
        Points of the unit cube, from an engine's ``random``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.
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
    array = as_floats(points, "points")
    pair = as_list(coordinates, "coordinates")
    if array.ndim != 2 or not array.size or len(pair) != 2:
        raise ValueError(
            "`points` must have shape (n, d), and `coordinates` must be a pair; got shape "
            f"{array.shape} and {show(coordinates)}."
        )
    x, y = (as_int(j, "coordinates", 0, array.shape[1] - 1) for j in pair)
    return _figures.projection(ax, array, x, y)


def importance(result: Result, *, ax: Axes | None = None, output: int | str | None = None) -> Axes:
    """Draw each input's share in causing an event, from the largest down.

    Parameters
    ----------
    result : Result
        One of `qmc_ci.probability`.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.
    output : int or str, optional
        Which output, if there are several. The default is the first.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from scipy import stats
    >>> from qmc_ci import plot, probability
    >>> laws = {"load": stats.gumbel_r(100, 8), "area": stats.lognorm(0.1)}
    >>> result = probability(lambda x: x["load"] / x["area"], laws, above=200, rng=1)
    >>> plot.importance(result).get_yticklabels()[0].get_text()
    'load'
    """
    check_type(result, "result", Result)
    index = result._position(output)
    shares = (result[index] if index else result).importance
    if shares is None:
        raise ValueError(
            "This result has no `importance`. That takes a result of `probability` whose pilot "
            "found the event, with `adapt=True`."
        )
    if isinstance(shares, dict):
        names = list(shares)
        values = np.array(list(shares.values()))
    else:
        values = np.ravel(shares)
        names = [f"input {j}" for j in range(len(values))]
    return _figures.shares(ax, names, values, "share in causing the event")


def sobol_indices(
    indices: SobolIndices,
    *,
    ax: Axes | None = None,
    output: int | str | tuple[int | str, ...] | None = None,
    confidence_level: float = 0.95,
) -> Axes:
    """Draw first-order and total indices as bars, with their intervals.

    Parameters
    ----------
    indices : anova.SobolIndices
        Those of `qmc_ci.anova.sobol_indices` stand in the order of the coordinates. Those of a
        model are sorted by effect, as by their own ``plot``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, in a new figure.
    output : int, str or tuple, optional
        Which output, if there are several. The default is the first.
    confidence_level : float, default: 0.95
        Strictly between 0 and 1.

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
    check_type(indices, "indices", SobolIndices)
    if indices.total._measured.interpretation.limits:
        return indices.plot(ax, output=output, confidence_level=confidence_level)
    index = (slice(None), *indices.mean_dimension._position(output))
    bars = {}
    for label, result in ("first order", indices.first_order), ("total", indices.total):
        with suppressed():  # An input without effect has an index of exactly 0.
            high = result.confidence_interval(confidence_level).high
        bars[label] = result.estimate[index], np.abs(high - result.estimate)[index]
    return _figures.bars(ax, bars)


publish(globals())
