"""What a run keeps of a law, and the file that holds it."""

import io
import json
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .._base import MALFORMED, Floats, PathLike, as_path, check_header, write_atomically
from .._results import Names, Result, result_as_json, result_from_json

_FORMAT = "qmc_ci distribution"
_VERSION = 1
_ARRAYS = ("weights", "values")


@dataclass(frozen=True, eq=False)
class Kept:
    """Weighted values, with what is known of the run."""

    #: Of shapes (replicate, point) and (replicate, point, ...). A value that failed is not finite.
    weights: Floats
    values: Floats
    names: Names
    level: float
    plan: str
    n_evaluations: int
    n_failed: int
    notes: tuple[str, ...]
    #: The call's `lower_tail` and `upper_tail`, and its `adapt`. Files of release 0.3 lack them.
    tails: tuple[float | None, float | None] = None, None
    adapt: bool = True

    def without_omitted(self) -> "Kept":
        """Return the law of the runs in which no output was NaN, if such runs were left out."""
        if not self.n_failed:
            return self
        is_omitted = [np.isnan(each).reshape(len(each), -1).any(axis=1) for each in self.values]
        if not self.weights[np.array(is_omitted)].any():
            return self
        return replace(self, weights=np.where(is_omitted, 0, self.weights))

    def content(self) -> dict[str, Any]:
        """Return the fields by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


def write(path: PathLike, kept: Kept, log_evidence: Result | None) -> None:
    """Write a law as a NumPy archive."""
    header = {"format": _FORMAT, "version": _VERSION} | kept.content()
    arrays: Any = {name: header.pop(name) for name in _ARRAYS}
    header["log_evidence"] = None if log_evidence is None else result_as_json(log_evidence)
    content = io.BytesIO()
    np.savez(content, header=json.dumps(header), **arrays)
    write_atomically(as_path(path, "path"), [content.getbuffer()])


def read(path: PathLike) -> tuple[Kept, Result | None]:
    """Read one, with its log evidence."""
    source = as_path(path, "path")
    with source.open("rb") as file:
        try:
            with np.lib.npyio.NpzFile(file) as archive:
                header: Any = json.loads(str(archive["header"]))
                arrays = {name: archive[name] for name in _ARRAYS}
        except Exception:  # Zip, zlib and NumPy each have errors of their own.
            header = None
    check_header(header, source, _FORMAT, _VERSION)
    try:
        given = {"tails": Kept.tails, "adapt": Kept.adapt} | header | arrays
        content = {field.name: given[field.name] for field in fields(Kept)}
        content["tails"] = tuple(content["tails"])
        content["names"] = tuple(axis and tuple(axis) for axis in content["names"])
        content["notes"] = tuple(content["notes"])
        saved = header["log_evidence"]
        return Kept(**content), None if saved is None else result_from_json(saved)
    except MALFORMED as error:
        raise ValueError(f"{source} is damaged: its header is incomplete.") from error
