"""The result of a replicated estimate."""

import importlib
from collections.abc import Callable, Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import as_floats, as_int
from .._base.moments import standardize
from .._base.types import Floats, Function, PathLike, Value
from .._base.warn import warn
from ..intervals import ConfidenceInterval, confidence_interval
from ..intervals._registry import find
from ..intervals._request import EPS
from ..intervals._student import t_quantile
from . import _result_file
from ._diagnose import Diagnosis, diagnose
from ._display import Displayed, Summary
from ._jackknife import jackknife


class Result(Displayed):
    """An estimate and the independent replicates behind it.

    It comes from `ReplicatedEstimator`, `Result.from_replicates` or `Result.load`, and prints
    with its 95% t interval.

    Attributes
    ----------
    estimate : float or ndarray
        The mean of the replicates, in the shape of one output of the integrand.
    standard_error : float or ndarray
        The standard deviation of the replicates over the root of their number.
    replicates : ndarray of shape (n_replicates, ...)
        The independent estimates, read-only.
    n : int or None
        The points in each replicate, if known.
    converged : bool or None
        Whether the tolerance was met; None if there was none.
    notes : tuple of str
        What you should know about how the result was made.

    Examples
    --------
    >>> from qmc_ci import Result
    >>> Result.from_replicates([0.52, 0.47, 0.51, 0.49, 0.53])
    Result of 5 replicates
      estimate  standard error  95% interval
      0.504     0.011           [0.474, 0.534]
    """

    def __init__(self, replicates: ArrayLike, *, n: int | None = None) -> None:
        self.replicates: Floats = np.array(as_floats(replicates, "replicates"), order="C")
        if not self.replicates.ndim or len(self.replicates) < 2 or not self.replicates.size:
            raise ValueError(
                "`replicates` must hold at least 2 estimates along its first axis; got shape "
                f"{self.replicates.shape}."
            )
        self.replicates.flags.writeable = False
        rows = np.ascontiguousarray(np.moveaxis(self.replicates, 0, -1))
        mean, spread, _ = standardize(rows)
        self.estimate: Value = mean[()]
        self.standard_error: Value = (spread / np.sqrt(self.n_replicates))[()]
        self.n = None if n is None else as_int(n, "n", 1)
        self.converged: bool | None = None
        self.notes: tuple[str, ...] = ()
        self._deviation: Value = None  # That of one value of the integrand.
        self._jackknifed = False
        self._resume: Callable[..., Result] | None = None

    @classmethod
    def from_replicates(cls, y: ArrayLike, *, n: int | None = None) -> Self:
        """Make a result from independent estimates that were computed elsewhere.

        Parameters
        ----------
        y : array_like of shape (n_replicates, ...)
            One estimate for each replicate: the mean over its points.
        n : int, optional
            The points in each replicate, for the record.

        Returns
        -------
        Result

        Examples
        --------
        >>> from qmc_ci import ReplicatedEstimator, Result, Sobol
        >>> points = ReplicatedEstimator(Sobol(2, rng=1)).sample(256)
        >>> Result.from_replicates(points.prod(axis=2).mean(axis=1)).estimate.round(3)
        np.float64(0.25)
        """
        return cls(y, n=n)

    def _with(
        self,
        *,
        estimate: ArrayLike | None = None,
        deviation: ArrayLike | None = None,
        converged: bool | None = None,
        notes: Iterable[str] = (),
        jackknifed: bool = False,
    ) -> Self:
        """Add what a run knows beyond its replicates."""
        if estimate is not None:
            self.estimate = np.array(estimate, np.float64)[()]
        self._deviation = None if deviation is None else np.array(deviation, np.float64)[()]
        self.converged, self.notes, self._jackknifed = converged, tuple(notes), jackknifed
        return self

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_resume": None}  # It holds the integrand and the workers.

    @property
    def n_replicates(self) -> int:
        """The number of replicates."""
        return len(self.replicates)

    @property
    def variance_reduction(self) -> Value:
        """The variance of Monte Carlo with as many points, over this one; NaN if unknown."""
        if self._deviation is None or self.n is None:
            return np.full(np.shape(self.estimate), np.nan)[()]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return (self._deviation / self.standard_error) ** 2 / (self.n * self.n_replicates)

    def confidence_interval(
        self,
        confidence_level: float = 0.95,
        *,
        method: str = "t",
        alternative: str = "two-sided",
        **options: Any,
    ) -> ConfidenceInterval:
        """Return a confidence interval for each output.

        Parameters
        ----------
        confidence_level, method, alternative, **options
            As for `qmc_ci.confidence_interval`.

        Returns
        -------
        ConfidenceInterval
            The ends ``low`` and ``high``, in the shape of the estimate.

        Examples
        --------
        >>> from qmc_ci import Result
        >>> result = Result.from_replicates([0.52, 0.47, 0.51, 0.49, 0.53])
        >>> result.confidence_interval(0.99, alternative="less").high.round(3)
        np.float64(0.544)
        """
        if self._jackknifed and find(method).guaranteed:
            raise ValueError(
                f"The guarantee of {method!r} holds for a mean, not for a function of means. Use "
                "'t' or 'guarded-t', or take guaranteed intervals of the means before `apply`."
            )
        return confidence_interval(
            self.replicates,
            confidence_level,
            method=method,
            alternative=alternative,
            axis=0,
            **options,
        )

    def apply(self, g: Function) -> "Result":
        """Return the result for a smooth function of the means, such as a ratio.

        Parameters
        ----------
        g : callable
            Maps an array in the shape of the estimate to a number or an array.

        Returns
        -------
        Result
            Its estimate is ``g(estimate)``. Its replicates are jackknife pseudo-values centred
            there, so its approximate intervals are jackknife intervals.

        Warns
        -----
        AccuracyWarning
            If g bends so much within the error of the means that the interval may not hold.

        Examples
        --------
        >>> from qmc_ci import Result
        >>> means = Result.from_replicates([[1.0, 2.1], [1.1, 1.9], [0.9, 2.0]])
        >>> means.apply(lambda m: m[0] / m[1]).estimate
        np.float64(0.5)
        """
        result, bias = self._jackknife(g)
        rounding = 4 * EPS * self.n_replicates * abs(result.estimate)
        if np.any(abs(bias) > result.standard_error / 2 + rounding):
            problem = (
                "`g` is far from linear within the error of the means, so its interval may not "
                "hold. Use more points."
            )
            result.notes += (problem,)
            warn(problem)
        return result

    def _jackknife(self, g: Function) -> tuple["Result", Floats]:
        estimate, pseudo_values, bias = jackknife(g, np.asarray(self.estimate), self.replicates)
        result = Result(pseudo_values, n=self.n)
        return result._with(estimate=estimate, notes=self.notes, jackknifed=True), bias

    def refine(self, *, atol: ArrayLike = 0, rtol: ArrayLike = 0, **options: Any) -> "Result":
        """Go on doubling the points until a tolerance is met, repeating no work.

        Parameters
        ----------
        atol, rtol : float or array_like, default: 0
            The new tolerance, as for `ReplicatedEstimator.estimate_to_tolerance`.
        **options
            Its `confidence_level`, `method` with options, `max_n`, `progress` or `checkpoint`.
            They default to those of the run that gave this result.

        Returns
        -------
        Result
            A new result; this one is unchanged.

        Examples
        --------
        >>> from qmc_ci import ReplicatedEstimator, Sobol
        >>> estimator = ReplicatedEstimator(Sobol(3, rng=1))
        >>> rough = estimator.estimate_to_tolerance(lambda u: u.max(axis=1), atol=1e-3)
        >>> rough.refine(atol=1e-5).n > rough.n
        True
        """
        if self._resume is None:
            raise ValueError(
                "Only a result straight from `estimate` or `estimate_to_tolerance` knows its "
                "integrand. To refine in another process, give both runs the same `checkpoint`."
            )
        return self._resume(atol=atol, rtol=rtol, **options)

    def diagnose(self) -> Diagnosis:
        """Look for skewness, kurtosis, ties, a spike with outliers, and rounding.

        Returns
        -------
        Diagnosis
            It prints what was found and what to do next.

        Examples
        --------
        >>> from qmc_ci import Result
        >>> Result.from_replicates([0.52, 0.47, 0.51, 0.49, 0.53]).diagnose()
        The replicates give no reason to doubt the interval.
        """
        return diagnose(self.replicates, self._deviation)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the replicates with their interval; this needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        **options
            As for `qmc_ci.plot.replicates`.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> from qmc_ci import Result
        >>> ax = Result.from_replicates([0.52, 0.47, 0.51, 0.49, 0.53]).plot()
        """
        return importlib.import_module("qmc_ci.plot").replicates(self, ax=ax, **options)

    def save(self, path: PathLike) -> None:
        """Write the result as JSON, with every digit.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing one is replaced only once the new one is complete.

        Examples
        --------
        >>> from qmc_ci import Result
        >>> Result.from_replicates([1, 2, 3]).save("result.json")
        """
        private = {"deviation": self._deviation, "jackknifed": self._jackknifed}
        _result_file.write(path, self.__dict__ | private)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a result that `save` wrote.

        Parameters
        ----------
        path : str or path-like
            The file.

        Returns
        -------
        Result

        Examples
        --------
        >>> from qmc_ci import Result
        >>> Result.from_replicates([1, 2, 3]).save("result.json")
        >>> Result.load("result.json").replicates
        array([1., 2., 3.])
        """
        fields = _result_file.read(path)
        return cls(fields.pop("replicates"), n=fields.pop("n"))._with(**fields)

    def _summary(self) -> Summary:
        title = f"Result of {self.n_replicates:,} replicates"
        title += f" of {self.n:,} points" if self.n else ""
        if not np.ndim(gain := self.variance_reduction) and np.isfinite(gain):
            title += f", variance reduction {float(f'{gain:.2g}'):,.10g}"
        title += {None: "", True: ", converged", False: ", not converged"}[self.converged]
        reach = t_quantile(self.n_replicates, 0.025) * self.standard_error
        ends = self.estimate - reach, self.estimate + reach
        return Summary(title, self.estimate, self.standard_error, ends, self.notes)
