"""A progress bar that appears only for long work, and only where somebody may be watching."""

import contextlib
import importlib.util
import sys
import threading
from typing import Any

from .._base import as_flag, needed

_DELAY_SECONDS = 2


def _is_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def _is_interactive() -> bool:
    return _is_notebook() or bool(getattr(sys.stderr, "isatty", bool)())


def _new_bar(done: int, total: int) -> Any:
    # `tqdm.auto` would warn in a notebook without widgets, where text does as well.
    has_widgets = _is_notebook() and importlib.util.find_spec("ipywidgets")
    tqdm = needed("tqdm.notebook" if has_widgets else "tqdm", "A progress bar").tqdm
    return tqdm(total=total, initial=done, unit=" points", unit_scale=True)


class Progress:
    """Counts points; tqdm is loaded only once there is something to show."""

    def __init__(self, progress: bool | None, total: int) -> None:
        self._counts = 0, total
        self._bar: Any = None
        self._is_closed = False
        self._lock = threading.Lock()
        # A timer opens the bar, as the first value of a slow model may take minutes.
        self._timer = threading.Timer(_DELAY_SECONDS, self._open_unasked)
        self._timer.daemon = True
        self._is_due = progress is not None and as_flag(progress, "progress")
        if progress is None and _is_interactive():
            self._timer.start()

    def _open(self) -> None:
        with self._lock:
            if self._bar is None and not self._is_closed:
                self._bar = _new_bar(*self._counts)

    def _open_unasked(self) -> None:
        with contextlib.suppress(ImportError):
            self._open()

    def show(self, done: int, total: int) -> None:
        """Report how many points are done, of those known so far."""
        self._counts = done, total
        if self._is_due:
            self._open()
        if self._bar is None:
            return
        self._bar.total = total
        if hasattr(self._bar, "container"):  # A widget keeps a total of its own.
            _, gauge, _ = self._bar.container.children
            gauge.max = total
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        """Leave the bar as it stands."""
        self._timer.cancel()
        with self._lock:
            self._is_closed = True
            if self._bar is not None:
                self._bar.close()
