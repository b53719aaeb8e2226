"""Warnings, attributed to the caller's line."""

import sys
import warnings
from types import FrameType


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

    __module__ = "qmc_ci"


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn from the first frame outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "qmc_ci":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
