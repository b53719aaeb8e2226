"""The printed table of a law."""

import textwrap

import numpy as np

from .._results import Result, aligned, rounded
from ._kept import Kept

MOST_ROWS = 40
#: An interval of this width is open.
_OPEN = 1e300


def _cell(result: Result) -> str:
    low, high = result.confidence_interval()
    width = float(np.ravel(high - low)[0])
    if width >= _OPEN:
        return f"{float(result):.2g}?"
    return rounded(float(result), 2 * width) if width else f"{float(result):.6g}"


def summary(kept: Kept, rows: dict[str, dict[str, Result]], log_evidence: Result | None) -> str:
    """Return any warnings, and then the answers for the first outputs with the other notes."""
    count, n, *shape = kept.values.shape
    heading = ["output", *next(iter(rows.values()))]
    table = [heading, *([label, *map(_cell, row.values())] for label, row in rows.items())]
    lines = aligned(table if shape else [row[1:] for row in table])
    if np.prod(shape) > MOST_ROWS:
        lines.append(f"and {np.prod(shape) - MOST_ROWS:,} more")
    if log_evidence is not None:
        lines.append(f"log evidence {_cell(log_evidence)}")
    for note in kept.notes:
        if note not in kept.warnings:
            lines += textwrap.wrap(note, 86)
    kind = "Distribution" if log_evidence is None else "Posterior"
    body = "\n  ".join([f"{kind} from {count} replicates of {n:,} points", *lines])
    return "\n".join([*textwrap.wrap(" ".join(kept.warnings), 88), body])
