"""What the file formats share: paths, atomic writes, and a header with a name and a version."""

import glob
import hashlib
import io
import json
import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ._checks import show
from ._types import PathLike

_MOST_NAME_BYTES = 100
#: What Python raises where JSON has another structure than a reader expects.
MALFORMED = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)


def as_path(path: Any, name: str) -> Path:
    """Return an absolute path, so that a change of folder during a run does no harm."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"`{name}` must be the path of a file; got {show(path)}.")
    resolved = Path(path).expanduser().resolve()
    if resolved.exists() and not resolved.is_file():
        raise ValueError(f"`{name}` must be the path of a file, and {resolved} is not one.")
    if not resolved.parent.is_dir():
        raise FileNotFoundError(f"The folder of `{name}`, {resolved.parent}, does not exist.")
    return resolved


def _short_name(path: Path) -> str:
    """Return a name that leaves room for a suffix, as file systems count bytes."""
    if len(os.fsencode(path.name)) <= _MOST_NAME_BYTES:
        return path.name
    return hashlib.sha256(os.fsencode(path.name)).hexdigest()[:32]


def write_atomically(path: Path, chunks: Iterable[bytes | memoryview]) -> None:
    """Replace a file by a complete new one, or leave it as it was."""
    partial = path.with_name(f".{_short_name(path)}.{secrets.token_hex(8)}.partial")
    try:
        with partial.open("xb") as file:
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, partial)
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def remove_partial_writes(path: Path) -> None:
    """Delete what a killed process left of its last write."""
    for partial in path.parent.glob(f".{glob.escape(_short_name(path))}.{'[0-9a-f]' * 16}.partial"):
        partial.unlink(missing_ok=True)


def check_header(header: Any, path: Path, name: str, version: int) -> None:
    """Refuse a file of another kind, or from a later release."""
    named = isinstance(header, dict) and header.get("format") == name
    if not (named and isinstance(header.get("version"), int)):
        raise ValueError(f"{path} is not a {name}, or is damaged. It was left untouched.")
    if not 1 <= header["version"] <= version:
        raise ValueError(
            f"{path} has format version {show(header.get('version'))}, and this release reads "
            f"versions up to {version}. Upgrade qmc_ci. The file was left untouched."
        )


def write_archive(path: PathLike, header: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Write arrays as a NumPy archive, with a header in JSON."""
    content = io.BytesIO()
    np.savez(content, header=json.dumps(header), **arrays)
    write_atomically(as_path(path, "path"), [content.getbuffer()])


def read_archive(path: PathLike, kind: str, version: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the header and the arrays of one, in a format and up to a version."""
    source = as_path(path, "path")
    with source.open("rb") as file:
        try:
            with np.lib.npyio.NpzFile(file) as archive:
                header: Any = json.loads(str(archive["header"]))
                arrays = {name: archive[name] for name in archive.files if name != "header"}
        except Exception:  # Zip, zlib and NumPy each have errors of their own.
            header = None
    check_header(header, source, kind, version)
    return header, arrays
