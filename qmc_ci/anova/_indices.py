"""Sobol' indices of single inputs, and of a subset."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import qmc

from .._base import (
    Function,
    as_flag,
    as_int,
    as_list,
)
from .._replication import dimension_of
from .._results import Result
from ._terms import MAX_D, measure_terms


@dataclass(frozen=True, repr=False, eq=False)
class SobolIndices:
    """The result of `sobol_indices`; it prints with what it means for RQMC.

    Attributes
    ----------
    first_order, total : Result
        For each input, the share of the variance that it makes alone, and with its interactions.
    mean_dimension : Result
        The sum of the total indices: how many inputs interact, on average over the variance.

    Examples
    --------
    >>> from qmc_ci import Sobol, anova, integrands
    >>> anova.sobol_indices(Sobol(3, rng=1), integrands.Ishigami(), 2**12).total.estimate.round(2)
    array([0.56, 0.44, 0.24])
    """

    first_order: Result
    total: Result
    mean_dimension: Result

    def __repr__(self) -> str:
        titles = "First-order indices", "Total indices", "Mean dimension"
        results = self.first_order, self.total, self.mean_dimension
        tables = [
            replace(result._summary(), title=title, remarks=()).text()
            for title, result in zip(titles, results, strict=True)
        ]
        notes = dict.fromkeys(note for result in results for note in result.notes)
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
        return "\n".join([*tables, *(textwrap.fill(text, 88) for text in (*notes, verdict))])


def sobol_indices(engine: qmc.QMCEngine, f: Function, n: int, **options: Any) -> SobolIndices:
    """Estimate each input's first-order and total Sobol' index, and the mean dimension.

    Parameters
    ----------
    engine : Sobol, Lattice, DigitalNet or Kronecker
        With one dimension for each input, at most 4,096. It is rebuilt with twice as many.
    f : callable
        As for `qmc_ci.ReplicatedEstimator.estimate`.
    n : int
        The points in each replicate. Each costs ``d + 2`` values of f.
    **options
        `n_replicates`, `rng` and `workers`, as for `qmc_ci.ReplicatedEstimator`; and `transform`,
        `vectorized`, `progress` and `checkpoint`, as for its ``estimate``.

    Returns
    -------
    SobolIndices

    Examples
    --------
    >>> from qmc_ci import Sobol, anova, integrands
    >>> anova.sobol_indices(Sobol(3, rng=1), integrands.Ishigami(), 2**12)
    First-order indices
      output  estimate  standard error  95% interval
      0       0.3152    0.0019          [0.3113, 0.3192]
      1       0.442456  0.000085        [0.442273, 0.442638]
      2       0.0008    0.0016          [-0.0027, 0.0042]
    Total indices
      output  estimate  standard error  95% interval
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
    engine, f, n
        As for `sobol_indices`. Each point costs 3 values of f.
    inputs : iterable of int
        The subset, counted from 0.
    total : bool, default: False
        Whether to count its interactions with the other inputs too.
    **options
        As for `sobol_indices`.

    Returns
    -------
    Result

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
