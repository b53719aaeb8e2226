"""Generating vectors, from arrays or ``lattice`` files."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base import PathLike, as_int, as_path, write_atomically
from ._rows import Row, array_rows, check_count, singly
from ._tables import Vector
from ._textfile import read_rows

MAX_MODULUS = 2**52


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
        return _vector(singly(rows)[1::2], None)  # Kuo's own layout: "j a_j".
    entries = singly(rows)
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
    check_count(entries[2:], values[0], entries[0], "components")
    if not 1 <= values[1] <= MAX_MODULUS:
        raise entries[1].error(f"the modulus {values[1]} must be from 1 to 2**52.")
    return _vector(entries[2:], values[1])


def load_vector(source: Any) -> Vector:
    """Return the vector in a ``lattice`` file or an array."""
    if isinstance(source, Vector):
        return source
    if isinstance(source, str | os.PathLike):
        return _read_vector(source)
    rows = array_rows([source], "generating_vector", "a vector of positive integers")
    return _vector(singly(rows), None)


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
    rows = array_rows([generating_vector], "generating_vector", "a vector of positive integers")
    components = _vector(singly(rows), n).components
    lines = ["# lattice", *(f"# {line}" for line in str(comment).splitlines())]
    lines += [f"{len(components)} # dimensions", f"{n} # modulus", *map(str, components)]
    write_atomically(as_path(path, "path"), [f"{line}\n".encode() for line in lines])
