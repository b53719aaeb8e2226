"""Results as text and HTML, with as many digits as their error allows."""

import html
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Floats, Value
from ._names import Names, parts_of

_MOST_ROWS = 12
_MOST_NAMED_ROWS = 40


def short_point(point: Floats) -> str:
    """Write a point briefly, but with the digits that set a coordinate apart from 1."""
    shown = [
        f"1 - {1 - x:.2g}" if 0.9995 < x < 1 else f"{x:.4g}" for x in point[:_MOST_ROWS].tolist()
    ]
    return f"[{', '.join(shown)}{', ...' if len(point) > _MOST_ROWS else ''}]"


def rounded(value: Any, error: float) -> str:
    """Write a value down to the second significant digit of its error."""
    if isinstance(value, complex):
        imaginary = rounded(value.imag, error)
        return f"{rounded(value.real, error)}{'' if imaginary[0] == '-' else '+'}{imaginary}j"
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.16g}"
    last = math.floor(math.log10(float(f"{error:.1e}"))) - 1
    first = math.floor(math.log10(max(abs(value), error)))
    last = max(last, first - 16)
    if first >= -5 and last <= 0:
        return f"{value:z.{-last}f}"
    if abs(value) < error / 100:
        return "0"
    return f"{value:.{max(math.floor(math.log10(abs(value))) - last, 0)}e}"


def level_table(levels: list[dict[str, Any]]) -> tuple[list[str], ...]:
    """Return the rows that show a multilevel run; of several outputs, the first."""
    rows = [["level", "dimension", "n", "mean", "standard error", "variance", "cost"]]
    for row in levels:
        mean, error, variance = (
            np.ravel(row[key])[0] for key in ("mean", "standard_error", "variance")
        )
        counts = [f"{row[key]:,}" for key in ("level", "dimension", "n")]
        rows.append(
            [*counts, rounded(mean, error), f"{error:.1e}", f"{variance:.1e}", f"{row['cost']:.1e}"]
        )
    return tuple(rows)


def aligned(rows: Sequence[list[str]]) -> list[str]:
    """Return the lines of a table."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _html_table(rows: Sequence[list[str]]) -> str:
    cells = [_html_cells(row, "td" if k else "th") for k, row in enumerate(rows)]
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>" if rows else ""


def _html_cells(row: list[str], tag: str) -> str:
    return "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)


@dataclass(frozen=True)
class Summary:
    """An estimate of any shape with its error and interval, and some remarks."""

    title: str
    estimate: Value
    error: Value
    interval: tuple[Value, Value]
    remarks: tuple[str, ...]
    heading: str = "95% interval"
    names: Names = ()
    row_heading: str = "output"
    #: The rows of a second table.
    appendix: tuple[list[str], ...] = ()

    def _table(self) -> list[list[str]]:
        shape = np.shape(self.estimate)
        columns = [np.ravel(a).tolist() for a in (self.estimate, self.error, *self.interval)]
        rows = [[self.row_heading, "estimate", "standard error", self.heading]]
        for i, (estimate, error, low, high) in enumerate(zip(*columns, strict=True)):
            if i == (_MOST_NAMED_ROWS if self.names else _MOST_ROWS):
                rows.append([f"and {len(columns[0]) - i:,} more", "", "", ""])
                break
            index = ", ".join(map(str, parts_of(np.unravel_index(i, shape), self.names)))
            unit = error or abs(high - low) / 4  # Equal replicates may still have an interval.
            ends = f"[{rounded(low, unit)}, {rounded(high, unit)}]"
            rows.append([index, rounded(estimate, error), rounded(error, error), ends])
        return rows if shape else [row[1:] for row in rows]

    def text(self) -> str:
        """Return the form for a terminal."""
        lines = aligned(self._table()) + aligned(self.appendix)
        lines += [line for remark in self.remarks for line in textwrap.wrap(remark, 86)]
        return "\n  ".join([self.title, *lines])

    def html(self) -> str:
        """Return the form for a notebook."""
        tables = _html_table(self._table()) + _html_table(self.appendix)
        remarks = "".join(f"<p>{html.escape(remark)}</p>" for remark in self.remarks)
        return f"<div><p><b>{html.escape(self.title)}</b></p>{tables}{remarks}</div>"
