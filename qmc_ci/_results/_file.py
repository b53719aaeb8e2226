"""Saved results: JSON, with a checksum of the content."""

import contextlib
import dataclasses
import json
import zlib
from typing import Any, NamedTuple

import numpy as np

from .._base import EPS, MALFORMED, PathLike, as_path, check_header, write_atomically
from ._evidence import Evidence
from ._interpretation import Interpretation
from ._measurement import Measurement

_FORMAT = "qmc_ci result"
_VERSION = 4
_ARRAYS = ("estimate", "replicates", "deviation")
_OTHERS = ("n", "converged", "notes", "jackknifed")
_SINCE_VERSION_2 = ("eps", "names", "n_evaluations", "frame", "evidence")
_PLAIN_EVIDENCE = ("findings", "notes", "n_values", "parts")


class Saved(NamedTuple):
    """All that a file keeps of a result."""

    measured: Measurement
    notes: tuple[str, ...]
    converged: bool | None


def _listed(array: Any) -> Any:
    """Return nested lists, with None for NaN, which JSON lacks."""
    if array is None:
        return None
    items = np.asarray(array, float).astype(object)
    items[np.isnan(array)] = None
    return items.tolist()


def _array(listed: Any) -> Any:
    return np.array(listed, float)[()]


def _canonical(value: Any) -> Any:
    """Return a JSON value as it is after any program has read and written it."""
    if isinstance(value, dict):
        return {key: _canonical(value[key]) for key in sorted(value)}
    if isinstance(value, list | tuple):
        return list(map(_canonical, value))
    return value + 0.0 if type(value) in (int, float) else value


def _checksum(content: dict[str, Any]) -> int:
    """Return a CRC-32 of the values, which no change of layout or encoding alters."""
    shapes = [None if content[name] is None else np.shape(content[name]) for name in _ARRAYS]
    plain = shapes + [content[name] for name in _OTHERS]
    if content["version"] >= 2:
        plain += [_canonical(content[name]) for name in _SINCE_VERSION_2]
    crc = zlib.crc32(json.dumps(plain).encode())
    for name in _ARRAYS:
        if content[name] is not None:
            crc = zlib.crc32((np.asarray(content[name], float) + 0.0).astype("<f8").tobytes(), crc)
    return crc


def _evidence_as_json(evidence: Evidence) -> dict[str, Any]:
    fields = {field.name: getattr(evidence, field.name) for field in dataclasses.fields(evidence)}
    fields["reach"] = fields.pop("allowance")
    fields["parts"] = {cause: _listed(sizes) for cause, sizes in evidence.parts.items()}
    return {k: v if k in _PLAIN_EVIDENCE else _listed(v) for k, v in fields.items()}


def _evidence_from_json(content: dict[str, Any]) -> Evidence:
    fields = {k: v if k in _PLAIN_EVIDENCE else _array(v) for k, v in content.items()}
    fields["notes"] = tuple(fields["notes"])
    fields["allowance"] = fields.pop("reach")
    fields["parts"] = {cause: _array(sizes) for cause, sizes in fields.get("parts", {}).items()}
    return Evidence(**fields)


def as_json(saved: Saved) -> dict[str, Any]:
    """Return the content of a file."""
    measured = saved.measured
    frame = dataclasses.asdict(measured.interpretation)
    if not frame["is_stack"]:  # Release 0.4 can then read the file too.
        del frame["is_stack"]
    content = {
        "format": _FORMAT,
        "version": _VERSION,
        "n": measured.n,
        "converged": saved.converged,
        "notes": saved.notes,
        "jackknifed": measured.jackknifed,
        "eps": float(measured.eps),
        "names": measured.names,
        "n_evaluations": measured.n_evaluations,
        "frame": frame,
        "estimate": _listed(measured.estimate),
        "replicates": _listed(measured.replicates),
        "deviation": _listed(measured.deviation),
        "evidence": measured.evidence and _evidence_as_json(measured.evidence),
    }
    return content | {"checksum": _checksum(content)}


def write(path: PathLike, saved: Saved) -> None:
    """Write a result."""
    write_atomically(as_path(path, "path"), [json.dumps(as_json(saved), indent=1).encode(), b"\n"])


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
    with contextlib.suppress(*MALFORMED):
        if content["checksum"] == _checksum(content):
            return from_json(content)
    raise ValueError(
        f"{source} is damaged or was edited: its checksum does not match. To use its numbers "
        "anyway, read it as JSON and pass its replicates to `Result.from_replicates`."
    )


def from_json(content: dict[str, Any]) -> Saved:
    """Undo `as_json`."""
    # A file of version 1 has no checksum for later keys.
    later = content if content["version"] >= 2 else {}
    measured = Measurement(
        _array(content["replicates"]),
        content["n"],
        None if content["deviation"] is None else _array(content["deviation"]),
        centre=_array(content["estimate"]),
        jackknifed=content["jackknifed"],
        eps=later.get("eps", EPS),
        evidence=_evidence_from_json(later["evidence"]) if later.get("evidence") else None,
        n_evaluations=later.get("n_evaluations"),
        interpretation=Interpretation(**later.get("frame", {})),
        names=tuple(axis and tuple(axis) for axis in later.get("names", ())),
    )
    return Saved(measured, tuple(content["notes"]), content["converged"])
