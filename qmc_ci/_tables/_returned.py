"""The outputs at the points of a design or a rule, from a pandas table or from a file."""

import itertools
import os
import re
from typing import Any, NamedTuple

import numpy as np

from .._base import Floats, Ints, as_path, show
from ._numbers import check_results, numbers_in
from ._sheet import plain, read_sheet

_MOST_LISTED = 10
_MEANT_AS_NUMBER = r"\s*(#.*|Err:\d+|True|False|[-+]?[\d., ]*\d[.,]?([eE][-+]?\d+)?\s*\S{0,4})\s*"
#: A number with a currency, brackets or a unit; but no date, time or name of a file.
_DECORATED_NUMBER = (
    r"\W*([\w.]+\(|[A-Z]{3} ?|[A-Z]{1,2}\$)?\W*\d[\d.,'\u2019\s]*([eEdD][-+]?\d+)?"
    r"([^-/:_\d.,\s]\S*( \S+)?|-)?\s*"
)
_NO_HEADING = re.compile(r"Unnamed: \d+|\s*")
_FOR_REMARKS = re.compile("comment|remark|note|status|message|error")
_REMEDY = "Correct the cell, run the model again there, or drop a column that is no output."
_MOST_DECIMALS = 15


class _Source(NamedTuple):
    """For messages: the name of the table, and of what it belongs to. And how it was saved."""

    name: str
    owner: str
    index_name: str
    decimal_mark: str | None = None


def is_table(values: Any) -> bool:
    """Tell whether it is a path, a Series or a DataFrame."""
    return isinstance(values, str | os.PathLike) or hasattr(values, "iloc")


def listed(rows: Any) -> str:
    """Write the first few of some row numbers."""
    more = f" and {len(rows) - _MOST_LISTED:,} more" if len(rows) > _MOST_LISTED else ""
    return ", ".join(f"{row:.15g}" for row in np.asarray(rows)[:_MOST_LISTED].tolist()) + more


def index_name(names: list[str], name: str = "row") -> str:
    """Return the heading of the row numbers, which no input has."""
    while name in names:
        name += "_number"
    return name


def _check_headings(table: Any, names: list[str], source: _Source) -> None:
    """Refuse a table that was read with the wrong separator, or from the wrong line."""
    headings = [str(heading) for heading in table.columns]
    expected = set(map(plain, [*names, source.index_name]))
    for separator, heading in itertools.product(";\t|, ", headings):
        known = expected & set(map(plain, heading.split(separator)))
        # An ordinary heading may well have one such name beside a space or a comma.
        is_ordinary = separator == " " or (separator == "," and len(headings) > 1)
        is_joined = separator in heading.strip() and plain(heading) not in expected
        if is_joined and len(known) > is_ordinary:
            decimals = ", and `decimal=','` if it has decimal commas" * (separator == ";")
            raise ValueError(
                f"The column {show(heading)} of {source.name} holds several columns. Read the "
                f"file with `sep={separator!r}`{decimals}."
            )
    if expected.isdisjoint(map(plain, headings)):
        for skipped, row in enumerate(table.head(_MOST_LISTED).reset_index().to_numpy(), 1):
            if len(expected & set(map(plain, row))) > 1:
                raise ValueError(
                    f"The headings of {source.name} are in row {skipped - 1} of its values, below "
                    f"a title. Read the file with `header={skipped}`."
                )


def _naming(column: Any, rows: Any, source: _Source) -> Any:
    where = source.name if column.name is None else f"The column {column.name!r} of {source.name}"
    return lambda row, cell: f"{where} has {cell} in row {np.asarray(rows)[row]}"


def _numbers(column: Any, rows: Any, source: _Source, *, is_result: bool = True) -> Any:
    """Return a column as numbers, or name its first cell that is none."""
    if column.dtype.kind in "biufc":
        return column if isinstance(column.dtype, np.dtype) else column.astype(float)
    cells = [str(each) for each in column.where(column.notna(), "")]
    naming = _naming(column, rows, source)
    values = numbers_in(cells, source.decimal_mark, naming, _REMEDY, may_fail=is_result)[0]
    return type(column)(values, column.index, name=column.name)


