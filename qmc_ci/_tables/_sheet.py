"""The cells of a text file with a table, and the form in which it was saved."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._base import decoded, show

_SEPARATORS = ",;\t| "
_MOST_TITLE_LINES = 30
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FORMULA_SIGNS = "=", "+", "-", "@", "\t", "\r"
_WITH_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
_WITH_DECIMAL_POINT = re.compile(r"[-+]?\d+\.\d+([eE][-+]?\d+)?")


def plain(heading: Any) -> str:
    """Return a heading or a label without what saving it may have changed."""
    return " ".join(str(heading).strip(" \t\"'#\ufeff\xa0\u200b").casefold().split())


def as_text(label: str) -> str:
    """Keep a spreadsheet from taking a name or a label for a formula."""
    return "'" + label if label.lstrip(" ").startswith(_FORMULA_SIGNS) else label


@dataclass(frozen=True)
class Sheet:
    """Each row has a cell for each heading."""

    path: Path
    content: bytes
    headings: list[str]
    rows: list[list[str]]
    #: The number of each row's line, as an editor or a spreadsheet counts it.
    lines: list[int]
    separator: str = ","

    def position(self, name: str) -> int | None:
        """Return that of the column with a name, in that case if there is one."""
        headings = [each.strip() for each in self.headings]
        found = [k for k, each in enumerate(headings) if each in (name, as_text(name))]
        found = found or [k for k, each in enumerate(headings) if plain(each) == plain(name)]
        if len(found) > 1:
            raise ValueError(f"{self.path} has two columns named {name!r}; drop or rename one.")
        return found[0] if found else None

    @property
    def decimal_mark(self) -> str:
        """The one that most of the first numbers have."""
        cells = [cell.strip() for row in self.rows[:200] for cell in row]
        commas = sum(map(bool, map(_WITH_DECIMAL_COMMA.fullmatch, cells)))
        points = sum(map(bool, map(_WITH_DECIMAL_POINT.fullmatch, cells)))
        return "," if commas > points else "."

    def with_rows(self, rows: Iterable[Sequence[str]]) -> bytes:
        """Return the file's own bytes, followed by more rows in its form."""
        text, encoding = decoded(self.content)
        first_end = re.search(r"\r\n|\r|\n", text)
        line_end = first_end[0] if first_end else "\n"
        added = io.StringIO()
        if text and not text.endswith(("\r", "\n")):
            added.write(line_end)
        csv.writer(added, delimiter=self.separator, lineterminator=line_end).writerows(rows)
        try:
            return self.content + added.getvalue().encode(encoding)
        except UnicodeEncodeError:
            raise ValueError(f"{self.path} cannot hold these labels. Save it as UTF-8.") from None


def _reader(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)


def _header(text: str, names: Sequence[str]) -> tuple[str, int]:
    """Return the separator and the row that show most of some names, or else the most cells."""
    expected = set(map(plain, names))
    scores = {}
    for separator in _SEPARATORS:
        for k, row in enumerate(itertools.islice(_reader(text, separator), _MOST_TITLE_LINES)):
            known = len(expected & set(map(plain, row)))
            is_split = len(row) > 1 and separator != " "
            if separator != " " or known > 1:
                scores[separator, k] = known, is_split and not k, -k
    return max(scores, key=scores.__getitem__, default=(",", 0))


def _sheet(path: Path, content: bytes, names: Sequence[str]) -> Sheet:
    text = decoded(content)[0].rstrip("\x1a")
    separator, skipped = _header(text, names)
    reader = _reader(text, separator)
    headings: list[str] = next(itertools.islice(reader, skipped, None), [])
    rows = []
    lines = []
    last_line = reader.line_num
    for row in reader:
        line = last_line + 1
        last_line = reader.line_num
        if row == headings or not "".join(row).strip():  # Files that were joined repeat it.
            continue
        if "".join(row[len(headings) :]).strip():
            raise ValueError(
                f"Line {line} of {path} has more cells than there are headings, up to "
                f"{show(row[-1])}. Give each column a heading, and put quotes around any number or "
                f"text that holds {separator!r}."
            )
        rows.append((row + [""] * len(headings))[: len(headings)])
        lines.append(line)
    return Sheet(path, content, headings, rows, lines, separator)


def read_sheet(path: Path, names: Sequence[str]) -> Sheet:
    """Read a file whose headings should include some of the names."""
    content = path.read_bytes()
    if content.startswith(_WORKBOOKS):
        raise ValueError(f"{path} is a workbook, and not text. Save it as CSV.")
    try:
        return _sheet(path, content, names)
    except csv.Error as error:
        raise ValueError(f"{path} is not a table in CSV ({error}). Is a quote left open?") from None
