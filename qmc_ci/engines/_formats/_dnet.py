"""Generating matrices, from arrays or ``dnet`` files."""

import os
from typing import Any

import numpy as np

from ..._base import PathLike
from .._scrambles import pack_columns
from ._rows import Row, array_rows, check_count, singly
from ._tables import Matrices
from ._textfile import read_rows


def _matrices(rows: list[Row], n_columns: int, digits: int | None) -> Matrices:
    digits = digits or max(max(row.values) for row in rows).bit_length()
    for row in rows:
        if len(row.values) != n_columns:
            raise row.error(
                f"this matrix has {len(row.values)} columns where {n_columns} are expected. The "
                "data is cut short, or is not a set of generating matrices."
            )
        if max(row.values) >> min(digits, 64):
            raise row.error(f"{max(row.values)} has more than {min(digits, 64)} binary digits.")
        if not any(row.values):
            raise row.error("this matrix is all zeros.")
    columns = np.array([row.values for row in rows], np.uint64) << np.uint64(64 - digits)
    return Matrices(rows[0].source, columns)


def _read_matrices(path: PathLike) -> Matrices:
    rows, named = read_rows(path, "dnet")
    header_rows = 1 if len(rows[0].values) == 4 else 4
    header = singly(rows[:header_rows])
    body = rows[header_rows:]
    top = rows[0].values
    if not named and len(top) > 1 and not (len(top) == 4 and top[0] == 2 and len(body) > 0):
        return _matrices(rows, len(top), None)  # No header.
    if len(header) != 4 or not body:
        raise rows[:4][-1].error(
            "expected a `dnet` header (base, dimensions, columns or points, digits) and then one "
            "matrix a line."
        )
    base, dimensions, size, digits = (entry.values[0] for entry in header)
    if base != 2:
        raise header[0].error(f"the base is {base}; only `dnet` files in base 2 are supported.")
    if not 1 <= digits <= 64:
        raise header[3].error(f"the number of digits is {digits}; it must be from 1 to 64.")
    # The format asks for the number of columns k here, but published files hold 2**k.
    counts_points = size > 64 or size == 2 ** len(body[0].values)
    if size > 2**64 or size == 0 or (counts_points and size & (size - 1)):
        raise header[2].error(f"{size} is neither k nor 2**k for a number of columns k up to 64.")
    matrices = _matrices(body, size.bit_length() - 1 if counts_points else size, digits)
    check_count(body, dimensions, header[1], "matrices")
    return matrices


def load_matrices(source: Any) -> Matrices:
    """Return the matrices in a ``dnet`` file or an array."""
    if isinstance(source, Matrices):
        return source
    if isinstance(source, str | os.PathLike):
        return _read_matrices(source)
    array = source if isinstance(source, np.ndarray) else np.array(source, dtype=object)
    if array.ndim == 3:
        if not (array.size and array.shape[1] <= 64 and np.isin(array, (0, 1)).all()):
            raise ValueError(
                "`generating_matrices` of shape (matrices, digits, columns) must hold 0s and 1s, "
                f"with 1 to 64 digits; got shape {array.shape}."
            )
        return Matrices("`generating_matrices`", pack_columns(array.astype(np.uint64)))
    layout = "an array of non-negative integers of shape (matrices, columns)"
    rows = array_rows(source, "generating_matrices", layout)
    return _matrices(rows, len(rows[0].values), None)
