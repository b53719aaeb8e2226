"""Generating matrices from any source: this picks the reader."""

import os
from typing import Any

import numpy as np

from .._scrambles import pack_columns
from ._bit_order import as_bit_order
from ._dnet import bare_matrices, has_header, read_dnet
from ._npy import is_npy, read_npy
from ._plattice import is_plattice, read_plattice
from ._rows import array_rows
from ._tables import Matrices
from ._textfile import read_rows


def _refuse_order(bit_order: str | None, what: str) -> None:
    if bit_order:
        raise ValueError(f"`bit_order` has no meaning for {what}; leave it out.")


def _from_array(source: Any, name: str, bit_order: str | None, default: str | None) -> Matrices:
    array = source if isinstance(source, np.ndarray) else np.array(source, dtype=object)
    if array.ndim != 3:
        layout = "an array of non-negative integers of shape (matrices, columns)"
        return bare_matrices(array_rows(source, name, layout), bit_order or default)
    _refuse_order(bit_order, "matrices of 0s and 1s")
    if not (array.size and array.shape[1] <= 64 and np.isin(array, (0, 1)).all()):
        raise ValueError(
            f"{name} of shape (matrices, digits, columns) must hold 0s and 1s, with 1 to 64 "
            f"digits; got shape {array.shape}."
        )
    return Matrices(name, pack_columns(array[..., :64].astype(np.uint64)))


def load_matrices(source: Any, bit_order: Any = None) -> Matrices:
    """Return the matrices in a file or an array."""
    bit_order = as_bit_order(bit_order)
    if isinstance(source, Matrices):
        return source
    if not isinstance(source, str | os.PathLike):
        return _from_array(source, "`generating_matrices`", bit_order, "high")
    if is_npy(source):
        return _from_array(read_npy(source), os.fspath(source), bit_order, None)
    rows, kind, _ = read_rows(source, "dnet", "plattice")
    if kind == "plattice" or (kind is None and is_plattice(rows)):
        _refuse_order(bit_order, "a polynomial lattice rule")
        return read_plattice(rows)
    if kind or has_header(rows):
        return read_dnet(rows, bit_order or "high")
    return bare_matrices(rows, bit_order)
