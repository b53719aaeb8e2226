"""The file of an external model: the results that it holds, and the rows that it gains."""

import functools
import glob
from pathlib import Path

import numpy as np

from .._base import Floats, remove_partial_writes, write_atomically
from .._tables import (
    Sheet,
    as_text,
    check_results,
    half_units,
    index_name,
    listed,
    numbers_in,
    plain,
    read_sheet,
)
from ._runs import Names, Rows, Run

_UNTOUCHED = "It was left as it is: repeat the call that made it, or give this one its own file."
_FOR_A_RESULT = (
    "Write the bare number, or `failed` for a run that failed, or leave the cell empty until it is "
    "run again."
)
_FOR_AN_INPUT = "Restore the cell, or delete the row to have it asked for again."
#: Two results of one run may differ by the rounding of a spreadsheet.
_SAME_RESULT = 1e-5


class RunTable:
    """The table as one call reads it. Only `request` writes, and it only adds rows."""

    def __init__(self, path: Path, outputs: tuple[str, ...]) -> None:
        self._path = path
        self._outputs = outputs
        self._names: Names | None = None
        #: The runs that the call has asked for, with their results or None; and those with no row.
        self._found: dict[Run, Floats | None] = {}
        self._new: list[Run] = []
        self._failed_lines: list[int] = []

    @property
    def _inputs(self) -> Names:
        assert self._names
        return self._names

    @property
    def _id_name(self) -> str:
        return index_name(list(map(plain, [*self._inputs.all, *self._outputs])), "id")

    def _read(self) -> Sheet:
        headings = [self._id_name, *self._inputs.all, *self._outputs]
        if not (self._path.exists() and self._path.stat().st_size):
            return Sheet(self._path, b"", list(map(as_text, headings)), [], [])
        sheet = read_sheet(self._path, headings)
        for name in headings[1:]:
            if sheet.position(name) is None:
                raise ValueError(
                    f"{self._path} has no column {name!r}, so it belongs to other inputs or "
                    f"outputs; its headings are {', '.join(sheet.headings[:20])}. {_UNTOUCHED}"
                )
        return sheet

    @functools.cached_property
    def _sheet(self) -> Sheet:
        return self._read()

    def _cells(self, name: str) -> list[str]:
        column = self._sheet.position(name)
        return ["" if column is None else row[column] for row in self._sheet.rows]

    def _naming(self, name: str, row: int, cell: str) -> str:
        return f"The column {name!r} of {self._path} has {cell} in line {self._sheet.lines[row]}"

    def _numbers(self, name: str, remedy: str) -> tuple[Floats, Floats]:
        naming = functools.partial(self._naming, name)
        return numbers_in(self._cells(name), self._sheet.decimal_mark, naming, remedy)

    @functools.cached_property
    def _rows(self) -> Rows:
        names = self._inputs
        count = len(self._sheet.rows)
        shape = len(names.numbers), count
        numbers = np.reshape([self._numbers(k, _FOR_AN_INPUT)[0] for k in names.numbers], shape)
        units = np.reshape([half_units(self._cells(name)) for name in names.numbers], shape)
        labels = [list(map(plain, self._cells(name))) for name in names.labels]
        # An id that was mangled, or dropped, only makes the search slower.
        digits = [cell.strip(" '").removesuffix(".0") for cell in self._cells(self._id_name)]
        ids = np.array([float(each) if each.isdecimal() else np.nan for each in digits])
        by_row = [tuple(each[row] for each in labels) for row in range(count)]
        return Rows(ids, numbers.T, units.T, by_row)

    @functools.cached_property
    def _results(self) -> tuple[Floats, Floats]:
        """The values (row, output), and whether each row has them all."""
        values, empties = np.stack([self._numbers(k, _FOR_A_RESULT) for k in self._outputs], -1)
        for name, column in zip(self._outputs, values.T, strict=True):
            check_results(column, functools.partial(self._naming, name))
        has_failed = (np.isnan(values) & (empties == 0)).any(axis=1)
        return values, has_failed | ~empties.any(axis=1)

    def _result_in(self, rows: list[int]) -> Floats | None:
        """Return the one of a run. If it was run again after a failure, the success counts."""
        values, is_done = self._results
        rows = [row for row in rows if is_done[row]]
        succeeded = [row for row in rows if not np.isnan(values[row]).any()]
        for row in succeeded[1:]:
            if not np.allclose(values[row], values[succeeded[0]], _SAME_RESULT, 0):
                first, second = (self._sheet.lines[k] for k in (succeeded[0], row))
                raise ValueError(
                    f"The lines {first} and {second} of {self._path} have the same inputs, but "
                    "other results. Delete the wrong one; if the model is random, make its seed "
                    "an input."
                )
        if not succeeded:
            self._failed_lines += [self._sheet.lines[row] for row in rows]
        return values[(succeeded or rows)[0]] if rows else None

    def _result_of(self, run: Run) -> Floats | None:
        if run not in self._found:
            rows = self._rows.holding(run) if self._sheet.rows else []
            self._found[run] = self._result_in(rows) if rows else None
            if not rows:
                self._new.append(run)
        return self._found[run]

    def results(self, names: Names, runs: list[Run]) -> Floats | None:
        """Return the values (run, output), or None after noting those that are missing."""
        shared = set(map(plain, names.all)) & set(map(plain, self._outputs))
        if shared:
            raise ValueError(f"An input and an output are both named {min(shared)!r}; rename one.")
        if self._names not in (None, names):
            raise ValueError(f"The model of {self._path} must get the same inputs in every call.")
        self._names = names
        found = list(map(self._result_of, runs))
        return None if any(each is None for each in found) else np.array(found)

    def _row(self, run: Run, sheet: Sheet, mark: str, columns: list[int | None]) -> list[str]:
        numbers = [repr(each).removesuffix(".0").replace(".", mark) for each in run.numbers]
        cells = dict(zip(columns, [str(run.id), *numbers, *map(as_text, run.labels)], strict=True))
        return [cells.get(k, "") for k in range(len(sheet.headings))]

    def _add_rows(self) -> None:
        sheet = self._read()  # Results may have come in while the call was running.
        names = self._id_name, *self._inputs.numbers, *self._inputs.labels
        columns = list(map(sheet.position, names))
        mark = sheet.decimal_mark
        rows = [self._row(run, sheet, mark, columns) for run in self._new]
        remove_partial_writes(self._path)
        heading = [] if sheet.content else [sheet.headings]
        write_atomically(self._path, [sheet.with_rows(heading + rows)])

    def request(self, *, must_be_known: bool) -> str:
        """Add the rows that were asked for in vain, and say what is needed."""
        count = sum(result is None for result in self._found.values())
        if not count:
            return ""
        if must_be_known and self._sheet.rows and len(self._new) == len(self._found):
            raise ValueError(
                f"{self._path} has none of the runs that this call begins with, so it belongs to "
                f"another call, seed or set of inputs. {_UNTOUCHED}"
            )
        if self._new:
            self._add_rows()
        subject = "1 run is" if count == 1 else f"{count:,} runs are"
        columns = " and ".join(map(repr, self._outputs))
        return (
            f"{subject} needed, of which {len(self._new):,} new. In {self._path}, fill in "
            f"{columns} where it is empty, with `failed` for a run that failed. Then run this "
            "again."
        )

    def failures(self) -> str:
        """Say where the failed runs are that the call has read, if there are any."""
        if not self._failed_lines:
            return ""
        return (
            f"{self._path} has failed runs in the lines {listed(sorted(self._failed_lines))}. "
            'Empty those cells and run them again, or pass `nan_policy="omit"`.'
        )

    def plan_file(self, seed: int) -> Path:
        """Return the place for the plan of a run. A new table retires all earlier plans."""
        if not self._path.exists() or len(self._path.read_bytes().strip().splitlines()) < 2:
            for stale in self._path.parent.glob(f".{glob.escape(self._path.name)}.*.plan"):
                stale.unlink()
        return self._path.with_name(f".{self._path.name}.{seed % 2**64:x}.plan")
