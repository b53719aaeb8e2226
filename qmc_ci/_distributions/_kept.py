"""What a run keeps of a law, and the file that holds it."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .._base import MALFORMED, Floats, PathLike, read_archive, write_archive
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
    #: For the law of a rule, what to do if its points are too few somewhere.
    advice: str = ""
    #: Those of the notes that a posterior's table shows first.
    warnings: tuple[str, ...] = ()

    def without_omitted(self) -> "Kept":
        """Return the law of the runs in which no output was NaN, if such runs were left out."""
        if not self.n_failed:
            return self
        is_omitted = [np.isnan(each).reshape(len(each), -1).any(axis=1) for each in self.values]
        if not self.weights[np.array(is_omitted)].any():
            return self
        return replace(self, weights=np.where(is_omitted, 0, self.weights))

    @property
    def effective_size(self) -> float:
        relative = self.weights / (self.weights.max() or 1)
        return float(relative.sum() ** 2 / (np.vdot(relative, relative) or 1))

    def content(self) -> dict[str, Any]:
        """Return the fields by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}


def write(path: PathLike, kept: Kept, log_evidence: Result | None) -> None:
    """Write a law as a NumPy archive."""
    header = {"format": _FORMAT, "version": _VERSION} | kept.content()
    arrays: Any = {name: header.pop(name) for name in _ARRAYS}
    header["log_evidence"] = None if log_evidence is None else result_as_json(log_evidence)
    write_archive(path, header, arrays)


def read(path: PathLike) -> tuple[Kept, Result | None]:
    """Read one, with its log evidence."""
    header, arrays = read_archive(path, _FORMAT, _VERSION)
    try:
        optional = {name: getattr(Kept, name) for name in ("tails", "adapt", "advice", "warnings")}
        given: dict[str, Any] = optional | header | arrays
        content = {field.name: given[field.name] for field in fields(Kept)}
        content |= {name: tuple(content[name]) for name in ("tails", "notes", "warnings")}
        content["names"] = tuple(axis and tuple(axis) for axis in content["names"])
        saved = header["log_evidence"]
        return Kept(**content), None if saved is None else result_from_json(saved)
    except MALFORMED as error:
        raise ValueError(f"{path} is damaged: its header is incomplete.") from error
