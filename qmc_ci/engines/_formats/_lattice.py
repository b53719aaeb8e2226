"""Generating vectors, from arrays or ``lattice`` files."""

from __future__ import annotations

import os
import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base import PathLike, as_int, as_path, write_atomically
from ._npy import is_npy, read_npy
from ._plattice import is_plattice
from ._rows import Row, array_rows, check_count, singly
from ._tables import Vector
from ._textfile import MAX_LINES, read_rows

MAX_MODULUS = 2**52
_NOT_EMBEDDED = re.compile(r"non-embedded|Parameters\Wfor\Wa\Wlattice\Wrule(?!\W+embedded)")


def _vector(entries: list[Row], modulus: int | None, *, is_single: bool = False) -> Vector:
    for entry in entries:
        (value,) = entry.values
        if not 0 < value < 2**63 or (modulus and modulus > 1 and value % modulus == 0):
            raise entry.error(
                f"the component {value} is out of range: it must be positive, below "
                "2**63 and no multiple of the modulus."
            )
    components = np.array([entry.values[0] for entry in entries], np.int64)
    return Vector(entries[0].source, components, modulus, is_single)


def _read_vector(path: PathLike) -> Vector:
    rows, named, heading = read_rows(path, "lattice")
    if not named and is_plattice(rows) and rows[0].values != [len(rows) - 2]:
        raise rows[0].error(
            "this is a polynomial lattice rule. Pass it as `DigitalNet(d, "
            "generating_matrices=...)`."
        )
    if sum(len(row.values) for row in rows) > 2 * MAX_LINES:
        raise rows[-1].error(f"a vector can have at most {MAX_LINES:,} components.")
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
    return _vector(entries[2:], values[1], is_single=bool(_NOT_EMBEDDED.search(heading)))


def _from_array(array: Any, name: str, modulus: int | None) -> Vector:
    return _vector(singly(array_rows([array], name, "a vector of positive integers")), modulus)


def load_vector(source: Any) -> Vector:
    """Return the vector in a file or an array."""
    if isinstance(source, Vector):
        return source
    if not isinstance(source, str | os.PathLike):
        return _from_array(source, "`generating_vector`", None)
    if is_npy(source):
        return _from_array(np.atleast_1d(read_npy(source).squeeze()), os.fspath(source), None)
    return _read_vector(source)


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
    components = _from_array(generating_vector, "`generating_vector`", n).components
    lines = ["# lattice", *(f"# {line}" for line in str(comment).splitlines())]
    lines += [f"{len(components)} # dimensions", f"{n} # modulus", *map(str, components)]
    write_atomically(as_path(path, "path"), [f"{line}\n".encode() for line in lines])
