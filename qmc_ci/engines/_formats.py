"""Generating vectors, matrices and direction numbers, from arrays or from LDData files."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import as_int, show
from .._base.files import as_path, write_atomically
from .._base.types import Ints, PathLike, Words
from ._scrambles import pack_columns
from ._textfile import Row, read_rows

MAX_MODULUS = 2**52
_MAX_DEGREE = 62


@dataclass(frozen=True, eq=False)
class _Table:
    source: str

    def _dimensions(self) -> int:
        raise NotImplementedError

    def check_dimension(self, needed: int) -> None:
        """Refuse to use more coordinates than there are."""
        if needed > self._dimensions():
            raise ValueError(
                f"{self.source} has {self._dimensions()} dimensions, but {needed} are needed. "
                "Lower `d`, or supply parameters for more dimensions."
            )


@dataclass(frozen=True, eq=False)
class Vector(_Table):
    """A lattice's generating vector, and the number of points that it was made for."""

    components: Ints
    modulus: int | None

    def _dimensions(self) -> int:
        return len(self.components)


@dataclass(frozen=True, eq=False)
class Matrices(_Table):
    """A net's generating matrices, as fractions of shape (matrices, columns)."""

    columns: Words

    def _dimensions(self) -> int:
        return len(self.columns)


@dataclass(frozen=True, eq=False)
class DirectionNumbers(_Table):
    """Polynomials, with both end coefficients, and initial numbers from the first coordinate."""

    polynomials: Ints
    initial: Ints

    def _dimensions(self) -> int:
        return len(self.polynomials)


def _array_rows(rows: Any, name: str, layout: str) -> list[Row]:
    """Check nested sequences value by value; NumPy would round integers past 2**63."""
    problem = f"`{name}` must be a path or {layout}"
    try:
        table = [list(row) for row in rows]
    except TypeError:
        raise TypeError(f"{problem}; got {show(rows)}.") from None
    if not table or not all(table):
        raise ValueError(f"{problem}; it is empty.")
    for value in (value for row in table for value in row):
        whole_float = isinstance(value, float) and value.is_integer() and value <= 2**53
        if not (whole_float or isinstance(value, int | np.integer)) or value < 0:
            raise ValueError(f"{problem}; it holds {show(value)}.")
    return [Row(f"`{name}`", f"row {i}", [int(v) for v in row]) for i, row in enumerate(table)]


def _singly(rows: list[Row]) -> list[Row]:
    return [Row(row.source, row.place, [value]) for row in rows for value in row.values]


def _check_count(items: list[Row], promised: int, header: Row, what: str) -> None:
    if len(items) < promised:
        raise (items or [header])[-1].error(
            f"the file ends after {len(items)} {what}, but {header.place} promises {promised}. "
            "It is cut short, or not this kind of file."
        )
    if len(items) > promised:
        raise items[promised].error(
            f"there are more than the {promised} {what} that {header.place} promises."
        )


def _vector(entries: list[Row], modulus: int | None) -> Vector:
    for entry in entries:
        (value,) = entry.values
        if not 0 < value < 2**63 or (modulus and modulus > 1 and value % modulus == 0):
            raise entry.error(
                f"the component {value} is out of range: it must be positive, below "
                "2**63 and no multiple of the modulus."
            )
    components = np.array([entry.values[0] for entry in entries], np.int64)
    return Vector(entries[0].source, components, modulus)


def _read_vector(path: PathLike) -> Vector:
    rows, named = read_rows(path, "lattice")
    if len(rows) > 1 and all(row.values[:-1] == [j] for j, row in enumerate(rows, start=1)):
        return _vector(_singly(rows)[1::2], None)  # Kuo's own layout: "j a_j".
    entries = _singly(rows)
    values = [entry.values[0] for entry in entries]
    # A bare vector starts with 1, where a header would promise a single component.
    if values[0] == 1 and not named and len(rows) in (1, len(entries)):
        if len(values) != 3:
            return _vector(entries, None)
        if values[2] != 1:
            raise rows[0].error(
                "three numbers can be a vector, or a header and one component. Start the file "
                "with `# lattice`, the dimension and the modulus."
            )
    if len(entries) < 3:
        raise rows[-1].error("the file ends here; expected the dimension, modulus and vector.")
    _check_count(entries[2:], values[0], entries[0], "components")
    if not 1 <= values[1] <= MAX_MODULUS:
        raise entries[1].error(f"the modulus {values[1]} must be from 1 to 2**52.")
    return _vector(entries[2:], values[1])


def load_vector(source: Any) -> Vector:
    """Return the vector in a ``lattice`` file or an array."""
    if isinstance(source, Vector):
        return source
    if isinstance(source, str | os.PathLike):
        return _read_vector(source)
    rows = _array_rows([source], "generating_vector", "a vector of positive integers")
    return _vector(_singly(rows), None)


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
    header, body = _singly(rows[:header_rows]), rows[header_rows:]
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
    _check_count(body, dimensions, header[1], "matrices")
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
    rows = _array_rows(source, "generating_matrices", layout)
    return _matrices(rows, len(rows[0].values), None)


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
        rows, name = _array_rows(source, "direction_numbers", layout), "`direction_numbers`"
    parsed = [(1, [1])] + [_direction_row(row, j) for j, row in enumerate(rows, start=2)]
    initial = np.zeros((len(parsed), max(len(numbers) for _, numbers in parsed)), np.int64)
    for target, (_, numbers) in zip(initial, parsed, strict=True):
        target[: len(numbers)] = numbers
    return DirectionNumbers(name, np.array([p for p, _ in parsed], np.int64), initial)


def save_lattice(
    path: PathLike, generating_vector: ArrayLike, n: int, *, comment: str = ""
) -> None:
    """Write a generating vector as a ``lattice`` file, which `Lattice` and QMCPy read.

    Parameters
    ----------
    path : str or path-like
        The file to write or replace.
    generating_vector : array_like of int
        The vector, for instance from `cbc_vector`.
    n : int
        The number of points that it was made for. A power of 2 is read back as extensible.
    comment : str, optional
        Text for the head of the file.

    Examples
    --------
    >>> from qmc_ci import Lattice, cbc_vector, save_lattice
    >>> save_lattice("rule.txt", cbc_vector(3, 101), 101)
    >>> Lattice(3, generating_vector="rule.txt").n
    101
    """
    n = as_int(n, "n", 1, MAX_MODULUS)
    rows = _array_rows([generating_vector], "generating_vector", "a vector of positive integers")
    components = _vector(_singly(rows), n).components
    lines = ["# lattice", *(f"# {line}" for line in str(comment).splitlines())]
    lines += [f"{len(components)} # dimensions", f"{n} # modulus", *map(str, components)]
    write_atomically(as_path(path, "path"), [f"{line}\n".encode() for line in lines])
