"""The outputs of a model that ran elsewhere: put in order, and checked."""

from typing import Any

import numpy as np
from scipy import stats

from .._base import Floats, Ints, as_floats
from ..estimation import Outputs, of_block
from ._scheme import Scheme

INDEX = "row"
_MOST_LISTED = 10
_LEAST_PAIRS_TO_SEE_ORDER = 128


def _listed(rows: Any) -> str:
    more = f" and {len(rows) - _MOST_LISTED:,} more" if len(rows) > _MOST_LISTED else ""
    return ", ".join(map(str, np.asarray(rows)[:_MOST_LISTED].tolist())) + more


def _order_of(index: Any, n_rows: int) -> Ints:
    """Return the order that sorts a table by its index, which must number all the rows."""
    labels = np.asarray(index)
    if labels.dtype.kind not in "iuf":
        raise ValueError(
            "The index of `y` must be the row numbers of `to_frame()`. If its rows are in the "
            "order of the points, pass `y.reset_index(drop=True)`."
        )
    distinct, counts = np.unique(labels, return_counts=True)
    faults = {
        "lacks the rows": np.setdiff1d(np.arange(n_rows), labels),
        "repeats the rows": distinct[counts > 1],
        "has the unknown rows": np.setdiff1d(labels, np.arange(n_rows)),
    }
    found = [f"{fault} {_listed(rows)}" for fault, rows in faults.items() if len(rows)]
    if found:
        raise ValueError(
            f"`y` must have each of the {n_rows:,} rows of the design once, but "
            f"{'; and '.join(found)}."
        )
    return np.argsort(labels)


def _from_table(table: Any, points: Floats, names: list[Any]) -> Any:
    """Sort a Series or DataFrame by its row numbers; check and drop any columns of inputs."""
    if INDEX in getattr(table, "columns", ()) and INDEX not in names:
        table = table.set_index(INDEX)
    table = table.iloc[_order_of(table.index, len(points))]
    if table.ndim == 1:
        return table
    inputs = [name for name in names if name in table.columns]
    for name in inputs:
        sent = points[:, names.index(name)]
        differs = ~(
            np.abs(as_floats(table[name], name, finite=False) - sent)
            <= 0.01 * sent.std() + 1e-5 * abs(sent)
        )
        if differs.any():
            raise ValueError(
                f"The column {name!r} of `y` is not that of this design in the rows "
                f"{_listed(np.flatnonzero(differs))}. Were the rows shuffled and numbered anew, "
                f"or are they from another design? Keep the column {INDEX!r} with them."
            )
    outputs = table.drop(columns=inputs)
    return outputs.iloc[:, 0] if inputs and outputs.shape[1] == 1 else outputs


def _check_order(scheme: Scheme, values: Floats) -> None:
    """Refuse values that look like noise: rows that share most of their inputs are not alike."""
    n_pairs = scheme.n_replicates * scheme.n
    if n_pairs < _LEAST_PAIRS_TO_SEE_ORDER:
        return
    is_noise = []
    for column in values.reshape(len(values), -1).T[:8]:
        if len(np.unique(column)) < n_pairs / 2:  # Ties say too little.
            continue
        ranks = stats.zscore(stats.rankdata(column)).reshape(n_pairs, -1)
        likeness = ranks[:, :2].T @ ranks[:, 2:] / n_pairs**0.5
        pooled = likeness.sum(axis=1) / likeness.shape[1] ** 0.5
        is_noise.append(np.abs(likeness).max() < 5 and pooled.max() < 4)
    if is_noise and all(is_noise):
        raise ValueError(
            "The outputs seem unrelated to the rows of this design, as if they were shuffled, came "
            "from another design, or were noise. Return them in the order of `points`, or as a "
            "pandas Series or DataFrame with the index of `to_frame()`."
        )


def read_outputs(y: Any, scheme: Scheme, points: Floats, names: list[Any]) -> Outputs:
    """Return finite outputs, in the order of the points."""
    if hasattr(y, "items") and not hasattr(y, "iloc"):
        y = {
            name: _from_table(column, points, names) if hasattr(column, "iloc") else column
            for name, column in y.items()
        }
    elif hasattr(y, "iloc"):
        y = _from_table(y, points, names)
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
    failed = np.flatnonzero(~np.isfinite(values).reshape(len(values), -1).all(axis=1))
    if len(failed):
        raise ValueError(
            f"`y` is NaN or inf in the rows {_listed(failed)}. Run those again: to leave them out "
            "would bias the indices."
        )
    _check_order(scheme, values)
    return outputs
