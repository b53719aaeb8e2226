"""Direction numbers, from rows or ``soboljk`` files."""

import os
from typing import Any

import numpy as np

from ._rows import Row, array_rows
from ._tables import DirectionNumbers
from ._textfile import read_rows

_MAX_DEGREE = 62


def _direction_row(row: Row, coordinate: int) -> tuple[int, list[int]]:
    """Return the polynomial and the initial numbers in one row."""
    layout = "j, degree, polynomial, m_1 ... m_degree"
    if len(row.values) < 4 or row.values[0] != coordinate:
        raise row.error(f"expected the whole `soboljk` row for j = {coordinate}: {layout}.")
    _, degree, inner, *numbers = row.values
    if not 1 <= degree <= _MAX_DEGREE or inner >> (degree - 1):
        raise row.error(f"{inner} is no polynomial of degree {degree} (at most {_MAX_DEGREE}).")
    if len(numbers) < degree or any(numbers[degree:]):  # Arrays are padded with zeros.
        raise row.error(f"expected {degree} direction numbers, found {len(numbers)}.")
    for k, m in enumerate(numbers[:degree], start=1):
        if m % 2 == 0 or m >> k:
            raise row.error(f"m_{k} = {m} must be odd and less than 2**{k}.")
    return 1 << degree | inner << 1 | 1, numbers[:degree]


def load_direction_numbers(source: Any) -> DirectionNumbers:
    """Return the direction numbers in a ``soboljk`` file or its rows."""
    if isinstance(source, DirectionNumbers):
        return source
    if isinstance(source, str | os.PathLike):
        rows, _ = read_rows(source, "soboljk")
        name = f"{rows[-1].source}, which ends at {rows[-1].place},"
    else:
        layout = "rows of integers (j, degree, polynomial, m_1, ..., m_degree)"
        rows = array_rows(source, "direction_numbers", layout)
        name = "`direction_numbers`"
    parsed = [(1, [1])] + [_direction_row(row, j) for j, row in enumerate(rows, start=2)]
    initial = np.zeros((len(parsed), max(len(numbers) for _, numbers in parsed)), np.int64)
    for target, (_, numbers) in zip(initial, parsed, strict=True):
        target[: len(numbers)] = numbers
    return DirectionNumbers(name, np.array([p for p, _ in parsed], np.int64), initial)
