"""Sobol' indices of single inputs, and of a subset."""

import itertools
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import qmc

from .. import _figures
from .._base import (
    Function,
    as_flag,
    as_int,
    as_list,
    suppressed,
)
from .._replication import dimension_of
from .._results import Result, Summary
from ._terms import MAX_D, measure_terms

_MOST_BARS = 25
_MOST_PAIRS = 10


def _of_pairs(second_order: Result, pairs: list[tuple[int, int]]) -> Result:
    """Return the entries of a matrix of indices as a vector, named after their pairs."""
    shape = np.shape(second_order.estimate)
    axes = second_order._names or (None,) * len(shape)
    names = axes[0] or range(shape[0])
    flat = np.arange(np.size(second_order.estimate)).reshape(shape)[tuple(np.transpose(pairs))]
    return second_order._subset(
        flat, (tuple(f"{names[i]}, {names[j]}" for i, j in pairs), *axes[2:])
    )


@dataclass(frozen=True, repr=False, eq=False)
class SobolIndices:
    """The result of `sensitivity`, `Design.analyze` or `sobol_indices`.

    Its results take names or positions: the inputs first, and the outputs last.

    Attributes
    ----------
    first_order, total : Result
        For each input, the share of the variance that it makes alone, and with its interactions.
    mean_dimension : Result
        The sum of the total indices: how many inputs interact, on average over the variance.
    second_order : Result or None
        For each pair, the share that their interaction makes alone. It is symmetric, with 0 on the
        diagonal.

    Examples
    --------
    >>> from qmc_ci import Sobol, anova, integrands
    >>> anova.sobol_indices(Sobol(3, rng=1), integrands.Ishigami(), 2**12).total.estimate.round(2)
    array([0.56, 0.44, 0.24])
    """

    first_order: Result
    total: Result
    mean_dimension: Result
    second_order: Result | None = None

    def to_frame(self, *arguments: Any, **options: Any) -> Any:
        """Return a pandas table of the first-order and total indices, with a row for each input.

        Parameters
        ----------
        *arguments, **options
            Those of `qmc_ci.Result.confidence_interval`.

        Returns
        -------
        pandas.DataFrame
            It has the columns ``first_order`` and ``total``, each followed by the ends of its
            interval. ``second_order.to_frame()`` has the pairs.

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import anova
        >>> anova.sensitivity(lambda x: x @ [1, 2], [stats.norm()] * 2, budget=512).to_frame().shape
        (2, 6)
        """
        tables = []
        for name in "first_order", "total":
            with suppressed():  # An input without effect has an index of exactly 0.
                table = getattr(self, name).to_frame(*arguments, **options)
            tables.append(
                table[["estimate", "low", "high"]].set_axis(
                    [name, f"{name}_low", f"{name}_high"], axis=1
                )
            )
        joined = tables[0].join(tables[1])
        return joined.rename_axis(["input", *["output"] * (joined.index.nlevels - 1)])

    def plot(self, ax: Any = None, *, output: Any = None, confidence_level: float = 0.95) -> Any:
        """Draw the indices as bars with their intervals, the largest total first.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        output : int, str or tuple, optional
            Which output, if there are several. The default is the first.
        confidence_level : float, default: 0.95
            That of the intervals.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import anova
        >>> ax = anova.sensitivity(lambda x: x @ [1, 2], [stats.norm()] * 2, budget=512).plot()
        """
        index = (slice(None), *self.mean_dimension._position(output))
        order = np.argsort(-self.total.estimate[index], kind="stable")
        shown = order[:_MOST_BARS]
        series = {}
        for label, result in ("first order", self.first_order), ("total", self.total):
            with suppressed():
                low, high = result.confidence_interval(confidence_level)
            series[label] = np.array(
                [values[index][shown] for values in (result.estimate, low, high)]
            )
        names = (self.total._names or [None])[0] or [f"input {j}" for j in range(len(order))]
        title = f"The {len(shown)} largest of {len(order)}" if len(shown) < len(order) else ""
        return _figures.ranked_bars(ax, [names[j] for j in shown], series, title)

    def _tables(self) -> dict[str, Summary]:
        tables = {
            "First-order indices": self.first_order._summary(),
            "Total indices": self.total._summary(),
        }
        if self.second_order is not None:
            count = len(self.total.estimate)
            sizes = np.nan_to_num(self.second_order.estimate).reshape(count, count, -1).max(axis=-1)
            pairs = sorted(itertools.combinations(range(count), 2), key=lambda pair: -sizes[pair])
            if pairs:
                tables["Second-order indices, the largest first"] = _of_pairs(
                    self.second_order, pairs[:_MOST_PAIRS]
                )._summary()
        return {title: replace(table, row_heading="input") for title, table in tables.items()}

    def __repr__(self) -> str:
        is_of_a_model = self.total._measured.interpretation.limits is not None
        tables = self._tables()
        if not is_of_a_model:
            tables["Mean dimension"] = self.mean_dimension._summary()
        lines = [replace(table, title=title, remarks=()).text() for title, table in tables.items()]
        notes = dict.fromkeys(self.first_order.notes + self.total.notes + self.mean_dimension.notes)
        remarks = [*notes] if is_of_a_model else [*notes, self._verdict()]
        return "\n".join([*lines, *(textwrap.fill(text, 88) for text in remarks)])

    def _verdict(self) -> str:
        """Say what the mean dimension means for RQMC."""
        mean_dimension = np.nanmax(self.mean_dimension.estimate)
        if mean_dimension < 1.2:
            verdict = (
                "The function is nearly a sum of terms in one input, so RQMC should gain much."
            )
        elif mean_dimension < 3:
            verdict = (
                "Interactions of a few inputs matter, so RQMC should gain if f is smooth. Put the "
                "inputs with the largest total indices first."
            )
        else:
            verdict = (
                "Much of the variance comes from many inputs at once, so RQMC will gain little. A "
                "change of variables, such as PCA for Gaussian inputs, may lower the dimension."
            )
        return verdict


