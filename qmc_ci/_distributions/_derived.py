"""Laws that follow from the kept values of another: of a function, and under a condition."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._base import Floats, check_callable, warn
from .._results import Names, by_name
from ..estimation import Outputs, check_rows, names_of, of_block
from ..transforms import Columns
from ._doubts import LEAST_BEYOND
from ._kept import Kept

#: Beside the mean weight, a failure at a smaller one changes nothing.
_NEGLIGIBLE_WEIGHT = 1e-9
_ROWS_FOR_A_CHECK = 256


def as_given(values: Floats, names: Names) -> Any:
    """Return the outputs of some points as users get them."""
    return by_name(values, names[0]) if names and names[0] else values


def _evaluated(kept: Kept, function: Callable[..., Any], name: str) -> Outputs:
    """Return a function's values (replicate, point, ...); NaN where the kept ones are unknown."""
    check_callable(function, name)
    values = kept.values.reshape(-1, *kept.values.shape[2:])
    is_known = np.isfinite(values).reshape(len(values), -1).all(axis=1) & (kept.weights.ravel() > 0)
    known = np.flatnonzero(is_known)

    def at(rows: Any) -> Outputs:
        given = as_given(values[rows], kept.names)
        with np.errstate(all="ignore"):
            outputs = of_block(function(Columns(given) if kept.names else given), len(rows))
        if outputs.values.shape[:1] != (len(rows),):
            raise ValueError(
                f"`{name}` gets the outputs of {len(rows):,} points, and must return a value or a "
                f"row for each; got shape {outputs.values.shape}."
            )
        return outputs

    outputs = at(known)
    found = np.full((len(values), *outputs.values.shape[1:]), np.nan)
    found[known] = outputs.values
    some = known[:: -(-len(known) // _ROWS_FOR_A_CHECK)]
    if len(some) > 2:
        check_rows(found[some], outputs.eps, lambda rows: at(some[rows]).values, name=f"`{name}`")
    matters = is_known & (kept.weights.ravel() > _NEGLIGIBLE_WEIGHT * kept.weights.mean())
    is_failed = ~np.isfinite(found).reshape(len(found), -1).all(axis=1) & matters
    if is_failed.any():
        row = is_failed.argmax()
        raise ValueError(
            f"`{name}` returned {found[row]} for the outputs {values[row]}. It must be finite "
            "wherever the law has mass; use `given` first to leave some of that out."
        )
    return outputs._replace(values=found.reshape(*kept.weights.shape, *found.shape[1:]))


def applied(kept: Kept, function: Callable[..., Any]) -> Kept:
    outputs = _evaluated(kept, function, "function")
    return replace(kept, values=outputs.values, names=names_of(outputs.labels))


def restricted(kept: Kept, condition: Callable[..., Any]) -> Kept:
    truths = _evaluated(kept, condition, "condition").values
    if truths.ndim > 2 or not np.isin(truths[~np.isnan(truths)], (0, 1)).all():
        raise ValueError("`condition` must return True or False for each point, as `x > 1` does.")
    if not (truths == 1).any():
        raise ValueError(
            "`condition` is true at no point of the run. For a far tail, run again with "
            "`upper_tail` or `lower_tail`."
        )
    given = replace(kept, weights=kept.weights * (truths != 0))
    if given.effective_size >= 10 * LEAST_BEYOND:
        return given
    doubt = (
        f"The condition holds at only about {given.effective_size:.0f} points' worth of the run, "
        "so the intervals of this law may miss. Raise `budget`, or run again with `upper_tail` or "
        "`lower_tail`."
    )
    warn(doubt)
    return replace(given, notes=(*kept.notes, doubt))
