"""The outputs of a model that ran elsewhere: put in order, and checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base import Floats
from .._problems import OMIT_ADVICE
from .._results import for_outputs
from .._tables import index_name, is_table, listed, read_table
from ..estimation import Outputs, names_of, of_block
from ._order import check_order
from ._scheme import Scheme


def read_outputs(
    y: Any, scheme: Scheme, points: Floats, names: list[Any], *, omits: bool
) -> Outputs:
    """Return outputs in the order of the points; finite, or with `omits` perhaps NaN."""
    inputs = dict(zip(names, points.T, strict=True))

    def read(table: Any) -> Any:
        words = {"name": "`y`", "owner": "design", "index_name": index_name(names)}
        return read_table(table, inputs, len(points), **words) if is_table(table) else table

    y = {name: read(each) for name, each in y.items()} if isinstance(y, Mapping) else read(y)
    outputs = of_block(y, len(points))
    values = outputs.values
    if not values.ndim or len(values) != len(points) or not values.size:
        count = len(values) if values.ndim else 0
        missing = (
            f" If they are in order, the rows {count} to {len(points) - 1} are missing."
            if count < len(points)
            else ""
        )
        raise ValueError(
            f"`y` must have a row for each of the {len(points):,} points; got shape "
            f"{values.shape}.{missing}"
        )
    is_failed = np.isinf(values) if omits else ~np.isfinite(values)
    if is_failed.any():
        rows = np.flatnonzero(is_failed.reshape(len(values), -1).any(axis=1))
        name = getattr(y, "name", None)
        column = f" in the column {name!r}" if name else ""
        raise ValueError(
            f"`y` is NaN or inf in the rows {listed(rows)}{column}"
            f"{for_outputs(is_failed.any(axis=0), names_of(outputs.labels))}. Run those again."
            + OMIT_ADVICE
            * bool(np.isnan(values).any() and not omits)
        )
    if not np.isnan(values).all(axis=0).any():
        check_order(scheme, np.where(np.isnan(values), np.nanmedian(values, axis=0), values))
    return outputs