def _is_remark(column: Any) -> bool:
    """Tell whether a column holds only text, which is no number and no spreadsheet's error."""
    cells = column.dropna()
    if not len(cells):
        return bool(_FOR_REMARKS.search(plain(column.name)))
    if column.dtype.kind in "biufc":
        return False
    cells = cells.astype(str)
    is_decorated = np.mean([bool(re.fullmatch(_DECORATED_NUMBER, each)) for each in cells]) > 1 / 2
    return not (is_decorated or cells.str.fullmatch(_MEANT_AS_NUMBER).any())


def _counts_from(first: int, values: Any) -> bool:
    is_numeric = values.dtype.kind in "iuf"
    return is_numeric and np.array_equal(np.sort(values), np.arange(first, first + len(values)))


def _order_of(labels: Any, n_rows: int, source: _Source) -> Ints:
    """Return the order that sorts a table by its row numbers, which must all be there."""
    labels = np.asarray(labels)
    if labels.dtype.kind not in "iuf":
        raise ValueError(
            f"The index of {source.name} must be the row numbers of `to_frame()`. If its rows are "
            "in the order of the points, call its `reset_index(drop=True)`. If it is a file that "
            "has more cells in a row than headings, read it with `index_col=False`."
        )
    if len(labels) == n_rows and _counts_from(1, labels):  # As R and spreadsheets count.
        return np.argsort(labels)
    distinct, counts = np.unique(labels, return_counts=True)
    faults = {
        "lacks the rows": np.setdiff1d(np.arange(n_rows), labels),
        "repeats the rows": distinct[counts > 1],
        "has the unknown rows": np.setdiff1d(labels, np.arange(n_rows)),
    }
    found = [f"{fault} {listed(rows)}" for fault, rows in faults.items() if len(rows)]
    if found:
        raise ValueError(
            f"{source.name} must have each of the {n_rows:,} rows of the {source.owner} once, but "
            f"{'; and '.join(found)}."
        )
    return np.argsort(labels)


def _as_counter(column: Any) -> Any:
    """Return its values if they are different whole numbers, and else None."""
    import pandas as pd

    values = pd.to_numeric(column, errors="coerce").to_numpy(na_value=np.nan)
    is_whole = values.dtype.kind in "iuf" and np.isfinite(values).all() and not (values % 1).any()
    return values if is_whole and column.is_unique else None


def _counters(table: Any, names: list[str], source: _Source) -> tuple[list[Any], list[Any]]:
    """Return the columns that their headings mark as row numbers, and others that count rows."""
    name = source.index_name
    whole = {k: _as_counter(table[k]) for k in table if k not in names and k != name}
    whole = {k: values for k, values in whole.items() if values is not None}
    alike = [k for k in whole if plain(k) == name]
    unnamed = [k for k in whole if _NO_HEADING.fullmatch(str(k))]
    marked = [name] * (name in table) + alike + unnamed
    others = [k for k in whole if _counts_from(0, whole[k]) or _counts_from(1, whole[k])]
    return marked, [k for k in others if k not in marked]


def _indexed(table: Any, names: list[str], source: _Source) -> Any:
    """Make the row numbers the index, and drop what saving the table added to it."""
    name = source.index_name
    is_empty = table.isna()
    if name in table.columns and len(table.columns) > 1 and is_empty.iloc[:, -1].all():
        is_shifted = table[name].dtype.kind == "f" and (table[name].dropna() % 1).any()
        if is_shifted:
            raise ValueError(
                f"The columns of {source.name} have moved to the left, and {table.columns[-1]!r} "
                "is empty, as when the rows of a file end in a separator. Read it with "
                "`index_col=False`."
            )
    unnamed = [each for each in table.columns if _NO_HEADING.fullmatch(str(each))]
    table = table.drop(columns=[each for each in unnamed if is_empty[each].all()])
    if name in map(plain, table.columns):
        table = table[~is_empty.all(axis=1).to_numpy()]
    marked, others = _counters(table, names, source)
    has_own_index = not np.array_equal(table.index, np.arange(len(table)))
    if marked or (others and not has_own_index):
        numbers = _numbers(table[(marked + others)[0]], table.index, source)
        table = table.set_axis(numbers.to_numpy())
    return table.drop(columns=marked + others)


