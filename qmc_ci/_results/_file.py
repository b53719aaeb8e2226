"""Saved results: JSON, with a checksum of the content."""

import json
import zlib
from typing import Any, NamedTuple

import numpy as np

from .._base import PathLike, as_floats, as_path, check_header, write_atomically
from ._measurement import Measurement

_FORMAT = "qmc_ci result"
_VERSION = 1
_ARRAYS = ("estimate", "replicates", "deviation")
_OTHERS = ("n", "converged", "notes", "jackknifed")


class Saved(NamedTuple):
    """All that a file keeps of a result."""

    measured: Measurement
    notes: tuple[str, ...]
    converged: bool | None


def _checksum(fields: dict[str, Any]) -> int:
    """Return a CRC-32 of the values, which no change of layout or encoding alters."""
    shapes = [None if fields[name] is None else np.shape(fields[name]) for name in _ARRAYS]
    crc = zlib.crc32(json.dumps(shapes + [fields[name] for name in _OTHERS]).encode())
    for name in _ARRAYS:
        if fields[name] is not None:
            crc = zlib.crc32((np.asarray(fields[name], float) + 0.0).astype("<f8").tobytes(), crc)
    return crc


def write(path: PathLike, saved: Saved) -> None:
    """Write a result."""
    fields = {
        "n": saved.measured.n,
        "converged": saved.converged,
        "notes": saved.notes,
        "jackknifed": saved.measured.jackknifed,
        "estimate": saved.measured.estimate,
        "replicates": saved.measured.replicates,
        "deviation": saved.measured.deviation,
    }
    content = {"format": _FORMAT, "version": _VERSION, "checksum": _checksum(fields)}
    content |= {name: fields[name] for name in _OTHERS}
    content |= {name: np.asarray(fields[name]).tolist() for name in _ARRAYS}
    write_atomically(as_path(path, "path"), [json.dumps(content, indent=1).encode(), b"\n"])


def read(path: PathLike) -> Saved:
    """Read a result."""
    source = as_path(path, "path")
    with source.open("rb") as file:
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
    deviation = content["deviation"]
    measured = Measurement(
        as_floats(content["replicates"], "replicates"),
        content["n"],
        None if deviation is None else np.array(deviation, float)[()],
        centre=content["estimate"],
        jackknifed=content["jackknifed"],
    )
    return Saved(measured, tuple(content["notes"]), content["converged"])
