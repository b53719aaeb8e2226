"""Which inputs make the variance of a function, with error bars.

RQMC gains most when the variance comes from single inputs (a mean dimension near 1) or from the
first few (a small truncation dimension). The inputs are the coordinates of the unit cube, as
RQMC sees them; under `transforms.Marginals` or `transforms.Box` they are the model's own.

Each estimate compares f at two points a and b with f at mixtures of their coordinates. Intervals
come from the jackknife over independent replicates.
"""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from ._base.checks import as_flag, as_int, as_list, as_probability
from ._base.moments import magnitude
from ._base.types import Floats, Function, PathLike, Seed, Value
from ._base.warn import suppressed
from .engines import Sobol
from .engines._replicates import dimension_of, widened
from .estimation import ReplicatedEstimator, Result
from .estimation._blocks import block_rows
from .estimation._model import Model, check_same_shape
from .estimation._workers import Workers
from .intervals import ConfidenceInterval

__all__ = [
    "SobolIndices",
    "TruncationDimension",
    "sobol_indices",
    "truncation_dimension",
    "variance_share",
]

_PILOT_POINTS = 16
_MAX_D = 4096


@dataclass(frozen=True)
class _Terms:
    """The terms whose means give the variance, and the closed and total variance of subsets."""

    model: Model
    subsets: NDArray[np.bool_]
    centre: Value
    unit: Value

    def _values(self, points: Floats) -> Floats:
        values = self.model(points)
        check_same_shape(values.shape[1:], np.shape(self.centre))
        return (values - self.centre) / self.unit

    def __call__(self, points: Floats) -> Floats:
        a, b = np.hsplit(points, 2)
        at_a, at_b = self._values(a.copy()), self._values(b.copy())
        changes = [self._values(np.where(subset, b, a)) - at_a for subset in self.subsets]
        with np.errstate(invalid="ignore"):  # The estimator reports the point of any inf or NaN.
            moments = [(at_a + at_b) / 2, (at_a**2 + at_b**2) / 2]
            terms = moments + [at_b * c for c in changes] + [c**2 / 2 for c in changes]
        return np.stack(terms, axis=1)


def _shares(means: Floats) -> tuple[Floats, Floats]:
    """Return the closed and the total share of each subset."""
    variance = means[1] - means[0] ** 2
    if np.any(variance <= 0):
        raise ValueError(
            "`f` is constant on nearly all the points, so it has no variance to share out. If it "
            "has a rare event, use more points."
        )
    closed, total = np.split(means[2:] / variance, 2)
    return closed, total


