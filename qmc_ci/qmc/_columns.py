"""Integrands in SciPy's convention, which take their points as columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import (
    Floats,
    Function,
    as_floats,
    warn,
)
from ..estimation import Model


def _takes_one_point(func: Function, points: Floats, together: Any) -> bool:
    """Tell whether the values at several points differ from those that each gets alone."""
    try:
        alone = [np.ravel(func(point[:, None].copy())) for point in [*points, points[0]]]
        values = np.sort(np.ravel(together))
        expected = np.sort(np.concatenate(alone[:-1]))
        is_repeatable = np.array_equal(alone[0], alone[-1])
        slack = 1e-5 * np.abs(expected[np.isfinite(expected)]).max(initial=0)
        return is_repeatable and not np.allclose(values, expected, 0, slack, equal_nan=True)
    except Exception:  # It needs several points, then.
        return False


def on_columns(func: Function, a: Floats, b: Floats) -> Function:
    """Return `func` as a function of points in columns, even if it takes only one point."""
    try:
        at_centre = func((a + b) / 2)
    except Exception as error:
        raise ValueError(
            "`func` must evaluate the integrand at points within the integration range, but it "
            f"raised {error!r} at the centre, `(a + b) / 2`."
        ) from error
    # A number of points that no axis of the input or the output can be mistaken for.
    n = min({2, 3, 4, 5, 6} - {len(a), *np.shape(at_centre)[:3]})
    points = a + np.linspace(0.3, 0.7, n)[:, None] * (b - a)
    try:
        together = np.array(func(points.copy().T))
        if n in together.shape and not _takes_one_point(func, points, together):
            return func
    except Exception as error:
        warn(
            f"Exception encountered when attempting vectorized call to `func`: {error}. It is "
            "called once for each point instead; one that takes shape (d, n) would be faster.",
            UserWarning,
        )
    return lambda x: np.stack([func(point) for point in x.T], axis=-1)


@dataclass(frozen=True)
class ColumnModel(Model):
    """A function that takes its points as columns, and may return logarithms."""

    log: bool = False

    def _on_block(self, inputs: Floats) -> Floats:
        n = len(inputs)
        values = np.asanyarray(self.f(inputs.T))
        if values.dtype not in (np.float16, np.float32):  # These keep the mark of their rounding.
            values = as_floats(values, "func(x)", finite=False)
        if values.size == n:
            values = values.ravel()
        elif values.shape[-1:] == (n,):
            values = np.moveaxis(values, -1, 0)
        elif values.shape[:1] != (n,):
            raise ValueError(
                f"`func` must map shape {inputs.T.shape} to ({n},); got {values.shape}."
            )
        allowed = values < np.inf if self.log else np.isfinite(values)
        if not allowed.all():
            where = tuple(np.argwhere(~allowed)[0])
            raise ValueError(
                f"`func` returned {values[where]} at {inputs[where[0]]}; it must be finite."
            )
        return values
