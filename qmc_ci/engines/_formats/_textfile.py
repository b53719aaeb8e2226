"""Rows of integers from a text file, however it was saved."""

import codecs
import os
import re
from decimal import Decimal
from pathlib import Path

from ..._base import PathLike, show
from ._rows import Row

_MAX_BYTES = 2**27
_KINDS = ("lattice", "dnet", "soboljk", "sobol", "plattice", "shiftmod1", "dshift", "nuscramble")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_FIELD = re.compile(r"""[^\s,;|"'\[\]\ufeff\u200b\x1a]+""")
_DECIMAL = re.compile(r"\+?[0-9]{1,30}(\.[0-9]{0,30})?([eE]\+?[0-9]{1,2})?")


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        # Digits are the same in every legacy code page, and only comments hold anything else.
        return data.decode("latin-1") if encoding == "utf-8" else data.decode(encoding, "replace")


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


def read_rows(path: PathLike, kind: str) -> tuple[list[Row], bool]:
    """Return the rows of a file of the given kind, and whether it names its kind."""
    source = os.fspath(path)
    with Path(path).open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise ValueError(f"{source} is larger than the limit of 128 MiB for a `{kind}` file.")
    rows: list[Row] = []
    named = False
    for number, line in enumerate(re.split(r"\r*\n|\r", _decode(data)), start=1):
        row = Row(source, f"line {number}", [])
        content, _, comment = line.partition("#")
        fields = _FIELD.findall(content)
        if not rows:
            words = fields or _FIELD.findall(comment)
            tag = words[0].lower() if len(words) == 1 else None
            if tag in _KINDS and not named:
                if tag != kind:
                    raise row.error(f"this is a `{tag}` file, but a `{kind}` file is needed here.")
                named = True
                continue
            if fields and content.replace("\t", " ").isprintable() and fields[0][0].isalpha():
                if any(_integer(field) is not None for field in fields) and len(fields) <= 2:
                    raise row.error(f"cannot tell whether {show(content)} is a title or data.")
                continue  # A title line, such as Joe and Kuo's "d s a m_i".
        for field in fields:
            value = _integer(field)
            if value is None:
                raise row.error(
                    f"expected a non-negative integer written in full, found {show(field)}. "
                    f"Is this a `{kind}` file? Comments start with #."
                )
            row.values.append(value)
        if row.values:
            rows.append(row)
    if not rows:
        raise row.error(f"the file ends without any numbers; expected a `{kind}` file.")
    return rows, named
