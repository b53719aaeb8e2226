"""A pandas table of outputs, as it comes back from a file or a spreadsheet."""

import re
from typing import Any

import numpy as np

from .._base import Floats, Ints, show

_MOST_LISTED = 10
_DECIMAL_COMMA = re.compile(r"\s*[-+]?[\d. ]*\d,\d+([eE][-+]?\d+)?\s*")
_MEANT_AS_NUMBER = r"\s*(#.*|Err:\d+|True|False|[-+]?[\d., ]*\d[.,]?([eE][-+]?\d+)?\s*\S{0,4})\s*"
_NO_HEADING = re.compile(r"Unnamed: \d+|\s*")


def listed(rows: Any) -> str:
    """Write the first few of some row numbers."""
    more = f" and {len(rows) - _MOST_LISTED:,} more" if len(rows) > _MOST_LISTED else ""
    return ", ".join(f"{row:.15g}" for row in np.asarray(rows)[:_MOST_LISTED].tolist()) + more


def index_name(names: list[str]) -> str:
    """Return the heading of the row numbers, which no input has."""
    name = "row"
    while name in names:
        name += "_number"
    return name


def _plain(heading: Any) -> str:
    return str(heading).strip(" \t\"'\ufeff\xa0").casefold()


def _check_headings(table: Any, names: list[str]) -> None:
    """Refuse a table that was read with the wrong separator, or from the wrong line."""
    headings = [_plain(heading) for heading in table.columns]
    expected = set(map(_plain, [*names, index_name(names)]))
    for separator in ";\t|, ":
        joined = [each for each in headings if separator in each and each not in expected]
        if any(len(expected & set(map(_plain, each.split(separator)))) > 1 for each in joined):
            decimals = ", and `decimal=','` if it has decimal commas" * (separator == ";")
            raise ValueError(
                f"The column {show(joined[0])} of `y` holds several columns. Read the file with "
                f"`sep={separator!r}`{decimals}."
            )
    if expected.isdisjoint(headings):
        for skipped, row in enumerate(table.head(_MOST_LISTED).reset_index().to_numpy(), 1):
            if len(expected & set(map(_plain, row))) > 1:
                raise ValueError(
                    f"The headings of `y` are in row {skipped - 1} of its values, below a title. "
                    f"Read the file with `header={skipped}`."
                )


def _numbers(column: Any, heading: Any, rows: Any) -> Any:
    """Return a column as numbers, or name its first cell that is none."""
    import pandas as pd

    if column.dtype.kind in "biuf":
        return column if isinstance(column.dtype, np.dtype) else column.astype(float)
    numbers = pd.to_numeric(column.astype(str).str.strip(), errors="coerce")
    is_text = (numbers.isna() & column.notna()).to_numpy()
    if not is_text.any():
        return numbers
    cell = str(column[is_text].iloc[0])
    if _DECIMAL_COMMA.fullmatch(cell):
        remedy = "Read the file with `decimal=','`, or with `thousands=','` if that is meant."
    else:
        remedy = "Correct the cell, run the model again there, or drop a column that is no output."
    where = "`y`" if heading is None else f"The column {heading!r} of `y`"
    raise ValueError(
        f"{where} has {show(cell)} in row {np.asarray(rows)[is_text][0]}, which is not a number"
        f"{f', and so do {is_text.sum() - 1:,} more rows' if is_text.sum() > 1 else ''}. {remedy}"
    )


def _is_remark(column: Any) -> bool:
    """Tell whether a column holds only text, which is no number and no spreadsheet's error."""
    cells = column.dropna()
    if column.dtype.kind in "biuf" or not len(cells):
        return False
    return not cells.astype(str).str.fullmatch(_MEANT_AS_NUMBER).any()


