"""Files with one generating matrix a line: ``dnet``, LatNet Builder's ``net``, and ``.col``."""

from ._bit_order import read_columns
from ._rows import Row, check_count, count_single, read_dimension, singly
from ._tables import Matrices

_MAX_DIGITS = 256


def _matrices(
    rows: list[Row], n_columns: int, digits: int, order: str | None, interlacing: int = 1
) -> Matrices:
    for row in rows:
        if len(row.values) != n_columns:
            raise row.error(
                f"this matrix has {len(row.values)} columns where {n_columns} are expected. The "
                "data is cut short, or is not a set of generating matrices."
            )
        if max(row.values) >> digits:
            raise row.error(f"a number of this matrix has more than {digits} binary digits.")
        if not any(row.values):
            raise row.error("this matrix is all zeros.")
    # No index has more than 64 bits.
    rows = [Row(row.source, row.place, row.values[:64]) for row in rows]
    return read_columns(rows, digits, order, interlacing)


def bare_matrices(rows: list[Row], order: str | None) -> Matrices:
    """Read matrices that have no header; their digits are those of the largest number."""
    digits = max(max(row.values) for row in rows).bit_length()
    return _matrices(rows, len(rows[0].values), min(digits, _MAX_DIGITS), order)


def has_header(rows: list[Row]) -> bool:
    """Tell whether the first line is no matrix."""
    top = rows[0].values
    return len(top) == 1 or (len(top) == 4 and top[0] == 2 and len(rows) > 1 and _fits_line(rows))


def _fits_line(rows: list[Row]) -> bool:
    # Four numbers that start with the base 2 may also be the first of several matrices.
    return rows[0].values[1] == len(rows) - 1 or len(rows[1].values) != 4


def _split(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Return the numbers of the header, and the matrices."""
    length = 1 if len(rows[0].values) == 4 else count_single(rows)
    if length == len(rows) and length > 4 and rows[0].values == [2] and rows[2].values[0] <= 2:
        length = 4  # The matrices have one column.
    header = singly(rows[:length])
    if len(header) not in (3, 4, 5) or length == len(rows):
        raise rows[: max(length, 1)][:5][-1].error(
            "expected a `dnet` header (base, dimensions, columns or points, digits) and then one "
            "matrix a line. For a lattice's generating vector, use `Lattice`."
        )
    return header, rows[length:]


def read_dnet(rows: list[Row], order: str) -> Matrices:
    """Read matrices under LDData's header, or under LatNet Builder's, which has no base."""
    header, body = _split(rows)
    if len(header) == 4:
        base = header.pop(0)
        if base.values != [2]:
            raise base.error(
                f"the base is {base.values[0]}; only `dnet` files in base 2 are supported."
            )
    count, interlacing = read_dimension(header[:-2])
    size, digits = (entry.values[0] for entry in header[-2:])
    if not 1 <= digits <= _MAX_DIGITS:
        raise header[-1].error(
            f"the number of digits is {digits}; it must be from 1 to {_MAX_DIGITS}."
        )
    # The format asks for the number of columns k here, but published files hold 2**k.
    counts_points = size > 64 or size == 1 << len(body[0].values)
    if size > 2**64 or size == 0 or (counts_points and size & (size - 1)):
        raise header[-2].error(f"{size} is neither k nor 2**k for a number of columns k up to 64.")
    n_columns = size.bit_length() - 1 if counts_points else size
    matrices = _matrices(body, n_columns, digits, order, interlacing)
    check_count(body, count, header[-3], "matrices")
    return matrices
