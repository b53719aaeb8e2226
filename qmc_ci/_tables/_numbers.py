"""The numbers in a column of text. A cell that could mean two things is refused."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np

from .._base import Floats, show

_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)")
#: Its mark may as well part the thousands.
_THREE_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_COMMA = re.compile(r"[-+]?[\d. ]*\d,\d+(\.\d+)?(e[-+]?\d+)?")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])d(?=[-+]?\d)")
_EMPTY = "", "na", "n/a", "<na>", "none", "null"
_FAILED = "failed"
_FOR_MISSING_VALUES = 999, 9999, 99999, 999999, 999.9, 9999.9, 9999.99, 1e30, 1e38, 1e99
_FAR = 10
_LEAST_WHOLE_NUMBERS = 3

#: From the position of a cell and its text, to the words that say where it is and what it holds.
Naming = Callable[[int, str], str]


def _cleaned(cell: str) -> str:
    text = cell.strip().removeprefix("'").replace("\u2212", "-").lower()
    return _FORTRAN_EXPONENT.sub("e", text)


def numbers_in(
    cells: Sequence[str],
    decimal_mark: str | None,
    naming: Naming,
    remedy: str,
    *,
    may_fail: bool = True,
) -> tuple[Floats, Floats]:
    """Return the numbers, with NaN for ``failed`` and for empty cells; and 1 for the empty ones.

    The decimal mark is that of the file. It is None for cells that pandas has read, where a comma
    means that it was told wrongly.
    """
    texts = list(map(_cleaned, cells))
    clear = [text for text in texts if not _THREE_DECIMALS.fullmatch(text)]
    marks = [mark for mark in ".," if any(mark in text for text in clear)] or [decimal_mark or "."]
    values = np.full(len(texts), np.nan)
    faulty = []
    for row, text in enumerate(texts):
        if text in _EMPTY or (may_fail and text == _FAILED):
            continue
        with_point = text.replace(",", ".") if decimal_mark else text
        is_ambiguous = _THREE_DECIMALS.fullmatch(text) and marks != [text[-4]]
        if _NUMBER.fullmatch(with_point) and not is_ambiguous:
            values[row] = float(with_point)
        else:
            faulty.append(row)
    if not faulty:
        return values, np.isin(texts, _EMPTY).astype(np.float64)
    first = texts[faulty[0]]
    if decimal_mark is None and _WITH_COMMA.fullmatch(first):
        remedy = "Read the file with `decimal=','`, or with `thousands=','` if that is meant."
    elif _THREE_DECIMALS.fullmatch(first) or _WITH_COMMA.fullmatch(first):
        remedy = "Save the numbers with one decimal mark, and with no separator of thousands."
    more = f", and so do {len(faulty) - 1:,} more rows" if len(faulty) > 1 else ""
    raise ValueError(
        f"{naming(faulty[0], show(cells[faulty[0]]))}, which is not a number{more}. {remedy}"
    )


def half_units(cells: Sequence[str]) -> Floats:
    """Return how far each of some numbers may have been rounded, by its last digit."""

    def half_unit(text: str) -> float:
        exponent = Decimal(text).as_tuple().exponent if _NUMBER.fullmatch(text) else None
        return 10.0 ** min(exponent, 308) / 2 if isinstance(exponent, int) else 0

    return np.array([half_unit(_cleaned(cell).replace(",", ".")) for cell in cells])


def _check_thousands(values: Floats, naming: Naming) -> None:
    """Among whole numbers in the hundreds, 1.215 is no small number."""
    is_whole = values % 1 == 0
    rows = np.flatnonzero(np.isfinite(values) & ~is_whole)
    sizes = np.abs(values[rows])
    if not len(rows) or sizes.min() < 1 or not np.allclose(sizes, sizes.round(3), 0, 1e-9):
        return
    whole = np.unique(np.abs(values[is_whole]))
    is_large = (whole > _FAR * np.median(sizes)) & (whole < 1000)
    if is_large.sum() >= max(_LEAST_WHOLE_NUMBERS, len(whole) / 2):
        raise ValueError(
            f"{naming(rows[0], f'{values[rows[0]]:.3f}')}, among whole numbers such as "
            f"{whole[is_large][0]:.0f}. Its mark seems to be a separator of thousands: save the "
            "numbers without one."
        )


def _check_missing_values(values: Floats, naming: Naming) -> None:
    """A solver may write -9999 for a run that failed."""
    is_code = np.isin(np.abs(values), _FOR_MISSING_VALUES)
    others = values[np.isfinite(values) & ~is_code]
    if len(np.unique(others)) < _FAR:
        return
    gaps = np.maximum(others.min() - values, values - others.max())
    rows = np.flatnonzero(is_code & (gaps > np.ptp(others)))
    if len(rows):
        raise ValueError(
            f"{naming(rows[0], f'{values[rows[0]]:g}')}, far from the other results, which looks "
            f'like a code for a missing value. Write `{_FAILED}` there and pass `nan_policy="omit"`'
            ", or run it again; if it is a true result, change its last digit."
        )


def check_results(values: Floats, naming: Naming) -> None:
    """Refuse results that are numbers, but hardly the ones that were meant."""
    with np.errstate(invalid="ignore"):
        _check_thousands(values, naming)
        _check_missing_values(values, naming)