def _order_of(labels: Any, n_rows: int) -> Ints:
    """Return the order that sorts a table by its row numbers, which must all be there."""
    labels = np.asarray(labels)
    if labels.dtype.kind not in "iuf":
        raise ValueError(
            "The index of `y` must be the row numbers of `to_frame()`. If its rows are in the "
            "order of the points, pass `y.reset_index(drop=True)`. If it is a file that has more "
            "cells in a row than headings, read it with `index_col=False`."
        )
    distinct, counts = np.unique(labels, return_counts=True)
    faults = {
        "lacks the rows": np.setdiff1d(np.arange(n_rows), labels),
        "repeats the rows": distinct[counts > 1],
        "has the unknown rows": np.setdiff1d(labels, np.arange(n_rows)),
    }
    found = [f"{fault} {listed(rows)}" for fault, rows in faults.items() if len(rows)]
    if found:
        raise ValueError(
            f"`y` must have each of the {n_rows:,} rows of the design once, but "
            f"{'; and '.join(found)}."
        )
    return np.argsort(labels)


def _counts_rows(column: Any) -> bool:
    values = column.to_numpy()
    return values.dtype.kind in "iuf" and bool(np.all(values % 1 == 0)) and column.is_unique


def _indexed(table: Any, names: list[str]) -> Any:
    """Make the row numbers the index, and drop what saving the table added to it."""
    name = index_name(names)
    is_empty = table.isna()
    if name in table.columns and len(table.columns) > 1 and is_empty.iloc[:, -1].all():
        is_shifted = table[name].dtype.kind == "f" and (table[name].dropna() % 1).any()
        if is_shifted:
            raise ValueError(
                f"The columns of `y` have moved to the left, and {table.columns[-1]!r} is empty, "
                "as when the rows of a file end in a separator. Read it with `index_col=False`."
            )
    unnamed = [each for each in table.columns if _NO_HEADING.fullmatch(str(each))]
    table = table.drop(columns=[each for each in unnamed if is_empty[each].all()])
    if name in map(_plain, table.columns):
        table = table[~is_empty.all(axis=1).to_numpy()]
    alike = [each for each in table.columns if _plain(each) == name and each not in names]
    counters = [each for each in alike + unnamed if each in table and _counts_rows(table[each])]
    counters = list(dict.fromkeys([name] * (name in table.columns) + counters))
    if not counters:
        return table
    numbers = _numbers(table[counters[0]], counters[0], table.index)
    return table.drop(columns=counters).set_axis(numbers.to_numpy())


def _differs(column: Any, sent: Floats) -> Any:
    """Tell for each row whether an input has changed by more than a spreadsheet rounds."""
    return ~(np.abs(column.to_numpy(float) - sent) <= 0.01 * sent.std() + 1e-5 * abs(sent))


def read_table(table: Any, points: Floats, names: list[str]) -> Any:
    """Sort a Series or DataFrame by its row numbers; check and drop any columns of inputs."""
    if table.ndim == 1:
        table = table.iloc[_order_of(table.index, len(points))]
        return _numbers(table, table.name, range(len(points)))
    if not table.columns.is_unique:
        twice = table.columns[table.columns.duplicated()][0]
        if twice in (*names, index_name(names)):
            raise ValueError(f"`y` has two columns named {twice!r}; drop or rename one.")
        return table.iloc[_order_of(table.index, len(points))]
    _check_headings(table, names)
    table = _indexed(table, names)
    table = table.iloc[_order_of(table.index, len(points))]
    table = table.drop(columns=[h for h in table if h not in names and _is_remark(table[h])])
    table = table.apply(lambda column: _numbers(column, column.name, range(len(points))))
    inputs = []
    for name, sent in zip(names, points.T, strict=True):
        if name in table.columns and _differs(table[name], sent).any():
            raise ValueError(
                f"The column {name!r} of `y` is not that of this design in the rows "
                f"{listed(np.flatnonzero(_differs(table[name], sent)))}. Were the rows shuffled "
                "and numbered anew, or are they from another design? Keep the column "
                f"{index_name(names)!r} with them."
            )
        # An output may be named as an input is, but for its case.
        alike = [name] if name in table else [h for h in table if _plain(h) == _plain(name)]
        inputs += [each for each in alike if not _differs(table[each], sent).any()]
    outputs = table.drop(columns=inputs)
    if not outputs.shape[1]:
        raise ValueError(
            "`y` has no column of numbers besides the inputs. Add one with the model's outputs."
        )
    return outputs.iloc[:, 0] if inputs and outputs.shape[1] == 1 else outputs
