"""Polynomial lattice rules in base 2: ``plattice`` files, and LatNet Builder's, which have no base.

A polynomial is written as its value at 2.
"""

import numpy as np

from ..._base import Words
from ._rows import Row, check_count, count_single, read_dimension
from ._tables import Matrices

_MAX_DEGREE = 63


def _header_length(values: list[int]) -> int | None:
    """Return the length of the header that agrees with the number of lines, if one does."""
    for length in (5, 3, 4):
        counts_agree = len(values) > length and values[length - 3] == len(values) - length
        if counts_agree and (length != 5 or values[0] * values[1] == values[2]):
            return length
    return None


def is_plattice(rows: list[Row]) -> bool:
    """Tell whether a file that does not name its kind has a modulus of the stated degree."""
    values = [row.values[0] for row in rows]
    length = _header_length(values)
    if length is None or count_single(rows) < len(rows):
        return False
    degree, modulus = values[length - 2 : length]
    return degree > 2 and modulus.bit_length() == degree + 1


def _matrices(polynomials: list[int], modulus: int, degree: int) -> Words:
    """Return as column c the first `degree` digits of the series of z**c a(z) / modulus(z)."""
    one = np.uint64(1)
    remainders = np.array(polynomials, np.uint64)
    window = np.zeros_like(remainders)
    columns = []
    for _ in range(2 * degree - 1):
        remainders = remainders << one
        digit = remainders >> np.uint64(degree)
        remainders ^= digit * np.uint64(modulus)
        window = window << one | digit
        columns.append(window << np.uint64(64 - degree))
    return np.transpose(columns[degree - 1 :])


def read_plattice(rows: list[Row]) -> Matrices:
    """Return the generating matrices of a rule, with as many digits as columns."""
    single = count_single(rows)
    if single < len(rows) or len(rows) < 4:
        raise rows[min(single, len(rows) - 1)].error(
            "expected one number a line: the base (2), the dimension, the degree, the modulus, "
            "and the polynomials."
        )
    values = [row.values[0] for row in rows]
    # In a file that is cut short, the place of the modulus still shows the layout.
    by_modulus = (n for n in (3, 4, 5) if values[n - 1 : n] and values[n - 1] > 2 * values[n - 2])
    length = _header_length(values) or next(by_modulus, 4)
    header = rows[:length]
    if length == 4 and header.pop(0).values != [2]:
        raise rows[0].error(f"the base is {values[0]}; only rules in base 2 are supported.")
    count, interlacing = read_dimension(header[:-2])
    check_count(rows[length:], count, header[-3], "polynomials")
    degree, modulus = values[length - 2 : length]
    if not 1 <= degree <= _MAX_DEGREE:
        raise header[-2].error(f"the degree is {degree}; it must be from 1 to {_MAX_DEGREE}.")
    if modulus.bit_length() != degree + 1:
        raise header[-1].error(
            f"the modulus {modulus} has degree {modulus.bit_length() - 1}, but "
            f"{header[-2].place} promises {degree}."
        )
    for row in rows[length:]:
        if not 0 < row.values[0] < 2**degree:
            raise row.error(f"{row.values[0]} is no polynomial of degree 0 to {degree - 1}.")
    return Matrices(rows[0].source, _matrices(values[length:], modulus, degree), interlacing)
