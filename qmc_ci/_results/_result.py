"""The result of a replicated estimate."""

from __future__ import annotations

import copy
import operator
from collections.abc import Callable, Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _figures
from .._base import (
    Floats,
    Function,
    Ints,
    PathLike,
    Portable,
    Seed,
    Value,
    as_flag,
    as_floats,
    as_int,
    as_position,
    as_probability,
    check_callable,
    names_its_keywords,
    suppressed,
    warn_of,
)
from ..intervals import ConfidenceInterval, equal_replicates_message
from . import _complex, _file
from ._accuracy import accuracy_problems
from ._arithmetic import combined
from ._diagnosis import Diagnosis, diagnose
from ._display import Summary, level_table
from ._estimates import Estimates
from ._evidence import UNBOUNDED
from ._interpretation import Interpretation
from ._jackknife import jackknife
from ._measurement import Measurement
from ._names import Names, parts_of, selected, with_names, without_names

_BENT = (
    "`g` is far from linear within the error of the means, so its interval may not hold. Use more "
    "points."
)
_BENT_ARITHMETIC = (
    "A divisor or both factors are so close to 0, beside their errors, that the result is far from "
    "linear in them and its interval may not hold. Use more points."
)


class Result(Estimates, Portable):
    """An estimate and the independent replicates behind it.

    It prints with its default interval. ``result["stress"]`` or ``result[0]`` is the result for
    one output; ``float(result)`` and ``f"{result:.3f}"`` give the estimate. Results can be added,
    subtracted, multiplied and divided, with each other and with numbers, and the interval allows
    for any points that they share. For ``log=True``, that is done to the logarithms.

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

    See Also
    --------
    confidence_interval : The intervals, for replicates of your own.

    Examples
    --------
    >>> from qmc_ci import Result
    >>> Result.from_replicates([0.52, 0.47, 0.51, 0.49, 0.53])
    Result of 5 replicates
      estimate  standard error  95% interval
      0.504     0.011           [0.474, 0.534]
    """

    def __init__(self, replicates: ArrayLike, *, n: int | None = None) -> None:
        values = as_floats(replicates, "replicates")
        if not values.ndim or len(values) < 2 or not values.size:
            raise ValueError(
                "`replicates` must hold at least 2 estimates along its first axis; got shape "
                f"{values.shape}."
            )
        self._hold(Measurement(values, None if n is None else as_int(n, "n", 1)))

    def _hold(
        self,
        measured: Measurement,
        notes: Iterable[str] = (),
        converged: bool | None = None,
        resume: Callable[..., Result] | None = None,
        make_rule: Callable[..., Any] | None = None,
    ) -> None:
        """Set every attribute; all results are built here."""
        linear = np.array(measured.replicates, np.float64, order="C")
        linear.flags.writeable = False
        self.replicates: Floats = measured.interpretation.shown(linear)
        self.replicates.flags.writeable = False
        self.estimate: Value = measured.interpretation.shown(
            measured.interpretation.limited(measured.estimate)
        )
        self.standard_error: Value = measured.standard_error
        if measured.interpretation.log_unit is not None:
            with np.errstate(invalid="ignore"):
                self.standard_error = self.standard_error / measured.estimate
        if measured.interpretation.is_complex:
            self.replicates = _complex.joined(linear)
            self.replicates.flags.writeable = False
            self.estimate = _complex.joined(measured.estimate)
            self.standard_error = np.hypot.reduce(measured.standard_error, axis=-1)
        self.n = measured.n
        self.converged = converged
        self.notes = tuple(notes)
        self._measured = measured.changed(replicates=linear)
        self._resume = resume
        self._make_rule = make_rule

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

    def __getstate__(self) -> dict[str, Any]:
        # These hold the integrand, the inputs and the workers.
        return super().__getstate__() | {"_resume": None, "_make_rule": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"_make_rule": None} | state)
        if "_measured" not in state:  # A pickle of 0.1.0.
            self._measured = Measurement(
                self.replicates,
                self.n,
                vars(self).pop("_deviation"),
                centre=self.estimate,
                jackknifed=vars(self).pop("_jackknifed"),
            )

    @property
    def n_replicates(self) -> int:
        """The number of replicates."""
        return len(self.replicates)

    @property
    def _names(self) -> Names:
        return self._measured.names[:-1] if self._is_complex else self._measured.names

    @property
    def _is_complex(self) -> bool:
        return self._measured.interpretation.is_complex

    def _like(self, measured: Measurement) -> Self:
        result = type(self).__new__(type(self))
        result._hold(measured, self.notes, self.converged)
        return result

    @property
    def real(self) -> Self:
        """The result for the real part of the estimate."""
        return self._like(_complex.part(self._measured, 0)) if self._is_complex else self

    @property
    def imag(self) -> Self:
        """The result for the imaginary part of the estimate, which is 0 for a real one."""
        if self._is_complex:
            return self._like(_complex.part(self._measured, 1))
        exact = Interpretation(slack=1e-300)
        zeros = np.zeros(self.replicates.shape)
        return self._like(Measurement(zeros, self.n, names=self._names, interpretation=exact))

    def __complex__(self) -> complex:
        return complex(float(self.real), float(self.imag))

    #: So that an array on the left leaves the arithmetic to this class.
    __array_priority__ = 1000

    def _with(self, operation: Callable[..., Any], *operands: Any) -> Any:
        results = [each for each in operands if isinstance(each, Result)]
        numbers = [np.asarray(each) for each in operands if not isinstance(each, Result)]
        if any(each.dtype.kind not in "biufc" for each in numbers):
            return NotImplemented
        parts = (x._measured if isinstance(x, Result) else np.asarray(x) for x in operands)
        measured, is_bent = combined(operation, *parts)
        notes = [note for each in results for note in each.notes]
        return report(measured, notes, [_BENT_ARITHMETIC] if is_bent else [])

    def __add__(self, other: Any) -> Result:
        return self._with(operator.add, self, other)

    def __radd__(self, other: Any) -> Result:
        return self._with(operator.add, other, self)

    def __sub__(self, other: Any) -> Result:
        return self._with(operator.sub, self, other)

    def __rsub__(self, other: Any) -> Result:
        return self._with(operator.sub, other, self)

    def __mul__(self, other: Any) -> Result:
        return self._with(operator.mul, self, other)

    def __rmul__(self, other: Any) -> Result:
        return self._with(operator.mul, other, self)

    def __truediv__(self, other: Any) -> Result:
        return self._with(operator.truediv, self, other)

    def __rtruediv__(self, other: Any) -> Result:
        return self._with(operator.truediv, other, self)

    def __neg__(self) -> Result:
        return self._with(operator.neg, self)

    def _subset(self, flat: Ints, names: Names) -> Self:
        if self._is_complex:
            flat = 2 * flat[..., None] + np.arange(2)
            names = (*names, None) if names else ()
        return self._like(self._measured.subset(flat, names))

    def _position(self, output: Any) -> tuple[int, ...]:
        """Return the index of one output, given by names or positions; by default the first."""
        shape = np.shape(self.estimate)
        if isinstance(output, str) or (isinstance(output, tuple) and str in map(type, output)):
            flat = selected(output, shape, self._names)[0]
            output = () if flat.ndim else tuple(map(int, np.unravel_index(flat, shape)))
        return as_position(output, shape)

    @property
    def median(self) -> Value:
        """The median of the replicates, which suits a linear scramble of a smooth integrand."""
        if self._is_complex:
            return self.real.median + 1j * self.imag.median
        return np.median(self.replicates, axis=0)

    @property
    def n_evaluations(self) -> int | None:
        """All the points given to the integrand, a pilot's too; None if unknown."""
        return self._measured.n_evaluations

    @property
    def n_failed(self) -> int:
        """The points at which f was NaN, and which ``nan_policy="omit"`` left out."""
        return self._measured.interpretation.n_failed

    @property
    def plan(self) -> str | None:
        """What a pilot chose and why, or the rates that a multilevel run fitted; else None."""
        return self._measured.interpretation.plan

    @property
    def design_point(self) -> Any:
        """For `probability`, the inputs at the likeliest point of the event that the pilot found.

        It is an array, or a dict where the inputs have names. Several outputs come before the
        inputs' axis. It is None for other results, and without a pilot.
        """
        return self._measured.interpretation.cause("design_point", np.shape(self.estimate))

    @property
    def importance(self) -> Any:
        """For `probability`, each input's share in causing the event, like `design_point`.

        The shares add up to 1. They are the squares of the boundary's unit normal in normal scores,
        as in FORM, averaged over the regions by their chances. `qmc_ci.plot.importance` draws them.
        """
        return self._measured.interpretation.cause("importance", np.shape(self.estimate))

    @property
    def levels(self) -> list[dict[str, Any]] | None:
        """For a multilevel run, a table that ``pandas.DataFrame`` takes; else None.

        A row has ``level``, ``dimension``, ``n``, ``mean``, ``standard_error``, the ``variance``
        of one value, and the ``cost`` of all its points.
        """
        return copy.deepcopy(self._measured.interpretation.levels)

    @property
    def bias(self) -> Value:
        """For a multilevel run or indices from a fit, the bias that every interval allows for."""
        bias = self._measured.interpretation.bias
        return None if bias is None else np.array(bias)[()]

    @property
    def cost(self) -> float | None:
        """For a multilevel run, the cost of all its points; else None."""
        levels = self._measured.interpretation.levels
        return sum(row["cost"] for row in levels) if levels else None

    @property
    def variance_reduction(self) -> Value:
        """The variance of Monte Carlo with as many points, over this one; NaN if unknown."""
        deviation = self._measured.deviation
        if deviation is None or self.n is None or self._measured.interpretation.is_weighted:
            return np.full(np.shape(self.estimate), np.nan)[()]
        error = self.standard_error if self._is_complex else self._measured.standard_error
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if self._is_complex:
                deviation = np.hypot.reduce(deviation, axis=-1)
            return (deviation / error) ** 2 / (self.n * self.n_replicates)

    def confidence_interval(
        self,
        confidence_level: float | None = None,
        *,
        method: str | None = None,
        alternative: str = "two-sided",
        simultaneous: bool = False,
        **options: Any,
    ) -> ConfidenceInterval:
        """Return a confidence interval for each output.

        Parameters
        ----------
        confidence_level : float, optional
            By default 0.95, or the level given to `integrate`, `expect` or `probability`.
        method : str, optional
            One of those of `qmc_ci.confidence_interval`. The default is ``"tail-t"`` for results of
            those three calls, and else ``"t"``. ``"tail-t"`` uses the extreme values of f that the
            run kept, and widens t on the side that they point to.
        alternative : {"two-sided", "less", "greater"}, default: "two-sided"
            As in SciPy, ``"less"`` gives only an upper bound and ``"greater"`` only a lower one.
        simultaneous : bool, default: False
            Whether the level is for all the outputs at once, by Bonferroni's bound.
        **options
            Those of the method, such as `bounds`.

        Returns
        -------
        ConfidenceInterval
            The ends ``low`` and ``high``, in the shape of the estimate. For a complex one they are
            the corners of a rectangle that covers both parts at once.

        Examples
        --------
        >>> from qmc_ci import Result
        >>> result = Result.from_replicates([0.52, 0.47, 0.51, 0.49, 0.53])
        >>> result.confidence_interval(0.99, alternative="less").high.round(3)
        np.float64(0.544)
        """
        confidence_level, method = self._with_defaults(confidence_level, method)
        if as_flag(simultaneous, "simultaneous"):
            miss = 1 - as_probability(confidence_level, "confidence_level")
            confidence_level = 1 - miss / max(int(np.count_nonzero(~np.isnan(self.estimate))), 1)
        if self._is_complex:
            level = _complex.level_of_a_part(as_probability(confidence_level, "confidence_level"))
            ends = self._measured.interval(level, method=method, alternative=alternative, **options)
            return ConfidenceInterval(*map(_complex.joined, ends))
        ends = self._measured.interval(
            confidence_level, method=method, alternative=alternative, **options
        )
        return self._measured.interpretation.shown_interval(ends)

    def _with_defaults(self, level: float | None, method: str | None) -> tuple[float, str]:
        interpretation = self._measured.interpretation
        return (
            interpretation.level if level is None else level,
            interpretation.method if method is None else method,
        )

    def apply(self, g: Function) -> Result:
        """Return the result for a smooth function of the means, such as a ratio.

        Parameters
        ----------
        g : callable
            Maps an array in the shape of the estimate to a number, an array, or a dict that names
            its outputs. Where the outputs have names, the array takes those as indices too.

        Returns
        -------
        Result
            Its estimate is ``g(estimate)``. Its replicates are jackknife pseudo-values centred
            there, so its approximate intervals are jackknife intervals.

        Warns
        -----
        AccuracyWarning
            If g bends so much within the error of the means that the interval may not hold, or
            if a heavy tail or a jump in one of them matters for g.

        Examples
        --------
        >>> from qmc_ci import Result
        >>> means = Result.from_replicates([[1.0, 2.1], [1.1, 1.9], [0.9, 2.0]])
        >>> means.apply(lambda m: m[0] / m[1]).estimate
        np.float64(0.5)
        """
        check_callable(g, "g")
        names: Names = ()
        is_complex = False

        def on_plain_means(means: Floats) -> Any:
            nonlocal names, is_complex
            shown = _complex.joined(means) if self._is_complex else means
            shown = with_names(self._measured.interpretation.shown(shown), self._names)
            values, names = without_names(g(shown), names)
            is_complex = self._is_complex and np.iscomplexobj(values)
            return _complex.split(values) if is_complex else values

        measured, is_bent = jackknife(on_plain_means, self._measured)
        measured = measured.changed(names=names)
        if is_complex:
            measured = _complex.as_complex(measured, np.shape(measured.estimate)[:-1], names)
        return report(measured, self.notes, [_BENT] if is_bent else [])

    def refine(self, *, atol: ArrayLike = 0, rtol: ArrayLike = 0, **options: Any) -> Result:
        """Go on doubling the points until a tolerance is met, repeating no work.

        Parameters
        ----------
        atol, rtol : float or array_like, default: 0
            The new tolerance: each output's error must be at most ``max(atol, rtol *
            abs(estimate))``.
        **options
            Its `confidence_level`, `method` with options, `max_n`, `progress` or `checkpoint`.
            They default to those of the run that gave this result. A result of `integrate`,
            `expect` or `probability` takes `budget` for `max_n`, and with that needs no tolerance.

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
                "Only a result that comes straight from a run for a mean knows its "
                "integrand. To refine in another process, give both runs the same `checkpoint`."
            )
        return self._resume(atol=atol, rtol=rtol, **options)

    @names_its_keywords
    def rule(self, *, budget: int | None = None, rng: Seed = None) -> Any:
        """Return fresh points and their weights, placed as the call learned, to use again.

        Parameters
        ----------
        budget : int, optional
            The most points, or for a stack those of each member. By default, as many as the
            replicates of the call had.
        rng : int or Generator, optional
            The seed.

        Returns
        -------
        Rule
            Its weights are those of the inputs or of the range, without any likelihood.

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import probability
        >>> rule = probability(lambda x: x, stats.norm(), above=5, rng=1).rule(rng=2)
        >>> print(f"{rule.probability(rule.points, above=5.2):.1e}")
        1.0e-07
        """
        return made_rule(self._make_rule, budget, rng)

    def diagnose(self) -> Diagnosis:
        """Show the tails and jumps of f, and skewness, kurtosis or ties in the replicates.

        Returns
        -------
        Diagnosis
            It prints what was found and what to do next. For the calls that choose their method,
            it also lists the allowances in the interval, and the candidates that the pilot tried.

        Examples
        --------
        >>> from qmc_ci import Result
        >>> Result.from_replicates([0.52, 0.47, 0.51, 0.49, 0.53]).diagnose()
        The replicates give no reason to doubt the interval.
        """
        return diagnose(self._measured)

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the replicates with their interval, or a multilevel run's levels.

        This needs the ``plot`` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        **options
            `output`, which one if there are several, and the arguments of `confidence_interval`.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> from qmc_ci import Result
        >>> ax = Result.from_replicates([0.52, 0.47, 0.51, 0.49, 0.53]).plot()
        """
        return self._draw(ax, **options)

    def _draw(
        self,
        ax: Any,
        *,
        output: Any = None,
        confidence_level: float | None = None,
        method: str | None = None,
        **options: Any,
    ) -> Any:
        self._refuse_if_complex()
        index = self._position(output)
        if self.levels:
            return _figures.levels(ax, self.levels, index)
        confidence_level, method = self._with_defaults(confidence_level, method)
        low, high = self.confidence_interval(confidence_level, method=method, **options)
        label = ", ".join(map(str, parts_of(index, self._names))) or "value"
        return _figures.replicates(
            ax,
            np.moveaxis(self.replicates, 0, -1)[index],
            self.estimate[index],
            (low[index], high[index]),
            interval_label=f"{100 * confidence_level:g}% {method} interval",
            value_label=label if self._names or not index else f"output {label}",
        )

    def _refuse_if_complex(self) -> None:
        if self._is_complex:
            raise TypeError("This result is complex. Draw `result.real` or `result.imag`.")

    def _draw_evidence(self, axes: Any, output: Any) -> Any:
        self._refuse_if_complex()
        shape = np.shape(self.estimate)
        index = self._position(output)
        flat = int(np.arange(np.size(self.estimate)).reshape(shape)[index])
        evidence = self._measured.evidence
        if evidence is None or flat >= len(evidence.extremes) or not evidence.n_values:
            raise ValueError(
                "This result kept no extreme values of that output. Draw one that comes straight "
                "from an integrand, not from `apply`, `from_replicates` or a file of version 1."
            )
        return _figures.evidence(
            axes,
            np.abs(evidence.extremes[flat] - self._measured.estimate[index]),
            evidence.tail_shapes[flat],
            evidence.n_values,
            np.append(evidence.sizes, self.n or np.nan),
            np.append(
                evidence.errors.reshape(-1, len(evidence.extremes))[:, flat],
                self._measured.standard_error[index],
            ),
        )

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
        _file.write(path, _file.Saved(self._measured, self.notes, self.converged))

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
        result = cls.__new__(cls)
        result._hold(*_file.read(path))
        return result

    def _summary(self) -> Summary:
        title = f"Result of {self.n_replicates:,} replicates"
        if self.n:
            title += f" of {self.n:,} points"
        gain = self.variance_reduction
        if not np.ndim(gain) and np.isfinite(gain):
            title += f", variance reduction {float(f'{gain:.2g}'):,.10g}"
        if self.converged is not None:
            title += ", converged" if self.converged else ", not converged"
        interpretation = self._measured.interpretation
        if interpretation.levels and interpretation.plan:
            title += f", on {len(interpretation.levels)} levels"
        if interpretation.log_unit is not None:
            title += ", in logarithms"
        remarks = (
            (interpretation.plan, *self.notes)
            if interpretation.levels and interpretation.plan
            else self.notes
        )
        with suppressed():
            ends = self.confidence_interval()
        is_empty = (ends.low == ends.high) & (not interpretation.slack)
        if np.any(is_empty) and not any("replicates are equal" in each for each in remarks):
            remarks = (*remarks, equal_replicates_message(is_empty))
        method = "" if interpretation.method == "t" else f"{interpretation.method} "
        heading = f"{100 * interpretation.level:g}% {method}interval"
        return Summary(
            title,
            self.estimate,
            self.standard_error,
            ends,
            remarks,
            heading,
            self._names,
            appendix=level_table(interpretation.levels) if interpretation.levels else (),
        )


