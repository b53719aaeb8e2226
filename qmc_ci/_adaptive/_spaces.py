"""Where a function lives: from the unit cube, or from normal scores, to its inputs."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._base import Floats, Value, as_floats, as_int, by_label, kernel, labels_of, show
from ..transforms import FARTHEST_SCORE, LAST_SCORE, Marginals, Transform, of_multivariate
from ._on_lines import onto_line

_FARTHEST_ON_A_LINE = 26.0  # Then the square of an input is still finite.
_MARGIN = 0.5


class Space(ABC):
    """The inputs of a function, as the image of the unit cube."""

    d: int
    #: The scores beyond which the inputs no longer change.
    lowest: Value
    highest: Value
    #: What the mean over the cube must be multiplied by, apart from the Jacobian.
    sign = 1
    names: tuple[str, ...] | None = None
    is_unbounded = False
    is_random = False
    #: Whether each input is an integration variable without any limit.
    is_line: Value = False
    #: That of the finite sides.
    log_volume = 0.0
    _is_scalar: bool

    def _shaped(self, x: Any) -> Any:
        return x[:, 0].copy() if self._is_scalar else x

    @abstractmethod
    def from_cube(self, u: Floats) -> Any:
        """Return the inputs for points."""

    @abstractmethod
    def from_scores(self, z: Floats) -> Any:
        """Return the inputs for the normal scores of points."""

    def log_jacobian(self, points: Floats, *, are_scores: bool) -> Value:
        """Return the logarithm of the volume that a unit of the cube stands for."""
        return 0.0

    @functools.cached_property
    def breaks(self) -> tuple[list[Floats], Floats | None]:
        """The scores at which each input jumps, as `Transform._breaks` gives them."""
        return [], None

    def is_at_limit(self, z: Floats) -> Value:
        """Tell for each row of leading scores whether it is about as far out as they can go."""
        lowest, highest = (
            np.broadcast_to(end, self.d)[: z.shape[1]] for end in (self.lowest, self.highest)
        )
        if lowest.max() + _MARGIN < z.min() and z.max() < highest.min() - _MARGIN:
            return np.zeros(len(z), bool)
        is_high = z > highest - _MARGIN
        for j, breaks in enumerate(self.breaks[0][: z.shape[1]]):
            if len(breaks) and highest[j] <= LAST_SCORE:
                # A discrete law that keeps its value out there loses nothing at the limit.
                is_high[:, j] &= (np.abs(breaks - highest[j]) < _MARGIN).any()
        return ((z < lowest + _MARGIN) | is_high).any(axis=1)


def _as_limits(a: ArrayLike, b: ArrayLike) -> tuple[Floats, Floats]:
    b = by_label(b, "b", labels_of(a), "`a`")
    a = as_floats(a, "a", finite=False)
    b = as_floats(b, "b", finite=False)
    if np.isnan(a).any() or np.isnan(b).any():
        raise ValueError("The limits `a` and `b` must not be NaN. For no limit, use `np.inf`.")
    if max(a.ndim, b.ndim) > 1 or len({*a.shape, *b.shape}) > 1 or not (a.size and b.size):
        raise ValueError(
            "The limits `a` and `b` must be numbers, or vectors of one length with an entry for "
            f"each variable; got shapes {a.shape} and {b.shape}."
        )
    first, second = np.broadcast_arrays(a, b)
    return first, second


@kernel
def _into_box(z: Floats, low: Floats, high: Floats, lowest: Floats, highest: Floats) -> Floats:
    """Do for a finite box in one pass what `Region` does for any in a dozen."""
    out = np.empty(z.shape)
    first = np.nextafter(low, high)
    last = np.nextafter(high, low)
    for i in range(len(z)):
        for j in range(len(low)):
            score = min(max(z[i, j], lowest[j]), highest[j])
            depth = (high[j] - low[j]) * (math.erfc(abs(score) / math.sqrt(2)) / 2)
            x = low[j] + depth if score < 0 else high[j] - depth
            out[i, j] = min(max(x, first[j]), last[j])
    return out


class Region(Space):
    """A box whose sides may be infinite. An infinite side gets a density with a Cauchy's tail."""

    def __init__(self, a: ArrayLike, b: ArrayLike) -> None:
        a, b = _as_limits(a, b)
        self._is_scalar = a.ndim == 0
        self._low = np.atleast_1d(np.minimum(a, b))
        self._high = np.atleast_1d(np.maximum(a, b))
        self.d = len(self._low)
        self.sign = -1 if np.count_nonzero(b < a) % 2 else 1
        self.is_reversed = bool((b < a).any())
        self.is_empty = bool((a == b).any())
        self._limits = a, b
        self._has_low = np.isfinite(self._low)
        self._has_high = np.isfinite(self._high)
        self._is_finite = self._has_low & self._has_high
        self.is_line = ~(self._has_low | self._has_high)
        self.is_unbounded = not self._is_finite.all()
        with np.errstate(over="ignore", invalid="ignore"):
            self._widths = np.where(self._is_finite, self._high - self._low, 1)
        if np.isinf(self._widths).any():
            raise ValueError(
                "A side of the range is too long for a float. For no limit, use `np.inf`."
            )
        self.log_volume = np.log(np.where(self._widths > 0, self._widths, 1)).sum()
        self.lowest = -self._farthest(self._low)
        self.highest = self._farthest(self._high)

    def doubts(self) -> list[str]:
        """Return a warning for vectors of limits between which there is nothing."""
        a, b = self._limits
        if self._is_scalar or not self.is_empty:
            return []
        j = int((a == b).argmax())
        doubt = (
            f"Coordinate {j} has no width, as it runs from {a[j]:g} to {b[j]:g}, so the integral "
            "is 0. `a` holds all the lower limits, and `b` all the upper ones."
        )
        if self.d == 2:
            doubt += (
                f" For the ranges ({a[0]:g}, {a[1]:g}) and ({b[0]:g}, {b[1]:g}), call "
                f"`integrate(f, [{a[0]:g}, {b[0]:g}], [{a[1]:g}, {b[1]:g}])`."
            )
        return [doubt]

    def _farthest(self, ends: Floats) -> Floats:
        """Return the score at which an input can no longer be told from its limit."""
        with np.errstate(all="ignore"):
            scores = -special.ndtri(np.spacing(np.abs(ends)) / self._widths)
        return np.where(
            np.isfinite(ends), np.nan_to_num(scores).clip(1, FARTHEST_SCORE), _FARTHEST_ON_A_LINE
        )

    def _shares(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the probabilities below and above the scores, each with all its digits."""
        z = z.clip(self.lowest, self.highest)
        tails = special.ndtr(-np.abs(z))
        return np.where(z < 0, tails, 1 - tails), np.where(z < 0, 1 - tails, tails)

    def _inputs(self, below: Floats, above: Floats) -> Floats:
        with np.errstate(all="ignore"):  # Each formula also meets the columns of the others.
            x = np.where(
                below < above, self._low + self._widths * below, self._high - self._widths * above
            )
            if self.is_unbounded:
                line = np.where(self._has_high, self._high - above / below, onto_line(below, above))
                x = np.where(
                    self._is_finite, x, np.where(self._has_low, self._low + below / above, line)
                )
        # A function may be singular at a limit.
        return self._shaped(
            x.clip(np.nextafter(self._low, self._high), np.nextafter(self._high, self._low))
        )

    def from_cube(self, u: Floats) -> Floats:
        return self._inputs(u, 1 - u)

    def from_scores(self, z: Floats) -> Floats:
        if self.is_unbounded:
            return self._inputs(*self._shares(z))
        return self._shaped(
            _into_box(np.ascontiguousarray(z), self._low, self._high, self.lowest, self.highest)
        )

    def log_jacobian(self, points: Floats, *, are_scores: bool) -> Value:
        if not self.is_unbounded:
            return self.log_volume
        below, above = self._shares(points) if are_scores else (points, 1 - points)
        to_low = np.where(self._has_low, -np.inf, -2 * np.log(below))
        to_high = np.where(self._has_high, -np.inf, -2 * np.log(above))
        sides = np.logaddexp(to_low, to_high) - np.log(4) * self.is_line
        return self.log_volume + sides[:, ~self._is_finite].sum(axis=1)


def _is_distribution(inputs: Any) -> bool:
    return hasattr(inputs, "ppf") or hasattr(inputs, "icdf")


class Inputs(Space):
    """Random inputs: one distribution, several, or a transform that has a dimension."""

    lowest = -FARTHEST_SCORE
    is_random = True

    def __init__(self, inputs: Any) -> None:
        self._is_scalar = _is_distribution(inputs)
        if self._is_scalar:
            inputs = Marginals([inputs])
        elif isinstance(inputs, Mapping | list | tuple | np.ndarray):
            inputs = Marginals(inputs)
        inputs = of_multivariate(inputs) or inputs
        if not callable(inputs) or isinstance(inputs, type) or not hasattr(inputs, "d"):
            raise TypeError(
                "`inputs` must be a SciPy distribution, a list or a dict of them, or a transform "
                f"that has a dimension `d`; got {show(inputs)}."
            )
        if inputs.d is None:
            raise ValueError(
                f"`inputs` must have a dimension, and {show(inputs)} takes any. Give it a vector, "
                "as in `Normal(np.zeros(d))`."
            )
        self.transform = inputs
        self.names = getattr(inputs, "names", None)
        self.d = as_int(inputs.d, "inputs.d", 1)
        self.highest = inputs._highest_scores if isinstance(inputs, Transform) else LAST_SCORE

    @functools.cached_property
    def breaks(self) -> tuple[list[Floats], Floats | None]:
        return self.transform._breaks() if isinstance(self.transform, Transform) else ([], None)

    def from_cube(self, u: Floats) -> Any:
        return self._shaped(self.transform(u))

    def from_scores(self, z: Floats) -> Any:
        z = z.clip(self.lowest, self.highest)
        if isinstance(self.transform, Transform):
            return self._shaped(self.transform._from_scores(z))
        return self.transform(special.ndtr(z))
