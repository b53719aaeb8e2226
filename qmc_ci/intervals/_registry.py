"""The methods by name, with what each needs and promises."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from numpy.typing import ArrayLike

from .._base import Value, as_choice

_Function = TypeVar("_Function", bound=Callable[..., Any])
_COMMON = ("replicates", "confidence_level", "alternative", "axis")
_MEANINGS = {
    "bounds": "the least and greatest value that the integrand can take, as in `bounds=(0, 1)`",
    "sigma": "the standard deviation of one replicate or a bound on it; or `sigma='sample'`, "
    "which gives up the guarantee",
}


class ConfidenceInterval(NamedTuple):
    """The ends of an interval: numbers, or arrays of the shape of the estimate.

    Examples
    --------
    >>> from qmc_ci import confidence_interval
    >>> print(confidence_interval([1, 2, 3], alternative="greater").high)
    inf
    """

    low: Value
    high: Value


@dataclass(frozen=True)
class Level:
    """The probability that an interval may miss: in all, and on one side."""

    delta: float
    tail: float


@dataclass(frozen=True)
class Method:
    """An interval method."""

    name: str
    function: Callable[..., Any]
    assumes: str
    guaranteed: bool
    least: Callable[[Level], int]
    options: dict[str, bool]  # Whether each is required.

    def check_size(self, size: int, level: Level, at_least: int = 1) -> None:
        """Refuse too few replicates."""
        least = max(self.least(level), at_least)
        if size < least:
            raise ValueError(
                f"The {self.name!r} interval needs at least {least} replicates at the "
                f"confidence level {1 - level.delta:.10g}; got {size}."
            )

    def check_options(self, given: dict[str, Any]) -> None:
        """Refuse options that the method does not take, and ask for those it needs."""
        unknown = sorted(given.keys() - self.options.keys())
        if unknown:
            valid = ", ".join(f"`{name}`" for name in self.options) or "no options"
            raise BadOption(
                f"The method {self.name!r} does not take `{unknown[0]}`; it takes {valid}."
            )
        for name, required in self.options.items():
            if required and given.get(name) is None:
                meaning = _MEANINGS.get(name, "see its documentation")
                raise BadOption(f"The method {self.name!r} needs `{name}`: {meaning}.")


class BadOption(TypeError, ValueError):
    """A wrong keyword to Python, but a wrong choice of method to its user."""


METHODS: dict[str, Method] = {}


def method(
    *, assumes: str, guaranteed: bool = False, least: Callable[[Level], int] = lambda level: 2
) -> Callable[[_Function], _Function]:
    """Register an interval function, and add its terms to its docstring."""

    def register(function: _Function) -> _Function:
        name = function.__name__.replace("_", "-")
        options = {
            key: parameter.default is parameter.empty
            for key, parameter in inspect.signature(function).parameters.items()
            if key not in _COMMON
        }
        METHODS[name] = Method(name, function, assumes, guaranteed, least, options)
        summary, _, rest = inspect.cleandoc(function.__doc__ or "").partition("\n\n")
        function.__doc__ = f"{summary}\n\n{describe(name)}\n\n{rest}"
        return function

    return register


def find_method(name: Any) -> Method:
    """Return the method of that name."""
    return METHODS[as_choice(name, "method", sorted(METHODS))]


def describe(method: str) -> str:
    """Say what an interval method assumes, and whether its level is guaranteed.

    Parameters
    ----------
    method : str
        A method of `confidence_interval`.

    Returns
    -------
    str
        Two sentences.

    Examples
    --------
    >>> from qmc_ci import intervals
    >>> intervals.describe("hoeffding")
    'Assumes that every replicate lies within `bounds`. The level is then guaranteed.'
    """
    found = find_method(method)
    if not found.guaranteed:
        return f"Assumes that {found.assumes}. The level is approximate, not guaranteed."
    caveat = ", unless `sigma` is 'sample'" if "sigma" in found.options else ""
    return f"Assumes that {found.assumes}. The level is then guaranteed{caveat}."


def confidence_interval(
    replicates: ArrayLike,
    confidence_level: float = 0.95,
    *,
    method: str = "t",
    alternative: str = "two-sided",
    axis: int | None = 0,
    **options: Any,
) -> ConfidenceInterval:
    """Return a confidence interval for the mean of i.i.d. replicates.

    Parameters
    ----------
    replicates : array_like
        Independent estimates. The values of an integrand at the points of one QMC set are not.
    confidence_level : float, default: 0.95
        Strictly between 0 and 1.
    method : str, default: "t"
        Approximate: ``"t"``, ``"guarded-t"``, ``"normal"``, ``"percentile"``, ``"bootstrap-t"``,
        ``"bca"``, ``"order-statistic"``; from a `Result`, also ``"tail-t"``. Given `bounds`:
        ``"hoeffding"``, ``"empirical-bernstein"``, ``"betting"``. Given `bounds` and `sigma`:
        ``"bennett"``, ``"bernstein"``. Given `sigma`: ``"chebyshev"``, ``"median-of-means"``,
        ``"catoni"``, ``"huber"``, ``"lee-valiant"``, ``"trimmed-mean"``.
    alternative : {"two-sided", "less", "greater"}, default: "two-sided"
        As in SciPy, ``"less"`` gives ``(-inf, high)`` and ``"greater"`` gives ``(low, inf)``.
    axis : int or None, default: 0
        The axis of the replicates; each position on the others gets an interval of its own.
    **options
        Those of the method's function in `qmc_ci.intervals`.

    Returns
    -------
    ConfidenceInterval
        The ends ``low`` and ``high``, with `axis` removed.

    See Also
    --------
    qmc_ci.Result.confidence_interval : For the result of a run.
    qmc_ci.intervals.describe : What a method assumes.

    Examples
    --------
    >>> from qmc_ci import confidence_interval
    >>> low, high = confidence_interval([0.52, 0.47, 0.51, 0.49, 0.53])
    >>> print(f"{low:.3f} {high:.3f}")
    0.474 0.534
    """
    found = find_method(method)
    found.check_options(options)
    return found.function(
        replicates, confidence_level, alternative=alternative, axis=axis, **options
    )