def sobol_indices(engine: qmc.QMCEngine, f: Function, n: int, **options: Any) -> SobolIndices:
    """Estimate each input's first-order and total Sobol' index, and the mean dimension.

    Parameters
    ----------
    engine : Sobol, Lattice, DigitalNet or Kronecker
        With one dimension for each input, at most 4,096. It is rebuilt with twice as many.
    f : callable
        Maps points of shape (n, d) to finite real values of shape (n,) or (n, ...), or to a dict or
        DataFrame of named outputs. Each value must depend on its own row alone.
    n : int
        The points in each replicate. Each costs ``d + 2`` values of f.
    **options
        `n_replicates` (16), `rng` (the engine's seed), `workers` (1), `transform` (applied to the
        points before f), `vectorized` (True), `progress` and `checkpoint`.
        `qmc_ci.ReplicatedEstimator` and its ``estimate`` describe them.

    Returns
    -------
    SobolIndices

    See Also
    --------
    sensitivity : More accurate, for the inputs of a model.
    truncation_dimension, variance_share
    scipy.stats.sobol_indices

    References
    ----------
    Sobol', "Global sensitivity indices for nonlinear mathematical models and their Monte Carlo
    estimates".

    Saltelli et al., "Variance based sensitivity analysis of model output. Design and estimator for
    the total sensitivity index".

    Examples
    --------
    >>> from qmc_ci import Sobol, anova, integrands
    >>> anova.sobol_indices(Sobol(3, rng=1), integrands.Ishigami(), 2**12)
    First-order indices
      input  estimate  standard error  95% interval
      0       0.3152    0.0019          [0.3113, 0.3192]
      1       0.442456  0.000085        [0.442273, 0.442638]
      2       0.0008    0.0016          [-0.0027, 0.0042]
    Total indices
      input  estimate  standard error  95% interval
      0       0.55798   0.00029         [0.55737, 0.55859]
      1       0.442485  0.000045        [0.442388, 0.442581]
      2       0.24370   0.00056         [0.24250, 0.24490]
    Mean dimension
      estimate  standard error  95% interval
      1.24416   0.00055         [1.24298, 1.24535]
    Interactions of a few inputs matter, so RQMC should gain if f is smooth. Put the inputs
    with the largest total indices first.
    """
    single_inputs = np.eye(dimension_of(engine, MAX_D), dtype=bool)
    terms = measure_terms(engine, f, n, single_inputs, **options)
    return SobolIndices(
        *terms.results(
            lambda shares: shares.closed,
            lambda shares: shares.total,
            lambda shares: shares.total.sum(axis=0),
        )
    )


def variance_share(
    engine: qmc.QMCEngine,
    f: Function,
    n: int,
    *,
    inputs: Iterable[int],
    total: bool = False,
    **options: Any,
) -> Result:
    """Estimate the share of the variance that a subset of the inputs explains.

    Parameters
    ----------
    engine : Sobol, Lattice, DigitalNet or Kronecker
        With one dimension for each input, at most 4,096. It is rebuilt with twice as many.
    f : callable
        Maps points of shape (n, d) to finite real values of shape (n,) or (n, ...), or to a dict or
        DataFrame of named outputs. Each value must depend on its own row alone.
    n : int
        The points in each replicate. Each costs 3 values of f.
    inputs : iterable of int
        The subset, counted from 0.
    total : bool, default: False
        Whether to count its interactions with the other inputs too.
    **options
        `n_replicates` (16), `rng` (the engine's seed), `workers` (1), `transform` (applied to the
        points before f), `vectorized` (True), `progress` and `checkpoint`.
        `qmc_ci.ReplicatedEstimator` and its ``estimate`` describe them.

    Returns
    -------
    Result

    See Also
    --------
    sobol_indices : For each input alone.

    References
    ----------
    Sobol', "Global sensitivity indices for nonlinear mathematical models and their Monte Carlo
    estimates".

    Examples
    --------
    >>> from qmc_ci import Sobol, anova, integrands
    >>> share = anova.variance_share(Sobol(3, rng=1), integrands.Ishigami(), 2**12, inputs=[0, 2])
    >>> share.estimate.round(2)
    np.float64(0.56)
    """
    d = dimension_of(engine, MAX_D)
    total = as_flag(total, "total")
    subset = np.isin(
        np.arange(d), [as_int(j, "inputs", 0, d - 1) for j in as_list(inputs, "inputs")]
    )
    terms = measure_terms(engine, f, n, subset[None], **options)
    return terms.results(lambda shares: shares.total[0] if total else shares.closed[0])[0]
