"""The range of an integral whose limits depend on the coordinates before them."""

import functools
from typing import Any

import numpy as np
from scipy import special

from .._base import Floats, Value, as_floats, show
from ..estimation import check_function, points_for_a_check
from ..transforms import LAST_SCORE
from ._limits import matched_limits
from ._region import FARTHEST_ON_A_LINE, log_slopes, placed
from ._space import Space

#: Beyond this score, rounding may put a point just outside a curved range, and a limit is NaN.
_AT_THE_EDGE = 5
#: In many dimensions it does so much sooner, and moving a point by this share undoes that.
_ROUNDING = 1e-12


def has_functions(limits: Any) -> bool:
    """Tell whether any of the user's limits is a function."""
    is_listed = isinstance(limits, list | tuple) or getattr(limits, "dtype", None) == np.dtype(
        object
    )
    return any(map(callable, limits)) if is_listed else callable(limits)


def _listed(a: Any, b: Any) -> list[list[Any]]:
    sides = [list(each) if np.iterable(each) else None for each in (a, b)]
    lengths = {len(each) for each in sides if each is not None}
    if len(lengths) != 1 or callable(a) or callable(b):
        raise ValueError(
            "With a limit that is a function, `a` and `b` must be lists of one length, with an "
            "entry for each variable, as in `integrate(f, [0, 0], [1, lambda x: 1 - x[:, 0]])`."
        )
    (d,) = lengths
    sides = [
        [given] * d if each is None else each for each, given in zip(sides, (a, b), strict=True)
    ]
    for name, side in zip("ab", sides, strict=True):
        assert side is not None
        if callable(side[0]):
            raise ValueError(
                f"`{name}[0]` is a function, but the first variable has none before it. Put the "
                "outermost variable first; `dblquad` and `nquad` put it last."
            )
        numbers = as_floats([each for each in side if not callable(each)], name, finite=False)
        if np.isnan(numbers).any() or numbers.ndim != 1:
            raise ValueError(f"Each entry of `{name}` must be a function, or a number but not NaN.")
    return sides  # type: ignore[return-value]


def _farthest(limit: Any) -> float:
    """Return the score up to which floats can tell a variable from a limit."""
    return (
        FARTHEST_ON_A_LINE if not callable(limit) and limit in (0, np.inf, -np.inf) else LAST_SCORE
    )


class NestedRegion(Space):
    """Each coordinate is placed between its limits, given the ones before it."""

    _is_scalar = False
    is_unbounded = True

    def __init__(self, a: Any, b: Any, *, vectorized: bool, may_reverse: bool) -> None:
        self._a, self._b = _listed(*matched_limits(a=a, b=b).values())
        self._vectorized = vectorized
        self._may_reverse = may_reverse
        self.d = len(self._a)
        self.lowest = -np.array(list(map(_farthest, self._a)))
        self.highest = np.array(list(map(_farthest, self._b)))
        self._placed(points_for_a_check(self.d), are_scores=False, checks_rows=True)

    def _limit(self, name: str, limit: Any, earlier: Floats) -> Floats:
        n, j = earlier.shape
        if not callable(limit):
            return np.full(n, float(limit))
        try:
            with np.errstate(invalid="ignore"):
                found = (
                    limit(earlier.copy()) if self._vectorized else list(map(limit, earlier.copy()))
                )
        except (IndexError, TypeError) as error:
            shape = (n, j) if self._vectorized else (j,)
            error.add_note(
                f"`{name}[{j}]` gets the earlier coordinates in one array of shape {shape}."
            )
            raise
        values = as_floats(found, f"{name}[{j}](x)", finite=False)
        if values.shape not in ((), (n,), (n, 1)):
            raise ValueError(
                f"`{name}[{j}]` gets the earlier coordinates as shape {(n, j)}, and must return "
                f"one limit for each row; got shape {values.shape}."
            )
        return np.broadcast_to(values.ravel(), n)

    def _placed(
        self, points: Floats, *, are_scores: bool, checks_rows: bool = False
    ) -> tuple[Floats, Floats, Floats]:
        """Return the variables, the logarithm of the Jacobian's size, and its sign."""
        below = points
        above = 1 - points
        if are_scores:
            z = points.clip(self.lowest, self.highest)
            below = special.ndtr(z)
            above = special.ndtr(-z)
        is_at_edge = np.minimum(below, above) < special.ndtr(-_AT_THE_EDGE)
        x = np.empty(points.shape)
        logs = np.zeros(len(x))
        signs = np.ones(len(x))
        for j, (a, b) in enumerate(zip(self._a, self._b, strict=True)):
            for name, limit in (("a", a), ("b", b)) if checks_rows and self._vectorized else ():
                function = functools.partial(self._limit, name, limit)
                check_function(function, x[:, :j], f"`{name}[{j}]`")
            first, second = self._ends(x[:, :j])
            is_sure = ~is_at_edge[:, :j].any(axis=1) & (logs > -np.inf)
            is_wrong = self._is_wrong(first, second)
            self._refuse(x[is_wrong & is_sure, :j])
            is_empty = is_wrong | (first == second)
            is_reversed = (second < first) & ~is_empty
            low = np.where(
                is_empty, np.nan_to_num(first, posinf=0, neginf=0), np.fmin(first, second)
            )
            high = np.where(is_empty, low, np.fmax(first, second))
            # A reversed range is run through backwards, so that the map stays continuous.
            shares = np.where(is_reversed, [above[:, j], below[:, j]], [below[:, j], above[:, j]])
            x[:, j] = placed(low, high, *shares)
            logs += log_slopes(low, high, *shares)
            signs[is_reversed] *= -1
        return x, logs, signs

    def _ends(self, earlier: Floats) -> tuple[Floats, Floats]:
        j = earlier.shape[1]
        return self._limit("a", self._a[j], earlier), self._limit("b", self._b[j], earlier)

    def _is_wrong(self, first: Floats, second: Floats) -> Value:
        return np.isnan(first) | np.isnan(second) | ((second < first) & (not self._may_reverse))

    def _refuse(self, earlier: Floats) -> None:
        """Raise an error for the points with a wrong range, unless rounding alone made it so."""
        for factor in 1 - _ROUNDING, 1 + _ROUNDING:
            if len(earlier):
                earlier = earlier[self._is_wrong(*self._ends(factor * earlier))]
        if len(earlier):
            is_nan = np.isnan(self._ends(earlier))[:, 0].any()
            fault = "is NaN" if is_nan else "is reversed, which `log=True` does not allow,"
            raise ValueError(
                f"The range of coordinate {earlier.shape[1]} {fault} where the earlier ones are "
                f"{show(earlier[0].tolist())}. Check its limits, and theirs."
            )

    def from_cube(self, u: Floats) -> Floats:
        return self._placed(u, are_scores=False)[0]

    def from_scores(self, z: Floats) -> Floats:
        return self._placed(z, are_scores=True)[0]

    def log_jacobian(self, points: Floats, *, are_scores: bool) -> Value:
        return self._placed(points, are_scores=are_scores)[1]

    def signs(self, points: Floats, *, are_scores: bool) -> Value:
        return self._placed(points, are_scores=are_scores)[2] if self._may_reverse else 1
