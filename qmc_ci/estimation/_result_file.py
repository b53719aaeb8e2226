"""Saved results: JSON, with a checksum of the content."""

import json
import zlib
from typing import Any

import numpy as np

from .._base.files import as_path, check_header, write_atomically
from .._base.types import PathLike

_FORMAT, _VERSION = "qmc_ci result", 1
_ARRAYS = ("estimate", "replicates", "deviation")
_OTHERS = ("n", "converged", "notes", "jackknifed")


def _checksum(fields: dict[str, Any]) -> int:
    """Return a CRC-32 of the values, which no change of layout or encoding alters."""
    shapes = [None if fields[name] is None else np.shape(fields[name]) for name in _ARRAYS]
    crc = zlib.crc32(json.dumps(shapes + [fields[name] for name in _OTHERS]).encode())
    for name in _ARRAYS:
        if fields[name] is not None:
            crc = zlib.crc32((np.asarray(fields[name], float) + 0.0).astype("<f8").tobytes(), crc)
    return crc


def write(path: PathLike, fields: dict[str, Any]) -> None:
    """Write the fields of a result."""
    content = {"format": _FORMAT, "version": _VERSION, "checksum": _checksum(fields)}
    content |= {name: fields[name] for name in _OTHERS}
    content |= {name: np.asarray(fields[name]).tolist() for name in _ARRAYS}
    write_atomically(as_path(path, "path"), [json.dumps(content, indent=1).encode(), b"\n"])


def read(path: PathLike) -> dict[str, Any]:
    """Return the fields of a result."""
    with (source := as_path(path, "path")).open("rb") as file:
        start = file.read(64)
        try:
            # A large file of another kind is not worth reading.
            content: Any = json.loads(start + file.read()) if b"{" in start else None
        except (ValueError, RecursionError):
            content = None
    check_header(content, source, _FORMAT, _VERSION)
    try:
        intact = content["checksum"] == _checksum(content)
    except (KeyError, TypeError, ValueError, OverflowError):
        intact = False
    if not intact:
        raise ValueError(
            f"{source} is damaged or was edited: its checksum does not match. To use its numbers "
            "anyway, read it as JSON and pass its replicates to `Result.from_replicates`."
        )
    return {name: content[name] for name in (*_ARRAYS, *_OTHERS)}
