"""Warnings, attributed to the caller's line."""

import contextlib
import contextvars
import sys
import warnings
from collections.abc import Iterable, Iterator
from types import FrameType

_suppressed = contextvars.ContextVar("suppressed", default=False)


class AccuracyWarning(UserWarning):
    """An estimate or an interval may be less accurate than it looks.

    Examples
    --------
    >>> import warnings
    >>> from qmc_ci import AccuracyWarning, confidence_interval
    >>> with warnings.catch_warnings(action="error", category=AccuracyWarning):
    ...     confidence_interval([1.0, 1.0, 1.0])
    Traceback (most recent call last):
    qmc_ci.AccuracyWarning: All replicates are equal...
    """


#: A decorator from `contextlib` puts a frame of its own between ours and the caller's.
_OURS = "qmc_ci", "contextlib"


@contextlib.contextmanager
def suppressed() -> Iterator[None]:
    """Hold back accuracy warnings in this thread alone, which `catch_warnings` cannot do."""
    token = _suppressed.set(True)
    try:
        yield
    finally:
        _suppressed.reset(token)


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn from the first frame outside this package."""
    if category is AccuracyWarning and _suppressed.get():
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of(problems: Iterable[str]) -> None:
    """Warn of the first, so that a warning has one remedy; the result's notes have them all.

    A problem of a single sentence has no remedy, and only opens the warning of the next.
    """
    kept = list(dict.fromkeys(problems))
    if len(kept) > 1 and ". " not in kept[0]:
        kept[:2] = [f"{kept[0].removesuffix('.')}: {kept[1][0].lower()}{kept[1][1:]}"]
    if len(kept) > 1:
        warn(f"{kept[0].removesuffix('.')} (the result's `notes` have {len(kept) - 1} more).")
    elif kept:
        warn(kept[0])
