"""The range of an integral."""

import functools

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._base import Floats, Value, as_floats, kernel
from .._maps import onto_line
from ..transforms import FARTHEST_SCORE
from ._limits import flat_side_doubts, matched_limits
from ._space import Space

FARTHEST_ON_A_LINE = 26.0  # Then the square of an input is still finite.


def _as_limits(a: ArrayLike, b: ArrayLike) -> tuple[Floats, Floats]:
    a, b = matched_limits(a=a, b=b).values()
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


def placed(low: Floats, high: Floats, below: Floats, above: Floats) -> Floats:
    """Return the values between limits that have these shares below and above them."""
    has_low = np.isfinite(low)
    has_high = np.isfinite(high)
    with np.errstate(all="ignore"):  # Each formula also meets the entries of the others.
        widths = high - low
        x = np.where(below < above, low + widths * below, high - widths * above)
        if not (has_low & has_high).all():
            line = np.where(has_high, high - above / below, onto_line(below, above))
            x = np.where(has_low & has_high, x, np.where(has_low, low + below / above, line))
    # A function may be singular at a limit.
    return x.clip(np.nextafter(low, high), np.nextafter(high, low))


def log_slopes(low: Floats, high: Floats, below: Floats, above: Floats) -> Floats:
    """Return the logarithms of the derivatives of `placed`."""
    has_low = np.isfinite(low)
    has_high = np.isfinite(high)
    nearer = np.minimum(np.where(has_low, 1, below), np.where(has_high, 1, above))
    sides = -2 * np.log(nearer)
    is_line = ~(has_low | has_high)
    if is_line.any():
        sides += is_line * np.log((1 + (nearer / np.maximum(below, above)) ** 2) / 4)
    with np.errstate(all="ignore"):
        return np.where(
            low == high, -np.inf, np.where(has_low & has_high, np.log(high - low), sides)
        )


def farthest_scores(ends: Floats, widths: Floats) -> Floats:
    """Return those at which an input can no longer be told from its limit."""
    with np.errstate(all="ignore"):
        scores = -special.ndtri(np.spacing(np.abs(ends)) / widths)
    return np.where(
        np.isfinite(ends), np.nan_to_num(scores).clip(1, FARTHEST_SCORE), FARTHEST_ON_A_LINE
    )


@kernel
def _in_a_box(z: Floats, tails: Floats, ends: Floats, outermost: Floats) -> Floats:
    """Return what `placed` does for finite ends (side, coordinate), given the smaller shares."""
    x = np.empty(z.shape)
    for i in range(len(z)):
        for j in range(z.shape[1]):
            depth = (ends[1, j] - ends[0, j]) * tails[i, j]
            from_low = max(ends[0, j] + depth, outermost[0, j])
            from_high = min(ends[1, j] - depth, outermost[1, j])
            x[i, j] = from_low if z[i, j] < 0 else from_high
    return x


@_in_a_box.fallback
def _in_a_box_in_numpy(z: Floats, tails: Floats, ends: Floats, outermost: Floats) -> Floats:
    depths = (ends[1] - ends[0]) * tails
    from_low = np.maximum(ends[0] + depths, outermost[0])
    return np.where(z < 0, from_low, np.minimum(ends[1] - depths, outermost[1]))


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
        self.is_uniform = self._is_finite
        self.is_line = ~(self._has_low | self._has_high)
        self.is_unbounded = not self._is_finite.all()
        with np.errstate(over="ignore", invalid="ignore"):
            self._widths = np.where(self._is_finite, self._high - self._low, 1)
        if np.isinf(self._widths).any():
            raise ValueError(
                "A side of the range is too long for a float. For no limit, use `np.inf`."
            )
        self.log_volume = np.log(np.where(self._widths > 0, self._widths, 1)).sum()
        self.lowest = -farthest_scores(self._low, self._widths)
        self.highest = farthest_scores(self._high, self._widths)

    def doubts(self) -> list[str]:
        """Return a warning for vectors of limits between which there is nothing."""
        return flat_side_doubts(*self._limits, names=("a", "b"), call="integrate(f")

    def _shares(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the probabilities below and above the scores, each with all its digits."""
        z = z.clip(self.lowest, self.highest)
        tails = special.ndtr(-np.abs(z))
        return np.where(z < 0, tails, 1 - tails), np.where(z < 0, 1 - tails, tails)

    def _inputs(self, below: Floats, above: Floats) -> Floats:
        return self._shaped(placed(self._low, self._high, below, above))

    def from_cube(self, u: Floats) -> Floats:
        if self.is_unbounded:
            return self._inputs(u, 1 - u)
        ends = np.array([self._low, self._high])
        inside = np.nextafter(ends, ends[::-1])
        u = np.ascontiguousarray(u)
        return self._shaped(_in_a_box(u - 0.5, np.minimum(u, 1 - u), ends, inside))

    @functools.cached_property
    def _outermost(self) -> Floats:
        """The inputs at the lowest and at the highest scores."""
        return placed(self._low, self._high, *self._shares(np.array([self.lowest, self.highest])))

    def from_scores(self, z: Floats) -> Floats:
        if self.is_unbounded:
            return self._inputs(*self._shares(z))
        z = np.ascontiguousarray(z)
        tails = np.copysign(z, -1)
        special.ndtr(tails, out=tails)
        return self._shaped(_in_a_box(z, tails, np.array([self._low, self._high]), self._outermost))

    def log_jacobian(self, points: Floats, *, are_scores: bool) -> Value:
        if not self.is_unbounded:
            return self.log_volume
        below, above = self._shares(points) if are_scores else (points, 1 - points)
        return log_slopes(self._low, self._high, below, above).sum(axis=1)
