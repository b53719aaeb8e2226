"""A progress bar that appears only for long work, and only where somebody may be watching."""

import importlib.util
import sys
import time
from typing import Any

from .._base import as_flag

_DELAY_SECONDS = 2


def _is_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def _is_interactive() -> bool:
    return _is_notebook() or bool(getattr(sys.stderr, "isatty", bool)())


def _new_bar(done: int, total: int) -> Any:
    # `tqdm.auto` would warn in a notebook without widgets, where text does as well.
    if _is_notebook() and importlib.util.find_spec("ipywidgets"):
        from tqdm.notebook import tqdm
    else:
        from tqdm import tqdm  # type: ignore[assignment]
    return tqdm(total=total, initial=done, unit=" points", unit_scale=True)


class Progress:
    """Counts points; tqdm is loaded only once there is something to show."""

    def __init__(self, progress: bool | None) -> None:
        self._wanted = _is_interactive() if progress is None else as_flag(progress, "progress")
        self._due = time.monotonic() + (0 if progress else _DELAY_SECONDS)
        self._bar: Any = None

    def show(self, done: int, total: int) -> None:
        """Report how many points are done, of those known so far."""
        if self._bar is None:
            if not self._wanted or time.monotonic() < self._due:
                return
            self._bar = _new_bar(done, total)
        self._bar.total = total
        if hasattr(self._bar, "container"):  # A widget keeps a total of its own.
            _, gauge, _ = self._bar.container.children
            gauge.max = total
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        """Leave the bar as it stands."""
        if self._bar is not None:
            self._bar.close()
