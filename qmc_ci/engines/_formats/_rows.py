"""Rows of integers, each of which can say where it came from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base import show


@dataclass(frozen=True)
class Row:
    """The integers on one line, and where they came from."""

    source: str
    place: str
    values: list[int]

    def error(self, problem: str) -> ValueError:
        """Return an error that points here."""
        return ValueError(f"{self.source}, {self.place}: {problem}")


def array_rows(rows: Any, name: str, layout: str) -> list[Row]:
    """Check nested sequences value by value; NumPy would round integers past 2**63.

    `name` is that of an argument, in backquotes, or of a file.
    """
    is_argument = name.startswith("`")
    problem = f"{name} must {'be a path or' if is_argument else 'hold'} {layout}"
    try:
        table = [list(row) for row in rows]
    except TypeError:
        kind = TypeError if is_argument else ValueError
        raise kind(f"{problem}; got {show(rows)}.") from None
    if not table or not all(table):
        raise ValueError(f"{problem}; it is empty.")
    for value in (value for row in table for value in row):
        whole_float = isinstance(value, float) and value.is_integer() and value <= 2**53
        if not (whole_float or isinstance(value, int | np.integer)) or value < 0:
            raise ValueError(f"{problem}; it holds {show(value)}.")
    return [Row(name, f"row {i}", [int(v) for v in row]) for i, row in enumerate(table)]


def singly(rows: list[Row]) -> list[Row]:
    """Return a row for each value."""
    return [Row(row.source, row.place, [value]) for row in rows for value in row.values]


def count_single(rows: list[Row]) -> int:
    """Return how many rows at the top have one value."""
    return next((i for i, row in enumerate(rows) if len(row.values) > 1), len(rows))


def read_dimension(header: list[Row]) -> tuple[int, int]:
    """Return the components and the interlacing factor, from a dimension or LatNet Builder's three.

    Those are the dimension, the factor and their product.
    """
    if len(header) == 1:
        return header[0].values[0], 1
    dimension, interlacing, count = (row.values[0] for row in header)
    if not interlacing or dimension * interlacing != count:
        raise header[2].error(
            f"{count} components are not {dimension} dimensions times an interlacing factor of "
            f"{interlacing}. The header is damaged, or this is another kind of file."
        )
    return count, interlacing


def check_count(items: list[Row], promised: int, header: Row, what: str) -> None:
    """Refuse more or fewer items than a header promises."""
    if len(items) < promised:
        raise (items or [header])[-1].error(
            f"the file ends after {len(items)} {what}, but {header.place} promises {promised}. "
            "It is cut short, or not this kind of file."
        )
    if len(items) > promised:
        raise items[promised].error(
            f"there are more than the {promised} {what} that {header.place} promises."
        )
