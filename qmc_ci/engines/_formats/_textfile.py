"""Rows of integers from a text file, however it was saved."""

import os
import re
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._base import PathLike, decoded, show
from ._rows import Row
from ._terminal import read_terminal

_MAX_BYTES = 2**27
MAX_LINES = 2**20
MAX_NUMBERS = 2**23
_NOT_READ = "It holds a randomization, and no point set."
_ADVICE = {
    "lattice": "Pass it as `Lattice(d, generating_vector=...)`.",
    "dnet": "Pass it as `DigitalNet(d, generating_matrices=...)`.",
    "plattice": "Pass it as `DigitalNet(d, generating_matrices=...)`.",
    "soboljk": "Pass it as `Sobol(d, direction_numbers=...)`.",
    "sobol": "Pass it as `Sobol(d, direction_numbers=...)`.",
} | dict.fromkeys(("shiftmod1", "dshift", "nuscramble", "lmscramble"), _NOT_READ)
#: How LatNet Builder's comments name a kind.
_TITLES = {
    "parameters for a lattice rule": "lattice",
    "parameters for a digital net": "dnet",
    "parameters for a polynomial lattice rule": "plattice",
    "parameters for sobol points in jk": "soboljk",
    "parameters m_{j": "sobol",
}
_FIELD = re.compile(r"""[^\s,;|"'\[\]\ufeff\u200b\x1a]+""")
_DECIMAL = re.compile(r"\+?[0-9]{1,80}(\.[0-9]{0,30})?([eE]\+?[0-9]{1,2})?")


def _integer(field: str) -> int | None:
    """Read an integer, also as ``numpy.savetxt`` writes it; refuse one that lost digits."""
    if not _DECIMAL.fullmatch(field):
        return None
    if field.isdigit():
        return int(field)
    number = Decimal(field)
    all_digits_shown = int(number.as_tuple().exponent) <= 0
    could_be_thousands = re.fullmatch(r"[0-9]{1,3}\.000", field)
    exact = number == int(number) and number <= 2**53
    return int(number) if exact and all_digits_shown and not could_be_thousands else None


class Text(NamedTuple):
    """The numbers of a file, the kind that it names, and the comments above the numbers."""

    rows: list[Row]
    kind: str | None
    heading: str


def _lines(path: PathLike) -> list[str]:
    with Path(path).expanduser().open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    remedy = "Keep only the coordinates that you need."
    if len(data) > _MAX_BYTES:
        raise ValueError(f"{os.fspath(path)} is larger than the limit of 128 MiB. {remedy}")
    text = decoded(data)[0]
    is_digit = np.frombuffer(text.encode("ascii", "replace"), np.uint8) - np.uint8(48) < 10
    n_numbers = np.count_nonzero(is_digit[1:] > is_digit[:-1])
    if n_numbers > MAX_NUMBERS or max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise ValueError(
            f"{os.fspath(path)} is past the limits of {MAX_NUMBERS:,} numbers and {MAX_LINES:,} "
            f"lines. {remedy}"
        )
    return re.split(r"\r{0,2}\n|\r", text)


def _kind_named(text: str) -> str | None:
    words = _FIELD.findall(text[:200].lower())
    if len(words) == 1 and words[0] in _ADVICE:
        return words[0]
    title = " ".join(words)
    starts = (start for start in _TITLES if title.startswith(start))
    return _TITLES.get(next(starts, ""))


def _is_title(row: Row, content: str) -> bool:
    """Tell whether a line above the numbers is one like Joe and Kuo's "d s a m_i"."""
    fields = _FIELD.findall(content[:1000])
    if not (fields and content.replace("\t", " ").isprintable() and fields[0][0].isalpha()):
        return False
    if len(fields) <= 2 and any(_integer(field) is not None for field in fields):
        raise row.error(f"cannot tell whether {show(content)} is a title or data.")
    return True


def _check_kind(row: Row, kind: str | None, kinds: tuple[str, ...]) -> None:
    if kind and kind not in kinds:
        raise row.error(
            f"this is a `{kind}` file, but a `{kinds[0]}` file is needed here. {_ADVICE[kind]}"
        )


def read_rows(path: PathLike, *kinds: str) -> Text:
    """Read a file that should be of one of these kinds."""
    source = os.fspath(path)
    lines = _lines(path)
    printed = read_terminal(source, lines)
    if printed:
        named, printed_rows, title = printed
        _check_kind(printed_rows[0], named, kinds)
        return Text(printed_rows, named, title)
    rows: list[Row] = []
    kind = None
    heading = []
    for number, line in enumerate(lines, start=1):
        row = Row(source, f"line {number}", [])
        content, _, comment = line.replace("//", "#", 1).partition("#")
        if not rows:
            heading.append(comment)
            kind = kind or _kind_named(content if _FIELD.search(content) else comment)
            _check_kind(row, kind, kinds)
            if _is_title(row, content):
                continue
        for field in _FIELD.finditer(content):
            value = _integer(field[0])
            if value is None:
                raise row.error(
                    f"expected a non-negative integer written in full, found {show(field[0])}. "
                    f"Is this a `{kinds[0]}` file? Comments start with #."
                )
            row.values.append(value)
        if row.values:
            rows.append(row)
    if not rows:
        raise row.error(f"the file ends without any numbers; expected a `{kinds[0]}` file.")
    return Text(rows, kind, "\n".join(heading))