def _differs(column: Any, sent: Floats) -> Any:
    """Tell for each row whether an input has changed by more than it was rounded."""
    values = column.to_numpy(float)
    decimals = (k for k in range(_MOST_DECIMALS) if np.allclose(values, values.round(k), 1e-13, 0))
    rounding = 10.0 ** -next(decimals, _MOST_DECIMALS) / 2
    return ~(np.abs(values - sent) <= max(0.01 * sent.std(), rounding) + 1e-5 * abs(sent))


def _without_inputs(table: Any, inputs: dict[str, Floats], source: _Source) -> Any:
    """Check the columns of inputs, and leave them out."""
    found = []
    for name, sent in inputs.items():
        if name in table.columns and _differs(table[name], sent).any():
            cause = (
                f"Were the rows shuffled and numbered anew, or are they from another "
                f"{source.owner}? Keep the column {source.index_name!r} with them."
            )
            if table[name].isna().any():
                cause = "It has cells without a number: restore them, or drop the column."
            raise ValueError(
                f"The column {name!r} of {source.name} is not that of this {source.owner} in the "
                f"rows {listed(np.flatnonzero(_differs(table[name], sent)))}. {cause}"
            )
        # An output may be named as an input is, but for its case.
        alike = [name] if name in table else [h for h in table if plain(h) == plain(name)]
        found += [each for each in alike if not _differs(table[each], sent).any()]
    return table.drop(columns=found)


def _frame_of(path: Any, names: list[str], source: _Source) -> tuple[Any, _Source]:
    import pandas as pd

    sheet = read_sheet(as_path(path, "path"), [*names, source.index_name])
    headings = [each.strip() or f"Unnamed: {k}" for k, each in enumerate(sheet.headings)]
    for name in *names, source.index_name:
        position = sheet.position(name)
        if position is not None and headings[position] not in names:
            headings[position] = name
    cells = [[cell.strip() or None for cell in row] for row in sheet.rows]
    source = source._replace(name=str(sheet.path), decimal_mark=sheet.decimal_mark)
    return pd.DataFrame(cells, columns=headings, dtype=object), source


def _checked(column: Any, source: _Source) -> Any:
    if column.dtype.kind in "iuf":
        check_results(column.to_numpy(float), _naming(column, range(len(column)), source))
    return column


def read_table(
    table: Any, inputs: dict[str, Any], n_rows: int, *, name: str, owner: str, index_name: str
) -> Any:
    """Return the outputs in a table or a file, in the order of its row numbers.

    `inputs` are the columns that were sent out. Messages call the table `name`, and say that its
    rows are those of an `owner`.
    """
    source = _Source(name, owner, index_name)
    names = list(inputs)
    rows = range(n_rows)
    is_file = not hasattr(table, "iloc")
    if is_file:
        table, source = _frame_of(table, names, source)
    if table.ndim == 1:
        table = table.iloc[_order_of(table.index, n_rows, source)]
        return _checked(_numbers(table, rows, source), source)
    if not table.columns.is_unique:
        twice = table.columns[table.columns.duplicated()][0]
        if is_file or twice in (*names, index_name):
            raise ValueError(f"{source.name} has two columns named {twice!r}; drop or rename one.")
        return table.iloc[_order_of(table.index, n_rows, source)]
    _check_headings(table, names, source)
    table = _indexed(table, names, source)
    table = table.iloc[_order_of(table.index, n_rows, source)]
    numeric = {k: np.asarray(v) for k, v in inputs.items() if np.asarray(v).dtype.kind in "iuf"}
    is_text = {h: h not in numeric and (h in names or _is_remark(table[h])) for h in table}
    table = table.drop(columns=[h for h in table if is_text[h]])
    table = table.apply(lambda each: _numbers(each, rows, source, is_result=each.name not in names))
    outputs = _without_inputs(table, numeric, source).apply(_checked, args=(source,))
    if not outputs.shape[1]:
        raise ValueError(
            f"{source.name} has no column of numbers besides the inputs. Add one with the model's "
            "outputs."
        )
    has_inputs = outputs.shape[1] < table.shape[1]
    return outputs.iloc[:, 0] if has_inputs and outputs.shape[1] == 1 else outputs