def _estimate_terms(
    engine: qmc.QMCEngine,
    f: Function,
    n: int,
    subsets: NDArray[np.bool_],
    *,
    transform: Function | None = None,
    vectorized: bool = True,
    n_replicates: int = 16,
    rng: Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Result:
    model = Model(f, transform, vectorized)
    wide, seed = widened(engine, 2 * engine.d, rng, "two for each input")
    rows = min(block_rows(engine.d, model), 1024)
    estimator = ReplicatedEstimator(wide, n_replicates, rng=seed, workers=workers, block_size=rows)
    estimator._source.check(n)
    with suppressed():  # An input without effect has terms that are exactly 0.
        # Any centre is unbiased. One near the mean keeps a large constant out of the variance.
        pilot = ReplicatedEstimator(Sobol(engine.d), 2, rng=0, workers=workers).estimate(
            f, _PILOT_POINTS, transform=transform, vectorized=vectorized, progress=False
        )
        unit = magnitude(np.stack([pilot._deviation, pilot.estimate * 1e-16], axis=-1))
        terms = _Terms(model, subsets, pilot.estimate, unit)
        result = estimator.estimate(terms, n, progress=progress, checkpoint=checkpoint)
    return result._with()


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
            f"{title}\n{repr(result).partition(chr(10))[2]}"
            for title, result in zip(titles, results, strict=True)
        ]
        if (mean_dimension := np.max(self.mean_dimension.estimate)) < 1.2:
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
        return "\n".join([*tables, textwrap.fill(verdict, 88)])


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
    terms = _estimate_terms(
        engine, f, n, np.eye(dimension_of(engine, _MAX_D), dtype=bool), **options
    )
    return SobolIndices(
        terms._jackknife(lambda means: _shares(means)[0])[0],
        terms._jackknife(lambda means: _shares(means)[1])[0],
        terms._jackknife(lambda means: _shares(means)[1].sum(axis=0))[0],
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
    d, total = dimension_of(engine, _MAX_D), as_flag(total, "total")
    subset = np.isin(
        np.arange(d), [as_int(j, "inputs", 0, d - 1) for j in as_list(inputs, "inputs")]
    )
    terms = _estimate_terms(engine, f, n, subset[None], **options)
    return terms._jackknife(lambda means: _shares(means)[total][0])[0]


@dataclass(frozen=True, repr=False, eq=False)
class TruncationDimension:
    """The result of `truncation_dimension`.

    Attributes
    ----------
    shares : Result
        Entry k is the share of the variance that the first ``k + 1`` inputs explain.
    share : float
        The share that was asked for.

    Examples
    --------
    >>> from qmc_ci import Sobol, anova
    >>> found = anova.truncation_dimension(Sobol(2, rng=1), lambda u: u @ [3, 1], 2**10)
    >>> found.shares.estimate.round(2)
    array([0.9, 1. ])
    """

    shares: Result
    share: float

    @property
    def estimate(self) -> Value:
        """The fewest leading inputs that explain the share."""
        return 1 + np.argmax(self.shares.estimate >= self.share, axis=0)

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Return the least and the greatest dimension that the t intervals of `shares` allow.

        Parameters
        ----------
        confidence_level : float, default: 0.95
            Strictly between 0 and 1.

        Returns
        -------
        ConfidenceInterval
            Whole numbers, both ends included.

        Examples
        --------
        >>> from qmc_ci import Sobol, anova
        >>> found = anova.truncation_dimension(Sobol(3, rng=1), lambda u: u @ [3, 1, 0.1], 2**10)
        >>> found.confidence_interval()
        ConfidenceInterval(low=np.int64(2), high=np.int64(2))
        """
        with suppressed():  # All the inputs together have a share of exactly 1.
            low, high = self.shares.confidence_interval(confidence_level)
        in_doubt = np.logical_or.accumulate((low < self.share)[::-1])
        return ConfidenceInterval(
            1 + np.argmax(high >= self.share, axis=0), 1 + in_doubt.sum(axis=0)
        )

    def __repr__(self) -> str:
        low, high = self.confidence_interval()
        return (
            f"The first {self.estimate} of {len(self.shares.estimate)} inputs explain "
            f"{100 * self.share:g}% of the variance (95% interval: {low} to {high})."
        )


def truncation_dimension(
    engine: qmc.QMCEngine, f: Function, n: int, *, share: float = 0.99, **options: Any
) -> TruncationDimension:
    """Estimate how many of the first inputs it takes to explain most of the variance.

    Parameters
    ----------
    engine, f, n
        As for `sobol_indices`, and at the same cost.
    share : float, default: 0.99
        The share of the variance to explain.
    **options
        As for `sobol_indices`.

    Returns
    -------
    TruncationDimension

    Examples
    --------
    >>> from qmc_ci import Sobol, anova, integrands
    >>> anova.truncation_dimension(Sobol(12, rng=1), integrands.AsianCall(method="pca"), 2**10)
    The first 2 of 12 inputs explain 99% of the variance (95% interval: 2 to 2).
    """
    share = as_probability(share, "share")
    # What the leading inputs miss is the total share of the rest, which is precise when small.
    terms = _estimate_terms(
        engine, f, n, ~np.tri(dimension_of(engine, _MAX_D), dtype=bool), **options
    )
    return TruncationDimension(terms._jackknife(lambda means: 1 - _shares(means)[1])[0], share)