def report(
    measured: Measurement,
    notes: Iterable[str] = (),
    problems: Iterable[str] = (),
    *,
    converged: bool | None = None,
    resume: Callable[..., Result] | None = None,
    make_rule: Callable[..., Any] | None = None,
) -> Result:
    """Return the result of a run, after one warning of the caller's `problems` and any others."""
    problems = list(problems)
    evidence = measured.evidence
    if not measured.jackknifed:
        problems += accuracy_problems(measured).values()
    elif evidence:  # The other checks are for its means.
        problems += evidence.findings.values()
    notes = dict.fromkeys([*notes, *(evidence.notes if evidence else ()), *problems])
    warn_of(problems)
    result = Result.__new__(Result)
    result._hold(measured, notes, converged, resume, make_rule)
    return result


def made_rule(make_rule: Callable[..., Any] | None, budget: Any, rng: Seed) -> Any:
    """Return the rule of a result or of a law."""
    if make_rule is None:
        raise ValueError(
            "Only what comes straight from `integrate`, `expect`, `probability`, `distribution` or "
            "`box_probability` knows where its points went; a pickle, a file and a derived result "
            "do not. Take the rule first, and keep that with `Rule.save`."
        )
    return make_rule(budget, rng)


def is_unbounded(result: Result) -> bool:
    """Tell whether the run found no bound on an output's error."""
    evidence = result._measured.evidence
    return evidence is not None and bool((evidence.allowance == UNBOUNDED).any())


def result_as_json(result: Result) -> dict[str, Any]:
    """Return what `Result.save` writes, for a file that holds more."""
    return _file.as_json(_file.Saved(result._measured, result.notes, result.converged))


def result_from_json(content: dict[str, Any]) -> Result:
    """Undo `result_as_json`."""
    result = Result.__new__(Result)
    result._hold(*_file.from_json(content))
    return result
