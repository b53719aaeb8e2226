"""Integers as columns of digits, whose first digit may be the highest bit or the lowest."""

from pathlib import PurePath
from typing import Any

import numpy as np

from ..._base import Words, show, warn
from .._strata import evidence_for
from ._rows import Row
from ._tables import Matrices

_OTHER = {"high": "low", "low": "high"}
_CLEAR_EVIDENCE = 4.0
_SOME_EVIDENCE = 0.5
_CHOICE = (
    'Pass `bit_order="low"` if the first digit of a column is its lowest bit, as in the Magic '
    'Point Shop\'s `.col` files, or `bit_order="high"` if it is the highest, as in `dnet` files.'
)


def as_bit_order(bit_order: Any) -> str | None:
    """Return "high", "low" or None."""
    if bit_order is None or (isinstance(bit_order, str) and bit_order in _OTHER):
        return bit_order
    raise ValueError(f"`bit_order` cannot be {show(bit_order)}. {_CHOICE}")


def _columns(rows: list[Row], digits: int, order: str) -> Words:
    """Return the first 64 digits of each column, as a fraction."""
    if order == "high":
        return np.array([[value << 64 >> digits for value in row.values] for row in rows], "u8")
    words = np.array([[value % 2**64 for value in row.values] for row in rows], "<u8")
    bits = np.unpackbits(words.view(np.uint8), axis=1, bitorder="little")
    return np.packbits(bits, axis=1).view(">u8").astype(np.uint64)


def _evidence(rows: list[Row], digits: int, order: str) -> float:
    first = rows[:16]
    return evidence_for(_columns(first, digits, order), _columns(first, digits, _OTHER[order]))


def _recognized(rows: list[Row], digits: int) -> str:
    """Return the order of a file that has no header."""
    source = rows[0].source
    is_col = PurePath(source).suffix.lower() == ".col"
    customary = "low" if is_col else "high"
    evidence = _evidence(rows, digits, customary)
    if evidence < -_CLEAR_EVIDENCE:
        return _OTHER[customary]
    if evidence < _SOME_EVIDENCE:
        doubt = f"{source} has no header, and its matrices do not show their bit order."
        if is_col:
            raise ValueError(f"{doubt} {_CHOICE}")
        warn(f'{doubt} It was taken as "high". {_CHOICE}')
    return customary


def read_columns(rows: list[Row], digits: int, order: str | None, interlacing: int = 1) -> Matrices:
    """Return matrices in the given order, or else in that which suits them."""
    order = order or _recognized(rows, digits)
    doubt = ""
    if _evidence(rows, digits, order) < -_CLEAR_EVIDENCE:
        doubt = (
            f"It is far more even if the first digit of a column is its {_OTHER[order]}est bit: "
            f'pass `bit_order="{_OTHER[order]}"`.'
        )
    return Matrices(rows[0].source, _columns(rows, digits, order), interlacing, doubt)
