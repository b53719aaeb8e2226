"""Direction numbers, from rows or files: ``soboljk``, or ``sobol``, which has no polynomials."""

import os
from typing import Any

import numpy as np

from .._scipy_private import joe_kuo_table
from ._npy import is_npy, read_npy
from ._rows import Row, array_rows, check_count, count_single, read_dimension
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
    return _checked(row, 1 << degree | inner << 1 | 1, numbers)


def _short_row(row: Row, coordinate: int) -> tuple[int, list[int]]:
    """Return the same for a row of initial numbers, whose polynomial is Joe and Kuo's."""
    polynomials, _ = joe_kuo_table()
    if coordinate > len(polynomials):
        raise row.error(f"past {len(polynomials):,} dimensions, use the `soboljk` format.")
    return _checked(row, int(polynomials[coordinate - 1]), row.values)


def _checked(row: Row, polynomial: int, numbers: list[int]) -> tuple[int, list[int]]:
    degree = polynomial.bit_length() - 1
    if len(numbers) < degree or any(numbers[degree:]):  # Arrays are padded with zeros.
        raise row.error(f"expected {degree} direction numbers, found {len(numbers)}.")
    for k, m in enumerate(numbers[:degree], start=1):
        if m % 2 == 0 or m >> k:
            raise row.error(f"m_{k} = {m} must be odd and less than 2**{k}.")
    return polynomial, numbers[:degree]


def _without_header(rows: list[Row]) -> tuple[list[Row], int]:
    """Return the rows of the coordinates, and the interlacing factor in LatNet Builder's header."""
    length = count_single(rows)
    if length and rows[length - 1].values == [1]:
        length -= 1  # That is the first row of a `sobol` file.
    if length not in (1, 3):
        return rows, 1
    count, interlacing = read_dimension(rows[:length])
    check_count(rows[length:], count - 1, rows[length - 1], "coordinates after the first")
    return rows[length:], interlacing


def load_direction_numbers(source: Any) -> DirectionNumbers:
    """Return the direction numbers in a file or its rows."""
    if isinstance(source, DirectionNumbers):
        return source
    layout = "rows of integers (j, degree, polynomial, m_1, ..., m_degree)"
    interlacing = 1
    if not isinstance(source, str | os.PathLike):
        name = "`direction_numbers`"
        rows = array_rows(source, name, layout)
    elif is_npy(source):
        name = os.fspath(source)
        rows = array_rows(read_npy(source), name, layout)
    else:
        rows = read_rows(source, "soboljk", "sobol").rows
        name = f"{rows[-1].source}, which ends at {rows[-1].place},"
        rows, interlacing = _without_header(rows)
    parse = _short_row if rows and rows[0].values[0] == 1 else _direction_row
    parsed = [(1, [1])] + [parse(row, j) for j, row in enumerate(rows, start=2)]
    initial = np.zeros((len(parsed), max(len(numbers) for _, numbers in parsed)), np.int64)
    for target, (_, numbers) in zip(initial, parsed, strict=True):
        target[: len(numbers)] = numbers
    return DirectionNumbers(name, np.array([p for p, _ in parsed], np.int64), initial, interlacing)
